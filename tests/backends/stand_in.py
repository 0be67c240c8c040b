"""Runs on the stand-in device, with the real CuPy or numba-cuda and the real PTX. Prints what it saw, as JSON.

usage: python -m tests.backends.stand_in BACKEND SCENE...
"""

import contextlib
import itertools
import json
import math
import sys
import threading
import time
from unittest import mock

from tests.backends.standin import device as stand_in  # first, since it starts the process again

# isort: split
import gpusplit
from gpusplit import Law
from gpusplit.algorithms.fixed_effort.tables import VARIANTS as KERNEL_VARIANTS
from gpusplit.backends import placement
from gpusplit.backends.cuda import cupy, selection, sizing
from gpusplit.backends.cuda.backend import DeviceBackend
from gpusplit.backends.cuda.self_check import agrees
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.core.montecarlo import batches
from gpusplit.io.examples import grid_network
from tests.command import run
from tests.problems import DERATED, KERNEL_CASES, VARIANTS, fingerprint, grid, pilot_rows

BACKEND = sys.argv[1]
TIME_OUT, MIB, DEFAULT_KERNEL = 702, 2**20, KERNEL_VARIANTS[0]
BRIDGE = {"network": grid(3, DERATED), "source": "r0c0", "sink": "r2c2", "demand": 2, "seed": 1, "threads": 1}
QUESTIONS = {
    "splitting": BRIDGE | {"method": "splitting", "effort": 64, "levels": 3, "replications": 100, "reduce": False},
    "known-cuts": BRIDGE | {"method": "known-cuts", "effort": 64, "replications": 100, "network": grid(4, DERATED)},
}
SPLITTING = QUESTIONS["splitting"]


def figures(result):
    return [result.unreliability, result.std_error, result.ci, result.details]


def beside_the_cpu(options, backend=BACKEND):
    launched = len(stand_in.launches)
    ours, theirs = (gpusplit.estimate(**options, backend=name) for name in (backend, "cpu"))
    threads = stand_in.launches[launched:]
    return {"equal": figures(ours) == figures(theirs), "backend": ours.backend, "notes": ours.notes, "threads": threads}


@contextlib.contextmanager
def eager(grace=math.inf):
    """`auto` takes this back end for any work."""
    with (
        mock.patch.multiple(placement, START_SECONDS=1e-9, WARM_SECONDS=1e-9, GRACE_SECONDS=grace),
        mock.patch.object(batches, "MEASURED_SECONDS", 1e-9),
        mock.patch.object(selection, "GPU_BACKENDS", (BACKEND,)),
    ):
        yield


@contextlib.contextmanager
def from_launch(number, action):
    """The device is as good as new afterwards."""
    selection.open_device(BACKEND, DEFAULT_KERNEL, "trees")
    counter = itertools.count(1)
    with (
        mock.patch.dict(stand_in.hooks, before_launch=lambda: (next(counter) >= number and action()) or 0),
        mock.patch.multiple(selection, _devices=dict(selection._devices), _passed=set(selection._passed), _faults=[]),
    ):
        yield


def quick():
    seen = [beside_the_cpu(options, "auto") for options in QUESTIONS.values()]
    return {"runs": seen, "imported": [name for name in ("cupy", "numba.cuda") if name in sys.modules]}


def methods():
    few = {"replications": 5}
    asked = {name: options | few for name, options in QUESTIONS.items()}
    asked |= {name: SPLITTING | few | {"method": name} for name in ("crude", "fixed-splitting")}
    asked["plainly"] = asked["known-cuts"] | {"network": grid(4, Law.uniform(0, 2.2, 0.1))}
    asked["auto"] = {"network": "dodecahedron-continuous", "demand": 250, "seed": 1, "rel_error": 0.2, "threads": 2}
    seen = {name: beside_the_cpu(options) for name, options in asked.items()}
    ours, theirs = (gpusplit.explain(**SPLITTING | few | {"effort": 300}, backend=name) for name in (BACKEND, "cpu"))
    equal = (ours.cuts, ours.links, ours.expected_shortfall) == (theirs.cuts, theirs.links, theirs.expected_shortfall)
    seen["explain"] = {"equal": equal and bool(ours.cuts), "backend": ours.result.backend}
    device, problems = DeviceBackend(selection.open_device(BACKEND)), [make() for make in KERNEL_CASES.values()]
    equal = all(pilot_rows(device, each, 8) == pilot_rows(CpuBackend(), each, 8) for each in problems)
    return seen | {"pilots": {"equal": equal, "backend": BACKEND}}


def kernels():
    """The cases on which the device differs from the CPU. numba-cuda compiles slowly, and so gets two word types."""
    device, differing = DeviceBackend(selection.open_device(BACKEND)), []
    for case, make in KERNEL_CASES.items():
        problem = make()
        for variant, options in VARIANTS.items():
            if BACKEND == "numba-cuda" and case in ("wide words", "many bands"):
                continue
            if BACKEND == "numba-cuda" and not problem.discrete and variant in ("classes and moves", "push-relabel"):
                continue
            if fingerprint(device, problem, 40, **options) != fingerprint(CpuBackend(), problem, 40, **options):
                differing.append((case, variant))
    return differing


def self_checks():
    device = DeviceBackend(selection.open_device(BACKEND))
    return [agrees(device, variant, 256) for variant in KERNEL_VARIANTS]


