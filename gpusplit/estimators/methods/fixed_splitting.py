"""Fixed splitting: every survivor has the same number of children, so that the population is free to drift."""

import math

import numpy as np

from gpusplit.algorithms.fixed_effort.levels import Simulator
from gpusplit.algorithms.fixed_effort.planning import Plan
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.summary import Sampling
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.methods.splitting import make_splitter, sample, with_plan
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

    def draw(simulator: Simulator, start: int, count: int) -> np.ndarray:
        return simulator.trace(start, count, factors).estimates

    return with_plan(sample(splitter.simulator(guarded, "fixed-splitting"), run, Sampling(first), draw), splitter, plan)
