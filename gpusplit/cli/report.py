"""`gpusplit report`"""

import argparse

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser)
    options.add_profiles(parser)
    parser.add_argument("--out", default="report.html", metavar="FILE", help="the page (report.html)")


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.model.question import APART
    from gpusplit.studies.report.study import report

    with console.stop_on_interrupt() as stop, console.progress_bar() as progress:
        made = report(arguments.network, out=arguments.out, progress=progress, stop=stop, **options.keywords(arguments))
    notes = [f"note: {APART}"] * (APART in made.result.notes)
    inputs = [f"{label}: {text}" for label, text in (made.result.inputs.rows() if made.result.inputs else ())]
    text = "\n".join([f"wrote {arguments.out}", *inputs, *notes])
    console.show(arguments, {**made.to_dict(), "out": arguments.out} if arguments.json else {}, text, made.warnings)
    return 0
