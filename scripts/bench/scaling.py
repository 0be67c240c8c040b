"""How time and memory go with threads and with size."""

import json
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import gpusplit
from bench.common import CASES, header, row, run
from gpusplit.algorithms.fixed_effort.planning import Splitter
from gpusplit.algorithms.fixed_effort.tables import Tables
from gpusplit.backends.host.cpu import CpuBackend, CpuPopulation
from gpusplit.backends.offloading import MOST_SLOTS
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.build import build_problem
from gpusplit.io.arguments import Request, pose
from gpusplit.io.examples import grid_links
from gpusplit.model.settings import Settings

# The command, followed by its own peak memory on standard error. getrusage would count its parent's too.
MEASURED = """
import os, re, sys
from gpusplit.cli.main import main
status = main()
known = open("/proc/self/status").read() if os.path.exists("/proc/self/status") else "VmHWM: 0"
print(int(re.search(r"VmHWM:\\s*(\\d+)", known)[1]) >> 10, file=sys.stderr)
sys.exit(status)
"""


def command(*words: object) -> "subprocess.Popen[str]":
    arguments = [sys.executable, "-c", MEASURED, *map(str, words), "--json"]
    return subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def outcome(process: "subprocess.Popen[str]") -> tuple[dict, int]:
    """Its JSON and its peak memory in MiB, which only Linux tells."""
    output, errors = process.communicate()
    return json.loads(output), int(errors.split()[-1])


def threads() -> None:
    header("Case", "Two threads over one")
    for name, replications in (
        ("dodecahedron-discrete-1e-4-T200", 15_000),
        ("lattice6-1e-8", 12_000),
        ("grid20-inner", 600),
    ):
        gains = []
        for _ in range(3):
            one, two = (
                run(CASES[name], method="splitting", threads=each, replications=replications) for each in (1, 2)
            )
            gains.append(one.seconds / two.seconds)
        row(name, statistics.median(gains))


class _TimedBackend(CpuBackend):
    """Counts the seconds spent in kernels, so that the rest is the driver's."""

    seconds = 0.0

    def populate(self, tables: Tables, slots: int) -> CpuPopulation:
        backend = self

        class Timed(CpuPopulation):
            def advance(
                self, step: int, keys: np.ndarray, parents: np.ndarray, check: Callable[[], None]
            ) -> np.ndarray:
                began = time.perf_counter()
                weights = super().advance(step, keys, parents, check)
                backend.seconds += time.perf_counter() - began
                return weights

        return Timed(tables, slots)


def driver() -> None:
    header("Case", "One thread, steps/s", "Driver alone, steps/s", "Ratio")
    for name in ("dodecahedron-discrete-1e-4-T100", "lattice4-1e-8", "grid20-inner"):
        keywords, backend = dict(CASES[name]["keywords"]), _TimedBackend()
        problem = build_problem(pose(keywords.pop("network"), Request(**keywords)))
        splitter = Splitter(problem, Run(Settings(seed=1, replications=1)), backend, guide=True)
        simulator = splitter.simulator(splitter.plan(), "driver")
        count = min(MOST_SLOTS // max(simulator.efforts), 30_000 // problem.edges)  # a device's batch
        simulator.trace(0, count)
        backend.seconds, began = 0.0, time.perf_counter()
        simulator.trace(count, count)
        whole, steps = time.perf_counter() - began, count * sum(simulator.efforts)
        row(name, steps / whole, steps / (whole - backend.seconds), whole / (whole - backend.seconds))


def grid_arguments(folder: str, side: int) -> list[object]:
    path = Path(folder, f"grid{side}.csv")
    lines = (
        f"{link.source},{link.target},0|100|200,0.001|0.4995|0.4995\n" for link in grid_links(side, gpusplit.Law(()))
    )
    path.write_text("source,target,capacities,probabilities\n" + "".join(lines), encoding="utf-8")
    near, far = side // 4, 3 * side // 4
    return ["estimate", path, "--source", f"r{near}c{near}", "--sink", f"r{far}c{far}", "--demand", 200, "--seed", 1]


def size() -> None:
    header("Links", "µs a trajectory and level", "Peak MiB", "Past the time limit, s", "After Ctrl-C, s")
    with tempfile.TemporaryDirectory() as folder:
        for side in (23, 71, 224):
            words = grid_arguments(folder, side)
            fixed = [
                "--threads",
                1,
                "--no-reduce",
                "--levels",
                12,
                "--effort",
                100,
                "--replications",
                1 + 2000 // side**2 * 8,
            ]
            timed, _ = outcome(command(*words, "--method", "splitting", *fixed))
            step = 1e6 * timed["seconds"] / timed["details"]["trajectory_steps"]
            limit = 5 + side // 6  # long enough to get past the pilots
            limited, peak = outcome(command(*words, "--rel-error", 1e-6, "--time-limit", limit))
            process = command(*words, "--method", "splitting", "--rel-error", 1e-6)
            time.sleep(3 + limit / 2)
            process.send_signal(signal.SIGINT)
            began = time.perf_counter()
            peak, late = max(peak, outcome(process)[1]), max(0.0, limited["seconds"] - limit)
            row(f"{2 * side * (side - 1):,}", step, peak, round(late, 2), round(time.perf_counter() - began, 2))


def paths() -> None:
    header("Generator", "Nodes", "Links", "µs a sample", "ns a sample and link")
    makers = {
        "Delaunay, 0.3": lambda nodes: gpusplit.delaunay_network(nodes, 0.3, seed=1),
        "topological, alpha 0.5": lambda nodes: gpusplit.topological_network(nodes, 0.5, seed=1),
    }
    for name, make in makers.items():
        for nodes in (10_000, 100_000):
            network, samples = make(nodes), 4 * 10**8 // nodes
            few, many = (
                gpusplit.estimate(network, method="paths", threads=1, seed=1, effort=10, replications=count)
                for count in (1, 1 + samples // 10)
            )
            each = (many.seconds - few.seconds) / samples
            row(name, f"{nodes:,}", f"{len(network.links):,}", 1e6 * each, 1e9 * each / len(network.links))
