"""Plain Monte Carlo, on the splitting kernels: one level, and no guide.

Its samples are stratified in groups of 32, as in a Latin hypercube. For a monotone event such as failure, that
leaves the variance as it is or lowers it, so the binomial interval errs on the wide side.
"""

from dataclasses import replace

import numpy as np

from gpusplit.algorithms.fixed_effort.levels import Simulator, whole_groups
from gpusplit.algorithms.fixed_effort.planning import Plan
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import block_size
from gpusplit.core.montecarlo.summary import Sampling
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.methods.splitting import make_splitter, sample
from gpusplit.model.result import Result

# A sample in lockstep costs about so many times less than one by itself.
LOCKSTEP_GAIN = 16


def estimate(problem: Problem, run: Run) -> Result:
    effort = run.settings.effort or whole_groups(block_size(run, problem.edges / LOCKSTEP_GAIN, 1024))
    simulator = make_splitter(problem, run, guide=False).simulator(Plan(np.ones(1), (effort,)), "crude")
    result = sample(simulator, run, Sampling(effort, hit_or_miss=True), Simulator.estimates)
    return replace(result, details={**result.details, "effort": effort})
