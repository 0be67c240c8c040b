"""`gpusplit plot`"""

import argparse
from pathlib import Path

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="RESULTS", help="a sweep's CSV file")
    parser.add_argument("--out", metavar="FILE", help="a .png, .svg or .pdf file (RESULTS as .png)")
    parser.add_argument("--x", metavar="NAME", help="the parameter along the bottom (the one with the most values)")
    parser.add_argument("--y", metavar="NAME", help="the column up the side, such as eens, rel-error or seconds")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.studies.report.plots import plot

    out = arguments.out or str(Path(arguments.results).parent / (Path(arguments.results).stem + ".png"))
    axes = plot(arguments.results, out, x=arguments.x, y=arguments.y)
    console.show(arguments, {"out": out, "x": axes.get_xlabel().replace(" ", "_")}, f"wrote {out}")
    return 0
