"""`explain` on the networks that would fool it. Each comparison allows 4.5 standard errors."""

import itertools
import math
import statistics
import threading

import numpy as np
import pytest
from bench.common import UNSEEN_CASES

import gpusplit
from gpusplit import Law
from tests.command import run
from tests.oracle import DATA, STANDARD_ERRORS, needs_data, network_of

pytestmark = pytest.mark.xdist_group("explain")


def assert_near(figure, truth):
    assert abs(figure.value - truth) <= STANDARD_ERRORS * figure.std_error + 1e-9 * truth, (figure, truth)


def test_either_line_alone_is_an_outage_and_ties_tie():
    network = network_of([("g", "t", Law.up_down(60, 1e-3))] * 2)
    supplies = [{"node": "t", "capacity": 10, "failure_probability": 0.1}] * 2 + [{"node": "g", "law": Law.fixed(200)}]
    found = gpusplit.explain(network, supplies=supplies, demands={"t": 100}, seed=1)
    assert (
        [cut.links for cut in found.cuts] == [("g - t",), ("g - t #2",)] == [cut.links for cut in found.single_points]
    )
    one, other = found.links
    assert (one.share, one.rank) == (other.share, other.rank) and one.reduction.value == pytest.approx(0.999e-3)
    assert [table.title for table in found.tables()][0] == "Single points of failure"
    assert_near(found.expected_shortfall, 2e-3 * 0.999 * 22 + 1e-6 * 82)


def test_links_that_tie_share_a_rank_and_noise_is_not_listed():
    ring = network_of([(n, (n + 1) % 12, Law.up_down(1, 1e-3)) for n in range(12)])
    found = gpusplit.explain(ring, all_terminal=True, seed=1)
    assert len(found.links) == 12 and {link.rank for link in found.links} == {1} and not found.single_points
    assert {cut.probability.value for cut in found.cuts} == {1e-6}
    rows = [cell for table in found.tables() for row in table.rows for cell in row]
    assert rows and not any(cell.startswith("0.0%") for cell in rows)


@pytest.mark.parametrize(
    ("links", "truth"),
    [
        ([("s", "t", Law.discrete([0, 9999, 10_000], [1e-6, 1e-2, 1 - 1e-2 - 1e-6]))], 1e-2 + 1e-2),
        (
            [("s", "m", Law.discrete([9999, 10_000], [1e-2, 0.99])), *[("m", "t", Law.up_down(10_000, 1e-3))] * 2],
            1e-2 * (1 - 1e-6) + 1e-2,
        ),
    ],
    ids=["in one law", "in another cut"],
)
def test_a_rare_deep_shortfall_counts_beside_a_common_slight_one(links, truth):
    shortfall = gpusplit.explain(network_of(links), "s", "t", 10_000, seed=1).expected_shortfall
    assert shortfall.std_error < 0.03 * truth
    assert_near(shortfall, truth)


def test_the_shortfalls_error_bar_is_its_spread():
    """With 16 seeds the spread is known to 18%."""
    sizes, outages = np.arange(10, 60, 5), np.linspace(0.002, 0.02, 10)
    down = np.array(list(itertools.product([0, 1], repeat=10)))
    truth = np.where(down, outages, 1 - outages).prod(axis=1) @ np.maximum(0, 240 - (1 - down) @ sizes)
    links = [("s", "t", Law.up_down(size, outage)) for size, outage in zip(sizes, outages, strict=True)]
    keywords = {"network": network_of(links), "source": "s", "sink": "t", "demand": 240}
    figures = [gpusplit.explain(**keywords, seed=seed, rel_error=0.05).expected_shortfall for seed in range(16)]
    for figure in figures:
        assert_near(figure, truth)
    ratio = statistics.mean(each.std_error for each in figures) / statistics.stdev(each.value for each in figures)
    assert 0.5 < ratio < 2.5


def test_pairs_that_round_alike_keep_their_own_shortfalls():
    network = network_of([("a", "b", Law.up_down(100, 0.01)), ("a", "c", Law.up_down(100, 0.02))])
    found = gpusplit.explain(network, pairs=[("a", "b", 80), ("a", "c", 30)], seed=1)
    assert_near(found.expected_shortfall, 0.01 * 80 + 0.99 * 0.02 * 30)
    assert any("do not compete" in note for note in found.result.notes)


