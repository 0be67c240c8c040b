"""A sweep of a city's roads beside release 0.2.0, and all pairs of two networks. Both on one thread."""

import csv
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gpusplit
from bench.common import DATA, ROOT, header, row
from bench.releases import SECOND_RELEASE, release
from bench.scaling import MEASURED
from bench.workflow import wall_seconds

CHECKED, MOST_RELIABLE = 200, 50


def austin() -> None:
    path = DATA / "tntp" / "Austin_net.tntp"
    if not path.is_file():
        print("The public files are absent.")
        return
    header("Austin, 200 points", "0.2.0, s", "Now, s", "Times faster")

    def seconds(code: Path, probabilities: int) -> float:
        vary = ["--vary", f"failure-probability=log:1e-6:1e-2:{probabilities}", "--vary", "demand=500:5000:10"]
        with tempfile.TemporaryDirectory() as folder:
            words = ["sweep", path, "--source", 2000, "--sink", 5000, *vary, "--out", Path(folder, "out.csv")]
            words += ["--workers", 1, "--threads", 1]
            return wall_seconds("-P", "-m", "gpusplit", *words, PYTHONPATH=str(code), PYTHONDONTWRITEBYTECODE="")

    versions = release(SECOND_RELEASE), ROOT
    for code in versions:  # to compile
        seconds(code, 2)
    old, new = (seconds(code, 20) for code in versions)
    row("whole command", old, new, old / new)


def all_pairs() -> None:
    """The whole command, with `--out`. Then some pairs, the most reliable included, each by `frontier` alone."""
    if not DATA.is_dir():
        print("The public files are absent.")
        return
    header("Network", "Pairs", "Converged at 1%", "s", "Peak MiB", f"Of {CHECKED}, in the interval", "Largest error")
    gpusplit.estimate("lattice4", all_pairs=True)  # to compile
    for path, chance in ((DATA.parent / "large" / "ring126.csv", None), (DATA / "topology-zoo" / "Kdl.gml", 1e-3)):
        with tempfile.TemporaryDirectory() as folder:
            out, began = Path(folder, "pairs.csv"), time.perf_counter()
            words = ["estimate", path, "--all-pairs", "--threads", 1, "--out", out]
            words += ["--failure-probability", chance] * bool(chance)
            command = [sys.executable, "-c", MEASURED, *map(str, words)]
            peak = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()[-1]
            seconds = time.perf_counter() - began
            with open(out, encoding="utf-8") as file:
                pairs = sorted(csv.DictReader(file), key=lambda pair: float(pair["unreliability"] or 0))
        network, inside, errors = gpusplit.read_network(path), 0, []
        for pair in pairs[:MOST_RELIABLE] + random.Random(1).sample(pairs[MOST_RELIABLE:], CHECKED - MOST_RELIABLE):
            ends = pair["source"], pair["sink"]
            exact = gpusplit.estimate(network, *ends, failure_probability=chance, method="frontier", threads=1)
            inside += float(pair["ci_low"]) <= exact.unreliability <= float(pair["ci_high"])
            errors.append(abs(float(pair["unreliability"] or 0) / exact.unreliability - 1))
        converged = sum(pair["converged"] == "True" for pair in pairs)
        row(path.stem, f"{len(pairs):,}", f"{converged:,}", seconds, peak, inside, f"{max(errors):.2%}")
