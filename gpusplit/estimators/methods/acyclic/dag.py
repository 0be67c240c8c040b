"""Two-terminal connectivity problems on acyclic networks, in topological order."""

from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled
from gpusplit.core.problem.problem import Problem
from gpusplit.model.errors import UnsupportedError


class Dag(NamedTuple):
    """Nodes are renumbered so that every edge leads to a higher number. Edges are grouped by their tails."""

    first: np.ndarray  # int64 [nodes + 1]
    head: np.ndarray  # int64 [edges]
    up: np.ndarray  # float64 [edges] the probability that it works
    log_paths: np.ndarray  # float64 [nodes] the logarithm of the expected number of working paths to the sink
    source: int
    sink: int


@compiled
def _topological_order(first: np.ndarray, head: np.ndarray) -> np.ndarray:
    """Kahn's algorithm. Nodes on or behind a cycle are left out."""
    waiting = np.zeros(len(first) - 1, np.int64)
    for node in head:
        waiting[node] += 1
    order, count = np.empty_like(waiting), 0
    for node in range(len(waiting)):
        order[count] = node
        count += waiting[node] == 0
    position = 0
    while position < count:
        for node in head[first[order[position]] : first[order[position] + 1]]:
            waiting[node] -= 1
            if waiting[node] == 0:
                order[count] = node
                count += 1
        position += 1
    return order[:count]


@compiled
def _log_paths(first: np.ndarray, head: np.ndarray, up: np.ndarray, sink: int) -> np.ndarray:
    logs = np.full(len(first) - 1, -np.inf)
    logs[sink] = 0.0
    for node in range(sink - 1, -1, -1):
        for edge in range(first[node], first[node + 1]):
            if up[edge] > 0 and logs[head[edge]] > -np.inf:
                logs[node] = np.logaddexp(logs[node], np.log(up[edge]) + logs[head[edge]])
    return logs


def _grouped(tail: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    edges = np.argsort(tail, kind="stable")
    return edges, np.searchsorted(tail[edges], np.arange(nodes + 1)).astype(np.int64)


def _a_cycle(problem: Problem, ordered: np.ndarray) -> str:
    """Every node left out has a predecessor that was left out too, so walking back must come round."""
    stuck = ~np.isin(problem.tail, ordered)
    before = dict(zip(problem.head[stuck].tolist(), problem.tail[stuck].tolist(), strict=True))
    node, seen = next(iter(before)), dict[int, int]()
    while node not in seen:
        seen[node] = len(seen)
        node = before[node]
    cycle = [each for each in list(seen)[seen[node] :] if each < len(problem.node_names)][::-1]
    names = [problem.node_names[each] for each in cycle + cycle[:1]]
    return " -> ".join(names if len(names) <= 30 else [*names[:20], "...", *names[-5:]])


def make_dag(problem: Problem) -> Dag:
    if not problem.binary or len(problem.demands) > 1:
        raise UnsupportedError("paths", "answers only whether one source reaches one sink")
    if problem.shared:
        raise UnsupportedError("paths", "needs links that fail independently, without failing nodes or risk groups")
    if problem.two_way.any():
        edge = int(np.argmax(problem.two_way))
        ends = [problem.node_names[end] for end in (problem.tail[edge], problem.head[edge]) if problem.node_names]
        cycle = " -> ".join(ends + ends[:1])
        raise UnsupportedError(
            "paths", f"needs an acyclic network (--directed); an undirected link is a cycle: {cycle}"
        )
    edges, first = _grouped(problem.tail, problem.nodes)
    order = _topological_order(first, problem.head[edges])
    if len(order) < problem.nodes:
        raise UnsupportedError("paths", f"needs an acyclic network, and this has the cycle {_a_cycle(problem, order)}")
    rank = np.argsort(order).astype(np.int64)
    edges, first = _grouped(rank[problem.tail], problem.nodes)
    top = problem.bands.start + problem.bands.length - 1
    up = (problem.bands.probability[top] * problem.highest)[edges]
    head, sink = rank[problem.head[edges]], int(rank[problem.sinks[0]])
    return Dag(first, head, up, _log_paths(first, head, up, sink), int(rank[problem.sources[0]]), sink)
