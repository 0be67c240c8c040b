import itertools
import math
import random

import numpy as np
import pytest
from bench.common import UNSEEN_CASES
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gpusplit
from gpusplit import Law
from gpusplit.core.montecarlo.run import OutOfTime
from gpusplit.core.problem.laws import chance_of_less
from gpusplit.core.problem.reductions import MANY_STATES, reduce
from gpusplit.core.problem.stages import split_into_stages
from tests.oracle import assert_agrees, brute_force, network_of, random_law
from tests.problems import carries, grid, problem_of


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
    assert result.unreliability == pytest.approx(brute_force(network, "s", "t", demand), rel=1e-12)


def failing_and_working(problem):
    """Both probabilities of a discrete problem, from all its states."""
    bands, sums = problem.bands, ([], [])
    choices = [range(start, start + length) for start, length in zip(bands.start, bands.length, strict=True)]
    for state in map(list, itertools.product(*choices)):
        sums[carries(problem, bands.low[state])].append(bands.probability[state].prod())
    return tuple(map(math.fsum, sums))


def structured_question(seed, parts=9):
    """Edges are replaced by routes and small meshes. About so many of the links, nodes and risk groups can fail."""
    rng = random.Random(seed)
    ends, nodes = [(0, 1)] * rng.randint(1, 2), 2
    while len(ends) < 9:
        (one, other), (a, b) = ends.pop(rng.randrange(len(ends))), (nodes, nodes + 1)
        route, bridge = [(one, a), (a, b), (b, other)], [(one, a), (one, b), (a, b), (a, other), (b, other)]
        ends, nodes = ends + rng.choice([route, bridge, [*route, (one, other)], [*route, (a, b)]]), nodes + 2
    names, rare, one_way = [str(node) for node in range(nodes)], rng.choice([0.2, 1e-9]), rng.choice([0, 0, 0.2])
    limited, groups = rng.sample(names, rng.randint(0, 4)), rng.choice([0, 0, 1, 2])
    failing = rng.sample(range(len(ends)), parts - len(limited) - groups)

    def law(fails=True):
        derated = Law.discrete([0, 1, 3], [rare, rare, 1 - 2 * rare])
        return rng.choice([Law.up_down(2, rare * fails), Law.up_down(3, rare * fails), *[derated] * fails])

    links = [
        gpusplit.Link(str(tail), str(head), law(n in failing), f"L{n}", directed=rng.random() < one_way)
        for n, (tail, head) in enumerate(ends)
    ]
    starts = [rng.randrange(len(links)) for _ in range(groups)]
    risks = [
        {"group": f"g{group}", "probability": rare, "link": link.name}
        for group, start in enumerate(starts)
        for link in links[start : start + rng.randint(2, 5)]
    ]
    asked = rng.choice(
        [
            {"source": "0", "sink": "1", "demand": rng.randint(1, 3)},
            {"source": "0", "sink": rng.choice(names[1:]), "demand": 2},
            {"source": "0", "sink": "1"},
            {"terminals": rng.sample(names, 3)},
            {"pairs": [("0", "1", 2), (rng.choice(names[1:]), "0", 1)]},
            {"supplies": {node: law() for node in rng.sample(names, 2)}, "demands": {"1": 1, names[-1]: 1}},
        ]
    )
    tables = {"nodes": [{"node": node, "capacity": law()} for node in limited] or None, "risk_groups": risks or None}
    return {"network": gpusplit.Network(tuple(names), tuple(links)), **asked, **tables}


def is_uncertain(problem):
    return carries(problem, problem.highest) and not carries(problem, problem.lowest)


@given(st.integers(0, 10**6))
@settings(max_examples=15)
def test_failing_nodes_blocks_and_risk_groups_reduce_to_the_answer_of_brute_force(seed):
    question = structured_question(seed, parts=6)
    if is_uncertain(problem := problem_of(**question)):
        assert failing_and_working(reduce(problem))[0] == pytest.approx(brute_force(**question), rel=1e-12, abs=0)


