"""The cuts found so far, likeliest first: a certified lower bound, and samples of their union."""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets import union
from gpusplit.algorithms.cutsets.covers import NO_CROWD, Grids, make_cover, weigh
from gpusplit.algorithms.cutsets.lists import (
    CutList,
    among,
    chosen_cuts,
    cuts_by_component,
    joined_cuts,
    no_cuts,
)
from gpusplit.algorithms.cutsets.tilts import make_tilts
from gpusplit.core.jit.compiler import compiled_when_hot
from gpusplit.core.montecarlo.summary import moments
from gpusplit.core.problem.problem import Problem

MOST_CUTS = 50_000
MOST_MEMBERS = 2_000_000
# Karp-Luby sampling gains nothing from covers that sum to more than this.
MOST_COVER = 4.0
# Cuts this much less likely than the likeliest are not worth their keep.
NEGLIGIBLE = 1e-6
# The members of a narrow cut.
MOST_NARROW = 32
CONVOLVED_CROWDS = 4
CONVOLVED_SHARE = 0.05
ROUNDING = 1e-9
BONFERRONI_WORK = 500_000
TRIAL_REPLICATIONS = 16
TRIAL_EFFORTS, ROUGH = (8, 64, 512), 0.25
DEAR = 100_000


class Trial(NamedTuple):
    """What a brief sample says of the union."""

    mass: float = 0.0
    error: float = 0.0
    spread: float = 0.0
    """The standard deviation of one sample."""
    work: float = 0.0
    """Of one sample."""


@compiled_when_hot
def _independent_union(cuts: CutList, least: np.ndarray, order: np.ndarray, taken: np.ndarray) -> float:
    """The logarithm of the chance that none is short, among cuts taken greedily so that they share no member."""
    logarithm = 0.0
    for cut in order:
        free = least[cut] > 0
        for member in range(cuts.first[cut], cuts.first[cut + 1]):
            free &= not taken[cuts.component[member]]
        if free:
            logarithm += math.log1p(-min(least[cut], 1 - ROUNDING))
            for member in range(cuts.first[cut], cuts.first[cut + 1]):
                taken[cuts.component[member]] = True
    return logarithm


@compiled_when_hot
def _bonferroni(
    cuts: CutList, grids: Grids, lowest: np.ndarray, first: np.ndarray, within: np.ndarray, space: np.ndarray
) -> float:
    """Each cut's probability, less a bound on the chance that an earlier one is then short too.

    That chance is at most the earlier cut's own, over that of their shared members all being at their `lowest`.
    `within` lists each component's cuts, ascending, from `first`.
    """
    total, earlier, work, sharing, met = 0.0, 0.0, 0, space[0], space[1]
    for cut in range(len(cuts.demand)):
        count, overlap = 0, earlier
        for member in range(cuts.first[cut], cuts.first[cut + 1]):
            component = cuts.component[member]
            for other in within[first[component] : first[component + 1]]:
                if other >= cut:
                    break
                if sharing[other] == 0:
                    sharing[other], met[count], count = grids.cover[other], other, count + 1
                sharing[other], work = min(1.0, sharing[other] / lowest[component]), work + 1
        for place in range(count):
            overlap, sharing[int(met[place])] = overlap + sharing[int(met[place])], 0.0
        total, earlier = total + grids.least[cut] * max(0.0, 1 - overlap), earlier + grids.cover[cut]
        if work > BONFERRONI_WORK:
            break
    return total


def blank_grids(count: int) -> Grids:
    return Grids(np.ones(count, np.int64), np.zeros(count, np.int64), np.zeros(count), np.zeros(count))


