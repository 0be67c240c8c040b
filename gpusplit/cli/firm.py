"""`gpusplit firm`"""

import argparse
from functools import partial

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser)
    options.add_profiles(parser)
    add = partial(parser.add_argument_group("the target").add_argument, action=options.Once)
    add("--target", type=float, metavar="P", help="the most unreliability allowed")
    add("--target-is", choices=("unreliability", "reliability"), help="reliability takes 0.99999 as five nines")
    add("--target-lole", type=float, metavar="HOURS", help="with a profile: the most hours short over all of it")


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.studies.firm import firm

    target = {name: getattr(arguments, name) for name in ("target", "target_is", "target_lole")}
    with console.stop_on_interrupt() as stop, console.progress_bar() as progress:
        found = firm(arguments.network, progress=progress, stop=stop, **target, **options.keywords(arguments))
    console.show_result(arguments, found)
    return 0
