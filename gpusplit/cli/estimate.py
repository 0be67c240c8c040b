"""`gpusplit estimate`"""

import argparse

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser)
    parser.add_argument("--out", metavar="FILE", help="a CSV file for the result, or for each pair's")


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.studies.estimate import estimate

    with console.stop_on_interrupt() as stop, console.progress_bar() as progress:
        result = estimate(
            arguments.network, out=arguments.out, progress=progress, stop=stop, **options.keywords(arguments)
        )
    console.show_result(arguments, result)
    return 0
