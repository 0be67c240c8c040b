"""Which edges can never carry flow between terminals, and which nodes are as good as one."""

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place, signed
from gpusplit.core.problem.problem import Graph, Problem


@compiled_in_place
def _flood(
    graph: Graph, usable: np.ndarray, backwards: int, label: np.ndarray, roots: np.ndarray, queue: np.ndarray
) -> None:
    """Give each node that is still unlabelled (-1) the first root that reaches it over `usable` arcs."""
    for root in roots:
        if label[root] >= 0:
            continue
        label[root], queue[0], waiting = root, root, 1
        while waiting:
            waiting -= 1
            node = queue[waiting]
            for entry in range(graph.first[node], graph.first[node + 1]):
                other = graph.neighbour[entry]
                if label[other] < 0 and usable[graph.arc[entry] ^ backwards]:
                    label[other], queue[waiting] = root, other
                    waiting += 1


def _labels(problem: Problem, usable: np.ndarray, roots: np.ndarray, backwards: int = 0) -> np.ndarray:
    """`usable` goes by edge."""
    label, arcs = np.full(problem.nodes, -1), np.column_stack([usable, usable & problem.two_way]).ravel()
    _flood(problem.graph, arcs, backwards, label, roots, np.empty(problem.nodes, np.int64))
    return label


@compiled_in_place
def _drop_dead_ends(
    graph: Graph, usable: np.ndarray, terminal: np.ndarray, kept: np.ndarray, space: np.ndarray
) -> None:
    """Set `kept` but for the parts that hold no terminal and hang on by one node, found by Tarjan's low points."""
    order, low, entry, path, since, found = space[0], space[1], space[2], space[3], space[4], space[5]
    visits = size = 0
    for root in range(len(terminal)):
        depth = -1
        new = root if terminal[root] and order[root] == 0 else -1
        while new >= 0 or depth >= 0:
            if new >= 0:
                visits, depth = visits + 1, depth + 1
                order[new], low[new], entry[new] = visits, 0 if terminal[new] else visits, graph.first[new]
                path[depth], since[new], found[size] = new, size, new
                size, new = size + 1, -1
            node = path[depth]
            if entry[node] < graph.first[node + 1]:
                other = signed(graph.neighbour[entry[node]])
                if usable[graph.arc[entry[node]] >> 1]:
                    if order[other] == 0:
                        new = other
                    else:
                        low[node] = min(low[node], order[other])
                entry[node] += 1
                continue
            depth -= 1
            if depth >= 0 and low[node] >= order[path[depth]]:
                size = since[node]
            elif depth >= 0:
                low[path[depth]] = min(low[path[depth]], low[node])
    for position in range(size):
        kept[found[position]] = True


def useful_edges(problem: Problem) -> np.ndarray:
    """bool [edges]"""
    usable = (problem.highest > 0)[problem.component]
    if not problem.two_way.all():
        on_route = (_labels(problem, usable, problem.sources) >= 0) & (_labels(problem, usable, problem.sinks, 1) >= 0)
        usable &= on_route[problem.tail] & on_route[problem.head]
    kept = np.zeros(problem.nodes, bool)
    _drop_dead_ends(problem.graph, usable, problem.terminal, kept, np.zeros((6, problem.nodes), np.int64))
    return usable & kept[problem.tail] & kept[problem.head]


def _perfect(problem: Problem) -> np.ndarray:
    return (problem.lowest >= problem.demands.max())[problem.component]


def joined_nodes(problem: Problem) -> np.ndarray:
    """int64 [nodes]: one name for all nodes that are joined by two-way edges which can neither fail nor limit."""
    return _labels(problem, _perfect(problem) & problem.two_way, np.arange(problem.nodes))


def fused_nodes(problem: Problem) -> np.ndarray:
    """int64 [nodes]: as `joined_nodes`, and with such one-way edges too where they lead from a source or to a sink."""
    perfect = _perfect(problem)
    label = np.full(problem.nodes, -1)
    if not perfect.any():
        return np.arange(problem.nodes)
    if len(problem.demands) == 1:  # what the source reaches so is a source too, and likewise at the sink
        label = np.maximum(_labels(problem, perfect, problem.sources), _labels(problem, perfect, problem.sinks, 1))
    return np.where(label >= 0, label, joined_nodes(problem))
