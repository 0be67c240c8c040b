"""Random capacities for one trajectory, in code that the CPU and numba-cuda share.

Draws are stratified within a group of 32 trajectories, as in a Latin hypercube. One random word gives each lane a
different rank from 0 to 31, and all of them one offset; a lane's uniform number is (rank + offset) / 32. Each lane
by itself is exactly uniform, so that estimates stay unbiased, and a word serves 32 lanes in place of one.

No product here feeds a sum directly: a GPU would fuse the two, round differently, and part from the CPU.
"""

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Ladder
from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.jit.random import subkey, uniform
from gpusplit.core.jit.vectors import LANES

OFFSET_BITS = 48
# A component's random words in one step: for its band, its place within a continuous band, and a redraw or a move.
BAND, PLACE, EXTRA, WORDS = range(4)
GALOIS_POLYNOMIAL = 0b100101


def make_ranks() -> np.ndarray:
    """int8 [31 * 32]: the products in the field of 32 elements, without the row of zeros.

    A random row, plus a random element, gives any two lanes any two different ranks with equal probability. So the
    variance is the same as with a wholly random permutation.
    """
    rows = [np.arange(LANES)]
    while len(rows) < LANES - 1:
        doubled = rows[-1] << 1
        rows.append(np.where(doubled & LANES, doubled ^ GALOIS_POLYNOMIAL, doubled))
    return np.concatenate(rows).astype(np.int8)


@device
def strata(key: np.uint64, component: int, purpose: int) -> tuple[int, int, int]:
    """Where the lanes' row starts in the ranks, the element to add to it (by xor), and the offset in 48 bits."""
    word = subkey(key, WORDS * component + purpose)
    low = signed(word & np.uint64(0xFFFF))
    return ((low >> 5) * (LANES - 1) >> 11) * LANES, low & (LANES - 1), signed(word >> np.uint64(16))


@device
def fraction(rank: int, offset: int) -> float:
    """A lane's uniform number, in (0, 1]."""
    return ((rank << OFFSET_BITS) + offset + 1) * 2.0**-53


@device
def last_rank_within(probability: float, offset: int) -> int:
    """The highest rank whose `fraction` is at most `probability`, or -1."""
    return (signed(probability * 2.0**53) - 1 - offset) >> OFFSET_BITS


@device
def first_reaching(table: np.ndarray, start: int, count: int, value: float) -> int:
    """The first of `count` ascending entries that is at least `value`, or else the last."""
    while count > 1:
        half = count >> 1
        start += half * (table[np.uint64(start + half - 1)] < value)
        count -= half
    return start


@device
def last_band_below(ladder: Ladder, component: int, limit: int) -> int:
    """The component's highest band that starts below `limit`."""
    band, count = signed(ladder.start[np.uint64(component)]), signed(ladder.length[np.uint64(component)])
    while count > 1:
        half = count >> 1
        band += half * (ladder.low[np.uint64(band + half)] < limit)
        count -= half
    return band


@device
def chance_below(ladder: Ladder, table: np.ndarray, band: int, capacity: int, limit: int) -> float:
    """The probability that a step leaves `capacity` below `limit`, whose `last_band_below` is `band`."""
    at = np.uint64(band)
    low, high = ladder.low[at], ladder.high[at]
    if high < limit or low <= capacity:
        return table[at]
    before = table[np.uint64(band - 1)]
    return before + (table[at] - before) * np.float64(limit - low) / np.float64(high - low + 1)


@device
def redraw_below(
    ladder: Ladder, table: np.ndarray, key: np.uint64, component: int, lane: int, capacity: int, limit: int
) -> int:
    """The capacity after a step, given that it stays below `limit`."""
    start, last = signed(ladder.start[component]), last_band_below(ladder, component, limit)
    if ladder.low[np.uint64(last)] <= capacity:
        return capacity
    own = subkey(key, WORDS * component + EXTRA)
    draw = uniform(own, lane) * chance_below(ladder, table, last, capacity, limit)
    band = np.uint64(first_reaching(table, start, last - start + 1, draw))
    low, high = ladder.low[band], min(ladder.high[band], limit - 1)
    if low <= capacity:
        return capacity
    return low if low == high else min(high, low + signed(uniform(own, LANES + lane) * np.float64(high - low + 1)))
