import inspect
import math

import numpy as np
import pytest

import gpusplit
from gpusplit.algorithms.depth_first import trees
from gpusplit.algorithms.fixed_effort.planning import Plan, Splitter
from gpusplit.algorithms.fixed_effort.tables import Variant
from gpusplit.backends import placement
from gpusplit.backends.cuda import cupy as cupy_device
from gpusplit.backends.cuda import selection
from gpusplit.backends.cuda import trees as device_trees
from gpusplit.backends.cuda.backend import DeviceBackend
from gpusplit.backends.cuda.driver import Card
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.core.montecarlo.run import Run
from gpusplit.model.settings import Settings
from tests.backends.host_cupy import HostCupy
from tests.backends.tools import needs, needs_program
from tests.problems import KERNEL_CASES, VARIANTS, fingerprint, leaves, pilot_rows

pytestmark = [needs_program("g++"), pytest.mark.xdist_group("host kernels")]


@pytest.fixture(scope="module")
def device(tmp_path_factory):
    host = HostCupy(tmp_path_factory.mktemp("kernels"))
    yield host
    host.close()


@pytest.fixture
def backend(device):
    return DeviceBackend(cupy_device.CupyDevice(device))


@pytest.fixture
def as_gpu(device, monkeypatch):
    monkeypatch.setattr(selection, "first_card", lambda: Card("host", 89, 13000))
    monkeypatch.setattr(selection, "_open", lambda name: cupy_device.CupyDevice(device))
    monkeypatch.setattr(placement, "GRACE_SECONDS", math.inf)
    for name, empty in (("_devices", {}), ("_passed", set()), ("_faults", [])):
        monkeypatch.setattr(selection, name, empty)
    device.log.clear()
    return device


def be_eager(monkeypatch):
    for name in ("START_SECONDS", "WARM_SECONDS"):
        monkeypatch.setattr(placement, name, 1e-9)
    monkeypatch.setattr("gpusplit.core.montecarlo.batches.MEASURED_SECONDS", 1e-9)


@pytest.mark.parametrize("variant", ["guided", "classes and moves"])
@pytest.mark.parametrize("case", KERNEL_CASES)
def test_the_cuda_source_equals_the_cpu_under_the_sanitizers(backend, case, variant):
    problem = KERNEL_CASES[case]()
    expected = fingerprint(CpuBackend(), problem, 70, **VARIANTS[variant])
    assert fingerprint(backend, problem, 70, **VARIANTS[variant]) == expected


@pytest.mark.parametrize("case", KERNEL_CASES)
def test_the_cuda_source_of_the_trees_counts_the_cpus_leaves(backend, case, monkeypatch):
    problem = KERNEL_CASES[case]()
    assert leaves(backend, problem, 150) == leaves(CpuBackend(), problem, 150)
    assert pilot_rows(backend, problem, 50) == pilot_rows(CpuBackend(), problem, 50)
    # Few threads with several trees each, and logs that run over.
    monkeypatch.setattr(device_trees, "MOST_THREADS", 7)
    for module in (trees, cupy_device):
        monkeypatch.setattr(module, "log_room", lambda forest: 9)
    assert leaves(backend, problem, 60) == leaves(CpuBackend(), problem, 60)
    assert pilot_rows(backend, problem, 30) == pilot_rows(CpuBackend(), problem, 30)


def test_a_gpu_walks_the_trees_if_it_is_named_or_the_work_is_long(as_gpu, monkeypatch):
    def estimate(backend):
        return gpusplit.estimate("dodecahedron-continuous", demand=250, seed=2, rel_error=0.005, backend=backend)

    on_cpu, quick = estimate("cpu"), estimate("auto")
    assert not as_gpu.log and not selection.started()
    be_eager(monkeypatch)
    monkeypatch.setattr(as_gpu, "free", 2**25)
    long = estimate("auto")
    assert min(threads for kind, threads in as_gpu.log if kind == "launch") >= 1024
    monkeypatch.setattr(as_gpu, "free", 2**22)
    named = estimate("cupy")
    assert [result.backend for result in (quick, long, named)] == ["cpu", "cupy", "cupy"]
    assert on_cpu.method == "known-cuts" and on_cpu.ci == quick.ci == long.ci == named.ci


