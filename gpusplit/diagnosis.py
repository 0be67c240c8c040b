"""`doctor`: versions, and each back end's self-check and throughput."""

import contextlib
import platform
from importlib import metadata
from typing import Any

from gpusplit.api import estimate
from gpusplit.devices.driver import count_devices
from gpusplit.devices.selection import agrees_with_cpu, choose_backend
from gpusplit.model.errors import BackendError
from gpusplit.model.settings import BACKENDS
from gpusplit.model.version import __version__
from gpusplit.sampling.run import available_cores

PACKAGES = (
    "numpy", "scipy", "numba", "networkx", "cupy-cuda12x", "cupy-cuda13x", "numba-cuda", "distributed", "matplotlib",
    "openpyxl",
)  # fmt: skip


def doctor(seconds: float = 1.0) -> dict[str, Any]:
    """Throughput is in trajectory steps a second, from `seconds` of splitting on the built-in dodecahedron."""
    versions = {"gpusplit": __version__, "python": platform.python_version()}
    for package in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    chosen = choose_backend("auto")
    return {
        "versions": versions,
        "cores": available_cores(),
        "gpus": count_devices(),
        "backends": {name: _examine(name, seconds) for name in BACKENDS if name != "auto"},
        "auto": chosen.backend.name,
        "why": chosen.note,
    }


def _examine(name: str, seconds: float) -> dict[str, Any]:
    try:
        backend = choose_backend(name).backend
    except BackendError as error:
        return {"available": False, "reason": str(error)}
    # Each back end is compared with another, so that the CPU's check is not against itself.
    agrees = agrees_with_cpu(choose_backend("numpy").backend if name == "cpu" else backend)
    threads = 1 if name == "numpy" else None  # its threads only wait for one another
    work: dict[str, Any] = {"levels": 8, "effort": 256, "rel_error": 1e-9, "time_limit": seconds}
    result = estimate("dodecahedron", method="splitting", backend=name, threads=threads, **work)
    rate = result.details.get("trajectory_steps", 0) / result.seconds
    return {"available": True, "self_check": "passed" if agrees else "FAILED", "steps_per_second": round(rate)}
