"""Repair clocks: for a step of artificial time, the distribution from which each unsettled component draws a band.

A component keeps a drawn band only if it is above its present one, and a final band settles it. Steps that take the
time from 0 to 1 leave it with exactly its own law. The kernels see only these tables, never the clock.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from gpusplit.problem.problem import IntBand, IntLaw, Problem, flatten_laws

# Under `gradual`, the bands that make up at most this much of a law's lower tail are climbed one by one.
GRADUAL_TAIL = 0.2
TAIL_RATIO = 8
MLCP_PIECES = 16


class Ladder(NamedTuple):
    """The bands that components climb."""

    start: np.ndarray  # uint32 [components] its lowest band
    length: np.ndarray  # uint32 [components] its number of bands
    final: np.ndarray  # uint8 [bands]
    low: np.ndarray  # int64 [bands]
    high: np.ndarray  # int64 [bands]


def _cut(law: IntLaw, clock: str) -> IntLaw:
    """Cut uniform bands so that the lowest band is one value, and the lower tail thins out geometrically."""
    pieces: list[IntBand] = []
    below = 0.0
    for probability, low, high in law:
        width = high - low + 1
        offsets = {0, width, 0 if pieces else 1}
        if width > 1:
            mass = GRADUAL_TAIL * 0.999
            while mass > 2 * below and (offset := int((mass - below) / probability * width)) > 0:
                offsets.add(min(offset, width))
                mass /= TAIL_RATIO
            if clock != "gradual":
                offsets.update(width * piece // MLCP_PIECES for piece in range(MLCP_PIECES))
        for start, end in itertools.pairwise(sorted(offsets)):
            pieces.append(IntBand(probability * ((end - start) / width), low + start, low + end - 1))
        below += probability
    return tuple(pieces)


class Clock:
    def __init__(self, problem: Problem, name: str) -> None:
        self.name = name
        laws = tuple(_cut(law, name) for law in problem.laws)
        rows = []
        for law in laws:
            masses = [band.probability for band in law]
            below = list(itertools.accumulate(masses))
            rungs = max(1, sum(mass <= GRADUAL_TAIL for mass in below)) if name == "gradual" else 1
            settled = math.fsum(masses[rungs:])
            shares = [0.0] * rungs + [mass / settled for mass in itertools.accumulate(masses[rungs:])]
            for band in range(len(law)):
                top = band == len(law) - 1
                rows.append((min(below[band], 1), min(below[rungs - 1], 1), shares[band], band >= rungs or top, top))
        self._below, self._tail, self._share, final, top = np.array(rows, np.float64).T.copy()
        self._top = top > 0
        bands = flatten_laws(laws, problem.law_of)
        self.ladder = Ladder(bands.start, bands.length, final.astype(np.uint8), bands.low, bands.high)

    def tables(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """float64 [steps, bands]: the probability of drawing at most that band between each start and end."""
        starts, ends = starts[:, None], ends[:, None]
        if self.name == "gradual":
            stay = np.minimum(self._below, self._tail) ** (ends - starts)
            table = stay + (1 - stay) * self._share
        else:
            # One repair time a link: tail**time is the quantile, and so the capacity, that it is repaired to.
            early, late = self._tail**starts, self._tail**ends
            if self.name == "mlcp":
                table = np.clip(self._below, late, early) / early
            else:
                table = (late + (early - np.clip(1 - (self._below - self._tail), late, early))) / early
        table[:, self._top] = 1.0
        return np.minimum(table, 1.0)


def mlcp_can_mislead(problem: Problem) -> bool:
    """Whether some law has a rare derated state, whose improbability `mlcp` spends all at the start."""
    for law in problem.laws:
        if any(band.low < band.high for band in law) or any(band.probability < 0.05 for band in law[1:-1]):
            return True
    return False
