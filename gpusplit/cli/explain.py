"""`gpusplit explain`"""

import argparse

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser)
    parser.add_argument("--top", type=int, default=20, metavar="N", help="list this many outages and elements (20)")


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.studies.explain.study import explain

    with console.stop_on_interrupt() as stop, console.progress_bar() as progress:
        found = explain(
            arguments.network, top=arguments.top, progress=progress, stop=stop, **options.keywords(arguments)
        )
    console.show_result(arguments, found)
    return 0
