"""Repair clocks: for a step of artificial time, the distribution from which each unsettled component draws a band.

A component keeps a drawn band only if it is above its present one, and a final band settles it. Steps that take the
time from 0 to 1 leave it with exactly its own law. The kernels see only these tables, never the clock.
"""

from typing import NamedTuple

import numpy as np

from gpusplit.core.problem.laws import by_component, law_of_band, refined
from gpusplit.core.problem.problem import Problem

# Where a continuous law is cut into bands: its lower tail thins out geometrically.
QUANTILES = np.append(0.2 / 8.0 ** np.arange(21, -1, -1), 0.6)
MLCP_PIECES = 16


class Ladder(NamedTuple):
    """The bands that components climb."""

    start: np.ndarray  # uint32 [components] its lowest band
    length: np.ndarray  # uint32 [components] its number of bands
    final: np.ndarray  # uint8 [bands]
    low: np.ndarray  # int64 [bands]
    high: np.ndarray  # int64 [bands]


class Clock:
    """Under `gradual` every band is tempered: at time t a law's distribution function is F ** t.

    So a way of failing that has probability p at time 1 has at least p ** t at time t, whatever states it needs.
    """

    def __init__(self, problem: Problem, name: str) -> None:
        self.name = name
        laws = refined(problem.laws, QUANTILES, 1 if name == "gradual" else MLCP_PIECES)
        bands, lowest = by_component(laws, problem.law_of), laws.first[law_of_band(laws)]
        self._below, self._tail = bands.at_most, bands.at_most[lowest]
        self._top = np.isin(np.arange(len(lowest)), laws.first[1:] - 1)
        final = self._top if name == "gradual" else self._top | (np.arange(len(lowest)) > lowest)
        self.ladder = Ladder(bands.start, bands.length, final.astype(np.uint8), bands.low, bands.high)

    def tables(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """float64 [steps, bands]: the probability of drawing at most that band between each start and end."""
        starts, ends = starts[:, None], ends[:, None]
        if self.name == "gradual":
            table = self._below ** (ends - starts)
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
    laws = problem.laws
    middle = ~np.isin(np.arange(len(laws.low)), [laws.first[:-1], laws.first[1:] - 1])
    return not problem.discrete or bool((laws.probability[middle] < 0.05).any())
