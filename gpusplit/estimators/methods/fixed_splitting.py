"""Fixed splitting: every survivor has the same number of children, so that the population is free to drift."""

import math

from gpusplit.algorithms.fixed_effort.planning import Plan
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.methods.splitting import follow, make_splitter
from gpusplit.model.result import Result

FACTOR = 3
# A population that would pass this many times the first is resampled down to it, which keeps the estimate unbiased.
GUARD = 8


def estimate(problem: Problem, run: Run) -> Result:
    splitter = make_splitter(problem, run, guide=False)
    plan = splitter.plan(math.log(FACTOR), math.log(FACTOR))
    # Whole factors whose running product keeps up with the pilot's losses.
    factors, owed = [1], 1.0
    for survival in splitter.survival(plan)[:-1].tolist():
        owed /= survival
        factors.append(max(1, round(owed)))
        owed /= factors[-1]
    first = plan.efforts[0]
    guarded = Plan(plan.thresholds, (first, *[GUARD * first] * (len(factors) - 1)))
    return follow(splitter, guarded, run, "fixed-splitting", factors)
