"""All pairs from one frontier diagram: its bounds must hold however few states it keeps."""

import itertools
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusplit
from gpusplit import Law
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.build import build_problem
from gpusplit.estimators import connected_pairs
from gpusplit.io.arguments import pose, split_options
from gpusplit.model.display import flat
from gpusplit.model.pair_results import PairResult
from gpusplit.model.settings import Settings
from gpusplit.studies.report.charts import heat_map_svg
from tests.oracle import DATA, brute_force, needs_data, network_of

CHANCES = (0.0, 1e-9, 1e-3, 0.1, 0.5, 1.0)
LINKS = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.sampled_from(CHANCES)), min_size=2, max_size=7)


def links_of(rows):
    return network_of([(tail, head, Law.up_down(1, chance)) for tail, head, chance in rows])


def shared_bounds(network, pairs, **options):
    question = pose(network, split_options({"pairs": pairs, **options})[0])
    return connected_pairs.bound_together(build_problem(question), Run(Settings(rel_error=1e-6)))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(LINKS, st.booleans())
def test_any_small_network_agrees_with_brute_force(rows, nodes_fail):
    """Loops, parallel links, separate parts, and links that never or always fail are all among these."""
    network = links_of([(0, 1, 0.1), *rows])
    options = {"nodes": {"1": Law.up_down(1, 0.05)}} if nodes_fail else {}
    pairs = list(itertools.combinations(network.nodes, 2))
    for pair, result in list(zip(pairs, shared_bounds(network, pairs, **options), strict=True))[::2]:
        assert result.unreliability == pytest.approx(brute_force(network, *pair, **options), rel=1e-9, abs=0)


def test_risk_groups_agree_with_brute_force():
    network = links_of([(0, 1, 0.1), (1, 2, 0.01), (2, 3, 0.2), (3, 0, 0.01), (1, 3, 0.1), (3, 4, 1e-3)])
    ducts = [("a", 0.03, 0, 1), ("a", 0.03, 2, 3), ("b", 0.002, 0, 1), ("b", 0.002, 3, 0)]
    risks = [dict(zip(("name", "probability", "source", "target"), row, strict=True)) for row in ducts]
    for pair in gpusplit.estimate(network, all_pairs=True, risk_groups=risks).pairs:
        truth = brute_force(network, pair.source, pair.sink, risk_groups=risks)
        assert pair.method == "frontier" and pair.unreliability == pytest.approx(truth, rel=1e-9)


def hidden_wide_cut():
    """Two tight clusters, joined by many poor links. Between them the likeliest cut needs 14 failures at once.

    Its probability is 5e-8, against 1e-12 for any other; but each state on the way to it is lighter than its rivals.
    """
    clusters = [(a + side, b + side, 1e-3) for side in (0, 6) for a, b in itertools.combinations(range(6), 2)]
    return links_of(clusters + [(n % 6, 6 + n * 5 // 3 % 6, 0.3) for n in range(14)])


@pytest.mark.parametrize("states", [8, 16, 32])
def test_bounds_hold_when_the_states_that_matter_are_dropped(monkeypatch, states):
    network = hidden_wide_cut()
    pairs = list(itertools.combinations(network.nodes, 2))
    monkeypatch.setattr(connected_pairs, "FIRST_STATES", states)
    monkeypatch.setattr(connected_pairs, "WIDEST_GAP", math.inf)
    monkeypatch.setattr(connected_pairs, "GROWTH", 10**9)
    found = [(pair, result) for pair, result in zip(pairs, shared_bounds(network, pairs), strict=True) if result]
    assert found and all(result.std_error > 0 for _, result in found)
    for pair, result in found[::4]:
        exact = gpusplit.estimate(network, *pair, method="frontier").unreliability
        assert result.ci[0] <= exact <= result.ci[1]


def test_a_hidden_wide_cut_is_found():
    network = hidden_wide_cut()
    result = gpusplit.estimate(network, all_pairs=True, seed=1)
    across = [pair for pair in result.pairs if (int(pair.source) < 6) != (int(pair.sink) < 6)]
    assert result.converged and len(across) == 36
    assert [pair.unreliability for pair in across] == pytest.approx([0.3**14] * 36, rel=0.01)


def test_a_tiny_reliability_is_left_to_a_run_of_its_own():
    network = links_of([(n, n + 1, 0.999) for n in range(6)])
    assert shared_bounds(network, [("0", "1"), ("0", "6")])[1] is None
    assert gpusplit.estimate(network, all_pairs=True).converged


@needs_data
def test_a_real_network_agrees_with_a_sweep_for_each_pair():
    network = gpusplit.read_network(DATA.parent / "large" / "ring126.csv")
    result = gpusplit.estimate(network, all_pairs=True, seed=1)
    ranked = sorted(result.pairs, key=lambda pair: pair.unreliability)
    assert result.converged and len(ranked) == 7875
    for pair in ranked[:10] + random.Random(1).sample(ranked, 20):
        exact = gpusplit.estimate(network, pair.source, pair.sink, method="frontier").unreliability
        assert pair.ci[0] <= exact <= pair.ci[1] and pair.std_error <= 0.01 * exact


def test_records_are_flat_and_the_heat_map_keeps_each_direction():
    network = network_of([("UK", "SE", Law.discrete([0, 5, 10], [0.001, 0.099, 0.9]))])
    result = gpusplit.estimate(network, pairs=[("UK", "SE", 10), ("SE", "UK", 5)], each_pair=True)
    chart = heat_map_svg(result.pairs, True)[0]
    assert "UK to SE: 0.1," in chart and "SE to UK: 0.001," in chart
    unknown = gpusplit.Result(0.0, 1.0, 0.5, 1.0, (0.0, 1.0), (0.0, 1.0), 0.95, converged=False)
    blank = PairResult.of("a", "b", None, unknown, True)
    assert result.pairs[0].record() == flat(vars(result.pairs[0]))
    assert blank.record()["nines"] is blank.record()["unreliability"] is blank.to_dict()["unreliability"] is None
