"""Run replications on threads until the error is small enough.

How many to run next depends only on the values so far, so threads and batch sizes never change an answer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gpusplit.core.montecarlo.batches import Batches, Offload, Pace
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.summary import FEWEST_REPLICATIONS, Sampling, Summary, summarise
from gpusplit.model.result import Result

T = TypeVar("T")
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
    values = [np.zeros(0)]

    def take_stock() -> list[Summary]:
        values[:] = [np.concatenate(values)]
        return [summarise(values[0], sampling, run.settings.confidence)]

    (summary,), cut_short = replicate(Batches(draw, run, pace, offload), values.append, take_stock, run, most)
    return conclude(summary, run, cut_short)


def replicate(
    batches: Batches[T], keep: Callable[[T], None], take_stock: Callable[[], Sequence[Summary]], run: Run,
    most: float = math.inf,
) -> tuple[Sequence[Summary], bool]:  # fmt: skip
    """The stopping rule, for one figure or several: `keep` gets each batch, and `take_stock` summarises all so far.

    Returns the last summaries, and whether the run was stopped. Raises `TooSlow` as `sample_until` does.
    """
    settings = run.settings

    def wanted_by(summaries: Sequence[Summary]) -> int:
        return settings.replications or max(each.replications_for(settings.rel_error) for each in summaries)

    target, reported = settings.replications or FEWEST_REPLICATIONS, run.seconds
    while True:
        for batch in batches.up_to(target):
            keep(batch)
            if run.seconds - reported > REPORT_SECONDS + 1e-6 * batches.done:
                summaries, reported = take_stock(), run.seconds
                error = max(each.result.rel_error for each in summaries)
                run.report(batches.done / wanted_by(summaries), summaries[0].result.unreliability, error)
        summaries = take_stock()
        if batches.done < target or (wanted := wanted_by(summaries)) <= target:
            return summaries, batches.done < target
        if wanted > most:
            raise TooSlow
        target = next_target(target, wanted)


def next_target(done: int, wanted: int) -> int:
    """A little beyond the forecast, so that the run does not stop at the first lucky dip of the variance."""
    return min(LARGEST_GROWTH * done, math.ceil(1.04 * wanted) + 4)


def shortcomings(summaries: Sequence[Summary], goal: float) -> list[str]:
    """Why these figures, from the same replications, have not converged."""
    warnings, count = [], summaries[0].replications
    if (error := max(each.result.rel_error for each in summaries)) > goal:
        warnings.append(f"the relative error is {100 * error:.3g}%, above the target of {100 * goal:g}%")
    if count < FEWEST_REPLICATIONS:
        warnings.append(f"{count} replications are too few to trust the error bar")
    elif count < max(each.trusted_from for each in summaries):
        warnings.append("a few samples dominate the estimate, so its error bar may be far too small")
    return warnings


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
        warnings += shortcomings([summary], goal)
    return replace(result, converged=not warnings, warnings=(*warnings,), details={"replications": count})


def nothing_known(run: Run) -> Result:
    """The result of a run that was stopped in its pilot."""
    return conclude(summarise(np.zeros(0), Sampling(), run.settings.confidence), run, cut_short=True)
