import inspect

import numpy as np
import pytest

import gpusplit
from gpusplit.devices import cupy as cupy_backend
from gpusplit.devices import selection
from gpusplit.devices import trees as topdown_device
from gpusplit.model.settings import Settings
from gpusplit.sampling.run import Run
from gpusplit.simulator.backends.cpu import CpuBackend
from gpusplit.simulator.planning import Plan, Splitter
from tests.gpu.host_cupy import HostCupy
from tests.gpu.tools import needs, needs_program
from tests.problems import KERNEL_CASES, VARIANTS, fingerprint, leaves

pytestmark = [needs_program("g++"), pytest.mark.xdist_group("host kernels")]


@pytest.fixture(scope="module")
def device(tmp_path_factory):
    host = HostCupy(tmp_path_factory.mktemp("kernels"))
    yield host
    host.close()


@pytest.fixture
def as_gpu(device, monkeypatch):
    monkeypatch.setattr(selection, "count_devices", lambda: 1)
    monkeypatch.setattr(selection, "_open_gpu", lambda name: cupy_backend.CupyBackend(device))
    selection._checked_gpu.cache_clear()
    yield device
    selection._checked_gpu.cache_clear()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("case", KERNEL_CASES)
def test_the_cuda_source_equals_the_cpu_bit_for_bit(device, case, variant):
    problem = KERNEL_CASES[case]()
    expected = fingerprint(CpuBackend(), problem, 70, **VARIANTS[variant])
    assert fingerprint(cupy_backend.CupyBackend(device), problem, 70, **VARIANTS[variant]) == expected


@pytest.mark.parametrize("case", KERNEL_CASES)
def test_the_cuda_source_of_the_trees_counts_the_cpus_leaves(device, case, monkeypatch):
    problem = KERNEL_CASES[case]()
    assert leaves(cupy_backend.CupyBackend(device), problem, 150) == leaves(CpuBackend(), problem, 150)
    # Few threads with several trees each, and logs that run over.
    monkeypatch.setattr(topdown_device, "MOST_THREADS", 7)
    for module in (topdown_device, cupy_backend):
        monkeypatch.setattr(module, "log_room", lambda forest: 9)
    assert leaves(cupy_backend.CupyBackend(device), problem, 60, 0.05) == leaves(CpuBackend(), problem, 60, 0.05)


def test_a_gpu_walks_the_trees_if_it_is_named_or_the_work_is_long(as_gpu, monkeypatch):
    def estimate(backend):
        return gpusplit.estimate("dodecahedron-continuous", demand=250, seed=2, rel_error=0.05, backend=backend)

    on_cpu, quick, named = estimate("cpu"), estimate("auto"), estimate("cupy")
    monkeypatch.setattr(selection, "DEVICE_WORK", 0)
    assert [result.backend for result in (quick, named, estimate("auto"))] == ["cpu", "cupy", "cupy"]
    assert on_cpu.method == "known-cuts" and on_cpu.ci == quick.ci == named.ci


def test_auto_takes_a_working_gpu_and_gets_the_cpus_answer_in_little_memory(as_gpu, monkeypatch):
    monkeypatch.setattr(as_gpu, "free", 2**21)
    as_gpu.log.clear()
    options = {"method": "splitting", "seed": 3, "rel_error": 0.05}
    on_gpu = gpusplit.estimate("dodecahedron", **options)
    on_cpu = gpusplit.estimate("dodecahedron", backend="cpu", **options)
    assert on_gpu.backend == "cupy" and "self-check" in on_gpu.notes[0]
    assert (on_gpu.unreliability, on_gpu.ci) == (on_cpu.unreliability, on_cpu.ci)
    assert max(size for kind, size in as_gpu.log if kind == "allocate") < 2**21


def test_a_gpu_that_computes_wrongly_is_refused(as_gpu, monkeypatch):
    source = cupy_backend.kernel_source
    monkeypatch.setattr(cupy_backend, "kernel_source", lambda *variant: source(*variant).replace(">> 31", ">> 30"))
    assert "disagrees" in selection.choose_backend("auto").note
    with pytest.raises(gpusplit.BackendError, match="disagrees"):
        selection.choose_backend("cupy")


def test_a_level_is_two_uploads_a_launch_and_one_download(device):
    splitter = Splitter(KERNEL_CASES["general"](), Run(Settings(seed=1)), cupy_backend.CupyBackend(device), guide=False)
    simulator = splitter.simulator(Plan(np.array([0.2, 0.4]), (50, 50)), "test")
    simulator.trace(0, 4)
    device.log.clear()
    simulator.trace(4, 4)
    level = [("upload", 8 * 4), ("upload", 4 * 200), ("launch", 0), ("download", 8 * 200)]
    assert device.log[4:] == 2 * level


@needs("cupy")
def test_the_stand_in_offers_only_what_cupy_does():
    import cupy

    assert list(inspect.signature(cupy.empty).parameters)[:2] == ["shape", "dtype"]
    assert "set(self, arr" in cupy.ndarray.set.__doc__ and "out=None" in cupy.ndarray.get.__doc__
    assert "__call__(self, grid, block, args" in cupy.RawKernel.__call__.__doc__
    assert callable(cupy.cuda.runtime.memGetInfo) and callable(cupy.get_default_memory_pool().free_bytes)
    kernel = cupy.RawKernel("", cupy_backend.KERNEL_NAME, options=cupy_backend.OPTIONS)
    assert kernel.options == cupy_backend.OPTIONS and callable(kernel.compile)
