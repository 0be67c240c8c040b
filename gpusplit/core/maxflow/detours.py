"""Mending a flow where an edge can no longer carry it, by a search from both of the edge's ends.

A state is only a chain of keys, one a level; a capacity is worked out when a search touches it. This is
per-trajectory code for both the CPU and the GPU, and kernels/detours.cuh does the same.
"""

from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.jit.picking import ONE, first_above
from gpusplit.core.jit.random import uniform
from gpusplit.core.problem.problem import Graph

# Entries of `Scratch.cursor`. The stuck side is a stretch of the queue, whose nodes bear its stamp.
# FORCED is 1 + a component whose capacity is FORCED_CAPACITY, whatever the keys say.
STAMP, SEARCHES, LOGGED, WORK, STUCK_BEGIN, STUCK_END, STUCK_STAMP, FORCED, FORCED_CAPACITY = range(9)
DETOUR_ENTRIES = 9
LAST_STAMP = 2**32 - 4
UNLIMITED = 2**62
# Counters 0 and 1 of a key are not any component's.
FIRST_DRAW = 2
SEARCH_WORK = 8
# So many nodes of each side are taken breadth first.
NEAR = 6
HUB, HUB_STRIDE = 12, 40503


class Rungs(NamedTuple):
    """The bands that components climb. Each level draws a band, which counts if it is above the present one."""

    start: np.ndarray  # uint32 [components] its lowest band
    length: np.ndarray  # uint32 [components]
    final: np.ndarray  # uint8 [bands] no later level leaves it
    low: np.ndarray  # int64 [bands]
    high: np.ndarray  # int64 [bands]
    at_most: np.ndarray  # float64 [2 bands] the chance of drawing at most this band: at level 0, then at any other
    top_from: np.ndarray  # float64 [components] a draw at level 0 that reaches the top band, as most do
    top: np.ndarray  # int64 [components] that band's capacity; or the complement of its least, if it has several


class Scratch(NamedTuple):
    """One thread's own. All of it starts as zeros."""

    cursor: np.ndarray  # int64
    keys: np.ndarray  # uint64 [levels]
    flow: np.ndarray  # int64 [edges], or twice that where two commodities are in hand at once
    mark: np.ndarray  # uint32 [nodes] a search's stamp, plus 1 on the side that grows backwards
    via: np.ndarray  # uint32 [nodes] the arc by which the search came
    queue: np.ndarray  # uint32 [nodes] forwards from its front, backwards from its end
    heap: np.ndarray  # int64 [nodes] likewise: distance and node, for those not yet taken
    logged_place: np.ndarray  # uint32 [room] the undo log. It goes on counting when it is full
    logged_flow: np.ndarray  # int64 [room]


class Task(NamedTuple):
    offset: int
    """Where the flow starts in `Scratch.flow`."""
    depth: int
    distance: np.ndarray  # uint32 [nodes] from the sink, in the intact network; or empty
    patience: int
    """The work after which a side of a search gives up."""


def fixed_rungs(capacities: np.ndarray) -> Rungs:
    """Each component has just its entry of `capacities`, which the caller may change."""
    count, each = len(capacities), np.arange(len(capacities), dtype=np.uint32)
    ones = np.ones_like(each), np.ones(count, np.uint8)
    return Rungs(each, *ones, capacities, capacities, np.ones(0), np.zeros(count), capacities)


def scratch_shapes(graph: Graph, entries: int, levels: int, flows: int, room: int) -> list[tuple[int, type]]:
    """The length and type of each field of `Scratch`."""
    by_node = [(len(graph.first) - 1, np.uint32)] * 3
    flow = (flows * len(graph.component), np.int64)
    return [
        (entries, np.int64),
        (levels, np.uint64),
        flow,
        *by_node,
        (len(graph.first) - 1, np.int64),
        (room, np.uint32),
        (room, np.int64),
    ]


