"""Measure speed and memory, as ratios within one run. Run it on an idle machine; it prints Markdown tables."""

import argparse
import platform

from bench import (
    efficiency,
    first_run,
    limits,
    lockstep,
    offloaded,
    planning,
    reading,
    reducing,
    releases,
    scaling,
    stressed,
    sweeping,
    workflow,
)

import gpusplit
from gpusplit.core.jit.processes import available_cores
from gpusplit.studies.warm_up import fill_cache

SECTIONS = {
    "splitting": efficiency.splitting,
    "lockstep": lockstep.lockstep,
    "real-networks": lockstep.real_networks,
    "options": efficiency.options,
    "auto": efficiency.auto,
    "large": releases.large,
    "stressed": stressed.stressed,
    "cores": releases.cores,
    "bounds": releases.bounds,
    "tight": releases.tight,
    "host": offloaded.host,
    "kinds": releases.kinds,
    "hourly": planning.hourly,
    "pairs": planning.pairs,
    "explain": planning.explain,
    "limits": limits.limits,
    "methods": efficiency.methods,
    "variances": efficiency.variances,
    "deep": efficiency.deep,
    "threads": scaling.threads,
    "driver": scaling.driver,
    "size": scaling.size,
    "paths": scaling.paths,
    "start": workflow.start,
    "first-run": first_run.first_run,
    "reading": reading.reading,
    "reducing": reducing.reducing,
    "profiles": reading.profiles,
    "sweep": workflow.sweep,
    "austin": sweeping.austin,
    "all-pairs": sweeping.all_pairs,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; by default all")
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}")
    print(f"gpusplit {gpusplit.__version__}, Python {platform.python_version()}, {available_cores()} cores")
    fill_cache()  # or a small case would be interpreted, which its `seconds` leave out
    for name in chosen:
        print(f"\n## {name}\n", flush=True)
        SECTIONS[name]()


if __name__ == "__main__":
    main()
