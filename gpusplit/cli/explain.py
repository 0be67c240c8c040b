"""`gpusplit explain`"""

import argparse

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser)
    parser.add_argument("--top", type=int, default=20, metavar="N", help="list this many cuts and links (20)")


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.analysis.explaining import explain
    from gpusplit.reports import text

    with console.stop_on_interrupt() as stop, console.progress_bar() as progress:
        found = explain(
            arguments.network, top=arguments.top, progress=progress, stop=stop, **options.keywords(arguments)
        )
    tables = [text.aligned(table) for table in text.explanation_tables(found)]
    parts = [text.labelled(text.result_rows(found.result)), *tables, *["Each ± is one standard error."] * bool(tables)]
    console.show(arguments, found.to_dict(), "\n\n".join(parts), found.result.warnings)
    return 0