@device
def capacity_at(rungs: Rungs, own: Scratch, depth: int, component: int, enough: int) -> int:
    """The capacity after level `depth`, or anything between `enough` and that."""
    if signed(component) + 1 == own.cursor[FORCED]:
        return own.cursor[FORCED_CAPACITY]
    keys, counter, top = own.keys, FIRST_DRAW + 2 * signed(component), rungs.top[np.uint64(component)]
    draw = uniform(keys[0], counter)
    if draw >= rungs.top_from[np.uint64(component)] and (top >= 0 or ~top >= enough):
        return max(top, ~top)
    band, row = np.uint64(rungs.start[component]), np.uint64(0)
    last, entered = band + np.uint64(rungs.length[component]) - ONE, 0
    for level in range(depth + 1):
        if band == last or rungs.low[band] >= enough:
            break
        if level:
            draw = uniform(keys[level], counter)
        if draw >= rungs.at_most[row + band]:
            band, entered = first_above(rungs.at_most, row + band + ONE, last - band, draw) - row, level
        if rungs.final[band]:
            break
        row = np.uint64(len(rungs.low))
    low, high = rungs.low[band], rungs.high[band]
    if low == high or low >= enough:
        return low
    return min(high, low + signed(uniform(keys[entered], counter + 1) * np.float64(high - low + 1)))


@device
def _room(graph: Graph, rungs: Rungs, own: Scratch, task: Task, arc: int, wanted: int) -> int:
    """What more the arc can take, up to `wanted`; at most 0 if nothing."""
    edge = np.uint64(arc) >> ONE
    flow = own.flow[np.uint64(task.offset) + edge]
    if arc & 1:
        if not graph.two_way[edge]:
            return min(wanted, flow)
        flow = -flow
    if flow + wanted <= 0:
        return wanted
    return min(wanted, capacity_at(rungs, own, task.depth, graph.component[edge], flow + wanted) - flow)


@device
def add_flow(own: Scratch, place: int, amount: int) -> None:
    logged = own.cursor[LOGGED]
    if logged < len(own.logged_place):
        own.logged_place[logged], own.logged_flow[logged] = place, own.flow[place]
    own.cursor[LOGGED] = logged + 1
    own.flow[place] += amount


@device
def rewind(own: Scratch, logged: int) -> bool:
    """Undo all but the first `logged` changes. False if the log has run over, and so cannot."""
    if own.cursor[LOGGED] > len(own.logged_place):
        return False
    for entry in range(own.cursor[LOGGED] - 1, logged - 1, -1):
        own.flow[own.logged_place[entry]] = own.logged_flow[entry]
    own.cursor[LOGGED] = logged
    return True


@device
def _degree(graph: Graph, node: int) -> int:
    return signed(graph.first[np.uint64(node + 1)]) - signed(graph.first[np.uint64(node)])


@device
def _heap_add(heap: np.ndarray, base: int, way: int, size: int, entry: int) -> None:
    """A binary min-heap of `size` entries, which runs from `base` in the direction `way`."""
    while size > 0 and heap[np.uint64(base + way * ((size - 1) >> 1))] > entry:
        heap[np.uint64(base + way * size)] = heap[np.uint64(base + way * ((size - 1) >> 1))]
        size = (size - 1) >> 1
    heap[np.uint64(base + way * size)] = entry


@device
def _heap_drop(heap: np.ndarray, base: int, way: int, size: int) -> None:
    """Remove the least entry, leaving `size`."""
    hole, below, entry = 0, 1, heap[np.uint64(base + way * size)]
    while below < size:
        below += heap[np.uint64(base + way * (below + 1))] < heap[np.uint64(base + way * below)]
        if heap[np.uint64(base + way * below)] >= entry:
            break
        heap[np.uint64(base + way * hole)], hole, below = heap[np.uint64(base + way * below)], below, 2 * below + 1
    heap[np.uint64(base + way * hole)] = entry


