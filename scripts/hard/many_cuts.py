"""Systems that fail through very many cuts, each too unlikely for a search to notice, beside a rival with few cuts.

Each family has a function that builds a case and its exact answer from a description, and one that draws a description.
"""

import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusplit import Law, Link
from hard import oracle
from hard.families import MESH_SHARE, Case, case_of, draw_case, law_of, mesh, solve, two_state
from hard.oracle import COARSE, Area, Unit
from hard.routes import Plant, Route, WindString, farm_output, plant_output, route_capacity, short_of

UNLIMITED = 1_000_000
MESHES = (
    ((0, 2), (0, 3), (2, 3), (2, 1), (3, 1)),
    ((0, 2), (2, 3), (2, 4), (3, 4), (3, 5), (4, 5), (5, 1)),
    ((0, 2), (0, 3), (2, 3), (2, 4), (3, 5), (4, 5), (4, 1), (5, 1)),
)
COMMON = (0.003, 0.01, 0.02, 0.03, 0.05)


class Feeder(NamedTuple):
    """Parallel circuits to the town, each of which can carry all of its demand."""

    circuits: int
    down: float

    @property
    def lost(self) -> float:
        return self.down**self.circuits


class Pocket(NamedTuple):
    """A load with a few plants of its own, and a tie to the main bus."""

    plants: tuple[Plant, ...]
    load: int
    circuits: tuple[Unit, ...]


class Storm(NamedTuple):
    """A risk group that cuts off the main bus's first `plants`, and takes out the first circuit of every tie."""

    probability: float
    plants: int


class _System:
    def __init__(self) -> None:
        self.links: list[Link] = []
        self.supplies: list[dict[str, Any]] = []
        self.nodes: list[dict[str, Any]] = []
        self.risks: list[dict[str, Any]] = []

    def add_link(self, tail: str, head: str, law: Law) -> str:
        self.links.append(Link(tail, head, law, f"L{len(self.links)}"))
        return self.links[-1].name

    def add_risk(self, probability: float, links: Sequence[str]) -> None:
        group = f"R{len(self.risks)}"
        self.risks += [{"group": group, "probability": probability, "link": link} for link in links]

    def add_route(self, route: Route, start: str, end: str) -> list[str]:
        """Returns the names of its links."""
        prefix = f"r{len(self.links)}n"

        def name(node: int) -> str:
            return (start, end)[node] if node < 2 else f"{prefix}{node}"

        links = [
            self.add_link(name(tail), name(head), Law.up_down(size, route.down)) for tail, head, size in route.links
        ]
        self.nodes += [{"node": name(n), "capacity": Law.up_down(UNLIMITED, route.down)} for n in route.failing_nodes]
        self.add_risk(route.down, [links[place] for place in route.tower])
        return links

    def add_plant(self, plant: Plant, bus: str) -> list[str]:
        site = f"plant{len(self.links)}"
        self.supplies += [{"node": site, "capacity": law_of(unit)} for unit in plant.units]
        return self.add_route(plant.route, site, bus)

    def add_feeder(self, feeder: Feeder, bus: str) -> None:
        for _ in range(feeder.circuits):
            self.add_link(bus, "town", Law.up_down(UNLIMITED, feeder.down))

    def add_buses(self, count: int, answer: float) -> list[str]:
        """A mesh that no reduction removes, and whose own failures are within the answer's margin."""
        buses, links = mesh("main", count, UNLIMITED, MESH_SHARE * answer)
        self.links += links
        return buses

    def case(self, answer: float, margin: float = 0.0, **question: Any) -> Case:
        tables = {"supplies": self.supplies, "nodes": self.nodes, "risk_groups": self.risks}
        return case_of(self.links, answer, margin, **{name: rows for name, rows in tables.items() if rows}, **question)


def _bundle_short(routes: Sequence[Route], demand: int) -> float:
    capacity = {route: route_capacity(route) for route in set(routes)}
    return short_of(demand, oracle.total([capacity[route] for route in routes], COARSE))


def _output(plants: Sequence[Plant]) -> np.ndarray:
    output = {plant: plant_output(plant) for plant in set(plants)}
    return oracle.total([output[plant] for plant in plants], COARSE)


def bundles_case(stages: Sequence[Sequence[Route]], feeder: Feeder, demand: int) -> Case:
    system = _System()
    for number, routes in enumerate(stages):
        for route in routes:
            system.add_route(route, f"hub{number}", f"hub{number + 1}")
    system.add_feeder(feeder, f"hub{len(stages)}")
    answer = oracle.any_of(feeder.lost, *(_bundle_short(routes, demand) for routes in stages))
    return system.case(answer, source="hub0", sink="town", demand=demand)


