"""Compile both kernel sets with no device, and print the compiler's figures for registers and spills."""

import argparse
import re
from importlib import import_module
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from gpusplit.devices.cupy import OPTIONS, SEARCHES, WORD_TYPES, kernel_source, trees_source
from gpusplit.devices.selection import tiny_forest, tiny_problem
from gpusplit.flows.detours import Scratch
from gpusplit.simulator.clocks import Clock
from gpusplit.simulator.tables import make_tables
from gpusplit.topdown.trees import Job, walk_shapes

ARCHITECTURES = (75, 80, 86, 89, 90, 100, 120)


class Usage(NamedTuple):
    registers: int
    spilled_bytes: int
    stack_bytes: int


def _usage(log: str) -> Usage:
    def most(pattern: str) -> int:
        return max(map(int, re.findall(pattern, log)))

    return Usage(most(r"(\d+) registers"), most(r"(\d+) bytes spill"), most(r"(\d+) bytes stack"))


def compile_cuda_cpp(source: str, architecture: int) -> Usage:
    nvrtc = import_module("cupy.cuda").nvrtc
    program = nvrtc.createProgram(source, "kernel.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*OPTIONS, f"--gpu-architecture=sm_{architecture}", "--ptxas-options=-v"])
    except Exception as error:
        raise RuntimeError(nvrtc.getProgramLog(program)) from error
    return _usage(nvrtc.getProgramLog(program))


def compile_numba_ptx(word: str, architecture: int) -> str:
    """For the argument types that the back end launches with."""
    problem = tiny_problem(shared=False)
    tables = make_tables(problem, Clock(problem, "gradual"), np.ones(1), "augmenting", True, True)
    vectors = [np.empty(2, kind) for kind in (np.uint64, np.int32)]
    matrices: list[Any] = [np.empty((2, 2), kind) for kind in (word, word, *(kind for _, kind in tables.scratch))]
    arguments = (*tables.constants, 0, 0, 0, *vectors, *matrices, np.empty(2))
    return _compile_numba("advance", arguments, architecture)


def compile_numba_trees_ptx(architecture: int) -> str:
    forest = tiny_forest()[0]
    rows: list[Any] = [np.empty((2, 2), kind) for _, kind in walk_shapes(forest, 1)]
    task = (Job(np.uint64(0), 0, 0, 0), 0, 0, np.empty(2, np.uint32), np.empty(2, np.uint8))
    return _compile_numba("walk", (forest, Scratch(*rows[:-1]), rows[-1], *task), architecture)


def _compile_numba(name: str, arguments: tuple[Any, ...], architecture: int) -> str:
    numba, cuda = import_module("numba"), import_module("numba.cuda")
    capability = divmod(architecture, 10)
    device = SimpleNamespace(compute_capability=capability)
    with mock.patch("numba.cuda.dispatcher.get_current_device", return_value=device):
        kernel = getattr(import_module("gpusplit.devices.numba_cuda"), name)
        return cuda.compile_ptx(kernel, tuple(map(numba.typeof, arguments)), cc=capability)[0]


def assemble_ptx(ptx: str, architecture: int) -> Usage:
    linker = import_module("cuda.bindings.nvjitlink")
    handle = linker.create(3, [f"-arch=sm_{architecture}", "-Xptxas=-v", "-verbose"])
    linker.add_data(handle, linker.InputType.PTX, ptx.encode(), len(ptx.encode()), "advance.ptx")
    linker.complete(handle)
    log = bytearray(linker.get_info_log_size(handle))
    linker.get_info_log(handle, log)
    return _usage(log.decode())


def _row(name: str, usages: list[Usage]) -> str:
    registers = [usage.registers for usage in usages]
    return f"| {name} | {min(registers)} to {max(registers)} | {max(usage.spilled_bytes for usage in usages)} |"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print("| Kernel | Registers | Bytes spilled |\n|---|---|---|")
    for search in SEARCHES:
        usages = [compile_cuda_cpp(kernel_source(word, search), each) for word in WORD_TYPES for each in ARCHITECTURES]
        print(
            _row("CUDA C++, splitting, " + search.removeprefix("SEARCH_").lower().replace("_", "-"), usages), flush=True
        )
    print(_row("CUDA C++, trees", [compile_cuda_cpp(trees_source(), each) for each in ARCHITECTURES]), flush=True)
    oldest = ARCHITECTURES[0]
    for name, ptx in (
        ("splitting, int16", compile_numba_ptx("int16", oldest)),
        ("trees", compile_numba_trees_ptx(oldest)),
    ):
        print(_row(f"numba-cuda, {name}", [assemble_ptx(ptx, each) for each in ARCHITECTURES]))


if __name__ == "__main__":
    main()
