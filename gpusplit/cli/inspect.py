"""`gpusplit inspect`"""

import argparse
from typing import Any

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_question(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.cli import text
    from gpusplit.studies.inspect import inspect

    facts = inspect(arguments.network, **options.keywords(arguments))
    always = ("directed", "max_flow")
    shown = {name: value for name, value in facts.items() if name != "warnings" and (value or name in always)}
    rows = [(name.replace("_", " "), _in_words(value)) for name, value in shown.items() if value is not None]
    console.show(arguments, facts, text.labelled(rows), facts["warnings"])
    return 0


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{role} = {header!r}" for role, header in value.items())
    if isinstance(value, tuple | list):
        return (" to " if isinstance(value, tuple) else "; ").join(map(_in_words, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
