"""Planners' ordinary files: each gives the right value, or a message that names the cause."""

import json

import pytest

from tests.command import run
from tests.oracle import REFERENCE, cases

FOLDER = REFERENCE / "planners"
CASES = cases(FOLDER)
FIGURES = ("unreliability", "lole", "eens")


def is_right(case, printed):
    values = {name: printed[name] for name in FIGURES if name in case}
    values = {name: value["value"] if isinstance(value, dict) else value for name, value in values.items()}
    return values == pytest.approx({name: case[name] for name in values}, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", CASES)
def test_the_right_value_or_a_message_that_names_the_cause(name, monkeypatch):
    case = CASES[name]
    monkeypatch.chdir(FOLDER)
    status, output, errors = run(
        case["verb"], case["network"], *case["args"], "--json", "--seed", 1, "--threads", 1, "--rel-error", 1e-7
    )
    assert status in (0, 2)
    right = status == 0 and is_right(case, json.loads(output))
    if case.get("quiet"):
        assert right and not errors, errors
    causes = case.get("or_says", [])
    for word in (case["network"], *case["args"]):  # a file's own name tells nothing
        errors = errors.replace(word, "") if (FOLDER / word).exists() else errors
    assert right or any(cause in errors for cause in ([causes] if isinstance(causes, str) else causes)), errors
