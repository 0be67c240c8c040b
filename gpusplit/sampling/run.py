"""One estimation in progress: its settings, seed, clock and progress."""

import contextlib
import hashlib
import secrets
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpusplit.compiling.jit import working_clock
from gpusplit.compiling.processes import available_cores
from gpusplit.model.settings import Settings


class Progress(NamedTuple):
    fraction: float
    unreliability: float
    rel_error: float


class OutOfTime(Exception):
    """Raised by `Run.check` to abandon work in hand."""


class Run:
    def __init__(
        self,
        settings: Settings,
        progress: Callable[[Progress], None] | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self.settings = settings
        self.seed = secrets.randbits(32) if settings.seed is None else settings.seed
        self.threads = settings.threads or available_cores()
        self.stop = stop or threading.Event()
        self.abandoned = False
        self.backend = "cpu"
        self.pilot_estimate = 0.0
        self.notes: list[str] = []
        self._progress = progress
        self._began = working_clock()
        self._limit = settings.seconds_allowed

    @property
    def seconds(self) -> float:
        return working_clock() - self._began

    @property
    def seconds_left(self) -> float:
        return self._limit - self.seconds

    def expired(self) -> bool:
        return self.abandoned or self.stop.is_set() or self.seconds_left <= 0

    @contextlib.contextmanager
    def overtime(self, seconds: float) -> Iterator[None]:
        """For a last, brief piece of work that must not be lost to the time limit."""
        self._limit += seconds
        try:
            yield
        finally:
            self._limit = self.settings.seconds_allowed

    def check(self) -> None:
        if self.expired():
            raise OutOfTime

    def why_stopped(self) -> str:
        if self.stop.is_set():
            return "interrupted"
        return f"the time limit of {self.settings.seconds_allowed:g} s was hit"

    def note(self, text: str) -> None:
        """Tell the user of a choice that was made for them."""
        if text and text not in self.notes:
            self.notes.append(text)

    def key(self, stream: str) -> np.uint64:
        """The root of one named stream of random numbers, independent of every other."""
        digest = hashlib.blake2b(f"{self.seed}/{stream}".encode(), digest_size=8).digest()
        return np.uint64(int.from_bytes(digest, "little"))

    def report(self, fraction: float, unreliability: float, rel_error: float) -> None:
        if self._progress:
            by_clock = self.seconds / self.settings.seconds_allowed
            self._progress(Progress(min(1.0, max(fraction, by_clock)), unreliability, rel_error))
