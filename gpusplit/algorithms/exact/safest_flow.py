"""Within a box, a flow of the demand that leans on the capacity least likely to be missing.

Any flow gives valid bounds; a safe one leaves the least probability undecided.
"""

from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.jit.heap import heap_pop, heap_push
from gpusplit.core.problem.laws import Bands
from gpusplit.core.problem.problem import Graph, Problem


class Workspace(NamedTuple):
    """For one thread. Bands are numbered across all laws, as in `Bands`."""

    demands: np.ndarray  # int64 [commodities]
    spanning: bool
    low: np.ndarray  # int64 [components] the box
    high: np.ndarray
    need: np.ndarray  # the lowest band that carries the flows found
    paid: np.ndarray  # the band up to which the search may use capacity for free
    used: np.ndarray  # the components that need more than the box's lowest band
    price: np.ndarray  # float64 [components] of the next band: the odds that it is missing
    flow: np.ndarray  # int64 [edges]
    distance: np.ndarray  # float64 [nodes]; -1 once final
    via: np.ndarray  # int64 [nodes]
    keys: np.ndarray  # float64 [arcs + 2] the search's heap
    items: np.ndarray  # int32 [arcs + 2]


def make_workspace(problem: Problem) -> Workspace:
    low, high, need, paid, used = np.empty((5, problem.components), np.int64)
    room = 2 * problem.edges + 2
    return Workspace(
        problem.demands, problem.spanning, low, high, need, paid, used, np.empty(problem.components),
        np.empty(problem.edges, np.int64), np.empty(problem.nodes), np.empty(problem.nodes, np.int64),
        np.empty(room), np.empty(room, np.int32),
    )  # fmt: skip


@device
def band_mass(bands: Bands, first: int, last: int) -> float:
    """Summed afresh: a difference of cumulative sums would lose a rare band beside likely ones."""
    mass = 0.0
    for band in range(first, last + 1):
        mass += bands.probability[band]
    return mass


@device
def _pay(bands: Bands, space: Workspace, component: int, band: int) -> None:
    space.paid[component] = band
    space.price[component] = np.inf
    if band < space.high[component]:
        space.price[component] = min(1e300, bands.probability[band] / band_mass(bands, band + 1, space.high[component]))


@device
def _free_room(graph: Graph, bands: Bands, space: Workspace, arc: int, band: int) -> int:
    """The arc's residual if its component is in `band`."""
    edge = arc >> 1
    if arc & 1:
        return space.flow[edge] + bands.low[band] * signed(graph.two_way[edge])
    return bands.low[band] - space.flow[edge]


@device
def _cheapest_routes(graph: Graph, bands: Bands, space: Workspace, source: int, sink: int) -> int:
    """Dijkstra's search until it reaches `sink`, which may be -1. Returns the arcs that it looked at."""
    distance, keys, items = space.distance, space.keys, space.items
    distance[:] = np.inf
    size, looked = heap_push(keys, items, 0, 0.0, source), 0
    while size:
        far, node = keys[0], items[0]
        size = heap_pop(keys, items, size)
        if distance[node] < 0:
            continue
        distance[node] = -1.0
        if node == sink:
            break
        for entry in range(graph.first[node], graph.first[node + 1]):
            looked += 1
            arc, other = signed(graph.arc[entry]), graph.neighbour[entry]
            if distance[other] < 0:
                continue
            component = graph.component[arc >> 1]
            free = _free_room(graph, bands, space, arc, space.paid[component]) > 0
            if not free and (arc & 1) and not graph.two_way[arc >> 1]:
                continue
            # Every step adds a little, so that of free routes the shortest wins, and the augmenting ends soon.
            further = far * (1 + 1e-15) + 1e-300 + (0.0 if free else space.price[component])
            if further < distance[other]:
                distance[other], space.via[other] = further, arc
                size = heap_push(keys, items, size, further, other)
    return looked


@device
def _send(graph: Graph, bands: Bands, space: Workspace, source: int, sink: int, missing: int) -> int:
    """Pay for the route to `sink`, send what fits, and return what is still missing."""
    amount, node = missing, sink
    while node != source:
        arc = space.via[node]
        component = graph.component[arc >> 1]
        if _free_room(graph, bands, space, arc, space.paid[component]) == 0:
            _pay(bands, space, component, space.paid[component] + 1)
        amount = min(amount, _free_room(graph, bands, space, arc, space.paid[component]))
        node = signed(graph.head[arc ^ 1])
    node = sink
    while node != source:
        arc = space.via[node]
        space.flow[arc >> 1] += -amount if arc & 1 else amount
        node = signed(graph.head[arc ^ 1])
    return missing - amount


@device
def _route_tree(graph: Graph, bands: Bands, space: Workspace) -> tuple[bool, int]:
    """Connectivity of many terminals needs only one search: a unit of `flow` marks the edges of its tree."""
    source = signed(graph.sources[0])
    looked = _cheapest_routes(graph, bands, space, source, -1)
    for sink in graph.sinks:
        if space.distance[sink] >= 0:
            return False, looked
        node = signed(sink)
        while node != source and space.flow[space.via[node] >> 1] == 0:
            space.flow[space.via[node] >> 1] = 1
            node = signed(graph.head[space.via[node] ^ 1])
    return True, looked


@device
def find_safest_flow(graph: Graph, bands: Bands, space: Workspace) -> tuple[int, int]:
    """Set `need` and `used` for the box in `space`. Returns how many are used, -1 if it fails, and the work done."""
    low, need = space.low, space.need
    for component in range(len(low)):
        need[component] = low[component]
    work = 0
    for commodity in range(1 if space.spanning else len(space.demands)):
        for component in range(len(low)):
            _pay(bands, space, component, need[component])
        space.flow[:] = 0
        work += len(space.flow)
        if space.spanning:
            connected, looked = _route_tree(graph, bands, space)
            work += looked
            if not connected:
                return -1, work
        else:
            source, sink = signed(graph.sources[commodity]), signed(graph.sinks[commodity])
            missing = space.demands[commodity]
            while missing:
                work += _cheapest_routes(graph, bands, space, source, sink)
                if space.distance[sink] >= 0:
                    return -1, work
                missing = _send(graph, bands, space, source, sink, missing)
        for edge in range(len(space.flow)):
            while bands.low[need[graph.component[edge]]] < abs(space.flow[edge]):
                need[graph.component[edge]] += 1
    used = 0
    for component in range(len(low)):
        space.used[used] = component
        used += need[component] > low[component]
    return used, work
