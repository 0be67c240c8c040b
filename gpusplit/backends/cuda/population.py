"""Splitting's trajectories on a device: the host's side, which both CUDA back ends share."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from gpusplit.algorithms.fixed_effort.tables import BLOCK_LANES, GROUPS, PUSH_RELABEL, Tables
from gpusplit.backends.cuda.protocol import LEAST_THREADS, SHARED_WORDS, Device
from gpusplit.backends.cuda.sizing import Sizer
from gpusplit.backends.host.cpu import CpuPopulation
from gpusplit.core.jit.vectors import LANES

FIRST_LAUNCH = 4 * LEAST_THREADS


def _balances(tables: Tables) -> int:
    return len(tables.graph.first) - 1 if tables.rules.flow == PUSH_RELABEL else 0


def global_words(tables: Tables) -> int:
    """The 32-bit words that one block's slices take in global memory: none, if they fit in shared memory."""
    arcs, nodes = len(tables.graph.head), len(tables.graph.first) - 1
    words = GROUPS * (2 * arcs + 2 * nodes + len(tables.ladder.start) + 2 * _balances(tables))
    return words if words > SHARED_WORDS else 0


def slot_bytes(tables: Tables) -> int:
    states = 2 * tables.root.nbytes + max(1, _balances(tables)) * tables.root.itemsize
    return states + -(-4 * global_words(tables) // BLOCK_LANES) + 13  # and a parent, a weight and a part of a key


class DevicePopulation:
    """Buffers are [rows, slots], so that neighbouring threads use neighbouring words of an aligned row."""

    def __init__(self, device: Device, tables: Tables, slots: int) -> None:
        self._device, self._tables, self._launch = device, tables, device.stepper(tables)
        device.release()  # a smaller population's arrays, which a pool would keep
        blocks, word = -(-slots // BLOCK_LANES), tables.root.dtype
        stride = blocks * BLOCK_LANES
        self._generations = [device.empty((len(tables.root), stride), word) for _ in range(2)]
        self._slices = device.empty((max(1, blocks * global_words(tables)),), np.uint32)
        self._balance = device.empty((max(1, _balances(tables)), stride), word)
        self._keys, self._parents = device.empty((stride // LANES,), np.uint64), device.empty((stride,), np.int32)
        self._weights = device.empty((stride,), np.float64)
        self._sizers: dict[int, Sizer] = defaultdict(lambda: Sizer(FIRST_LAUNCH, LEAST_THREADS))
        self._root = self._last = None
        self._root_weight = 0.0

    def start(self, check: Callable[[], None]) -> float:
        if self._root is None:  # one trajectory is no work for a device
            host = CpuPopulation(self._tables, LANES)
            self._root_weight = host.start(check)
            self._root = self._device.upload(host.states(np.zeros(1, int)).reshape(-1, 1))
        self._last = self._root
        return self._root_weight

    def advance(self, step: int, keys: np.ndarray, parents: np.ndarray, check: Callable[[], None]) -> np.ndarray:
        device, sizer, count = self._device, self._sizers[step], len(parents)
        device.write(self._keys[: len(keys)], keys)
        device.write(self._parents[:count], parents)
        new, weights, begin = self._generations[self._last is self._generations[0]], np.empty(count), 0
        buffers = (self._keys, self._parents, self._last, new, self._weights, self._slices, self._balance)
        while begin < count:
            check()
            end = min(count, begin + -(-sizer.next(count - begin) // BLOCK_LANES) * BLOCK_LANES)
            with sizer.timing(end - begin):
                self._launch(end - begin, step, count // len(keys), begin, end, *buffers)
                weights[begin:end] = device.read(self._weights[begin:end])
            begin = end
        self._last = new
        return weights

    def states(self, slots: np.ndarray) -> np.ndarray:
        return self._device.read(self._last).T[slots]
