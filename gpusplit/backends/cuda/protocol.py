"""What the launchers ask of a CUDA package. Arrays on a device can be sliced along their first axis."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.fixed_effort.tables import Tables

BLOCK = 128
"""Threads in a block of the depth-first kernel. Splitting's has `BLOCK_LANES`."""
SHARED_WORDS = 6144
"""The 32-bit words of shared memory that a block of splitting has for its slices, as in kernels/block.cuh."""
# Fewer threads leave most of a device idle.
LEAST_THREADS = 1024
Launch = Callable[..., None]
"""launch(threads, *arguments), with a kernel's constant tables already on the device. It does not wait."""


class Device(Protocol):
    name: str

    def empty(self, shape: tuple[int, ...], kind: Any) -> Any: ...

    def upload(self, array: np.ndarray) -> Any: ...

    def write(self, target: Any, array: np.ndarray) -> None: ...

    def read(self, array: Any) -> np.ndarray:
        """Waits for the device."""

    def memory(self) -> tuple[int, int]:
        """The bytes that this process could still get, and those of the whole device."""

    def release(self) -> None:
        """Give the memory of dropped arrays back, for other processes."""

    def stepper(self, tables: Tables) -> Launch:
        """Takes step, the slots of a replication, begin, end, keys, parents, old, new, weights, slices and balances."""

    def walker(self, forest: Forest) -> Launch:
        """Takes the stage, the number of seeds, their keys, commodities and rows, and the scratch.

        With no seeds, it clears the scratch.
        """
