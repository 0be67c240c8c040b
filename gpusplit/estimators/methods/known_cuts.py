"""Single outages exactly, then known cuts, then the remainder.

Searches and pilots fill a pool of cuts. The probability that one of them is short comes from Karp-Luby sampling, and
that of failing in any other way from depth-first trees, or from splitting where those are too expensive. The
sum is unbiased whatever the pool.
"""

import contextlib
import math
from dataclasses import replace
from functools import partial

import numpy as np

from gpusplit.algorithms.cutsets.known import Known
from gpusplit.algorithms.cutsets.lists import no_cuts
from gpusplit.algorithms.depth_first.cpu import WORK_A_SECOND
from gpusplit.algorithms.depth_first.planning import OFTEN, REMAINDER_SHARE, UNION_SHARE, Plan, Planner
from gpusplit.algorithms.fixed_effort.levels import Simulator, whole_groups
from gpusplit.backends import offloading
from gpusplit.backends.placement import Placement
from gpusplit.core.maxflow.transport import make_transport
from gpusplit.core.montecarlo.batches import side_by_side
from gpusplit.core.montecarlo.run import OutOfTime, Run
from gpusplit.core.montecarlo.stopping import TooSlow, nothing_known, sample_until
from gpusplit.core.montecarlo.summary import FEWEST_REPLICATIONS, Sampling, within_bounds
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.failed_states.by_splitting import SplittingSampler
from gpusplit.estimators.methods import splitting
from gpusplit.model.result import Result
from gpusplit.model.settings import Settings

REPLICATION_WORK = 5_000_000
MOST_CAUTION, PATIENCE = 10, 4
# The upper bound gets this share of the sampler's forecast work, and these seconds past the time limit.
TREE_SHARE, TREE_OVERTIME = 0.01, 0.3


