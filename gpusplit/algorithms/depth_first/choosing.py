"""Which laws the trees temper: all if that is affordable, since only then can no way of failing hide from them."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

from gpusplit.algorithms.cutsets.evidence import Recapture
from gpusplit.algorithms.cutsets.known import Known
from gpusplit.algorithms.depth_first.cpu import WORK_A_SECOND, CpuWalker
from gpusplit.algorithms.depth_first.planning import Plan, Planner
from gpusplit.algorithms.depth_first.seeds import Examine
from gpusplit.algorithms.depth_first.tables import Tempering
from gpusplit.core.montecarlo.run import Run

# Beyond this work, and so much for each edge, seeing every way of failing is dear enough to try holding some laws.
MODEST_WORK, MODEST_WORK_AN_EDGE, BUDGET_GROWTH = 40_000_000, 20_000, 5
# What to hold, from least to most: laws that are this often below their top, and whether only those of supplies.
HOLDS = ((0.002, True), (2e-5, True), (0.015, False), (0.002, False), (2e-4, False), (2e-5, False))
# The least allowance for what the searches missed, as a share of the tolerated error; the most, of the estimate.
SEARCH_SHARE, MOST_SEARCH_ALLOWANCE = 0.3, 0.2
# From this share of failing states on, plain sampling is as good as anything.
OFTEN = 0.4
# Where many small plans are made, scouting is most of their cost.
HASTY_STRIDE = 3


class Choice(NamedTuple):
    planner: Planner
    plan: Plan
    allowance: float
    """A standard error for the cuts that only the searches vouch for."""


class Chooser:
    def __init__(self, known: Known, run: Run, place: Callable[[CpuWalker, float], Examine]) -> None:
        self._known, self._run, self._place = known, run, place
        self.planner = Planner(Tempering(known.rest, known.base), known, run, place)
        """With nothing held."""

    def failing_share(self) -> float:
        """Of a few plain samples, single outages aside."""
        return self.planner.scout(1.0).failing / self._known.rest.commodities

    def _budgets(self) -> Iterator[float]:
        work: float = MODEST_WORK + MODEST_WORK_AN_EDGE * self._known.rest.problem.edges
        most = max(work, min(self._run.settings.seconds_allowed, 3600) * WORK_A_SECOND)
        while work < BUDGET_GROWTH * most:
            yield work
            work *= BUDGET_GROWTH

    def choose(self) -> Choice | None:
        """None if too many cuts matter for a pool, and too many states fail on the way."""
        known = self._known
        recapture, doubtful = Recapture(known.searches, known.pool, self._run), None
        for work in self._budgets():
            if plan := self.planner.prepare(work):
                return Choice(self.planner, plan, 0.0)
            for planner in self._holding:
                if not recapture.rounds:  # the plan depends on how likely failure is
                    recapture.search(SEARCH_SHARE * known.tolerance(self.planner.estimate))
                if plan := planner.prepare(work):
                    wanted = SEARCH_SHARE * known.tolerance(planner.estimate)
                    allowance = recapture.allowance(planner.tempering.held, wanted, 2 * work)
                    if allowance <= wanted:
                        return Choice(planner, plan, wanted)
                    doubtful = Choice(planner, plan, allowance)
                    break
        return doubtful if doubtful and doubtful.allowance < MOST_SEARCH_ALLOWANCE * doubtful.planner.estimate else None

    def choose_beside_searches(self) -> Choice | None:
        """For a caller whose own searches vouch for what is held. Supplies that are often out are held at once."""
        tempering = Tempering(self._known.rest, self._known.base, *HOLDS[0])
        first = Planner(tempering, self._known, self._run, self._place, HASTY_STRIDE)
        for work in self._budgets():
            if first.prepare(work):
                return Choice(first, first.least_plan(), 0.0)
            for planner in (each for each in self._holding if each.tempering.signature != tempering.signature):
                if planner.prepare(work):
                    return Choice(planner, planner.least_plan(), 0.0)
        return None

    @cached_property
    def _holding(self) -> list[Planner]:
        """With ever more of the commonest laws kept from tempering, so that their wide cuts crowd nothing out."""
        known = self._known
        temperings = [Tempering(known.rest, known.base, *hold) for hold in HOLDS]
        distinct = {each.signature: each for each in temperings[::-1] if each.held.any()}
        return [Planner(each, known, self._run, self._place) for each in temperings if each in distinct.values()]
