"""Ordinary files that were once misread, and clean ones that must stay free of warnings."""

import json

import pytest

import gpusplit
from tests.command import run, run_json
from tests.oracle import DATA, REFERENCE, ROOT, cases, needs_data

CASES, REAL = cases(REFERENCE / "misread"), cases(DATA)


@pytest.mark.parametrize("name", CASES)
def test_the_right_value_or_a_message_that_names_the_cause(name, monkeypatch):
    case = CASES[name]
    monkeypatch.chdir(REFERENCE / "misread")
    status, output, errors = run("estimate", case["network"], *case["args"], "--json")
    assert status in (0, 2)
    is_right = status == 0 and json.loads(output)["unreliability"] == pytest.approx(case.get("unreliability", -1))
    assert is_right or case.get("or_says", "\0") in errors.replace(case["network"], "")


def test_the_examples_have_no_warning(monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    tables = {"supplies": "plants.csv", "demands": "loads.csv", "nodes": "stations.csv", "risk_groups": "risks.csv"}
    facts = gpusplit.inspect("lines.csv", **tables)
    assert (facts["warnings"], facts["unused_columns"]) == ([], [])


@needs_data
def test_no_public_network_has_a_warning():
    for path in DATA.glob("*/*"):
        if path.parent.name not in ("licences", "rts-gmlc"):
            network = gpusplit.read_network(path, directed=True if path.parent.name == "multistate" else None)
            assert (network.warnings, network.caveats) == ((), ()), path


@needs_data
@pytest.mark.parametrize("name", REAL)
def test_no_public_question_has_a_warning(name, monkeypatch):
    monkeypatch.chdir(DATA)
    warnings = run_json("inspect", REAL[name]["network"], *REAL[name]["args"])["warnings"]
    # RTS-GMLC's units have storage and planned outages, which are not modelled.
    assert [each for each in warnings if "not modelled" not in each] == []
    assert len(warnings) == 2 * (name == "rts-adequacy")
