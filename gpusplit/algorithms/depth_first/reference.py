"""Walking trees in NumPy: the readable reference, a level at a time, with every capacity drawn and a fresh flow.

It shares no code with the kernels, and none of their shortcuts, and must count the same leaves. Arrays are
[states, ...] throughout.
"""

from collections.abc import Callable

import numpy as np

from gpusplit.algorithms.depth_first.seeds import Job
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.core.jit.reference_random import subkeys, uniforms
from gpusplit.core.maxflow.transport import Transport

MOST_ENTRIES = 2**21


class NumpyWalker:
    def __init__(self, forest: Forest, transport: Transport) -> None:
        self._forest, self._transport = forest, transport
        self._head = forest.graph.head.astype(np.int64)
        self._tail = self._head[np.arange(len(self._head)) ^ 1]

    def walk(self, job: Job, groups: int, check: Callable[[], None]) -> np.ndarray:
        rungs, counts = self._forest.rungs, np.zeros(groups, np.int64)
        step = max(1, MOST_ENTRIES // len(self._head))
        for first in range(0, job.trees, step):
            trees = np.arange(first, min(job.trees, first + step))
            band = np.tile(rungs.start.astype(np.int64), (len(trees), 1))
            waiting = [(0, trees, subkeys(np.array([job.stream]), job.first + trees), band, rungs.low[band])]
            while waiting:
                level, trees, keys, band, capacity = waiting.pop()
                self._repair(level, keys, band, capacity)
                failing = np.flatnonzero(self._fails(capacity, check))
                if level == len(self._forest.children) - 1:
                    new = failing[~self._explained(capacity[failing])]
                    counts += np.bincount(trees[new] * groups // job.trees, minlength=groups)
                    continue
                whole, part = divmod(self._forest.children[level], 1)
                children = int(whole) + (uniforms(keys[failing], 0) < part)
                parents = np.repeat(failing, children)
                numbers = np.arange(len(parents)) - np.repeat(np.cumsum(children) - children, children)
                keys = subkeys(subkeys(keys[parents], 1), numbers)
                for some in (slice(start, start + step) for start in range(0, len(parents), step)):
                    chosen = parents[some]
                    waiting.append((level + 1, trees[chosen], keys[some], band[chosen], capacity[chosen]))
        return counts

    def _repair(self, level: int, keys: np.ndarray, band: np.ndarray, capacity: np.ndarray) -> None:
        rungs = self._forest.rungs
        table = rungs.at_most.reshape(2, -1)[min(level, 1)]
        for component, (start, length) in enumerate(zip(rungs.start.tolist(), rungs.length.tolist(), strict=True)):
            drawn = start + np.searchsorted(table[start : start + length], uniforms(keys, 2 * component + 2), "right")
            moves = (drawn > band[:, component]) & ((rungs.final[band[:, component]] == 0) | (level == 0))
            low, high = rungs.low[drawn], rungs.high[drawn]
            inside = (uniforms(keys, 2 * component + 3) * (high - low + 1)).astype(np.int64)
            band[moves, component], capacity[moves, component] = drawn[moves], np.minimum(high, low + inside)[moves]

    def _fails(self, capacity: np.ndarray, check: Callable[[], None]) -> np.ndarray:
        graph, failing = self._forest.graph, np.zeros(len(capacity), bool)
        for commodity in range(self._transport.commodities):
            by_edge = capacity[:, graph.component]
            residual = np.stack([by_edge, by_edge * graph.two_way], axis=2).reshape(len(capacity), -1)
            excess = np.tile(self._transport.balances(commodity), (len(capacity), 1))
            rows = np.flatnonzero(~failing)
            while len(rows):
                check()
                sent = self._augment(residual, excess, rows)
                failing[rows[~sent]] = True
                rows = rows[sent & excess[rows].any(axis=1)]
        return failing

    def _augment(self, residual: np.ndarray, excess: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Fill one shortest path from an excess to a deficit in each row. Returns which had one."""
        via, usable = np.where(excess[rows] > 0, -1, -2), residual[rows] > 0
        while True:
            found = (via > -2) & (excess[rows] < 0)
            row, arc = np.nonzero(
                usable & (via[:, self._tail] > -2) & (via[:, self._head] == -2) & ~found.any(1)[:, None]
            )
            if not len(row):
                break
            via[row, self._head[arc]] = arc
        sent = found.any(axis=1)
        rows, via, end = rows[sent], via[sent], found[sent].argmax(axis=1)
        each, node, path = np.arange(len(rows)), end, np.zeros((len(rows), len(self._head)), bool)
        while (walking := via[each, node] >= 0).any():
            path[each[walking], via[each, node][walking]] = True
            node = np.where(walking, self._tail[via[each, node]], node)
        amount = np.minimum(excess[rows, node], -excess[rows, end])
        amount = np.where(path, residual[rows], amount[:, None]).min(axis=1, initial=2**62).clip(max=amount)
        residual[rows] += amount[:, None] * (path[:, np.arange(len(self._head)) ^ 1].astype(np.int64) - path)
        excess[rows, node] -= amount
        excess[rows, end] += amount
        return sent

    def _explained(self, capacity: np.ndarray) -> np.ndarray:
        known, rungs = self._forest.known, self._forest.rungs
        gain, short = (capacity - rungs.low[rungs.start]).astype(object), np.zeros(len(capacity), bool)
        for cut, demand in enumerate(known.demand.tolist()):
            members, rows = slice(known.first[cut], known.first[cut + 1]), np.flatnonzero(~short)
            short[rows] = gain[np.ix_(rows, known.component[members])] @ known.times[members].astype(object) < demand
        return short
