import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpusplit
from gpusplit import Law
from gpusplit.core.problem.reductions import MANY_STATES, reduce
from tests.oracle import brute_force, network_of, random_law
from tests.problems import grid, problem_of


def test_a_fleet_behind_a_perfect_mesh_and_a_double_circuit_is_one_convolution():
    links = [link[:3] for link in grid(6, Law.fixed(1e6)).links] + [("r5c5", "city", Law.up_down(40_000, 1e-4))] * 2
    supplies = [{"node": f"r{n % 6}c{n % 5}", "capacity": 100, "failure_probability": 0.05} for n in range(400)]
    question = {"network": network_of(links), "supplies": supplies, "demands": {"city": 35_200}}
    assert reduce(problem_of(**question), MANY_STATES).edges == 1
    result, short = gpusplit.estimate(**question), stats.binom.cdf(351, 400, 0.95)
    assert result.std_error == 0 and result.unreliability == pytest.approx(short + (1 - short) * 1e-8, rel=1e-9)


def test_a_ring_main_is_a_question_of_connectivity():
    ring = network_of([(n, (n + 1) % 300, Law.up_down(300, 1e-5)) for n in range(300)])
    result = gpusplit.estimate(
        ring, supplies={0: Law.fixed(300)}, demands=dict.fromkeys(range(1, 300), 1), rel_error=1e-9
    )
    assert result.converged and result.unreliability == pytest.approx(stats.binom.sf(1, 300, 1e-5), rel=1e-8)


@given(st.integers(0, 10**6), st.booleans())
def test_contracting_and_merging_keep_the_answer_with_supplies_and_loads(seed, switches):
    rng = random.Random(seed)

    def law():
        return rng.choice([Law.fixed(9), Law.up_down(9, 0.2), Law.up_down(9, 0.1) if switches else random_law(rng)])

    links = [
        gpusplit.Link(str(node), str(rng.randrange(node)), law(), directed=not switches and rng.random() < 0.15)
        for node in [*range(1, 5), *rng.choices(range(1, 5), k=2)]
    ]
    question = {
        "network": gpusplit.Network(tuple("01234"), tuple(links)),
        "supplies": [{"node": rng.choice("01234"), "capacity": law()} for _ in range(3)],
        "demands": {node: rng.choice([0, 0.5, 1, 2]) for node in rng.sample("01234", 3)},
    }
    assert gpusplit.estimate(**question, rel_error=1e-10).unreliability == pytest.approx(brute_force(**question))


def test_contraction_may_leave_only_the_smaller_of_two_demands():
    links = [("a", "b", Law.fixed(50)), *[("c", "d", Law.discrete([0, 1, 40], [0.1, 0.2, 0.7]))] * 2]
    result = gpusplit.estimate(network_of(links), pairs=[("a", "b", 50), ("c", "d", 1)], method="splitting", seed=1)
    assert result.unreliability == pytest.approx(0.01, rel=0.05)


@given(
    st.lists(st.tuples(st.sampled_from("sab"), st.sampled_from("abt"), st.integers(1, 3), st.booleans()), max_size=6),
    st.booleans(),
    st.integers(-1, 1),
)
def test_always_and_never_failing_are_seen_where_every_link_into_the_sink_must_be_full(rows, directed, more):
    rows = [("s", "t", 2, False), ("s", "t", 1, False), *rows]
    network = network_of([(*ends, Law.up_down(size, 0.1 * fails)) for *ends, size, fails in rows], directed)
    demand = more + sum(size for _, head, size, _ in rows if head == "t")
    result = gpusplit.estimate(network, "s", "t", demand, method="bounds", rel_error=1e-9)
    assert result.unreliability == pytest.approx(brute_force(network, "s", "t", demand), abs=1e-12)
