"""The `numba-cuda` back end: kernels in Python. That of the depth-first trees calls the CPU's own functions."""

import warnings
from typing import Any

import numpy as np

from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.depth_first.trees import Stage, descend, plant
from gpusplit.algorithms.fixed_effort.tables import Tables
from gpusplit.backends.cuda import protocol
from gpusplit.backends.cuda.numba_splitting import make_kernel
from gpusplit.backends.cuda.numba_warps import BLOCK_LANES, cuda
from gpusplit.backends.cuda.protocol import Launch
from gpusplit.core.jit.compiler import signed
from gpusplit.core.maxflow.detours import UNLIMITED, Scratch


def walk(
    forest: Forest, threads: int, stage: Stage, count: int, keys: np.ndarray, commodities: np.ndarray, rows: np.ndarray,
    all_own: Scratch, overloads: np.ndarray,
) -> None:  # fmt: skip
    thread = cuda.grid(1)
    if thread >= threads:
        return
    if count == 0:  # neighbouring threads clear neighbouring words
        for place in range(thread, all_own.cursor.size, threads):
            all_own.cursor[divmod(place, all_own.cursor.shape[1])] = 0
        for place in range(thread, all_own.flow.size, threads):
            all_own.flow[divmod(place, all_own.flow.shape[1])] = 0
        for place in range(thread, all_own.mark.size, threads):
            all_own.mark[divmod(place, all_own.mark.shape[1])] = 0
    own = Scratch(
        all_own.cursor[thread], all_own.keys[thread], all_own.flow[thread], all_own.mark[thread], all_own.via[thread],
        all_own.queue[thread], all_own.heap[thread], all_own.logged_place[thread], all_own.logged_flow[thread],
    )  # fmt: skip
    for seed in range(thread, count, threads):
        plant(own, keys[seed], signed(commodities[seed]), rows[seed])
        descend(forest, own, overloads[thread], stage, rows[seed], UNLIMITED)


class NumbaCudaDevice:
    """numba compiles a kernel at its first launch, under a lock that stops the working clock."""

    name = "numba-cuda"

    def __init__(self) -> None:
        self._advance = {push_relabel: cuda.jit(make_kernel(push_relabel)) for push_relabel in (False, True)}
        self._walk = cuda.jit(walk)

    def empty(self, shape: tuple[int, ...], kind: Any) -> Any:
        return cuda.device_array(shape, kind)

    def upload(self, array: Any) -> Any:
        if isinstance(array, np.ndarray):
            return cuda.to_device(np.ascontiguousarray(array))
        return type(array)(*map(self.upload, array)) if isinstance(array, tuple) else array

    def write(self, target: Any, array: np.ndarray) -> None:
        target.copy_to_device(array)

    def read(self, array: Any) -> np.ndarray:
        return array.copy_to_host()

    def memory(self) -> tuple[int, int]:
        free, total = cuda.current_context().get_memory_info()
        return int(min(free, 2**50)), int(min(total, 2**50))  # the simulator's are infinite

    def release(self) -> None:
        # The simulator, and other memory managers, keep nothing back.
        if pending := getattr(getattr(cuda.current_context(), "memory_manager", None), "deallocations", None):
            pending.clear()

    def _bound(self, kernel: Any, block: int, constants: Any) -> Launch:
        uploaded = self.upload(constants)

        def launch(threads: int, *arguments: Any) -> None:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "(?s).*Grid size")  # a named back end gets small launches too
                kernel[-(-threads // block), block](uploaded, *arguments)

        return launch

    def stepper(self, tables: Tables) -> Launch:
        launch = self._bound(self._advance[tables.variant.push_relabel], BLOCK_LANES, tables.constants)
        sign_bit = np.iinfo(tables.root.dtype).min
        return lambda threads, *arguments: launch(threads, sign_bit, *arguments)

    def walker(self, forest: Forest) -> Launch:
        launch = self._bound(self._walk, protocol.BLOCK, forest)

        def walk(threads: int, *arguments: Any) -> None:
            launch(threads, threads, *arguments[:5], Scratch(*arguments[5:-1]), arguments[-1])

        return walk
