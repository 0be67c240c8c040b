"""The `cpu` back end: numba, with 256 trajectories in lockstep on each thread."""

from collections.abc import Callable

import numpy as np

from gpusplit.algorithms.depth_first.cpu import CpuWalker
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.fixed_effort.lockstep.block import aligned, make_block, make_imbalance
from gpusplit.algorithms.fixed_effort.lockstep.step import ROUNDS, Generation, advance
from gpusplit.algorithms.fixed_effort.tables import GROUPS, PUSH_RELABEL, Tables
from gpusplit.core.jit.vectors import LANES
from gpusplit.core.maxflow.transport import Transport

# The kernel returns to look at the clock after visiting about so many edges: some hundredths of a second.
WORK_A_CALL = 4_000_000


class CpuPopulation:
    def __init__(self, tables: Tables, slots: int) -> None:
        self._tables, groups = tables, min(GROUPS, slots // LANES)
        self._block = make_block(tables, groups)
        self._imbalance = make_imbalance(tables, groups) if tables.rules.flow == PUSH_RELABEL else None
        self._generations = [self._generation(slots) for _ in range(2)]
        self._last, self._weights = Generation(tables.root, np.zeros(1, np.int32)), np.empty(slots)
        self._root: tuple[Generation, float] | None = None

    def _generation(self, slots: int) -> Generation:
        root = self._tables.root
        return Generation(aligned((slots + 1) * len(root), root.dtype), np.zeros(slots, np.int32))

    def start(self, check: Callable[[], None]) -> float:
        if self._root is None:
            parents = np.where(np.arange(LANES), -1, 0).astype(np.int32)
            weight = float(self.advance(0, np.zeros(1, np.uint64), parents, check)[0])
            self._root = Generation(self.states(np.zeros(1, int))[0], np.zeros(1, np.int32)), weight
        self._last = self._root[0]
        return self._root[1]

    def advance(self, step: int, keys: np.ndarray, parents: np.ndarray, check: Callable[[], None]) -> np.ndarray:
        old, progress = self._last, np.zeros(ROUNDS + 1, np.int64)
        new = self._generations[old is self._generations[0]]
        constants, finished = self._tables.constants, False
        sweeps = WORK_A_CALL // len(constants.sweep) + 1
        while not finished:
            check()
            finished = advance(
                constants, self._block, self._imbalance, step, keys, parents, old, new, self._weights, progress, sweeps
            )
        self._last = new
        return self._weights[: len(parents)]

    def states(self, slots: np.ndarray) -> np.ndarray:
        return self._last.store.reshape(-1, len(self._tables.root))[self._last.place[slots]]


class CpuBackend:
    name = "cpu"

    def populate(self, tables: Tables, slots: int) -> CpuPopulation:
        return CpuPopulation(tables, slots)

    def walker(self, forest: Forest, transport: Transport) -> CpuWalker:
        return CpuWalker(forest, transport.problem)

    def slot_bytes(self, tables: Tables) -> int:
        """Two generations, and a lane of the block with its balances."""
        return 4 * tables.root.nbytes + 20
