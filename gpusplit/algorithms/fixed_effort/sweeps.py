"""The order in which searches sweep the edges. It decides which paths they find, so every back end follows it."""

from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place
from gpusplit.core.problem.problem import Problem

MASK_COLOURS = 62


class Sweep(NamedTuple):
    """Edges in layers, outwards from a node at the network's rim, so that a few sweeps reach everything."""

    edges: np.ndarray  # uint32 [edges, 3] tail, head and forward arc
    batches: np.ndarray  # uint32 [batches + 1] where runs of edges with no common node start; a GPU does each at once


@compiled_in_place
def _measure_depths(
    first: np.ndarray, neighbour: np.ndarray, roots: np.ndarray, depth: np.ndarray, queue: np.ndarray
) -> None:
    """Search breadth first from each root in turn, over the nodes whose depth is still -1."""
    position = end = 0
    for root in roots:
        if depth[root] == -1:
            depth[root], queue[end] = 0, root
            end += 1
        while position < end:
            node = queue[position]
            position += 1
            for entry in range(first[node], first[node + 1]):
                if depth[neighbour[entry]] == -1:
                    depth[neighbour[entry]], queue[end] = depth[node] + 1, neighbour[entry]
                    end += 1


@compiled_in_place
def _colour(ends: np.ndarray, taken: np.ndarray, beyond: np.ndarray, colours: np.ndarray) -> None:
    """Give each edge the first colour that is free at both its ends. Those of a hub that no mask holds are counted."""
    for edge in range(len(ends)):
        one, other, colour = ends[edge, 0], ends[edge, 1], 0
        while colour < MASK_COLOURS and (taken[one] | taken[other]) >> colour & 1:
            colour += 1
        taken[one] |= 1 << colour
        taken[other] |= 1 << colour
        if colour == MASK_COLOURS:
            beyond[one] = beyond[other] = max(beyond[one], beyond[other]) + 1
            colour += beyond[one]
        colours[edge] = colour


def make_sweep(problem: Problem, around_terminals: bool) -> Sweep:
    """With `around_terminals`, depths are measured without the source and sink, which push-relabel never crosses."""
    graph, source, sink = problem.graph, problem.sources[0], problem.sinks[:1]
    depth, queue = np.full(problem.nodes, -1), np.empty(problem.nodes, np.int64)
    _measure_depths(graph.first, graph.neighbour, sink, depth, queue)
    farthest_first = np.argsort(-2 * depth - (np.arange(problem.nodes) == source), kind="stable")
    depth[:] = -1
    if around_terminals and len(problem.sinks) == 1:
        depth[source] = depth[sink] = -2
    _measure_depths(graph.first, graph.neighbour, farthest_first, depth, queue)
    ends = np.column_stack([problem.tail, problem.head])
    layer = np.where(depth[ends] < 0, np.maximum(depth[ends[:, ::-1]], 0), depth[ends]).sum(axis=1)
    # A node's edges lie in three neighbouring layers, each of which gets its own colours.
    places = 3 * ends + layer[:, None] % 3
    colour = np.empty(problem.edges, np.int64)
    _colour(places, np.zeros(3 * problem.nodes, np.int64), np.zeros(3 * problem.nodes, np.int64), colour)
    order = np.lexsort((colour, layer))
    starts = np.flatnonzero(np.diff(layer[order], prepend=-1) | np.diff(colour[order], prepend=-1))
    edges = np.column_stack([ends[order], 2 * order])
    return Sweep(np.ascontiguousarray(edges, np.uint32), np.append(starts, problem.edges).astype(np.uint32))
