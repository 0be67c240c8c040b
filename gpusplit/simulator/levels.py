"""The level loop: a batch of replications from the root to time 1, on any back end."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpusplit.model.errors import InputError
from gpusplit.sampling.run import Run
from gpusplit.sampling.stopping import Pace
from gpusplit.simulator.backends.protocol import Backend, Population
from gpusplit.simulator.resampling import resample, start_replications
from gpusplit.simulator.tables import Tables

# Enough to hide Python's cost for each launch, yet near the processor's caches; or enough to fill a device.
HOST_SLOTS = 2**15
DEVICE_SLOTS = 2**20
MIB = 2**20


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

    @property
    def estimates(self) -> np.ndarray:
        # Row by row: NumPy's own order of summation would depend on the number of replications in the batch.
        return sum(self.finished, self.alive[-1])


class Failures(NamedTuple):
    """Failed states. Within one replication, sum(weight * f(state)) is unbiased for E[f; failure]."""

    replication: np.ndarray  # int64 [states], counted from the batch's first
    weight: np.ndarray  # float64 [states]
    capacities: np.ndarray  # int64 [states, components]


class Simulator:
    """Runs replications of one plan. Threads may share it: each borrows a population."""

    def __init__(self, backend: Backend, tables: Tables, efforts: Sequence[int], run: Run, stream: str) -> None:
        self.tables, self.efforts = tables, (1, *efforts)
        self._backend, self._run, self._stream = backend, run, run.key(stream)
        self._idle: list[tuple[Population, np.ndarray]] = []
        widest, free = max(efforts), backend.free_bytes()
        needed = widest * backend.slot_bytes(tables)
        budget = run.settings.memory * MIB if free is None else int(0.8 * free)
        if needed > (4 * budget if free is None else budget):
            advice = "lower --effort, or " + ("raise --memory" if free is None else "use --backend cpu")
            raise InputError(f"one replication of {widest:,} trajectories needs {needed / MIB:,.0f} MiB; {advice}")
        fitting = max(1, budget // needed)
        threads = 1 if backend.on_device else min(run.threads, fitting)
        slots = DEVICE_SLOTS if backend.on_device else HOST_SLOTS
        self.pace = Pace(threads, max(1, min(fitting // threads, slots // widest)), grows=not backend.on_device)

    @property
    def pace_of_failures(self) -> Pace:
        """With batches whose final states fit the host too, at the 32 bytes a component that unpacking takes."""
        each = 32 * len(self.tables.ladder.start) * self.efforts[-1]
        fitting = max(1, self._run.settings.memory * MIB // each)
        threads = min(self.pace.threads, 2 * fitting)
        return Pace(threads, max(1, min(self.pace.largest_batch, fitting // threads)), self.pace.grows)

    @contextlib.contextmanager
    def _borrow(self, count: int) -> Iterator[tuple[Population, np.ndarray]]:
        """A population, and room for its parent indices, for `count` replications."""
        slots = count * max(self.efforts)
        try:
            room = self._idle.pop()
        except IndexError:
            room = None
        if room is None or len(room[1]) < slots:
            room = None  # free the smaller one first
            room = self._backend.populate(self.tables, slots), np.empty(slots, np.int32)
        yield room
        self._idle.append(room)

    def trace(self, first: int, count: int) -> Trace:
        with self._borrow(count) as room:
            return self._simulate(*room, first, count)[0]

    def estimates(self, first: int, count: int) -> np.ndarray:
        return self.trace(first, count).estimates

    def failures(self, first: int, count: int) -> Failures:
        """The survivors at time 1. The tables must not let trajectories finish early."""
        with self._borrow(count) as (population, parents):
            trace, weights = self._simulate(population, parents, first, count)
            slots = np.flatnonzero(weights > 0)
            capacities = self.tables.capacities(population.states(len(weights)))[slots]
            weights = weights[slots]
        replication = slots // self.efforts[-1]
        return Failures(replication, weights * trace.alive[-2][replication] / self.efforts[-1], capacities)

    def branching_estimate(self, replication: int, factors: Sequence[float]) -> float:
        """Fixed splitting: each survivor has `factors[level]` children, unless that would exceed the level's effort."""

        def effort(level: int, weights: np.ndarray) -> int:
            if level == 0:
                return self.efforts[1]
            return min(self.efforts[level + 1], math.ceil(factors[level] * np.count_nonzero(weights > 0)))

        with self._borrow(1) as room:
            return float(self._simulate(*room, replication, 1, effort)[0].estimates[0])

    def _simulate(
        self,
        population: Population,
        room: np.ndarray,
        first: int,
        count: int,
        next_effort: Callable[[int, np.ndarray], int] | None = None,
    ) -> tuple[Trace, np.ndarray]:
        roots, keys = np.empty((2, count), np.uint64)
        start_replications(self._stream, first, roots, keys)
        records = np.zeros((len(self.efforts), len(Trace._fields), count))
        mass, parents, effort = np.ones(count), room[:count], 1
        parents[:] = 0
        for step, planned in enumerate((*self.efforts[1:], 0)):
            weights = population.advance(step, keys, effort, parents, self._run.check)
            following = next_effort(step, weights) if next_effort and planned else planned
            parents = room[: count * following]
            by_replication = weights.reshape(count, effort)
            resample(by_replication, step, roots, keys, mass, records[step], parents.reshape(count, following))
            effort = following
            if not mass.any():
                weights = weights[:0]
                break
        return Trace(*records.transpose(1, 0, 2)), weights
