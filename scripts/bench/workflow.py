"""Start-up, and sweeps."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import gpusplit
from bench.common import ROOT, header, row
from bench.releases import first_release
from bench.scaling import command, outcome


def wall_seconds(*words: object, **environment: str) -> float:
    began = time.perf_counter()
    done = subprocess.run([sys.executable, *map(str, words)], capture_output=True, env=os.environ | environment)
    if done.returncode and b"points failed" not in done.stderr:  # as on the diagonal of 0.1.0's sweep of pairs
        raise RuntimeError(done.stderr.decode())
    return time.perf_counter() - began


def start() -> None:
    header("Whole process", "0.1.0, s", "Now, s")
    split, cuts = ["lattice4", "--method", "splitting"], ["dodecahedron-continuous", "--demand", "250"]

    def both(words: list[Any], runs: int, **environment: str) -> list[float]:
        places = [
            {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": "", **environment} for code in (first_release(), ROOT)
        ]
        walls = [[wall_seconds("-P", "-m", "gpusplit", *words, **place) for place in places] for _ in range(runs)]
        return [statistics.median(column) for column in zip(*walls, strict=True)]

    commands: list[list[Any]] = [["--help"], ["estimate", "dodecahedron"], ["estimate", *split]]
    for words in commands:
        row(f"`gpusplit {' '.join(words)}`", *both(words, 5))
    for name, words in (("splitting", split), ("known-cuts", cuts)):
        with tempfile.TemporaryDirectory() as cache:
            row(f"the first run of `{name}`, which compiles", *both(["estimate", *words], 1, NUMBA_CACHE_DIR=cache))


def sweep() -> None:
    print("The sweep's wall time less start-up, times its workers: over the same points as `estimate` calls, and over")
    print("the sum of its rows' `seconds`, which leave out the checking of options and the filling in of laws.")
    header("Points", "Workers", "ms a point", "Over `estimate` calls", "Over `seconds`", "Peak MiB")
    network = gpusplit.read_network("dodecahedron")
    gpusplit.estimate(network)
    with tempfile.TemporaryDirectory() as folder:

        def timed(points: int, workers: int) -> tuple[float, list[dict], int]:
            out = Path(folder, f"{points}-{workers}.csv")
            vary = f"failure-probability=log:1e-5:1e-3:{points}"
            began = time.perf_counter()
            _, peak = outcome(command("sweep", "dodecahedron", "--vary", vary, "--out", out, "--workers", workers))
            return time.perf_counter() - began, gpusplit.read_results(out), peak

        for workers, counts in ((1, (1000, 10_000)), (2, (1000,))):
            start_up = timed(2, workers)[0]
            for points in counts:
                wall, rows, peak = timed(points, workers)
                began = time.perf_counter()
                for each in rows[:: points // 1000]:
                    gpusplit.estimate(network, failure_probability=each["failure_probability"], seed=1, threads=1)
                calls, spent = (time.perf_counter() - began) * points / 1000, (wall - start_up) * workers
                seconds = sum(each["seconds"] for each in rows)
                row(f"{points:,}", workers, 1000 * spent / points, spent / calls, spent / seconds, peak)
