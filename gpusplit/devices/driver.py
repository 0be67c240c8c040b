"""What the two CUDA back ends share: the layout of their buffers, and a look for a device."""

import ctypes
import sys

import numpy as np

from gpusplit.simulator.tables import Tables

BLOCK = 128


def blocks_for(threads: int) -> int:
    return (threads + BLOCK - 1) // BLOCK


def padded(slots: int) -> int:
    """Buffers are [rows, padded slots], so that neighbouring threads use neighbouring words of an aligned row."""
    return (slots + 31) // 32 * 32


def device_slot_bytes(tables: Tables) -> int:
    scratch = sum(rows * np.dtype(kind).itemsize for rows, kind in tables.scratch)
    return 2 * tables.root.nbytes + scratch + 20  # and a key, a parent and a weight


def count_devices() -> int:
    """Asks the driver itself, which is quick where importing a CUDA package takes seconds."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return 0
    count = ctypes.c_int(0)
    return count.value if driver.cuInit(0) == 0 and driver.cuDeviceGetCount(ctypes.byref(count)) == 0 else 0
