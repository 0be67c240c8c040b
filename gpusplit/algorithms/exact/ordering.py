"""An order of the nodes that keeps a sweep's frontier narrow: greedy, from several starts."""

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place, signed
from gpusplit.core.jit.random import subkey, uniform
from gpusplit.core.problem.problem import Graph, Problem

# A frontier's states grow about this much with each node of its width.
GROWTH = 2.5
FIRST_TRIES, MOST_TRIES = 4, 400


@compiled_in_place
def _greedy(graph: Graph, start: int, key: np.uint64, widest: int, order: np.ndarray, space: np.ndarray) -> float:
    """Fill `order` with what `start` reaches, then -1. Returns a cost, which is infinite past the `widest` frontier."""
    left, status, candidates, shared = space[0], space[1], space[2], space[3]  # status: 1 a candidate, 2 placed
    for node in range(len(order)):
        left[node], status[node], shared[node] = signed(graph.first[node + 1]) - signed(graph.first[node]), 0, 0
        order[node] = -1
    candidates[0], waiting, placed, width, cost = start, 1, 0, 0, 0.0
    newest_first = (uniform(key, 0) - 0.4) * 1e-3
    while waiting:
        best, least = 0, np.inf
        for position in range(waiting):
            node, joined, freed = candidates[position], 0, 0
            for entry in range(graph.first[node], graph.first[node + 1]):
                other = graph.neighbour[entry]
                if status[other] == 2:
                    joined, shared[other] = joined + 1, shared[other] + 1
                    freed += shared[other] == left[other]
            for entry in range(graph.first[node], graph.first[node + 1]):
                shared[graph.neighbour[entry]] = 0
            onward = left[node]
            score = (onward > 0) - freed + 0.1 * (min(onward, 4) - min(joined, 4)) + 0.08 * uniform(key, node + 1)
            score -= newest_first * position * 20
            if score < least:
                best, least = position, score
        node = candidates[best]
        for position in range(best, waiting - 1):
            candidates[position] = candidates[position + 1]
        order[placed], status[node], waiting, placed, width = node, 2, waiting - 1, placed + 1, width + 1
        if width > widest:
            return np.inf
        cost += GROWTH**width
        width -= left[node] == 0
        for entry in range(graph.first[node], graph.first[node + 1]):
            other = graph.neighbour[entry]
            left[other] -= 1
            width -= status[other] == 2 and left[other] == 0
            if status[other] == 0:
                status[other], candidates[waiting], waiting = 1, other, waiting + 1
    return cost


def narrow_order(problem: Problem, widest: int, most_work: float) -> np.ndarray | None:
    """The nodes that the terminals reach, or None if no order was found within the `widest` frontier.

    It depends on the network alone, and gets more tries where the sweep will be dear.
    """
    order, space = np.empty(problem.nodes, np.int64), np.empty((4, problem.nodes), np.int64)
    best, least, ends = None, np.inf, [int(problem.sources[0]), int(problem.sinks[-1])]
    for attempt in range(MOST_TRIES):
        if attempt >= FIRST_TRIES and (best is None or attempt * 100 * problem.edges > min(least, most_work)):
            break
        with np.errstate(over="ignore"):
            key = subkey(np.uint64(attempt), 0)
        start = ends[attempt % 2]
        if best is not None and attempt >= 2 and problem.two_way.all():
            start = int(best[-1] if attempt % 3 == 2 else best[int(key) % len(best)])
        if (cost := _greedy(problem.graph, start, key, widest, order, space)) < least:
            best, least = order[order >= 0], cost
    return best