@device
def _search(graph: Graph, rungs: Rungs, own: Scratch, task: Task, over: int) -> int:
    """An arc on a path with room that goes round the arc `over`; -1 if there is none, or patience runs out.

    The side that has cost less so far grows, which also copes with a hub. Each starts breadth first. Given distances
    to the sink, both then head for that, and a path found so also frees the overloaded edges further on.
    """
    mark, queue, heap, cursor, last = own.mark, own.queue, own.heap, own.cursor, len(own.mark) - 1
    if cursor[STAMP] >= LAST_STAMP:
        cursor[STAMP] = 0
        for node in range(last + 1):
            mark[node] = 0
    stamp, near = cursor[STAMP] + 2, NEAR if len(task.distance) else UNLIMITED
    cursor[STAMP], queue[0], queue[last] = stamp, graph.head[over ^ 1], graph.head[over]
    mark[queue[0]], mark[queue[last]] = stamp, stamp + 1
    cursor[SEARCHES] += 2
    # The side in hand, and the other: how many nodes it has taken and found, its work, and its next node.
    backwards, taken, found, node = 0, 0, 1, signed(queue[0])
    other_taken, other_found, other_spent, other_node = 0, 1, _degree(graph, signed(queue[last])), signed(queue[last])
    spent, met, work = _degree(graph, node), -1, SEARCH_WORK
    while met < 0 and spent <= task.patience:
        if spent > other_spent:
            backwards, taken, other_taken, found, other_found = 1 - backwards, other_taken, taken, other_found, found
            spent, other_spent, node, other_node = other_spent, spent, other_node, node
        side, base, way = stamp + backwards, last * backwards, 1 - 2 * backwards
        taken += 1
        first, degree = signed(graph.first[np.uint64(node)]), _degree(graph, node)
        # At a hub, start somewhere new each time: earlier detours have used up the arcs that they met first.
        turn = (cursor[SEARCHES] * HUB_STRIDE >> 8 & 0xFFFFFF) % degree if degree > HUB else 0
        for step in range(degree):
            entry = np.uint64(first + step + turn - (degree if step + turn >= degree else 0))
            work += 1
            other, arc = graph.neighbour[entry], signed(graph.arc[entry]) ^ backwards
            if mark[other] == side or _room(graph, rungs, own, task, arc, signed(1)) <= 0:
                continue
            if mark[other] == side ^ 1:
                met = arc
                break
            mark[other], own.via[other], queue[np.uint64(base + way * found)] = side, arc, other
            if found >= near:
                _heap_add(heap, base, way, found - max(near, taken), signed(task.distance[other]) << 32 | signed(other))
            found += 1
        if met < 0 and taken == found:
            cursor[STUCK_STAMP], cursor[STUCK_BEGIN] = side, (last + 1 - found) * backwards
            cursor[STUCK_END] = cursor[STUCK_BEGIN] + found
            break
        if met < 0:
            node = signed(queue[np.uint64(base + way * taken)]) if taken < near else heap[base] & 0xFFFFFFFF
            if taken >= near:
                _heap_drop(heap, base, way, found - taken - 1)
            spent += _degree(graph, node)
    cursor[WORK] += work
    return met


@device
def mend(graph: Graph, rungs: Rungs, own: Scratch, task: Task, edge: int) -> bool:
    """Send the edge's overload round it.

    False if some is left. With unlimited patience the state then fails, and the stuck side is a short cut's. Other
    overloaded edges simply have no room.
    """
    flow = own.flow[task.offset + edge]
    over = 2 * edge + (flow < 0)
    excess = abs(flow) - capacity_at(rungs, own, task.depth, graph.component[edge], abs(flow))
    while excess > 0:
        met = _search(graph, rungs, own, task, over)
        if met < 0:
            return False
        amount = excess
        for sending in range(2):  # first find the bottleneck
            arc, onwards = met, 0
            while arc >= 0:
                if sending:
                    add_flow(own, task.offset + (arc >> 1), -amount if arc & 1 else amount)
                else:
                    amount = _room(graph, rungs, own, task, arc, amount)
                if not onwards and graph.head[arc ^ 1] == graph.head[over ^ 1]:
                    arc, onwards = met, 1
                node = graph.head[arc ^ 1 ^ onwards]
                arc = -1 if node == graph.head[over] else signed(own.via[node])
        add_flow(own, task.offset + edge, amount if over & 1 else -amount)
        excess -= amount
    return True


@device
def spill(graph: Graph, rungs: Rungs, own: Scratch, task: Task, edge: int, twin: np.ndarray) -> None:
    """Move what fits of an edge's overload to its parallel twins. `twin` leads from each to the next, or is 0."""
    flow = own.flow[task.offset + edge]
    whole = abs(flow) - capacity_at(rungs, own, task.depth, graph.component[edge], abs(flow))
    excess, other = whole, signed(twin[edge])
    while excess > 0 and other:
        amount = _room(graph, rungs, own, task, 2 * other + (flow < 0), excess)
        if amount > 0:
            add_flow(own, task.offset + other, -amount if flow < 0 else amount)
            excess -= amount
        own.cursor[WORK] += 2
        other = signed(twin[other])
    add_flow(own, task.offset + edge, whole - excess if flow < 0 else excess - whole)
