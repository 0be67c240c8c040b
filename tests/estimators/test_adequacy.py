"""`adequacy` against brute force and convolution. Each comparison allows 4.5 standard errors."""

import json
import math
import threading

import numpy as np
import pytest
from hard.families import hard_case
from hard.periods import brute_force, compared, random_system
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import gpusplit
from gpusplit import Law
from tests.command import run_json
from tests.oracle import DATA, STANDARD_ERRORS, needs_data, network_of

pytestmark = pytest.mark.xdist_group("hourly")
HOURLY = DATA.parent / "hourly"
SAMPLED = {"method": "known-cuts", "seed": 1, "rel_error": 0.02}


def assert_near(figure, truth, margin=0.0):
    assert abs(figure.value - truth) <= STANDARD_ERRORS * figure.std_error + margin + 1e-9 * truth, (figure, truth)


def units(node, count, capacity, outage):
    return [{"node": node, "capacity": capacity, "failure_probability": outage}] * count


def fleet_losses(count, capacity, outage, loads):
    """LOLE and EENS of equal units."""
    up = np.arange(count + 1)
    short = np.maximum(0, np.array(loads)[:, None] - capacity * up)
    return ((each @ stats.binom.pmf(up, count, 1 - outage)).sum() for each in (short > 0, short))


@pytest.mark.parametrize("seed", range(8))
def test_small_systems_are_exact_load_by_load(seed):
    system = random_system(seed)
    result = gpusplit.adequacy(**system.keywords)
    assert result.method == "exact"
    for _, figure, truth in compared(result, brute_force(system)):
        assert figure.value == pytest.approx(truth, rel=1e-8, abs=1e-25)


@pytest.mark.parametrize("reduce", [True, False])
def test_sampled_intervals_are_calibrated_load_by_load(reduce):
    """Seeds 50 and 56 have a cut that an envelope's own minimum cut hides."""
    held = []
    for seed in range(44, 60):
        system = random_system(seed)
        result = gpusplit.adequacy(**system.keywords, **SAMPLED | {"seed": seed}, reduce=reduce)
        assert result.converged
        for kind, figure, truth in compared(result, brute_force(system)):
            assert_near(figure, truth)
            held += [figure.ci[0] * (1 - 1e-9) <= truth <= figure.ci[1] * (1 + 1e-9)] * (kind != "periods")
    assert np.mean(held) >= 0.93


@given(st.integers(0, 10**6), st.sampled_from(["auto", "crude"]))
def test_the_parts_sum_to_the_whole(seed, method):
    result = gpusplit.adequacy(**random_system(seed).keywords, method=method, seed=seed, replications=3, effort=50)
    assume(result.lole.is_known)
    for part in (result.loads, result.groups, result.periods):
        assert math.fsum(row.eens.value for row in part) == pytest.approx(result.eens.value, rel=1e-8, abs=1e-20)
        assert max(row.lole.value for row in part) <= result.lole.value * (1 + 1e-9)
    chances = [row.lole.value for row in result.periods]
    assert max(chances) == 1 or math.fsum(chances) == pytest.approx(result.lole.value, rel=1e-8)


def test_loads_lose_equal_fractions_as_far_as_the_network_allows():
    network = network_of([("g", "a", Law.fixed(100)), ("g", "b", Law.fixed(100)), ("g", "c", Law.fixed(5))])
    result = gpusplit.adequacy(
        network, supplies={"g": Law.fixed(50)}, demands={"a": 40, "b": 20, "c": 20}, demand_profile=[80, 20]
    )
    assert [row.eens.value for row in result.loads] == pytest.approx([10, 5, 15])
    assert [row.lole.value for row in result.loads] == [1, 1, 1] and "equal fractions" in result.sharing


