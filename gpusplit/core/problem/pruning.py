"""Which edges can never carry flow between terminals, and which nodes are as good as one."""

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot, signed
from gpusplit.core.problem.laws import appended, laws_from
from gpusplit.core.problem.problem import Graph, Problem


@compiled_when_hot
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


def labels(
    problem: Problem, usable: np.ndarray, roots: np.ndarray, backwards: int = 0, any_direction: bool = False
) -> np.ndarray:
    """int64 [nodes]: the first of the roots that reaches each over `usable` edges, or -1."""
    label = np.full(problem.nodes, -1)
    arcs = np.column_stack([usable, usable & (problem.two_way | any_direction)]).ravel()
    _flood(problem.graph, arcs, backwards, label, roots, np.empty(problem.nodes, np.int64))
    return label


@compiled_when_hot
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
        on_route = (labels(problem, usable, problem.sources) >= 0) & (labels(problem, usable, problem.sinks, 1) >= 0)
        usable &= on_route[problem.tail] & on_route[problem.head]
    kept = np.zeros(problem.nodes, bool)
    _drop_dead_ends(problem.graph, usable, problem.terminal, kept, np.zeros((6, problem.nodes), np.int64))
    return usable & kept[problem.tail] & kept[problem.head]


def _perfect(problem: Problem) -> np.ndarray:
    return (problem.lowest >= problem.demands.max())[problem.component]


def joined_nodes(problem: Problem) -> np.ndarray:
    """int64 [nodes]: one name for all nodes that are joined by two-way edges which can neither fail nor limit."""
    return labels(problem, _perfect(problem) & problem.two_way, np.arange(problem.nodes))


def fused_nodes(problem: Problem) -> np.ndarray:
    """int64 [nodes]: as `joined_nodes`, and with such one-way edges too where they lead from a source or to a sink."""
    perfect = _perfect(problem)
    label = np.full(problem.nodes, -1)
    if not perfect.any():
        return np.arange(problem.nodes)
    if len(problem.demands) == 1:  # what the source reaches so is a source too, and likewise at the sink
        label = np.maximum(labels(problem, perfect, problem.sources), labels(problem, perfect, problem.sinks, 1))
    return np.where(label >= 0, label, joined_nodes(problem))


def without_repeats(problem: Problem) -> Problem:
    """Edges in series carry one flow, so a component need drive only one of them. Its others become perfect.

    A risk group along a route, or a failing node of a question of connectivity, may then be an ordinary edge.
    The problem may be folded.
    """
    if not problem.shared:
        return problem
    tail, head, links = problem.tail, problem.head, problem.tail != problem.head
    inner = (np.bincount(np.append(tail[links], head[links]), minlength=problem.nodes) == 2) & ~problem.terminal
    chain = labels(problem, inner[tail] & inner[head], np.flatnonzero(inner), any_direction=True)
    chain = np.maximum(chain[tail], chain[head])
    chained = np.flatnonzero((chain >= 0) & ~problem.unshared)
    firsts = np.unique(problem.component[chained] * problem.nodes + chain[chained], return_index=True)[1]
    if not len(repeats := np.delete(chained, firsts)):
        return problem
    edges, ceiling = problem.edge_table, int(problem.demands.max())
    edges[repeats, 3] = problem.components + np.arange(len(repeats))
    law_of = np.append(problem.law_of, np.full(len(repeats), len(problem.laws.first) - 1))
    return problem.with_edges(edges, appended(problem.laws, laws_from([[(1.0, ceiling, ceiling)]])), law_of)
