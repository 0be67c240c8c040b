"""How to estimate: the method and its knobs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from textwrap import shorten
from typing import Any

from gpusplit.model.errors import InputError

METHODS = (
    "auto",
    "splitting",
    "fixed-splitting",
    "crude",
    "bounds",
    "stratified",
    "recursive",
    "known-cuts",
    "permutation",
    "turnip",
    "turnip-splitting",
    "generalized-splitting",
    "paths",
    "frontier",
)
GPU_METHODS = ("auto", "splitting", "fixed-splitting", "crude", "known-cuts")
GPU_BACKENDS = ("cupy", "numba-cuda")
BACKENDS = ("auto", *GPU_BACKENDS, "cpu", "numpy")
CLOCKS = ("gradual", "mlcp", "mlcp-smallest-first")
FLOWS = ("augmenting", "push-relabel", "restart")
DEFAULT_TIME_LIMIT = 60.0

_CHOICES = {"method": METHODS, "backend": BACKENDS, "clock": CLOCKS, "flow": FLOWS}
_WHOLE_RANGES = {
    "threads": (1, 4096),
    "seed": (0, 2**64 - 1),
    "effort": (1, 2**30),
    "replications": (1, 2**40),
    "levels": (1, 100_000),
    "decompositions": (1, 2**24),
    "memory": (1, 2**30),
}
_OPEN_RANGES = {"rel_error": 1.0, "confidence": 1.0, "time_limit": math.inf}


def _thresholds(given: Any) -> tuple[float, ...]:
    listed = list(given)
    numbers = [float(each) for each in listed if isinstance(each, Real)]
    if not numbers or len(numbers) < len(listed) or not all(a < b <= 1 for a, b in pairwise([0, *numbers])):
        raise InputError(
            f"the thresholds of --levels must ascend from above 0 to at most 1, not {shorten(str(listed), 60)}"
        )
    if len(numbers) > (most := _WHOLE_RANGES["levels"][1]):
        raise InputError(f"--levels takes at most {most:,} thresholds, not {len(numbers):,}")
    return (*numbers, 1.0) if numbers[-1] < 1 else tuple(numbers)


@dataclass(frozen=True)
class Settings:
    """None means "choose for me"."""

    method: str = "auto"
    backend: str = "auto"
    threads: int | None = None
    seed: int | None = None
    rel_error: float = 0.01
    time_limit: float | None = None
    """Seconds. By default 60, or none when `replications` fixes the work."""
    confidence: float = 0.95
    effort: int | None = None
    replications: int | None = None
    levels: int | tuple[float, ...] | None = None
    """How many, evenly spaced; or their thresholds, which ascend from above 0 to 1. A last 1 may be left out."""
    clock: str = "gradual"
    flow: str = "augmenting"
    guide: bool = True
    reduce: bool = True
    decompositions: int | None = None
    """Bulteau and El Khadiri's M."""
    memory: int = 512
    """MiB for trajectories on the host, or for boxes."""

    def __post_init__(self) -> None:
        if listed := isinstance(self.levels, Iterable) and not isinstance(self.levels, str):
            object.__setattr__(self, "levels", _thresholds(self.levels))
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(f"unknown {name} {getattr(self, name)!r}; choose from {', '.join(choices)}")
        for name, (least, most) in _WHOLE_RANGES.items():
            value = getattr(self, name)
            if value is None or (name == "levels" and listed) or (type(value) is int and least <= value <= most):
                continue
            if not isinstance(value, Integral) or not least <= int(value) <= most:
                raise InputError(f"--{name} must be a whole number from {least} to {most:,}, not {value!r}")
            object.__setattr__(self, name, int(value))
        for name, top in _OPEN_RANGES.items():
            value = getattr(self, name)
            if name == "time_limit" and value in (None, math.inf):
                continue
            if not isinstance(value, float | Real) or not 0 < float(value) < top:
                span = "above 0" if top == math.inf else "between 0 and 1"
                raise InputError(f"--{name.replace('_', '-')} must be a number {span}, not {value!r}")

    @property
    def level_count(self) -> int | None:
        return len(self.levels) if isinstance(self.levels, tuple) else self.levels

    @property
    def fixes_splitting(self) -> bool:
        """Whether `auto` is to be `splitting`."""
        return bool(self.effort or self.replications or self.levels)

    @property
    def seconds_allowed(self) -> float:
        if self.time_limit is not None:
            return self.time_limit
        return math.inf if self.replications else DEFAULT_TIME_LIMIT
