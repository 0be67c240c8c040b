"""The `cpu` back end: numba, with each trajectory's state contiguous."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusplit.compiling.jit import compiled_in_place
from gpusplit.compiling.random import subkey
from gpusplit.flows.transport import Transport
from gpusplit.problem.problem import Graph
from gpusplit.simulator.clocks import Ladder
from gpusplit.simulator.device.step import advance_trajectory
from gpusplit.simulator.tables import Rules, Tables
from gpusplit.topdown.cpu import CpuWalker
from gpusplit.topdown.tables import Forest

CHUNK_SECONDS = 0.1
FIRST_CHUNK_WORDS = 100_000


@compiled_in_place
def _advance(
    graph: Graph,
    ladder: Ladder,
    demands: np.ndarray,
    rules: Rules,
    masks: np.ndarray,
    steps: np.ndarray,
    ahead: np.ndarray,
    remainders: np.ndarray,
    step: int,
    keys: np.ndarray,
    effort: int,
    parents: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    work: np.ndarray,
    wide: np.ndarray,
    draws: np.ndarray,
    weights: np.ndarray,
    begin: int,
    end: int,
) -> None:
    replication, trajectory = divmod(begin, effort)
    for slot in range(begin, end):
        weights[slot] = 0.0
        if parents[slot] >= 0:
            key = subkey(keys[replication], trajectory)
            weights[slot] = advance_trajectory(
                graph, ladder, demands, rules, masks, steps, ahead, remainders, step, key,
                old[parents[slot]], new[slot], work, wide, draws,
            )  # fmt: skip
        trajectory += 1
        if trajectory == effort:
            replication, trajectory = replication + 1, 0


class CpuPopulation:
    def __init__(self, tables: Tables, slots: int) -> None:
        word = tables.root.dtype
        self._constants = tables.constants
        self._root = tables.root[None]
        self._last, self._spare = (np.empty((slots, len(tables.root)), word) for _ in range(2))
        self._scratch: list[np.ndarray] = [np.empty(rows, kind) for rows, kind in tables.scratch]
        self._weights = np.empty(slots)
        self._first_chunk = max(1, FIRST_CHUNK_WORDS // len(tables.root))
        self._chunks: dict[int, int] = {}  # by step: as many trajectories as run between two looks at the clock

    def advance(
        self, step: int, keys: np.ndarray, effort: int, parents: np.ndarray, check: Callable[[], None]
    ) -> np.ndarray:
        old, new = self._last if step else self._root, self._spare
        begin, chunk = 0, self._chunks.get(step, self._first_chunk)
        while begin < len(parents):
            check()
            end, began = min(begin + chunk, len(parents)), time.perf_counter()
            buffers = (old, new, *self._scratch, self._weights)
            arguments: tuple[Any, ...] = (*self._constants, step, keys, effort, parents, *buffers, begin, end)
            _advance(*arguments)
            chunk = max(1, int((end - begin) * min(32, CHUNK_SECONDS / max(time.perf_counter() - began, 1e-6))))
            begin = end
        self._chunks[step] = chunk
        self._last, self._spare = new, self._last
        return self._weights[: len(parents)]

    def states(self, slots: int) -> np.ndarray:
        return self._last[:slots]


class CpuBackend:
    name = "cpu"
    on_device = False

    def populate(self, tables: Tables, slots: int) -> CpuPopulation:
        return CpuPopulation(tables, slots)

    def walker(self, forest: Forest, transport: Transport) -> CpuWalker:
        return CpuWalker(forest, transport.problem)

    def slot_bytes(self, tables: Tables) -> int:
        return 2 * tables.root.nbytes + 16

    def free_bytes(self) -> None:
        return None
