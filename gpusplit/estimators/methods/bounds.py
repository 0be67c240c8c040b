"""Certified bounds. Exact if they finish.

State-space decomposition (Doulliez and Jamoulle, 1972) closes them on a small network. On a large one, single outages
and known cuts give the lower bound, and the cut tree the upper.
"""

import contextlib
from dataclasses import replace

from gpusplit.algorithms.cutsets.known import Known
from gpusplit.algorithms.exact.decomposition import Decomposition, require_discrete
from gpusplit.core.maxflow.transport import make_transport
from gpusplit.core.montecarlo.run import OutOfTime, Run
from gpusplit.core.montecarlo.summary import tighter
from gpusplit.core.problem.problem import Problem
from gpusplit.model.result import Result

# So much work is over in a blink, and finishes a small network exactly.
LEAST_WORK = 300_000
FIRST_TURN = 5_000_000
# Beyond this a single box takes long, and there are far too many.
MOST_BOX_EDGES = 2000
OPEN = "before the bounds closed; they still hold"


def estimate(problem: Problem, run: Run) -> Result:
    require_discrete(problem, "bounds")
    if problem.edges > MOST_BOX_EDGES:
        return _by_cuts_alone(problem, run)
    decomposition, work, known = Decomposition(problem, run), FIRST_TURN, None
    decomposition.advance(LEAST_WORK)
    result = decomposition.tighten(work)
    while not (result.converged or result.warnings or decomposition.ended):  # boxes and cuts take turns
        with contextlib.suppress(OutOfTime):
            known = known or Known(make_transport(problem), run)
            known.tighten(work)
        cuts, work = known.bounds() if known else result, 2 * work
        result = tighter(decomposition.result(), cuts, run.settings)
        if not result.converged:
            result = tighter(decomposition.tighten(work), cuts, run.settings)
    if result.converged or result.warnings:
        return result
    cap = f"the boxes filled --memory ({run.settings.memory} MiB)"
    return replace(result, warnings=(f"{cap if decomposition.full else run.why_stopped()} {OPEN}",))


def _by_cuts_alone(problem: Problem, run: Run) -> Result:
    known, work, why = Known(make_transport(problem), run), FIRST_TURN, "the cut tree could go no deeper"
    try:
        while known.tighten(work) and not known.bounds().converged:
            work *= 2
    except OutOfTime:
        why = run.why_stopped()
    result = known.bounds()
    return result if result.converged or result.warnings else replace(result, warnings=(f"{why} {OPEN}",))
