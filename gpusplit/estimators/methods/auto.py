"""The default: cheap exact stages first, then known cuts and a sample of the rest.

Stages are chosen by counted work, never by the clock, so that a seed reproduces a run. Each is imported when it is
reached, since the first ones answer small questions sooner than the last can be loaded.
"""

import math
from dataclasses import replace

from gpusplit.algorithms.exact.decomposition import Decomposition, suits_boxes
from gpusplit.core.jit.compiler import off_the_clock
from gpusplit.core.maxflow.transport import make_transport
from gpusplit.core.montecarlo.run import OutOfTime, Run
from gpusplit.core.montecarlo.stopping import nothing_known
from gpusplit.core.montecarlo.summary import within_bounds
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.methods import load_method
from gpusplit.model.result import Result

# Boxes get more work, as the samplers need, when the goal is tight.
BOX_WORK, MOST_BOX_WORK = 400_000, 300_000_000
PROMISING = 0.9
NARROW, SWEEP_WORK, MOST_SWEEP_WORK = 24, 150_000, 10_000_000
# From this share of failing states on, the reliability may be too small to sample plainly.
NEARLY_ALWAYS = 0.97
# `paths` needs samples in proportion to the expected number of paths over the reliability.
MOST_PATHS_EXCESS = 300


def estimate(problem: Problem, run: Run) -> Result:
    if run.settings.fixes_splitting:
        run.note("auto chose splitting, because its effort, replications or levels were given")
        return replace(load_method("splitting")(problem, run), method="splitting")
    found: list[Result] = []
    try:
        for stage in (_boxes, _sweep):
            if (bounds := stage(problem, run)) is not None:
                if bounds.converged or bounds.warnings:
                    run.note(f"auto chose {bounds.method}, which closed before sampling would have")
                    return bounds
                found.append(bounds)
        result = _sample(problem, run, found)
    except OutOfTime:
        result = nothing_known(run)
    for bounds in found if result.ci != result.bounds or not result.converged else ():
        result = within_bounds(result, bounds)
    return result


def _tightness(run: Run) -> float:
    return max(1.0, 0.01 / run.settings.rel_error)


def _boxes(problem: Problem, run: Run, boldness: float = 1.0) -> Result | None:
    if not suits_boxes(problem):
        return None
    decomposition, work = Decomposition(problem, run), min(MOST_BOX_WORK, BOX_WORK * _tightness(run) * boldness)
    bounds = decomposition.tighten(int(max(BOX_WORK, work / 30)))
    return bounds if bounds.converged or bounds.rel_error > PROMISING else decomposition.tighten(int(work))


def _sweep(problem: Problem, run: Run) -> Result | None:
    with off_the_clock:
        from gpusplit.estimators.methods import frontier
    work = min(MOST_SWEEP_WORK, SWEEP_WORK * _tightness(run))
    found = frontier.narrow(problem, run, NARROW, work) if problem.edges * frontier.LEAST_STATES <= work else None
    return found.bounds(work) if found else None


def _sample(problem: Problem, run: Run, found: list[Result]) -> Result:
    with off_the_clock:
        from gpusplit.algorithms.cutsets.known import Known
        from gpusplit.estimators.methods.known_cuts import Sampler
    known = Known(make_transport(problem), run)
    found.append(known.bounds())
    sampler = Sampler(known, run)
    if sampler.failing_share() >= NEARLY_ALWAYS and (result := _tiny_reliability(problem, run, found)):
        return result
    if exact := known.search():
        run.note("auto chose known-cuts, whose single outages are all the ways to fail")
        return exact
    if (bounds := known.certify_briefly()).converged:
        run.note("auto chose bounds, which the cut tree closed")
        return bounds
    run.note("auto chose known-cuts, because no exact method was in reach")
    return sampler.sample()


def _tiny_reliability(problem: Problem, run: Run, found: list[Result]) -> Result | None:
    with off_the_clock:
        from gpusplit.algorithms.exact.frontier_steps import WIDEST
        from gpusplit.estimators.methods import frontier
        from gpusplit.estimators.methods.acyclic import paths
    excess = paths.excess(problem, run)
    sweep = frontier.narrow(problem, run, WIDEST, MOST_SWEEP_WORK) if excess > MOST_PATHS_EXCESS else None
    if sweep:
        run.note("auto chose frontier, because the network is seldom connected")
        return sweep.exactly(MOST_SWEEP_WORK) or sweep.sample()
    if excess < math.inf:
        run.note("auto chose paths, because the network is acyclic and seldom connected")
        return replace(paths.estimate_to_error(problem, run), method="paths")
    if bounds := _boxes(problem, run, math.inf):  # no sampler suits it, so that they are worth all their work
        if bounds.converged:
            run.note("auto chose bounds, because the network seldom works")
            return bounds
        found.append(bounds)
    return None
