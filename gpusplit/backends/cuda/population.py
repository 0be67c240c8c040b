"""Splitting's trajectories on a device: the host's side, which both CUDA back ends share."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from gpusplit.algorithms.fixed_effort.tables import Tables
from gpusplit.backends.cuda.protocol import LEAST_THREADS, Device
from gpusplit.backends.cuda.sizing import Sizer
from gpusplit.backends.host.cpu import CpuPopulation

FIRST_LAUNCH = 4 * LEAST_THREADS


def slot_bytes(device: Device, tables: Tables) -> int:
    scratch = sum(rows * np.dtype(kind).itemsize for rows, kind in device.step_scratch(tables))
    return 2 * tables.root.nbytes + scratch + 20  # and a key, a parent and a weight


class DevicePopulation:
    """Buffers are [rows, slots], so that neighbouring threads use neighbouring words of an aligned row."""

    def __init__(self, device: Device, tables: Tables, slots: int) -> None:
        self._device, self._tables, self._launch = device, tables, device.stepper(tables)
        device.release()  # a smaller population's arrays, which a pool would keep
        stride, word = (slots + 31) // 32 * 32, tables.root.dtype
        # Step 0 draws nothing and is one long search, which a single thread of a device would take far longer over.
        host = CpuPopulation(tables, 1)
        self._root_weight = host.advance(0, np.zeros(1, np.uint64), 1, np.zeros(1, np.int32), lambda: None)[0]
        self._root = device.upload(host.states(1).reshape(-1, 1))
        self._last, self._spare = (device.empty((len(tables.root), stride), word) for _ in range(2))
        self._scratch = [device.empty((rows, stride), kind) for rows, kind in device.step_scratch(tables)]
        self._keys, self._parents, self._weights = (
            device.empty((slots,), kind) for kind in (np.uint64, np.int32, np.float64)
        )
        self._sizers: dict[int, Sizer] = defaultdict(lambda: Sizer(FIRST_LAUNCH, LEAST_THREADS))

    def advance(
        self, step: int, keys: np.ndarray, effort: int, parents: np.ndarray, check: Callable[[], None]
    ) -> np.ndarray:
        device, sizer, count = self._device, self._sizers[step], len(parents)
        weights = np.full(count, self._root_weight)
        if step == 0:
            return weights
        device.write(self._keys[: len(keys)], keys)
        device.write(self._parents[:count], parents if step > 1 else np.minimum(parents, 0))
        buffers = (self._keys, self._parents, self._last if step > 1 else self._root, self._spare, self._weights)
        begin = 0
        while begin < count:
            check()
            end = begin + sizer.next(count - begin)
            with sizer.timing(end - begin):
                self._launch(end - begin, step, effort, begin, end, *buffers, *self._scratch)
                weights[begin:end] = device.read(self._weights[begin:end])
            begin = end
        self._last, self._spare = self._spare, self._last
        return weights
