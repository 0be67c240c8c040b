"""Exponential tilts. A gain G has the weight w(θ) = -log E exp(-θ G).

For every θ, a cut is short with probability at most exp(θ (demand - 1) - the sum of its members' weights).
"""

import math
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot, device
from gpusplit.core.problem.laws import law_of_band
from gpusplit.core.problem.problem import Problem

THETAS = 0.3 * 1.36 ** np.arange(48)
"""Times the largest demand."""


class Tilts(NamedTuple):
    theta: np.ndarray  # float64 [tilts]
    weight: np.ndarray  # float64 [laws, tilts]
    law_of: np.ndarray  # int64 [components]
    gap: np.ndarray  # float64 [laws] the widest stretch that a law jumps over


@device
def tilted_mass(theta: float, probability: float, gain: int, width: int) -> float:
    """E[exp(-θ G); this band], for a band of `width` values from `gain` up."""
    mass = probability * math.exp(-theta * gain)
    return mass if width == 1 else mass * math.expm1(-theta * width) / (width * math.expm1(-theta))


@compiled_when_hot
def _weigh_laws(
    first: np.ndarray, probability: np.ndarray, low: np.ndarray, high: np.ndarray, theta: np.ndarray, weight: np.ndarray
) -> None:
    for law in range(len(weight)):
        start, before = first[law], -1.0
        for tilt in range(len(theta)):
            total = 0.0
            for band in range(start, first[law + 1]):
                gain = low[band] - low[start]
                if theta[tilt] * gain > 750:
                    break
                total += tilted_mass(theta[tilt], probability[band], gain, high[band] - low[band] + 1)
            if total == before:  # only the lowest value is left
                weight[law, tilt:] = weight[law, tilt - 1]
                break
            weight[law, tilt], before = -math.log(total), total


def make_tilts(problem: Problem) -> Tilts:
    laws, theta = problem.laws, THETAS / problem.demands.max()
    weight = np.empty((len(laws.first) - 1, len(theta)))
    _weigh_laws(*laws, theta, weight)
    jumps = np.where(np.diff(law_of_band(laws), prepend=-1), 0, laws.low - np.roll(laws.high, 1))
    return Tilts(theta, weight, problem.law_of, np.maximum.reduceat(jumps, laws.first[:-1]).astype(float))
