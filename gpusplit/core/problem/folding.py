"""Nodes that can fail or limit the flow, in a form that the reductions can work on.

A problem has such a node as two, an arrival and a departure, with a one-way edge between them, and each undirected link
there as two one-way edges of one component. That hides which links are in series. In a *folded* problem the node is one
again, its capacity is a loop, and its links are undirected. Only reductions may be given a folded problem.
"""

import numpy as np

from gpusplit.core.problem.laws import is_discrete
from gpusplit.core.problem.problem import Problem


def _node_edges(problem: Problem) -> np.ndarray:
    """The edges that are the only way out of their tail and the only way into their head. No two of them touch."""
    tail, head, two_way = problem.tail, problem.head, problem.two_way
    ways_out = np.bincount(np.concatenate([tail, head[two_way], problem.sinks]), minlength=problem.nodes)
    ways_in = np.bincount(np.concatenate([head, tail[two_way], problem.sources]), minlength=problem.nodes)
    suitable = problem.unshared & is_discrete(problem.laws)[problem.law_of[problem.component]] & ~two_way
    suitable &= (ways_out[tail] == 1) & (ways_in[head] == 1) & (ways_in[tail] + ways_out[head] > 2)
    edges = np.flatnonzero(suitable)
    return edges[np.bincount(head[edges], minlength=problem.nodes)[tail[edges]] == 0]


def folded(problem: Problem) -> Problem:
    """The problem itself, if it has nothing to fold."""
    if not problem.shared or not len(limits := _node_edges(problem)):
        return problem
    name, edges = np.arange(problem.nodes), problem.edge_table
    name[problem.head[limits]] = problem.tail[limits]
    edges[:, :2] = name[edges[:, :2]]
    kept = edges[:, 0] != edges[:, 1]
    one = np.flatnonzero(np.bincount(problem.component)[problem.component] == 2)[::2]
    opposite = (edges[one, :2] == edges[one + 1, 1::-1]).all(axis=1) & (edges[one, 2] + edges[one + 1, 2] == 0)
    edges[one[opposite], 2] = 1
    kept[one[opposite] + 1], kept[limits] = False, True
    commodities = np.column_stack([name[problem.sources], name[problem.sinks], problem.demands])
    return problem.with_edges(edges[kept], commodities=commodities)


def split_at_loops(edges: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of edges without loops, and each node's departure. New nodes are numbered from `nodes` on."""
    loops, departure = edges[:, 0] == edges[:, 1], np.arange(nodes)
    departure[edges[loops, 0]] = nodes + np.arange(loops.sum())
    doubled = (edges[:, 2] > 0) & (departure[edges[:, :2]] >= nodes).any(axis=1)
    edges = np.vstack([edges, edges[doubled][:, [1, 0, 2, 3]]])
    edges[np.flatnonzero(doubled), 2] = edges[len(doubled) :, 2] = 0
    edges[:, 0] = departure[edges[:, 0]]
    edges[np.flatnonzero(loops), :2] = edges[np.flatnonzero(loops), 1::-1]
    return edges, departure


def unfolded(problem: Problem) -> Problem:
    edges, departure = split_at_loops(problem.edge_table, problem.nodes)
    commodities = np.column_stack([problem.sources, departure[problem.sinks], problem.demands])
    return problem.with_edges(edges, commodities=commodities)
