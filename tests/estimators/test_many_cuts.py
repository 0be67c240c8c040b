"""Failure modes that no search can add up, since they are made of very many cuts. Comparisons allow 4.5 errors."""

import calibrate
import numpy as np
import pytest
from bench.common import UNSEEN_CASES
from scipy import stats

import gpusplit
from gpusplit import Law, Link, Network
from gpusplit.algorithms.cutsets.known import Known
from gpusplit.algorithms.fixed_effort.class_clocks import ClassClocks, is_crowded
from gpusplit.algorithms.fixed_effort.planning import Plan, Splitter
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.core.maxflow.transport import make_transport
from gpusplit.core.montecarlo.run import Run
from gpusplit.estimators.failed_states import by_splitting
from gpusplit.model.settings import Settings
from tests.oracle import STANDARD_ERRORS, assert_agrees, brute_force, network_of, random_network
from tests.problems import KERNEL_CASES, carries, problem_of

UNREDUCED = {"reduce": False, "rel_error": 0.05, "time_limit": 300}


def splitter_for(problem, **settings):
    return Splitter(problem, Run(Settings(seed=1, replications=1, **settings)), CpuBackend(), guide=True)


@pytest.mark.parametrize("flow", ["augmenting", "restart"])
@pytest.mark.parametrize("seed", [0, 1, 3, 4])  # the network of seed 2 cannot fail
def test_any_clocks_and_moves_leave_splitting_unbiased(seed, flow):
    network, rng = random_network(seed, 4, 8), np.random.default_rng(seed)
    question = {"pairs": [("0", "3", 2), ("1", "2", 1)][: 1 + seed % 2], "nodes": {"1": Law.up_down(9, 0.05)}}
    problem = problem_of(network, **question)
    times = np.vstack([np.sort(rng.random((3, 3)), axis=0), np.ones(3)])
    plan = Plan(times, (64,) * 4, tuple(rng.random(3)), rng.integers(3, size=problem.components))
    values = splitter_for(problem, flow=flow).simulator(plan, "test").estimates(0, 4000)
    error, truth = values.std() / 4000**0.5, brute_force(network, **question)
    assert abs(values.mean() - truth) <= STANDARD_ERRORS * error + 1e-12 <= 0.15 * truth


def test_a_wide_cut_gets_a_clock_of_its_own_and_a_narrow_one_keeps_even_time():
    links = [("s", "m", Law.up_down(1, 0.05))] * 100 + [("m", "t", Law.up_down(72, 1e-5))] * 2
    splitter = splitter_for(problem_of(network_of(links), "s", "t", 72))
    clocks = ClassClocks(splitter)
    assert is_crowded(splitter) and clocks.classes[:100].all() and not clocks.classes[100:].any()
    assert clocks.crowding < 10 and not is_crowded(splitter_for(problem_of("dodecahedron")))


@pytest.mark.parametrize("method", ["auto", "splitting"])
@pytest.mark.parametrize("name", ["many-cuts-routes-16x3-95fold", "many-cuts-plants-60", "slow-routes-10x2"])
def test_very_many_cuts_are_added_up_without_reductions(name, method):
    result = calibrate.run(UNSEEN_CASES[name], method=method, **UNREDUCED)
    assert result.converged
    assert_agrees(result, UNSEEN_CASES[name]["unreliability"])
    assert method == "auto" or all(0.2 < level.move_acceptance < 0.6 for level in result.levels[3:])


def test_a_cut_that_no_search_finds_is_met_by_splitting_and_joins_the_list(monkeypatch):
    case = UNSEEN_CASES["hidden-corridors-8"]
    monkeypatch.setattr("gpusplit.algorithms.cutsets.search.Searches.advance", lambda *arguments, **options: None)
    result = calibrate.run(case, **UNREDUCED)
    assert result.converged and result.bounds[0] > 0.4 * case["unreliability"]
    assert_agrees(result, case["unreliability"])


