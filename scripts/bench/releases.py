"""Real-size networks, and the present code beside earlier releases, in turns."""

import atexit
import functools
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import gpusplit
from bench.common import DATA, REFERENCE, ROOT, Case, geometric_mean, header, load_cases, row
from bench.scaling import command, grid_arguments, outcome
from gpusplit import Law, Link, Network
from gpusplit.io.examples import grid_links

FIRST_RELEASE, SECOND_RELEASE = "c08f9e9", "7d6aa46"  # 0.1.0 and 0.2.0
SEEDS = (1, 2, 3)
LONG_SECONDS = 2.0
RIGHT_WITHIN = 4.5  # standard errors
GRID_LAW = Law.discrete([0, 100, 200], [0.001, 0.4995, 0.4995])


@functools.cache
def _folder() -> str:
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@functools.cache
def release(commit: str) -> Path:
    """A folder for PYTHONPATH with the code of that commit, which shares the present code's dependencies."""
    target, source = Path(_folder(), commit), f"git+{ROOT.as_uri()}@{commit}"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(target), source]
    subprocess.run(install, check=True, capture_output=True)
    return target


def first_release() -> Path:
    return release(FIRST_RELEASE)


def _timed(code: Path, case: Case, seeds: tuple[int, ...] = (1,), **settings: Any) -> list[dict[str, Any]]:
    return run_jobs(code, [case["keywords"] | settings | {"seed": seed} for seed in seeds])


def run_jobs(code: Path, keywords: list[dict[str, Any]]) -> list[dict[str, Any]]:
    jobs = json.dumps(keywords, default=str)
    script, environment = Path(__file__).with_name("timed.py"), os.environ | {"PYTHONPATH": str(code)}
    done = subprocess.run(
        [sys.executable, script], input=jobs, env=environment, capture_output=True, text=True, check=True
    )
    return [json.loads(line) for line in done.stdout.splitlines()]


def _seconds(results: list[dict[str, Any]]) -> float:
    return geometric_mean(result["seconds"] for result in results)


def _verdict(case: Case, results: list[dict[str, Any]]) -> str:
    if not all(result["converged"] for result in results):
        return "not converged"
    off = (abs(each["unreliability"] - case["unreliability"]) - RIGHT_WITHIN * each["std_error"] for each in results)
    return "right" if max(off) <= case["margin"] else "WRONG"


@functools.cache
def large_cases() -> dict[str, Case]:
    """The grids are generated; the rest are left out where the public files are absent."""
    made = {f"grid{side}.csv": grid_arguments(_folder(), side)[1] for side in (71, 224)}
    steps = ((row, column, down) for row in range(71) for column in range(71) for down in (1, 0))
    lines = (f"r{r}c{c},r{(r + down) % 71}c{(c + 1 - down) % 71},1,0.001\n" for r, c, down in steps)
    made["torus71.csv"] = torus = Path(_folder(), "torus71.csv")
    torus.write_text("source,target,capacity,failure_probability\n" + "".join(lines), encoding="utf-8")
    cases = load_cases(REFERENCE, REFERENCE / "large.json")
    for case in cases.values():
        case["keywords"]["network"] = made.get(case["network"], DATA / case["network"])
    return {name: case for name, case in cases.items() if case["keywords"]["network"].exists()}


def large() -> None:
    header("Case", "0.2.0, s", "0.2.0", "Now, s", "Now", "Gain", "Lower bound over estimate")
    gains, times = [], {}
    for name, case in large_cases().items():
        old, new = _timed(release(SECOND_RELEASE), case, SEEDS), _timed(ROOT, case, SEEDS)
        times[name] = _seconds(new)
        gains.append(_seconds(old) / times[name])
        lower = min(each["bounds"][0] / each["unreliability"] for each in new)
        row(name, _seconds(old), _verdict(case, old), times[name], _verdict(case, new), gains[-1], lower)
    row("geometric mean", "", "", geometric_mean(times.values()), "", geometric_mean(gains), "")
    print(f"\nFrom grid71 to grid224, time grows {times['grid224'] / times['grid71']:.1f} times.")
    result, peak = outcome(command(*grid_arguments(_folder(), 708), "--threads", 1))
    print(f"1,001,112 links: {result['seconds']:.1f} s after reading, converged {result['converged']}, {peak:,} MiB.")


def cores() -> None:
    """In turns, since the machine's speed drifts."""
    header("Case", "One thread, s", "Two threads over one")
    for name, case in large_cases().items():
        if _seconds(_timed(ROOT, case)) > LONG_SECONDS:
            runs = run_jobs(ROOT, [case["keywords"] | {"seed": seed, "threads": n} for seed in SEEDS for n in (1, 2)])
            row(name, _seconds(runs[::2]), _seconds(runs[::2]) / _seconds(runs[1::2]))


def bounds() -> None:
    header("Case", "Seconds", "Lower bound over the answer", "Upper bound", "Closed to 1%")
    for name, case in large_cases().items():
        (result,) = _timed(ROOT, case, method="bounds", time_limit=10)
        low, high = (each / case["unreliability"] for each in result["bounds"])
        row(name, result["seconds"], low, high if result["bounds"][1] < 1 else "none", result["converged"])


def tight() -> None:
    header("Case", "Seconds to 0.1%", "")
    for name, case in large_cases().items():
        results = _timed(ROOT, case, rel_error=0.001)
        row(name, _seconds(results), _verdict(case, results))


def _grid71(law: Law, directed: bool = False) -> Network:
    links = [link._replace(name=f"link {number}") for number, link in enumerate(grid_links(71, law))]
    links += [Link(link.target, link.source, law) for link in links if directed]
    return Network(tuple(dict.fromkeys(node for link in links for node in link[:2])), tuple(links), directed)


def kinds() -> None:
    grid, rng, ends = _grid71(GRID_LAW), random.Random(1), ("r17c17", "r53c53")
    plain: dict[str, Any] = {"network": grid, "source": ends[0], "sink": ends[1], "demand": 200}
    ducts = [{"group": n // 6, "probability": 1e-5, "link": f"link {n}"} for n in range(9900) if n % 6 < 3]
    places = [f"r{rng.randrange(5, 66)}c{rng.randrange(5, 66)}" for _ in range(40)]
    questions = {
        "plain": plain,
        "1,650 risk groups": plain | {"risk_groups": ducts},
        "failing nodes": plain
        | {"nodes": [{"node": n, "failure_probability": 1e-4} for n in grid.nodes if n not in ends]},
        "continuous laws": plain | {"network": _grid71(Law.uniform(100, 200, 1e-3)), "demand": 250},
        "directed links": plain | {"network": _grid71(GRID_LAW, directed=True)},
        "20 pairs": {"network": grid, "pairs": [(*places[n : n + 2], 200) for n in range(0, 40, 2)]},
    }
    header("grid71 with", "Seconds", "Converged")
    for name, question in questions.items():
        results = [gpusplit.estimate(**question, threads=1, backend="cpu", seed=seed) for seed in SEEDS]
        row(name, geometric_mean(each.seconds for each in results), all(each.converged for each in results))