def test_a_seed_gives_one_explanation_on_any_threads():
    one, two = (
        gpusplit.explain("dodecahedron-continuous", demand=250, seed=1, rel_error=0.05, threads=n) for n in (1, 2)
    )
    assert one.cuts and (one.cuts, one.links, one.expected_shortfall) == (two.cuts, two.links, two.expected_shortfall)


@pytest.mark.parametrize("command", [gpusplit.explain, gpusplit.report, gpusplit.firm])
def test_one_stop_ends_every_stage_and_progress_is_shown(command):
    stop, seen = threading.Event(), []

    def progress(step):
        seen.append(step.fraction)
        stop.set()

    ask = {"target": 1e-6} if command is gpusplit.firm else {"demand": 250}
    found = command("dodecahedron-continuous", **ask, seed=1, rel_error=1e-4, progress=progress, stop=stop)
    assert 0 <= seen[0] < 0.5 and any("interrupted" in warning for warning in found.warnings)
    assert len(getattr(found, "curve", ())) <= 1 and len(getattr(found, "trials", ())) <= 1


def test_shares_are_not_inflated_where_the_examined_states_miss_a_failure_mode():
    """The reductions solve 16 routes exactly. They fail through so many cuts that a search sees only the two lines."""
    case = UNSEEN_CASES["many-cuts-routes-16x3-95fold"]
    found = gpusplit.explain(**case["keywords"], top=None, seed=1, threads=1, rel_error=0.05)
    lines = gpusplit.read_network(case["keywords"]["network"]).links[-2:]
    both_down = math.prod(link.law.degraded_probability for link in lines)
    shares = [link.share for link in found.links if link.name in {line.name for line in lines}]
    assert len(shares) == 2
    for share in shares:
        assert share.value < 0.02 and abs(share.value - both_down / case["unreliability"]) <= 4.5 * share.std_error
    assert found.shortfall_given_failure.ci[0] < 1.5  # nearly every failure lacks just one route


def test_stages_share_one_time_limit(monkeypatch):
    """On a clock that counts its readings."""
    from gpusplit.core.montecarlo import run as runs

    readings = iter(range(10**9))
    monkeypatch.setattr(runs, "working_clock", lambda: next(readings) / 100)
    made = gpusplit.report("dodecahedron-continuous", demand=250, seed=1, rel_error=1e-5, time_limit=2, threads=1)
    assert not made.result.converged and next(readings) / 100 < 2 + 1


@needs_data
def test_on_kdl_bridges_tie_and_no_fall_is_above_its_links_probability():
    found = gpusplit.explain(DATA / "topology-zoo" / "Kdl.gml", all_terminal=True, failure_probability=1e-3, seed=1)
    assert found.single_point_count > 20 and len({(link.reduction, link.rank) for link in found.links}) == 1
    assert found.links[0].reduction.value == pytest.approx((1 - 0.0716912382195) / 999, rel=1e-4)


def test_the_output_is_checked_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr("gpusplit.studies.report.study.pose", lambda *_, **__: pytest.fail("it began"))
    (tmp_path / "folder.html").mkdir()
    for out in (tmp_path / "folder.html", tmp_path / "absent" / "page.html"):
        status, _, errors = run("report", "dodecahedron", "--out", out)
        assert status == 2 and "cannot be written" in errors


@pytest.mark.parametrize("target", [0.05, 1e-3])
def test_firm_scales_supplies_and_demands(target):
    network = network_of([("g", "a", Law.fixed(math.inf)), ("g", "b", Law.fixed(math.inf))])
    supplies = [{"node": "g", "capacity": 30, "failure_probability": 0.1}] * 4
    found = gpusplit.firm(network, supplies=supplies, demands={"a": 15, "b": 35}, target=target, seed=1)
    truth = {0.05: 1.2, 1e-3: 0.6}[target]  # fewer than two units are up with 0.0037, and fewer than one with 0.0001
    assert found.demand_scale == truth < found.scale_bracket[1] < truth * 1.002 and found.demand == 50 * truth
