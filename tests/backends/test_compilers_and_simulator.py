import json
import os
import subprocess
import sys

import gpu_report
import pytest

from gpusplit.backends.cuda.cupy import SEARCHES, WORD_TYPES, kernel_source, trees_source
from gpusplit.backends.host.cpu import CpuBackend
from tests.backends.tools import needs
from tests.oracle import ROOT
from tests.problems import KERNEL_CASES, VARIANTS, fingerprint, leaves


@needs("cupy")
@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("architecture", gpu_report.ARCHITECTURES)
def test_the_cuda_source_compiles_without_spills(architecture, search):
    # The word types take turns, which covers each with each search; scripts/gpu_report.py compiles them all.
    word = list(WORD_TYPES)[(gpu_report.ARCHITECTURES.index(architecture) + SEARCHES.index(search)) % 3]
    usage = gpu_report.compile_cuda_cpp(kernel_source(word, search), architecture)
    assert usage.registers <= (80 if search == "SEARCH_PUSH_RELABEL" else 64)
    assert usage.spilled_bytes == usage.stack_bytes == 0


@needs("numba_cuda")
@pytest.mark.parametrize(("word", "architecture"), [("int16", 75), ("int64", 120)])
def test_the_numba_kernel_compiles_and_nothing_can_be_fused(word, architecture):
    code = gpu_report.compile_numba_splitting(word, architecture)
    ptx = gpu_report.linked_ptx(code, architecture)
    assert "fma.rn.f64" not in ptx and "NRT_" not in ptx
    for target in gpu_report.ARCHITECTURES:
        if target == architecture or word == "int16":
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
def test_the_numba_kernel_in_the_simulator_equals_the_cpu():
    runs = [(case, "guided") for case in KERNEL_CASES] + [("small", variant) for variant in list(VARIANTS)[1:]]
    environment = {**os.environ, "NUMBA_ENABLE_CUDASIM": "1", "PYTHONWARNINGS": "ignore"}
    command = [sys.executable, "-m", "tests.backends.simulate", json.dumps(runs)]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    fingerprints, counted = json.loads(done.stdout)
    assert counted == [leaves(CpuBackend(), make(), 6) for make in KERNEL_CASES.values()]
    for (case, variant), simulated in zip(runs, fingerprints, strict=True):
        assert simulated == fingerprint(CpuBackend(), KERNEL_CASES[case](), 6, **VARIANTS[variant]), (case, variant)
