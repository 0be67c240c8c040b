"""`gpusplit estimate`"""

import argparse

from gpusplit.cli import console, options
from gpusplit.model.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_question(parser)
    options.add_settings(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.api import solve
    from gpusplit.posing import pose, split_options

    request, settings = split_options(options.keywords(arguments))
    question = pose(arguments.network, request)
    with console.stop_on_interrupt() as stop, console.progress_bar() as progress:
        result = solve(question, settings, progress, stop)
    console.print_warnings(result.warnings)
    if arguments.json:
        console.print_json(result.to_dict())
    else:
        print(describe(result))
    return 0


def describe(result: Result) -> str:
    name = "reliability" if result.reliability < result.unreliability else "unreliability"
    low, high = result.reliability_ci if name == "reliability" else result.ci
    rows = [(name, f"{getattr(result, name):.6g}" + ("  (exact)" if result.bounds and not result.std_error else ""))]
    if result.std_error:
        interval = "certified" if result.bounds == result.ci else f"{result.confidence * 100:g}% interval"
        rows.append((interval, f"{low:.6g} to {high:.6g}"))
        rows.append(
            ("rel. error", f"{result.rel_error * 100:.2g}%" + ("" if result.converged else "  (not converged)"))
        )
    rows.append(("method", f"{result.method} on {result.backend}, seed {result.seed}, {result.seconds:.2g} s"))
    rows += [("note", note) for note in result.notes]
    return "\n".join(f"{label:<14} {text}" for label, text in rows)
