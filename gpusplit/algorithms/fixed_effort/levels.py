"""The level loop: a batch of replications from the root to time 1, on any back end."""

import contextlib
import copy
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.fixed_effort.protocol import Backend, Population
from gpusplit.algorithms.fixed_effort.resampling import resample
from gpusplit.algorithms.fixed_effort.tables import Tables
from gpusplit.core.jit.random import subkeys
from gpusplit.core.jit.vectors import LANES
from gpusplit.core.montecarlo.batches import Pace
from gpusplit.core.montecarlo.run import Run
from gpusplit.model.errors import InputError

# Enough to hide Python's cost for each launch, yet near the processor's caches.
HOST_SLOTS = 2**15
MIB = 2**20
Watcher = Callable[[int, np.ndarray, np.ndarray, Population], None]
"""watch(level, accepted, weights, population), after each level's repairs. `weights` is [replications, slots]."""


def whole_groups(effort: int) -> int:
    """The slots that so many trajectories take."""
    return -(-effort // LANES) * LANES


class Trace(NamedTuple):
    """float64 [levels + 1, replications] each: probability masses after each step."""

    alive: np.ndarray
    """Of the trajectories that go on, given that they escape lethal repairs in the next step."""
    finished: np.ndarray
    """Of the failures that were settled exactly at this step."""
    kept: np.ndarray
    """Not a mass: the share of this step's trajectories that were still failing at its end."""
    escape: np.ndarray
    """Nor this: the mean chance, of those that go on, of escaping lethal repairs in the next step."""
    effort: np.ndarray
    """Nor this: the number of this level's trajectories."""
    accepted: np.ndarray
    """Nor this: the share that accepted the move before this level's repairs."""

    @property
    def estimates(self) -> np.ndarray:
        # Row by row: NumPy's own order of summation would depend on the number of replications in the batch.
        return sum(self.finished, self.alive[-1])


class Simulator:
    """Runs replications of one plan. Threads may share it: each borrows a population."""

    def __init__(self, backend: Backend, tables: Tables, efforts: Sequence[int], run: Run, stream: str) -> None:
        self.tables, self.efforts = tables, (1, *efforts)
        self._backend, self._check, self._stream = backend, run.check, run.key(stream)
        self._idle: list[tuple[Population, np.ndarray]] = []
        needed, budget = whole_groups(max(efforts)) * backend.slot_bytes(tables), run.settings.memory * MIB
        self.fits_the_host = needed <= 4 * budget
        self._refusal = (
            ""
            if self.fits_the_host
            else (
                f"one replication of {max(efforts):,} trajectories needs {needed / MIB:,.0f} MiB; "
                "lower --effort, or raise --memory"
            )
        )
        fitting = max(1, budget // needed)
        threads = min(run.threads, fitting)
        self.pace = Pace(threads, max(1, min(fitting // threads, HOST_SLOTS // whole_groups(max(efforts)))))

    def twin(self, backend: Backend, check: Callable[[], None]) -> "Simulator":
        """The same replications on a device, whose memory is the caller's concern."""
        twin = copy.copy(self)
        twin._backend, twin._check, twin._idle, twin._refusal = backend, check, [], ""
        return twin

    @contextlib.contextmanager
    def _borrow(self, count: int) -> Iterator[tuple[Population, np.ndarray]]:
        """A population, and room for its parent indices, for `count` replications."""
        if self._refusal:
            raise InputError(self._refusal)
        slots = count * whole_groups(max(self.efforts))
        try:
            room = self._idle.pop()
        except IndexError:
            room = None
        if room is None or len(room[1]) < slots:
            room = None  # free the smaller one first
            room = self._backend.populate(self.tables, slots), np.empty(slots, np.int32)
        yield room
        self._idle.append(room)

    def trace(self, first: int, count: int, factors: Sequence[int] = (), watch: Watcher | None = None) -> Trace:
        """With `factors`, fixed splitting: a survivor of each level has so many children, within the next effort."""
        with self._borrow(count) as room:
            return self._simulate(*room, first, count, factors, watch)

    def estimates(self, first: int, count: int) -> np.ndarray:
        return self.trace(first, count).estimates

    def _simulate(
        self, population: Population, room: np.ndarray, first: int, count: int, factors: Sequence[int],
        watch: Watcher | None,
    ) -> Trace:  # fmt: skip
        roots, keys = subkeys(self._stream, np.arange(first, first + count)), np.empty(count, np.uint64)
        records = np.zeros((len(self.efforts), len(Trace._fields), count))
        mass, efforts, step = np.ones(count), np.ones(count, np.int64), 0
        weights = np.full((count, 1), population.start(self._check))
        for level, planned in enumerate((*self.efforts[1:], 0)):
            following = np.full(count, planned)
            if factors and level and planned:
                following = np.minimum(planned, factors[level] * np.count_nonzero(weights > 0, axis=1))
                planned = int(following.max())
            parents = room[: count * whole_groups(planned)].reshape(count, -1)
            if not resample(weights, efforts, following, step, roots, keys, mass, records[level], parents):
                break
            efforts, step = following, step + 1
            if not level:  # all replications share the root
                np.minimum(parents, 0, out=parents)
            if self.tables.shares[step]:
                accepted = population.advance(step, keys, parents.ravel(), self._check).reshape(count, -1)
                records[level + 1, -1] = accepted.sum(axis=1) / np.maximum(efforts, 1)
                parents = np.where(parents < 0, parents, np.arange(parents.size, dtype=np.int32).reshape(count, -1))
                keys[:], step = subkeys(roots, 2 * step + 2), step + 1
            weights = population.advance(step, keys, parents.ravel(), self._check).reshape(count, -1)
            if watch:
                watch(level + 1, records[level + 1, -1], weights, population)
        return Trace(*records.transpose(1, 0, 2))
