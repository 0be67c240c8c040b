"""Systems built to fool a sampler, or a search for cuts. Each rival cause is from as likely as the rest to 1e6 less."""

import math
import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpusplit import Law, Link, Network
from hard import oracle
from hard.oracle import Area, Unit

Case = dict[str, Any]
# The meshes' own failures, and the lattice, may each leave this share of the answer in doubt.
MESH_SHARE, MOST_MARGIN = 1e-4, 3e-3


def _rivals(rng: random.Random, count: int) -> list[float]:
    answer, first = 10 ** rng.uniform(-12, -5), rng.randrange(count)
    return [answer / 10 ** (0 if n == first else rng.choice([1, 6]) * rng.random()) for n in range(count)]


def solve(rising: Callable[[float], float], target: float, low: float, high: float) -> float:
    for _ in range(13):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < target else (low, middle)
    return low


def two_state(capacity: int, down: float) -> Unit:
    return Unit((0, capacity), (down, 1 - down))


def _fleet(rng: random.Random, count: int, continuous: bool) -> tuple[Unit, ...]:
    def kind() -> Unit:
        size, down = rng.choice([20, 40, 50, 60, 100, 160]), rng.choice([0.005, 0.02, 0.05, 0.08, 0.12])
        rare, derated = 10 ** rng.uniform(-7, -2), rng.uniform(0.05, 0.3)
        return rng.choice(
            [
                two_state(size, down),
                two_state(size, down),
                Unit((0, size - 10 * rng.randint(1, size // 20), size), (rare, derated, 1 - rare - derated)),
                *[Unit((0, rng.choice([10, 40])), (rare, 1 - rare), rng.choice([30, 60]))] * (2 * continuous),
            ]
        )

    return tuple(rng.choices([kind() for _ in range(rng.randint(1, 4))], k=count))


def law_of(unit: Unit) -> Law:
    if unit.width:
        return Law.uniform(unit.capacities[-1], unit.capacities[-1] + unit.width, unit.probabilities[0])
    return Law.discrete(unit.capacities, unit.probabilities)


def mesh(name: str, size: int, capacity: int, allowed: float) -> tuple[list[str], list[Link]]:
    """Each bus is joined to the next two round a ring, so that only four outages, of under size² sets, can part it."""
    buses = [f"{name}b{n}" for n in range(size if size >= 5 else 1)]
    law = Law.up_down(capacity, min(1e-3, (allowed / size**2) ** 0.25))
    return buses, [
        Link(bus, buses[(n + skip) % size], law) for n, bus in enumerate(buses) for skip in (1, 2) if size >= 5
    ]


def case_of(links: Sequence[Link], answer: float, margin: float, **keywords: Any) -> Case:
    network = Network(tuple(dict.fromkeys(node for link in links for node in link[:2])), tuple(links))
    return {
        "keywords": {"network": network, **keywords},
        "unreliability": answer,
        "margin": margin + MESH_SHARE * answer,
    }


def _tree(rng: random.Random, counts: Sequence[int], parents: Sequence[int], buses: Sequence[int]) -> Case:
    """Tune the loads, the ties' outages and the risk groups in turn, until each is as likely a cause as was drawn."""
    continuous = rng.random() < 0.35
    fleets, step = [_fleet(rng, count, continuous) for count in counts], 5.0 if continuous else oracle.COARSE
    supplies = [oracle.total(fleet, step) for fleet in fleets]
    means = [float(mass @ np.arange(len(mass))) * step for mass in supplies]
    spreads = [
        math.sqrt(mass @ (np.arange(len(mass)) * step - mean) ** 2) for mass, mean in zip(supplies, means, strict=True)
    ]
    groups, circuits = rng.choice([0, 0, 1, 2]), [rng.randint(1, 4) for _ in counts]
    small = [10 * rng.randint(2, 12) for _ in counts]
    sizes = [
        10 * math.ceil(rng.uniform(0.3, 5) * spread / number / 10)
        if spread
        else rng.choice([load, 10 * -(-load // 20)])
        for spread, number, load in zip(spreads, circuits, small, strict=True)
    ]
    leaning, derated = [rng.random() for _ in counts], [rng.random() < 0.2 for _ in counts]
    odds = [rng.uniform(0.7, 1.3) / (number if rng.random() < 0.5 else 1) for number in circuits]
    risks = [
        tuple(rng.randrange(groups) if groups and rng.random() < 0.7 else None for _ in range(n)) for n in circuits
    ]

    def system(stress: float, log_down: float) -> list[Area]:
        areas = []
        for n, fleet in enumerate(fleets):
            down = min(0.02, 10 ** (log_down * odds[n]))
            circuit = two_state(sizes[n], down)
            if derated[n] and spreads[n] and sizes[n] > 10:
                circuit = Unit((0, sizes[n] - 10, sizes[n]), (down, 0.1, 0.9 - down))
            load = means[n] + stress * spreads[n] + leaning[n] * sizes[n] * circuits[n] * (n > 0)
            load = 10 * max(0, round(load / 10)) if spreads[n] else min(small[n], sizes[n] * circuits[n])
            areas.append(Area(fleet, load, parents[n], (circuit,) * circuits[n], risks[n]))
        return areas

    def answer(stress: float, log_down: float = -300, log_risk: float = -math.inf) -> float:
        return oracle.tree_of_areas(system(stress, log_down), [10**log_risk] * groups, supplies, step)

    wide, narrow, shared = _rivals(rng, 3)
    stress = solve(answer, wide, -16, 0)
    log_down = solve(lambda each: answer(stress, each), answer(stress) + narrow, -24, -1)
    log_risk = (
        solve(lambda each: answer(stress, log_down, each), answer(stress, log_down) + shared, -20, -2) if groups else 0
    )
    areas = system(stress, log_down)
    truth, margin = oracle.in_the_limit(
        lambda fine: oracle.tree_of_areas(
            areas, [10**log_risk] * groups, [oracle.total(each, fine) for each in fleets], fine
        ),
        continuous,
    )
    links: list[Link] = []
    nodes, units, loads, members = list[list[str]](), list[dict[str, Any]](), list[dict[str, Any]](), []
    for n, area in enumerate(areas):
        own, lines = mesh(f"a{n}", buses[n], sum(each.load for each in areas) + 10, MESH_SHARE * truth / len(areas))
        nodes.append(own)
        links += lines
        units += [{"node": rng.choice(own), "capacity": law_of(unit)} for unit in area.units]
        parts = rng.choice([1, 2, 5])
        loads += [{"node": rng.choice(own), "demand": area.load / parts} for _ in range(parts)]
        ends = rng.choice(own), rng.choice(nodes[area.parent])
        for number, (circuit, risk) in enumerate(zip(area.circuits, area.risks, strict=True) if n else ()):
            ends = ends if rng.random() < 0.5 else (rng.choice(own), rng.choice(nodes[area.parent]))
            links.append(Link(*ends, law_of(circuit), f"tie {n}.{number}"))
            members += [{"group": f"g{risk}", "probability": 10**log_risk, "link": links[-1].name}] * (risk is not None)
    return case_of(links, truth, margin, supplies=units, demands=loads, risk_groups=members or None)


def areas(rng: random.Random) -> Case:
    """A few meshed areas with 0 to 400 units each."""
    counts = [rng.choice([20, 60, 150, 400])] + [
        rng.choice([0, 0, 5, 20, 60, 150, 400]) for _ in range(rng.randint(1, 5))
    ]
    return _tree(rng, counts, [rng.randrange(max(1, n)) for n in range(len(counts))], rng.choices([1, 6, 13, 40], k=6))


def chain(rng: random.Random) -> Case:
    """Many small areas in a row: every run of them is a wide cut, and none stands out."""
    count = rng.randint(8, 20)
    return _tree(
        rng, rng.choices([10, 20, 40], k=count), [max(0, n - 1) for n in range(count)], rng.choices([1, 5], k=count)
    )


def decoys(rng: random.Random) -> Case:
    """Dozens of pockets whose bounds look worse than they are, and one large area at the end of a long mesh."""
    pockets = rng.randint(15, 40)
    counts = [rng.choice([150, 400]), rng.choice([60, 150]), *rng.choices([0, 0, 2], k=pockets)]
    return _tree(rng, counts, [0, 0, *rng.choices([0, 1], k=pockets)], [rng.choice([40, 100]), 100, *[1] * pockets])


def _tuned_fleet(fleet: Sequence[Unit], target: float) -> tuple[int, float, float]:
    """A demand that it misses about so often; then the true figure, and its margin."""
    demand = 10 * max(1, int(np.searchsorted(np.cumsum(oracle.total(fleet, 5.0)), target)) // 2)
    continuous = any(unit.width for unit in fleet)
    return demand, *oracle.in_the_limit(
        lambda step: oracle.total(fleet, step)[: round(demand / step)].sum(), continuous
    )


def ring(rng: random.Random) -> Case:
    """A fleet feeds a ring main: thousands of cuts, each far too unlikely to be seen beside the fleet's."""
    wide, narrow = _rivals(rng, 2)
    fleet, count = _fleet(rng, rng.choice([60, 200, 400]), rng.random() < 0.35), rng.choice([20, 50, 200])
    demand, short, margin = _tuned_fleet(fleet, wide)
    down = math.sqrt(2 * narrow) / count
    truth = oracle.any_of(short, oracle.at_least_two(count + 1, down))
    buses, links = mesh("plant", rng.choice([1, 13, 40]), demand, MESH_SHARE * truth)
    stops = [buses[0], *(f"r{n}" for n in range(count)), buses[0]]
    links += [Link(*ends, Law.up_down(demand, down)) for ends in zip(stops, stops[1:], strict=False)]
    units = [{"node": rng.choice(buses), "capacity": law_of(unit)} for unit in fleet]
    return case_of(links, truth, margin, supplies=units, demands=dict.fromkeys(stops[1:-1], demand / count))


def stages(rng: random.Random) -> Case:
    """Bundles of links in series, often unreduced. One is wide although each of its links seldom fails."""
    common, rare, narrow = _rivals(rng, 3)
    fleet = _fleet(rng, rng.choice([20, 60, 200]), rng.random() < 0.35)
    demand, short, margin = _tuned_fleet(fleet, common)
    sizes: list[int] = []
    while sum(sizes) < demand + rng.randint(3, 6) * (mean := 10 * max(2, demand // 600)):
        sizes.append(mean + rng.choice([-10, 0, 10]))

    def bundle(log_down: float) -> list[Unit]:
        return [two_state(size, 10**log_down) for size in sizes]

    def bundle_short(log_down: float) -> float:
        return float(oracle.total(bundle(log_down), oracle.COARSE)[: demand // 10].sum())

    log_down, circuits = solve(bundle_short, rare, -12, -1), rng.randint(2, 4)
    bundles = [fleet, bundle(log_down), [two_state(demand, narrow ** (1 / circuits))] * circuits]
    rng.shuffle(bundles)
    links = [Link(f"n{n}", f"n{n + 1}", law_of(unit)) for n, units in enumerate(bundles) for unit in units]
    truth = oracle.any_of(short, bundle_short(log_down), narrow)
    return case_of(links, truth, margin, source="n0", sink="n3", demand=demand, reduce=rng.random() < 0.3)


FAMILIES = (areas, chain, areas, ring, areas, decoys, areas, stages)


def draw_case(families: Sequence[Callable[[random.Random], Case]], seed: int) -> Case:
    """The families take turns. A draw is repeated until its answer is rare, and sharp enough to judge by."""
    family, rng = families[seed % len(families)], random.Random(seed)
    while True:
        case = family(rng)
        if 1e-14 < case["unreliability"] < 1e-3 and case["margin"] < MOST_MARGIN * case["unreliability"]:
            return case | {"name": f"{family.__name__} {seed}", "family": family.__name__}


def hard_case(seed: int) -> Case:
    return draw_case(FAMILIES, seed)
