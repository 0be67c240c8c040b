"""Stages: parts in series between a source and its sink, which meet at single nodes and share no component.

The whole flow must pass each stage, so the network works just when all of them do, and they fail independently.
"""

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot, signed
from gpusplit.core.problem.problem import Graph, Problem
from gpusplit.core.problem.pruning import labels

# Each stage costs a run of its own, which is worth it only for a few that are too large to enumerate.
FEWEST_EDGES, MOST_STAGES = 24, 8


@compiled_when_hot
def _search_from_sink(graph: Graph, onwards: np.ndarray, queue: np.ndarray) -> None:
    """Set each node's next on a shortest path to the sink, ignoring directions. `onwards` starts as -1."""
    sink = signed(graph.sinks[0])
    onwards[sink], queue[0], position, end = sink, sink, 0, 1
    while position < end:
        node, position = queue[position], position + 1
        for entry in range(graph.first[node], graph.first[node + 1]):
            other = graph.neighbour[entry]
            if onwards[other] < 0:
                onwards[other], queue[end], end = node, other, end + 1


def _path(problem: Problem) -> np.ndarray:
    """The nodes of a path from the source to the sink."""
    onwards, path = np.full(problem.nodes, -1), [int(problem.sources[0])]
    _search_from_sink(problem.graph, onwards, np.empty(problem.nodes, np.int64))
    while path[-1] != problem.sinks[0]:
        path.append(int(onwards[path[-1]]))
    return np.array(path)


def _spans(problem: Problem, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each edge, the first and the last place on the path that its component touches, or reaches off the path."""
    place = np.full(problem.nodes, -1)
    place[path] = np.arange(len(path))
    off_path = (place[problem.tail] < 0) & (place[problem.head] < 0)
    region = labels(problem, off_path, np.arange(problem.nodes), any_direction=True)
    first, last = np.where(place < 0, len(path), place), place.copy()
    for near, far in ((problem.tail, problem.head), (problem.head, problem.tail)):
        touching = (place[near] < 0) & (place[far] >= 0)
        np.minimum.at(first, region[near[touching]], place[far[touching]])
        np.maximum.at(last, region[near[touching]], place[far[touching]])
    tail, head, starts = region[problem.tail], region[problem.head], problem.graph.first_edge[:-1].astype(np.int64)
    return (
        np.minimum.reduceat(np.minimum(first[tail], first[head]), starts)[problem.component],
        np.maximum.reduceat(np.maximum(last[tail], last[head]), starts)[problem.component],
    )


def split_into_stages(problem: Problem, fewest_edges: int = FEWEST_EDGES) -> list[Problem]:
    """In order from the source. One with too few edges stays with its neighbour. The problem must be able to work."""
    if len(problem.demands) > 1 or problem.edges < 2 * fewest_edges:
        return [problem]
    path = _path(problem)
    first, last = _spans(problem, path)
    useful = first < last
    opened, closed = (np.bincount(ends, minlength=len(path)) for ends in (first[useful] + 1, last[useful]))
    edges_before, joints = np.cumsum(closed), [0]
    for place in np.flatnonzero(np.cumsum(opened - closed) == 0).tolist():  # no edge's span passes over these
        before, after = edges_before[place] - edges_before[joints[-1]], edges_before[-1] - edges_before[place]
        if min(before, after) >= fewest_edges and len(joints) < MOST_STAGES:
            joints.append(place)
    if len(joints) == 1:
        return [problem]
    edges, demand = problem.edge_table, problem.demands[0]
    return [
        problem.with_edges(
            edges[useful & (start <= first) & (last <= end)], commodities=np.array([[path[start], path[end], demand]])
        ).without_unused_nodes()
        for start, end in zip(joints, [*joints[1:], len(path) - 1], strict=True)
    ]