def test_auto_takes_a_working_gpu_and_gets_the_cpus_answer_in_little_memory(as_gpu, monkeypatch):
    monkeypatch.setattr(as_gpu, "free", 2**21)
    be_eager(monkeypatch)
    options = {"method": "splitting", "seed": 3, "replications": 24, "levels": 2, "failure_probability": 0.1}
    on_gpu = gpusplit.estimate("dodecahedron", **options)
    on_cpu = gpusplit.estimate("dodecahedron", backend="cpu", **options)
    assert on_gpu.backend == "cupy" and "self-check" in on_gpu.notes[0]
    assert (on_gpu.unreliability, on_gpu.ci) == (on_cpu.unreliability, on_cpu.ci)
    assert max(size for kind, size in as_gpu.log if kind == "allocate") < 2**21


def test_a_gpu_that_computes_wrongly_is_refused(as_gpu, monkeypatch):
    source = cupy_device.kernel_source
    monkeypatch.setattr(cupy_device, "kernel_source", lambda *variant: source(*variant).replace(">> 31", ">> 30"))
    assert "disagrees" in selection.choose_device("auto", Variant("int8", False))[1]
    with pytest.raises(gpusplit.BackendError, match="disagrees"):
        gpusplit.estimate("dodecahedron", method="splitting", backend="cupy")


def test_the_self_check_covers_the_variant_that_a_run_uses(as_gpu, monkeypatch):
    source, options = cupy_device.kernel_source, {"method": "splitting", "backend": "cupy", "replications": 1}

    def faulty_in_int32(variant):
        return source(variant).replace("0x1p-37", "0x1p-38") if variant.word == "int32" else source(variant)

    monkeypatch.setattr(cupy_device, "kernel_source", faulty_in_int32)
    assert gpusplit.estimate("dodecahedron", levels=1, **options).backend == "cupy"
    with pytest.raises(gpusplit.BackendError, match="disagrees"):
        gpusplit.estimate("dodecahedron-continuous", demand=250, levels=1, **options)


def test_a_level_is_two_uploads_a_launch_and_one_download(device, backend):
    splitter = Splitter(KERNEL_CASES["general"](), Run(Settings(seed=1)), backend, guide=False)
    simulator = splitter.simulator(Plan(np.array([0.2, 0.4]), (50, 50)), "test")
    simulator.trace(0, 4)
    device.log.clear()
    simulator.trace(4, 4)
    level = [("upload", 8 * 4), ("upload", 4 * 256), ("launch", 256), ("download", 8 * 256)]
    assert device.log == 2 * level


def test_the_budget_counts_what_is_allocated(device, backend):
    splitter = Splitter(KERNEL_CASES["general"](), Run(Settings(seed=1)), backend, guide=True)
    tables = splitter.simulator(Plan(np.ones(1), (8,)), "test").tables
    device.log.clear()
    backend.populate(tables, 16384)
    assert sum(size for _, size in device.log) == pytest.approx(16384 * backend.slot_bytes(tables), rel=0.01)


@needs("cupy")
def test_the_stand_in_offers_only_what_cupy_does():
    import cupy

    assert list(inspect.signature(cupy.empty).parameters)[:2] == ["shape", "dtype"]
    assert "set(self, arr" in cupy.ndarray.set.__doc__ and callable(cupy.ndarray.get)
    assert "__call__(self, grid, block, args" in cupy.RawKernel.__call__.__doc__
    assert callable(cupy.cuda.runtime.memGetInfo) and callable(cupy.get_default_memory_pool().free_bytes)
    assert callable(cupy.get_default_memory_pool().free_all_blocks)
    kernel = cupy.RawKernel("", "advance", options=cupy_device.OPTIONS)
    assert kernel.options == cupy_device.OPTIONS and callable(kernel.compile)
