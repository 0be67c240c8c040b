"""Searches of the residual graph, and augmenting paths.

The inner loops store before they know whether to, because a mispredicted branch costs more than a spare store.
So `queue` holds one entry more than there are nodes.
"""

import numpy as np

from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.problem.problem import Graph

SOURCE_SIDE = 1
SINK_SIDE = 2


@device
def clear(mark: np.ndarray) -> None:
    for node in range(len(mark)):
        mark[node] = 0


@device
def spread(
    graph: Graph, residual: np.ndarray, root: int, least: int, side: int, mark: np.ndarray, queue: np.ndarray, size: int
) -> int:
    """Mark what `root` reaches (SOURCE_SIDE), or what reaches it (SINK_SIDE), over residuals of `least` or more.

    The nodes go into `queue` after its first `size` entries. Returns the new size.
    """
    backwards = np.uint32(side - SOURCE_SIDE)
    mark[root] = side
    queue[size] = root
    position = np.uint64(size)
    end = position + np.uint64(1)
    while position < end:
        node = queue[position]
        position += np.uint64(1)
        for entry in range(graph.first[node], graph.first[node + 1]):
            other = graph.neighbour[entry]
            seen = mark[other]
            new = (residual[graph.arc[entry] ^ backwards] >= least) & (seen == 0)
            mark[other] = seen + side * new
            queue[end] = other
            end += np.uint64(new)
    return signed(end)


@device
def _layer(graph: Graph, residual: np.ndarray, source: int, sink: int, depth: np.ndarray, queue: np.ndarray) -> int:
    """Set each node's distance from the source, plus 1, as far as the sink's. Returns how many were reached."""
    clear(depth)
    depth[source] = 1
    queue[0] = source
    position, end = np.uint64(0), np.uint64(1)
    while position < end:
        node = queue[position]
        below = depth[node]
        if below == depth[sink]:
            break
        position += np.uint64(1)
        for entry in range(graph.first[node], graph.first[node + 1]):
            other = graph.neighbour[entry]
            seen = depth[other]
            new = (residual[graph.arc[entry]] > 0) & (seen == 0)
            depth[other] = seen + (below + 1) * new
            queue[end] = other
            end += np.uint64(new)
    return signed(end)


@device
def push(residual: np.ndarray, path: np.ndarray, length: int, missing: int) -> int:
    """Send what fits, up to `missing`, along the arcs `path[:length]`, and return what is still missing."""
    amount = missing
    for position in range(length):
        amount = min(amount, residual[path[position]])
    for position in range(length):
        residual[path[position]] -= amount
        residual[path[position] ^ np.uint32(1)] += amount
    return missing - amount


@device
def augment(
    graph: Graph, residual: np.ndarray, source: int, sink: int, missing: int, mark: np.ndarray, queue: np.ndarray
) -> tuple[int, int]:
    """Send up to `missing` more. Returns what is still missing, and a count of nodes.

    If something is missing, that many nodes in `queue` are marked: the source's side of a minimum cut.
    """
    while True:
        reached = _layer(graph, residual, source, sink, mark, queue)
        if mark[sink] == 0:
            for position in range(reached):
                mark[queue[position]] = SOURCE_SIDE
            return missing, reached
        # As in Dinic's algorithm, one layering serves until it holds no more paths.
        node, length = sink, 0
        while mark[sink] != 0:
            entry, last = graph.first[node], graph.first[node + 1]
            wanted = mark[node] - 1
            while entry < last and not (
                (mark[graph.neighbour[entry]] == wanted) & (residual[graph.arc[entry] ^ np.uint32(1)] > 0)
            ):
                entry += np.uint32(1)
            if entry < last:
                queue[length] = graph.arc[entry] ^ np.uint32(1)
                node, length = graph.neighbour[entry], length + 1
            else:
                mark[node] = 0
                length = max(length - 1, 0)
                node = graph.head[queue[length]] if length else sink
            if node == source:
                missing = push(residual, queue, length, missing)
                if missing == 0:
                    return 0, 0
                node, length = sink, 0
