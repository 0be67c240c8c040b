"""The `cupy` back end: the CUDA C++ of kernels/, compiled by NVRTC and launched as a RawKernel."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpusplit.compiling.jit import off_the_clock
from gpusplit.devices.driver import BLOCK, blocks_for, device_slot_bytes, padded
from gpusplit.devices.trees import DeviceWalker, log_room
from gpusplit.flows.transport import Transport
from gpusplit.simulator.tables import PUSH_RELABEL, Tables
from gpusplit.topdown.tables import Forest
from gpusplit.topdown.trees import Job

KERNEL_NAME, TREES_KERNEL_NAME = "advance", "walk"
WORD_TYPES = {"int16": "short", "int32": "int", "int64": "long long"}
SEARCHES = ("SEARCH_GENERAL", "SEARCH_SMALL", "SEARCH_PUSH_RELABEL")
# A fused multiply-add rounds once where the CPU rounds twice, and the answers would part.
OPTIONS = ("--std=c++17", "--fmad=false")


def _read(name: str) -> str:
    """With its headers inlined, since CuPy's cache would not notice a change to them."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"
    text = (folder / name).read_text(encoding="utf-8")
    return re.sub(r'^#include "(.+)"$', lambda match: _read(match[1]), text, flags=re.MULTILINE)


def kernel_source(word: str, search: str) -> str:
    """One variant of the splitting kernel."""
    return f"#define WORD {WORD_TYPES[word]}\n#define {search}\n" + _read("splitting.cu")


def trees_source() -> str:
    return _read("trees.cu")


class CupyPopulation:
    def __init__(self, cupy: Any, kernel: Any, tables: Tables, slots: int) -> None:
        self._kernel, self._tables, self._stride = kernel, tables, padded(slots)
        graph, ladder = tables.graph, tables.ladder
        # CuPy passes a Python int as 64 bits and ignores strides: hence sized scalars and contiguous arrays.
        sizes = (len(graph.first) - 1, len(graph.component), len(ladder.start), len(tables.demands), *tables.rules)
        masks = tables.masks if len(tables.masks) else np.zeros(1, np.uint64)
        arrays = (*graph, *ladder, tables.demands, masks, tables.steps, tables.ahead, tables.remainders, tables.root)
        self._constants = (
            *(cupy.asarray(np.ascontiguousarray(array)) for array in arrays),
            *map(np.int32, (*sizes, len(ladder.low), self._stride)),
        )
        self._last, self._spare = (cupy.empty((len(tables.root), self._stride), tables.root.dtype) for _ in range(2))
        # The C++ draws as it goes, and needs no room for random numbers.
        self._scratch = tuple(cupy.empty((rows, self._stride), kind) for rows, kind in tables.scratch[:2])
        self._keys, self._parents, self._weights = (cupy.empty(slots, kind) for kind in (np.uint64, np.int32, float))
        self._host_weights = np.empty(slots)

    def advance(
        self, step: int, keys: np.ndarray, effort: int, parents: np.ndarray, check: Callable[[], None]
    ) -> np.ndarray:
        check()
        count = len(parents)
        self._keys[: len(keys)].set(keys)
        self._parents[:count].set(parents)
        buffers = (self._keys, self._parents, self._last, self._spare, *self._scratch, self._weights)
        self._kernel(
            (blocks_for(count),), (BLOCK,), (*self._constants, *map(np.int32, (step, effort, count)), *buffers)
        )
        self._last, self._spare = self._spare, self._last
        return self._weights[:count].get(out=self._host_weights[:count])  # the level's one wait for the device

    def states(self, slots: int) -> np.ndarray:
        return self._last.get()[:, :slots].T


class CupyTrees:
    def __init__(self, cupy: Any, kernel: Any, forest: Forest) -> None:
        self._cupy, self._kernel = cupy, kernel
        graph, rungs, uses, children, known, likeliest = forest
        arrays = (*graph[:6], *rungs, *uses, children, *known[:4], likeliest)
        sizes = (
            len(graph.first) - 1, len(graph.component), len(uses.first) - 1, len(rungs.low), len(children),
            len(known.demand), len(uses.distance) > 0, log_room(forest), max(1, np.diff(uses.first).max()),
        )  # fmt: skip
        filled = (np.ascontiguousarray(array) if len(array) else np.zeros(1, array.dtype) for array in arrays)
        self._constants = (*map(cupy.asarray, filled), *map(np.int32, sizes))

    def empty(self, shape: tuple[int, ...], kind: type) -> Any:
        return self._cupy.empty(shape, kind)

    def launch(self, scratch: list[Any], job: Job, start: int, work: int, counts: Any, busy: Any) -> None:
        task = (job.stream, np.int64(job.first), *map(np.int32, (job.trees, job.threads, start)), np.int64(work))
        self._kernel((blocks_for(job.threads),), (BLOCK,), (*self._constants, *scratch, *task, counts, busy))

    def download(self, array: Any) -> np.ndarray:
        return array.get()


class CupyBackend:
    name = "cupy"
    on_device = True

    def __init__(self, cupy: Any) -> None:
        self._cupy = cupy
        self._kernels: dict[str, Any] = {}

    def _compiled(self, source: str, name: str) -> Any:
        if source not in self._kernels:
            with off_the_clock:
                kernel = self._cupy.RawKernel(source, name, options=OPTIONS)
                kernel.compile()
            self._kernels[source] = kernel
        return self._kernels[source]

    def populate(self, tables: Tables, slots: int) -> CupyPopulation:
        variant = (
            tables.root.dtype.name,
            SEARCHES[2 if tables.rules.flow == PUSH_RELABEL else bool(len(tables.masks))],
        )
        return CupyPopulation(self._cupy, self._compiled(kernel_source(*variant), KERNEL_NAME), tables, slots)

    def walker(self, forest: Forest, transport: Transport) -> DeviceWalker:
        kernel = self._compiled(trees_source(), TREES_KERNEL_NAME)
        return DeviceWalker(CupyTrees(self._cupy, kernel, forest), forest, self.free_bytes())

    def slot_bytes(self, tables: Tables) -> int:
        return device_slot_bytes(tables)

    def free_bytes(self) -> int:
        return self._cupy.cuda.runtime.memGetInfo()[0] + self._cupy.get_default_memory_pool().free_bytes()
