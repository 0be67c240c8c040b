"""Single outages, covers and the union, against exact answers. Sampled comparisons allow 4.5 standard errors."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpusplit
from gpusplit import Law
from gpusplit.algorithms.cutsets.covers import NO_CROWD
from gpusplit.algorithms.cutsets.pool import Pool
from gpusplit.algorithms.cutsets.tree import CutTree
from gpusplit.core.maxflow.outages import least_capacities
from gpusplit.core.maxflow.transport import make_transport
from tests.oracle import STANDARD_ERRORS, brute_force, network_of, random_network
from tests.problems import KERNEL_CASES, carries, first_links, grid, problem_of, searched


def assert_union_is(pool, truth, most_spread):
    trial = pool.closer_trial(np.uint64(3), 400)
    assert abs(trial.mass - truth) <= STANDARD_ERRORS * trial.error + 1e-5 * truth
    assert trial.spread < most_spread * truth and pool.lower_bound() <= truth


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0.5, 2, 3.5]), st.booleans())
def test_on_a_small_network_the_search_finds_all_of_the_failures(seed, directed, demand, risks):
    question = {"network": random_network(seed, 4, 7, directed), "source": "0", "sink": "2", "demand": demand}
    question["risk_groups"] = first_links(2) if risks else None
    if 0 < (truth := brute_force(**question)) < 0.9:
        assert_union_is(searched(problem_of(**question)), truth, 3)


@pytest.mark.parametrize("case", [name for name in KERNEL_CASES if name not in ("supplies", "a fleet")])
def test_each_component_needs_exactly_its_least_capacity(case):
    problem = KERNEL_CASES[case]()
    transport = make_transport(problem)
    least = least_capacities(transport, transport.base_flows(lambda: None), lambda: None)
    for component, needed in enumerate(least.tolist()):
        capacities = problem.highest.copy()
        capacities[component] = needed
        assert carries(problem, capacities)
        capacities[component] = needed - 1
        assert needed == problem.lowest[component] or not carries(problem, capacities)


def irwin_hall(count, limit):
    terms = ((-1) ** k * math.comb(count, k) * (limit - k) ** count for k in range(math.floor(limit) + 1))
    return float(sum(terms) / math.factorial(count))


def test_a_crowd_of_continuous_units_beside_a_rare_large_one():
    """A single tilt would have to choose between the two ways in which this cut can be short."""
    links = [("s", "t", Law.uniform(0, 100, 0))] * 150 + [("s", "t", Law.up_down(1500, 1e-7))]
    pool = searched(problem_of(network_of(links), "s", "t", 6850))
    truth = 1e-7 * irwin_hall(150, Fraction(137, 2)) + irwin_hall(150, Fraction(107, 2))
    assert pool.grids.tilt[0] != NO_CROWD
    assert_union_is(pool, truth, 5)


def test_a_tie_stays_out_of_the_cover_whatever_the_grid():
    links = [("s", "t", Law.up_down(100, 1e-4))] * 4 + [("s", "t", Law.up_down(1e-7 / 3, 0.5))]
    pool = searched(problem_of(network_of(links), "s", "t", 300))
    assert pool.grids.cover[0] == pytest.approx(stats.binom.sf(1, 4, 1e-4), rel=1e-6)
    assert pool.lower_bound() == pytest.approx(stats.binom.sf(1, 4, 1e-4), rel=1e-6)


def test_the_search_finds_a_tie_that_is_heavier_than_the_meshes_on_its_sides():
    """Contraction would nearly always join the tie before it has made one cluster of a mesh."""
    law = Law.up_down(1, 1e-3)
    links = [((side, n), (side, (n + skip) % 60), law) for side in "ab" for n in range(60) for skip in (1, 2, 3)]
    links += [(("a", 7 * n), ("b", 7 * n), Law.up_down(1, 0.05)) for n in range(8)]
    pool = searched(problem_of(network_of(links), ("a", 0), ("b", 30)))
    assert pool.lower_bound() == pytest.approx(0.05**8, rel=1e-5)


@given(st.integers(0, 10**6), st.sampled_from(["flow", "directed", "terminals", "pairs", "risks"]))
def test_the_cut_tree_is_an_upper_bound_at_every_depth(seed, kind):
    question = {
        "network": random_network(seed, 5, 8, kind == "directed", kind == "terminals"),
        "terminals": ["0", "2", "4"] if kind == "terminals" else None,
        "pairs": None if kind == "terminals" else [("0", "3", 1.5), ("4", "1", 1)][: 1 + (kind == "pairs")],
        "risk_groups": first_links(3) if kind == "risks" else None,
    }
    if 0 < (truth := brute_force(**question)) < 0.999:
        transport = make_transport(problem_of(**question))
        pool = Pool(transport.problem, np.uint64(1), lambda: None)
        tree = CutTree(transport, transport.base_flows(lambda: None), pool, lambda: None)
        for _ in range(8):
            tree.deepen(math.inf)
            assert pool.lower_bound() <= truth <= tree.bound * (1 + 1e-12)
        assert tree.bound < 4 * truth or kind == "terminals"


def test_bounds_close_on_a_network_too_large_for_boxes():
    """Each end is cut off by its four links; six links cut off an end with a neighbour."""
    result = gpusplit.estimate(grid(40, Law.up_down(1, 1e-3)), "r10c10", "r30c30", method="bounds")
    assert result.converged and result.bounds[0] <= 2e-12 + 8e-18 <= result.bounds[1]
