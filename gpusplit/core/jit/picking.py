"""Choosing by weight, in compiled code."""

import numpy as np

from gpusplit.core.jit.compiler import device

ONE = np.uint64(1)
SHORT_SCAN = np.uint64(10)


@device
def pick(cumulative: np.ndarray, fraction: float) -> int:
    """The entry that holds this fraction of the way along the total."""
    return min(np.searchsorted(cumulative, fraction * cumulative[-1], side="right"), len(cumulative) - 1)


@device
def first_above(table: np.ndarray, start: int | np.uint64, count: int | np.uint64, value: float) -> np.uint64:
    """The first of `count` ascending entries that is above `value`, or else the last."""
    found, left = np.uint64(start), np.uint64(count)
    while left > SHORT_SCAN:
        half = left >> ONE
        found += half * np.uint64(table[found + half - ONE] <= value)
        left -= half
    passed, position = found, found + left - ONE
    while position > found:  # counting beats halving here: it has no branch to mispredict
        position -= ONE
        passed += np.uint64(table[position] <= value)
    return passed
