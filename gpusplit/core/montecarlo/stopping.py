"""Run replications on threads until the error is small enough.

How many to run next depends only on the values so far, so threads and batch sizes never change an answer.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpusplit.core.montecarlo.batches import Batches, Offload, Pace
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.summary import FEWEST_REPLICATIONS, Sampling, Summary, summarise
from gpusplit.model.result import Result

Draw = Callable[[int, int], np.ndarray]
"""draw(first, count): the values of those replications, a function of their numbers alone. It may raise OutOfTime."""

BLOCK_WORK = 2e6
LARGEST_GROWTH = 8
REPORT_SECONDS = 0.1


def block_size(run: Run, work: float, most: int = 256) -> int:
    """Samples in one replication: `--effort`, or few enough to keep it short when each takes this much work."""
    return run.settings.effort or max(1, min(most, int(BLOCK_WORK / work)))


class TooSlow(Exception):
    """Raised by `sample_until`, so that a method can start again on a better plan."""


def sample_until(
    draw: Draw,
    run: Run,
    sampling: Sampling,
    pace: Pace | None = None,
    offload: Offload[np.ndarray] | None = None,
    most: float = math.inf,
) -> Result:
    """Draw `--replications`, or else as many as `--rel-error` needs, within the time limit.

    Raises `TooSlow` once that is forecast to be more than `most`.
    """
    settings = run.settings
    batches = Batches(draw, run, pace, offload)
    values = [np.zeros(0)]

    def take_stock() -> Summary:
        values[:] = [np.concatenate(values)]
        return summarise(values[0], sampling, settings.confidence)

    target, reported = settings.replications or FEWEST_REPLICATIONS, run.seconds
    while True:
        for batch in batches.up_to(target):
            values.append(batch)
            if run.seconds - reported > REPORT_SECONDS + 1e-6 * batches.done:
                summary, reported = take_stock(), run.seconds
                goal = settings.replications or summary.replications_for(settings.rel_error)
                run.report(batches.done / goal, summary.result.unreliability, summary.result.rel_error)
        summary = take_stock()
        wanted = summary.replications_for(settings.rel_error)
        if batches.done < target or settings.replications or wanted <= target:
            return conclude(summary, run, cut_short=batches.done < target)
        if wanted > most:
            raise TooSlow
        target = next_target(target, wanted)


def next_target(done: int, wanted: int) -> int:
    """A little beyond the forecast, so that the run does not stop at the first lucky dip of the variance."""
    return min(LARGEST_GROWTH * done, math.ceil(1.04 * wanted) + 4)


def conclude(summary: Summary, run: Run, cut_short: bool) -> Result:
    """Say whether the run has converged and, if not, why."""
    result, count, goal = summary.result, summary.replications, run.settings.rel_error
    warnings = [f"{run.why_stopped()} after {count:,} replications"] if cut_short else []
    if not count:
        rough = run.pilot_estimate
        result = replace(result, unreliability=rough, reliability=1 - rough)
        warnings.append("the figure is the pilot's, and has no error bar" if rough else "nothing is known yet")
    elif result.unreliability == 0:
        warnings.append(f"no failure was seen: the unreliability is only known to be below {result.ci[1]:.3g}")
    elif result.reliability == 0:
        high = result.reliability_ci[1]
        warnings.append(f"no success was seen: the reliability is only known to be below {high:.3g}")
    else:
        if result.rel_error > goal:
            warnings.append(f"the relative error is {100 * result.rel_error:.3g}%, above the target of {100 * goal:g}%")
        if count < FEWEST_REPLICATIONS:
            warnings.append(f"{count} replications are too few to trust the error bar")
        elif count < summary.trusted_from:
            warnings.append("a few samples dominate the estimate, so its error bar may be far too small")
    return replace(result, converged=not warnings, warnings=(*warnings,), details={"replications": count})


def nothing_known(run: Run) -> Result:
    """The result of a run that was stopped in its pilot."""
    return conclude(summarise(np.zeros(0), Sampling(), run.settings.confidence), run, cut_short=True)