def plants_case(fleet: Sequence[Plant], buses: int, feeder: Feeder, demand: int) -> Case:
    system, answer = _System(), oracle.any_of(feeder.lost, short_of(demand, _output(fleet)))
    names = system.add_buses(buses, answer)
    for number, plant in enumerate(fleet):
        system.add_plant(plant, names[number % len(names)])
    system.add_feeder(feeder, names[0])
    return system.case(answer, demands={"town": demand})


def wind_case(strings: Sequence[WindString], buses: int, feeder: Feeder, demand: int) -> Case:
    continuous = any(string.turbine.width for string in strings)
    short, margin = oracle.in_the_limit(lambda step: short_of(demand, farm_output(strings, step), step), continuous)
    system, answer = _System(), oracle.any_of(feeder.lost, min(short, 0.999))
    names = system.add_buses(buses, answer)
    for number, string in enumerate(strings):
        stops = [names[number % len(names)], *(f"s{number}t{place}" for place in range(string.turbines))]
        for before, stop in zip(stops, stops[1:], strict=False):
            system.add_link(stop, before, law_of(string.cable))
            system.supplies.append({"node": stop, "capacity": law_of(string.turbine)})
    system.add_feeder(feeder, names[0])
    return system.case(answer, margin, demands={"town": demand})


def _rivals_answer(fleet: Sequence[Plant], load: int, pockets: Sequence[Pocket], storm: Storm) -> float:
    def given(stormy: bool) -> float:
        areas = [Area((), load, 0, (), ())]
        for pocket in pockets:
            circuits = pocket.circuits[stormy:]
            areas.append(Area((), pocket.load, 0, circuits, (None,) * len(circuits)))
        supplies = [_output(fleet[storm.plants * stormy :]), *(_output(pocket.plants) for pocket in pockets)]
        return oracle.tree_of_areas(areas, [], supplies, COARSE)

    return (1 - storm.probability) * given(False) + (storm.probability and storm.probability * given(True))


def rivals_case(fleet: Sequence[Plant], buses: int, load: int, pockets: Sequence[Pocket], storm: Storm) -> Case:
    system, answer = _System(), _rivals_answer(fleet, load, pockets, storm)
    names, exposed = system.add_buses(buses, answer), list[str]()
    for number, plant in enumerate(fleet):
        exposed += system.add_plant(plant, names[number % len(names)]) * (number < storm.plants)
    demands = {names[0]: load}
    for number, pocket in enumerate(pockets):
        bus, parent = f"pocket{number}", names[-1 - number % len(names)]
        demands[bus] = pocket.load
        for plant in pocket.plants:
            system.add_plant(plant, bus)
        exposed += [system.add_link(bus, parent, law_of(circuit)) for circuit in pocket.circuits][:1]
    if storm.probability:
        system.add_risk(storm.probability, exposed)
    return system.case(answer, demands=demands)


def _targets(rng: random.Random, count: int) -> list[float]:
    """How likely each failure mode is to be. They lie within a factor of 100, so that missing one usually shows."""
    answer = 10 ** rng.uniform(-12, -5)
    return [answer / 100 ** (rng.random() ** 2) for _ in range(count)]


def _feeder(rng: random.Random, target: float) -> Feeder:
    circuits = rng.choice([2, 2, 3])
    return Feeder(circuits, target ** (1 / circuits))


