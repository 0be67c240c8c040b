"""`explain` and `firm` against enumeration. Each comparison allows 4.5 standard errors."""

import math
from collections import Counter
from fractions import Fraction

import pytest

import gpusplit
from gpusplit import Law, Link, Network
from gpusplit.io.arguments import pose, split_options
from tests.command import run, run_json
from tests.oracle import (
    DATA,
    STANDARD_ERRORS,
    brute_force,
    cases,
    needs_data,
    network_of,
    random_network,
    shortfall,
    states,
)
from tests.problems import first_links

pytestmark = pytest.mark.xdist_group("explain")


def assert_near(figure, truth):
    assert abs(figure.value - truth) <= STANDARD_ERRORS * figure.std_error + 1e-12


@pytest.mark.parametrize(
    "question",
    [
        {"network": random_network(5, 4, 7), "pairs": [("0", "3", 2.25)]},
        {"network": random_network(8, 4, 7), "pairs": [("0", "3", 2), ("1", "2", 1)], "risk_groups": first_links(2)},
        {"network": random_network(2, 4, 5), "supplies": {"0": Law.up_down(3, 0.1)}, "demands": {"2": 1, "3": 0.5}},
    ],
    ids=["one pair", "pairs and risks", "supplies"],
)
def test_importance_and_shortfall(question):
    found = gpusplit.explain(**question, seed=1, rel_error=0.02, top=None)
    posed = pose(
        question["network"], split_options({key: value for key, value in question.items() if key != "network"})[0]
    )
    table = {tuple(state): (probability, shortfall(posed, state)) for probability, state in states(posed)}
    tops = [max(column) for column in zip(*table, strict=True)]
    failed = {state: entry for state, entry in table.items() if entry[1]}
    total = math.fsum(probability for probability, _ in failed.values())
    assert 0 < total < 0.9
    listed = {link.element: link for link in found.links}
    for element, top in enumerate(tops):
        saved = sum(
            p for state, (p, _) in failed.items() if (*state[:element], top, *state[element + 1 :]) not in failed
        )
        if element in listed:
            assert_near(listed[element].share, saved / total)
            assert_near(listed[element].reduction, saved)
        else:
            assert saved / total < 0.005
    mean = math.fsum(probability * short for probability, short in failed.values())
    assert_near(found.expected_shortfall, mean)
    assert_near(found.shortfall_given_failure, mean / total)
    for each in found.shortfall_distribution:
        assert_near(each.probability, sum(p for p, short in failed.values() if each.low <= short <= each.high) / total)


def test_cuts_are_named_by_the_users_own_links_though_they_could_be_merged():
    named = [("s", "m", 1e-4, "north"), ("s", "m", 1e-4, "south"), ("m", "n", 3e-8, "bridge"), ("n", "x", 0.5, "spur")]
    links = tuple(Link(source, target, Law.up_down(1, down), name) for source, target, down, name in named)
    found = gpusplit.explain(Network(tuple("smnx"), links), "s", "n", seed=1, rel_error=0.03)
    assert [cut.links for cut in found.cuts] == [("bridge",), ("north", "south")] and found.expected_shortfall is None
    assert_near(found.cuts[0].share, 0.75)


def test_a_network_that_always_or_never_fails_is_explained():
    network = network_of([("s", "t", Law.discrete([1, 2], [0.5, 0.5]))])
    assert gpusplit.explain(network, "s", "t", 1).expected_shortfall.value == 0
    always = gpusplit.explain(network, "s", "t", 3, seed=1)
    assert always.cuts[0].links == ("s - t",)
    assert_near(always.expected_shortfall, 1.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["auto", "splitting"])
def test_firm_demand(seed, method):
    network = random_network(seed, 3, 6)
    posed = pose(network, split_options({"source": "0", "sink": "2", "demand": 100})[0])
    flows = Counter()
    for probability, state in states(posed):
        flows[100 - shortfall(posed, state)] += probability
    for target in (0.2, 1e-2, 1e-5):
        truth = max(flow for flow in [Fraction(0), *flows] if sum(p for f, p in flows.items() if f < flow) <= target)
        found = gpusplit.firm(network, "0", "2", target=target, method=method, seed=1, reduce=False)
        assert found.bracket[0] <= truth <= found.bracket[1] and (method != "auto" or found.bracket[1] == found.demand)
    assert brute_force(network, "0", "2", found.demand) <= target


def test_firm_gives_a_bracket_where_noise_cannot_decide():
    found = gpusplit.firm(
        network_of([("s", "t", Law.uniform(0, 100, 0))] * 2), "s", "t", target=0.005, rel_error=0.05, seed=1
    )
    assert 8 < found.bracket[0] < 10 < found.bracket[1] < 12 and found.demand == found.bracket[0]


def test_firm_with_unlimited_capacity():
    network = network_of([("s", "t", Law.up_down(math.inf, 0.01)), ("s", "t", Law.up_down(5, 0.01))])
    assert [gpusplit.firm(network, "s", "t", target=target).demand for target in (0.1, 1e-3, 1e-5)] == [math.inf, 5, 0]


@needs_data
def test_on_the_rts_grid():
    case = cases(DATA)["rts-transfer"]
    found = run_json("explain", case["path"], *case["args"], "--rel-error", 0.05, "--seed", 1)
    assert abs(found["unreliability"] - case["unreliability"]) <= STANDARD_ERRORS * found["std_error"]
    assert found["links"][0]["name"][0] in "ABC" and found["expected_shortfall"]["value"] > 0
    status, output, _ = run("firm", case["path"], *case["args"][:4], *case["args"][6:], "--target", 1e-6)
    assert status == 0 and 0 < float(output.split(": ")[1].split()[0]) < 800
