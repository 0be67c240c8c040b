import math
import threading

import calibrate
import numpy as np
import pytest

import gpusplit
from gpusplit import Law
from gpusplit.algorithms.cutsets.lists import chosen_cuts
from gpusplit.algorithms.cutsets.pool import Pool
from gpusplit.algorithms.depth_first.planning import Planner
from gpusplit.estimators.methods import fixed_splitting
from gpusplit.model.settings import METHODS
from tests.oracle import STANDARD_ERRORS, assert_agrees, brute_force, network_of
from tests.problems import grid


def test_bounds_keep_their_relative_precision_on_both_sides():
    ring = [("s", "a"), ("a", "t"), ("s", "b"), ("b", "t"), ("a", "b")]
    options = {"method": "bounds", "reduce": False}
    rare = gpusplit.estimate(network_of([(*ends, Law.up_down(1, 1e-15)) for ends in ring]), "s", "t", **options)
    assert rare.unreliability == pytest.approx(2e-30, rel=1e-12, abs=0)
    poor = gpusplit.estimate(network_of([(*ends, Law.up_down(1, 1, 1e-15)) for ends in ring]), "s", "t", **options)
    assert poor.reliability == pytest.approx(2e-30, rel=1e-12, abs=0)


def test_bounds_stop_at_the_memory_cap_and_still_hold():
    network = grid(8, Law.up_down(1, 0.1))
    result = gpusplit.estimate(network, terminals=["r0c0", "r0c7", "r7c0", "r7c7"], method="bounds", memory=1)
    assert not result.converged and "--memory" in result.warnings[0]
    assert result.bounds[0] <= 0.04808468507 <= result.bounds[1]


def test_an_answer_too_small_for_a_float_is_not_an_exact_zero():
    result = gpusplit.estimate(network_of([("s", "t", Law.up_down(1, 1e-200))] * 2), "s", "t")
    assert result.ci[1] > 0 and not result.converged


@pytest.mark.parametrize("share", [0.001, 0.01, 0.03, 0.1])
def test_known_cuts_cover_a_cut_that_the_pool_lacks(share, monkeypatch):
    hidden = (share / (1 - share) * 1e-6) ** (1 / 3)
    links = [("s", "m", Law.up_down(1, 1e-3))] * 2 + [("m", "t", Law.up_down(1, hidden))] * 3
    truth, runs, add = 1e-6 + hidden**3 - 1e-6 * hidden**3, 100, Pool.add

    def add_only_the_narrow(pool, cuts):
        add(pool, chosen_cuts(cuts, np.flatnonzero(np.diff(cuts.first) == 2)))

    monkeypatch.setattr(Pool, "add", add_only_the_narrow)
    options = {"method": "known-cuts", "reduce": False, "rel_error": 0.02, "threads": 1}
    results = [gpusplit.estimate(network_of(links), "s", "t", seed=seed, **options) for seed in range(runs)]
    for result in results:
        assert result.details["cuts"] == 1
        assert_agrees(result, truth)
    assert sum(each.ci[0] <= truth <= each.ci[1] for each in results) >= 0.95 * runs - 3 * math.sqrt(0.05 * 0.95 * runs)


def test_known_cuts_start_again_if_the_pilots_missed_a_cut_that_matters(monkeypatch):
    links = [("s", "m", Law.up_down(1, 1e-3))] * 2 + [("m", "t", Law.up_down(1, 1e-2))] * 3
    add, look_again, looked = Pool.add, Planner.look_again, []

    def add_only_the_narrow_at_first(pool, cuts):
        add(pool, cuts if looked else chosen_cuts(cuts, np.flatnonzero(np.diff(cuts.first) == 2)))

    monkeypatch.setattr(Pool, "add", add_only_the_narrow_at_first)
    monkeypatch.setattr(Planner, "_complete", lambda planner, pilot, most_work: planner._for_the_answer(0.0))
    monkeypatch.setattr(Planner, "look_again", lambda planner: looked.append(1) or look_again(planner))
    result = gpusplit.estimate(network_of(links), "s", "t", method="known-cuts", reduce=False, seed=1)
    assert looked and result.converged and result.details["cuts"] == 2
    assert_agrees(result, 2e-6 - 1e-12)


def test_fixed_splitting_stays_unbiased_under_its_guard(monkeypatch):
    monkeypatch.setattr(fixed_splitting, "GUARD", 1)
    assert_agrees(gpusplit.estimate("lattice4", method="fixed-splitting", rel_error=0.04, seed=1), 2.985984e-9)


def test_exact_settings_are_kept():
    result = gpusplit.estimate("dodecahedron", effort=70, replications=9, levels=5, seed=1)
    counts = {name: value for name, value in result.details.items() if name != "certified_lower_bound"}
    assert counts == {"replications": 9, "levels": 5, "effort": 70, "trajectory_steps": 3150}
    assert not result.converged and "too few" in result.warnings[-1]


