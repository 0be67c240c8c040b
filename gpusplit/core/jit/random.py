"""Counter-based random numbers: a draw depends on what it is for, never on the thread or batch that makes it.

Keys form a tree (seed, stream, replication, level, trajectory, component). Each step is the SplitMix64 output
function of Steele, Lea and Flood (2014), applied to the parent's key plus a counter.
"""

from typing import Any

import numpy as np

from gpusplit.core.jit.compiler import device, signed

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


@device
def subkey(key: np.uint64, counter: int) -> np.uint64:
    z = np.uint64(key) + np.uint64(counter + 1) * GOLDEN
    z = (z ^ (z >> np.uint64(30))) * FIRST_MULTIPLIER
    z = (z ^ (z >> np.uint64(27))) * SECOND_MULTIPLIER
    return z ^ (z >> np.uint64(31))


@device
def unit(word: Any) -> Any:
    """Its upper 53 bits, as a fraction in [0, 1)."""
    return signed(word >> np.uint64(11)) * 2.0**-53


@device
def uniform(key: np.uint64, counter: int) -> float:
    return unit(subkey(key, counter))


def subkeys(keys: Any, counters: Any) -> np.ndarray:
    """`subkey` outside compiled code, for arrays."""
    with np.errstate(over="ignore"):
        return np.asarray(subkey(keys, counters))
