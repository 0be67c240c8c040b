"""Plain Monte Carlo, on the splitting kernels: one level, and no guide."""

from dataclasses import replace

import numpy as np

from gpusplit.algorithms.fixed_effort.planning import Plan
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import block_size
from gpusplit.core.montecarlo.summary import Sampling
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.methods.splitting import make_splitter, sample
from gpusplit.model.result import Result


def estimate(problem: Problem, run: Run) -> Result:
    effort = block_size(run, problem.edges, 1024)
    simulator = make_splitter(problem, run, guide=False).simulator(Plan(np.ones(1), (effort,)), "crude")
    result = sample(simulator, run, Sampling(effort, hit_or_miss=True))
    return replace(result, details={**result.details, "effort": effort})
