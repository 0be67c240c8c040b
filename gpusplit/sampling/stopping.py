"""Run replications on threads until the error is small enough.

How many to run next depends only on the values so far, so threads and batch sizes never change an answer.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpusplit.model.result import Result
from gpusplit.sampling.run import OutOfTime, Run
from gpusplit.sampling.summary import FEWEST_REPLICATIONS, Sampling, Summary, summarise

T = TypeVar("T")
Draw = Callable[[int, int], np.ndarray]
"""draw(first, count): the values of those replications, a function of their numbers alone. It may raise OutOfTime."""

BATCH_SECONDS = 0.05
BLOCK_WORK = 2e6
LARGEST_GROWTH = 8
REPORT_SECONDS = 0.1


class Pace(NamedTuple):
    threads: int
    largest_batch: int = 2**16
    grows: bool = True
    """False on a device, where a full batch takes hardly longer than a small one."""


class Batches(Generic[T]):
    """Calls work(first, count) on threads, in batches that grow toward a target duration."""

    def __init__(self, work: Callable[[int, int], T], run: Run, pace: Pace | None = None) -> None:
        self._work, self._run = work, run
        self._threads, self._largest, self._grows = pace or Pace(run.threads)
        self._size = 1 if self._grows else self._largest
        self.done = 0

    def up_to(self, total: int) -> Iterator[T]:
        """The batches' results in order, until `total` replications are done or time is out."""
        try:
            for count, result in self._in_turn(total) if self._threads == 1 else self._side_by_side(total):
                self.done += count
                yield result
        except OutOfTime:
            return

    def _timed(self, first: int, count: int) -> tuple[int, T]:
        self._run.check()
        began = time.perf_counter()
        result = self._work(first, count)
        if self._grows:
            fitting = int(count * BATCH_SECONDS / max(time.perf_counter() - began, 1e-6))
            self._size = max(1, min(fitting, max(8 * count, self._size), self._largest))
        return count, result

    def _in_turn(self, total: int) -> Iterator[tuple[int, T]]:
        while self.done < total:
            yield self._timed(self.done, min(self._size, total - self.done))

    def _side_by_side(self, total: int) -> Iterator[tuple[int, T]]:
        pending: deque[Future[tuple[int, T]]] = deque()
        first = self.done
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                while pending or first < total:
                    while first < total and len(pending) < 2 * self._threads:
                        count = min(self._size, math.ceil((total - first) / self._threads))
                        pending.append(pool.submit(self._timed, first, count))
                        first += count
                    yield pending.popleft().result()
            except BaseException as error:
                self._run.abandoned |= not isinstance(error, OutOfTime)  # so that the other threads stop soon
                raise


def side_by_side(work: Callable[[int], T], count: int, run: Run) -> list[T]:
    """work(0), work(1) and so on, on the run's threads."""
    if min(count, run.threads) == 1:
        return [work(part) for part in range(count)]
    with ThreadPoolExecutor(min(count, run.threads)) as pool:
        try:
            return list(pool.map(work, range(count)))
        except BaseException as error:
            run.abandoned |= not isinstance(error, OutOfTime)
            raise


def block_size(run: Run, work: float, most: int = 256) -> int:
    """Samples in one replication: `--effort`, or few enough to keep it short when each takes this much work."""
    return run.settings.effort or max(1, min(most, int(BLOCK_WORK / work)))


class TooSlow(Exception):
    """Raised by `sample_until`, so that a method can start again on a better plan."""


def sample_until(draw: Draw, run: Run, sampling: Sampling, pace: Pace | None = None, most: float = math.inf) -> Result:
    """Draw `--replications`, or else as many as `--rel-error` needs, within the time limit.

    Raises `TooSlow` once that is forecast to be more than `most`.
    """
    settings = run.settings
    batches = Batches(draw, run, pace)
    values = [np.zeros(0)]

    def take_stock() -> Summary:
        values[:] = [np.concatenate(values)]
        return summarise(values[0], sampling, settings.confidence)

    target, reported = settings.replications or FEWEST_REPLICATIONS, run.seconds
    while True:
        for batch in batches.up_to(target):
            values.append(batch)
            if run.seconds - reported > REPORT_SECONDS + 1e-6 * batches.done:
                summary, reported = take_stock(), run.seconds
                goal = settings.replications or summary.replications_for(settings.rel_error)
                run.report(batches.done / goal, summary.result.unreliability, summary.result.rel_error)
        summary = take_stock()
        wanted = summary.replications_for(settings.rel_error)
        if batches.done < target or settings.replications or wanted <= target:
            return conclude(summary, run, cut_short=batches.done < target)
        if wanted > most:
            raise TooSlow
        target = next_target(target, wanted)


def next_target(done: int, wanted: int) -> int:
    """A little beyond the forecast, so that the run does not stop at the first lucky dip of the variance."""
    return min(LARGEST_GROWTH * done, math.ceil(1.04 * wanted) + 4)


def conclude(summary: Summary, run: Run, cut_short: bool) -> Result:
    """Say whether the run has converged and, if not, why."""
    result, count, goal = summary.result, summary.replications, run.settings.rel_error
    warnings = [f"{run.why_stopped()} after {count:,} replications"] if cut_short else []
    if not count:
        rough = run.pilot_estimate
        result = replace(result, unreliability=rough, reliability=1 - rough)
        warnings.append("the figure is the pilot's, and has no error bar" if rough else "nothing is known yet")
    elif result.unreliability == 0:
        warnings.append(f"no failure was seen: the unreliability is only known to be below {result.ci[1]:.3g}")
    elif result.reliability == 0:
        high = result.reliability_ci[1]
        warnings.append(f"no success was seen: the reliability is only known to be below {high:.3g}")
    else:
        if result.rel_error > goal:
            warnings.append(f"the relative error is {100 * result.rel_error:.3g}%, above the target of {100 * goal:g}%")
        if count < FEWEST_REPLICATIONS:
            warnings.append(f"{count} replications are too few to trust the error bar")
        elif count < summary.trusted_from:
            warnings.append("a few samples dominate the estimate, so its error bar may be far too small")
    return replace(result, converged=not warnings, warnings=(*warnings,), details={"replications": count})


def nothing_known(run: Run) -> Result:
    """The result of a run that was stopped in its pilot."""
    return conclude(summarise(np.zeros(0), Sampling(), run.settings.confidence), run, cut_short=True)
