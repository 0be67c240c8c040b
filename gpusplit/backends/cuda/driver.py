"""Asking the CUDA driver itself, which is quick where importing a CUDA package takes seconds."""

import ctypes
import functools
import sys
import textwrap
from typing import NamedTuple

COMPUTE_MODE, CAPABILITY_MAJOR, CAPABILITY_MINOR = 20, 75, 76  # of CUdevice_attribute
EXCLUSIVE_PROCESS = 3  # of CUcomputemode
OLDEST_FOR_CUDA_13 = 75


class Card(NamedTuple):
    name: str
    architecture: int
    """89 for sm_89."""
    driver: int
    """13000 for one that supports CUDA 13.0."""

    @property
    def extra(self) -> str:
        return "cuda13" if self.architecture >= OLDEST_FOR_CUDA_13 and self.driver >= 13000 else "cuda12"


@functools.cache
def library() -> ctypes.CDLL | None:
    """Loading it does not start CUDA."""
    try:
        return ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None


def _driver() -> ctypes.CDLL | None:
    driver = library()
    return driver if driver and driver.cuInit(0) == 0 else None


def count_devices() -> int:
    driver, count = _driver(), ctypes.c_int(0)
    return count.value if driver and driver.cuDeviceGetCount(ctypes.byref(count)) == 0 else 0


def admits_one_process(index: int) -> bool:
    """Whether this GPU is in exclusive-process mode."""
    driver, device, mode = _driver(), ctypes.c_int(0), ctypes.c_int(0)
    if driver and driver.cuDeviceGet(ctypes.byref(device), index) == 0:
        driver.cuDeviceGetAttribute(ctypes.byref(mode), COMPUTE_MODE, device)
    return mode.value == EXCLUSIVE_PROCESS


def first_card() -> Card | None:
    """The one that this process uses."""
    driver, name = _driver(), ctypes.create_string_buffer(256)
    device, major, minor, version = (ctypes.c_int(0) for _ in range(4))
    if not driver or not count_devices() or driver.cuDeviceGet(ctypes.byref(device), 0):
        return None
    driver.cuDeviceGetName(name, len(name), device)
    driver.cuDeviceGetAttribute(ctypes.byref(major), CAPABILITY_MAJOR, device)
    driver.cuDeviceGetAttribute(ctypes.byref(minor), CAPABILITY_MINOR, device)
    driver.cuDriverGetVersion(ctypes.byref(version))
    return Card(name.value.decode(errors="replace"), 10 * major.value + minor.value, version.value)


def is_out_of_memory(error: BaseException) -> bool:
    """Each package, and each of their layers, has its own exception for it."""
    return isinstance(error, MemoryError) or any(word in str(error) for word in ("OUT_OF_MEMORY", "MemoryAllocation"))


def one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {textwrap.shorten(str(error), 200, placeholder=' ...')}"
