"""MATPOWER's statements, DC lines and generators that draw."""

from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gpusplit
from gpusplit import InputError, read_network
from gpusplit.io.power.arithmetic import NotPlain, constant
from tests.io.advised import outcomes, quietly

CASE = (Path(__file__).parent / "samples" / "case.m").read_text(encoding="utf-8")
NAMES = "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, ...\n PD, QD] = idx_bus;\n"


@pytest.mark.parametrize(
    ("statements", "load", "ratings"),
    [
        (NAMES + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;", 0.06, [30, 35]),
        (
            NAMES + "pf = 0.85; mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));\nmpc.bus(:,PD) = pf*mpc.bus(:,PD)",
            51,
            [30, 35],
        ),
        ("define_constants;\nmpc.branch(:, RATE_A) = mpc.branch(:, RATE_B) .* mpc.baseMVA / 50;", 60, [90, 80]),
        ("mpc.baseMVA = 50/3;\nmpc.bus(2, 3) = mpc.bus(2, 3) - 2^-1 * mpc.baseMVA * 3;", 35, [30, 35]),
        ("mpc.branch(end, 11) = 1;\nmpc.branch(1:2, 6) = 7;", 60, [7, 7, 35, 99]),
        ("on = 0;\nif on\n for k = 1:3\n disp(k);\n end\n mpc.bus = [];\nelse\n mpc.bus(2, 3) = 1;\nend", 1, [30, 35]),
        ("return;\nmpc.bus(2, 3) = 1;", 60, [30, 35]),
    ],
)
def test_plain_statements_are_applied(files, statements, load, ratings):
    network = read_network(files(case=CASE + statements)["case"])
    assert [each.demand for each in network.demands] == [load]
    assert [top for link in network.links if (top := link.law.capacity[1]) < 1e9] == ratings


def test_arithmetic_in_a_cell(files):
    network = read_network(files(case=CASE.replace("\t60\t0;", "\t(100 + 20) / sqrt(4) -3;"))["case"])
    assert network.demands[0].demand == 60


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.branch(2, :) = [];",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);",
        "mpc.bus(:, 3) = mpc.gen(:, 9);",
        "mpc.bus(:, 9) = 1;",
        "mpc.bus(:, 3) = 1 / 0;",
        "k = 2; k = [1 2]; mpc.bus(k, 3) = 1;",
        "if rand > 0.5",
        "x = __import__('os');",
        "for k = 1:3",
    ],
)
def test_any_other_is_refused(files, statement):
    with pytest.raises(InputError, match="line 21.*never run.*savecase"):
        read_network(files(case=CASE + statement)["case"])


TERMS = st.recursive(
    st.integers(1, 9).map(lambda value: (str(value), Fraction(value))),
    lambda inner: st.tuples(inner, st.sampled_from(["+", "-", "*", ".*"]), inner).map(
        lambda each: (
            f"({each[0][0]} {each[1]} {each[2][0]})",
            {"+": each[0][1] + each[2][1], "-": each[0][1] - each[2][1]}.get(each[1], each[0][1] * each[2][1]),
        )
    ),
    max_leaves=8,
)


@given(TERMS)
def test_arithmetic_is_exact(term):
    assert Fraction(constant(f"{term[0]} / 1e3", {})) == term[1] / 1000


def test_powers_bind_as_in_matlab():
    assert constant("-2^2", {}) == Decimal(-4)
    with pytest.raises(NotPlain):
        constant("2^3^2", {})


@pytest.mark.parametrize(("limits", "there", "back"), [("-9 9", 9, 9), ("0 9", 9, 0), ("-9 -1", 0, 9), ("-4 9", 9, 4)])
def test_a_dc_line_has_a_limit_each_way_and_fails_as_one(files, limits, there, back):
    buses = "mpc.bus = [1 3 0; 2 1 0];\n"
    files(case=f"{buses}mpc.dcline = [1 2 1 0 0 0 0 1 1 {limits}; 1 2 0 0 0 0 0 1 1 -99 99];")
    assert [gpusplit.inspect("case.csv", *ends)["max_flow"] for ends in ((1, 2), (2, 1))] == [there, back]
    assert quietly("case.csv", all_terminal=True, failure_probability=0.1) == approx(0.1 if there and back else 1)


def test_what_a_case_has_beyond_the_model_is_said(files):
    asked = {"source": 1, "sink": 2, "demand": 66, "failure_probability": 0}
    files(case=CASE + "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 1 0 0 0 0 1 0.01];")
    assert outcomes("case.csv", "losses", **asked) == [0, 0]
    files(case=CASE + "mpc.branchdc = [1 2];\nmpc.gencost = [2 0];")
    assert outcomes("case.csv", "mpc.branchdc", **asked) == [1, 1]
    facts = gpusplit.inspect("case.csv")
    assert facts["unused_sheets"] == ["branchdc", "gencost"] and "branch.RATE_B" in facts["unused_columns"]
