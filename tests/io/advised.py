"""Follows the advice that a warning gives, in the shell and in Python."""

import ast
import contextlib
import re

import gpusplit
from gpusplit.io.advice import flag_words, option
from tests.command import run, run_json


def options_in(warning):
    for start in re.finditer(r" \((\w+)=", warning):
        for end in re.finditer(r"\)", warning[start.end() :]):
            with contextlib.suppress(SyntaxError, ValueError):
                yield start[1], ast.literal_eval(warning[start.end() : start.end() + end.start()])
                break


def flags(keywords):
    return [word for name, value in keywords.items() for word in flag_words(name, value)]


def outcomes(network, says, **asked):
    """The unreliability with the one warning, which `says` this; then under each option that it offers.

    Each of them must silence it, as a flag and as an argument.
    """
    first = gpusplit.estimate(network, **asked)
    assert len(first.warnings) == 1 and says in first.warnings[0], first.warnings
    values = [first.unreliability]
    for name, value in options_in(first.warnings[0]):
        assert option(name, value) in first.warnings[0]
        result = gpusplit.estimate(network, **asked | {name: value})
        assert not result.warnings, (name, value, result.warnings)
        values.append(result.unreliability)
        if isinstance(network, str):
            printed = run_json("estimate", network, *flags(asked | {name: value}))
            assert (printed["unreliability"], printed["warnings"]) == (result.unreliability, [])
    assert len(values) > 1, f"no option settles: {first.warnings[0]}"
    return values


def quietly(network, *question, **asked):
    """The unreliability, which must come with no warning."""
    result = gpusplit.estimate(network, *question, **asked)
    assert not result.warnings
    return result.unreliability


def refusal(*words):
    status, output, errors = run("estimate", *words)
    assert (status, output) == (2, "")
    return errors
