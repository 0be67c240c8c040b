"""Capacities and demands as exact integers, by their decimal values."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from gpusplit.core.problem.laws import Laws, tidy_laws
from gpusplit.model.laws import Law

# Twice the demand must fit the state's word: int32 for the usual continuous grid, else int64.
NARROW_GRID = 2**30 - 1
WIDE_GRID = 2**52
LARGEST_DEMAND = 2**61
# Continuous capacities need this many grid points between two numbers that the user wrote.
FINENESS = 100_000
# With so many divisors, coarser grids can keep the user's numbers on their points too.
ROUND_GRAIN = 2**9 * 3 * 5
ROUNDED = (
    "some capacities have too many digits for exact arithmetic, and were rounded up by under 1e-18 of the demand: "
    "a flow that falls short by no more than that may count as enough"
)


class Scaled(NamedTuple):
    laws: Laws
    demands: list[int]
    unit: Fraction
    warnings: tuple[str, ...]


def exact(value: float) -> Fraction:
    return Fraction(Decimal(repr(float(value))))


def exact_sum(values: Sequence[float]) -> Fraction:
    digits, places = _decimals(np.array(values, float))
    most = max(places, default=0)
    return Fraction(sum(each * 10 ** (most - own) for each, own in zip(digits, places, strict=True)), 10**most)


def common_factor(values: Sequence[Fraction]) -> Fraction:
    denominator = math.lcm(*(value.denominator for value in values))
    return Fraction(math.gcd(*(value.numerator * (denominator // value.denominator) for value in values)), denominator)


def _decimals(values: np.ndarray) -> tuple[list[int], list[int]]:
    """Each value's shortest decimal spelling, as its digits and its number of places."""
    whole, own = np.zeros(len(values), np.int64), np.full(len(values), -1)
    for count in range(8, -1, -1):  # up to 15 digits, only one decimal gives a float back
        shifted = np.round(np.minimum(values, 1e15) * 10.0**count)
        fits = (shifted < 1e15) & (shifted / 10.0**count == values)
        whole[fits], own[fits] = shifted[fits], count
    digits, places = whole.tolist(), own.tolist()
    for index in np.flatnonzero(own < 0).tolist():
        spelled = Decimal(repr(float(values[index])))
        places[index] = max(0, -int(spelled.as_tuple().exponent))
        numerator, denominator = spelled.as_integer_ratio()
        digits[index] = numerator * 10 ** places[index] // denominator
    return digits, places


def _finer(step: int, values: Iterable[tuple[int, int]], top: int) -> tuple[int, bool]:
    """Refine `step` to divide these (places, value)s, the shortest first, while `top` fits. Says if all were taken."""
    by_places = defaultdict(list)
    for places, value in values:
        by_places[places].append(value)
    for places in sorted(by_places):
        finer = math.gcd(step, *by_places[places])
        if finer and top > finer * LARGEST_DEMAND:
            return step, False
        step = finer
    return step, True


def scale(laws: Sequence[Law], demands: Sequence[Fraction]) -> Scaled:
    """Clip at the largest demand, and divide by the coarsest unit that loses nothing.

    Where no unit fits the word, the numbers with the fewest digits stay exact and the others are rounded up, as the
    demands are. So whatever meets a demand exactly still does.
    """
    counts = np.fromiter((len(law.bands) for law in laws), np.int64, len(laws))
    table = np.fromiter(chain.from_iterable(chain.from_iterable(law.bands for law in laws)), float, 3 * counts.sum())
    probability, low, high = table.reshape(-1, 3).T
    law = np.repeat(np.arange(len(laws)), counts)
    spread = np.isin(law, law[low < high])
    ends = np.unique(np.concatenate([low, high]))
    ends = ends[ends <= float(max(demands)) * (1 + 1e-9)]
    digits, places = _decimals(ends)
    denominator = math.lcm(10 ** max(places, default=0), *(demand.denominator for demand in demands))
    shifts = {count: denominator // 10**count for count in set(places)}
    wanted = [demand.numerator * (denominator // demand.denominator) for demand in demands]
    top = max(wanted)
    values = [value for each, count in zip(digits, places, strict=True) if (value := each * shifts[count]) < top]
    ends = ends[: len(values)]
    continuous = bool(np.isin(low[low < high], ends).any())
    # Only the states of discrete laws can tie. A demand between two of their sums may be rounded up.
    states = np.isin(ends, low[~spread]).tolist()
    step, all_states = _finer(0, ((places[n], value) for n, value in enumerate(values) if states[n]), top)
    all_ends = True
    if continuous:
        step, all_ends = _finer(step, [*((-1, each) for each in wanted), *zip(places, values, strict=False)], top)
    step, grain = step or top, 1
    steps = -(-top // step)
    if not all_states:
        grain = LARGEST_DEMAND // steps
    elif continuous:
        grain = max(1, (NARROW_GRID if all_ends and steps * FINENESS <= NARROW_GRID else WIDE_GRID) // steps)
        grain -= grain % ROUND_GRAIN if grain > ROUND_GRAIN else 0
    whole_demands = [-(-each * grain // step) for each in wanted]
    whole = np.array([*(-(-value * grain // step) for value in values), max(whole_demands)], np.int64)
    on_grid = _on_grid(law, probability, low, high, ends, whole, float(max(demands)))
    return Scaled(on_grid, whole_demands, Fraction(step, denominator * grain), () if all_states else (ROUNDED,))


def _on_grid(
    law: np.ndarray, probability: np.ndarray, low: np.ndarray, high: np.ndarray, ends: np.ndarray, whole: np.ndarray,
    top: float,
) -> Laws:  # fmt: skip
    """`whole` has the integer for each of `ends`, and then the ceiling, for all that is above them."""
    above = np.searchsorted(ends, high)
    start, ceiling = whole[np.searchsorted(ends, low)], whole[-1]
    end = np.where(low < high, np.maximum(start, whole[above] - 1), start)
    clipped = np.flatnonzero((above == len(ends)) & (low < high) & (start < ceiling))
    density = probability[clipped] / (high[clipped] - low[clipped])
    probability = np.concatenate([probability, density * (high[clipped] - top)])
    probability[clipped] = density * (top - low[clipped])
    full = np.full(len(clipped), ceiling)
    return tidy_laws(np.concatenate([law, law[clipped]]), probability, np.append(start, full), np.append(end, full))
