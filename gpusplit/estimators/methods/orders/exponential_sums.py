"""The probability that a sum of independent exponential times exceeds 1, to full relative precision.

By uniformisation: jumps come at the largest rate, and each ends the present phase with probability rate / largest.
Every term is positive, so equal rates and tiny results need no special care.
"""

import math

import numpy as np
from scipy import special

from gpusplit.core.jit.compiler import compiled, device

LARGEST_CANCELLATION = 1e4


def jump_weights(largest: float) -> np.ndarray:
    """The Poisson probabilities of 0, 1, ... jumps, as far as they matter."""
    jumps = np.arange(int(largest + 9 * math.sqrt(largest) + 30))
    return np.exp(special.xlogy(jumps, largest) - largest - special.gammaln(jumps + 1))


@device
def add_phase(arrivals: np.ndarray, weights: np.ndarray, rate: float, largest: float) -> float:
    """Return the probability of being in the next phase at time 1, and move `arrivals` on past that phase.

    `arrivals[n]` is the probability that the phase begins with jump n; before the first it is 1, 0, 0, ...
    """
    leave, stay = min(1.0, rate / largest), max(0.0, (largest - rate) / largest)
    inside = present = 0.0
    for jump in range(len(arrivals)):
        leaving = present * leave
        present = present * stay + arrivals[jump]
        if present < 1e-305:  # subnormal numbers are very slow
            present = 0.0
        inside += present * weights[jump]
        arrivals[jump] = leaving
    return inside


@device
def _closed_form(rates: np.ndarray) -> float:
    """The textbook alternating sum, which is far quicker where it is safe; else -1."""
    total = size = 0.0
    for phase in range(len(rates) - 1, -1, -1):
        numerator = denominator = 1.0
        scale = -rates[phase]
        for other in range(len(rates)):
            if other != phase:
                numerator *= rates[other]
                denominator *= rates[other] - rates[phase]
                if other & 15 == 15:
                    scale += math.log(abs(numerator / denominator))
                    numerator, denominator = 1.0, math.copysign(1.0, denominator)
        if denominator == 0:
            return -1.0
        term = math.copysign(math.exp(scale + math.log(abs(numerator / denominator))), denominator)
        total, size = total + term, size + abs(term)
        if not size < LARGEST_CANCELLATION:  # the answer is at most 1
            return -1.0
    return total if total > 0 and size <= LARGEST_CANCELLATION * total else -1.0


@compiled
def tail(rates: np.ndarray, largest: float, weights: np.ndarray) -> float:
    """P(sum > 1). No rate may be above `largest`, and `weights` is `jump_weights(largest)`."""
    total = _closed_form(rates)
    if total < 0:
        arrivals = np.zeros(len(weights))
        arrivals[0], total = 1.0, 0.0
        for rate in rates:
            total += add_phase(arrivals, weights, rate, largest)
    return min(total, 1.0)
