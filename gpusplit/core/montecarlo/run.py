"""One estimation in progress: its settings, seed, clock and progress."""

import contextlib
import copy
import hashlib
import math
import secrets
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import working_clock
from gpusplit.core.jit.processes import available_cores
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
        self._name, self._span = "", (0.0, 1.0)

    def part(
        self, name: str = "", time: float = 1.0, span: tuple[float, float] = (0, 1), quiet: bool = False,
        seconds: float = math.inf, **settings: Any,
    ) -> "Run":  # fmt: skip
        """A stage, with notes of its own and, if it is named, random numbers too.

        It may take this share of the time that is left, and at most these `seconds`. Its progress fills this span of
        the whole, unless it is `quiet`.
        """
        part, (low, high) = copy.copy(self), self._span
        part.settings, part.notes = replace(self.settings, **settings) if settings else self.settings, []
        part._name, part._limit = (
            self._name + (name and name + "/"),
            self.seconds + min(seconds, time * self.seconds_left),
        )
        part._span = (low + span[0] * (high - low), low + span[1] * (high - low))
        part._progress = None if quiet else self._progress
        return part

    @property
    def is_watched(self) -> bool:
        return self._progress is not None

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
        limit, self._limit = self._limit, self._limit + seconds
        try:
            yield
        finally:
            self._limit = limit

    @contextlib.contextmanager
    def within(self, time: float) -> Iterator[None]:
        """For a while, allow only this share of the time that is left, even to work that already holds this run."""
        limit, self._limit = self._limit, self.seconds + time * self.seconds_left
        try:
            yield
        finally:
            self._limit = limit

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
        digest = hashlib.blake2b(f"{self.seed}/{self._name}{stream}".encode(), digest_size=8).digest()
        return np.uint64(int.from_bytes(digest, "little"))

    def report(self, fraction: float, unreliability: float, rel_error: float) -> None:
        if self._progress:
            by_clock = self.seconds / self.settings.seconds_allowed
            fraction = self._span[0] + min(1.0, fraction) * (self._span[1] - self._span[0])
            self._progress(Progress(min(1.0, max(fraction, by_clock)), unreliability, rel_error))
