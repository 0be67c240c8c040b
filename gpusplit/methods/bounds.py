"""Certified bounds by state-space decomposition (Doulliez and Jamoulle, 1972). Exact if it finishes."""

from dataclasses import replace

from gpusplit.bounds.decomposition import Decomposition, require_discrete
from gpusplit.model.result import Result
from gpusplit.problem.problem import Problem
from gpusplit.sampling.run import Run

# So much work is over in a blink, and finishes a small network exactly.
LEAST_WORK = 300_000


def estimate(problem: Problem, run: Run) -> Result:
    require_discrete(problem, "bounds")
    decomposition = Decomposition(problem, run)
    decomposition.advance(LEAST_WORK)
    result = decomposition.tighten()
    if result.converged or result.warnings:
        return result
    cap = f"the boxes filled --memory ({run.settings.memory} MiB)"
    warning = f"{cap if decomposition.full else run.why_stopped()} before the bounds closed; they still hold"
    return replace(result, warnings=(warning,))
