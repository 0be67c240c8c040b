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

    def start(self, check: Callable[[], None]) -> float:
        """Make the root, after step 0, the only trajectory of the last generation, and return its weight."""

    def advance(self, step: int, keys: np.ndarray, parents: np.ndarray, check: Callable[[], None]) -> np.ndarray:
        """Make the next generation and return its weights (float64 [slots]), valid until the next call.

        Each replication has a key (uint64), and an equal number of whole groups of slots. Slot i continues slot
        `parents[i]` (int32) of the last generation. A replication's parents ascend, and end with -1 for empty slots.

        A weight is 0 if the slot is empty or meets the demand, and otherwise the chance of escaping lethal repairs in
        the next step. A negative weight ends the trajectory: it is minus the probability that it fails at time 1.
        After a move, the weight is 1 if it was accepted; if not, the slot holds its parent's state.

        A long call runs `check` now and then, which raises when time is out.
        """

    def states(self, slots: np.ndarray) -> np.ndarray:
        """word [slots, rows]: these trajectories of the last generation, which must be ones that go on."""


class Walker(Protocol):
    def walk(self, job: Job, groups: int, check: Callable[[], None]) -> np.ndarray:
        """int64 [groups]: the leaves that no known cut explains, in equal runs of the job's trees."""


class Backend(Protocol):
    name: str

    def populate(self, tables: Tables, slots: int) -> Population: ...

    def walker(self, forest: Forest, transport: Transport) -> Walker: ...

    def slot_bytes(self, tables: Tables) -> int: ...