def missing_barrier():
    """Whether the kernel still equals the CPU without the barrier between two batches of a sweep."""
    source = cupy.kernel_source
    barrier = "            __syncthreads();\n"
    assert source(DEFAULT_KERNEL).count(barrier) == 1
    with mock.patch.object(cupy, "kernel_source", lambda variant: source(variant).replace(barrier, "")):
        device, problem = DeviceBackend(selection.open_device(BACKEND)), KERNEL_CASES["general"]()
        return fingerprint(device, problem, 40) == fingerprint(CpuBackend(), problem, 40)


def lanes():
    selection.open_device(BACKEND, DEFAULT_KERNEL)
    big = {"network": grid_network(20, Law.discrete([0, 1, 2], [0.001, 0.4995, 0.4995])), "demand": 2}
    seen = []
    for options in ({"network": "dodecahedron"}, big | {"source": "r5c5", "sink": "r15c15"}):
        stand_in.reset_counts()
        gpusplit.estimate(**options, method="splitting", replications=1, effort=256, seed=1, backend=BACKEND)
        seen.append(stand_in.totals()["lanes_of_32"])
    return seen


def full_launches():
    with eager():
        return [beside_the_cpu(options, "auto") for options in QUESTIONS.values()]


def interrupted():
    seen = []
    for options in QUESTIONS.values():
        stop, endless = threading.Event(), options | {"replications": 10**6, "backend": BACKEND}
        with from_launch(12, stop.set):
            results = [gpusplit.estimate(**endless, stop=stop)]
        results.append(gpusplit.estimate(**endless, time_limit=2))
        for result in results:
            kept = result.details["replications"]
            again = gpusplit.estimate(**options | {"replications": max(1, kept)}, backend="cpu")
            seen.append({"kept": kept, "equal": result.std_error == again.std_error, "warnings": result.warnings})
    return seen


def slow_launches():
    """On a clock by which each thread takes 0.1 ms, one level of this would trip a watchdog."""
    selection.open_device(BACKEND, DEFAULT_KERNEL)
    launched = len(stand_in.launches)
    with mock.patch.object(sizing, "working_clock", lambda: 1e-4 * sum(stand_in.launches)):
        seen = beside_the_cpu(SPLITTING | {"effort": 25_000, "replications": 1, "levels": 2})
    return seen | {"seconds": [1e-4 * threads for threads in stand_in.launches[launched:]]}


def time_out():
    seen = {}
    for name, options in QUESTIONS.items():
        with eager(), from_launch(2, lambda: TIME_OUT):
            seen[name] = [beside_the_cpu(options, "auto") for _ in range(2)]
    with from_launch(3, lambda: TIME_OUT):
        seen["named"] = run("estimate", "lattice4", "--method", "splitting", "--effort", 32, "--backend", BACKEND)
    return seen


def out_of_memory():
    """Another process takes nearly all of the card, after this one has looked at what is free."""
    other, total, used = (stand_in.variable(f"mock_{name}") for name in ("other", "total", "used"))
    total.value, seen = 4096 * MIB, {}

    @contextlib.contextmanager
    def leaving(room):
        fitting = placement.Placement.fitting

        def racing(*arguments):
            count = fitting(*arguments)
            other.value = other.value or total.value - used.value - room
            return count

        selection.open_device(BACKEND, DEFAULT_KERNEL, "trees").release()
        with mock.patch.object(placement.Placement, "fitting", racing):
            yield
        other.value = 0

    for name, room in (("splitting", MIB // 16), ("known-cuts", 3 * MIB)):
        with eager(), leaving(room):
            seen[name] = beside_the_cpu(QUESTIONS[name] | {"replications": 40}, "auto")
    with eager(), leaving(0):
        seen["nothing left"] = beside_the_cpu(SPLITTING, "auto")
    with leaving(0):
        seen["named"] = run("estimate", "lattice4", "--method", "splitting", "--effort", 4000, "--backend", BACKEND)
    return seen


def shared_budget():
    total, peak = (stand_in.variable(f"mock_{name}") for name in ("total", "peak"))
    selection.open_device(BACKEND, "trees").release()
    total.value, peak.value = 8 * MIB, 0
    with mock.patch.dict("os.environ", {placement.SHARERS: "2"}):
        seen = beside_the_cpu(QUESTIONS["known-cuts"])
    share, total.value = peak.value / total.value, 0
    return seen | {"peak": share, "held": stand_in.variable("mock_used").value}


def slow_device():
    with eager(grace=0.1), from_launch(1, lambda: time.sleep(0.3)):
        return beside_the_cpu(SPLITTING, "auto")


def doctor():
    small = {"a grid": {name: value for name, value in SPLITTING.items() if name != "replications"}}
    with (
        mock.patch("gpusplit.studies.doctor._cases", lambda: small),
        mock.patch("gpusplit.studies.doctor.BENCHMARK_SECONDS", 0),
        mock.patch.object(selection, "installed", lambda name: name == BACKEND),
    ):
        return run("doctor", "--benchmark")


def old_card():
    return run("estimate", "lattice4", "--method", "splitting", "--backend", BACKEND)


if __name__ == "__main__":
    print(json.dumps({scene: globals()[scene]() for scene in sys.argv[2:]}))
