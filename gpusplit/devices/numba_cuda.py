"""The `numba-cuda` back end: the CPU's own device functions, one thread a trajectory."""

import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from gpusplit.compiling.jit import off_the_clock
from gpusplit.compiling.random import subkey
from gpusplit.devices.driver import BLOCK, blocks_for, device_slot_bytes, padded
from gpusplit.devices.trees import DeviceWalker
from gpusplit.flows.detours import Scratch
from gpusplit.flows.transport import Transport
from gpusplit.problem.problem import Graph
from gpusplit.simulator.clocks import Ladder
from gpusplit.simulator.device.step import advance_trajectory
from gpusplit.simulator.tables import Rules, Tables
from gpusplit.topdown.tables import Forest
from gpusplit.topdown.trees import Job, walk_on_device

cuda: Any = import_module("numba.cuda")  # its decorators and intrinsics have no usable types


def advance(
    graph: Graph,
    ladder: Ladder,
    demands: np.ndarray,
    rules: Rules,
    masks: np.ndarray,
    steps: np.ndarray,
    ahead: np.ndarray,
    remainders: np.ndarray,
    step: int,
    effort: int,
    count: int,
    keys: np.ndarray,
    parents: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    work: np.ndarray,
    wide: np.ndarray,
    draws: np.ndarray,
    weights: np.ndarray,
) -> None:
    slot = cuda.grid(1)
    if slot >= count:
        return
    weights[slot] = 0.0
    if parents[slot] >= 0:
        key = subkey(keys[slot // effort], slot % effort)
        weights[slot] = advance_trajectory(
            graph, ladder, demands, rules, masks, steps, ahead, remainders, step, key,
            old[:, parents[slot]], new[:, slot], work[:, slot], wide[:, slot], draws[:, slot],
        )  # fmt: skip


def walk(
    forest: Forest, rows: Scratch, overloads: np.ndarray, job: Job, start: int, work: int, counts: np.ndarray,
    busy: np.ndarray,
) -> None:  # fmt: skip
    thread = cuda.grid(1)
    if thread < job.threads:
        own = Scratch(
            rows.cursor[thread], rows.keys[thread], rows.flow[thread], rows.mark[thread], rows.via[thread],
            rows.queue[thread], rows.heap[thread], rows.logged_place[thread], rows.logged_flow[thread],
        )  # fmt: skip
        busy[thread] = walk_on_device(forest, own, overloads[thread], job, thread, start, work, counts)


def _launch(kernel: Any, threads: int, *arguments: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*Grid size")  # pilots and root steps are small on purpose
        kernel[max(1, blocks_for(threads)), BLOCK](*arguments)


def _uploaded(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return cuda.to_device(np.ascontiguousarray(value))
    return type(value)(*map(_uploaded, value)) if isinstance(value, tuple) else value


class NumbaCudaPopulation:
    def __init__(self, kernel: Any, tables: Tables, slots: int) -> None:
        self._kernel, stride = kernel, padded(slots)
        self._constants = [_uploaded(table) for table in tables.constants]
        self._root = cuda.to_device(tables.root.reshape(-1, 1))
        self._last, self._spare = (cuda.device_array((len(tables.root), stride), tables.root.dtype) for _ in range(2))
        self._scratch = [cuda.device_array((rows, stride), kind) for rows, kind in tables.scratch]
        kinds = (np.uint64, np.int32, np.float64)
        self._keys, self._parents, self._weights = (cuda.device_array(slots, kind) for kind in kinds)
        self._host_weights = np.empty(slots)
        with off_the_clock:
            self._launch(0, 1, 0)  # does nothing but compile

    def _launch(self, step: int, effort: int, count: int) -> None:
        old = self._last if step else self._root
        buffers = (self._keys, self._parents, old, self._spare, *self._scratch, self._weights)
        _launch(self._kernel, count, *self._constants, step, effort, count, *buffers)

    def advance(
        self, step: int, keys: np.ndarray, effort: int, parents: np.ndarray, check: Callable[[], None]
    ) -> np.ndarray:
        check()
        count = len(parents)
        self._keys[: len(keys)].copy_to_device(keys)
        self._parents[:count].copy_to_device(parents)
        self._launch(step, effort, count)
        self._last, self._spare = self._spare, self._last
        self._weights[:count].copy_to_host(self._host_weights[:count])
        return self._host_weights[:count]

    def states(self, slots: int) -> np.ndarray:
        return self._last.copy_to_host()[:, :slots].T


class NumbaCudaTrees:
    def __init__(self, kernel: Any, forest: Forest) -> None:
        self._kernel, self._forest = kernel, _uploaded(forest)

    def empty(self, shape: tuple[int, ...], kind: type) -> Any:
        return cuda.device_array(shape, kind)

    def launch(self, scratch: list[Any], job: Job, start: int, work: int, counts: Any, busy: Any) -> None:
        rows = Scratch(*scratch[:-1])
        _launch(self._kernel, job.threads, self._forest, rows, scratch[-1], job, start, work, counts, busy)

    def download(self, array: Any) -> np.ndarray:
        return array.copy_to_host()


class NumbaCudaBackend:
    name = "numba-cuda"
    on_device = True

    def __init__(self) -> None:
        self._kernel, self._trees_kernel = cuda.jit(advance), cuda.jit(walk)

    def populate(self, tables: Tables, slots: int) -> NumbaCudaPopulation:
        return NumbaCudaPopulation(self._kernel, tables, slots)

    def walker(self, forest: Forest, transport: Transport) -> DeviceWalker:
        return DeviceWalker(NumbaCudaTrees(self._trees_kernel, forest), forest, self.free_bytes())

    def slot_bytes(self, tables: Tables) -> int:
        return device_slot_bytes(tables)

    def free_bytes(self) -> int:
        return int(min(cuda.current_context().get_memory_info().free, 2**50))  # the simulator's is infinite
