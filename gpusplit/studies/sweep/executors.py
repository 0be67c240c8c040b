"""Handing points to workers, one at a time, so that a bad worker spoils no point but the one that it holds."""

import logging
from collections import Counter, deque
from collections.abc import Generator, Iterator
from typing import Protocol

from gpusplit.model.errors import BackendError
from gpusplit.studies.sweep.computing import Outcome, Trouble
from gpusplit.studies.sweep.tasks import Task

# A point is recorded as failed once it has broken this many workers.
MOST_BREAKAGES = 2
log = logging.getLogger("gpusplit")

Finished = Generator[tuple[Task, Outcome], None, None]


class Pool(Protocol):
    def idle(self) -> list[str]:
        """The workers that can start a point now. One is listed once for each point that it can take."""

    def start(self, worker: str, task: Task) -> None: ...

    def wait(self) -> list[tuple[str, Task, Outcome]]:
        """What has finished. It returns after a short while even if nothing has."""

    def retire(self, worker: str) -> None:
        """Give it no more points."""

    def is_exhausted(self) -> bool:
        """Whether it has workers, and all of them are retired."""

    def close(self) -> None:
        """Stop the points that are running."""


def run_on(pool: Pool, tasks: Iterator[Task]) -> Finished:
    """Takes tasks lazily, and yields their outcomes as they finish."""
    waiting: deque[Task] = deque()
    breakages: Counter[str] = Counter()
    running, last_error = 0, ""

    def has_more() -> bool:
        if not waiting and (task := next(tasks, None)):
            waiting.append(task)
        return bool(waiting)

    try:
        while has_more() or running:
            for worker in pool.idle():
                if has_more():
                    pool.start(worker, waiting.popleft())
                    running += 1
            if not running and pool.is_exhausted():
                raise BackendError(f"no worker is left that can run the points{last_error}. Finished points are kept")
            for worker, task, outcome in pool.wait():
                running -= 1
                if outcome.trouble is Trouble.UNFIT_WORKER:
                    log.warning("warning: worker %s gets no more points: %s", worker, outcome.error)
                    pool.retire(worker)
                    last_error = f": {outcome.error}"
                elif outcome.trouble is Trouble.BROKE_WORKER:
                    breakages[task.identity] += 1
                if outcome.trouble and breakages[task.identity] < MOST_BREAKAGES:
                    waiting.append(task)
                else:
                    yield task, outcome
    finally:
        pool.close()
