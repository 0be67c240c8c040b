"""A binary min-heap in two arrays, for compiled code. Both functions return the new size."""

import numpy as np

from gpusplit.core.jit.compiler import device


@device
def heap_push(keys: np.ndarray, items: np.ndarray, size: int, key: float, item: int) -> int:
    hole = size
    while hole > 0 and keys[(hole - 1) >> 1] > key:
        above = (hole - 1) >> 1
        keys[hole], items[hole] = keys[above], items[above]
        hole = above
    keys[hole], items[hole] = key, item
    return size + 1


@device
def heap_pop(keys: np.ndarray, items: np.ndarray, size: int) -> int:
    """Remove entry 0, which the caller has read."""
    size -= 1
    hole, below = 0, 1
    while below < size:
        below += (below + 1 < size) & (keys[below + 1] < keys[below])
        if keys[below] >= keys[size]:
            break
        keys[hole], items[hole] = keys[below], items[below]
        hole, below = below, 2 * below + 1
    keys[hole], items[hole] = keys[size], items[size]
    return size
