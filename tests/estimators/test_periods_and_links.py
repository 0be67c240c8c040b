"""Periods of unequal length, links that follow a profile, and supplies in risk groups, against brute force."""

import math
import random

import pytest

import gpusplit
from gpusplit import Law, Link, Network
from tests.oracle import STANDARD_ERRORS, max_flow

pytestmark = pytest.mark.xdist_group("hourly")
ENDS = [("a", "b"), ("b", "c"), ("c", "d"), ("a", "d"), ("b", "d"), ("b", "d")]
UNITS = [("a", 90, 0.02), ("a", 60, 0.05), ("c", 40, 0.1)]
STRIKES = 0.003


def system(seed):
    rng = random.Random(seed)
    links = [(*ends, rng.choice([50, 70, 120]), rng.choice([0.002, 0.03])) for ends in ENDS]
    periods = [
        {
            "duration": rng.choice([0.25, 1, 7.3, 400]), "b": rng.randint(-15, 50), "d": rng.randint(20, 75),
            "L1": rng.randint(20, links[1][2]), "L3": rng.choice([0, 30, links[3][2]]),
        }
        for _ in range(5)
    ]  # fmt: skip
    return links, periods


def brute_force(links, periods):
    """By period: the hours short, and the energy lost. The group takes down the first link and the last unit."""
    figures, chances = [], [link[3] for link in links] + [unit[2] for unit in UNITS] + [STRIKES]
    for period in periods:
        short = lost = 0.0
        for state in range(2 ** len(chances)):
            down = [state >> place & 1 for place in range(len(chances))]
            chance = math.prod(q if is_down else 1 - q for q, is_down in zip(chances, down, strict=True))
            if chance < 1e-13:
                continue
            down[0], down[-2] = down[0] | down[-1], down[-2] | down[-1]
            up = [(*link[:2], period.get(f"L{n}", link[2])) for n, link in enumerate(links) if not down[n]]
            arcs = up + [(head, tail, capacity) for tail, head, capacity in up]
            arcs += [("+", node, size) for (node, size, _), out in zip(UNITS, down[6:], strict=False) if not out]
            arcs += [(node, "-", period[node]) if period[node] > 0 else ("+", node, -period[node]) for node in "bd"]
            unmet = max(0, period["b"]) + period["d"] - max_flow(arcs, "+", "-")
            short, lost = short + chance * (unmet > 0), lost + chance * unmet
        figures.append((short * period["duration"], lost * period["duration"]))
    return figures


@pytest.mark.parametrize("seed", range(2))
def test_against_brute_force(seed):
    links, periods = system(seed)
    network = Network(
        tuple("abcd"), tuple(Link(*link[:2], Law.up_down(*link[2:]), f"L{n}") for n, link in enumerate(links))
    )
    asked = {
        "supplies": [{"name": f"G{n}", "node": at, "capacity": mw, "q": q} for n, (at, mw, q) in enumerate(UNITS)],
        "demands": {"b": 40, "d": 70},
        "risk_groups": [{"group": "storm", "probability": STRIKES, "links": "L0", "supplies": "G2"}],
        "demand_profile": [{name: period[name] for name in ("duration", "b", "d")} for period in periods],
        "link_profile": [{name: period[name] for name in ("L1", "L3")} for period in periods],
    }  # fmt: skip
    by_period = brute_force(links, periods)
    for options in ({}, {"reduce": False}, {"method": "known-cuts"}, {"method": "crude", "rel_error": 0.03}):
        result = gpusplit.adequacy(network, **asked, **options, seed=seed, threads=1)
        assert not result.warnings and result.hours == pytest.approx(sum(each["duration"] for each in periods))
        totals = tuple(map(sum, zip(*by_period, strict=True)))
        for row, truths in zip((result, *result.periods), (totals, *by_period), strict=True):
            for figure, truth in zip((row.lole, row.eens), truths, strict=True):
                assert abs(figure.value - truth) <= STANDARD_ERRORS * figure.std_error + 1e-6 * truth, options
        assert sum(load.eens.value for load in result.loads) == pytest.approx(result.eens.value)


def test_a_profiled_link_beside_a_perfect_one_and_in_a_report():
    links = [
        {"name": "tie", "from": "a", "to": "b", "capacity": math.inf, "q": 0},
        {"name": "spare", "from": "a", "to": "b", "capacity": 50, "q": 0.5},
        {"name": "feeder", "from": "b", "to": "c", "capacity": 50, "q": 0.1},
    ]
    asked = {"supplies": {"a": Law.fixed(99)}, "demands": {"c": 40}, "threads": 1}
    asked["link_profile"] = {"spare": [0, 9], "feeder": [45, 39]}
    assert gpusplit.adequacy(links, **asked).lole.value == pytest.approx(1.1)
    made = gpusplit.report(links, **asked)
    assert made.result.unreliability == 1 and "--link-profile FILE" in made.command
