"""`gpusplit doctor`"""

import argparse

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.diagnosis import doctor
    from gpusplit.reports import text

    found = doctor()
    rows = [
        ("versions", ", ".join(f"{name} {version}" for name, version in found["versions"].items())),
        ("hardware", f"{found['cores']} cores, {found['gpus']} GPUs"),
    ]
    for name, state in found["backends"].items():
        if state["available"]:
            rows.append(
                (name, f"self-check {state['self_check']}; {state['steps_per_second']:,} trajectory steps a second")
            )
        else:
            rows.append((name, state["reason"]))
    console.show(arguments, found, text.labelled([*rows, ("auto", found["why"])]))
    return 0
