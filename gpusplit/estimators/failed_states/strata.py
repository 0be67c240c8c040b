"""Weighted states in which some cut of a list is short.

A cut is drawn by its cover times its *rate*, and a state's weight is shared among all its short cuts by their rates.
So a rate may favour a cut that is rare but severe, whatever else fails with it.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets import union
from gpusplit.algorithms.cutsets.covers import Grids, make_cover, weigh
from gpusplit.algorithms.cutsets.known import Known
from gpusplit.algorithms.cutsets.lists import CutList, chosen_cuts, joined_cuts
from gpusplit.algorithms.cutsets.pool import blank_grids
from gpusplit.algorithms.cutsets.tilts import Tilts, make_tilts
from gpusplit.core.jit.random import subkeys, unit
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.failed_states.states import draw_from_cuts, lots

# So many cuts are listed again, short by these shares of their most, unless that adds under WORTH_LISTING to the mean.
DEEPENED, DEPTHS, WORTH_LISTING = 30, (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1.0), 1e-4


class Lot(NamedTuple):
    """Within a replication, the sum of weight * f(state) is unbiased for E[f; some cut is short]."""

    replication: np.ndarray  # int64 [states]
    weight: np.ndarray  # float64 [states]
    key: np.ndarray  # uint64 [states] for any further draws
    states: np.ndarray  # int64 [states, components]


def _weighed(problem: Problem, tilts: Tilts, cuts: CutList, floor: float, check: Callable[[], None]) -> Grids:
    grids, done = blank_grids(len(cuts.demand)), 0
    while done < len(cuts.demand):
        check()
        done = weigh(problem.bands, tilts, cuts, grids, make_cover(cuts, tilts), done, floor, 0.0, True)
    return grids


class Strata:
    def __init__(
        self, problem: Problem, tilts: Tilts, cuts: CutList, grids: Grids, rate: np.ndarray | None = None
    ) -> None:
        self._problem, self._tilts, self.cuts, self._grids = problem, tilts, cuts, grids
        self._rate = np.ones(len(cuts.demand)) if rate is None else rate
        self.covers = grids.cover

    @staticmethod
    def of_pool(known: Known) -> "Strata":
        return Strata(known.pool.problem, known.pool.tilts, known.pool.cuts, known.pool.grids)

    @staticmethod
    def of_single_outages(known: Known, check: Callable[[], None]) -> "Strata":
        problem, critical = known.whole.problem, known.critical
        demands, ones = (known.rest.problem.lowest - problem.lowest)[critical], np.ones(len(critical), np.int64)
        cuts = CutList(np.arange(len(critical) + 1), critical, ones, demands, critical.astype(np.uint64))
        tilts = make_tilts(problem)
        return Strata(problem, tilts, cuts, _weighed(problem, tilts, cuts, 0.0, check))

    @property
    def mass(self) -> float:
        """Of all the samples of a replication."""
        return float(self.covers @ self._rate)

    def by_severity(self, deepest: np.ndarray, check: Callable[[], None]) -> "Strata":
        """With rates that follow the shortfall too. `deepest` is each cut's, with all its members at their lowest."""
        problem, cuts, covers = self._problem, self.cuts, self.covers
        if not len(covers):
            return self
        bands = problem.bands
        at_lowest = (bands.probability / (bands.high - bands.low + 1))[bands.start]
        graded = np.multiply.reduceat(at_lowest[cuts.component], cuts.first[:-1]) < 0.99 * covers
        deepened = np.argsort(-covers * deepest * graded, kind="stable")[: min(DEEPENED, int(graded.sum()))]
        severity, depths = np.where(graded, 0.0, deepest), np.outer(deepest[deepened], DEPTHS)
        deeper = chosen_cuts(cuts, np.repeat(deepened, len(DEPTHS)))
        deeper = deeper._replace(
            demand=np.maximum(1, (deeper.demand * np.tile(1 - np.array(DEPTHS), len(deepened))).astype(np.int64))
        )
        least_mean = float(covers @ np.maximum(severity, deepest * DEPTHS[0]))
        grids = _weighed(problem, self._tilts, deeper, WORTH_LISTING * least_mean / deepest.max(), check)
        severity = np.append(severity, np.diff(depths, prepend=0.0))
        grids = Grids(*map(np.append, self._grids, grids))
        mean = max(least_mean, float(grids.cover @ severity)) / covers.sum()
        rate, kept = (np.arange(len(severity)) < len(covers)) + severity / mean, np.flatnonzero(grids.cover > 0)
        listed = chosen_cuts(joined_cuts(cuts, deeper), kept)
        return Strata(problem, self._tilts, listed, Grids(*(column[kept] for column in grids)), rate[kept])

    @cached_property
    def _union(self) -> union.Union:
        problem, cumulative = self._problem, np.cumsum(self.covers * self._rate)
        strides = union.strides(self.cuts, problem.components)
        return union.Union(problem.bands, self._tilts, self.cuts, self._grids, cumulative, strides)

    def sample(self, stream: np.uint64, first: int, count: int, effort: int) -> Iterator[Lot]:
        """`count` replications of `effort` samples, allotted to the cuts systematically."""
        if not len(self.covers) or not effort:
            return
        cumulative, keys = self._union.cumulative, subkeys(stream, np.arange(first, first + count))
        places = (np.arange(effort) + unit(subkeys(keys, 0))[:, None]) * (cumulative[-1] / effort)
        cut = np.minimum(np.searchsorted(cumulative, places.ravel(), "right"), len(cumulative) - 1)
        order = np.argsort(cut, kind="stable")  # so that a cut's table serves all its samples
        replication, number = np.divmod(order, effort)
        for lot in self._draw(np.column_stack([cut[order], number]), replication, keys[replication], whole=True):
            yield lot._replace(weight=lot.weight * (cumulative[-1] / effort))

    def each_alone(self, stream: np.uint64, chosen: np.ndarray, many: float) -> Iterator[Lot]:
        """A state for each chosen cut (bool), with all else at its top; and a few more from a cover of `many` on.

        Each cut's weights sum to about its probability.
        """
        counts = chosen * np.clip(np.log(np.maximum(self.covers, many)) - math.log(many), 1, 8).astype(np.int64)
        cut = np.repeat(np.arange(len(counts)), counts)
        samples, keys = np.column_stack([cut, np.arange(len(cut))]), np.full(len(cut), stream)
        for lot in self._draw(samples, cut, keys, whole=False):
            yield lot._replace(weight=lot.weight * self.covers[lot.replication] / counts[lot.replication])

    def _draw(self, samples: np.ndarray, labels: np.ndarray, keys: np.ndarray, whole: bool) -> Iterator[Lot]:
        if not len(samples):
            return
        problem, cover = self._problem, make_cover(self.cuts, self._tilts)
        tilted = np.zeros((len(self._tilts.theta), len(problem.bands.low)))
        drawn = union.Drawn(np.empty(problem.components, np.int64), np.zeros(problem.components, np.uint64), tilted)
        for lot in lots(len(samples), problem.components):
            states, weights = np.tile(problem.highest, (len(samples[lot]), 1)), np.empty(len(samples[lot]))
            draw_from_cuts(self._union, self._rate, cover, drawn, samples[lot], keys[lot], whole, states, weights)
            short, own = weights > 0, subkeys(keys[lot], samples[lot, 1] + 1)
            yield Lot(labels[lot][short], weights[short], own[short], states if short.all() else states[short])

    def floors(self, cuts: np.ndarray, check: Callable[[], None]) -> Iterator[np.ndarray]:
        """For each of these cuts, the state with its members at their lowest and all else at its top."""
        problem = self._problem
        for lot in lots(len(cuts), problem.components):
            check()
            some = chosen_cuts(self.cuts, cuts[lot])
            states, rows = np.tile(problem.highest, (len(some.demand), 1)), np.arange(len(some.demand))
            states[np.repeat(rows, np.diff(some.first)), some.component] = problem.lowest[some.component]
            yield states
