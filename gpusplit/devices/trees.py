"""Walking trees on a CUDA device: the host's side, which both CUDA back ends share."""

import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from gpusplit.model.errors import BackendError
from gpusplit.topdown.tables import Forest
from gpusplit.topdown.trees import NEW_JOB, NEW_SCRATCH, RESUME, Job, walk_shapes

MOST_THREADS = 2**15
BATCH_TREES = 2**20
MEMORY_SHARE = 0.4
# A launch should end well within the two seconds after which a desktop's watchdog would end it.
LAUNCH_SECONDS = 0.1
FIRST_WORK, MOST_WORK = 2000, 2**30


class TreeKernel(Protocol):
    """A forest on the device, and the kernel that walks it."""

    def empty(self, shape: tuple[int, ...], kind: type) -> Any: ...

    def launch(self, scratch: list[Any], job: Job, start: int, work: int, counts: Any, busy: Any) -> None: ...

    def download(self, array: Any) -> np.ndarray: ...


def log_room(forest: Forest) -> int:
    """Smaller than the CPU's, since there are many threads. One that runs over starts again from the base flow."""
    return 16 * int(np.diff(forest.uses.first).max()) + 2048


class DeviceWalker:
    """One host thread uses it. Only a count for each tree comes back, and a byte for each thread and launch."""

    def __init__(self, kernel: TreeKernel, forest: Forest, free_bytes: int) -> None:
        self._kernel, self._shapes, self._work = kernel, walk_shapes(forest, log_room(forest)), FIRST_WORK
        thread_bytes = sum(length * np.dtype(kind).itemsize for length, kind in self._shapes)
        self._most_threads = min(MOST_THREADS, int(MEMORY_SHARE * free_bytes) // thread_bytes)
        if not self._most_threads:
            raise BackendError(
                f"one thread needs {thread_bytes / 2**20:,.0f} MiB, too much for the GPU; use --backend cpu"
            )
        self._scratch: list[Any] = []
        self._threads = 0

    def walk(self, job: Job, groups: int, check: Callable[[], None]) -> np.ndarray:
        kernel, start = self._kernel, NEW_JOB
        if self._threads < min(job.trees, self._most_threads):
            self._threads, self._scratch, start = min(job.trees, self._most_threads), [], NEW_SCRATCH
            self._scratch = [kernel.empty((self._threads, length), kind) for length, kind in self._shapes]
        job, going = job._replace(threads=min(job.trees, self._threads)), True
        counts, busy = kernel.empty((job.trees,), np.uint32), kernel.empty((job.threads,), np.uint8)
        while going:
            began = time.perf_counter()
            kernel.launch(self._scratch, job, start, self._work, counts, busy)
            start, going = RESUME, bool(kernel.download(busy).any())
            if going:
                factor = min(8.0, LAUNCH_SECONDS / max(time.perf_counter() - began, 1e-6))
                self._work = max(FIRST_WORK, min(MOST_WORK, int(self._work * factor)))
                check()
        return kernel.download(counts).reshape(groups, -1).sum(axis=1, dtype=np.int64)
