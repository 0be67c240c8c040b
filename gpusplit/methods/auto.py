"""Choose the method by counted work, never by the clock, so that a seed reproduces a run.

Work is counted in arcs that the decomposition looks at; other costs are converted by fixed, rough factors.
"""

import math
from dataclasses import replace

from gpusplit.bounds.decomposition import Decomposition, within_bounds
from gpusplit.methods import known_cuts
from gpusplit.methods.acyclic import paths
from gpusplit.methods.splitting import make_splitter, split
from gpusplit.model.result import Result
from gpusplit.problem.problem import Problem
from gpusplit.sampling.run import OutOfTime, Run
from gpusplit.sampling.stopping import nothing_known
from gpusplit.sampling.summary import FEWEST_REPLICATIONS

BRIEF_WORK = 1_000_000
MOST_BOUNDS_WORK = 300_000_000
# Bounds that are still a hundredfold apart after this much work are given up.
PROMISE_WORK = 30_000_000
PROMISING = 0.98
# The bounds may use this share of what the best sampler is forecast to need.
BOUNDS_SHARE = 0.2
# A trajectory's step costs about as much for each edge as the decomposition does for each arc. A GPU is
# quicker, but counts the same, so that the choice and the answer do not depend on the back end.
STEP_WORK_PER_EDGE = 1.0
# Known cuts run every trajectory to the end, but the late steps seldom search.
LATE_STEP_SHARE = 0.6


def estimate(problem: Problem, run: Run) -> Result:
    settings = run.settings
    if settings.effort or settings.replications or settings.levels:
        run.note("auto chose splitting, because its effort, replications or levels were given")
        return replace(split(make_splitter(problem, run), run), method="splitting")
    if paths.expected_paths(problem) < 0.5:  # and so the reliability is the smaller side
        return _by_paths(problem, run)
    if not problem.discrete:
        return _sample(problem, run, None)
    decomposition = Decomposition(problem, run)
    bounds = decomposition.tighten(BRIEF_WORK)
    if bounds.warnings:  # too small for floating point, and so for every sampler too
        return bounds
    if not bounds.converged:
        try:
            result = _sample(problem, run, decomposition)
        except OutOfTime:
            result = nothing_known(run)
        bounds = decomposition.result()
        # A midpoint says nothing while one bound is still far below the other.
        if result.method != "bounds" and (result.converged or bounds.rel_error >= min(result.rel_error, 0.9)):
            return within_bounds(result, bounds)
    if bounds.converged:
        run.note("auto chose bounds, which closed before sampling would have")
        return bounds
    run.note("auto chose bounds, which had come closer than sampling")
    return replace(bounds, warnings=(f"{run.why_stopped()} before the bounds closed; they still hold",))


def _by_paths(problem: Problem, run: Run) -> Result:
    run.note("auto chose paths, because the network is acyclic and seldom connected")
    return replace(paths.estimate_to_error(problem, run), method="paths")


def _sample(problem: Problem, run: Run, decomposition: Decomposition | None) -> Result:
    """Forecast each sampler's steps from its pilot, give the bounds their share, and run the cheapest."""
    splitter = make_splitter(problem, run)
    failing = min(splitter.pilot.estimate, 1.0)
    if failing > 0.99 and paths.expected_paths(problem) < math.inf:
        return _by_paths(problem, run)
    goal, plan = run.settings.rel_error, splitter.plan()
    depth = sum(plan.efforts) / plan.efforts[0]
    variance = 2 * depth + 2  # relative, for each trajectory that starts
    if failing > 0.5:  # the error is then relative to the reliability
        variance = 1 / max(1 - failing, 1e-9)
    splitting_steps = depth * max(variance / goal**2, FEWEST_REPLICATIONS * plan.efforts[0])

    def cuts_steps(outside: float = 0.0, union_variance: float = 0.0) -> float:
        starts = variance * (known_cuts.UNSEEN_FAILURES / goal + outside / goal**2)
        fewest = (FEWEST_REPLICATIONS + known_cuts.PILOT_REPLICATIONS) * known_cuts.BASE_EFFORT
        return max(depth, LATE_STEP_SHARE * len(plan.efforts)) * max(starts, fewest) + union_variance / goal**2

    def bounds_close_within(steps: float) -> bool:
        work = int(min(MOST_BOUNDS_WORK, BOUNDS_SHARE * steps * problem.edges * STEP_WORK_PER_EDGE))
        if decomposition is None or decomposition.work >= work:
            return False
        early = decomposition.tighten(min(work, PROMISE_WORK))
        return early.converged or (early.rel_error < PROMISING and decomposition.tighten(work).converged)

    if failing < 0.5 and 1.5 * cuts_steps() < splitting_steps:
        if decomposition and bounds_close_within(cuts_steps()):
            return decomposition.result()
        cuts = known_cuts.KnownCuts(make_splitter(problem, run, finish=False), run)
        steps = cuts_steps(cuts.outside_share, cuts.union_variance)
        if 1.5 * steps < splitting_steps:
            if decomposition and bounds_close_within(steps):
                return decomposition.result()
            run.note(f"auto chose known-cuts, because a few cuts explain {1 - cuts.outside_share:.0%} of the failures")
            return cuts.estimate()
    if decomposition and bounds_close_within(splitting_steps):
        return decomposition.result()
    run.note("auto chose splitting, because nothing else was forecast to converge faster")
    return replace(split(splitter, run), method="splitting")
