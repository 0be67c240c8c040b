"""What one state sheds, load by load.

The total is the least that must be shed. Among the flows that achieve it, loads lose equal fractions as far as the
network allows: the largest fraction is as small as it can be, then the next, and so on (Megiddo, 1974). That is
unique. A load that is served the fraction f at a ray's highest period is served min(f, s) when all loads are s times
as high.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place, device, signed
from gpusplit.core.maxflow.dinic import SPACE_ROWS, push_flow
from gpusplit.core.problem.problem import Graph
from gpusplit.estimators.adequacy.year import SHAVE, System

SERVED = 2.0
SETTLED = -1
# A part's loads ask for a little less than it has, so that rounding leaves none short.
MODESTY = 1 - 1e-15
HAS, NEEDS = range(2)
# So many edges, over all states, take a small part of a second even where every state sheds.
EDGES_BETWEEN_CHECKS = 200_000


class Shedder(NamedTuple):
    """One thread's own. The last flow is where the next starts, which changes no result."""

    flow: np.ndarray  # int64 [edges]
    residual: np.ndarray  # int64 [arcs]
    excess: np.ndarray  # int64 [nodes]
    space: np.ndarray
    queue: np.ndarray  # int64 [nodes + 1]
    part: np.ndarray  # int64 [nodes]
    reached: np.ndarray  # bool [nodes]
    parts: np.ndarray  # int64 [2, nodes + 1] what each has and needs
    level: np.ndarray  # float64 [nodes] the fraction that loads there are served; SERVED where none is short
    wanted: np.ndarray  # int64 [loads]
    asked: np.ndarray  # int64 [loads]


def make_shedder(system: System) -> Shedder:
    nodes, edges, loads = len(system.graph.first) - 1, len(system.graph.component), len(system.node)
    whole = partial(np.zeros, dtype=np.int64)
    return Shedder(
        whole(edges), whole(2 * edges), whole(nodes), whole((SPACE_ROWS, nodes + 1)), whole(nodes + 1), whole(nodes),
        np.zeros(nodes, bool), whole((2, nodes + 1)), np.zeros(nodes), whole(loads), whole(loads),
    )  # fmt: skip


@device
def _reach_deficits(graph: Graph, own: Shedder) -> int:
    """List and mark the nodes that could send more to one that lacks something."""
    count = 0
    for node in range(len(own.excess)):
        own.reached[node], own.queue[count] = own.excess[node] < 0, node
        count += own.excess[node] < 0
    position = 0
    while position < count:
        node, position = own.queue[position], position + 1
        for entry in range(graph.first[node], graph.first[node + 1]):
            other = graph.neighbour[entry]
            if not own.reached[other] and own.residual[signed(graph.arc[entry]) ^ 1] > 0:
                own.reached[other], own.queue[count], count = True, other, count + 1
    return count


@device
def _start(system: System, own: Shedder, state: np.ndarray, stress: np.ndarray) -> None:
    graph, excess = system.graph, own.excess
    for node in range(len(excess)):
        excess[node], own.level[node] = 0, SERVED
    for load in range(len(system.node)):
        own.wanted[load] = own.asked[load] = int(system.share[load] * stress[system.column[load]] * SHAVE)
        excess[system.node[load]] -= own.wanted[load]
        excess[system.source] += own.wanted[load]
    for edge in range(len(own.flow)):
        capacity, column = state[graph.component[edge]], system.supply_column[graph.component[edge]]
        if column >= 0:
            capacity = math.ceil(-stress[column] * capacity)
        back = capacity * signed(graph.two_way[edge])
        flow = max(-back, min(capacity, own.flow[edge]))
        own.residual[2 * edge], own.residual[2 * edge + 1], own.flow[edge] = capacity - flow, back + flow, capacity
        excess[graph.head[2 * edge + 1]] -= flow
        excess[graph.head[2 * edge]] += flow


@device
def _ask_alike(system: System, own: Shedder, count: int) -> None:
    """Cut the open parts off from the rest, and let the loads of each ask for one fraction: what it has in all."""
    graph, part, parts = system.graph, own.part, own.parts
    for each in range(count):
        parts[HAS, each] = parts[NEEDS, each] = 0
    for node in range(len(part)):
        if part[node] == SETTLED:
            own.excess[node] = 0
            continue
        parts[HAS, part[node]] += own.excess[node]
        for entry in range(graph.first[node], graph.first[node + 1]):
            if part[graph.neighbour[entry]] != part[node]:
                own.residual[graph.arc[entry]] = own.residual[signed(graph.arc[entry]) ^ 1] = 0
    for load in range(len(system.node)):
        if part[system.node[load]] != SETTLED:
            parts[HAS, part[system.node[load]]] += own.asked[load]
            parts[NEEDS, part[system.node[load]]] += own.wanted[load]
    for node in range(len(part)):
        if part[node] != SETTLED and parts[NEEDS, part[node]]:
            own.level[node] = parts[HAS, part[node]] / parts[NEEDS, part[node]]
    for load in range(len(system.node)):
        node = system.node[load]
        if part[node] != SETTLED:
            asked = int(own.wanted[load] * own.level[node] * MODESTY)
            own.excess[node] += own.asked[load] - asked
            own.asked[load] = asked


@device
def _divide(own: Shedder, count: int) -> int:
    """A part of which some is still short becomes two. Any other is settled. Returns the new number of parts."""
    part, short, total = own.part, own.parts[HAS], 0
    served = own.parts[NEEDS]
    for each in range(count):
        short[each] = served[each] = 0
    for node in range(len(part)):
        if part[node] != SETTLED:
            short[part[node]] += own.reached[node]
            served[part[node]] += not own.reached[node]
    for each in range(count):
        divided = short[each] > 0 and served[each] > 0
        short[each], total = total if divided else SETTLED, total + 2 * divided
    for node in range(len(part)):
        if part[node] != SETTLED:
            part[node] = SETTLED if short[part[node]] == SETTLED else short[part[node]] + own.reached[node]
    return total


@device
def _shed(system: System, own: Shedder, state: np.ndarray, stress: np.ndarray) -> None:
    _start(system, own, state, stress)
    count = -1
    while count:
        if count > 0:
            _ask_alike(system, own, count)
        push_flow(system.graph, own.residual, own.excess, own.space)
        short = _reach_deficits(system.graph, own)
        if count > 0:
            count = _divide(own, count)
        else:  # the maximum flow: what can still reach a deficit is the first part
            for edge in range(len(own.flow)):
                own.flow[edge] -= own.residual[2 * edge]
            for node in range(len(own.part)):
                own.part[node] = 0 if own.reached[node] else SETTLED
            count = min(short, 1)


@compiled_in_place
def _judge(
    system: System, own: Shedder, states: np.ndarray, stress: np.ndarray, rows: np.ndarray, levels: np.ndarray
) -> None:
    for state in range(len(states)):
        _shed(system, own, states[state], stress[rows[state]])
        for node in range(len(own.level)):
            levels[state, node] = own.level[node]


def served_fractions(
    system: System, own: Shedder, states: np.ndarray, stress: np.ndarray, rows: np.ndarray,
    check: Callable[[], None] = lambda: None,
) -> np.ndarray:  # fmt: skip
    """float64 [states, nodes]: `Shedder.level` for each state, under its row of `stress`."""
    levels, size = np.empty((len(states), len(own.level))), max(1, EDGES_BETWEEN_CHECKS // max(1, len(own.flow)))
    for start in range(0, len(states), size):
        check()
        some = slice(start, start + size)
        _judge(system, own, states[some], stress, rows[some], levels[some])
    return levels
