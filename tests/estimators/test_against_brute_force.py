"""Every method against enumeration. Each comparison allows 4.5 standard errors."""

import functools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusplit
from gpusplit import Law
from gpusplit.algorithms.cutsets.pool import Pool
from tests.oracle import assert_agrees, brute_force, network_of, random_law, random_network
from tests.problems import first_links, grid

GENERAL = [
    "auto", "splitting", "fixed-splitting", "crude", "bounds", "stratified", "recursive", "known-cuts", "permutation",
    "generalized-splitting",
]  # fmt: skip
TURNIPS = ["turnip", "turnip-splitting"]
QUESTIONS = {
    "flow": lambda seed: {"network": random_network(seed, 5, 9), "source": "0", "sink": "3", "demand": 2},
    "directed flow": lambda seed: {
        "network": random_network(seed, 4, 9, True),
        "source": "0",
        "sink": "3",
        "demand": 1,
    },
    "terminals": lambda seed: {"network": random_network(seed, 6, 10, binary=True), "terminals": ["0", "2", "5"]},
    "all terminals": lambda seed: {"network": random_network(seed, 5, 8), "all_terminal": True},
    "directed terminals": lambda seed: {"network": random_network(seed, 3, 10, True, True), "all_terminal": True},
    "pairs": lambda seed: {"network": random_network(seed, 4, 8), "pairs": [("0", "3", 2), ("1", "2", 1)]},
    "supplies": lambda seed: {
        "network": random_network(seed, 4, 6),
        "supplies": [{"node": node, "capacity": 2, "failure_probability": 0.1} for node in "001"],
        "demands": {"2": 1.5, "3": 0.5},
    },
    "nodes": lambda seed: {
        "network": random_network(seed, 4, 7),
        "pairs": [("0", "3", 2)],
        "nodes": {"1": Law.discrete([0, 1, 5], [0.05, 0.2, 0.75]), "3": Law.up_down(9, 0.01)},
    },
    "nodes, connected": lambda seed: {
        "network": random_network(seed, 5, 8, binary=True),
        "terminals": ["0", "2", "4"],
        "nodes": [{"node": node, "failure_probability": 0.05} for node in "12"],
    },
    "risk groups": lambda seed: {
        "network": random_network(seed, 4, 8),
        "pairs": [("0", "3", 2)],
        "risk_groups": [*first_links(2), {"group": "storm", "probability": 0.1, "source": "1", "target": "2"}],
    },
}


@functools.cache
def case(kind, number):
    """The number-th seed whose network can both fail and work."""
    seed = 1000 * number
    while not 1e-3 < (truth := brute_force(**QUESTIONS[kind](seed))) < 0.6:
        seed += 1
    return QUESTIONS[kind](seed), truth


@pytest.mark.xdist_group("brute force")
@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("kind", QUESTIONS)
def test_general_methods(kind, method):
    for number in (0, 1):
        question, truth = case(kind, number)
        options = {"seed": number, "rel_error": 0.03, "reduce": bool(number), "threads": 1}
        if method in ("stratified", "recursive") and not number:
            options["decompositions"] = 1  # or the decomposition would leave nothing to their samples
        result = gpusplit.estimate(**question, method=method, **options)
        # These networks are so small that `auto` closes its bounds; test_hard_systems.py makes it sample.
        assert result.converged and result.method == ("bounds" if method == "auto" else method)
        assert_agrees(result, truth)
        assert result.unreliability + result.reliability == pytest.approx(1)


@pytest.mark.xdist_group("brute force")
@pytest.mark.parametrize(
    "options",
    [{"guide": False}, {"clock": "mlcp"}, {"clock": "mlcp-smallest-first"}, {"flow": "push-relabel"}],
    ids=str,
)
@pytest.mark.parametrize("kind", QUESTIONS)
def test_splitting_in_its_variants(kind, options):
    question, truth = case(kind, 0)
    assert_agrees(gpusplit.estimate(**question, method="splitting", seed=3, reduce=False, **options), truth)


