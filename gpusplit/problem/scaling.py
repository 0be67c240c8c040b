"""Capacities and demands as exact integers, by their decimal values."""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from gpusplit.model.laws import Law
from gpusplit.problem.problem import IntBand, IntLaw

# Twice the demand must fit the state's word: int32 for the usual continuous grid, else int64.
NARROW_GRID = 2**30 - 1
WIDE_GRID = 2**52
LARGEST_DEMAND = 2**61
# Continuous capacities need this many grid points between two numbers that the user wrote.
FINENESS = 100_000
# With so many divisors, coarser grids can keep the user's numbers on their points too.
ROUND_GRAIN = 2**9 * 3 * 5


class Scaled(NamedTuple):
    laws: list[IntLaw]
    demands: list[int]
    unit: Fraction
    grain: int
    warnings: tuple[str, ...]


def exact(value: float) -> Fraction:
    return Fraction(Decimal(repr(float(value))))


def scale(laws: Sequence[Law], demands: Sequence[Fraction]) -> Scaled:
    """Clip at the largest demand, and divide by the coarsest unit that loses nothing."""
    top = max(demands)
    nearly_top = float(top) * (1 + 1e-9)
    ends = {end for law in laws for band in law.bands for end in band[1:] if end <= nearly_top}
    values = {end: exact(end) for end in ends}
    below = {end: value for end, value in values.items() if value < top}
    continuous = any(band.low < band.high and band.low in below for law in laws for band in law.bands)
    # Discrete flows are multiples of the unit, so a demand between two multiples may be rounded up.
    unit = common_factor([*below.values(), *(demands if continuous else ())]) or top
    grain, warnings = 1, []
    if continuous:
        steps = math.ceil(top / unit)
        grain = max(1, (NARROW_GRID if steps * FINENESS <= NARROW_GRID else WIDE_GRID) // steps)
        if grain > ROUND_GRAIN:
            grain -= grain % ROUND_GRAIN
        unit /= grain
    if top / unit > LARGEST_DEMAND:
        unit, grain = top / WIDE_GRID, 1
        if not continuous:
            warnings.append(
                "capacities have too many digits for exact arithmetic and were rounded to 2e-16 of the demand: "
                "a flow that exactly meets the demand may count as short"
            )
    whole_demands = [math.ceil(demand / unit) for demand in demands]
    ceiling = max(whole_demands)
    whole = {end: round(value / unit) for end, value in below.items()}
    return Scaled([_on_grid(law, whole, float(top), ceiling) for law in laws], whole_demands, unit, grain, (*warnings,))


def common_factor(values: Sequence[Fraction]) -> Fraction:
    denominator = math.lcm(*(value.denominator for value in values))
    return Fraction(math.gcd(*(value.numerator * (denominator // value.denominator) for value in values)), denominator)


def _on_grid(law: Law, whole: dict[float, int], top: float, ceiling: int) -> IntLaw:
    bands = []
    for probability, low, high in law.bands:
        start = whole.get(low, ceiling)
        if low == high or start == ceiling:
            bands.append(IntBand(probability, start, start))
        elif high in whole:
            bands.append(IntBand(probability, start, max(start, whole[high] - 1)))
        else:
            bands.append(IntBand(probability * (top - low) / (high - low), start, ceiling - 1))
            bands.append(IntBand(probability * (high - top) / (high - low), ceiling, ceiling))
    return tidy(bands)


def tidy(bands: Iterable[IntBand]) -> IntLaw:
    """Sorted, with equal bands merged and impossible ones dropped."""
    merged: dict[tuple[int, int], float] = {}
    for probability, low, high in bands:
        if probability > 0:
            merged[low, high] = merged.get((low, high), 0.0) + probability
    if len(merged) == 1:
        return (IntBand(1.0, *next(iter(merged))),)
    return tuple(IntBand(merged[span], *span) for span in sorted(merged))
