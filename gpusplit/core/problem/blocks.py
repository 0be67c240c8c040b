"""Small parts of a network that meet the rest at only two nodes, their *poles*. Each acts as a single edge.

A block holds no terminal, and all the edges of each of its components. So a risk group is part of a block only if it
lies wholly inside.
"""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot, device, signed
from gpusplit.core.problem.enumeration import BACKWARDS, BOTH_WAYS, MOST_EDGES, MOST_NODES, block_capacities
from gpusplit.core.problem.laws import appended, is_discrete
from gpusplit.core.problem.problem import Graph, Problem

MOST_JOINT_STATES = 2**14
STAMP, NODES, MEMBERS, POLES, LAST_FREE = range(5)
NONE = -1
# The blocks depend only on a problem's shape, which the points of a sweep mostly share.
MOST_REMEMBERED, MOST_REMEMBERED_EDGES = 64, 100_000
_remembered: dict[object, tuple[np.ndarray, np.ndarray]] = {}


class _Search(NamedTuple):
    outside: np.ndarray  # bool [nodes] those that can only be poles
    states: np.ndarray  # int64 [components]
    node_stamp: np.ndarray  # int64 [nodes] the last attempt that met each
    component_stamp: np.ndarray  # int64 [components]
    nodes: np.ndarray  # int64 [MOST_NODES] of the last attempt, in the order met
    members: np.ndarray  # int64 [MOST_EDGES] its components
    poles: np.ndarray  # int64 [2]
    counts: np.ndarray  # int64 [5]


@compiled_when_hot
def _grow(graph: Graph, search: _Search, start: int, one: int, other: int, most_states: int) -> tuple[int, int]:
    """Search outwards from `start`, making poles of the nodes that are met in places `one` and `other`.

    Returns the block's joint states, or 0 if there is no such block, and the last place where one more pole could
    change that. A block is found only from its lowest-numbered inner node, which ends most attempts at once.
    """
    counts, stamp = search.counts, search.counts[STAMP] + 1
    counts[STAMP], counts[NODES], counts[MEMBERS], counts[POLES], counts[LAST_FREE] = stamp, 1, 0, 0, MOST_NODES
    search.nodes[0], search.node_stamp[start] = start, stamp
    states, edges, place = 1, 0, -1
    while place + 1 < counts[NODES]:
        place += 1
        node = search.nodes[place]
        if node < start or search.outside[node] or 0 < place == one or 0 < place == other:
            continue
        for entry in range(graph.first[node], graph.first[node + 1]):
            component = signed(graph.component[graph.arc[entry] >> 1])
            if search.component_stamp[component] == stamp:
                continue
            first, last = signed(graph.first_edge[component]), signed(graph.first_edge[component + 1])
            states, edges = states * search.states[component], edges + last - first
            if states > most_states or edges > MOST_EDGES:
                return 0, min(place, counts[LAST_FREE])
            search.component_stamp[component], search.members[counts[MEMBERS]] = stamp, component
            counts[MEMBERS] += 1
            for arc in range(2 * first, 2 * last):
                if not _meet(search, signed(graph.head[arc]), start, counts[NODES] == one or counts[NODES] == other):
                    return 0, min(place, counts[LAST_FREE])
    return states * (counts[POLES] == 2), min(place, counts[LAST_FREE])


@device
def _meet(search: _Search, node: int, start: int, as_pole: bool) -> bool:
    """Add a node to the attempt, unless it is there. False if that makes too many nodes or poles."""
    counts = search.counts
    if search.node_stamp[node] == counts[STAMP]:
        return True
    is_pole = as_pole or node < start or search.outside[node]
    if counts[NODES] == MOST_NODES or counts[POLES] + is_pole > 2:
        return False
    search.node_stamp[node], search.nodes[counts[NODES]] = counts[STAMP], node
    counts[NODES] += 1
    if is_pole:
        search.poles[counts[POLES]] = node
        counts[POLES] += 1
        if counts[POLES] == 2:
            counts[LAST_FREE] = counts[NODES] - 2
    return True


@compiled_when_hot
def _find(graph: Graph, search: _Search, block_of: np.ndarray, poles: np.ndarray) -> int:
    """From each node, the block with the fewest states. Blocks share no edge. Returns their number."""
    blocks = 0
    for start in range(len(search.outside)):
        if search.outside[start] or graph.first[start] == graph.first[start + 1]:
            continue
        fewest, best_one, best_other = MOST_JOINT_STATES + 1, signed(0), signed(0)
        one = last_one = signed(0)  # place 0 is the start's own, and stands for no choice
        while one <= last_one:
            other = last_other = one
            while other <= last_other:
                states, reached = _grow(graph, search, signed(start), one, other, fewest - 1)
                if states:
                    fewest, best_one, best_other = states, one, other
                if other == 0:
                    last_one = reached
                elif other == one:
                    last_other = reached
                other += 1
            one += 1
        if fewest <= MOST_JOINT_STATES:
            _grow(graph, search, signed(start), best_one, best_other, fewest)
            for place in range(search.counts[NODES]):
                search.outside[search.nodes[place]] = True
            for place in range(search.counts[MEMBERS]):
                block_of[search.members[place]] = blocks
            poles[blocks, 0], poles[blocks, 1] = search.poles[0], search.poles[1]
            blocks += 1
    return blocks


def _find_blocks(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Each component's block or NONE, and the blocks' poles (int64 [blocks, 2])."""
    states = np.where(is_discrete(problem.laws), np.diff(problem.laws.first), MOST_JOINT_STATES + 1)[problem.law_of]
    outside = problem.terminal | (np.diff(problem.graph.first) > MOST_EDGES)
    if problem.edges > MOST_REMEMBERED_EDGES:
        return _search_for_blocks(problem, states, outside)
    shape = (states, outside, problem.tail, problem.head, problem.component)
    key = (problem.nodes, problem.edges, hashlib.sha256(b"".join(each.tobytes() for each in shape)).digest())
    if (found := _remembered.get(key)) is None:
        if len(_remembered) >= MOST_REMEMBERED:
            _remembered.clear()
        found = _remembered[key] = _search_for_blocks(problem, states, outside)
    return found[0].copy(), found[1].copy()


def _search_for_blocks(problem: Problem, states: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = (problem.nodes, problem.components, MOST_NODES, MOST_EDGES, 2, 5)
    search = _Search(outside, states, *(np.zeros(size, np.int64) for size in sizes))
    block_of, poles = np.full(problem.components, NONE), np.empty((problem.nodes, 2), np.int64)
    return block_of, poles[: _find(problem.graph, search, block_of, poles)].copy()


def with_blocks_as_edges(problem: Problem, most_states: int, check: Callable[[], None]) -> Problem:
    """The problem itself if no block can be replaced. It may be folded."""
    block_of, poles = _find_blocks(problem)
    if not len(poles):
        return problem
    direction, laws = block_capacities(problem, block_of, poles, most_states, check)
    if laws is None:
        return problem
    solved = np.flatnonzero(direction)
    ends = np.where((direction == BACKWARDS)[:, None], poles[:, ::-1], poles)[solved]
    new = np.column_stack([ends, direction[solved] == BOTH_WAYS, problem.components + np.arange(len(solved))])
    kept = (block_of == NONE) | (direction[block_of] == 0)
    law_of = np.append(problem.law_of, len(problem.laws.first) - 1 + np.arange(len(solved)))
    edges = np.vstack([problem.edge_table[kept[problem.component]], new])
    return problem.with_edges(edges, appended(problem.laws, laws), law_of)