def _demand(mass: np.ndarray, target: float, step: float = COARSE) -> int:
    """The largest multiple of 10 that these capacities miss no more often than `target`."""
    return 10 * max(1, int(np.searchsorted(np.cumsum(mass), target) * step) // 10)


def _route(rng: random.Random) -> Route:
    down, kind = rng.choice(COMMON), rng.choice(["chain", "mesh", "mesh", "towers"])
    if kind == "chain":
        stops = [0, *range(2, rng.randint(3, 5)), 1]
        return Route(tuple((*ends, 10) for ends in zip(stops, stops[1:], strict=False)), down, tuple(stops[1:-1]))
    if kind == "towers":
        return Route(((0, 2, 10), (0, 2, 10), (2, 1, rng.choice([10, 20]))), down, tower=(0, 1))
    links = tuple((*ends, rng.choice([10, 20])) for ends in rng.choice(MESHES))
    return Route(links, down, rng.choice([(), (), (2,), (2, 3)]), rng.choice([(), (), (0, 1)]))


def _bundle(route: Route, demand: int, target: float) -> list[Route]:
    """The fewest routes that miss the demand no more often than `target`, then made less reliable until they do."""
    capacity, mass, count = oracle.total([route_capacity(route)], COARSE), np.ones(1), 0
    while short_of(demand, mass) > target:
        mass, count = np.convolve(mass, capacity), count + 1
    down = solve(lambda each: _bundle_short([route._replace(down=each)] * count, demand), target, route.down, 0.1)
    return [route._replace(down=down)] * count


def _plant(rng: random.Random) -> Plant:
    count, size, down = rng.choice([1, 1, 2, 3]), rng.choice([10, 20, 50]), rng.choice(COMMON)
    full = count * size
    routes = [
        Route(((0, 1, full),), down, (0,)),
        Route(((0, 2, full), (2, 1, full)), down, (2,)),
        Route(((0, 1, full), (0, 1, full)), down, tower=(0, 1)),
        Route(((0, 2, size), (0, 3, size), (2, 3, full), (2, 1, full), (3, 1, full)), down, (2, 3)),
    ]
    return Plant((two_state(size, rng.choice(COMMON[1:])),) * count, rng.choice(routes))


def _fleet(rng: random.Random) -> list[Plant]:
    return rng.choices([_plant(rng) for _ in range(rng.randint(1, 3))], k=rng.choice([30, 60, 60, 100, 200]))


def bundles(rng: random.Random) -> Case:
    """One to three bundles in series, each of dozens of parallel routes that are chains or small meshes."""
    narrow, *wide = _targets(rng, rng.randint(2, 4))
    demand = 10 * rng.choice([4, 8, 15, 30, 50])
    return bundles_case([_bundle(_route(rng), demand, target) for target in wide], _feeder(rng, narrow), demand)


def plants(rng: random.Random) -> Case:
    """Plants, each behind its own transformers and lines."""
    (narrow, wide), fleet = _targets(rng, 2), _fleet(rng)
    return plants_case(fleet, rng.choice([1, 6, 13]), _feeder(rng, narrow), _demand(_output(fleet), wide))


def wind(rng: random.Random) -> Case:
    """Strings of turbines, where a cable's failure loses all the turbines beyond it."""
    (narrow, wide), turbines, down = _targets(rng, 2), rng.choice([1, 3, 5, 8]), rng.choice(COMMON)
    derated = Unit((0, 10, 30), (down, 0.3, 0.7 - down))
    turbine = rng.choice([two_state(30, down), derated, Unit((0, 10), (down, 1 - down), 30)])
    rating = UNLIMITED if turbine.width else 10 * rng.randint(2 * turbines, 3 * turbines)
    string = WindString(turbine, turbines, two_state(rating, rng.choice(COMMON[:3])))
    strings = [string] * (rng.choice([60, 100, 160]) // turbines)
    demand = _demand(farm_output(strings, 5.0), wide, 5.0)
    return wind_case(strings, rng.choice([1, 6]), _feeder(rng, narrow), demand)


def _pocket(rng: random.Random, plant: Plant, target: float) -> Pocket:
    """It is short only if its tie and all of its plants are out, and each of those failures is a common one."""
    output, circuits = plant_output(plant), rng.randint(1, 3)
    count = max(1, round(np.log(target / 0.02**circuits) / np.log(output.probabilities[0])))
    down = min(0.1, (target / output.probabilities[0] ** count) ** (1 / circuits))
    return Pocket((plant,) * count, 10, (two_state(count * output.capacities[-1], down),) * circuits)


def rivals(rng: random.Random) -> Case:
    """A wide shortage of all plants, and narrow ones in pockets whose few plants are among those same ones."""
    (wide, shared, *narrow), fleet = _targets(rng, rng.randint(3, 5)), _fleet(rng)
    pockets = [_pocket(rng, rng.choice(fleet), target) for target in narrow]
    everything = fleet + [plant for pocket in pockets for plant in pocket.plants]
    load = max(10, _demand(_output(everything), wide) - 10 * len(pockets))
    storm = Storm(0.0, 0)
    if rng.random() < 0.5:
        exposed = rng.randint(2, 8)
        storm = Storm(min(0.02, shared / _rivals_answer(fleet, load, pockets, Storm(1.0, exposed))), exposed)
    return rivals_case(fleet, rng.choice([1, 6, 13]), load, pockets, storm)


FAMILIES: tuple[Callable[[random.Random], Case], ...] = (bundles, plants, wind, rivals)


def many_cuts_case(seed: int) -> Case:
    """The families take turns, and every other round of them is to be run without reductions."""
    case, reduce = draw_case(FAMILIES, seed), seed // len(FAMILIES) % 2 == 0
    case["keywords"]["reduce"] = reduce
    return case | {"family": case["family"] + ("" if reduce else ", unreduced")}
