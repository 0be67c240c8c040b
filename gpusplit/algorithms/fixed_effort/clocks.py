"""Repair clocks: for a step of artificial time, the distribution from which each unsettled component draws a band.

A *band* is one capacity, or a range of equally likely ones. A component keeps a drawn band only if it is above its
present one. Steps that take the time from 0 to 1 leave it with exactly its own distribution, however long each is. So
each class of components may keep a time of its own. The kernels see only these tables, never the clock.
"""

from typing import NamedTuple

import numpy as np

from gpusplit.core.problem.laws import (
    Laws,
    by_component,
    chosen_laws,
    is_discrete,
    law_of_band,
    ranges,
    refined,
    tidy_laws,
)
from gpusplit.core.problem.problem import Problem

# Where a continuous law is cut into bands: its lower tail thins out geometrically.
QUANTILES = np.append(0.2 / 8.0 ** np.arange(21, -1, -1), 0.6)
MLCP_PIECES = 16


class Ladder(NamedTuple):
    """The bands that components climb."""

    start: np.ndarray  # uint32 [components] its lowest band
    length: np.ndarray  # uint32 [components] its number of bands
    settled: np.ndarray  # int64 [components] the capacity from which it draws no more
    continuous: np.ndarray  # uint8 [components] whether any of its bands is a range
    low: np.ndarray  # int64 [bands]
    high: np.ndarray  # int64 [bands]


def _without_overlaps(laws: Laws) -> Laws:
    """The same distributions, with each capacity in one band only: the kernels tell a band from its capacity."""
    law = law_of_band(laws)
    if not ((laws.low[1:] <= laws.high[:-1]) & (np.diff(law) == 0)).any():
        return laws
    values, ends = np.unique(np.append(laws.low, laws.high + 1), return_inverse=True)
    breaks, ends = np.unique(np.tile(law, 2) * len(values) + ends, return_inverse=True)
    first, pieces = ends[: len(law)], ends[len(law) :] - ends[: len(law)]
    band, piece = np.repeat(np.arange(len(law)), pieces), ranges(first, pieces)
    low, beyond = values[breaks[piece] % len(values)], values[breaks[piece + 1] % len(values)]
    share = (beyond - low) / (laws.high - laws.low + 1)[band]
    return tidy_laws(law[band], laws.probability[band] * share, low, beyond - 1)


class Clock:
    """Under `gradual` every band is tempered: at time t a law's distribution function is F ** t.

    So a way of failing that has probability p at time 1 has at least p ** t at time t, whatever states it needs.
    """

    def __init__(self, problem: Problem, name: str, classes: np.ndarray | None = None) -> None:
        """`classes` (int64 [components]) numbers each component's class from 0. By default there is one."""
        self.name = name
        laws, law_of = (
            refined(_without_overlaps(problem.laws), QUANTILES, 1 if name == "gradual" else MLCP_PIECES),
            problem.law_of,
        )
        self._class: np.ndarray | list[int] = [0]
        if classes is not None:  # each class gets its own copy of the distributions that it uses
            count = len(laws.first) - 1
            pairs, law_of = np.unique(classes * count + law_of, return_inverse=True)
            laws = chosen_laws(laws, pairs % count)
            self._class = (pairs // count)[law_of_band(laws)]
        bands, lowest, highest = by_component(laws, law_of), laws.first[:-1], laws.first[1:] - 1
        self._below, self._tail, self._top = bands.at_most, bands.at_most[lowest[law_of_band(laws)]], highest
        settled = laws.low[highest if name == "gradual" else np.minimum(lowest + 1, highest)]
        continuous = (~is_discrete(laws)).astype(np.uint8)
        self.ladder = Ladder(bands.start, bands.length, settled[law_of], continuous[law_of], bands.low, bands.high)
        self.chance_unsettled = bands.at_most[np.maximum(highest - 1, lowest)][law_of]
        """float64 [components]: the probability of being below the top band at time 1, if there are several."""

    def tables(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """float64 [steps, bands]: the probability of drawing at most that band, between times [steps, classes]."""
        starts, ends = (times.reshape(len(times), -1)[:, self._class] for times in (starts, ends))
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
        return np.ascontiguousarray(np.minimum(table, 1.0))


def mlcp_can_mislead(problem: Problem) -> bool:
    """Whether some law has a rare derated state, whose improbability `mlcp` spends all at the start."""
    laws = problem.laws
    middle = ~np.isin(np.arange(len(laws.low)), [laws.first[:-1], laws.first[1:] - 1])
    return not problem.discrete or bool((laws.probability[middle] < 0.05).any())
