"""What users write stays exact, whatever else is in the network."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpusplit
from gpusplit import Law, Link, Network
from gpusplit.core.problem.scaling import ROUNDED, exact, exact_sum
from tests.oracle import assert_agrees, network_of

TWO_OF_FOUR_DOWN = stats.binom.sf(1, 4, 1e-3)


@pytest.mark.parametrize(
    ("law", "short"),
    [
        (gpusplit.law_from_scipy(stats.weibull_min(8, scale=900)), -math.expm1(-(3.0**-8))),
        (Law.uniform(0.1 + 0.2, 1e6, 0), (300 - 0.3) / (1e6 - 0.3)),
        (Law.discrete([1e-3 / 3, 1e6], [1e-5, 1 - 1e-5]), 1e-5),
    ],
    ids=["scipy", "long uniform", "long state"],
)
@pytest.mark.parametrize("method", ["auto", "splitting"])
def test_three_lines_of_100_meet_300_beside_long_digits(law, short, method):
    network = network_of([("s", "a", law), *[("a", "t", Law.up_down(100, 1e-3))] * 4])
    result = gpusplit.estimate(network, "s", "t", 300, method=method, seed=1)
    assert_agrees(result, short + (1 - short) * TWO_OF_FOUR_DOWN, margin=1e-4 * short)


def test_loads_with_long_digits_are_met_by_supplies_that_equal_them():
    loads = {"a": 1e-3 / 3, "b": 2000 / 7, "c": 1e-4 / 9}
    supplies = [{"node": node, "capacity": load, "failure_probability": 1e-4} for node, load in loads.items()]
    result = gpusplit.estimate(
        network_of([(*ends, Law.fixed(900)) for ends in ("ab", "bc")]), supplies=supplies, demands=loads
    )
    assert result.unreliability == pytest.approx(1 - (1 - 1e-4) ** 3) and ROUNDED in result.warnings


def float32_networks():
    tenth, graph = np.float32(0.1), nx.MultiGraph()
    graph.add_edges_from([("s", "t")] * 4, capacity=tenth, failure_probability=1e-3)
    frame = pd.DataFrame({"source": "s", "target": "t", "capacity": np.full(4, tenth), "failure_probability": 1e-3})
    laws = (Law.up_down(tenth, 1e-3), Law.discrete(np.array([0, 0.1], np.float32), [1e-3, 0.999]))
    return [graph, frame, frame.astype({"capacity": "Float32"}), *(network_of([("s", "t", law)] * 4) for law in laws)]


@pytest.mark.parametrize("network", float32_networks())
@pytest.mark.parametrize("demand", [np.float32(0.3), 0.3, 0.30000000001])
def test_a_float32_means_its_shortest_decimal(network, demand):
    truth = 1 - 0.999**4 if type(demand) is float and demand > 0.3 else TWO_OF_FOUR_DOWN
    assert gpusplit.estimate(network, "s", "t", demand).unreliability == pytest.approx(truth)


@given(st.lists(st.floats(0, 1e20) | st.integers(0, 10**9).map(lambda n: n / 1000), max_size=8))
def test_sums_are_of_the_decimal_spellings(values):
    assert exact_sum(values) == sum(map(exact, values), Fraction(0))


@pytest.mark.parametrize(
    ("law", "scale", "expected"),
    [
        (Law.up_down(5, 1), 0.5, 0.5),
        (Law.discrete([0, 2, 5], [0.5, 0.5, 0]), 0.2, 0.2),
        (Law.uniform(2, 6, 1), 0.5, 0.75),
        (Law.up_down(5, 1), 3, 1),
    ],
)
def test_failure_scale_scales_a_certain_failure_down(law, scale, expected):
    result = gpusplit.estimate(network_of([("s", "t", law)]), "s", "t", 4, failure_scale=scale)
    assert result.unreliability == pytest.approx(expected)


@given(st.integers(0, 10**6), st.sampled_from(["123", "124", "1234"]))
def test_no_route_between_terminals_passes_through_a_zone(seed, terminals):
    rng = np.random.default_rng(seed)
    arcs = [(zone, str(rng.integers(4, 6)))[::way] for zone in "123" for way in (1, -1)]
    arcs += [("4", "5"), *(tuple(rng.choice(list("12345"), 2, replace=False).tolist()) for _ in range(2))]
    network = Network(
        tuple("12345"), tuple(Link(*arc, Law.up_down(1, 0.1)) for arc in arcs), True, zones=frozenset("123")
    )
    truth = 0.0
    for state in itertools.product((0, 1), repeat=len(arcs)):
        for source in terminals:
            reached = {source}
            for _ in range(4):
                reached |= {
                    b for (a, b), up in zip(arcs, state, strict=True) if up and a in reached and a in source + "45"
                }
            if not reached >= set(terminals):
                truth += 0.9 ** sum(state) * 0.1 ** (len(arcs) - sum(state))
                break
    result = gpusplit.estimate(network, terminals=list(terminals), rel_error=1e-9)
    assert result.unreliability == pytest.approx(truth)
