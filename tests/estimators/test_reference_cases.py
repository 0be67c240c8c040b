"""Known answers, through the command line. Each comparison allows 4.5 standard errors."""

import pytest

import gpusplit
from tests.command import run_json
from tests.oracle import DATA, REFERENCE, STANDARD_ERRORS, cases, needs_data

CASES, REAL = cases(REFERENCE), cases(DATA)


def check(case, *more):
    arguments = [DATA / word if word.endswith(".csv") else word for word in case["args"]]
    result = run_json("estimate", case["path"], *arguments, "--seed", 1, *more)
    side = "reliability" if "reliability" in case else "unreliability"
    assert result["converged"], result["warnings"]
    assert abs(result[side] - case[side]) <= STANDARD_ERRORS * result["std_error"] + case["margin"]
    return result


@pytest.mark.parametrize("name", CASES)
def test_auto(name):
    assert check(CASES[name])["rel_error"] <= 0.01


@pytest.mark.parametrize("name", [name for name in CASES if "unreliability" in CASES[name]])
def test_splitting(name):
    check(CASES[name], "--method", "splitting", "--no-reduce", "--rel-error", 0.05, "--time-limit", 600)


@needs_data
@pytest.mark.parametrize("name", REAL)
def test_real_files(name):
    check(REAL[name], "--rel-error", 0.02)
    if name != "case1354pegase":
        check(REAL[name], "--method", "splitting", "--rel-error", 0.05)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("bounds", "lattice6-1e-13"),
        ("stratified", "dodecahedron-discrete-1e-2-T300"),
        ("recursive", "lattice4-1e-8"),
        ("permutation", "lattice4-1e-4"),
        ("permutation", "dodecahedron-1e-6-all-terminal"),
        ("turnip", "dodecahedron-1e-6-2-terminal"),
        ("turnip-splitting", "two-step-paths50"),
        ("turnip-splitting", "dodecahedron-1e-6-all-terminal"),
        ("fixed-splitting", "two-ways-to-fail"),
        ("generalized-splitting", "dodecahedron-continuous-1e-2-T200"),
        ("known-cuts", "two-ways-to-fail"),
        ("paths", "oriented-grid12-0.1"),
        ("paths", "oriented-grid12-0.3"),
    ],
)
def test_other_methods(method, name):
    assert check(CASES[name], "--method", method, "--no-reduce", "--rel-error", 0.05)["method"] == method


@pytest.mark.parametrize("method", ["turnip", "permutation"])
def test_plain_turnip_warns_where_it_is_badly_wrong(method):
    case = CASES["two-step-paths50"]
    result = gpusplit.estimate(case["path"], "u", "v", method=method, reduce=False, replications=100, seed=1)
    assert not result.converged and any("dominate" in warning for warning in result.warnings)


def test_mlcp_warns_where_it_can_miss_a_way_to_fail():
    options = {"method": "splitting", "clock": "mlcp", "reduce": False, "rel_error": 0.1, "seed": 1}
    assert "mlcp" in gpusplit.estimate(CASES["two-ways-to-fail"]["path"], "s", "t", 100, **options).warnings[-1]
    assert not gpusplit.estimate("dodecahedron", **options).warnings


@needs_data
@pytest.mark.parametrize("name", [name for name in REAL if name.startswith("daly")])
def test_the_papers_order_of_variances(name):
    case = REAL[name]
    options = {"directed": True, "decompositions": 1, "effort": 128, "replications": 400, "seed": 1, "reduce": False}
    recursive, stratified, crude = (
        gpusplit.estimate(
            case["path"], case["source"], case["sink"], case["demand"], method=method, **options
        ).std_error
        for method in ("recursive", "stratified", "crude")
    )
    assert recursive < stratified < crude
