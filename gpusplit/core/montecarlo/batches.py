"""Replications in batches, on threads or on a device. Neither the place nor the size of a batch changes a value."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, NamedTuple, Protocol, TypeVar

from gpusplit.core.jit.compiler import working_clock
from gpusplit.core.montecarlo.run import OutOfTime, Run

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

BATCH_SECONDS = 0.05
# Less says little of the pace.
MEASURED_SECONDS = 0.1


class Pace(NamedTuple):
    threads: int
    largest_batch: int = 2**16


class Offload(Protocol[T_co]):
    """A device that may take replications off the host's hands."""

    def wants(self, left: int, seconds_each: float) -> bool:
        """`seconds_each` is the host's pace, on all its threads; 0 until that is known."""

    def take(self, first: int, left: int) -> tuple[int, T_co] | None:
        """How many it did, and their result. None if it has given up, and then it wants no more."""


class Batches(Generic[T]):
    """Calls work(first, count) on threads, in batches that grow toward a target duration."""

    def __init__(
        self, work: Callable[[int, int], T], run: Run, pace: Pace | None = None, offload: Offload[T] | None = None
    ) -> None:
        self._work, self._run, self._offload = work, run, offload
        self._threads, self._largest = pace or Pace(run.threads)
        self._size, self._seconds, self._timed_count = 1, 0.0, 0
        self.done = 0

    def up_to(self, total: int) -> Iterator[T]:
        """The batches' results in order, until `total` replications are done or time is out."""
        try:
            while self.done < total:
                for count, result in self._next_batches(total):
                    self.done += count
                    yield result
        except OutOfTime:
            return

    def _offloads(self, left: int) -> bool:
        each = self._seconds / self._timed_count / self._threads if self._seconds >= MEASURED_SECONDS else 0.0
        return self._offload is not None and self._offload.wants(left, each)

    def _next_batches(self, total: int) -> Iterator[tuple[int, T]]:
        self._run.check()
        if self._offload and self._offloads(total - self.done):
            yield from filter(None, [self._offload.take(self.done, total - self.done)])
        elif self._threads == 1:
            yield self._counted(*self._timed(self.done, min(self._size, total - self.done)))
        else:
            yield from self._side_by_side(total)

    def _timed(self, first: int, count: int) -> tuple[int, T, float]:
        self._run.check()
        began = working_clock()
        return count, self._work(first, count), working_clock() - began

    def _counted(self, count: int, result: T, seconds: float) -> tuple[int, T]:
        self._seconds, self._timed_count = self._seconds + seconds, self._timed_count + count
        fitting = int(count * BATCH_SECONDS / max(seconds, 1e-6))
        self._size = max(1, min(fitting, max(8 * count, self._size), self._largest))
        return count, result

    def _side_by_side(self, total: int) -> Iterator[tuple[int, T]]:
        """Until the device wants the rest."""
        pending: deque[Future[tuple[int, T, float]]] = deque()
        first = self.done
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                while pending or first < total:
                    # Far enough ahead that one long batch does not leave the other threads idle.
                    while first < total and len(pending) < 4 * self._threads:
                        count = min(self._size, math.ceil((total - first) / self._threads))
                        pending.append(pool.submit(self._timed, first, count))
                        first += count
                    yield self._counted(*pending.popleft().result())
                    if first < total and self._offloads(total - first):
                        total = first
            except BaseException as error:
                self._run.abandoned |= not isinstance(error, OutOfTime)  # so that the other threads stop soon
                raise


def side_by_side(work: Callable[[int], T], count: int, run: Run) -> list[T]:
    """work(0), work(1) and so on, on the run's threads."""
    if min(count, run.threads) <= 1:
        return [work(part) for part in range(count)]
    with ThreadPoolExecutor(min(count, run.threads)) as pool:
        try:
            return list(pool.map(work, range(count)))
        except BaseException as error:
            run.abandoned |= not isinstance(error, OutOfTime)
            raise
