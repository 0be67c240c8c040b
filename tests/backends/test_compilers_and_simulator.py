import json
import os
import subprocess
import sys

import gpu_report
import pytest

from gpusplit.algorithms.fixed_effort.tables import Variant
from gpusplit.backends.cuda.cupy import WORD_TYPES, kernel_source, trees_source
from gpusplit.backends.host.cpu import CpuBackend
from tests.backends.tools import needs
from tests.oracle import ROOT
from tests.problems import KERNEL_CASES, leaves


@needs("cupy")
@pytest.mark.parametrize("push_relabel", [False, True])
@pytest.mark.parametrize("architecture", gpu_report.ARCHITECTURES)
def test_the_cuda_source_compiles_without_spills(architecture, push_relabel):
    # The word types take turns, which covers each with each algorithm; scripts/gpu_report.py compiles them all.
    word = list(WORD_TYPES)[(gpu_report.ARCHITECTURES.index(architecture) + push_relabel) % len(WORD_TYPES)]
    usage = gpu_report.compile_cuda_cpp(kernel_source(Variant(word, push_relabel)), architecture)
    assert usage.spilled_bytes == usage.stack_bytes == 0


@needs("numba_cuda")
@pytest.mark.parametrize(("variant", "architecture"), [(Variant("int8", False), 75), (Variant("int64", True), 120)])
def test_the_numba_kernel_compiles_and_nothing_can_be_fused(variant, architecture):
    code = gpu_report.compile_numba_splitting(variant, architecture)
    ptx = gpu_report.linked_ptx(code, architecture)
    assert "fma.rn.f64" not in ptx and "NRT_" not in ptx
    for target in gpu_report.ARCHITECTURES:
        if target == architecture or variant.word == "int8":
            assert gpu_report.linked_usage(ptx, target).spilled_bytes == 0


@needs("cupy")
@pytest.mark.parametrize("architecture", gpu_report.ARCHITECTURES)
def test_the_cuda_source_of_the_trees_compiles_without_spills(architecture):
    usage = gpu_report.compile_cuda_cpp(trees_source(), architecture)
    assert usage.spilled_bytes == usage.stack_bytes == 0


@needs("numba_cuda")
def test_the_numba_kernel_of_the_trees_compiles_and_nothing_can_be_fused():
    code = gpu_report.compile_numba_trees(75)
    ptx = gpu_report.linked_ptx(code, 75)
    assert "fma.rn.f64" not in ptx and "NRT_" not in ptx
    assert gpu_report.linked_usage(code, 89).spilled_bytes == 0


@needs("numba_cuda")
def test_the_numba_kernels_in_the_simulator_equal_the_cpu():
    environment = {**os.environ, "NUMBA_ENABLE_CUDASIM": "1", "PYTHONWARNINGS": "ignore"}
    command = [sys.executable, "-m", "tests.backends.simulate"]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    splitting_agrees, counted = json.loads(done.stdout)
    assert splitting_agrees and counted == [leaves(CpuBackend(), make(), 6) for make in KERNEL_CASES.values()]
