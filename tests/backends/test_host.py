import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusplit
from gpusplit import Law
from gpusplit.algorithms.fixed_effort.lockstep import paths
from gpusplit.algorithms.fixed_effort.planning import Plan, Splitter
from gpusplit.algorithms.fixed_effort.tables import root_state
from gpusplit.backends.host import cpu
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.backends.host.numpy import NumpyBackend
from gpusplit.core.montecarlo.run import Run
from gpusplit.model.settings import Settings
from tests.oracle import max_flow, random_network
from tests.problems import DERATED, KERNEL_CASES, VARIANTS, carries, fingerprint, grid, problem_of


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("case", KERNEL_CASES)
def test_numpy_equals_the_cpu_bit_for_bit(case, variant):
    problem = KERNEL_CASES[case]()
    expected = fingerprint(CpuBackend(), problem, 60, **VARIANTS[variant])
    assert np.sum(expected[0]) > 0
    assert fingerprint(NumpyBackend(), problem, 60, **VARIANTS[variant]) == expected


@given(st.integers(0, 10**6), st.sampled_from([9, 30, 70]), st.booleans(), st.sampled_from([1, 2.5, 6]))
def test_numpy_equals_the_cpu_on_random_networks(seed, links, directed, demand):
    problem = problem_of(random_network(seed, links // 3 + 2, links, directed), "0", "4", demand)
    if not carries(problem, problem.lowest):
        options = list(VARIANTS.values())[seed % len(VARIANTS)]
        assert fingerprint(NumpyBackend(), problem, 16, **options) == fingerprint(CpuBackend(), problem, 16, **options)


def test_numpy_equals_the_cpu_on_a_large_network():
    """There the CPU traces paths lane by lane."""
    problem = problem_of(grid(24, DERATED), "r10c10", "r12c14", 6)
    assert problem.edges > paths.LARGE_EDGES
    assert fingerprint(NumpyBackend(), problem, 20) == fingerprint(CpuBackend(), problem, 20)


@pytest.mark.parametrize("moves", [(), (0.4,) * 7])
@pytest.mark.parametrize("flow", ["augmenting", "push-relabel", "restart"])
@given(seed=st.integers(0, 10**6), links=st.sampled_from([8, 25, 80]), directed=st.booleans())
def test_the_resumed_flow_matches_networkx_after_every_level(flow, moves, seed, links, directed):
    problem = problem_of(random_network(seed, links // 4 + 3, links, directed), "0", "4", 9)
    splitter = Splitter(problem, Run(Settings(seed=seed, flow=flow)), CpuBackend(), guide=False, finish=False)
    simulator = splitter.simulator(Plan(np.linspace(0.05, 1, 8) ** 2, (40,) * 8, moves), "test")

    def watch(level, accepted, weights, population):
        states = population.states(np.flatnonzero(weights > 0)[:2])
        for state, capacity in zip(states, simulator.tables.capacities(states).tolist(), strict=True):
            arcs = list(zip(problem.tail.tolist(), problem.head.tolist(), capacity, strict=True))
            arcs += [] if directed else [(head, tail, each) for tail, head, each in arcs]
            missing = problem.demands[0] - max_flow(arcs, problem.sources[0], problem.sinks[0])
            assert missing == state[2 * problem.edges] > 0

    simulator.trace(0, 1, watch=watch)


@pytest.mark.parametrize("variant", ["guided", "classes and moves"])
def test_a_step_that_is_interrupted_for_the_clock_gives_the_same_bits(variant, monkeypatch):
    problem = KERNEL_CASES["pairs"]()
    expected = fingerprint(CpuBackend(), problem, 300, **VARIANTS[variant])
    monkeypatch.setattr(cpu, "WORK_A_CALL", 1)
    assert fingerprint(CpuBackend(), problem, 300, **VARIANTS[variant]) == expected


@pytest.mark.parametrize("method", ["splitting", "crude", "known-cuts", "fixed-splitting"])
def test_threads_batches_and_back_end_leave_the_answer_alone(method):
    options = {"method": method, "seed": 5, "rel_error": 0.05, "failure_probability": 0.1, "effort": 100}
    places = [{"threads": 1}, {"threads": 3}, {"threads": 2, "memory": 1}]
    places += [{"backend": "numpy", "threads": 1}]
    results = [gpusplit.estimate("dodecahedron", **options, **place) for place in places]
    assert len({(result.unreliability, result.ci, result.levels) for result in results}) == 1


def test_a_replication_that_cannot_fit_is_refused():
    with pytest.raises(gpusplit.InputError, match="--memory"):
        gpusplit.estimate("dodecahedron", method="splitting", effort=10**9, levels=2)


@pytest.mark.parametrize(
    ("demand", "word"), [(63, "int8"), (64, "int16"), (16383, "int16"), (16384, "int32"), (2**30, "int64")]
)
def test_the_word_is_the_narrowest_that_holds_twice_the_demand(demand, word):
    problem = problem_of(grid(2, Law.discrete([0, 1, demand], [0.1, 0.1, 0.8])), "r0c0", "r1c1", demand)
    assert root_state(problem).dtype == word
    for options in VARIANTS.values():
        assert fingerprint(CpuBackend(), problem, 30, **options) == fingerprint(NumpyBackend(), problem, 30, **options)


def test_the_built_in_dodecahedron_is_one():
    graph = nx.Graph(link[:2] for link in gpusplit.read_network("dodecahedron").links)
    assert nx.is_isomorphic(graph, nx.dodecahedral_graph()) and nx.shortest_path_length(graph, "0", "15") == 5
