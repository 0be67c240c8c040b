"""The trees' kernel, with all its shortcuts, against NumPy's fresh flow for every state."""

import math
from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusplit.algorithms.cutsets.lists import no_cuts
from gpusplit.algorithms.depth_first import seeds, trees
from gpusplit.algorithms.depth_first.cpu import CpuWalker
from gpusplit.algorithms.depth_first.pilot import Pilot
from gpusplit.algorithms.depth_first.planning import ERRORS, HITS, Plan
from gpusplit.algorithms.depth_first.seeds import Job, count_in_stages, roots
from gpusplit.algorithms.depth_first.tables import Tempering
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.backends.host.numpy import NumpyBackend
from gpusplit.core.maxflow import detours
from gpusplit.core.maxflow.transport import make_transport
from tests.oracle import STANDARD_ERRORS, brute_force, random_network
from tests.problems import KERNEL_CASES, carries, forest_of, leaves, problem_of, searched


@pytest.mark.parametrize("case", KERNEL_CASES)
def test_numpy_counts_the_same_leaves(case):
    problem = KERNEL_CASES[case]()
    expected = leaves(NumpyBackend(), problem, 200)
    assert sum(expected[0]) > 0
    assert leaves(CpuBackend(), problem, 200) == expected


@given(st.integers(0, 10**6), st.sampled_from([9, 30, 70]), st.booleans(), st.sampled_from([1, 2.5, 6]), st.booleans())
def test_numpy_counts_the_same_leaves_on_random_networks(seed, links, directed, demand, second_pair):
    pairs = [("0", "4", demand), ("1", "3", 1)][: 1 + second_pair]
    problem = problem_of(random_network(seed, links // 3 + 2, links, directed), pairs=pairs)
    if carries(problem, problem.highest) and not carries(problem, problem.lowest):
        assert leaves(CpuBackend(), problem, 40) == leaves(NumpyBackend(), problem, 40)


@pytest.mark.parametrize("case", KERNEL_CASES)
def test_a_log_that_runs_over_and_stamps_that_wrap_change_nothing(case, monkeypatch):
    forest, transport = forest_of(KERNEL_CASES[case]())
    job, roomy = Job(np.uint64(5), 0, 300), CpuWalker(forest, transport.problem)
    monkeypatch.setattr(trees, "log_room", lambda forest: 7)
    cramped = CpuWalker(forest, transport.problem)
    cramped.walk(job._replace(trees=1), 1, lambda: None)
    cramped._idle[0][0][detours.STAMP] = detours.LAST_STAMP - 100
    assert (roomy.walk(job, 300, lambda: None) == cramped.walk(job, 300, lambda: None)).all()


@given(
    st.sampled_from(list(KERNEL_CASES)),
    st.lists(st.sampled_from([1.0, 1.3, 2.0, 4.6]), max_size=5),
    st.sampled_from([1, 4, 16, 128]),
    st.sampled_from([50, 2**21]),
)
def test_stages_count_the_leaves_of_whole_trees(case, children, positions, lot):
    forest, transport = forest_of(KERNEL_CASES[case](), children=children)
    job, walker = Job(np.uint64(3), 9, 30), CpuWalker(forest, transport.problem)
    with mock.patch.multiple(seeds, MOST_POSITIONS=positions, FEW_POSITIONS=max(1, positions // 4), LOT_KEYS=lot):
        staged = count_in_stages(forest, job, 30, lambda *which: walker.examine(*which, lambda: None))
    assert staged.tolist() == walker.walk(job, 30, lambda: None).tolist()


@pytest.mark.parametrize("case", KERNEL_CASES)
def test_a_seeds_row_does_not_depend_on_the_seeds_before_it(case):
    forest, transport = forest_of(KERNEL_CASES[case]())
    walker, stage = CpuWalker(forest, transport.problem), trees.Stage(0, 3, trees.TALLIES, 2)
    some = next(roots(forest, Job(np.uint64(2), 0, 200)))
    backwards = some.chosen(np.arange(len(some.tree))[::-1])
    assert (walker.examine(stage, some, lambda: None) == walker.examine(stage, backwards, lambda: None)[::-1]).all()


@pytest.mark.parametrize("case", KERNEL_CASES)
def test_a_pilot_finds_cuts_that_are_short_and_explain_its_leaves(case):
    forest, transport = forest_of(KERNEL_CASES[case](), children=(6.5, 5.0, 7.3))
    forest, job, problem = forest._replace(known=no_cuts()), Job(np.uint64(4), 0, 400), transport.problem
    walker = CpuWalker(forest, problem)
    pilot = Pilot(walker, job, lambda *which: walker.examine(*which, lambda: None), math.inf)
    cuts = pilot.cuts(lambda: None)
    assert pilot.finished and pilot.leaves == walker.walk(job, 1, lambda: None)[0] > 0
    for cut in range(len(cuts.demand)):
        capacities, members = problem.highest.copy(), cuts.component[cuts.first[cut] : cuts.first[cut + 1]]
        capacities[members] = problem.lowest[members]
        assert not transport.carries(capacities, lambda: None)
    wiser = forest._replace(known=cuts, likeliest=np.zeros_like(forest.likeliest))
    assert CpuWalker(wiser, problem).walk(job, 1, lambda: None)[0] < pilot.leaves / 2


def test_a_pilot_that_drops_explained_states_still_knows_how_many_fail():
    problem = problem_of("lattice4", failure_probability=1e-4)
    transport, children, job = make_transport(problem), np.full(7, 5.0), Job(np.uint64(4), 0, 3000)
    tempering = Tempering(transport, transport.base_flows(lambda: None))
    pilots = []
    for cuts in (no_cuts(), searched(problem).cuts):
        walker = CpuWalker(tempering.forest(0.3, children, cuts), problem)
        pilots.append(Pilot(walker, job, partial(walker.examine, check=lambda: None), math.inf))
    every, few = (pilot.by_level(1.0)[1] for pilot in pilots)
    assert pilots[1].work < pilots[0].work / 2 and few == pytest.approx(every, rel=0.5)


def test_a_pilot_stops_before_a_stage_that_it_cannot_afford():
    forest, transport = forest_of(KERNEL_CASES["general"](), children=[100.0] * 6)
    walker = CpuWalker(forest, transport.problem)
    pilot = Pilot(walker, Job(np.uint64(4), 0, 100), lambda *which: walker.examine(*which, lambda: None), 1e6)
    assert not pilot.finished and 0 < pilot.work < 2e6


def test_leaves_are_unbiased():
    network = random_network(3, 4, 9)
    transport, children = make_transport(problem_of(network, "0", "3", 3.5)), np.array([1.7, 2.2])
    forest = Tempering(transport, transport.base_flows(lambda: None)).forest(0.4, children, no_cuts())
    counts = CpuWalker(forest, transport.problem).walk(Job(np.uint64(1), 0, 400_000), 400, lambda: None)
    values = counts / (1000 * children.prod())
    assert abs(values.mean() - brute_force(network, "0", "3", 3.5)) <= STANDARD_ERRORS * values.std() / 20


def test_with_one_level_the_allowance_is_that_of_plain_sampling():
    assert Plan(np.ones(1), np.array([5000.0]), 0, 0).unseen(2.0) == pytest.approx(HITS / ERRORS / 10_000)
