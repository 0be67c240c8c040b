"""Where points run. Each executor takes tasks lazily and yields their outcomes as they finish."""

import contextlib
import itertools
import logging
import pickle
import queue
import subprocess
import threading
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import Any

from gpusplit.core.jit.processes import start_module
from gpusplit.model.errors import BackendError, import_extra
from gpusplit.studies.sweep.points import Base, Outcome, compute
from gpusplit.studies.sweep.tasks import Task

CONNECT_SECONDS = 15
# A cluster with no workers is reported after so long.
IDLE_SECONDS = 3.0
log = logging.getLogger("gpusplit")


Finished = Generator[tuple[Task, Outcome], None, None]


def in_this_process(tasks: Iterator[Task]) -> Finished:
    for task in tasks:
        yield task, compute(task.base, *task.asked)


class _Worker:
    """A process that is fed over its own pipes, and ends with its parent."""

    def __init__(self, variables: Mapping[str, str]) -> None:
        self._variables = variables
        self._process: Any = None
        self._holds = ""

    def compute(self, task: Task) -> Outcome:
        if self._process is None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._process, self._holds = start_module("gpusplit.studies.sweep.worker", self._variables, **pipes), ""
        process = self._process
        try:
            pickle.dump((None if self._holds == task.base.digest else task.base, task.asked), process.stdin)
            process.stdin.flush()
            self._holds = task.base.digest
            outcome, faulted = pickle.load(process.stdout)
            if faulted:  # only a new process can use the GPU again
                self.end()
            return outcome
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.end()
            return Outcome(None, f"its worker process ended with status {process.returncode}")

    def end(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.wait()
            for pipe in (process.stdin, process.stdout):
                with contextlib.suppress(OSError):
                    pipe.close()


def on_local_workers(tasks: Iterator[Task], environments: Sequence[Mapping[str, str]]) -> Finished:
    """One worker for each set of environment variables."""
    pool = [_Worker(variables) for variables in environments]
    waiting: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
    finished: queue.SimpleQueue[tuple[Task, Outcome]] = queue.SimpleQueue()
    closing = threading.Event()

    def serve(worker: _Worker) -> None:
        while (task := waiting.get()) and not closing.is_set():
            try:
                outcome = worker.compute(task)
            except Exception as error:  # the main thread waits for an outcome, whatever happened
                outcome = Outcome(None, f"{type(error).__name__}: {error}")
            finished.put((task, outcome))
        worker.end()

    def feed(count: int) -> int:
        batch = list(itertools.islice(tasks, count))
        for task in batch:
            waiting.put(task)
        return len(batch)

    for worker in pool:
        threading.Thread(target=serve, args=(worker,), daemon=True).start()
    try:
        pending = feed(2 * len(pool))
        while pending:
            with contextlib.suppress(queue.Empty):  # a wait with no end would hold off Ctrl-C on Windows
                yield finished.get(timeout=0.5)
                pending += feed(1) - 1
    finally:
        closing.set()
        for worker in pool:
            waiting.put(None)
            worker.end()


def _compute_pickled(base: Base, asked: bytes) -> Outcome:
    """What is asked comes pickled, since Dask would search plain containers for the names of its own tasks."""
    return compute(base, *pickle.loads(asked))


def on_dask(tasks: Iterator[Task], address: str) -> Finished:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        # A network travels as a task's result, so that the scheduler can send it again when a worker dies.
        shared: dict[str, Any] = {}
        running: dict[Any, Task] = {}
        completed: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def feed() -> None:
            room = 4 * max(2, sum(client.nthreads().values())) - len(running)
            for task in itertools.islice(tasks, max(0, room)):
                if task.base.digest not in shared:
                    shared[task.base.digest] = client.submit(pickle.loads, pickle.dumps(task.base), pure=False)
                future = client.submit(_compute_pickled, shared[task.base.digest], pickle.dumps(task.asked), pure=False)
                running[future] = task
                future.add_done_callback(completed.put)

        def next_done() -> Any:
            told = False
            while True:
                with contextlib.suppress(queue.Empty):
                    return completed.get(timeout=IDLE_SECONDS)
                if not client.nthreads() and not told:
                    told = True
                    log.warning("the Dask cluster at %s has no workers; waiting for one to join (dask worker)", address)
                feed()

        try:
            feed()
            while running:
                future = next_done()
                try:
                    outcome = future.result()
                except distributed.KilledWorker:
                    outcome = Outcome(None, "every worker that tried this point died")
                yield running.pop(future), outcome
                feed()
        except Exception as error:  # Dask has many ways to say that the scheduler is gone or a worker lacks gpusplit
            raise BackendError(f"the Dask cluster at {address} failed: {type(error).__name__}: {error}") from None
