"""Checking a sampled result against the cuts that a search finds."""

import math
from dataclasses import replace

from gpusplit.algorithms.cutsets.pool import TRIAL_REPLICATIONS, Pool
from gpusplit.algorithms.cutsets.search import Searches
from gpusplit.core.maxflow.transport import make_transport
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.problem import Problem
from gpusplit.model.result import Result

# Standard errors by which an estimate may fall below the union of the cuts found.
CONTRADICTION = 3.5
# The check's search gets this share of the sampler's counted work, within these limits. The least is for an
# error of 1%: a sharper result needs a sharper check.
CHECK_SHARE, LEAST_CHECK_WORK, MOST_CHECK_WORK = 0.1, 150_000, 30_000_000
# A step of splitting in lockstep counts for so many times less work: it is quicker, and runs on all threads.
LOCKSTEP_GAIN = 30
CHECK_SAMPLES = (16, 4096)


def cross_checked(result: Result, problem: Problem, run: Run) -> Result:
    """A sampled result, unless the cuts that a search finds are by themselves likelier than it allows."""
    details, transport = result.details, make_transport(problem)
    steps = (
        details.get("trajectory_steps") or details.get("samples") or details["replications"] * details.get("effort", 1)
    )
    if result.levels and result.levels[-1].move_acceptance is None:  # no wide cut was crowding the levels
        steps /= LOCKSTEP_GAIN
    least = LEAST_CHECK_WORK * max(1.0, 0.01 / max(result.rel_error, run.settings.rel_error)) ** 2
    work = min(MOST_CHECK_WORK, max(least, CHECK_SHARE * steps * problem.edges))
    pool = Pool(transport.problem, run.key("check's union"), run.check)
    Searches(transport, pool, run.key("check"), run.check).advance(0, work)
    trial = pool.trial()
    if trial.mass + 3 * trial.error > result.unreliability + result.std_error and trial.error > result.std_error / 3:
        enough = (3 * trial.spread / max(result.std_error, 1e-3 * trial.error)) ** 2
        # A result that looks too low is worth a closer look than its share of the work.
        affordable = (work if trial.mass < result.unreliability else MOST_CHECK_WORK) / trial.work
        effort = min(CHECK_SAMPLES[1], min(enough, affordable) / TRIAL_REPLICATIONS)
        trial = pool.closer_trial(run.key("check's closer look"), max(CHECK_SAMPLES[0], int(effort)))
    lower = pool.lower_bound()
    result = replace(result, details={**details, "certified_lower_bound": lower})
    by_bound = lower - result.unreliability > CONTRADICTION * result.std_error + 1e-12 * lower
    if not by_bound and trial.mass - result.unreliability <= CONTRADICTION * math.hypot(result.std_error, trial.error):
        return result
    found = min(1.0, max(lower, trial.mass))
    high = min(1.0, found + 2 * trial.error + result.ci[1])
    warning = (
        f"the sampler gave {result.unreliability:.3g}, but the cuts that a search found already have a probability "
        f"of {found:.3g}: it has missed a way of failing. The figure is the search's, and may be low too; "
        "use --method auto"
    )
    error = max(high - found, found - lower)
    return replace(
        result, unreliability=found, reliability=1 - found, std_error=error, ci=(lower, high),
        rel_error=error / min(found, 1 - found) if found < 1 else math.inf, reliability_ci=(1 - high, 1 - lower),
        bounds=(lower, 1.0), converged=False, warnings=(*result.warnings, warning),
    )  # fmt: skip
