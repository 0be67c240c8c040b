"""A block's envelope as a question of its own, whose failed states come from single outages, searches and trees."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpusplit.algorithms.cutsets.known import Known
from gpusplit.algorithms.cutsets.lists import among
from gpusplit.core.maxflow.transport import Posts, Transport
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.laws import Laws, chosen_laws, law_of_band, tidy_laws
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.adequacy.shedding import MODESTY, make_shedder, served_fractions
from gpusplit.estimators.adequacy.year import SHAVE, Year
from gpusplit.estimators.failed_states.strata import Lot, Strata
from gpusplit.estimators.failed_states.survey import Survey

# A first search has a run for each node, within these limits, shared among the blocks; a deep one has few.
SEARCH_RUNS, LEAST_RUNS, DEEP_RUNS = (32, 192), 16, 4
RUNS_A_POLISH, MOST_DOUBLINGS = 8, 7
# Of the tolerated error: the least cut that a search offers, and all the cuts that are passed over.
WORTH_FINDING, PASSED_OVER = 0.003, 0.1
# Only a cut with few members can be short by far more than usual. A wider one gets fewer states, as far as the
# envelope fails more often than the periods do.
NARROW, LEAST_WIDE_RATE = 8, 0.1
# Where trees are cheap, up to so many times the plan's are walked, for this work an edge.
MOST_TREES, TREE_WORK_AN_EDGE = 100.0, 5000
MOST_LEAVES, MOST_STATES, MOST_STATE_EDGES = 4096, 8192, 600_000
# Beside failing supplies, trees go no deeper than this share of the relative error. Searches go down to NEGLIGIBLE.
DEEPEST, NEGLIGIBLE = 0.01, 1e-9


def _steady_supplies(year: Year) -> Problem:
    problem = year.problem
    supplies = problem.component[problem.tail == year.system.source]
    tops = problem.highest[supplies]
    return problem.with_laws(supplies, Laws(np.arange(len(tops) + 1), np.ones(len(tops)), tops, tops))


def _transport(year: Year, problem: Problem, envelope: np.ndarray) -> Transport:
    """Loads that the intact network cannot serve ask only for what they get."""
    system = year.system
    levels = served_fractions(
        system, make_shedder(system), problem.highest[None], envelope[None], np.zeros(1, np.int64)
    )
    fractions = levels[0, system.node]
    amounts = (year.demands(envelope) * SHAVE).astype(np.int64)
    amounts = np.where(fractions < 1, (amounts * fractions * MODESTY * SHAVE).astype(np.int64), amounts)
    if len(profiled := np.flatnonzero(system.supply_column >= 0)):
        laws = chosen_laws(problem.laws, problem.law_of[profiled])
        law = law_of_band(laws)
        low, high = (
            np.ceil(each * -envelope[system.supply_column[profiled]][law]).astype(np.int64) for each in laws[2:]
        )
        problem = problem.with_laws(profiled, tidy_laws(law, laws.probability, low, high))
    nodes, amounts = np.append(system.source, system.node), np.append(amounts.sum(), -amounts)
    return Transport(
        replace(problem, demands=np.maximum(amounts[:1], 2)), Posts(np.array([0, len(nodes)]), nodes, amounts), 1
    )


def _beyond_tail(covers: np.ndarray, allowed: float) -> np.ndarray:
    """bool: all but the smallest, which together are within `allowed`."""
    order, beyond = np.argsort(covers, kind="stable"), np.empty(len(covers), bool)
    beyond[order] = np.cumsum(covers[order]) > allowed
    return beyond


class Envelope:
    """If `steady`, supplies never fail: trees can then look deep among the links, whatever the fleet lacks."""

    def __init__(self, year: Year, stress: np.ndarray, run: Run, steady: bool) -> None:
        self._year, self._stress, self._run, self._steady, self._draws = year, stress, run, steady, 0
        self._known = Known(_transport(year, _steady_supplies(year) if steady else year.problem, stress), run, 1e-300)
        self._known.pool.negligible = NEGLIGIBLE
        self._singles = Strata.of_single_outages(self._known, run.check)
        self._only_singles = self._known.search() is not None
        self._survey: Survey | None = None
        self._tolerance, self._severe = 1.0, 0.0
        self._searches, self._runs, self._drawn = 0, 0.0, np.zeros(0, np.uint64)
        self.unseen = 1.0
        """A standard error for the probability that the last `leaves` may have missed."""

    def aim(self, tolerance: float, severe: float, blocks: int) -> None:
        """Search for the cuts that matter at this probability; once down to `severe`, where losing all would matter."""
        known = self._known
        self._survey = self._survey if tolerance > 0.9 * self._tolerance else None
        known.goal, self._tolerance, self._severe = tolerance, tolerance, severe
        self._runs = max(LEAST_RUNS, float(np.clip(self._year.problem.nodes, *SEARCH_RUNS)) / blocks)
        if not self._only_singles and not self._searches:
            known.raise_floor(0.0)
            known.searches.advance(0, DEEP_RUNS * known.searches.run_work, PASSED_OVER * severe, polished=0)
            self._search()

    def plan(self) -> bool:
        """The trees. False if they must stop short of the aim."""
        known, error = self._known, self._run.settings.rel_error
        if self._only_singles:
            return True
        known.goal = max(self._tolerance, DEEPEST * error * min(1.0, known.pool.covers) * (not self._steady))
        self._survey = self._survey or Survey(known, self._run, search=False)
        return known.goal == self._tolerance

    def _search(self) -> None:
        """Independently, and with as much work as all the searches before it."""
        if not self._only_singles:
            self._searches += 1
            down_to = max(WORTH_FINDING * self._tolerance, self._known.pool.floor)
            runs, searches = self._runs * 2 ** min(MOST_DOUBLINGS, max(0, self._searches - 2)), self._known.searches
            searches.advance(self._searches, runs * searches.run_work, down_to, int(runs / RUNS_A_POLISH))

    def _key(self) -> np.uint64:
        self._draws += 1
        return self._run.key(f"states {self._draws}")

    def _listed(self, lot: Lot) -> Lot:
        """With profiled supplies at their listed size again, as near as can be told."""
        problem, column = self._year.problem, self._year.system.supply_column
        profiled = np.flatnonzero(column >= 0)
        scaled, factor, top = lot.states[:, profiled], -self._stress[column[profiled]], problem.highest[profiled]
        lot.states[:, profiled] = np.where(scaled >= top * factor, top, scaled / np.maximum(factor, 1e-300))
        return lot

    def likeliest(self, count: int) -> Iterator[Lot]:
        """States for so many cuts of the pool, and for many more single outages."""
        for strata, most in ((self._singles, 8 * count), (Strata.of_pool(self._known), count)):
            chosen = np.isin(np.arange(len(strata.covers)), np.argsort(-strata.covers, kind="stable")[:most])
            yield from map(self._listed, strata.each_alone(self._key(), chosen, 1.0))

    def searched(self) -> Iterator[Lot]:
        """After one more search: the first time a second state for every cut, and then only for those that are new."""
        self._drawn = self._drawn[: len(self._drawn) * (self._searches > 1)]
        self._search()
        return self.of_new_cuts()

    def of_new_cuts(self) -> Iterator[Lot]:
        """States for each single outage and each cut of the pool that has had none, with all else at its top."""
        drawn = self._drawn
        for strata in (self._singles, Strata.of_pool(self._known)):
            cuts, covers = strata.cuts, strata.covers
            narrow = _beyond_tail(covers * (np.diff(cuts.first) <= NARROW), PASSED_OVER * self._severe)
            chosen = (narrow | _beyond_tail(covers, PASSED_OVER * self._tolerance)) & ~among(cuts.name, drawn)
            self._drawn = np.append(self._drawn, cuts.name[chosen])
            yield from map(self._listed, strata.each_alone(self._key(), chosen, self._tolerance))

    def explained(self, weight: float, answer: float) -> Iterator[Lot]:
        """Fresh, whole states with a single outage or a short cut, each of about this weight if that is affordable.

        In a milder period such a state may fail only through a further outage, and so by another cut. `answer` is
        the probability at which the block alone would give the year's LOLE.
        """
        most = max(MOST_STATES // 8, min(MOST_STATES, MOST_STATE_EDGES // self._year.problem.edges))
        pool = self._known.pool
        wide_rate = np.clip(answer / max(pool.trial().mass, 1e-300), LEAST_WIDE_RATE, 1.0)
        rate = np.where(np.diff(pool.cuts.first) <= NARROW, 1.0, wide_rate)
        for strata, cap in (
            (self._singles, 8 * most),
            (Strata(pool.problem, pool.tilts, pool.cuts, pool.grids, rate), most),
        ):
            effort = math.ceil(min(cap, strata.mass / weight))
            yield from map(self._listed, strata.sample(self._key(), 0, 1, effort))

    def leaves(self) -> Iterator[Lot]:
        """Fresh states that neither explains."""
        if self._survey is None:
            self.unseen = 0.0
            return
        trees = self._survey.trees_for(TREE_WORK_AN_EDGE * self._year.problem.edges, 1.0, MOST_TREES)
        leaves = self._survey.walk(self._run, self._key(), 1, trees, MOST_LEAVES)
        thinned = float(leaves.weight[0]) if len(leaves.weight) == MOST_LEAVES else 0.0
        self.unseen = math.hypot(self._survey.unseen(trees), thinned, PASSED_OVER * self._tolerance)
        yield from map(self._listed, self._survey.states(leaves, 0, 1))