@pytest.mark.parametrize("seed", range(5))
def test_rare_risk_groups_on_a_wide_cut_keep_a_clock_of_their_own(seed):
    """On the generators' fast clock, two groups of 1e-3 hid half of the answer."""
    case = UNSEEN_CASES["hidden-corridors-8"]
    assert_agrees(calibrate.run(case, rel_error=0.03, seed=seed), case["unreliability"], case["margin"])


def routes_inside_a_wide_cut():
    """Six routes of ten links, which fail through a million cuts. Each shares its risk with a link of a wide cut."""
    wide, needed, risk = 600, 591, 1e-5
    links = [Link("s", "m", Law.fixed(1), f"wide {n}") for n in range(wide)]
    for route in range(6):
        nodes = ["m", *(f"{route}/{n}" for n in range(9)), "t"]
        links += [Link(*nodes[n : n + 2], Law.fixed(needed), f"route {10 * route + n}") for n in range(10)]
    members = [(n, f"wide {n}") for n in range(wide)] + [(n, f"route {n}") for n in range(60)]
    groups = [{"group": str(n), "probability": risk, "link": name} for n, name in members]
    network = Network(tuple(dict.fromkeys(node for link in links for node in link[:2])), tuple(links))
    truth = (1 - (1 - risk) ** 10) ** 6
    assert stats.binom.sf(wide - needed, wide, risk) < 1e-4 * truth
    return {"network": network, "source": "s", "sink": "t", "demand": needed, "risk_groups": groups}, truth


def test_very_many_narrow_cuts_inside_a_wide_one_get_a_clock_apart():
    question, truth = routes_inside_a_wide_cut()
    result = gpusplit.estimate(**question, **UNREDUCED | {"rel_error": 0.1}, seed=1)
    assert result.converged
    assert_agrees(result, truth)


def test_where_splitting_is_blind_and_searches_keep_finding_more_the_result_has_not_converged(monkeypatch):
    monkeypatch.setattr(by_splitting, "ClassClocks", lambda splitter, known, apart=None: ClassClocks(splitter, known))
    result = gpusplit.estimate(**routes_inside_a_wide_cut()[0], **UNREDUCED, seed=1)
    assert not result.converged and "may be far too low" in result.warnings[-1]


@pytest.mark.parametrize("case", KERNEL_CASES)
def test_a_transport_gives_back_a_problem_that_fails_in_the_same_states(case):
    known = Known(make_transport(KERNEL_CASES[case]()), Run(Settings(seed=1, replications=1)))
    rest, again, rng = known.rest, known.rest.as_problem(), np.random.default_rng(1)
    for share in np.linspace(0, 1, 30):
        capacities = np.where(rng.random(again.components) < share, again.lowest, again.highest)
        assert carries(again, capacities) == rest.carries(capacities[: rest.problem.components], lambda: None)


def test_explain_finds_the_routes_behind_the_double_circuit():
    case = UNSEEN_CASES["many-cuts-routes-16x3-95fold"]
    found = gpusplit.explain(**case["keywords"], top=None, seed=1, threads=1, rel_error=0.05, time_limit=300)
    # Each failure needs ten of the routes down, so that their elements' shares add up to nearly ten.
    assert not found.result.warnings and 5 < sum(link.share.value for link in found.links) < 11


def test_adequacy_sees_plants_behind_their_lines():
    """In a profile of equal periods, the LOLE is their number times the unreliability."""
    case = UNSEEN_CASES["many-cuts-plants-60"]
    found = gpusplit.adequacy(
        **case["keywords"],
        demand_profile=[1.0] * 3,
        units={"demand_profile": "pu"},
        seed=1,
        threads=1,
        rel_error=0.05,
        time_limit=20,
    )
    assert abs(found.lole.value - 3 * case["unreliability"]) <= STANDARD_ERRORS * found.lole.std_error
