"""A problem whose stages are in series, answered one stage at a time, so that none can mask another's failures."""

import math
from collections.abc import Callable, Sequence

from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.problem import Problem
from gpusplit.model.result import Result

ROUGH_ERROR = 0.2
MOST_PASSES = 4
# Later passes aim this far below the goal, since they plan by rough figures.
MARGIN = 0.9


def _any_fails(unreliabilities: Sequence[float], reliabilities: Sequence[float]) -> float:
    """The sum, over the stages, that each is the first to fail. Nothing is subtracted."""
    return min(1.0, math.fsum(each * math.prod(reliabilities[:n]) for n, each in enumerate(unreliabilities)))


def _weights(results: Sequence[Result]) -> list[float]:
    """By how much the answer moves with each stage's: the probability that all the others work."""
    return [math.prod(other.reliability for other in results if other is not each) for each in results]


def _in_series(results: Sequence[Result], goal: float) -> Result:
    """Errors are added in full, since a stage's may be a certified gap or an allowance, and not only noise."""

    def combined(intervals: Sequence[tuple[float, float]]) -> tuple[float, float]:
        low, high = (_any_fails(ends, [1 - end for end in ends]) for ends in zip(*intervals, strict=True))
        return min(low, unreliability), max(high, unreliability)

    reliabilities, weights = [each.reliability for each in results], _weights(results)
    unreliability = _any_fails([each.unreliability for each in results], reliabilities)
    reliability = math.prod(reliabilities)
    error = sum(weight * each.std_error for weight, each in zip(weights, results, strict=True))
    smaller = min(unreliability, reliability)
    rel_error = error / smaller if smaller else math.inf
    warnings = [f"in stage {n}, {warning}" for n, each in enumerate(results, 1) for warning in each.warnings]
    if not warnings and rel_error > goal:
        warnings.append(f"the relative error is {100 * rel_error:.3g}%, above the target of {100 * goal:g}%")
    low, high = (math.prod(ends) for ends in zip(*(each.reliability_ci for each in results), strict=True))
    weakest = max(results, key=lambda each: each.unreliability)
    return Result(
        unreliability, reliability, error, rel_error, combined([each.ci for each in results]), (low, high),
        weakest.confidence, combined([each.bounds or (0.0, 1.0) for each in results]),
        converged=rel_error <= goal and all(each.converged for each in results), warnings=tuple(warnings),
        method=weakest.method, details={**weakest.details, "stages": len(results)},
    )  # fmt: skip


def _goals(results: Sequence[Result], whole: Result, goal: float) -> dict[int, float]:
    """The relative error for each stage that must be estimated again.

    Work grows as the inverse square of an error, so it is least when shares go as the sizes to the power of 2/3.
    """
    smaller = [min(each.unreliability, each.reliability) for each in results]
    sizes = [weight * own for weight, own in zip(_weights(results), smaller, strict=True)]
    allowed, total = goal * min(whole.unreliability, whole.reliability), sum(size ** (2 / 3) for size in sizes)
    goals = [min(max(goal, ROUGH_ERROR), allowed / total / size ** (1 / 3)) if size else goal for size in sizes]
    return {
        n: MARGIN * goals[n]
        for n, each in enumerate(results)
        if not each.converged or each.std_error > goals[n] * smaller[n]
    }


def answer_by_stages(stages: Sequence[Problem], solve: Callable[[Problem, Run], Result], run: Run) -> Result:
    """Each stage roughly, and then more sharply as far as it matters. `solve` must return even if time is out."""
    goal, best = run.settings.rel_error, dict[int, Result]()
    goals = dict.fromkeys(range(len(stages)), max(goal, ROUGH_ERROR))
    for attempt in range(MOST_PASSES):
        for done, (number, rel_error) in enumerate(goals.items()):
            span = (0.1, 1.0) if attempt else (0.0, 0.1)
            part = run.part(f"stage {number}, pass {attempt}", 1 / (len(goals) - done), span, rel_error=rel_error)
            result = solve(stages[number], part)
            if result.converged or number not in best or result.std_error < best[number].std_error:
                best[number] = result
            run.backend = part.backend
            for note in part.notes:
                run.note(note)
        results = list(best.values())
        whole = _in_series(results, goal)
        if whole.converged or run.expired():
            break
        goals = _goals(results, whole, goal)
    return whole
