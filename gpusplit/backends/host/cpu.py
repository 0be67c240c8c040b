"""The `cpu` back end: numba, with each trajectory's state contiguous."""

import time
from collections.abc import Callable

import numpy as np

from gpusplit.algorithms.depth_first.cpu import CpuWalker
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.fixed_effort.device.step import advance_trajectory
from gpusplit.algorithms.fixed_effort.tables import Constants, Tables
from gpusplit.core.jit.compiler import compiled_in_place
from gpusplit.core.jit.random import subkey
from gpusplit.core.maxflow.transport import Transport

CHUNK_SECONDS = 0.1
FIRST_CHUNK_WORDS = 100_000


@compiled_in_place
def _advance(
    constants: Constants, step: int, keys: np.ndarray, effort: int, parents: np.ndarray, old: np.ndarray,
    new: np.ndarray, scratch: tuple[np.ndarray, ...], weights: np.ndarray, begin: int, end: int,
) -> None:  # fmt: skip
    replication, trajectory = divmod(begin, effort)
    for slot in range(begin, end):
        weights[slot] = 0.0
        if parents[slot] >= 0:
            key = subkey(keys[replication], trajectory)
            weights[slot] = advance_trajectory(constants, step, key, old[parents[slot]], new[slot], scratch)
        trajectory += 1
        if trajectory == effort:
            replication, trajectory = replication + 1, 0


class CpuPopulation:
    def __init__(self, tables: Tables, slots: int) -> None:
        word = tables.root.dtype
        self._tables, self._constants = tables, tables.constants
        self._root = tables.root[None]
        self._last, self._spare = (np.empty((slots, len(tables.root)), word) for _ in range(2))
        self._scratch: tuple[np.ndarray, ...] = tuple(np.empty(rows, kind) for rows, kind in tables.scratch)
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
            _advance(self._constants, step, keys, effort, parents, old, new, self._scratch, self._weights, begin, end)
            chunk = max(1, int((end - begin) * min(32, CHUNK_SECONDS / max(time.perf_counter() - began, 1e-6))))
            begin = end
        self._chunks[step] = chunk
        self._last, self._spare = new, self._last
        return self._weights[: len(parents)]

    def states(self, slots: int) -> np.ndarray:
        """The last generation: word [slots, rows]."""
        return self._last[:slots]


class CpuBackend:
    name = "cpu"

    def populate(self, tables: Tables, slots: int) -> CpuPopulation:
        return CpuPopulation(tables, slots)

    def walker(self, forest: Forest, transport: Transport) -> CpuWalker:
        return CpuWalker(forest, transport.problem)

    def slot_bytes(self, tables: Tables) -> int:
        return 2 * tables.root.nbytes + 16
