"""Exact capacity distributions of routes, plants and wind strings. Like `oracle`, it shares no code with gpusplit."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hard.oracle import COARSE, Unit, total


class Route(NamedTuple):
    """A small undirected network from node 0 to node 1. Each part of it that can fail is down with chance `down`."""

    links: tuple[tuple[int, int, int], ...]
    """Two ends and a capacity."""
    down: float
    failing_nodes: tuple[int, ...] = ()
    """These limit nothing while they are up."""
    tower: tuple[int, ...] = ()
    """The links, by their places, that one risk group takes out together."""


class Plant(NamedTuple):
    """Units at node 0 of a route."""

    units: tuple[Unit, ...]
    route: Route


class WindString(NamedTuple):
    """Turbines in a row. Each has a cable to the one before it, and the first to the collector."""

    turbine: Unit
    turbines: int
    cable: Unit


def _as_unit(mass: np.ndarray) -> Unit:
    possible = np.flatnonzero(mass)
    return Unit(tuple((possible * int(COARSE)).tolist()), tuple(mass[possible].tolist()))


def route_capacity(route: Route) -> Unit:
    """The smallest of all cuts, in every state of the route."""
    count, parts = len(route.links), len(route.links) + len(route.failing_nodes) + bool(route.tower)
    up = np.array(list(itertools.product((False, True), repeat=parts)))
    capacities = up[:, :count] * np.array([capacity for _, _, capacity in route.links])
    for part, node in enumerate(route.failing_nodes, count):
        capacities[:, [node in link[:2] for link in route.links]] *= up[:, [part]]
    capacities[:, list(route.tower)] *= up[:, [-1]]
    inner_nodes = max(max(link[:2]) for link in route.links) - 1
    sides = [(0, 1, *inner) for inner in itertools.product((0, 1), repeat=inner_nodes)]
    crosses = np.array([[side[tail] != side[head] for side in sides] for tail, head, _ in route.links])
    flows = (capacities @ crosses).min(axis=1) // int(COARSE)
    return _as_unit(np.bincount(flows, np.where(up, 1 - route.down, route.down).prod(axis=1)))


def _limited(mass: np.ndarray, limit: Unit, step: float) -> np.ndarray:
    """The distribution of the smaller of two independent capacities."""
    smaller, places = np.zeros(len(mass)), np.arange(len(mass))
    for capacity, probability in zip(limit.capacities, limit.probabilities, strict=True):
        smaller += probability * np.bincount(np.minimum(places, round(capacity / step)), mass, len(mass))
    return smaller


def plant_output(plant: Plant) -> Unit:
    return _as_unit(_limited(total(plant.units, COARSE), route_capacity(plant.route), COARSE))


def farm_output(strings: Sequence[WindString], step: float) -> np.ndarray:
    """The probability of each multiple of `step` at the collector."""
    mass = np.ones(1)
    for string in strings:
        own, turbine = np.ones(1), total([string.turbine], step)
        for _ in range(string.turbines):
            own = _limited(np.convolve(own, turbine), string.cable, step)
        mass = np.convolve(mass, own)
    return mass


def short_of(demand: int, mass: np.ndarray, step: float = COARSE) -> float:
    """The probability of less than `demand`. Rounding must not take it to 1, which has no complement's logarithm."""
    return min(float(mass[: round(demand / step)].sum()), 1 - 1e-15)
