"""`gpusplit estimate`"""

import argparse

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser)


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.api import estimate
    from gpusplit.reports import text

    with console.stop_on_interrupt() as stop, console.progress_bar() as progress:
        result = estimate(arguments.network, progress=progress, stop=stop, **options.keywords(arguments))
    console.show(arguments, result.to_dict(), text.labelled(text.result_rows(result)), result.warnings)
    return 0
