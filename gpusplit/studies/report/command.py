"""The command that repeats a report."""

import os
import shlex
from collections.abc import Mapping
from typing import Any

from gpusplit.io.advice import flag_words
from gpusplit.io.arguments.profiles import Timing
from gpusplit.io.options import ReadingOptions


def _word(value: object, stand_in: str) -> str:
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return str(value) if isinstance(value, str | int | os.PathLike) else stand_in


def _are_triples(pairs: object) -> bool:
    return isinstance(pairs, list | tuple) and all(
        isinstance(pair, list | tuple) and len(pair) == 3 and pair[2] is not None for pair in pairs
    )


def command_line(network: object, options: Mapping[str, Any], out: object) -> str:
    """What was given in memory appears as NETWORK or FILE."""
    words = ["gpusplit", "report", _word(network, "NETWORK")]
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if name in ReadingOptions().reading_options():
            words += flag_words(name, value)
        elif isinstance(value, bool):
            words += [flag] if value and name not in ("guide", "reduce") else []
            words += [f"--no-{name}"] if not value and name in ("guide", "reduce") else []
        elif name == "terminals" or (name == "pairs" and _are_triples(value)):
            for item in value:
                words += [flag[:-1], *(_word(each, str(each)) for each in (item if name == "pairs" else [item]))]
        else:
            for item in Timing(**{name: value}).sources(name) if name.endswith("_profile") else [value]:
                given = _word(item, str(item) if name in ("source", "sink") else "FILE")
                words += [f"{flag}={given}"] if given.startswith("-") else [flag, given]
    return shlex.join([*words, "--out", str(out or "report.html")])
