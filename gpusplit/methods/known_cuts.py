"""Single outages exactly, then known cuts, then the remainder.

Searches and pilots fill a pool of cuts. The probability that one of them is short comes from Karp-Luby sampling, and
that of failing in any other way from trees of states. The sum is unbiased whatever the pool.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from gpusplit.cuts.evidence import Recapture
from gpusplit.cuts.lists import no_cuts
from gpusplit.cuts.pool import ROUNDING, Pool
from gpusplit.cuts.search import Searches
from gpusplit.flows.outages import factor_out
from gpusplit.flows.transport import make_transport
from gpusplit.methods import splitting
from gpusplit.model.result import Result
from gpusplit.problem.problem import Problem
from gpusplit.sampling.run import OutOfTime, Run
from gpusplit.sampling.stopping import nothing_known, sample_until
from gpusplit.sampling.summary import FEWEST_REPLICATIONS, SMALLEST_CERTAIN, Sampling, certified, within_bounds
from gpusplit.simulator.selection import open_walker
from gpusplit.topdown.planning import REMAINDER_SHARE, UNION_SHARE, Plan, Planner
from gpusplit.topdown.tables import Tempering

FIRST_SEARCH_RUNS, FIRST_SEARCH_WORK = 8, 1_500_000
# Work is counted in arcs looked at; a core does about this much in a second.
WORK_A_SECOND = 60_000_000
# Beyond this work, and so much for each edge, seeing every way of failing is dear enough to try holding some laws.
MODEST_WORK, MODEST_WORK_AN_EDGE = 40_000_000, 20_000
HOLDS = ((0.002, True), (2e-5, True), (0.015, False), (0.002, False), (2e-4, False), (2e-5, False))
BUDGET_GROWTH = 5
SEARCH_SHARE = 0.3
REPLICATION_WORK = 5_000_000
MOST_CAUTION = 10
# From this share of failing states on, plain sampling is as good as anything.
OFTEN = 0.4
# Rough estimates may say that nothing works; the run itself will find out.
LEAST_RELIABILITY = 0.05


class KnownCuts:
    """The stages, in the order that they run. The first, the single outages, runs at once."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem, self._run = problem, run
        transport = make_transport(problem)
        base = transport.base_flows(run.check)
        assert base is not None, "a method's problem can work"
        self.base, self.outages = base, factor_out(transport, base, run.check)
        self.rest = rest = self.outages.rest
        run.pilot_estimate = self.outages.failing
        if count := self.outages.critical:
            run.note(f"{count:,} of the components can fail it alone, with probability {run.pilot_estimate:.4g}")
        self.pool = Pool(rest.problem, run.key("trial"), run.check)
        self._searches = Searches(rest, self.pool, run.key("search"), run.check)
        self._planner = Planner(Tempering(rest, base), self.pool, run, self.tolerance)

    def tolerance(self, rest: float) -> float:
        """The standard error that is asked for, on the scale of what the single outages leave."""
        failing, working = self.outages[:2]
        return self._run.settings.rel_error * min(
            failing / max(working, 1e-300) + rest, max(1 - rest, LEAST_RELIABILITY)
        )

    def search(self) -> Result | None:
        """Returns the answer if the single outages are all of it."""
        self.pool.floor = 1e-5 * self.tolerance(0.0)
        self._searches.advance(0, min(FIRST_SEARCH_WORK, FIRST_SEARCH_RUNS * self._searches.run_work))
        if len(self.pool) or not self.rest.base_flows(self._run.check, self.rest.problem.lowest):
            return None
        failing, working = self.outages[:2]
        result = replace(certified(failing, 0.0, working, self._run.settings.confidence, 1e-12), method="known-cuts")
        return result if min(failing, working) > SMALLEST_CERTAIN else None

    def failing_share(self) -> float:
        """Of a few plain samples, single outages aside."""
        return self._planner.scout(1.0).failing / self.rest.commodities

    def bounds(self) -> Result:
        """Certified."""
        failing, working = self.outages[:2]
        known = self.pool.lower_bound()
        return certified(failing + working * known, working * (1 - known), 0.0, self._run.settings.confidence, ROUNDING)

    def sample(self) -> Result:
        try:
            result = self._sample_plainly() if self.failing_share() >= OFTEN else self._sample_trees()
        except OutOfTime:
            self._run.pilot_estimate = self.outages.failing + self.outages.working * self._planner.estimate
            result = replace(nothing_known(self._run), method="known-cuts")
        return within_bounds(result, self.bounds())

    def _sample_plainly(self) -> Result:
        run, (failing, working) = self._run, self.outages[:2]
        effort = run.settings.effort or max(
            1, min(1024, int(REPLICATION_WORK / 10 / self._planner.scout(1.0).root_work))
        )
        work = self._planner.scout(1.0).root_work / run.settings.rel_error**2
        count, pace = open_walker(
            self._planner.tempering.forest(1.0, np.zeros(0), no_cuts()), self.rest, effort, work, run
        )
        sampling = Sampling(effort, failing, working, hit_or_miss=True)
        result = sample_until(lambda *which: count(*which) * (working / effort), run, sampling, pace)
        return self._described(result, 1, effort, effort, 0)

    def _sample_trees(self) -> Result:
        """With nothing held if that is affordable, since only then can no way of failing hide from the trees."""
        run, recapture = self._run, Recapture(self._searches, self.pool, self._run)
        work: float = MODEST_WORK + MODEST_WORK_AN_EDGE * self.rest.problem.edges
        most, doubtful = max(work, min(run.settings.seconds_allowed, 3600) * WORK_A_SECOND), None
        while work < BUDGET_GROWTH * most:
            if plan := self._planner.prepare(work):
                return self._follow(self._planner, plan, 0.0)
            for planner in self._holding:
                if not recapture.rounds:  # the plan depends on how likely failure is
                    recapture.search(SEARCH_SHARE * self.tolerance(self._planner.estimate))
                if plan := planner.prepare(work):
                    wanted = SEARCH_SHARE * self.tolerance(planner.estimate)
                    allowance = recapture.allowance(planner.tempering.held, wanted, 2 * work)
                    if allowance <= wanted:
                        return self._follow(planner, plan, wanted)
                    doubtful = (planner, plan, allowance)
                    break
            work *= BUDGET_GROWTH
        if doubtful and doubtful[2] < 0.2 * doubtful[0].estimate:
            return self._follow(*doubtful)
        run.note(
            "too many cuts matter for a pool, and too many states fail on the way, so splitting estimated the whole"
        )
        return replace(splitting.estimate(self._problem, run), method="splitting")

    @cached_property
    def _holding(self) -> list[Planner]:
        """With ever more of the commonest laws kept from tempering, so that their wide cuts crowd nothing out."""
        temperings = [Tempering(self.rest, self.base, *hold) for hold in HOLDS]
        distinct = {each.signature: each for each in temperings[::-1] if each.held.any()}
        return [Planner(each, self.pool, self._run, self.tolerance) for each in temperings if each in distinct.values()]

    def _follow(self, planner: Planner, plan: Plan, allowance: float) -> Result:
        run, pool, (failing, working) = self._run, self.pool, self.outages[:2]
        if allowance:
            held = int(planner.tempering.held.sum())
            run.note(
                f"wide cuts crowd the trees, so {held:,} components kept their own laws; searches vouch for their cuts"
            )
        planner.weigh_pool()
        union, error = planner.union, UNION_SHARE * self.tolerance(planner.estimate)
        covers = float(pool.grids.cover.sum())
        if (union.spread / error) ** 2 * union.work > plan.work:  # the dearer part gets the larger share
            error *= REMAINDER_SHARE / UNION_SHARE
        samples = max((union.spread / error) ** 2, 3 * covers / error)
        # The pilots' figure for the remainder is rough, so the fewest replications do only what the allowance needs.
        fewest = FEWEST_REPLICATIONS * min(MOST_CAUTION, max(1.0, plan.work / planner.least_work()))
        replications = max(fewest, (plan.work + samples * union.work) / REPLICATION_WORK)
        trees = run.settings.effort or math.ceil(plan.states[0] / replications)
        union_effort, stream = (
            max(8, math.ceil(samples / replications * fewest / FEWEST_REPLICATIONS)),
            run.key("union"),
        )
        share = trees / plan.states[0]
        count, pace = open_walker(
            planner.tempering.forest(plan.times[0], plan.children, pool.cuts), self.rest, trees, plan.work, run
        )

        def draw(first: int, number: int) -> np.ndarray:
            outside = count(first, number) / (share * plan.states[-1])
            return working * (pool.sample(stream, first, number, union_effort) + outside)

        def doubt(done: int) -> float:
            return working * math.hypot(plan.unseen(share * done), covers / (done * union_effort))

        sampling = Sampling(
            trees * union_effort, failing, working, doubt=doubt, allowance=working * allowance, sees_all=True
        )
        result = sample_until(draw, run, sampling, pace)
        return self._described(result, len(plan.times), trees, round(share * plan.visits), len(pool))

    def _described(self, result: Result, levels: int, effort: int, states: int, cuts: int) -> Result:
        steps = result.details["replications"] * states
        more = {"levels": levels, "effort": effort, "trajectory_steps": steps, "cuts": cuts}
        return replace(
            result, method="known-cuts", details={**result.details, **more, "single_outages": self.outages.critical}
        )


def estimate(problem: Problem, run: Run) -> Result:
    stages = KnownCuts(problem, run)
    return stages.search() or stages.sample()