class Pool:
    def __init__(self, problem: Problem, key: np.uint64, check: Callable[[], None]) -> None:
        self.problem, self.tilts, self._check = problem, make_tilts(problem), check
        self.cuts, self.grids = no_cuts(), blank_grids(0)
        self.floor = 0.0
        """No cut below this is kept."""
        self.negligible = NEGLIGIBLE
        self._dropped = np.zeros(0, np.uint64)
        self._convolved: set[int] = set()
        self._lower_bound: float | None = None
        self._stride: np.ndarray | None = None
        self._thread = threading.local()
        self._trial: Trial | None = None
        self._key, self._trial_effort = key, 0

    def __len__(self) -> int:
        return len(self.cuts.demand)

    @property
    def covers(self) -> float:
        """No sample of the union is larger."""
        return float(self.grids.cover.sum())

    def add(self, cuts: CutList) -> None:
        distinct = np.sort(np.unique(cuts.name, return_index=True)[1])
        cuts = chosen_cuts(cuts, distinct[~among(cuts.name[distinct], np.append(self.cuts.name, self._dropped))])
        if not len(cuts.demand):
            return
        grids, cover, done = blank_grids(len(cuts.demand)), make_cover(cuts, self.tilts), 0
        while done < len(cuts.demand):
            self._check()
            done = weigh(self.problem.bands, self.tilts, cuts, grids, cover, done, self.floor, self.negligible, True)
            self.floor = max(self.floor, self.negligible * float(grids.least.max()))
        self.cuts, self.grids = joined_cuts(self.cuts, cuts), Grids(*map(np.append, self.grids, grids))
        self._convolve_crowds()
        self._sort()

    def _convolve_crowds(self) -> None:
        """Where it is affordable, a convolution beats the tilt, and only it gives a lower bound."""
        grids = self.grids
        crowded = np.flatnonzero((grids.tilt != NO_CROWD) & (grids.cover > CONVOLVED_SHARE * grids.cover.max()))
        for cut in crowded[np.argsort(-grids.cover[crowded], kind="stable")[:CONVOLVED_CROWDS]].tolist():
            if (name := int(self.cuts.name[cut])) not in self._convolved:
                self._convolved.add(name)
                own, alone = blank_grids(1), chosen_cuts(self.cuts, np.array([cut]))
                weigh(self.problem.bands, self.tilts, alone, own, make_cover(alone, self.tilts), 0, 0.0, 0.0, False)
                grids.least[cut] = own.least[0]
                if own.cover[0] < grids.cover[cut]:
                    grids.cell[cut], grids.tilt[cut], grids.cover[cut] = own.cell[0], NO_CROWD, own.cover[0]

    def _sort(self) -> None:
        cover = self.grids.cover
        # A tilt's bound is some ten times too high, and a cut's place matters more than its cover's.
        order = np.argsort(-np.where(self.grids.tilt == NO_CROWD, cover, cover / 10), kind="stable")
        order = order[cover[order] > self.floor][:MOST_CUTS]
        sizes = np.diff(self.cuts.first)[order]
        order = order[(np.cumsum(sizes) - sizes < MOST_MEMBERS) & (np.cumsum(cover[order]) - cover[order] < MOST_COVER)]
        self._keep(order)

    def _keep(self, order: np.ndarray) -> None:
        self._dropped = np.append(self._dropped, np.delete(self.cuts.name, order))
        self.cuts, self.grids = chosen_cuts(self.cuts, order), Grids(*(column[order] for column in self.grids))
        self._trial, self._lower_bound, self._stride = None, None, None

    def keep_first(self, count: int) -> None:
        self._keep(np.arange(min(count, len(self))))

    @property
    def wide(self) -> np.ndarray:
        """bool [cuts]"""
        return np.diff(self.cuts.first) > MOST_NARROW

    def narrow_members(self, mass: float) -> np.ndarray:
        """bool [components]: those of the narrow cuts, leaving out the last cuts whose covers sum to this."""
        covers = self.grids.cover * ~self.wide
        chosen = np.flatnonzero(~self.wide & (np.cumsum(covers[::-1])[::-1] > mass))
        return np.bincount(chosen_cuts(self.cuts, chosen).component, minlength=self.problem.components) > 0

    def keep_wide(self, count: int) -> None:
        """Keep the narrow cuts, and the first so many wide ones."""
        self._keep(np.flatnonzero(~self.wide | (np.cumsum(self.wide) <= count)))

    def drop_tail(self, mass: float) -> None:
        """Drop the last cuts, whose covers sum to no more than this."""
        self.keep_first(int((np.cumsum(self.grids.cover[::-1]) > mass).sum()))

    def lower_bound(self) -> float:
        """Certified: the union is at least this likely."""
        if self._lower_bound is None:
            cuts, least, bands = self.cuts, self.grids.least, self.problem.bands
            taken = np.zeros(self.problem.components, bool)
            apart = -math.expm1(_independent_union(cuts, least, np.argsort(-least, kind="stable"), taken))
            lowest = (bands.probability / (bands.high - bands.low + 1))[bands.start]
            overlapping = _bonferroni(
                cuts, self.grids, lowest, *cuts_by_component(cuts, len(lowest)), np.zeros((2, len(self)))
            )
            self._lower_bound = max(apart, overlapping) * (1 - ROUNDING)
        return self._lower_bound

    def _sums(self, stream: np.uint64, first: int, count: int, effort: int) -> np.ndarray:
        if not len(self):
            return np.zeros((count, 2))
        tables = (self.problem.bands, self.tilts, self.cuts, self.grids, np.cumsum(self.grids.cover))
        return union.sample_union(union.Union(*tables, self._strides()), self._tilted(), stream, first, count, effort)

    def _strides(self) -> np.ndarray:
        if self._stride is None:
            self._stride = union.strides(self.cuts, self.problem.components)
        return self._stride

    def _tilted(self) -> np.ndarray:
        shape = (len(self.tilts.theta) * bool((self.grids.tilt != NO_CROWD).any()), len(self.problem.bands.low))
        if getattr(self._thread, "tilted", np.zeros(0)).shape != shape:
            self._thread.tilted = np.zeros(shape)
        return self._thread.tilted

    def state_near(self, cut: int, key: np.uint64) -> np.ndarray:
        """int64 [components]: the cut's members short, or nearly so, and all others at their top."""
        one, capacities = np.array([cut]), self.problem.highest.copy()
        grids = Grids(*(column[one] for column in self.grids))
        alone = union.Union(
            self.problem.bands, self.tilts, chosen_cuts(self.cuts, one), grids, grids.cover, self._strides()
        )
        union.draw_state(alone, self._tilted(), key, capacities)
        return capacities

    def sample(self, stream: np.uint64, first: int, count: int, effort: int) -> np.ndarray:
        """Replications, each the mean of `effort` unbiased samples of the union's probability."""
        return self._sums(stream, first, count, effort)[:, union.MASS]

    def trial(self) -> Trial:
        """A rough one, which is kept until the pool changes."""
        for effort in TRIAL_EFFORTS:
            if self._trial is None or (effort > self._trial_effort and self._trial.error > ROUGH * self._trial.mass):
                self._trial, self._trial_effort = self.closer_trial(self._key, effort), effort
        assert self._trial is not None
        return self._trial

    def trial_for(self, error: float, replications: int) -> Trial:
        """With an effort near that of so many replications that reach this error: more effort has less spread."""
        trial, effort = self.trial(), self._trial_effort
        while (samples := (trial.spread / error) ** 2) > 32 * effort * replications and samples * trial.work > DEAR:
            effort *= 8
            self._check()
            trial = self.closer_trial(self._key, effort)
        return trial

    def closer_trial(self, stream: np.uint64, effort: int) -> Trial:
        sums = self._sums(stream, 0, TRIAL_REPLICATIONS, effort)
        mass, error, _ = moments(sums[:, union.MASS])
        samples = TRIAL_REPLICATIONS * effort
        error = math.hypot(error, self.covers / samples)
        return Trial(mass, error, error * math.sqrt(samples), float(sums[:, union.WORK].mean()))