@pytest.mark.parametrize("network", ["dodecahedron", "dodecahedron-continuous"])
def test_a_seed_reproduces_auto_whatever_the_threads(network):
    first = gpusplit.estimate(network, demand=300, failure_probability=0.05, threads=1)
    again = gpusplit.estimate(network, demand=300, failure_probability=0.05, threads=3, seed=first.seed)
    assert (first.ci, first.method) == (again.ci, again.method) and any("auto chose" in note for note in first.notes)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "paths"])
def test_a_stopped_run_says_so_and_its_interval_holds(method):
    stop = threading.Event()
    stop.set()
    result = gpusplit.estimate(grid(8, Law.up_down(1, 1e-3)), all_terminal=True, method=method, stop=stop)
    assert not result.converged and "interrupted" in result.warnings[0] and result.ci[0] <= 4.032e-6 <= result.ci[1]


def test_the_time_limit_is_said():
    result = gpusplit.estimate("dodecahedron", method="splitting", rel_error=1e-6, time_limit=0.2)
    assert not result.converged and "time limit of 0.2 s" in result.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_paths_agrees_with_brute_force(seed):
    network = gpusplit.topological_network(6, 0.3, degree=3, seed=seed)
    result = gpusplit.estimate(network, method="paths", seed=seed, rel_error=0.02)
    assert result.converged and result.details["log10_a_priori_samples"] >= math.log10(result.details["samples"] / 1.1)
    assert_agrees(result, 1 - brute_force(network), of="reliability")


def test_paths_keeps_its_guarantee():
    network = grid(3, Law.up_down(1, 0.6), directed=True)
    truth = 1 - brute_force(network, "r0c0", "r2c2")
    results = [
        gpusplit.estimate(network, "r0c0", "r2c2", method="paths", rel_error=0.1, seed=seed) for seed in range(50)
    ]
    assert all(abs(result.reliability / truth - 1) <= 0.1 for result in results)
    assert results[0].reliability_ci[1] == pytest.approx(results[0].reliability / 0.9)


def test_path_counts_do_not_overflow():
    links = [(step, step + 1, Law.fixed(1)) for step in range(1100) for _ in range(2)] + [
        (1100, "t", Law.up_down(1, 0.75))
    ]
    result = gpusplit.estimate(network_of(links, True), 0, "t", method="paths", replications=40, seed=1)
    assert result.details["log10_expected_paths"] > 330 and result.reliability == pytest.approx(0.25)


def test_a_cycle_is_shown():
    links = [(*ends, Law.up_down(1, 0.9)) for ends in ("sa", "ab", "bc", "ca", "ct")]
    with pytest.raises(gpusplit.InputError, match="cycle (a -> b -> c -> a|b -> c -> a -> b|c -> a -> b -> c)"):
        gpusplit.estimate(network_of(links, True), "s", "t", method="paths")


def test_auto_takes_paths_for_a_delaunay_network():
    network = gpusplit.delaunay_network(300, 0.15, seed=1)
    result = gpusplit.estimate(network, seed=1)
    assert result.method == "paths" and result.converged and 0 < result.reliability < 1e-3
    assert_agrees(
        gpusplit.estimate(network, method="paths", seed=2, rel_error=0.05),
        result.reliability,
        STANDARD_ERRORS * result.std_error,
        "reliability",
    )


def test_auto_does_not_take_paths_for_a_reliable_chain():
    chain = network_of([(node, node + 1, Law.up_down(1, 1e-9)) for node in range(3)], directed=True)
    assert gpusplit.estimate(chain, 0, 3).unreliability == pytest.approx(3e-9, rel=1e-6, abs=0)


def test_sir_contacts_become_transmission_probabilities():
    network = gpusplit.sir_network([("a", "b", 0.1), ("b", "c", 1e-20)], {"a": 2, "b": 5})
    assert gpusplit.estimate(network, "a", "c").reliability == pytest.approx(
        (1 - math.exp(-0.2)) * 5e-20, rel=1e-3, abs=0
    )


@pytest.mark.parametrize("method", calibrate.REQUIRED)
def test_a_slice_of_the_calibration(method):
    cases = [calibrate.CASES[name] for name in calibrate.KNOWN[:6]] + [
        calibrate.generated_case(seed) for seed in range(4)
    ]
    settings = {"method": method, "rel_error": 0.1}
    verdicts = [
        each
        for n, case in enumerate(cases)
        for each in calibrate.judge_seeds(case, range(20 * n, 20 * n + 20), settings)
    ]
    # A true coverage of 95% falls this low about once in 700 runs.
    assert np.mean([each.covered for each in verdicts]) >= 0.95 - 3 * math.sqrt(0.05 * 0.95 / len(verdicts))
    assert max(each.standard_errors for each in verdicts if each.converged) <= 5
