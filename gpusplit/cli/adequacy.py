"""`gpusplit adequacy`"""

import argparse

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser)
    options.add_profiles(parser)
    parser.add_argument(
        "--out", metavar="FILE", help="a CSV file for the system, each group, each load and each period"
    )


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.studies.adequacy import adequacy

    with console.stop_on_interrupt() as stop, console.progress_bar() as progress:
        found = adequacy(
            arguments.network, out=arguments.out, progress=progress, stop=stop, **options.keywords(arguments)
        )
    console.show_result(arguments, found)
    return 0
