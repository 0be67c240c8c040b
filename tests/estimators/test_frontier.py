"""Each sampled comparison allows 4.5 standard errors."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusplit
from gpusplit import Law, Link, Network
from tests.oracle import DATA, assert_agrees, brute_force, needs_data, network_of
from tests.problems import grid


def small_question(seed, kind):
    rng, nodes = random.Random(seed), tuple(map(str, range(6)))
    one_way = {"directed": 1, "mixed": 0.5}.get(kind, 0)
    links = tuple(
        Link(*rng.sample(nodes, 2), Law.up_down(1, rng.choice([0, 0.1, 0.5, 0.9])), f"l{n}", 0, rng.random() < one_way)
        for n in range(9)
    )
    asked = {"terminals": nodes[: rng.randint(2, 6)]} if kind == "terminals" else {"source": "0", "sink": "1"}
    if seed % 2:
        asked["nodes"] = [{"node": rng.choice(nodes), "failure_probability": 0.2}]
        asked["risk_groups"] = [{"group": "g", "probability": 0.3, "link": f"l{n}"} for n in rng.sample(range(9), 3)]
    return {"network": Network(nodes, links), **asked}


@pytest.mark.parametrize("kind", ["pair", "terminals", "directed", "mixed"])
@given(seed=st.integers(0, 10**6))
def test_it_is_exact_on_small_networks(kind, seed):
    question = small_question(seed, kind)
    result = gpusplit.estimate(**question, method="frontier", reduce=seed % 3 == 0)
    assert result.std_error == 0 and result.unreliability == pytest.approx(brute_force(**question), rel=1e-12)
    assert result.unreliability + result.reliability == pytest.approx(1)


@pytest.mark.parametrize(("down", "side"), [(0.6, "reliability"), (0.25, "unreliability")])
@pytest.mark.parametrize("directed", [False, True])
def test_thinning_is_unbiased(down, side, directed, monkeypatch):
    question = {
        "network": grid(8, Law.up_down(1, down), directed),
        "source": "r0c0",
        "sink": "r7c7",
        "method": "frontier",
    }
    exact = gpusplit.estimate(**question)
    monkeypatch.setattr("gpusplit.estimators.methods.frontier.REPLICATION_WORK", 1)
    sampled = gpusplit.estimate(**question, effort=12, replications=1500, seed=1, rel_error=1e-6)
    assert exact.std_error == 0 and 0 < sampled.rel_error < 0.1
    assert_agrees(sampled, getattr(exact, side), of=side)


def test_a_small_memory_makes_it_a_sampler():
    result = gpusplit.estimate(grid(10, Law.up_down(1, 0.5)), all_terminal=True, method="frontier", memory=1, seed=1)
    assert result.converged and result.details["replications"] >= 40
    assert_agrees(result, 2.23576355633494e-06, of="reliability")


def test_the_sampler_keeps_a_lone_route_whose_first_link_seldom_works():
    """Its states are far lighter than the mesh's, whose own bottleneck comes at the other end."""
    mesh = [link[:3] for link in grid(10, Law.up_down(1, 0.4)).links]
    ends = [("r9c9", "t", Law.up_down(1, 1, 1e-9)), ("r0c0", "x0", Law.up_down(1, 1, 1e-9))]
    route = [(f"x{n}", f"x{n + 1}" if n < 30 else "t", Law.up_down(1, 0.01)) for n in range(31)]
    question = {"network": network_of(mesh + ends + route), "source": "r0c0", "sink": "t", "method": "frontier"}
    sampled = gpusplit.estimate(**question, reduce=False, effort=200, seed=1, rel_error=0.02)
    assert sampled.converged
    assert_agrees(sampled, gpusplit.estimate(**question).reliability, of="reliability")


def test_it_refuses_what_it_cannot_answer():
    with pytest.raises(gpusplit.InputError, match="'frontier' answers only connectivity.*known-cuts"):
        gpusplit.estimate("dodecahedron", method="frontier", demand=300)
    with pytest.raises(gpusplit.InputError, match="at most 60 nodes"):
        gpusplit.estimate(grid(75, Law.up_down(1, 0.1)), all_terminal=True, method="frontier")


@needs_data
def test_a_real_backbone_exactly():
    options = {"failure_probability": 1e-3, "method": "frontier"}
    pair = gpusplit.estimate(DATA / "topology-zoo" / "Kdl.gml", "11", "12", **options)
    assert pair.std_error == 0 and pair.unreliability == pytest.approx(5.202069718434e-05, rel=1e-9)
