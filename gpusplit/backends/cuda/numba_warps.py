"""A warp's vote and barrier for numba-cuda. Its simulator has neither, so there they are made of thread barriers."""

import os
import threading
from importlib import import_module
from typing import Any
from weakref import WeakKeyDictionary

from gpusplit.algorithms.fixed_effort import tables
from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.jit.vectors import LANES

cuda: Any = import_module("numba.cuda")  # its decorators and intrinsics have no usable types
ALL_LANES = 0xFFFFFFFF
SIMULATED = os.environ.get("NUMBA_ENABLE_CUDASIM") == "1"
# No result depends on the size of a block, and the simulator starts a real thread for each lane.
GROUPS = 1 if SIMULATED else tables.GROUPS
BLOCK_LANES = GROUPS * LANES

if SIMULATED:
    _votes: WeakKeyDictionary[Any, list[bool]] = WeakKeyDictionary()

    def sync_warp() -> None:
        thread: Any = threading.current_thread()
        thread.syncthreads()

    def ballot(holds: Any) -> int:
        thread: Any = threading.current_thread()
        votes = _votes.setdefault(thread._manager, [False] * LANES)
        votes[thread.threadIdx.x] = bool(holds)
        sync_warp()
        bits = sum(vote << lane for lane, vote in enumerate(votes))
        sync_warp()
        return bits

    def lowest_bit(bits: int) -> int:
        return int(bits & -bits).bit_length() - 1

else:

    @device
    def sync_warp() -> None:
        cuda.syncwarp(ALL_LANES)

    @device
    def ballot(holds: Any) -> int:
        return signed(cuda.ballot_sync(ALL_LANES, holds)) & ALL_LANES

    @device
    def lowest_bit(bits: int) -> int:
        return signed(cuda.ffs(bits)) - 1
