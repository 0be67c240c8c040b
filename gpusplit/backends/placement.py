"""Which work a device gets, and what happens when it fails.

Every back end gives the same bits, so these choices may go by the clock, and the CPU can redo whatever was lost.
"""

import contextlib
import math
import os
from collections.abc import Callable
from typing import Generic, TypeVar

from gpusplit.backends.cuda import selection
from gpusplit.backends.cuda.driver import is_out_of_memory, library, one_line
from gpusplit.backends.cuda.protocol import LEAST_THREADS, Device
from gpusplit.backends.cuda.selection import Kernel
from gpusplit.backends.cuda.sizing import Sizer
from gpusplit.core.jit.compiler import working_clock
from gpusplit.core.montecarlo.run import OutOfTime, Run
from gpusplit.model.errors import BackendError, InputError
from gpusplit.model.settings import GPU_BACKENDS

T = TypeVar("T")
# The CPU's seconds that are worth starting CUDA for, and worth a device that has been started.
START_SECONDS, WARM_SECONDS = 2.0, 0.1
# Under `auto` a device is dropped once it has taken these seconds, and so many times the CPU's.
GRACE_SECONDS, SLOWER = 1.0, 1.25
MEMORY_SHARE = 0.8
SHARERS = "GPUSPLIT_GPU_SHARERS"
"""The environment variable with the number of processes that share the device."""
# A batch is lost at Ctrl-C. Under `auto` the first holds so many of the CPU's seconds; later ones aim at the device's.
FIRST_BATCH_SECONDS, BATCH_SECONDS = 4.0, 0.5
MIB = 2**20


class _Unsuited(Exception):
    """The device works, but not for this."""


class Placement:
    """For one sampler in one run. One thread uses it."""

    def __init__(self, run: Run, kernel: Kernel) -> None:
        self.run, self._kernel, self.named = run, kernel, run.settings.backend in GPU_BACKENDS
        self._barred = not self.named and run.settings.backend != "auto"
        self._device: Device | None = None
        self._credit, self._since = math.inf if self.named else GRACE_SECONDS, 0.0
        self._budget, self._asked = math.inf, 0

    def wants(self, seconds: float, ahead: float = 1.0) -> bool:
        """Whether a device should get what takes the CPU so long, if `ahead` times as much is coming in all."""
        if self._barred or seconds < WARM_SECONDS:
            return False
        coming = seconds * ahead if self.named else min(seconds * ahead, self.run.seconds_left)
        if self._device is None and (coming >= START_SECONDS or selection.started()):
            self._device, note = selection.choose_device(self.run.settings.backend, self._kernel)
            self._barred = self._device is None
            self.run.note(note)
        return self._device is not None

    def allow(self, seconds: float) -> None:
        """The CPU would need so long for the work that is coming."""
        self._credit += SLOWER * seconds

    def check(self) -> None:
        """Between launches."""
        self.run.check()
        if working_clock() - self._since > self._credit:
            raise _Unsuited("it was slower than the CPU")

    def fitting(self, wanted: int, each: int, what: str) -> int:
        """How many of `what`, at `each` bytes, to allocate. If that then fails, the next answer is half."""
        if self._budget == math.inf:
            assert self._device is not None
            free, total = self._device.memory()
            sharers = os.environ.get(SHARERS, "")
            self._budget = MEMORY_SHARE * min(free, total / max(1, int(sharers) if sharers.isdecimal() else 1))
        if each > self._budget:
            raise _Unsuited(
                f"{what} needs {math.ceil(each / MIB):,} MiB of the GPU's memory, which it does not have to spare; "
                "see what else uses it (nvidia-smi)"
            )
        count = min(wanted, int(self._budget // each))
        self._asked = count * each
        return count

    def attempt(self, work: Callable[[Device], T], drop: Callable[[], None]) -> T | None:
        """None if the CPU must do it instead. `drop` lets go of the arrays that `work` keeps on the device."""
        while (device := self._device) is not None:
            self._since = working_clock()
            try:
                result = work(device)
                self._credit -= working_clock() - self._since
                self.run.backend = device.name
                return result
            except (OutOfTime, InputError):
                raise
            except _Unsuited as error:
                reason = str(error)
            except Exception as error:  # drivers fail in many ways
                if is_out_of_memory(error) and self._asked:
                    reason, self._budget = "", self._asked / 2
                else:
                    reason = one_line(error)
                    selection.report_fault(device, reason)
            drop()
            self.release()
            if reason:
                self._give_up(device, reason)
        return None

    def _give_up(self, device: Device, reason: str) -> None:
        self._device, self._barred, self.run.backend = None, True, "cpu"
        if self.named:
            raise BackendError(f"back end {device.name} failed: {reason}. --backend cpu gives the same answer")
        self.run.note(f"back end {device.name} was dropped, and the CPU finished with the same answer: {reason}")

    def note_if_unused(self) -> None:
        if self._device is None and not self._barred and not self.named:
            self.run.note("back end cpu, because a GPU would not pay for this" if library() else selection.NO_DRIVER)

    def release(self) -> None:
        if self._device is not None:
            with contextlib.suppress(Exception):  # after a fault, every call fails
                self._device.release()


class DeviceBatches(Generic[T]):
    """The main sampling's `Offload`. A back end that was asked for by name gets all of it.

    work(first, count) does that many replications or fewer, and returns their number and result; or None.
    `width` is the threads that a replication gives a launch, and `seconds_each` the CPU's pace, if there is a forecast.
    Under `auto`, batches are never so small that their launches would be, nor below `least`, while there are so many.
    """

    def __init__(
        self, placement: Placement, work: Callable[[int, int], tuple[int, T] | None], width: int, seconds_each: float,
        least: int = 1,
    ) -> None:  # fmt: skip
        self._placement, self._work, self._seconds_each = placement, work, seconds_each
        self._enough = 1 if placement.named else math.ceil(LEAST_THREADS / width)
        self._least = 1 if placement.named else max(least, self._enough)
        self._sizer: Sizer | None = None

    def wants(self, left: int, seconds_each: float) -> bool:
        self._seconds_each = seconds_each or self._seconds_each
        seconds = math.inf if self._placement.named else left * self._seconds_each
        return left >= self._enough and self._placement.wants(seconds)

    def take(self, first: int, left: int) -> tuple[int, T] | None:
        placement, run = self._placement, self._placement.run
        if self._sizer is None:
            size = 0 if placement.named else min(FIRST_BATCH_SECONDS, run.seconds_left / 2) / self._seconds_each
            self._sizer = Sizer(int(size), self._least, BATCH_SECONDS, math.inf)
        count, began = self._sizer.next(left), working_clock()
        placement.allow(count * self._seconds_each)
        if taken := self._work(first, count):
            self._sizer.record(taken[0], working_clock() - began, run.seconds_left / 2)
        return taken
