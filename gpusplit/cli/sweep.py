"""`gpusplit sweep`"""

import argparse
from dataclasses import asdict
from pathlib import Path

from gpusplit.cli import console, options
from gpusplit.model.errors import InputError

SOME_POINTS_FAILED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser, network_help="a network, or a .toml plan; not needed with --vary network=...")
    options.add_profiles(parser)
    add = parser.add_argument_group("the sweep").add_argument
    add(
        "--vary", action="append", default=[], type=options.assignment, metavar="NAME=VALUES",
        help="repeated: a list 1,2,3, a range FIRST:LAST:COUNT, or log:FIRST:LAST:COUNT",
    )  # fmt: skip
    add("--out", required=True, metavar="FILE", help="the CSV file; what it holds already is not done again")
    add("--pairs-out", metavar="FILE", help="a second CSV file, with a row for each point and pair")
    add("--workers", type=int, metavar="N", help="local processes (one a core, or two a GPU)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from gpusplit.studies.sweep.study import sweep

    if len(dict(arguments.vary)) < len(arguments.vary):
        raise InputError("a parameter is varied twice; put all its values in one --vary")
    bars: list[tqdm] = []

    def progress(done: int, total: int) -> None:
        if not bars:
            bars.append(tqdm(total=total, initial=done, unit="point", mininterval=console.refresh_seconds()))
        bars[0].update(done - bars[0].n)

    try:
        summary = sweep(
            arguments.network, vary=dict(arguments.vary), out=arguments.out, pairs_out=arguments.pairs_out,
            workers=arguments.workers, scheduler=arguments.scheduler, progress=progress, **options.keywords(arguments),
        )  # fmt: skip
    finally:
        for bar in bars:
            bar.close()
    warnings = []
    if summary.outdated_rows:
        warnings.append(
            f"the network or the settings have changed; the earlier rows are now in {summary.outdated_rows}"
        )
    if summary.refined:
        warnings.append(
            f"{summary.refined:,} points were computed again; their earlier rows are in {summary.coarser_rows}"
        )
    if summary.unconverged:
        warnings.append(
            f"{summary.unconverged:,} points did not converge; see their warnings column. "
            "Running again with a larger --time-limit computes only those"
        )
    if summary.failed:
        warnings.append(f"{summary.failed:,} points failed, the first with: {summary.first_error}")
    content = {name: str(value) if isinstance(value, Path) else value for name, value in asdict(summary).items()}
    console.show(arguments, content, "\n".join(" ".join(row) for row in summary.summary()), warnings)
    return SOME_POINTS_FAILED if summary.failed else 0
