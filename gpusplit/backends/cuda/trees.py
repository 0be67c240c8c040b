"""Stages of trees on a device: the host's side, which both CUDA back ends share."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusplit.algorithms.depth_first.seeds import Seeds
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.depth_first.trees import Stage, walk_shapes
from gpusplit.backends.cuda.protocol import LEAST_THREADS, Device
from gpusplit.backends.cuda.sizing import Sizer

MOST_THREADS = 2**15
FIRST_LAUNCH = 4 * LEAST_THREADS
# What a thread's seeds and rows take, beside its scratch.
SEED_BYTES = 256


class DeviceStages:
    """Only the seeds' rows come back. fitting(threads, bytes each) says how many of them there is memory for."""

    def __init__(self, device: Device, forest: Forest, fitting: Callable[[int, int], int]) -> None:
        self._device, self._fitting, self._shapes = device, fitting, walk_shapes(forest)
        self._thread_bytes = SEED_BYTES + sum(length * np.dtype(kind).itemsize for length, kind in self._shapes)
        fitting(1, self._thread_bytes)
        self._launch = device.walker(forest)
        self._scratch: list[Any] = []
        self._threads = 0
        self._sizers: dict[int, Sizer] = defaultdict(lambda: Sizer(FIRST_LAUNCH, LEAST_THREADS))

    def examine(self, stage: Stage, seeds: Seeds, check: Callable[[], None]) -> np.ndarray:
        device, sizer, count = self._device, self._sizers[stage.first], len(seeds.tree)
        rows, begin = np.empty((count, stage.tallies + stage.words), np.uint32), 0
        while begin < count:
            check()
            end = begin + sizer.next(count - begin)
            threads = self._fitting(max(self._threads, min(end - begin, MOST_THREADS)), self._thread_bytes)
            some = seeds.chosen(slice(begin, end))
            arrays = (
                device.upload(some.keys),
                device.upload(some.commodity),
                device.empty(rows[begin:end].shape, np.uint32),
            )
            if threads != self._threads:
                self._scratch, self._threads = [], 0
                device.release()  # the old scratch, which a pool would keep
                self._scratch = [device.empty((threads, length), kind) for length, kind in self._shapes]
                self._threads = threads
                self._launch(threads, stage, 0, *arrays, *self._scratch)
            with sizer.timing(end - begin):
                self._launch(min(threads, end - begin), stage, end - begin, *arrays, *self._scratch)
                rows[begin:end] = device.read(arrays[-1])
            begin = end
        return rows
