"""The `cupy` back end: the CUDA C++ of kernels/, compiled by NVRTC and launched as RawKernels.

CuPy passes a Python int as 64 bits and ignores strides: hence sized scalars and contiguous arrays.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.depth_first.trees import Stage, log_room
from gpusplit.algorithms.fixed_effort.tables import BLOCK_LANES, RANKS, Tables, Variant
from gpusplit.backends.cuda.protocol import BLOCK, Launch
from gpusplit.core.jit.compiler import off_the_clock

WORD_TYPES = {"int8": "signed char", "int16": "short", "int32": "int", "int64": "long long"}
# A fused multiply-add rounds once where the CPU rounds twice, and the answers would part.
OPTIONS = ("--std=c++17", "--fmad=false")


def _read(name: str) -> str:
    """With its headers inlined, since CuPy's cache would not notice a change to them."""
    package = Path(__file__).resolve().parents[2]
    folder = package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"
    text = (folder / name).read_text(encoding="utf-8")
    return re.sub(r'^#include "(.+)"$', lambda match: _read(match[1]), text, flags=re.MULTILINE)


def kernel_source(variant: Variant) -> str:
    word, push_relabel = WORD_TYPES[variant.word], int(variant.push_relabel)
    return f"#define WORD {word}\n#define PUSH_RELABEL {push_relabel}\n" + _read("splitting.cu")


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

    def _bound(self, source: str, name: str, block: int, *constants: Any) -> Launch:
        """Python's whole numbers go as `int`."""
        if source not in self._kernels:
            with off_the_clock:
                kernel = self._cupy.RawKernel(source, name, options=OPTIONS)
                kernel.compile()
            self._kernels[source] = kernel
        uploaded = [self.upload(each) if isinstance(each, np.ndarray) else each for each in constants]

        def launch(threads: int, *arguments: Any) -> None:
            sized = (np.int32(each) if isinstance(each, int) else each for each in (*uploaded, *arguments))
            self._kernels[source]((-(-threads // block),), (block,), tuple(sized))

        return launch

    def stepper(self, tables: Tables) -> Launch:
        graph, ladder, rules = tables.graph, tables.ladder, tables.rules
        arrays = (*graph, *ladder, *tables.sweep, RANKS, tables.demands, tables.steps, tables.remainders, tables.shares)
        sizes = (
            len(graph.first) - 1, len(graph.component), len(ladder.start), len(tables.demands), len(ladder.low),
            len(tables.sweep.batches) - 1, len(tables.shares) - 1,
        )  # fmt: skip
        switches = (rules.flow, rules.guide, rules.finish, rules.spanning)
        launch = self._bound(kernel_source(tables.variant), "advance", BLOCK_LANES, *arrays, *sizes, *switches)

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
        launch = self._bound(trees_source(), "walk", BLOCK, *arrays, *sizes)

        def walk(threads: int, stage: Stage, *arguments: Any) -> None:
            launch(threads, threads, arguments[-1].shape[1], *stage, *arguments)

        return walk
