"""A frontier sweep's steps: which edge joins which slots, and which nodes enter and leave."""

from typing import NamedTuple

import numpy as np

from gpusplit.core.problem.laws import chance_of_less
from gpusplit.core.problem.problem import Problem
from gpusplit.model.errors import UnsupportedError

WIDEST = 60
# Columns of `Steps.table`. The first six come in pairs, for the edge's two ends.
SLOT, ENTERS, LEAVES = 0, 2, 4
TWO_WAY, ALL_IN, SWITCH, SWITCH_NEW, SWITCH_ENDS, OPEN_IN, OPEN_OUT = range(6, 13)
SOURCE, SINK = 0, 1


class Steps(NamedTuple):
    """ENTERS is set for a terminal's first edge, and ALL_IN from the last such on. A component with several edges
    keeps its state in a SWITCH bit. In a directed sweep the source and the sink keep their slots, and OPEN_IN and
    OPEN_OUT have a bit for each slot that still has an arc to come, into it or out of it."""

    table: np.ndarray  # int64 [steps, 13]
    chances: np.ndarray  # float64 [steps, 2] of being down, and up
    ends: np.ndarray  # int64 [steps, 2] the nodes
    width: int
    words: int
    """Of a state. The last holds the switches, if there are any."""
    directed: bool


def refusal(problem: Problem) -> str:
    """Why the problem is not for a frontier sweep, if so."""
    if not problem.binary:
        return "answers only connectivity, without a demand"
    if len(problem.demands) > 1 and not problem.spanning:
        return "answers several terminals only in an undirected network, and no list of pairs"
    return ""


class _Slots:
    def __init__(self, fixed: dict[int, int]) -> None:
        self.of, self.width, self._free, self._fixed = dict(fixed), len(fixed), list[int](), fixed

    def take(self, item: int) -> int:
        if item not in self.of:
            self.of[item] = self._free.pop() if self._free else self.width
            self.width = max(self.width, self.of[item] + 1)
        return self.of[item]

    def release(self, item: int) -> None:
        if item not in self._fixed:
            self._free.append(self.of.pop(item))


def make_steps(problem: Problem, order: np.ndarray) -> Steps:
    rank = np.full(problem.nodes, -1)
    rank[order] = np.arange(len(order))
    tail, head, directed = problem.tail, problem.head, not problem.two_way.all()
    source, sink = int(problem.sources[0]), int(problem.sinks[0])
    if directed and rank[sink] < rank[source]:  # the sweep works best from the source on
        tail, head, source, sink = head, tail, sink, source
    edges = np.lexsort((np.minimum(rank[tail], rank[head]), np.maximum(rank[tail], rank[head])))
    edges = edges[rank[tail[edges]] >= 0]
    ends, two_way, component = np.column_stack([tail, head])[edges], problem.two_way[edges], problem.component[edges]

    def last_steps(items: np.ndarray, count: int, *more: np.ndarray) -> list[int]:
        last = np.full(count, -1)
        for each in (items, *more):
            np.maximum.at(last, each, np.arange(len(edges)))
        return last.tolist()

    last_in = last_steps(ends[:, 1], problem.nodes, np.where(two_way, ends[:, 0], ends[:, 1]))
    last_out = last_steps(ends[:, 0], problem.nodes, np.where(two_way, ends[:, 1], ends[:, 0]))
    last_use, shared = last_steps(component, problem.components), (np.bincount(problem.component) > 1).tolist()
    slots, switches = _Slots({source: SOURCE, sink: SINK} if directed else {}), _Slots({})
    to_come, rows, open_in, open_out = set(np.flatnonzero(problem.terminal).tolist()), [], 1 << SINK, 1 << SOURCE
    for step, (pair, both, cause) in enumerate(zip(ends.tolist(), two_way.tolist(), component.tolist(), strict=True)):
        places, enters = [slots.take(node) for node in pair], [node in to_come for node in pair]
        leaves = [max(last_in[node], last_out[node]) == step for node in pair]
        to_come.difference_update(pair)
        new = shared[cause] and cause not in switches.of
        switch = switches.take(cause) if shared[cause] else -1
        if max(slots.width, switches.width) > WIDEST + 2:
            raise UnsupportedError("frontier", f"needs a frontier of at most {WIDEST} nodes and as many shared risks")
        for node, place, leaving in zip(pair, places, leaves, strict=True):
            open_in = open_in & ~(1 << place) | (last_in[node] > step) << place
            open_out = open_out & ~(1 << place) | (last_out[node] > step) << place
            if leaving:
                slots.release(node)
        if ended := shared[cause] and last_use[cause] == step:
            switches.release(cause)
        rows.append((*places, *enters, *leaves, both, not to_come, switch, new, ended, open_in, open_out))
    laws, law = problem.laws, problem.law_of[component]
    up = np.add.reduceat(laws.probability * (laws.low > 0), laws.first[:-1])
    words = (slots.width if directed else (slots.width + 7) // 8) + (switches.width > 0)
    chances = np.column_stack([chance_of_less(laws, 1)[law], up[law]])
    return Steps(np.array(rows, np.int64), chances, ends, slots.width, words, directed)
