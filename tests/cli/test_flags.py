"""Flags that would be taken for something else."""

import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusplit
from gpusplit.studies.sweep.plan import make_grid
from tests.command import run, run_json
from tests.oracle import ROOT

ASK = (ROOT / "examples" / "lines.csv", "--source", "Dam", "--sink", "Town")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("estimate", *ASK, "--sink", "Port"), "--sink is given twice, as 'Town' and 'Port'; for several, use --pair"),
        (("estimate", *ASK, "--nodes", "a.csv", "--nodes", "b.csv"), "--nodes is given twice"),
        (("estimate", ASK[0], "--sorce", "Dam"), "unknown flag --sorce; nearest: '--source'"),
        (("estimate", *ASK, "--failure_probability=1"), "nearest: '--failure-probability'"),
        (("firm", *ASK, "--targt", 0.1), "unknown flag --targt; nearest: '--target'"),
        (("estimate", *ASK, "Port"), "unrecognized arguments: Port"),
    ],
)
def test_a_repeated_or_misspelt_flag_is_refused(words, message):
    status, _, errors = run(*words)
    assert status == 2 and message in errors


@pytest.mark.parametrize(
    ("command", "flag", "first", "last"),
    [("estimate", "--demand", 1, 200), ("estimate", "--column", "name=a", "name="), ("firm", "--target", 0.1, 0.2)],
)
def test_a_repeated_figure_still_overrides_with_a_warning(command, flag, first, last):
    status, output, errors = run(command, *ASK, "--seed", 1, flag, first, flag, last)
    assert status == 0 and f"warning: {flag}" in errors and "the last counts" in errors
    assert output.splitlines()[0] == run(command, *ASK, "--seed", 1, flag, last)[1].splitlines()[0]


def test_the_same_value_twice_is_harmless():
    assert run_json("inspect", *ASK, "--sink", "Town")["max_flow"] == 500


def test_an_option_under_both_its_spellings_is_refused():
    with pytest.raises(gpusplit.InputError, match="both terminal and terminals"):
        gpusplit.inspect(ASK[0], terminal=["Dam", "Town"], terminals=["Dam", "Port"])


def test_a_target_near_1_may_be_a_reliability():
    literal = run_json("firm", *ASK, "--target", 0.99999)
    assert literal["demand"] == 500 and "--target 1e-05, give --target-is reliability" in literal["warnings"][0]
    meant = run_json("firm", *ASK, "--target", 0.99999, "--target-is", "reliability")
    assert (meant["target"], meant["warnings"]) == (1e-5, [])
    assert meant["demand"] == run_json("firm", *ASK, "--target", 1e-5)["demand"] < 500
    assert not gpusplit.firm(ASK[0], "Dam", "Town", target=0.99999, target_is="unreliability").warnings


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('"Washington, DC",Rome', ("Washington, DC", "Rome")),
        ("Rome, 'Washington, DC' ", ("Rome", "Washington, DC")),
        ("'s-Gravenhage,L'Aquila,6\" main", ("'s-Gravenhage", "L'Aquila", '6" main')),
        ("(0, 1),(2, 3)", ("(0, 1)", "(2, 3)")),
    ],
)
def test_vary_keeps_quoted_commas(text, values):
    assert make_grid({"sink": text}).axes["sink"] == values


@given(st.lists(st.text("a,\"'() :").map(lambda name: name.strip() or "a"), min_size=1, unique=True))
def test_any_names_can_be_varied_in_quotes(names):
    text = ",".join('"' + name.replace('"', '""') + '"' for name in names)
    assert make_grid({"sink": text}).axes["sink"] == tuple(names)


def test_vary_refuses_an_open_quote():
    with pytest.raises(gpusplit.InputError, match="not closed"):
        make_grid({"sink": '"Washington, DC,Rome'})


def test_a_reports_command_repeats_how_the_files_were_read():
    reading = {"directed": False, "ignore": ["Line", "x"], "units": {"Repair hours": "min"}, "header": True}
    made = gpusplit.report(ASK[0], "Dam", "Town", 200, rel_error=0.2, **reading)
    words = shlex.split(made.command)
    assert run_json("estimate", *words[2:-2])["unreliability"] == made.result.unreliability < 1e-8
    assert {"--undirected", "--header", "Line", "x"} <= set(words)