@pytest.mark.xdist_group("brute force")
@pytest.mark.parametrize("kind", QUESTIONS)
def test_known_cuts_with_no_cut_known(kind, monkeypatch):
    """The searches find every cut of so small a network, which would leave depth-first splitting nothing to sample."""
    monkeypatch.setattr(Pool, "add", lambda *_: None)
    question, truth = case(kind, 0)
    assert_agrees(gpusplit.estimate(**question, method="known-cuts", seed=2, rel_error=0.02, reduce=False), truth)


@pytest.mark.xdist_group("brute force")
@pytest.mark.parametrize("method", TURNIPS)
@pytest.mark.parametrize("kind", QUESTIONS)
def test_turnips_answer_connectivity_and_refuse_the_rest_by_name(kind, method):
    question, truth = case(kind, 0)
    if kind in ("terminals", "all terminals"):
        assert_agrees(gpusplit.estimate(**question, method=method, seed=1, reduce=False), truth)
    else:
        with pytest.raises(gpusplit.InputError, match=f"'{method}'.*use --method permutation"):
            gpusplit.estimate(**question, method=method, reduce=False)


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0.5, 2, 3.5, 5]))
def test_bounds_hold_and_guided_splitting_is_unbiased_on_random_networks(seed, directed, demand):
    network = random_network(seed, 4 + seed % 3, 7, directed)
    truth = brute_force(network, "0", "2", demand)
    for reduce in (True, False):
        result = gpusplit.estimate(network, "0", "2", demand, method="bounds", reduce=reduce)
        assert result.bounds[0] <= truth * (1 + 1e-14) and truth * (1 - 1e-14) <= result.bounds[1]
        assert result.std_error == 0 and result.unreliability == pytest.approx(truth, rel=1e-12)
        low, high = gpusplit.estimate(
            network, "0", "2", demand, method="stratified", reduce=reduce, decompositions=2, effort=1, replications=1
        ).bounds
        assert low <= truth * (1 + 1e-14) and truth * (1 - 1e-14) <= high
    for guide in (True, False):
        options = {"method": "splitting", "guide": guide, "reduce": False, "replications": 60, "seed": seed}
        assert_agrees(gpusplit.estimate(network, "0", "2", demand, **options), truth)


@given(st.integers(0, 10**6), st.sampled_from(["one pair", "two pairs", "terminals"]))
def test_reductions_keep_the_answer_on_sparse_mixed_graphs(seed, kind):
    rng = random.Random(seed)
    links = [
        gpusplit.Link(str(tail), str(rng.randrange(9)), random_law(rng), directed=rng.random() < 0.2 * (seed % 2))
        for tail in [*range(9), *rng.sample(range(9), 4)]
    ]
    network = gpusplit.Network(tuple(map(str, range(9))), tuple(links))
    question = {
        "one pair": {"pairs": [("0", "1", 2)]},
        "two pairs": {"pairs": [("0", "1", 2), ("2", "3", 0.5)]},
        "terminals": {"terminals": ["0", "1", "2"]},
    }[kind]
    whole, reduced = (
        gpusplit.estimate(network, **question, method="bounds", rel_error=1e-13, reduce=each) for each in (False, True)
    )
    assert reduced.unreliability == pytest.approx(whole.unreliability, rel=1e-10)


@pytest.mark.parametrize("method", ["stratified", "recursive"])
def test_strata_with_less_than_one_sample_each_leave_no_bias(method):
    network = grid(3, Law.up_down(1, 0.1))
    options = {"decompositions": 6, "effort": 2, "replications": 20_000, "seed": 1, "reduce": False}
    result = gpusplit.estimate(network, "r0c0", "r2c2", method=method, **options)
    assert result.details["strata"] > 2
    assert_agrees(result, brute_force(network, "r0c0", "r2c2"))


@pytest.mark.parametrize("method", ["auto", "splitting", "known-cuts", "generalized-splitting"])
def test_failure_in_the_lower_tail_of_continuous_laws(method):
    network = network_of([("s", "t", Law.uniform(0, 100, 0))] * 4)
    result = gpusplit.estimate(network, "s", "t", 2, method=method, seed=1, rel_error=0.05)
    assert_agrees(result, 0.02**4 / 24)
