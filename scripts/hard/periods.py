"""Small random systems with profiles, and their figures by brute force. It shares no code with the product.

Every state is taken in every period, with every set of nodes as a cut. The set that can be served the smallest
fraction of its load gets that; the next is found among the rest, and so on.
"""

import itertools
import random
from typing import Any, NamedTuple

import numpy as np

from gpusplit import Law, Link, Network

TIE = 1e-9
MOST_STATES = 3000


class System(NamedTuple):
    keywords: dict[str, Any]
    """For `gpusplit.adequacy`."""
    loads: np.ndarray  # float64 [periods, nodes]
    factors: np.ndarray  # float64 [periods, supplies]


class Truth(NamedTuple):
    """Each maps a name to its LOLE and EENS. The system's name is empty."""

    system: dict[str, np.ndarray]
    loads: dict[str, np.ndarray]
    groups: dict[str, np.ndarray]
    periods: dict[str, np.ndarray]


def _law(rng: random.Random, top: float, rarest: float) -> Law:
    out, derated = (10 ** rng.uniform(rarest, rarest + 3) for _ in range(2))
    three_states = Law.discrete([0, top / 2, top], [out, derated, 1 - out - derated])
    return rng.choice([Law.up_down(top, out), Law.up_down(top, out), Law.up_down(top, out), three_states])


def random_system(seed: int) -> System:
    """By turns with one column, a column for each group, and with a supply profile beside either."""
    rng = random.Random(seed)
    while True:
        nodes = [f"n{node}" for node in range(rng.randint(3, 5))]
        ends = [*itertools.pairwise(nodes), *(rng.sample(nodes, 2) for _ in range(rng.randint(1, 4)))]
        links = [
            Link(one, other, _law(rng, rng.choice([10, 20, 35, 60]), -6), directed=rng.random() < 0.1)
            for one, other in ends
        ]
        supplies = [
            {"name": f"unit {n}", "node": rng.choice(nodes), "law": _law(rng, rng.choice([10, 20, 40, 55]), -3.7)}
            for n in range(rng.randint(2, 5))
        ]
        laws: list[Any] = [link.law for link in links] + [supply["law"] for supply in supplies]
        if np.prod([len(law.bands) for law in laws]) <= MOST_STATES:
            break
    listed = np.array([rng.choice([0, 1, 2, 5, 8]) for _ in nodes], float)
    listed[:2] += 1
    group, periods = np.arange(len(nodes)) % 2, rng.randint(3, 30)
    tops = np.array([law.highest for law in laws[len(links) :]])
    peak = tops.sum() * rng.choice([0.25, 0.4, 0.6])
    columns = {"load": group >= 0} if seed % 2 else {"east": group == 0, "west": group == 1}
    profile, loads = {}, np.zeros((periods, len(nodes)))
    for name, members in columns.items():
        size = peak * listed[members].sum() / listed.sum()
        profile[name] = [round(size * rng.uniform(0.3, 1), rng.choice([0, 0, 2])) for _ in range(periods)]
        loads += np.outer(profile[name], listed * members / listed[members].sum())
    keywords = {
        "network": Network(tuple(nodes), tuple(links)),
        "supplies": supplies,
        "demands": [
            {"node": node, "demand": demand, "group": ("east", "west")[side]}
            for node, demand, side in zip(nodes, listed, group, strict=True)
        ],
        "demand_profile": profile,
    }
    factors = np.ones((periods, len(supplies)))
    if seed % 4 > 1:
        factors[:, :2] = [[rng.choice([0, 0.25, 0.5, 0.9, 1, 1.2]) for _ in range(2)] for _ in range(periods)]
        keywords["supply_profile"] = {f"unit {n}": factors[:, n] * tops[n] for n in range(2)}
    return System(keywords, loads, factors)


def _fractions(room: np.ndarray, loads: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """[states, nodes], from what can be brought into each set of nodes: [states, sets]."""
    states, wanted = np.arange(len(room)), sets @ loads
    served, settled = np.ones((len(room), len(loads))), np.zeros(len(room), np.int64)
    for _ in loads:
        larger = np.arange(len(sets)) | settled[:, None]
        more = wanted[larger] - wanted[settled, None]
        ratios = (room[states[:, None], larger] - room[states, settled, None]) / np.maximum(more, 1e-300 + TIE)
        ratios[more < TIE] = np.inf
        worst = larger[states, ratios.argmin(axis=1)]
        short = ratios.min(axis=1) < 1 - TIE
        new = sets[worst & ~settled] & short[:, None]
        served, settled = np.where(new, ratios.min(axis=1)[:, None], served), np.where(short, worst, settled)
    return served


def brute_force(system: System) -> Truth:
    network, supplies = system.keywords["network"], system.keywords["supplies"]
    sets = np.arange(2 ** len(network.nodes))[:, None] >> np.arange(len(network.nodes)) & 1 > 0
    inside = dict(zip(network.nodes, sets.T, strict=True))
    crossing = [
        (inside[link.target] & ~inside[link.source])
        | (inside[link.source] & ~inside[link.target] & (not link.directed))
        for link in network.links
    ]
    crossing += [inside[supply["node"]] for supply in supplies]
    laws = [link.law for link in network.links] + [supply["law"] for supply in supplies]
    states = np.array(list(itertools.product(*(law.bands for law in laws))))
    probability, capacities = states[..., 0].prod(axis=1), states[..., 1]
    groups = np.array([load["group"] for load in system.keywords["demands"]])
    members = {"": groups == groups} | {name: groups == name for name in set(groups.tolist())}
    members |= {node: np.array(network.nodes) == node for node in network.nodes}
    figures = np.zeros((len(system.loads), len(members), 2))
    for period, (loads, factors) in enumerate(zip(system.loads, system.factors, strict=True)):
        room = (capacities * np.append(np.ones(len(network.links)), factors)) @ np.array(crossing)
        lost = (loads * (1 - _fractions(room, loads, sets))) @ np.array(list(members.values())).T
        figures[period] = np.column_stack([probability @ (lost > 0), probability @ lost])
    totals = dict(zip(members, figures.sum(axis=0), strict=True))
    return Truth(
        {"": totals[""]},
        {node: totals[node] for node in network.nodes},
        {name: totals[name] for name in set(groups.tolist())},
        {str(period): own for period, own in enumerate(figures[:, 0], 1)},
    )


def compared(result: Any, truth: Truth) -> list[tuple[str, Any, float]]:
    """For every figure of an `adequacy` result: its kind, itself, and its true value."""
    rows = [("system", result, truth.system[""])]
    rows += [(kind, row, getattr(truth, kind)[row.name]) for kind in Truth._fields[1:] for row in getattr(result, kind)]
    return [(kind, *pair) for kind, row, true in rows for pair in zip((row.lole, row.eens), true.tolist(), strict=True)]