def test_a_load_that_is_met_exactly_is_served():
    network = network_of([("g", node, Law.fixed(0.1)) for node in "abc"])
    ask = {"supplies": {"g": Law.up_down(0.3, 1e-3)}, "demands": dict.fromkeys("abc", 7)}
    for method in ("auto", "known-cuts"):
        assert_near(gpusplit.adequacy(network, **ask, demand_profile=[0.3, 0.1], method=method, seed=1).lole, 2e-3)
    assert gpusplit.adequacy(network, **ask, demand_profile=[0.300001]).lole.value == pytest.approx(1)


@pytest.mark.parametrize("reduce", [True, False])
def test_a_fleet_does_not_mask_a_double_circuit(reduce):
    loads = np.linspace(1200, 1600, 200).round()
    network = network_of([("plant", "town", Law.up_down(math.inf, 1e-5))] * 2)
    result = gpusplit.adequacy(
        network,
        supplies=units("plant", 200, 10, 0.05),
        demands={"town": 1},
        demand_profile=loads,
        reduce=reduce,
        **SAMPLED,
    )
    lole, eens = fleet_losses(200, 10, 0.05, loads)
    assert result.converged and lole < 1e-10 * len(loads)
    assert_near(result.lole, lole + 1e-10 * len(loads))
    assert_near(result.eens, eens + 1e-10 * loads.sum())


@pytest.mark.parametrize("reduce", [True, False])
def test_a_rare_blackout_is_not_lost_behind_a_common_small_shortfall(reduce):
    links = [("g", "hut", Law.up_down(9, 0.01)), *[("g", "city", Law.up_down(2e6, 2e-3))] * 3]
    result = gpusplit.adequacy(
        network_of(links), supplies={"g": Law.fixed(3e6)}, demands={"hut": 1, "city": 1e6},
        demand_profile=[1e6 + 1] * 3, reduce=reduce, **SAMPLED,
    )  # fmt: skip
    assert result.converged
    assert_near(result.eens, 3 * (0.01 + 8e-9 * 1e6))
    assert_near(result.loads[1].eens, 3 * 8e-9 * 1e6)


@pytest.mark.parametrize("reduce", [True, False])
def test_a_system_with_no_network_has_one_cut(reduce):
    loads, perfect = np.linspace(1200, 1600, 200).round(), Law.fixed(math.inf)
    network = network_of([("plant", "town", perfect), ("town", "port", perfect), ("port", "spur", Law.up_down(9, 0.1))])
    result = gpusplit.adequacy(
        network, supplies=units("plant", 200, 10, 0.05), demands={"town": 3, "port": 1}, demand_profile=loads,
        reduce=reduce, **SAMPLED,
    )  # fmt: skip
    lole, eens = fleet_losses(200, 10, 0.05, loads)
    assert result.converged and (result.details["blocks"] == 0) == reduce
    assert_near(result.lole, lole)
    assert_near(result.loads[0].eens, eens * 3 / 4)


def test_a_wide_cut_is_not_lost_behind_one_that_nearly_contains_it():
    """Without the second, the answer is 7% low. No run of twenty may be three standard errors off."""
    case = hard_case(40014)
    total = gpusplit.inspect(**case["keywords"])["total_demand"]
    for seed in range(20):
        lole = gpusplit.adequacy(**case["keywords"], demand_profile=[total], seed=seed, rel_error=0.03).lole
        assert abs(lole.value - case["unreliability"]) < 3 * lole.std_error


def test_the_period_that_matters_need_not_be_the_peak():
    """An island needs its cable only in one calm, quiet hour."""
    network = network_of([("main", "island", Law.up_down(50, 1e-4))])
    supplies = [*units("main", 40, 100, 0.02), {"node": "island", "name": "wind", "law": Law.up_down(60, 1e-7)}]
    wind, loads = np.full(500, 60.0), np.linspace(1000, 2500, 500)
    wind[3] = 0
    result = gpusplit.adequacy(
        network, supplies=supplies, demands={"main": 1, "island": 1}, supply_profile={"wind": wind},
        demand_profile={"main": loads, "island": np.full(500, 30)}, **SAMPLED,
    )  # fmt: skip
    assert_near(result.lole, 1e-4 + 499e-11)
    assert_near(result.periods[3].eens, 30e-4)


