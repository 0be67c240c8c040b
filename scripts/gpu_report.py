"""With no device: the compilers' figures for registers and spills, and counts from the stand-in device."""

import argparse
import json
import os
import re
import subprocess
import sys
from importlib import import_module
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from bench.common import CASES, ROOT, header, row
from bench.releases import large_cases

from gpusplit.algorithms.depth_first.trees import Stage, walk_shapes
from gpusplit.algorithms.fixed_effort.planning import Plan, Splitter
from gpusplit.algorithms.fixed_effort.tables import VARIANTS, Variant
from gpusplit.backends.cuda.cupy import OPTIONS, kernel_source, trees_source
from gpusplit.backends.cuda.self_check import tiny_forest, tiny_problem
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.core.maxflow.detours import Scratch
from gpusplit.core.montecarlo.run import Run
from gpusplit.model.settings import GPU_BACKENDS, Settings

ARCHITECTURES = (75, 80, 86, 89, 90, 100, 120)
SPLITTING_CASES = ("dodecahedron-discrete-1e-4-T200", "dodecahedron-continuous-1e-4-T200", "grid20-inner")
TREE_CASES = ("grid71", "case2000-transfer")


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


def compile_numba_splitting(variant: Variant, architecture: int) -> bytes:
    """For the argument types that the back end launches with."""
    splitter = Splitter(tiny_problem(shared=False), Run(Settings()), CpuBackend(), guide=True)
    constants = splitter.simulator(Plan(np.ones(1), (1,)), "").tables.constants
    keys, parents, weights, slices = (np.empty(2, kind) for kind in (np.uint64, np.int32, np.float64, np.uint32))
    states = np.empty((2, 2), variant.word)
    arguments = (constants, 0, 0, 0, 0, 0, keys, parents, states, states, weights, slices, states)
    return _compile_numba(
        import_module("gpusplit.backends.cuda.numba_splitting").make_kernel(variant.push_relabel),
        arguments,
        architecture,
    )


def compile_numba_trees(architecture: int) -> bytes:
    forest = tiny_forest()[0]
    rows: list[Any] = [np.empty((2, 2), kind) for _, kind in walk_shapes(forest)]
    seeds = (np.empty((2, 2), np.uint64), np.empty(2, np.uint32), np.empty((2, 2), np.uint32))
    return _compile_numba(
        import_module("gpusplit.backends.cuda.numba_cuda").walk,
        (forest, 0, Stage(0, 0, 0, 0), 0, *seeds, Scratch(*rows[:-1]), rows[-1]),
        architecture,
    )


def _compile_numba(kernel: Any, arguments: tuple[Any, ...], architecture: int) -> bytes:
    """To the intermediate code that `cuda.jit` hands to the linker's optimiser."""
    numba, cuda = import_module("numba"), import_module("numba.cuda")
    capability = divmod(architecture, 10)
    device = SimpleNamespace(compute_capability=capability)
    with mock.patch("numba.cuda.dispatcher.get_current_device", return_value=device):
        types = tuple(map(numba.typeof, arguments))
        return cuda.compile(kernel, types, device=False, abi="numba", cc=capability, output="ltoir")[0]


def _linked(code: bytes, *options: str) -> tuple[Any, Any]:
    linker = import_module("cuda.bindings.nvjitlink")
    handle = linker.create(len(options), list(options))
    linker.add_data(handle, linker.InputType.LTOIR if "-lto" in options else linker.InputType.PTX, code, len(code), "k")
    linker.complete(handle)
    return linker, handle


def linked_ptx(code: bytes, architecture: int) -> str:
    """After link-time optimisation."""
    linker, handle = _linked(code, "-lto", f"-arch=sm_{architecture}", "-ptx")
    ptx = bytearray(linker.get_linked_ptx_size(handle))
    linker.get_linked_ptx(handle, ptx)
    return ptx.decode().rstrip("\0")


def linked_usage(code: bytes | str, architecture: int) -> Usage:
    """Of intermediate code, as `cuda.jit` links it; or of PTX, which is quicker."""
    options = (f"-arch=sm_{architecture}", "-Xptxas=-v", "-verbose")
    linker, handle = _linked(code.encode(), *options) if isinstance(code, str) else _linked(code, "-lto", *options)
    log = bytearray(linker.get_info_log_size(handle))
    linker.get_info_log(handle, log)
    return _usage(log.decode())


def registers() -> None:
    def show(name: str, usages: list[Usage]) -> None:
        used = [usage.registers for usage in usages]
        row(name, f"{min(used)} to {max(used)}", max(usage.spilled_bytes for usage in usages))

    oldest = ARCHITECTURES[0]
    header("Kernel", "Registers", "Bytes spilled")
    for name, push_relabel in (("augmenting paths", False), ("push-relabel", True)):
        variants = [variant for variant in VARIANTS if variant.push_relabel == push_relabel]
        sources, codes = map(kernel_source, variants), [compile_numba_splitting(each, oldest) for each in variants]
        show(
            f"CUDA C++, splitting, {name}", [compile_cuda_cpp(text, each) for text in sources for each in ARCHITECTURES]
        )
        show(f"numba-cuda, splitting, {name}", [linked_usage(code, each) for code in codes for each in ARCHITECTURES])
    show("CUDA C++, trees", [compile_cuda_cpp(trees_source(), each) for each in ARCHITECTURES])
    code = compile_numba_trees(oldest)
    show("numba-cuda, trees", [linked_usage(code, each) for each in ARCHITECTURES])


def _counted(keywords: dict[str, Any]) -> dict[str, Any]:
    command = [sys.executable, "-P", str(ROOT / "scripts" / "bench" / "counted.py"), json.dumps(keywords, default=str)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def counts() -> None:
    """A step is one trajectory through one level, or one state of a tree. Self-checks are not counted."""
    header("Case", "Method", "Back end", "Steps", "Lanes of 32", "Bytes requested a step", "Bytes back a step")
    runs = [(CASES[name], "splitting", backend) for name in SPLITTING_CASES for backend in GPU_BACKENDS]
    runs += [(case, "known-cuts", "cupy") for name, case in large_cases().items() if name in TREE_CASES]
    for case, method, backend in runs:
        work = {"replications": 1, "reduce": False} if method == "splitting" else {"replications": 1, "effort": 64}
        seen = _counted(case["keywords"] | work | {"method": method, "backend": backend})
        each = (seen["bytes_requested"] / seen["steps"], seen["bytes_down"] / seen["steps"])
        row(case["name"], f"`{method}`", f"`{backend}`", f"{seen['steps']:,}", seen["lanes_of_32"], *each)


def main() -> None:
    sections = {"registers": registers, "counts": counts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", nargs="?", choices=sections, help="by default both")
    chosen = parser.parse_args().section
    for name, section in sections.items():
        if chosen in (None, name):
            section()


if __name__ == "__main__":
    main()
