"""`doctor`: versions, each back end's self-check and throughput, and the devices timed beside the CPU."""

import contextlib
import platform
from importlib import metadata
from typing import Any

from gpusplit.algorithms.fixed_effort.tables import Variant
from gpusplit.backends.cuda.driver import count_devices, first_card
from gpusplit.backends.cuda.selection import Kernel, choose_device, open_device
from gpusplit.backends.cuda.self_check import agrees
from gpusplit.backends.host.numpy import NumpyBackend
from gpusplit.core.jit.cache import writable_folder
from gpusplit.core.jit.compiler import COMPILER_IS_OFF
from gpusplit.core.jit.processes import available_cores
from gpusplit.io.examples import grid_network
from gpusplit.model.errors import BackendError
from gpusplit.model.laws import Law
from gpusplit.model.result import Result
from gpusplit.model.settings import BACKENDS, GPU_BACKENDS
from gpusplit.model.version import __version__
from gpusplit.studies.estimate import estimate
from gpusplit.studies.warm_up import fill_cache

PACKAGES = (
    "numpy", "scipy", "numba", "networkx", "cupy-cuda12x", "cupy-cuda13x", "numba-cuda", "distributed", "matplotlib",
    "openpyxl",
)  # fmt: skip
# A run checks the variant of the splitting kernel that it needs, if that is another.
KERNELS: tuple[Kernel, ...] = (Variant("int8", push_relabel=False), "trees")
HOST_CHECK_THREADS = 32
# A case grows until the CPU needs about so many times `seconds`. A device gets so many times the CPU's time.
BENCHMARK_SECONDS, DEVICE_PATIENCE = 2, 20


def doctor(seconds: float = 1.0, benchmark: bool = False, compile: bool = False) -> dict[str, Any]:
    """Throughput is in trajectory steps a second, from `seconds` of splitting on the built-in dodecahedron.

    With `benchmark`, each GPU back end that works also repeats a few of the CPU's runs, of about twice `seconds` each.
    With `compile`, the cache of compiled code is filled first.
    """
    compiled = {"compile_seconds": fill_cache()} if compile else {}
    versions = {"gpusplit": __version__, "python": platform.python_version()}
    for package in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    (device, why), card = choose_device("auto", *KERNELS), first_card()
    backends = {name: _examine(name, seconds) for name in BACKENDS if name != "auto"}
    found: dict[str, Any] = {
        "versions": versions,
        "cores": available_cores(),
        "gpus": count_devices(),
        "card": card._asdict() if card else None,
        "backends": backends,
        "auto": device.name if device else "cpu",
        "why": why,
        "cache": str(folder) if (folder := writable_folder()) else None,
        **compiled,
    }
    if benchmark:
        devices = [name for name in GPU_BACKENDS if backends[name]["available"]]
        found["benchmark"] = [row for case in _cases().items() for row in _compare(*case, devices, seconds)]
    return found


def _examine(name: str, seconds: float) -> dict[str, Any]:
    if COMPILER_IS_OFF:  # every check is against the compiled code
        return {"available": False, "reason": "not checked, because NUMBA_DISABLE_JIT is set"}
    threads = 1 if name == "numpy" else None  # its threads only wait for one another
    work: dict[str, Any] = {"levels": 8, "effort": 256, "rel_error": 1e-9, "time_limit": seconds}
    try:
        if name in GPU_BACKENDS:
            open_device(name, *KERNELS)
        result = estimate("dodecahedron", method="splitting", backend=name, threads=threads, **work)
    except BackendError as error:
        return {"available": False, "reason": str(error)}
    # The host's two are checked against each other.
    passed = name in GPU_BACKENDS or all(agrees(NumpyBackend(), kernel, HOST_CHECK_THREADS) for kernel in KERNELS)
    rate = result.details.get("trajectory_steps", 0) / result.seconds
    return {"available": True, "self_check": "passed" if passed else "FAILED", "steps_per_second": round(rate)}


def _cases() -> dict[str, dict[str, Any]]:
    """Between them, both samplers and splitting with its slices in shared and in global memory."""

    def grid(side: int) -> dict[str, Any]:
        network = grid_network(side, Law.discrete([0, 100, 200], [0.001, 0.4995, 0.4995]))
        near, far = side // 4, 3 * side // 4
        return {"network": network, "source": f"r{near}c{near}", "sink": f"r{far}c{far}", "demand": 200}

    return {
        "dodecahedron, splitting": {"network": "dodecahedron", "method": "splitting", "effort": 256},
        "10 x 10 grid, splitting": grid(10) | {"method": "splitting", "effort": 64},
        "30 x 30 grid, known-cuts": grid(30) | {"method": "known-cuts", "effort": 4},
    }


def _figures(result: Result) -> tuple[Any, ...]:
    return result.unreliability, result.std_error, result.ci


def _compare(case: str, options: dict[str, Any], devices: list[str], seconds: float) -> list[dict[str, Any]]:
    """A row for the CPU, on all its cores, and one for each device."""
    options = options | {"seed": 1, "replications": 2}
    while (on_cpu := estimate(backend="cpu", **options)).seconds < BENCHMARK_SECONDS * seconds * 0.7:
        options["replications"] *= 2 if on_cpu.seconds > seconds / 4 else 4
    row = {"case": case, "replications": options["replications"], "equal": True, "error": ""}
    rows = [row | {"backend": "cpu", "seconds": on_cpu.seconds}]
    for name in devices:
        try:
            result = estimate(backend=name, time_limit=max(10, DEVICE_PATIENCE * on_cpu.seconds), **options)
            done, equal = result.details["replications"], _figures(result) == _figures(on_cpu)
            stopped = (
                {"equal": None, "error": f"stopped after {done:,} replications"} if done < row["replications"] else {}
            )
            rows.append(row | {"backend": name, "seconds": result.seconds, "equal": equal} | stopped)
        except BackendError as error:
            rows.append(row | {"backend": name, "seconds": None, "equal": None, "error": str(error)})
    return rows
