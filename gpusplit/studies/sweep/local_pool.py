"""Workers on this machine."""

import contextlib
import pickle
import queue
import subprocess
import threading
from collections.abc import Mapping, Sequence
from typing import Any

from gpusplit.core.jit.processes import start_module
from gpusplit.studies.sweep.computing import Outcome, Trouble, compute, prepared
from gpusplit.studies.sweep.tasks import Task

# A wait with no end would hold off Ctrl-C on Windows.
WAIT_SECONDS = 0.5


class WorkerProcess:
    """A process that is fed over its own pipes, and ends with its parent. It is started again when needed."""

    def __init__(self, variables: Mapping[str, str]) -> None:
        self._variables = variables
        self._process: Any = None
        self._holds: object = None

    def compute(self, task: Task) -> Outcome:
        if self._process is None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._process, self._holds = start_module("gpusplit.studies.sweep.worker", self._variables, **pipes), None
        process = self._process
        try:
            pickle.dump((None if self._holds is task.base else task.base, task.job), process.stdin)
            process.stdin.flush()
            self._holds = task.base
            outcome, faulted = pickle.load(process.stdout)
            if faulted:  # only a new process can use the GPU again
                self.end()
            return outcome
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.end()
            message = f"its worker process ended with status {process.returncode}"
            return Outcome(None, message, trouble=Trouble.BROKE_WORKER)

    def end(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.wait()
            for pipe in (process.stdin, process.stdout):
                with contextlib.suppress(OSError):
                    pipe.close()


class LocalPool:
    """One worker process for each set of environment variables."""

    def __init__(self, environments: Sequence[Mapping[str, str]]) -> None:
        self._workers = {str(number): WorkerProcess(variables) for number, variables in enumerate(environments, 1)}
        self._busy: set[str] = set()
        self._finished: queue.SimpleQueue[tuple[str, Task, Outcome]] = queue.SimpleQueue()

    def idle(self) -> list[str]:
        return [name for name in self._workers if name not in self._busy]

    def start(self, worker: str, task: Task) -> None:
        self._busy.add(worker)
        threading.Thread(target=self._serve, args=(worker, task), daemon=True).start()

    def _serve(self, worker: str, task: Task) -> None:
        try:
            outcome = self._workers[worker].compute(task)
        except Exception as error:  # the main thread waits for an outcome, whatever happened
            outcome = Outcome(None, f"{type(error).__name__}: {error}")
        self._finished.put((worker, task, outcome))

    def wait(self) -> list[tuple[str, Task, Outcome]]:
        try:
            finished = self._finished.get(timeout=WAIT_SECONDS)
        except queue.Empty:
            return []
        self._busy.remove(finished[0])
        return [finished]

    def retire(self, worker: str) -> None:
        self._workers.pop(worker).end()

    def is_exhausted(self) -> bool:
        return not self._workers

    def close(self) -> None:
        for worker in self._workers.values():
            worker.end()


class ThisProcess(LocalPool):
    """One worker, which is this process itself for as long as its GPU works."""

    NAME = "0"

    def __init__(self, variables: Mapping[str, str]) -> None:
        super().__init__([variables])
        self._is_fit = True

    def idle(self) -> list[str]:
        return [self.NAME] if self._is_fit else super().idle()

    def start(self, worker: str, task: Task) -> None:
        if worker == self.NAME:
            self._busy.add(worker)
            self._finished.put((worker, task, compute(task.base, task.job)))
        else:
            super().start(worker, task)

    def retire(self, worker: str) -> None:
        if worker == self.NAME:
            self._is_fit = False
        else:
            super().retire(worker)

    def close(self) -> None:
        prepared.forget()
        super().close()
