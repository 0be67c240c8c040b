"""Acyclic networks for the `paths` method: Zenklusen and Laumanns' two generators, and epidemics as networks."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from gpusplit.model.errors import InputError
from gpusplit.model.laws import Law, complement
from gpusplit.model.network import Link, Network


def _switch(up: float) -> Law:
    return Law.up_down(1, complement(up), up)


def delaunay_network(nodes: int, availability: float, seed: int | None = None) -> Network:
    """Random points of the unit square, triangulated; links point from one of the farthest pair toward the other."""
    from scipy import spatial

    if nodes < 3:
        raise InputError("a Delaunay network needs at least 3 nodes")
    points = np.random.default_rng(seed).random((nodes, 2))
    hull = spatial.ConvexHull(points).vertices
    apart = spatial.distance.cdist(points[hull], points[hull])
    source, sink = hull[list(np.unravel_index(apart.argmax(), apart.shape))].tolist()
    along = points @ (points[sink] - points[source])
    first, neighbours = spatial.Delaunay(points).vertex_neighbor_vertices
    tails = np.repeat(np.arange(nodes), np.diff(first))
    forwards = along[tails] < along[neighbours]
    names, law = tuple(map(str, range(nodes))), _switch(availability)
    ends = zip(tails[forwards].tolist(), neighbours[forwards].tolist(), strict=True)
    links = tuple(Link(names[tail], names[head], law) for tail, head in ends)
    positions = {name: (x, y) for name, (x, y) in zip(names, points.tolist(), strict=True)}
    return Network(names, links, True, positions=positions, source=names[source], sink=names[sink], origin="Delaunay")


def topological_network(nodes: int, alpha: float, degree: float = 10, seed: int | None = None) -> Network:
    """A path through all nodes, and random forward links up to a mean `degree`.

    The link from i to j works with a probability drawn uniformly below 1 / (j - i) ** (1 - alpha).
    """
    if nodes < 3 or alpha > 1:
        raise InputError("a topological network needs at least 3 nodes, and alpha at most 1")
    rng, possible = np.random.default_rng(seed), (nodes - 1) * (nodes - 2) // 2
    chance = min(1.0, max(0.0, (degree * nodes / 2 - (nodes - 1)) / possible))
    ends = [(node, node + 1) for node in range(nodes - 1)]
    for index in rng.choice(possible, rng.binomial(possible, chance), replace=False).tolist():
        row = (math.isqrt(8 * index + 1) - 1) // 2  # the links are numbered along the rows of a triangle
        ends.append((index - row * (row + 1) // 2, row + 2))
    names, draws = tuple(map(str, range(nodes))), rng.random(len(ends)).tolist()
    links = tuple(
        Link(names[tail], names[head], _switch(draw / (head - tail) ** (1 - alpha)))
        for (tail, head), draw in zip(ends, draws, strict=True)
    )
    return Network(names, links, True, source=names[0], sink=names[-1], origin="topological construction")


def sir_network(contacts: Iterable[tuple[object, object, float]], recovery_times: Mapping[object, float]) -> Network:
    """A network whose reliability from s to t is the probability that an outbreak at s ever infects t.

    A contact (u, v, rate) transmits if its exponential delay ends before u recovers. Recovery times are fixed
    numbers: random ones would make a node's links dependent.
    """
    links = []
    for source, target, rate in contacts:
        if source not in recovery_times:
            raise InputError(f"no recovery time for {source!r}")
        exposure = rate * recovery_times[source]
        if not (exposure >= 0 and rate >= 0):
            raise InputError(f"the rate and recovery time of the contact {source!r} -> {target!r} must not be negative")
        links.append(Link(str(source), str(target), Law.up_down(1, math.exp(-exposure), -math.expm1(-exposure))))
    return Network(tuple(dict.fromkeys(end for link in links for end in link[:2])), tuple(links), True, origin="SIR")
