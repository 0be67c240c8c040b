"""Listeners to numba's compiler: one keeps compilation off the clock, and one tells the user about it."""

import logging
import threading
import time
from typing import Any

from numba.core import event

from gpusplit.core.jit.cache import writable_folder
from gpusplit.core.jit.processes import compile_ahead

SECONDS_BETWEEN_MESSAGES = 4.0
log = logging.getLogger("gpusplit")


class Stopwatch(event.Listener):
    """Wall time during which some thread was compiling, or loading compiled code."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._total = self._since = 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            if not self._depth:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._total += time.perf_counter() - self._since

    def working_clock(self) -> float:
        """Seconds on a clock that stands still during compilation."""
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total

    def __enter__(self) -> None:
        self.on_start(None)

    def __exit__(self, *_: object) -> None:
        self.on_end(None)


class Announcer(event.Listener):
    """numba holds its compiler's lock while it calls this."""

    def __init__(self) -> None:
        self._depth = self._functions = 0
        self._seconds = self._announced_at = self._since = 0.0

    def on_start(self, compilation: Any) -> None:
        if not _is_ours(compilation):
            return
        if not self._depth and not self._functions:
            log.info("compiling for this machine; this happens once, and the result is cached")
            if writable_folder():
                compile_ahead()
        if not self._depth:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, compilation: Any) -> None:
        if not _is_ours(compilation):
            return
        now = time.perf_counter()
        self._depth, self._functions = self._depth - 1, self._functions + 1
        self._seconds, self._since = self._seconds + now - self._since, now
        if self._seconds - self._announced_at >= SECONDS_BETWEEN_MESSAGES:
            self._announced_at = self._seconds
            log.info(f"still compiling: {self._functions} functions done in {self._seconds:.0f} s")


def _is_ours(compilation: Any) -> bool:
    return (compilation.data["dispatcher"].py_func.__module__ or "").startswith("gpusplit")
