"""How much to hand to a device at once."""

import contextlib
import math
from collections.abc import Iterator

from gpusplit.core.jit.compiler import working_clock

GROWTH = 8
# A launch should end well within the two seconds after which a desktop's watchdog would end it.
LAUNCH_SECONDS, LONGEST_LAUNCH = 0.15, 0.8


class Sizer:
    """Grows toward a target duration, and past it while more takes hardly longer: a device that is not full."""

    def __init__(
        self, first: int, least: int, seconds: float = LAUNCH_SECONDS, longest: float = LONGEST_LAUNCH
    ) -> None:
        self._size, self._least, self._seconds, self._longest = max(first, least), least, seconds, longest
        self._quickest = math.inf

    def next(self, left: int, most: int = 2**62) -> int:
        """It leaves no remainder below the least, unless `most` forces that."""
        size = min(self._size, most)
        parts = max(math.ceil(left / most), min(math.ceil(left / size), left // self._least))
        return math.ceil(left / parts)

    def record(self, count: int, seconds: float, longest: float = math.inf) -> None:
        self._quickest = min(self._quickest, seconds)
        target = min(max(self._seconds, 1.5 * self._quickest), self._longest, longest)
        fitting = int(count * target / max(seconds, 1e-6))
        if count >= self._size / 2 or seconds > target:  # a small remainder says nothing of a full launch
            self._size = max(self._least, min(fitting, GROWTH * count))

    @contextlib.contextmanager
    def timing(self, count: int) -> Iterator[None]:
        began = working_clock()
        yield
        self.record(count, working_clock() - began)
