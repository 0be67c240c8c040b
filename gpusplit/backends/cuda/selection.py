"""Opening a CUDA back end. Each of its kernels is checked against the CPU before its first use in a process."""

import importlib.util
import os
import threading
from typing import Literal

from gpusplit.algorithms.fixed_effort.tables import Variant
from gpusplit.backends.cuda.driver import OLDEST_FOR_CUDA_13, first_card, is_out_of_memory, library, one_line
from gpusplit.backends.cuda.protocol import LEAST_THREADS, Device
from gpusplit.core.jit.compiler import off_the_clock
from gpusplit.model.errors import BackendError, install_hint
from gpusplit.model.settings import GPU_BACKENDS

Kernel = Variant | Literal["trees"]
"""A variant of splitting's kernel, or the kernel of the depth-first trees."""
SIMULATED_THREADS = 16
NO_DRIVER = "back end cpu, because no CUDA driver or device was found"
NO_PACKAGE = "back end cpu, because no CUDA package is installed; `gpusplit doctor` says which one suits the GPU"
_opening = threading.RLock()
# By back end: the device, or why it cannot run. And the kernels that have passed.
_devices: dict[str, Device | str] = {}
_passed: set[tuple[str, Kernel]] = set()
_faults: list[str] = []


def installed(name: str) -> bool:
    return importlib.util.find_spec(name.replace("-", "_")) is not None


def started() -> bool:
    return any(not isinstance(each, str) for each in _devices.values())


def report_fault(device: Device, reason: str) -> None:
    """After a fault such as a time-out, CUDA refuses all further work from the process."""
    _faults.append(reason)
    _devices.update(dict.fromkeys(GPU_BACKENDS, f"{device.name} failed earlier in this process ({reason})"))
    _passed.clear()


def faulted() -> bool:
    return bool(_faults)


def _simulated(name: str) -> bool:
    return name == "numba-cuda" and os.environ.get("NUMBA_ENABLE_CUDASIM") == "1"


def _open(name: str) -> Device:
    card = first_card()
    if not installed(name):
        hint = install_hint(card.extra) if card else install_hint("cuda13") + ", or cuda12 for a CUDA 12 driver"
        raise BackendError(f"{name} is not installed; {hint}")
    if not card and not _simulated(name):
        raise BackendError("no CUDA driver or device was found")
    if name == "cupy":
        from gpusplit.backends.cuda.cupy import CupyDevice

        return CupyDevice(importlib.import_module("cupy"))
    from gpusplit.backends.cuda.numba_cuda import NumbaCudaDevice

    return NumbaCudaDevice()


def _check(device: Device, kernel: Kernel) -> None:
    from gpusplit.backends.cuda.backend import DeviceBackend
    from gpusplit.backends.cuda.self_check import agrees

    if not agrees(DeviceBackend(device), kernel, SIMULATED_THREADS if _simulated(device.name) else LEAST_THREADS):
        raise BackendError("it disagrees with the CPU on the self-check")
    _passed.add((device.name, kernel))


def _reason(error: Exception) -> str:
    if isinstance(error, BackendError):
        return str(error)
    if is_out_of_memory(error):
        return f"the GPU's memory is full ({one_line(error)}); see what else uses it (nvidia-smi)"
    card = first_card()
    if card and card.extra == "cuda12":
        old = card.architecture < OLDEST_FOR_CUDA_13
        cause = f"sm_{card.architecture} needs CUDA 12, whatever the driver" if old else "this driver needs CUDA 12"
        return f"{one_line(error)}; {cause}: in an environment without cuda13, {install_hint('cuda12')}"
    return one_line(error)


def open_device(name: str, *kernels: Kernel) -> Device:
    """Raises `BackendError` if it cannot run."""
    with _opening, off_the_clock:
        device = _devices.get(name)
        try:
            device = _devices[name] = device or _open(name)
            for kernel in kernels:
                if not isinstance(device, str) and (name, kernel) not in _passed:
                    _check(device, kernel)
        except Exception as error:  # drivers and compilers fail in many ways, and each means the same here
            device = _reason(error)
            if not is_out_of_memory(error):  # which may pass
                _devices[name] = device
    if isinstance(device, str):
        raise BackendError(f"back end {name} cannot run: {device}")
    return device


def choose_device(name: str, *kernels: Kernel) -> tuple[Device | None, str]:
    """The one named, or under `auto` the first that works, if any; and a note that says which and why."""
    with off_the_clock:
        # Asking for the card starts CUDA, which a process that the user forks later could then not use.
        if name == "auto" and library() and not any(map(installed, GPU_BACKENDS)):
            return None, NO_PACKAGE
        if name == "auto" and not first_card():
            return None, NO_DRIVER
    reasons = []
    for candidate in GPU_BACKENDS if name == "auto" else (name,):
        try:
            return open_device(
                candidate, *kernels
            ), f"back end {candidate}, which passed its self-check against the CPU"
        except BackendError as error:
            if name != "auto":
                raise
            reasons.append(str(error))
    return None, "back end cpu, because " + "; and ".join(reasons)
