"""`gpusplit report`"""

import argparse

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser)
    parser.add_argument("--out", default="report.html", metavar="FILE", help="the page (report.html)")


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.reports.page import report

    with console.stop_on_interrupt() as stop:
        made = report(arguments.network, out=arguments.out, stop=stop, **options.keywords(arguments))
    console.show(arguments, {**made.to_dict(), "out": arguments.out}, f"wrote {arguments.out}", made.result.warnings)
    return 0
