"""The random numbers again, in NumPy, for the references that check the kernels."""

import numpy as np


def subkeys(keys: np.ndarray, counters: np.ndarray | int) -> np.ndarray:
    z = keys + (np.atleast_1d(counters).astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def uniforms(keys: np.ndarray, counter: np.ndarray | int) -> np.ndarray:
    return (subkeys(keys, counter) >> np.uint64(11)) / 2.0**53
