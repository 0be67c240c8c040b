"""The reference cases, and tables."""

import argparse
import json
import statistics
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import gpusplit
from gpusplit.cli import options

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = ROOT / "tests" / "reference"
DATA = ROOT.parent / "shared" / "data"
SIDE_TABLES = ("supplies", "demands", "nodes", "risk_groups")
Case = dict[str, Any]


def load_cases(folder: Path, listing: Path | None = None) -> dict[str, Case]:
    """By name, each with the `keywords` that its arguments stand for. Empty if the folder is absent."""
    parser = argparse.ArgumentParser()
    options.add_question(parser)
    listed = json.loads((listing or folder / "cases.json").read_text(encoding="utf-8")) if folder.is_dir() else []
    for case in listed:
        keywords = options.keywords(parser.parse_args([case["network"], *case["args"]]))
        files: dict[str, Any] = {name: folder / keywords[name] for name in SIDE_TABLES if name in keywords}
        case["keywords"] = keywords | files | {"network": folder / case["network"]}
    return {case["name"]: case for case in listed}


CASES = load_cases(REFERENCE)
HARD_CASES = load_cases(REFERENCE / "hard")
UNSEEN_CASES = load_cases(REFERENCE / "unseen")
SPEED_CASES = (REFERENCE / "benchmark.txt").read_text(encoding="utf-8").split()


def run(case: Case, **settings: Any) -> gpusplit.Result:
    """On one CPU thread with seed 1, unless told otherwise."""
    return gpusplit.estimate(**case["keywords"] | {"threads": 1, "backend": "cpu", "seed": 1, **settings})


def wnrv(result: gpusplit.Result) -> float:
    return result.seconds * result.rel_error**2


def geometric_mean(values: Iterable[float]) -> float:
    return statistics.geometric_mean(values)


def header(*names: str) -> None:
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|", flush=True)


def row(*cells: object) -> None:
    def text(cell: object) -> str:
        if isinstance(cell, float):
            return f"{float(f'{cell:.3g}'):,.0f}" if cell >= 1000 else f"{cell:.3g}"
        return str(cell)

    print("| " + " | ".join(map(text, cells)) + " |", flush=True)
