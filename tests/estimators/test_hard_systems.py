"""Systems whose ways of failing compete. Each comparison allows 4.5 standard errors."""

import math

import calibrate
import pytest
from hard import oracle
from hard.families import FAMILIES, hard_case
from scipy import stats

import gpusplit
from gpusplit import Law
from gpusplit.algorithms.cutsets import evidence
from tests.oracle import FROM_THE_CUT_CHECK, STANDARD_ERRORS, assert_agrees, brute_force, network_of

HARD = calibrate.HARD_CASES
# Their likeliest cuts cross many edges of one risk group, and have many near misses that a search may find instead.
WITH_NEAR_MISSES = (97, 10244)


def assert_within_its_bounds(result):
    low, high = result.bounds or (0, 1)
    assert low <= result.ci[0] <= result.unreliability <= result.ci[1] <= high


@pytest.mark.parametrize("name", [name for name in HARD if not name.startswith("areas") or int(name[5:]) % 3 == 0])
def test_auto_converges_and_agrees(name):
    result = calibrate.run(HARD[name], rel_error=0.03)
    assert result.converged and calibrate.verdict_of(HARD[name], result).standard_errors <= STANDARD_ERRORS
    assert_within_its_bounds(result)


@pytest.mark.parametrize("seed", [*range(2 * len(FAMILIES)), *WITH_NEAR_MISSES])
def test_a_slice_of_the_generated_systems(seed):
    verdict = calibrate.judge_generated(hard_case, calibrate.HARD | {"time_limit": 120}, seed).verdict
    assert verdict.converged and verdict.standard_errors <= STANDARD_ERRORS


def test_the_oracle_agrees_with_brute_force_and_with_irwin_hall():
    unit, line = oracle.Unit((0, 10, 30), (0.1, 0.2, 0.7)), oracle.Unit((0, 20), (0.05, 0.95))
    areas = [oracle.Area((unit,) * 3, 10, 0, (), ()), oracle.Area((unit,) * 2, 50, 0, (line, line), (0, None))]
    answer = oracle.tree_of_areas(areas, [0.02], [oracle.total(area.units, 10) for area in areas], 10)
    network = gpusplit.Network(("a", "b"), tuple(gpusplit.Link("a", "b", Law.up_down(20, 0.05), name) for name in "xy"))
    supplies = [{"node": node, "capacity": Law.discrete(*unit[:2])} for node in "aaabb"]
    groups = [{"group": "g", "probability": 0.02, "link": "x"}]
    assert answer == pytest.approx(
        brute_force(network, supplies=supplies, demands={"a": 10, "b": 50}, risk_groups=groups)
    )
    fleet = [oracle.Unit((0,), (1.0,), 60)] * 12
    answer, margin = oracle.in_the_limit(lambda step: oracle.total(fleet, step)[: round(120 / step)].sum(), True)
    assert abs(answer - (2**12 - 12) / math.factorial(12)) <= margin < 0.01 * answer


def masked(units=100):
    """A fleet that fails until the middle of artificial time, behind a double circuit that decides the answer."""
    links = [("s", "m", Law.up_down(1, 0.05))] * units + [("m", "t", Law.up_down(72, 1e-5))] * 2
    return network_of(links), 1e-10 + stats.binom.cdf(71, units, 0.95)


@pytest.mark.parametrize("method", ["splitting", "fixed-splitting", "permutation"])
def test_a_sampler_that_is_masked_agrees_or_has_not_converged(method):
    network, truth = masked()
    fixed = {"replications": 40, "effort": 64, "reduce": False, "seed": 1, "rel_error": 0.5}
    fixed |= {"levels": 24} if method == "splitting" else {}  # which leaves it one clock
    result = gpusplit.estimate(network, "s", "t", 72, method=method, **fixed)
    assert result.ci[0] <= truth <= result.ci[1]
    assert result.details["certified_lower_bound"] == pytest.approx(truth, rel=1e-6, abs=0)
    assert_within_its_bounds(result)
    if method == "splitting":
        assert not result.converged and FROM_THE_CUT_CHECK in result.warnings[-1]


def test_explain_names_the_cause_that_splitting_misses():
    network, _ = masked()
    found = gpusplit.explain(network, "s", "t", 72, replications=40, effort=64, levels=24, reduce=False, seed=1)
    assert not found.result.converged and FROM_THE_CUT_CHECK in found.result.warnings[-1]
    assert len(found.cuts[0].links) == 2 and found.cuts[0].probability.value == pytest.approx(1e-10, rel=1e-6, abs=0)


def test_the_check_sees_a_quarter_missing_among_cuts_that_overlap(monkeypatch):
    """Without the certified bound, so that only the sampled union can show it."""
    network = network_of([(n, (n + 1) % 12, Law.up_down(1, 1e-4)) for n in range(12)])
    monkeypatch.setattr(evidence.Pool, "lower_bound", lambda pool: 0.0)
    check = evidence.cross_checked

    def lowered(result, *rest):
        return check(gpusplit.Result(**vars(result) | {"unreliability": 0.75 * result.unreliability}), *rest)

    options = {"all_terminal": True, "method": "splitting", "seed": 1, "rel_error": 0.003}
    assert gpusplit.estimate(network, **options).converged
    monkeypatch.setattr(evidence, "cross_checked", lowered)
    assert not gpusplit.estimate(network, **options).converged


@pytest.mark.parametrize("name", ["derated-supplies-lost", "derated-links-explain"])
def test_units_that_are_often_derated_are_not_lost(name):
    case = HARD[name]
    for result in (
        calibrate.run(case, method="splitting", reduce=False, rel_error=0.05),
        gpusplit.explain(**case["keywords"], rel_error=0.05, seed=1).result,
    ):
        assert result.converged
        assert_agrees(result, case["unreliability"])


def test_paths_allows_for_a_lone_route_beside_a_dense_mesh():
    case = HARD["paths-misses-direct-link"]
    result = calibrate.run(case, method="paths", replications=40)
    assert not result.converged and result.reliability_ci[1] >= case["reliability"]


def test_a_wide_cut_that_crowds_the_trees_is_left_to_splitting():
    case = HARD["double-circuit-100-meshed"]
    result = calibrate.run(case, rel_error=0.03, reduce=False)
    assert result.converged and any("splitting samples what the known cuts leave" in note for note in result.notes)
    assert_agrees(result, case["unreliability"])
