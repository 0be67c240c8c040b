"""The `cupy` back end: the CUDA C++ of kernels/, compiled by NVRTC and launched as RawKernels.

CuPy passes a Python int as 64 bits and ignores strides: hence sized scalars and contiguous arrays.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.depth_first.trees import Stage, log_room
from gpusplit.algorithms.fixed_effort.tables import PUSH_RELABEL, Tables
from gpusplit.backends.cuda.protocol import BLOCK, Launch, blocks_for
from gpusplit.core.jit.compiler import off_the_clock

WORD_TYPES = {"int16": "short", "int32": "int", "int64": "long long"}
SEARCHES = ("SEARCH_GENERAL", "SEARCH_SMALL", "SEARCH_PUSH_RELABEL")
# A fused multiply-add rounds once where the CPU rounds twice, and the answers would part.
OPTIONS = ("--std=c++17", "--fmad=false")


def _read(name: str) -> str:
    """With its headers inlined, since CuPy's cache would not notice a change to them."""
    package = Path(__file__).resolve().parents[2]
    folder = package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"
    text = (folder / name).read_text(encoding="utf-8")
    return re.sub(r'^#include "(.+)"$', lambda match: _read(match[1]), text, flags=re.MULTILINE)


def kernel_source(word: str, search: str) -> str:
    """One variant of the splitting kernel."""
    return f"#define WORD {WORD_TYPES[word]}\n#define {search}\n" + _read("splitting.cu")


def trees_source() -> str:
    return _read("trees.cu")


class CupyDevice:
    name = "cupy"

    def __init__(self, cupy: Any) -> None:
        self._cupy = cupy
        self._kernels: dict[str, Any] = {}

    def empty(self, shape: tuple[int, ...], kind: Any) -> Any:
        return self._cupy.empty(shape, kind)

    def upload(self, array: np.ndarray) -> Any:
        return self._cupy.asarray(np.ascontiguousarray(array) if array.size else np.zeros(1, array.dtype))

    def write(self, target: Any, array: np.ndarray) -> None:
        target.set(array)

    def read(self, array: Any) -> np.ndarray:
        return array.get()

    def memory(self) -> tuple[int, int]:
        free, total = self._cupy.cuda.runtime.memGetInfo()
        return free + self._cupy.get_default_memory_pool().free_bytes(), total

    def release(self) -> None:
        self._cupy.get_default_memory_pool().free_all_blocks()

    def _bound(self, source: str, name: str, *constants: Any) -> Launch:
        """Python's whole numbers go as `int`."""
        if source not in self._kernels:
            with off_the_clock:
                kernel = self._cupy.RawKernel(source, name, options=OPTIONS)
                kernel.compile()
            self._kernels[source] = kernel
        uploaded = [self.upload(each) if isinstance(each, np.ndarray) else each for each in constants]

        def launch(threads: int, *arguments: Any) -> None:
            sized = (np.int32(each) if isinstance(each, int) else each for each in (*uploaded, *arguments))
            self._kernels[source]((blocks_for(threads),), (BLOCK,), tuple(sized))

        return launch

    def step_scratch(self, tables: Tables) -> list[tuple[int, type]]:
        """The C++ draws as it goes, and lists no components."""
        return [(2 * len(tables.graph.first) - 1, np.uint32), tables.scratch[1]]

    def stepper(self, tables: Tables) -> Launch:
        graph, ladder = tables.graph, tables.ladder
        search = SEARCHES[2 if tables.rules.flow == PUSH_RELABEL else bool(len(tables.masks))]
        arrays = (*graph, *ladder, tables.demands, tables.masks, tables.steps, tables.ahead, tables.remainders)
        sizes = (len(graph.first) - 1, len(graph.component), len(ladder.start), len(tables.demands), len(ladder.low))
        launch = self._bound(kernel_source(tables.root.dtype.name, search), "advance", *arrays, *sizes, *tables.rules)

        def step(threads: int, *arguments: Any) -> None:
            old, new = arguments[6:8]
            launch(threads, old.shape[1], new.shape[1], *arguments)

        return step

    def walker(self, forest: Forest) -> Launch:
        graph, rungs, uses, children, known, likeliest = forest
        arrays = (*graph[:6], *rungs, *uses, children, *known[:4], likeliest)
        sizes = (
            len(graph.first) - 1, len(graph.component), len(uses.first) - 1, len(rungs.low), len(children),
            len(known.demand), int(len(uses.distance) > 0), log_room(forest),
        )  # fmt: skip
        launch = self._bound(trees_source(), "walk", *arrays, *sizes)

        def walk(threads: int, stage: Stage, *arguments: Any) -> None:
            launch(threads, threads, arguments[-1].shape[1], *stage, *arguments)

        return walk
