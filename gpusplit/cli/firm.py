"""`gpusplit firm`"""

import argparse

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser)
    add = parser.add_argument_group("the target").add_argument
    add("--target", type=float, action=options.Once, required=True, metavar="P", help="the most unreliability allowed")
    add("--target-is", choices=("unreliability", "reliability"), help="reliability takes 0.99999 as five nines")


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.analysis.firm_demand import firm
    from gpusplit.reports import text

    with console.stop_on_interrupt() as stop:
        target = {"target": arguments.target, "target_is": arguments.target_is}
        found = firm(arguments.network, stop=stop, **target, **options.keywords(arguments))
    low, high = found.bracket
    answer = f"{low:.12g}" if low == high else f"between {low:.12g} and {high:.12g}; only the first is shown to be safe"
    rows = [
        (f"{trial.demand:.12g}", f"{trial.unreliability:.4g}", f"{trial.ci[0]:.4g} to {trial.ci[1]:.4g}", trial.verdict)
        for trial in found.trials
    ]
    table = text.aligned(("Demands tried", ("demand", "unreliability", "interval", "target"), [*rows]))
    console.show(arguments, found.to_dict(), f"firm demand at {found.target:g}: {answer}\n\n{table}", found.warnings)
    return 0
