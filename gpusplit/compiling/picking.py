"""Choosing by weight, in compiled code."""

import numpy as np

from gpusplit.compiling.jit import device


@device
def pick(cumulative: np.ndarray, fraction: float) -> int:
    """The entry that holds this fraction of the way along the total."""
    return min(np.searchsorted(cumulative, fraction * cumulative[-1], side="right"), len(cumulative) - 1)
