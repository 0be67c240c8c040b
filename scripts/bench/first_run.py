"""Whole commands from an empty cache of compiled code, beside release 0.2.0, in turns."""

import statistics
import tempfile
from pathlib import Path

from bench.common import ROOT, header, row
from bench.releases import SECOND_RELEASE, release
from bench.workflow import wall_seconds

TURNS, WARM_RUNS = 3, 5
EXAMPLES = ROOT / "examples"
DAM = [EXAMPLES / "lines.csv", "--source", "Dam", "--sink", "Town", "--demand", 200]
COMMANDS: dict[str, list[object]] = {
    "the README's `estimate`": ["estimate", *DAM],
    "the walkthrough's `explain`": ["explain", *DAM, "--risk-groups", EXAMPLES / "risks.csv", "--seed", 1],
    "`make run`": ["estimate", "lattice4", "--failure-probability", 1e-12, "--method", "splitting"],
}


def _seconds(code: Path, words: list[object], **environment: str) -> float:
    as_installed = {"PYTHONDONTWRITEBYTECODE": "", "GPUSPLIT_COMPILE_AHEAD": "", "GPUSPLIT_INTERPRET": ""}
    return wall_seconds("-P", "-m", "gpusplit", *words, PYTHONPATH=str(code), **as_installed, **environment)


def _first_and_second(code: Path, words: list[object]) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        return [_seconds(code, words, NUMBA_CACHE_DIR=cache) for _ in range(2)]


def first_run() -> None:
    print(f"Wall seconds of the whole process; medians of {TURNS} turns.")
    header("Command", "0.2.0, first run", "First run", "Ratio", "0.2.0, second run", "Second run", "With a full cache")
    for name, words in COMMANDS.items():
        turns = [
            _first_and_second(release(SECOND_RELEASE), words) + _first_and_second(ROOT, words) for _ in range(TURNS)
        ]
        old_first, old_second, first, second = map(statistics.median, zip(*turns, strict=True))
        warm = statistics.median(_seconds(ROOT, words) for _ in range(WARM_RUNS))
        row(name, old_first, first, first / old_first, old_second, second, warm)
