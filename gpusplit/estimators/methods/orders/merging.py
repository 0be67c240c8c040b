"""Groups of connected nodes, for the turnip methods. `group[node]` names a node's group."""

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place, device, signed
from gpusplit.core.problem.problem import Graph, Problem


@compiled_in_place
def merge(group: np.ndarray, one: int, other: int) -> None:
    for node in range(len(group)):
        group[node] = one if group[node] == other else group[node]


@device
def ends(graph: Graph, group: np.ndarray, edge: int) -> tuple[int, int]:
    """The groups at an edge's ends, the lower first."""
    one, other = signed(group[graph.head[2 * edge]]), signed(group[graph.head[2 * edge + 1]])
    return min(one, other), max(one, other)


@device
def last_gap(graph: Graph, group: np.ndarray) -> tuple[int, int]:
    """The two groups whose merging would connect all that is asked, the lower first; (-1, -1) if none would."""
    gap = (-1, -1)
    for commodity in range(len(graph.sinks)):
        one, other = signed(group[graph.sources[commodity]]), signed(group[graph.sinks[commodity]])
        if one != other:
            if gap[0] >= 0 and gap != (min(one, other), max(one, other)):
                return -1, -1
            gap = (min(one, other), max(one, other))
    return gap


def first_groups(problem: Problem) -> np.ndarray:
    """int32 [nodes]: what the links that never fail connect."""
    group = np.arange(problem.nodes, dtype=np.int32)
    for edge in np.flatnonzero(problem.lowest).tolist():
        merge(group, int(group[problem.tail[edge]]), int(group[problem.head[edge]]))
    return group
