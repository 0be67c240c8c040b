"""Workers of a Dask cluster.

Each point goes to a named worker that has a free thread. Left to itself, Dask queues points on its workers, and blames
all of them when one dies.
"""

import contextlib
import logging
import pickle
import pkgutil
import queue
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from typing import Any

from gpusplit.model.errors import BackendError, import_extra
from gpusplit.model.version import __version__
from gpusplit.studies.sweep.computing import Outcome, Trouble, compute
from gpusplit.studies.sweep.points import Base
from gpusplit.studies.sweep.tasks import Task

CONNECT_SECONDS = 15
# Between two looks at which workers the cluster has.
LOOK_SECONDS = 1.0
# A cluster with no workers is reported after so long.
IDLE_SECONDS = 3.0
DIED = Outcome(None, "every worker that tried this point died", trouble=Trouble.BROKE_WORKER)
log = logging.getLogger("gpusplit")

# In a worker: the event that stops each sweep's points.
_stops: dict[str, threading.Event] = {}


def _compute_pickled(base: Base, job: bytes, sweep: str) -> Outcome:
    """The job comes pickled, since Dask would search plain containers for the names of its own tasks."""
    return compute(base, pickle.loads(job), _stops.setdefault(sweep, threading.Event()))


def _stop(sweep: str) -> None:
    _stops.setdefault(sweep, threading.Event()).set()


class DaskPool:
    def __init__(self, address: str) -> None:
        self._distributed = import_extra("distributed", "cluster", "--scheduler")
        try:
            self._client = self._distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise BackendError(f"cannot reach the Dask scheduler at {address}: {error}") from None
        self._address, self._sweep = address, uuid.uuid4().hex
        self._threads: dict[str, int] = {}
        self._checked: set[str] = set()
        self._retired: set[str] = set()
        self._bases: dict[str, tuple[Base, Any]] = {}
        self._running: dict[Any, tuple[str, Task]] = {}
        self._completed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._looked, self._has_warned = -LOOK_SECONDS, False
        self._last_staffed = time.monotonic()

    @contextlib.contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask has many ways to say that the scheduler is gone
            raise BackendError(f"the Dask cluster at {self._address} failed: {type(error).__name__}: {error}") from None

    def _look(self) -> None:
        self._threads, self._looked = self._client.nthreads(), time.monotonic()
        for known in (self._checked, self._retired):  # a new worker may come to have a former one's address
            known.intersection_update(self._threads)
        self._bases = {worker: held for worker, held in self._bases.items() if worker in self._threads}
        if new := list(self._threads.keys() - self._checked):
            self._check_versions(new)
        if self._threads:
            self._last_staffed, self._has_warned = self._looked, False
        elif self._looked - self._last_staffed > IDLE_SECONDS and not self._has_warned:
            self._has_warned = True
            log.warning("the Dask cluster at %s has no workers; waiting for one to join (dask worker)", self._address)

    def _check_versions(self, workers: list[str]) -> None:
        """With a function of the standard library, which a worker has whatever else it lacks."""
        found = self._client.run(pkgutil.resolve_name, "gpusplit:__version__", workers=workers, on_error="return")
        for worker, version in found.items():
            if isinstance(version, OSError):  # it is on its way out, or will be asked again
                continue
            self._checked.add(worker)
            if version != __version__:
                has = f"gpusplit {version}" if isinstance(version, str) else f"no working gpusplit ({version})"
                log.warning("warning: worker %s gets no points: it has %s, and this is %s", worker, has, __version__)
                self.retire(worker)

    def idle(self) -> list[str]:
        if time.monotonic() - self._looked >= LOOK_SECONDS:
            with self._plain_errors():
                self._look()
        busy = Counter(worker for worker, _ in self._running.values())
        fit = sorted(self._checked - self._retired)
        return [worker for worker in fit for _ in range(self._threads[worker] - busy[worker])]

    def start(self, worker: str, task: Task) -> None:
        there = {"workers": [worker], "allow_other_workers": False, "pure": False}
        with self._plain_errors():
            if worker not in self._bases or self._bases[worker][0] is not task.base:
                self._bases[worker] = task.base, self._client.submit(pickle.loads, pickle.dumps(task.base), **there)
            base = self._bases[worker][1]
            future = self._client.submit(_compute_pickled, base, pickle.dumps(task.job), self._sweep, **there)
        self._running[future] = worker, task
        future.add_done_callback(self._completed.put)

    def wait(self) -> list[tuple[str, Task, Outcome]]:
        with self._plain_errors():
            if lost := [future for future, (worker, _) in self._running.items() if worker not in self._threads]:
                self._client.cancel(lost)
                return [(*self._running.pop(future), DIED) for future in lost]
            try:
                future = self._completed.get(timeout=LOOK_SECONDS)
            except queue.Empty:
                return []
            if future not in self._running:
                return []
            outcome = self._fetch(future)
            return [(*self._running.pop(future), outcome)]

    def _fetch(self, future: Any) -> Outcome:
        """The worker may die after it has finished, and take the result with it."""
        worker = self._running[future][0]
        while worker in self._threads:
            try:
                return future.result(timeout=LOOK_SECONDS)
            except self._distributed.KilledWorker:
                break
            except TimeoutError:
                self._look()
        self._bases.pop(worker, None)
        return DIED

    def retire(self, worker: str) -> None:
        """It stays in the cluster, which is not this sweep's to change."""
        self._retired.add(worker)

    def is_exhausted(self) -> bool:
        return bool(self._threads) and self._threads.keys() <= self._retired

    def close(self) -> None:
        """Dask cannot interrupt a task that has begun, so the points are asked to stop."""
        if busy := {worker for worker, _ in self._running.values()} & self._threads.keys():
            with contextlib.suppress(Exception):  # the scheduler may be what has failed
                self._client.run(_stop, self._sweep, workers=list(busy), on_error="ignore")
        self._client.close()
