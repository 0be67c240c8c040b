"""Capacity laws, as ascending bands of probability."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from gpusplit.model.errors import InputError

MAX_STATES = 10_000
SUM_TOLERANCE = 1e-6


class Band(NamedTuple):
    """With this probability the capacity is uniform on [low, high]; a discrete state has low == high."""

    probability: float
    low: float
    high: float


def as_written(value: Any) -> float:
    """A float32 0.1 means 0.1, not the 0.10000000149 that it would widen to."""
    narrow = getattr(getattr(value, "dtype", None), "name", "") in ("float16", "float32")
    return float(str(value) if narrow else value)


@functools.lru_cache(maxsize=1024)
def _complement(probability: float) -> float:
    return float(1 - Decimal(repr(probability)))


def complement(probability: float) -> float:
    """1 - p by p's decimal digits, so that 0.999999999999 leaves exactly 1e-12."""
    return _complement(probability if type(probability) is float else as_written(probability))


def check_probability(value: float, what: str = "probability") -> float:
    if not 0 <= value <= 1:
        raise InputError(f"{what} {value:g} is not between 0 and 1")
    return value if type(value) is float else as_written(value)


def check_capacity(value: float) -> float:
    if not value >= 0:
        raise InputError(f"capacity {value:g} is {'negative' if value < 0 else 'not a number'}")
    return value if type(value) is float else as_written(value)


@dataclass(frozen=True, slots=True)
class Law:
    """The distribution of one capacity. Build it with `up_down`, `discrete`, `uniform` or `fixed`.

    `math.inf` is an unlimited capacity. A law that stands in for a continuous distribution has a distribution
    function within a factor 1 ± `relative_error` of the true one, give or take `absolute_error`.
    """

    bands: tuple[Band, ...]
    relative_error: float = 0.0
    absolute_error: float = 0.0
    unreached: tuple[float, float] | None = None
    """The top state, if its probability is 0: scaling the failures down brings it back."""

    @staticmethod
    def fixed(capacity: float) -> "Law":
        return Law.up_down(capacity, 0.0)

    @staticmethod
    def up_down(capacity: float, failure_probability: float, availability: float | None = None) -> "Law":
        """Down, else `capacity`. Give `availability` too where it is tiny and known to more digits."""
        return Law.uniform(capacity, capacity, failure_probability, availability)

    @staticmethod
    def uniform(low: float, high: float, failure_probability: float, availability: float | None = None) -> "Law":
        """Down, else uniform between `low` and `high`."""
        low, high = check_capacity(low), check_capacity(high)
        down = check_probability(failure_probability, "failure probability")
        up = complement(down) if availability is None else check_probability(availability, "availability")
        if low > high:
            raise InputError(f"capacity_min {low:g} is above capacity_max {high:g}")
        if low < high == math.inf:
            raise InputError("a uniform capacity needs a finite capacity_max")
        if high == 0:
            return Law((Band(1.0, 0.0, 0.0),))
        if up == 0:
            return Law((Band(down, 0.0, 0.0),), unreached=(low, high))
        return Law((Band(down, 0.0, 0.0), Band(up, low, high)) if down else (Band(up, low, high),))

    @staticmethod
    def discrete(capacities: Iterable[float], probabilities: Iterable[float]) -> "Law":
        """Each capacity with its probability, in any order."""
        values, masses = list(capacities), list(map(check_probability, probabilities))
        if len(values) != len(masses):
            raise InputError(f"{len(values)} capacities but {len(masses)} probabilities")
        if len(values) > MAX_STATES:
            raise InputError(f"{len(values):,} states are over the limit of {MAX_STATES:,} a link")
        states: dict[float, float] = {}
        for value, mass in zip(map(check_capacity, values), masses, strict=True):
            states[value] = states.get(value, 0.0) + mass
        total = math.fsum(masses)
        if abs(total - 1) > SUM_TOLERANCE:
            raise InputError(f"probabilities sum to {total:.10g}, not 1")
        bands = tuple(Band(mass / total, value, value) for value, mass in sorted(states.items()) if mass > 0)
        top = max(states)
        return Law(bands, unreached=None if states[top] else (top, top))

    @property
    def approximate(self) -> bool:
        return bool(self.relative_error or self.absolute_error)

    @property
    def highest(self) -> float:
        return self.bands[-1].high

    @property
    def degraded_probability(self) -> float:
        """The probability of being down or derated: of every band but the top one."""
        return math.fsum(band.probability for band in self.bands[:-1])

    def scaled(self, factor: float) -> "Law":
        """This law with every down or derated state `factor` times as likely."""
        if self.unreached and factor < 1:
            return Law((*self.bands, Band(0.0, *self.unreached))).scaled(factor)
        if factor == 1 or self.unreached or len(self.bands) == 1:
            return self
        if self.approximate:
            raise InputError("--failure-scale does not apply to a scipy.stats law")
        degraded = self.degraded_probability * factor
        if degraded > 1 + 1e-12:
            raise InputError(f"--failure-scale {factor:g} takes a failure probability to {degraded:g}, above 1")
        bands = [band._replace(probability=band.probability * factor) for band in self.bands[:-1]]
        bands.append(self.bands[-1]._replace(probability=complement(min(degraded, 1.0))))
        return Law(tuple(band for band in bands if band.probability > 0))

    def as_switch(self) -> "Law":
        """Capacity 1 whenever this law's capacity is positive: all that connectivity needs."""
        down = math.fsum(band.probability for band in self.bands if band.high == 0)
        up = math.fsum(band.probability for band in self.bands if band.high > 0)
        return Law(Law.up_down(1.0, min(down, 1.0), min(up, 1.0)).bands, self.relative_error, self.absolute_error)


@dataclass(frozen=True, slots=True)
class PartialLaw:
    """What a file said of a law that lacks its capacity, its failure figure or both."""

    capacity: tuple[float, float] | None = None
    """Lowest and highest capacity when up."""
    outage: tuple[float, float] | None = None
    """Probability of being down, and of being up."""
    factor: float = field(default=1.0, kw_only=True)
    """On a capacity that is filled in: the row's lanes, say."""

    def completed(self, capacity: float | None, failure_probability: float | None, flag: str) -> Law:
        """Fill the gaps; `flag` is the option that supplies a missing failure figure."""
        span, outage = self.capacity, self.outage
        of_supply = flag.startswith("--supply")
        column_flag = "--supply-column" if of_supply else "--column"
        if span is None:
            if capacity is None:
                filling = "" if of_supply else "--capacity X for those without one, or "
                raise InputError(f"no capacity; give {filling}{column_flag} capacity=NAME")
            if self.factor != 1:
                capacity = float(Decimal(repr(capacity)) * Decimal(repr(self.factor))) if self.factor else 0.0
            span = (capacity, capacity)
        if outage is None:
            if failure_probability is None:
                raise InputError(
                    f"no failure figure; give {flag} P for those without one, or {column_flag} failure_probability=NAME"
                )
            outage = (failure_probability, complement(failure_probability))
        return Law.uniform(*span, *outage)
