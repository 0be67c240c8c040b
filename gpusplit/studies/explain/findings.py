"""Weighted failed states from single outages, the pool and the trees, and what they say."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.known import Known
from gpusplit.core.jit.random import subkeys
from gpusplit.core.montecarlo.batches import Batches, Pace
from gpusplit.core.montecarlo.run import OutOfTime, Run
from gpusplit.core.montecarlo.summary import FEWEST_REPLICATIONS
from gpusplit.estimators.failed_states.states import plain_states
from gpusplit.estimators.failed_states.strata import Lot, Strata
from gpusplit.estimators.failed_states.survey import Leaves, Survey
from gpusplit.studies.explain.examining import LARGEST_OUTAGE, Examiner, Verdict

# At an error of 1%: the work for the states, with more for each edge and in proportion to the trees' plan.
STATE_WORK, STATE_WORK_AN_EDGE, STATE_SHARE = 15_000_000, 400, 0.3
# Likewise for the trees, within these shares of their plan.
TREE_WORK, FEWEST_TREES, MOST_TREES = 6_000_000, 1.0, 100.0
BOOKKEEPING = 500
PILOT_STATES, LEAST_SHARE, MOST_EFFORT = 16, 0.15, 50_000
# Finding how deep a cut can fall short takes a state: they get this many capacities in all.
DEPTH_CAPACITIES = 20_000_000
# The shares of the time for the searches with the trees' pilots, and for the trees' walk.
PLANNING_TIME, WALKING_TIME = 0.6, 0.6


class Sightings(NamedTuple):
    replication: np.ndarray  # int64 [states]
    weight: np.ndarray  # float64 [states]
    shortfall: np.ndarray  # float64 [states]
    amount: np.ndarray  # float64 [states] its part of the expected shortfall
    alone: np.ndarray  # bool [states] it has a single outage. Causes are found only for the others
    outage: np.ndarray  # int64 [the others, LARGEST_OUTAGE]
    saviour: np.ndarray  # int64 [rescues] a component
    saved: np.ndarray  # int64 [rescues] the state's replication
    saved_weight: np.ndarray  # float64 [rescues]


_WHOLE, _REAL = np.zeros(0, np.int64), np.zeros(0)
NO_SIGHTINGS = Sightings(
    _WHOLE, _REAL, _REAL, _REAL, np.zeros(0, bool), np.zeros((0, LARGEST_OUTAGE), np.int64), _WHOLE, _WHOLE, _REAL
)


def _joined(parts: list[Sightings]) -> Sightings:
    return Sightings(*map(np.concatenate, zip(NO_SIGHTINGS, *parts, strict=True)))


class Findings(NamedTuple):
    sightings: Sightings
    replications: int
    unseen: float | None
    """A standard error for the ways of failing that were not met; None if the trees had no time."""


class Finder:
    def __init__(self, known: Known, rounding: np.ndarray | None, run: Run) -> None:
        self._known, self._rounding, self._run = known, rounding, run
        self._survey: Survey | None = None
        self._leaves: Leaves | None = None
        self._singles: Strata | None = None
        self._seen: dict[int, Verdict] = {}

    def _examiner(self) -> Examiner:
        return Examiner(self._known.whole, self._known.base, self._rounding, self._seen)

    def find(self, searching: Run) -> Findings:
        """What the time allows. `searching` is the run that the known cuts keep time by."""
        known, run, parts = self._known, self._run, []
        unseen, count = None, 0
        with contextlib.suppress(OutOfTime), searching.within(PLANNING_TIME):
            if known.search() is not None:
                unseen = 0.0
            elif (bounds := known.certify_briefly()).converged:
                unseen = bounds.std_error
            else:
                self._survey = Survey(known, run.part("", seconds=searching.seconds_left))
        with contextlib.suppress(OutOfTime):
            self._stratify()
            efforts = self._efforts()
            with contextlib.suppress(OutOfTime):
                unseen = self._walk(efforts[2]) if self._survey else unseen
            batches = Batches(lambda first, count: self._look(first, count, efforts), run, Pace(run.threads, 16))
            for part in batches.up_to(FEWEST_REPLICATIONS):
                parts.append(part)
                run.report(0.6 + 0.4 * batches.done / FEWEST_REPLICATIONS, run.pilot_estimate, math.inf)
            count = batches.done
        return Findings(_joined(parts), count, unseen)

    def _stratify(self) -> None:
        known, check = self._known, self._run.check
        self._pool = pool = Strata.of_pool(known)
        if self._rounding is not None:
            singles = Strata.of_single_outages(known, check)
            self._singles = singles.by_severity(singles.cuts.demand.astype(float), check)
            deepest, examiner = pool.cuts.demand.astype(float), self._examiner()
            unknown = np.flatnonzero(pool.cuts.demand == 1)[: DEPTH_CAPACITIES // max(1, known.rest.problem.components)]
            verdicts = (
                verdict for states in pool.floors(unknown, check) for verdict in examiner.examine(states, False)
            )
            deepest[unknown] = [max(1.0, verdict.shortfall) for verdict in verdicts]
            self._pool = pool.by_severity(deepest, check)

    def _efforts(self) -> list[int]:
        """States in a replication: of single outages, of the pool, and the most leaves."""
        known, run, examiner = self._known, self._run, self._examiner()
        tightness = (0.01 / run.settings.rel_error) ** 2
        work: float = STATE_WORK + STATE_WORK_AN_EDGE * known.rest.problem.edges
        work = max(1.0, tightness) * work + STATE_SHARE * (self._survey.plan.work if self._survey else 0)
        rest = known.working * max(known.pool.trial().mass, self._survey.estimate if self._survey else 0.0)
        outside = rest - known.working * known.pool.trial().mass
        masses, costs = np.array([known.failing * (self._singles is not None), rest - outside, outside]), np.zeros(3)
        for source, strata in enumerate((self._singles, self._pool)):
            for pilot in range(2):  # the second meets some of the first one's states again, as the run will
                before = examiner.work
                for lot in strata.sample(run.key("pilot"), pilot, 1, PILOT_STATES) if strata else ():
                    run.check()
                    examiner.examine(lot.states, source > 0)
                costs[source] = (examiner.work - before) / PILOT_STATES * (1 if source else 2)
        costs[2] = max(costs[1], 4 * self._survey.root_work) * (outside > 0) if self._survey else 0.0
        shares = np.maximum(LEAST_SHARE, masses / (masses.sum() or 1.0))
        states = min(10_000 * tightness, work / float(shares @ (costs + BOOKKEEPING)))
        return np.clip(shares * states / FEWEST_REPLICATIONS, 2, MOST_EFFORT).astype(int).tolist()

    def _walk(self, most: int) -> float:
        survey, run = self._survey, self._run
        assert survey
        trees = math.ceil(survey.trees_for(TREE_WORK, FEWEST_TREES, MOST_TREES) / FEWEST_REPLICATIONS)
        trees = max(trees, survey.least_trees(most))
        self._leaves = survey.walk(run.part("", WALKING_TIME), run.key("trees"), FEWEST_REPLICATIONS, trees, most)
        return self._known.working * survey.unseen(trees * FEWEST_REPLICATIONS)

    def _lots(self, first: int, count: int, efforts: list[int]) -> Iterator[tuple[Lot, bool]]:
        run = self._run
        for lot in self._singles.sample(run.key("singles"), first, count, efforts[0]) if self._singles else ():
            yield lot, True
        for lot in self._pool.sample(run.key("pool"), first, count, efforts[1]):
            yield lot, False
        for lot in self._survey.states(self._leaves, first, count) if self._survey and self._leaves else ():
            yield lot, False

    def _without_singles(self, lot: Lot) -> np.ndarray:
        """The states with each single outage drawn again, given that it does not occur."""
        rest = self._known.rest.problem
        return np.where(
            lot.states < rest.lowest, plain_states(rest.bands, subkeys(lot.key, 2 * rest.components)), lot.states
        )

    def _look(self, first: int, count: int, efforts: list[int]) -> Sightings:
        """A single outage counts only what it adds to the shortfall, since a rare, deep one may come with it.

        The other states then count in full, as if no single outage could occur.
        """
        examiner, parts = self._examiner(), []
        for lot, alone in self._lots(first, count, efforts):
            self._run.check()
            verdicts, weight = (
                examiner.examine(lot.states, not alone),
                lot.weight * (1.0 if alone else self._known.working),
            )
            shortfall = np.array([verdict.shortfall for verdict in verdicts])
            anyway = [each.shortfall for each in examiner.examine(self._without_singles(lot), False)] if alone else 0.0
            row = np.repeat(np.arange(len(verdicts)), [len(verdict.saviours) for verdict in verdicts])
            sightings = Sightings(
                first + lot.replication, weight, shortfall, lot.weight * (shortfall - anyway),
                np.full(len(weight), alone),
                np.array([verdict.outage for verdict in verdicts], np.int64).reshape(-1, LARGEST_OUTAGE),
                np.array([each for verdict in verdicts for each in verdict.saviours], np.int64),
                first + lot.replication[row], weight[row],
            )  # fmt: skip
            parts.append(sightings)
        return _joined(parts)
