"""Choosing a back end, and checking a GPU one before it is trusted."""

import functools
import importlib.util
import os
import threading
from typing import NamedTuple

import numpy as np

from gpusplit.compiling.jit import off_the_clock
from gpusplit.cuts.lists import no_cuts
from gpusplit.devices.driver import count_devices
from gpusplit.devices.trees import BATCH_TREES
from gpusplit.flows.transport import Transport, make_transport
from gpusplit.model.errors import BackendError, install_hint
from gpusplit.model.settings import Settings
from gpusplit.problem.laws import laws_from
from gpusplit.problem.problem import Problem, assemble
from gpusplit.sampling.run import Run
from gpusplit.sampling.stopping import Draw, Pace
from gpusplit.simulator.backends.cpu import CpuBackend
from gpusplit.simulator.backends.protocol import Backend
from gpusplit.simulator.planning import Plan, Splitter
from gpusplit.topdown.tables import Forest, Tempering
from gpusplit.topdown.trees import Job

GPU_BACKENDS = ("cupy", "numba-cuda")
# Counted in arcs: about two seconds of one core.
DEVICE_WORK = 100_000_000
_opening = threading.Lock()


class Choice(NamedTuple):
    backend: Backend
    note: str


def tiny_problem(shared: bool) -> Problem:
    """A bridge with mixed laws. With `shared`, two edges fail together, which takes the general searches."""
    laws = laws_from([[(0.05, 0, 0), (0.1, 4, 4), (0.85, 9, 9)], [(0.1, 0, 0), (0.9, 2, 9)]])
    edges = [(0, 1, True, 0), (0, 2, False, 1), (1, 2, True, 2), (1, 3, True, 3), (2, 3, True, 1 if shared else 4)]
    return assemble(4, np.array(edges, np.int64), laws, np.array([0, 1, 0, 1, 0]), np.array([(0, 3, 10)]))


def tiny_forest() -> tuple[Forest, Transport]:
    transport = make_transport(tiny_problem(shared=True))
    base = transport.base_flows(lambda: None)
    assert base is not None
    return Tempering(transport, base).forest(0.4, np.array([1.5, 2.0]), no_cuts()), transport


def agrees_with_cpu(backend: Backend) -> bool:
    run, plan = Run(Settings(seed=0, replications=2)), Plan(np.array([0.3, 0.6, 1.0]), (12, 12, 12), 0.25)
    for problem in (tiny_problem(shared=False), tiny_problem(shared=True)):
        ours, theirs = (
            Splitter(problem, run, each, guide=True).simulator(plan, "check").trace(0, 2)
            for each in (CpuBackend(), backend)
        )
        if not np.array_equal(ours, theirs):
            return False
    forest, transport = tiny_forest()
    job = Job(run.key("check"), 0, 16, 1)
    counts = [each.walker(forest, transport).walk(job, 16, run.check) for each in (CpuBackend(), backend)]
    return np.array_equal(counts[0], counts[1])


def _open_gpu(name: str) -> Backend:
    if importlib.util.find_spec(name.replace("-", "_")) is None:
        raise BackendError(f"{name} is not installed; {install_hint('cuda13')}, or cuda12 for a CUDA 12 driver")
    simulated = name == "numba-cuda" and os.environ.get("NUMBA_ENABLE_CUDASIM") == "1"
    if not simulated and not count_devices():
        raise BackendError("no CUDA driver or device was found")
    if name == "cupy":
        from gpusplit.devices.cupy import CupyBackend

        return CupyBackend(importlib.import_module("cupy"))
    from gpusplit.devices.numba_cuda import NumbaCudaBackend

    return NumbaCudaBackend()


@functools.cache
def _checked_gpu(name: str) -> Backend | str:
    """The back end, or why it cannot run."""
    try:
        backend = _open_gpu(name)
        return backend if agrees_with_cpu(backend) else "it disagrees with the CPU on the self-check"
    except BackendError as error:
        return str(error)
    except Exception as error:  # drivers and compilers fail in many ways, and each means the same here
        return f"{type(error).__name__}: {str(error).strip()[:300]}"


def choose_backend(name: str) -> Choice:
    if name == "cpu":
        return Choice(CpuBackend(), "")
    with _opening, off_the_clock:
        if name == "numpy":
            from gpusplit.simulator.backends.numpy import NumpyBackend

            return Choice(NumpyBackend(), "")
        if name == "auto" and not count_devices():
            return Choice(CpuBackend(), "back end cpu, because no CUDA driver or device was found")
        reasons = []
        for candidate in GPU_BACKENDS if name == "auto" else (name,):
            outcome = _checked_gpu(candidate)
            if not isinstance(outcome, str):
                return Choice(outcome, f"back end {candidate}, which passed its self-check against the CPU")
            reasons.append(f"back end {candidate} cannot run: {outcome}")
    if name != "auto":
        raise BackendError(reasons[0])
    return Choice(CpuBackend(), "back end cpu, because " + "; and ".join(reasons))


def backend_for(run: Run) -> Backend:
    """The one that the settings ask for; the run notes which, and why."""
    backend, note = choose_backend(run.settings.backend)
    run.backend = backend.name
    run.note(note)
    return backend


def open_walker(
    forest: Forest, transport: Transport, trees: int, work: float, run: Run, attempt: int = 0
) -> tuple[Draw, Pace]:
    """count(first, count): for each of those replications of `trees` trees, the leaves that no known cut explains.

    Unless a back end was asked for, `work` that the CPU is soon done with does not start a device.
    """
    backend = CpuBackend() if run.settings.backend == "auto" and work < DEVICE_WORK else backend_for(run)
    walker, stream = backend.walker(forest, transport), run.key(f"trees {attempt}" if attempt else "trees")

    def count(first: int, count: int) -> np.ndarray:
        return walker.walk(Job(stream, first * trees, count * trees, 1), count, run.check)

    return count, Pace(1, max(1, BATCH_TREES // trees), grows=False) if backend.on_device else Pace(run.threads)