def test_continuous_laws_failing_nodes_and_risk_groups():
    links = [{"name": name, "source": "g", "target": "t", "capacity": 100, "q": 1e-3} for name in "ab"]
    result = gpusplit.adequacy(
        links, supplies=[{"node": "g", "law": Law.uniform(0, 100, 0)}] * 3, demands={"t": 1},
        nodes=[{"node": "t", "failure_probability": 2e-6}], demand_profile=[1, 2, 3], period_hours=0.5,
        risk_groups=[{"group": "duct", "probability": 3e-6, "links": "a|b"}], **SAMPLED,
    )  # fmt: skip
    loads = np.array([1, 2, 3])
    assert_near(result.lole, 0.5 * (6e-6 + loads**3 / 6e6).sum(), 1e-9)
    assert_near(result.eens, 0.5 * (6e-6 * loads + loads**4 / 24e6).sum(), 1e-9)


def test_a_seed_gives_one_answer_on_any_threads():
    ask = random_system(2).keywords | SAMPLED
    one, two = (gpusplit.adequacy(**ask, threads=threads) for threads in (1, 2))
    assert (one.lole, one.eens, one.loads, one.periods) == (two.lole, two.eens, two.loads, two.periods)


def test_plain_sampling_agrees_and_says_when_it_has_seen_nothing():
    network, ask = network_of([("g", "t", Law.fixed(1e3))]), {"demands": {"t": 1}, "method": "crude", "seed": 1}
    seen = gpusplit.adequacy(network, supplies=units("g", 20, 10, 0.1), demand_profile=[150, 170], **ask)
    for figure, truth in zip((seen.lole, seen.eens), fleet_losses(20, 10, 0.1, [150, 170]), strict=True):
        assert_near(figure, truth)
    blind = gpusplit.adequacy(network, supplies=units("g", 20, 10, 0.1), demand_profile=[20], replications=40, **ask)
    assert not blind.converged and "no shortfall was seen" in blind.warnings[-1] and blind.lole.ci[1] > 1e-6


def test_a_run_that_is_stopped_claims_nothing():
    stop = threading.Event()
    stop.set()
    result = gpusplit.adequacy(**random_system(1).keywords, stop=stop)
    assert not result.converged and "interrupted" in result.warnings[0] and result.lole.ci[1] > result.hours * 0.9


def test_firm_finds_the_scale_for_a_lole():
    ask = {"supplies": units("g", 8, 10, 0.1), "demands": {"t": 1}, "demand_profile": [50, 40, 25], "seed": 1}
    found = gpusplit.firm(network_of([("g", "t", Law.fixed(1e3))]), target_lole=0.05, **ask)
    lole = [next(fleet_losses(8, 10, 0.1, scale * np.array([50, 40, 25]))) for scale in (1.2, 1.2001)]
    assert lole[0] <= 0.05 < lole[1] and found.demand_scale == 1.2 < found.scale_bracket[1] < 1.203
    assert found.demand == 60 and "storage" in found.notes[0]


@needs_data
@pytest.mark.parametrize("name", ["rts79-generation", "rts79-network", "rts79-ratings-80", "rts-gmlc-growth"])
def test_the_published_systems(name, monkeypatch):
    """scripts/benchmark.py runs the slower ones too."""
    monkeypatch.chdir(HOURLY)
    case = next(case for case in json.loads((HOURLY / "cases.json").read_text()) if case["name"] == name)
    found = run_json("adequacy", case["network"], *case["args"], "--seed", 1, "--rel-error", 0.02)
    # RTS-GMLC has storage and planned outages.
    assert ["not modelled" in warning for warning in found["warnings"]] == [True, True] * ("gmlc" in name)
    assert found["converged"] and len(found["periods"]) in (8736, 8784)
    for key in ("lole", "eens"):
        figure = found[key]
        assert abs(figure["value"] - case[key]) <= STANDARD_ERRORS * figure["std_error"] + case[key + "_margin"]
        assert figure["std_error"] <= 0.02 * figure["value"]