class Sampler:
    def __init__(self, known: Known, run: Run) -> None:
        self._known, self._run = known, run
        self._placement, self._forecast = Placement(run, "trees"), 0.0
        self._planner = Planner(known, run, partial(offloading.for_pilot, self._placement))
        self.failing_share = self._planner.failing_share

    def sample(self) -> Result:
        known, run, settings = self._known, self._run, self._run.settings
        if (settings.clock, settings.flow, settings.guide) != (Settings.clock, Settings.flow, Settings.guide):
            run.note("--clock, --flow and --no-guide are for splitting, and do not change how known-cuts samples")
        try:
            result = self._sample_plainly() if self.failing_share() >= OFTEN else self._sample_remainder()
        except OutOfTime:
            run.pilot_estimate = max(run.pilot_estimate, known.failing + known.working * self._planner.estimate)
            result = replace(nothing_known(run), method="known-cuts")
        finally:
            self._placement.release()
        with run.overtime(TREE_OVERTIME), contextlib.suppress(OutOfTime):
            known.certify(TREE_SHARE * min(self._forecast, 60 * WORK_A_SECOND))
        return within_bounds(result, known.bounds())

    def _sample_plainly(self) -> Result:
        known, run, work = self._known, self._run, self._planner.scout(1.0).root_work
        effort = run.settings.effort or max(1, min(1024, int(REPLICATION_WORK / 10 / work)))
        forest = self._planner.tempering.forest(1.0, np.zeros(0), no_cuts())
        trees = offloading.Trees(self._placement, forest, known.rest, run.key("trees"), effort, effort * work)
        draw, offload = trees.draws(lambda first, leaves, threads: leaves * (known.working / effort))
        result = sample_until(
            draw, run, Sampling(effort, known.failing, known.working, hit_or_miss=True), None, offload
        )
        return self._described(result, 1, effort, effort, 0)

    def _sample_remainder(self) -> Result:
        if not (plan := self._planner.prepare()):
            return self._sample_by_splitting()
        # If the pilots missed a cut that matters, finding it and starting again is quicker than sampling it.
        with contextlib.suppress(TooSlow):
            return self._sample_trees(plan, 0)
        return self._sample_trees(self._planner.look_again(), 1)

    def _sample_by_splitting(self) -> Result:
        known, pool, run = self._known, self._known.pool, self._run
        run.note(
            "wide cuts make depth-first sampling too expensive, so splitting samples what the known cuts leave out"
        )
        sampler, stream = SplittingSampler(known, run), run.key("union")
        plan, tolerance = sampler.plan, known.tolerance(sampler.estimate)
        effort = sampler.full_effort if sampler.matters else math.ceil(plan.states[0] / FEWEST_REPLICATIONS)
        effort = whole_groups(run.settings.effort or min(effort, sampler.full_effort))
        union = pool.trial_for(UNION_SHARE * tolerance, FEWEST_REPLICATIONS)
        samples = max((union.spread / (UNION_SHARE * tolerance)) ** 2, 3 * pool.covers / (UNION_SHARE * tolerance))
        samples, share = max(8, math.ceil(samples / FEWEST_REPLICATIONS)), effort / plan.states[0]
        self._forecast = plan.work

        def draw(simulator: Simulator, first: int, count: int) -> np.ndarray:
            found = sampler.unexplained(simulator, first, count)
            remainder = np.bincount(found.replication, found.weight, count)
            return known.working * (pool.sample(stream, first, count, samples) + remainder)

        def doubt(done: int) -> float:
            return known.working * math.hypot(plan.unseen(share * done), pool.covers / (done * samples))

        sampling = Sampling(effort * samples, known.failing, known.working, doubt=doubt, sees_all=not sampler.matters)
        result = splitting.sample(sampler.simulator(effort, "remainder"), run, sampling, draw)
        if sampler.is_blind:
            warning = (
                "the searches keep finding cuts of a kind that splitting does not meet, so the estimate may be far too "
                "low; only its lower limit can be trusted"
            )
            result = replace(
                result, converged=False, warnings=(*result.warnings, warning), std_error=result.unreliability,
                rel_error=1.0, ci=(result.ci[0], 1.0), reliability_ci=(0.0, result.reliability_ci[1]),
            )  # fmt: skip
        return self._described(result, sampler.levels, effort, effort * sampler.levels, len(pool))

    def _efforts(self, planner: Planner, plan: Plan) -> tuple[int, int]:
        """The trees, and the samples of the union, in one replication."""
        error = UNION_SHARE * self._known.tolerance(planner.estimate)
        union = self._known.pool.trial_for(error, FEWEST_REPLICATIONS)
        if (union.spread / error) ** 2 * union.work > plan.work:  # the dearer part gets the larger share
            error *= REMAINDER_SHARE / UNION_SHARE
        samples = max((union.spread / error) ** 2, 3 * self._known.pool.covers / error)
        # The pilots' figure for the remainder is rough, so the fewest replications do only what the allowance needs.
        caution = min(MOST_CAUTION, max(1.0, plan.work / planner.least_plan().work))
        replications = max(FEWEST_REPLICATIONS * caution, (plan.work + samples * union.work) / REPLICATION_WORK)
        trees = self._run.settings.effort or math.ceil(plan.states[0] / replications)
        return trees, max(8, math.ceil(samples * caution / replications))

    def _sample_trees(self, plan: Plan, attempt: int) -> Result:
        known, pool, run, planner = self._known, self._known.pool, self._run, self._planner
        planner.weigh_pool()
        (trees, samples), self._forecast = self._efforts(planner, plan), plan.work
        share, stream = trees / plan.states[0], run.key("union")
        forest = planner.tempering.forest(plan.times[0], plan.children, pool.cuts)
        key = run.key(f"trees {attempt}" if attempt else "trees")
        walked = offloading.Trees(self._placement, forest, known.rest, key, trees, share * plan.work)

        def values(first: int, leaves: np.ndarray, threads: int) -> np.ndarray:
            parts = np.array_split(np.arange(first, first + len(leaves)), min(threads, len(leaves)))
            unions = side_by_side(
                lambda n: pool.sample(stream, int(parts[n][0]), len(parts[n]), samples), len(parts), run
            )
            return known.working * (np.concatenate(unions) + leaves / (share * plan.states[-1]))

        def doubt(done: int) -> float:
            return known.working * math.hypot(plan.unseen(share * done), pool.covers / (done * samples))

        sampling = Sampling(trees * samples, known.failing, known.working, doubt=doubt, sees_all=True)
        most = math.inf if attempt else max(PATIENCE * FEWEST_REPLICATIONS, 2 / share)
        draw, offload = walked.draws(values)
        result = sample_until(draw, run, sampling, None, offload, most)
        return self._described(result, len(plan.times), trees, round(share * plan.visits), len(pool))

    def _described(self, result: Result, levels: int, effort: int, states: int, cuts: int) -> Result:
        steps, critical = result.details["replications"] * states, len(self._known.critical)
        more = {"levels": levels, "effort": effort, "trajectory_steps": steps, "cuts": cuts, "single_outages": critical}
        return replace(result, method="known-cuts", details={**result.details, **more})


def estimate(problem: Problem, run: Run) -> Result:
    known = Known(make_transport(problem), run)
    return known.search() or Sampler(known, run).sample()