@given(st.integers(0, 10**6), st.sampled_from([2, 16]))
@settings(max_examples=100)
def test_reductions_and_stages_keep_both_probabilities_to_full_precision(seed, most_states):
    """With a limit of two states, many merges are refused half-way."""
    if is_uncertain(problem := problem_of(**structured_question(seed))):
        truth = failing_and_working(problem)
        assert failing_and_working(reduce(problem, most_states)) == pytest.approx(truth, rel=1e-12, abs=0)
        failing, working = zip(*map(failing_and_working, split_into_stages(problem, 1)), strict=True)
        any_fails = sum(each * math.prod(working[:n]) for n, each in enumerate(failing))
        assert (any_fails, math.prod(working)) == pytest.approx(truth, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", [name for name in UNSEEN_CASES if "corridors" not in name and "wind" not in name])
def test_routes_plants_and_bundles_become_one_edge(name):
    case = UNSEEN_CASES[name]
    assert reduce(problem_of(**case["keywords"]), MANY_STATES).edges == 1
    result = gpusplit.estimate(**case["keywords"])
    assert result.std_error == 0 and result.unreliability == pytest.approx(case["unreliability"], rel=1e-11, abs=0)


@pytest.mark.parametrize("demand", [None, 1])
def test_a_long_route_of_failing_nodes_in_one_duct_is_one_edge(demand):
    network = network_of([(n, n + 1, Law.up_down(2, 1e-20)) for n in range(500)])
    nodes = {str(n): Law.up_down(2, 3e-20) for n in range(1, 500)}
    duct = [{"group": "duct", "probability": 1e-18, "source": str(n), "target": str(n + 1)} for n in range(5)]
    smaller = reduce(problem_of(network, "0", "500", demand, nodes=nodes, risk_groups=duct))
    assert smaller.edges == 1
    assert failing_and_working(smaller)[0] == pytest.approx((500 + 3 * 499 + 100) * 1e-20, rel=1e-12, abs=0)


@given(st.integers(0, 3), st.lists(st.integers(0, 12), min_size=1, max_size=4, unique=True), st.integers(1, 12))
def test_a_uniform_capacity_in_series_with_a_discrete_one_keeps_its_distribution(low, states, demand):
    line = Law.discrete([*states, 20], [1e-17] * len(states) + [1])
    network = network_of([("s", "m", Law.uniform(low, 13, 1e-18)), ("m", "t", line)])
    smaller = reduce(problem_of(network, "s", "t", demand))
    assert smaller.edges == 1 and (np.diff(smaller.laws.low) >= 0).all()
    for amount in range(1, demand + 1):
        plant, tie = 1e-18 + max(0, amount - low) / (13 - low), 1e-17 * sum(state < amount for state in states)
        below = chance_of_less(smaller.laws, int(amount / smaller.unit))[0]
        assert below == pytest.approx(plant + tie, rel=1e-8, abs=0)


def test_reducing_can_be_stopped_between_its_steps():
    calls = itertools.count()

    def check():
        if next(calls) == 3:
            raise OutOfTime

    with pytest.raises(OutOfTime):
        reduce(problem_of(**UNSEEN_CASES["bundles1"]["keywords"]), MANY_STATES, check)


@pytest.mark.parametrize("downs", [(1e-3, 2e-3), (1e-3, 1e-7, 1e-3), (0.55, 0.6)])
def test_meshes_in_series_are_estimated_one_by_one(downs):
    """Each is a complete graph, which nothing reduces, and whose own answer the frontier method gives exactly."""

    def mesh(number, down):
        nodes = [f"joint{number}", f"joint{number + 1}", *(f"{number}.{n}" for n in range(6))]
        return [(*ends, Law.up_down(1, down)) for ends in itertools.combinations(nodes, 2)]

    alone = [gpusplit.estimate(network_of(mesh(0, down)), "joint0", "joint1", method="frontier") for down in downs]
    network = network_of([link for number, down in enumerate(downs) for link in mesh(number, down)])
    result = gpusplit.estimate(network, "joint0", f"joint{len(downs)}", seed=1)
    assert result.converged and result.rel_error <= 0.01 and result.details["stages"] == len(downs)
    truth = -math.expm1(sum(math.log1p(-each.unreliability) for each in alone))
    assert_agrees(result, truth)
    assert result.bounds[0] <= truth <= result.bounds[1]
