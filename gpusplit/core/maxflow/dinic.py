"""Dinic's maximum flow, from any nodes with an excess to any with a deficit."""

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot, device, signed
from gpusplit.core.problem.problem import Graph

SPACE_ROWS = 6


@device
def _label(graph: Graph, residual: np.ndarray, excess: np.ndarray, level: np.ndarray, queue: np.ndarray) -> int:
    """Distances from the excesses, which come first in `queue`. Returns their number, or 0 if no deficit is reached."""
    end = deficits = 0
    for node in range(len(excess)):
        level[node] = 0 if excess[node] > 0 else -1
        queue[end] = node
        end += excess[node] > 0
        deficits += excess[node] < 0
    roots, position, reached = end, 0, 0
    while position < end and reached < deficits:
        node = queue[position]
        position += 1
        for entry in range(graph.first[node], graph.first[node + 1]):
            other = graph.neighbour[entry]
            if level[other] < 0 and residual[graph.arc[entry]] > 0:
                level[other], queue[end] = level[node] + 1, other
                end += 1
                reached += excess[other] < 0
    return roots if reached else 0


@compiled_when_hot
def push_flow(graph: Graph, residual: np.ndarray, excess: np.ndarray, space: np.ndarray) -> int:
    """Move all that can be moved, and return the number of phases. `space` is int64 [SPACE_ROWS, nodes + 1]."""
    level, queue, entry, path, offered, taken = space[0], space[1], space[2], space[3], space[4], space[5]
    phases = 1
    while True:
        roots = _label(graph, residual, excess, level, queue)
        if roots == 0:
            break
        phases += 1
        for node in range(len(excess)):
            entry[node] = graph.first[node]
        for root in queue[:roots]:
            depth, path[0], offered[0], taken[0] = 0, root, excess[root], 0
            while depth >= 0:
                node = path[depth]
                kept = min(max(-excess[node], 0), offered[depth] - taken[depth])
                excess[node] += kept
                taken[depth] += kept
                at, last = entry[node], signed(graph.first[node + 1])
                if taken[depth] < offered[depth]:
                    while at < last and (level[graph.neighbour[at]] != level[node] + 1 or residual[graph.arc[at]] == 0):
                        at += 1
                    entry[node] = at
                    if at < last:
                        offered[depth + 1] = min(offered[depth] - taken[depth], residual[graph.arc[at]])
                        depth += 1
                        path[depth], taken[depth] = graph.neighbour[at], 0
                        continue
                    level[node] = -1
                depth -= 1
                if depth >= 0:
                    arc = signed(graph.arc[entry[path[depth]]])
                    residual[arc] -= taken[depth + 1]
                    residual[arc ^ 1] += taken[depth + 1]
                    taken[depth] += taken[depth + 1]
            excess[root] -= taken[0]
    return phases
