"""What the samplers ask of a back end."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from gpusplit.algorithms.depth_first.seeds import Job
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.fixed_effort.tables import Tables
from gpusplit.core.maxflow.transport import Transport


class Population(Protocol):
    """Two generations of trajectories, kept wherever the back end computes. One thread uses it at a time."""

    def advance(
        self, step: int, keys: np.ndarray, effort: int, parents: np.ndarray, check: Callable[[], None]
    ) -> np.ndarray:
        """Make the next generation and return its weights (float64 [slots]), valid until the next call.

        Slot i continues slot `parents[i]` (int32) of the last generation, or stays empty with weight 0 if that is
        negative. At step 0 it continues the root. It is trajectory `i % effort` under `keys[i // effort]` (uint64).
        A long call runs `check` now and then, which raises when time is out.
        """


class Walker(Protocol):
    def walk(self, job: Job, groups: int, check: Callable[[], None]) -> np.ndarray:
        """int64 [groups]: the leaves that no known cut explains, in equal runs of the job's trees."""


class Backend(Protocol):
    name: str

    def populate(self, tables: Tables, slots: int) -> Population: ...

    def walker(self, forest: Forest, transport: Transport) -> Walker: ...

    def slot_bytes(self, tables: Tables) -> int: ...
