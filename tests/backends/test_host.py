import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusplit
from gpusplit import Law
from gpusplit.algorithms.fixed_effort.clocks import Clock
from gpusplit.algorithms.fixed_effort.tables import make_tables
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.backends.host.numpy import NumpyBackend
from tests.oracle import max_flow, random_network
from tests.problems import KERNEL_CASES, VARIANTS, carries, fingerprint, grid, problem_of


@pytest.mark.parametrize("variant", [name for name in VARIANTS if name != "push-relabel"])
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
        assert fingerprint(NumpyBackend(), problem, 16) == fingerprint(CpuBackend(), problem, 16)


@pytest.mark.parametrize("flow", ["augmenting", "push-relabel", "restart"])
@given(seed=st.integers(0, 10**6), links=st.sampled_from([8, 25, 80]), directed=st.booleans())
def test_the_resumed_flow_matches_networkx_after_every_increment(flow, seed, links, directed):
    problem = problem_of(random_network(seed, links // 4 + 3, links, directed), "0", "4", 9)
    tables = make_tables(problem, Clock(problem, "gradual"), np.linspace(0.05, 1, 8) ** 2, flow, False, False)
    population, parents = CpuBackend().populate(tables, 2), np.zeros(2, np.int32)
    for step in range(9):
        weights = population.advance(step, np.array([seed + step], np.uint64), 2, parents, lambda: None)
        states = population.states(2)
        for slot in np.flatnonzero(parents >= 0):
            capacity = tables.capacities(states)[slot].tolist()
            arcs = list(zip(problem.tail.tolist(), problem.head.tolist(), capacity, strict=True))
            arcs += [] if directed else [(head, tail, each) for tail, head, each in arcs]
            missing = max(0, problem.demands[0] - max_flow(arcs, problem.sources[0], problem.sinks[0]))
            assert missing == (states[slot, -2] if weights[slot] else 0)
        parents = np.where(weights > 0, [0, 1], -1).astype(np.int32)


@pytest.mark.parametrize("method", ["splitting", "crude", "known-cuts", "fixed-splitting"])
def test_threads_batches_and_back_end_leave_the_answer_alone(method):
    options = {"method": method, "seed": 5, "rel_error": 0.05, "failure_probability": 0.1, "effort": 100}
    places = [{"threads": 1}, {"threads": 3}, {"threads": 2, "memory": 1}]
    places += [{"backend": "numpy", "threads": 1}] * (method != "fixed-splitting")
    results = [gpusplit.estimate("dodecahedron", **options, **place) for place in places]
    assert len({(result.unreliability, result.ci) for result in results}) == 1


def test_numpy_refuses_push_relabel():
    with pytest.raises(gpusplit.InputError, match="augmenting paths only"):
        gpusplit.estimate("dodecahedron", method="splitting", backend="numpy", flow="push-relabel")


def test_a_replication_that_cannot_fit_is_refused():
    with pytest.raises(gpusplit.InputError, match="--memory"):
        gpusplit.estimate("dodecahedron", method="splitting", effort=10**9, levels=2)


@pytest.mark.parametrize(("demand", "word"), [(16383, "int16"), (16384, "int32"), (2**30, "int64")])
def test_the_word_is_the_narrowest_that_holds_twice_the_demand(demand, word):
    problem = problem_of(grid(2, Law.discrete([0, 1, demand], [0.1, 0.1, 0.8])), "r0c0", "r1c1", demand)
    assert make_tables(problem, Clock(problem, "gradual"), np.ones(1), "augmenting", True, True).root.dtype == word
    assert fingerprint(CpuBackend(), problem, 30) == fingerprint(NumpyBackend(), problem, 30)


def test_the_built_in_dodecahedron_is_one():
    graph = nx.Graph(link[:2] for link in gpusplit.read_network("dodecahedron").links)
    assert nx.is_isomorphic(graph, nx.dodecahedral_graph()) and nx.shortest_path_length(graph, "0", "15") == 5
