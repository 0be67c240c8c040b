"""The trees' kernel, with all its shortcuts, against NumPy's fresh flow for every state."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusplit.cuts.lists import no_cuts
from gpusplit.flows import detours
from gpusplit.flows.states import carries
from gpusplit.flows.transport import make_transport
from gpusplit.simulator.backends.cpu import CpuBackend
from gpusplit.simulator.backends.numpy import NumpyBackend
from gpusplit.topdown.cpu import CpuWalker
from gpusplit.topdown.planning import ERRORS, HITS, Plan
from gpusplit.topdown.tables import NOTHING_HELD, Tempering
from gpusplit.topdown.trees import Job
from tests.oracle import STANDARD_ERRORS, brute_force, random_network
from tests.problems import KERNEL_CASES, forest_of, leaves, problem_of


@pytest.mark.parametrize("common", [NOTHING_HELD, 0.05])
@pytest.mark.parametrize("case", KERNEL_CASES)
def test_numpy_counts_the_same_leaves(case, common):
    problem = KERNEL_CASES[case]()
    expected = leaves(NumpyBackend(), problem, 200, common)
    assert sum(expected[0]) > 0 or common < 1
    assert leaves(CpuBackend(), problem, 200, common) == expected


@given(st.integers(0, 10**6), st.sampled_from([9, 30, 70]), st.booleans(), st.sampled_from([1, 2.5, 6]), st.booleans())
def test_numpy_counts_the_same_leaves_on_random_networks(seed, links, directed, demand, second_pair):
    pairs = [("0", "4", demand), ("1", "3", 1)][: 1 + second_pair]
    problem = problem_of(random_network(seed, links // 3 + 2, links, directed), pairs=pairs)
    if carries(problem, problem.highest) and not carries(problem, problem.lowest):
        assert leaves(CpuBackend(), problem, 40) == leaves(NumpyBackend(), problem, 40)


@pytest.mark.parametrize("case", KERNEL_CASES)
def test_a_log_that_runs_over_and_stamps_that_wrap_change_nothing(case):
    forest, transport = forest_of(KERNEL_CASES[case]())
    job, roomy, cramped = Job(np.uint64(5), 0, 300, 1), *(CpuWalker(forest, transport.problem, n) for n in (0, 7))
    cramped.walk(job._replace(trees=1), 1, lambda: None)
    cramped._idle[0][0][detours.STAMP] = detours.LAST_STAMP - 100
    assert (roomy.walk(job, 300, lambda: None) == cramped.walk(job, 300, lambda: None)).all()


@pytest.mark.parametrize("common", [NOTHING_HELD, 0.05, 0.005])
def test_leaves_are_unbiased_whatever_is_held(common):
    network = random_network(3, 4, 9)
    transport, children = make_transport(problem_of(network, "0", "3", 3.5)), np.array([1.7, 2.2])
    forest = Tempering(transport, transport.base_flows(lambda: None), common).forest(0.4, children, no_cuts())
    counts = CpuWalker(forest, transport.problem).walk(Job(np.uint64(1), 0, 400_000, 1), 400, lambda: None)
    values = counts / (1000 * children.prod())
    assert abs(values.mean() - brute_force(network, "0", "3", 3.5)) <= STANDARD_ERRORS * values.std() / 20


def test_with_one_level_the_allowance_is_that_of_plain_sampling():
    assert Plan(np.ones(1), np.array([5000.0]), 0, 0).unseen(2.0) == pytest.approx(HITS / ERRORS / 10_000)
