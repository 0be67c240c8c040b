"""`explain`: the estimate, and then what its failures are made of."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpusplit.algorithms.cutsets.known import Known
from gpusplit.core.maxflow.transport import make_transport
from gpusplit.core.montecarlo.run import OutOfTime, Progress, Run
from gpusplit.core.montecarlo.summary import FEWEST_REPLICATIONS
from gpusplit.core.problem.build import build_problem
from gpusplit.core.problem.problem import Problem
from gpusplit.core.problem.scaling import exact, exact_sum
from gpusplit.estimators.solve import answer
from gpusplit.io.arguments import pose, split_options
from gpusplit.model.errors import InputError
from gpusplit.model.explanation import Explanation
from gpusplit.model.figure import Figure
from gpusplit.model.question import Question
from gpusplit.model.result import Result
from gpusplit.studies.explain.causes import Causes
from gpusplit.studies.explain.findings import Finder
from gpusplit.studies.explain.overload import explain_overload

ESTIMATE_TIME = 0.45
# The unreduced network is dearer, so its trees are planned for so many times the error. Cheap ones are walked further.
ROUGHER = 2.5


def explain(
    network: object,
    source: object = None,
    sink: object = None,
    demand: float | None = None,
    *,
    top: int | None = 20,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Explanation:
    """The outages behind the failures, the elements that matter most, and the shortfall. Takes `estimate`'s arguments.

    `top` limits each list, and leaves out what does not stand clear of its noise; None lists all that was seen.
    `time_limit` is for the whole.
    """
    if top is not None and top < 1:
        raise InputError(f"--top must be at least 1, not {top}")
    request, settings = split_options({"source": source, "sink": sink, "demand": demand, **options})
    question, run = pose(network, request, each=False), Run(settings, progress, stop)
    result = answer(question, run.part(time=ESTIMATE_TIME, span=(0, 0.4)))
    return explain_result(question, result, top, run.part("explain", span=(0.4, 1)))


def explain_result(question: Question, result: Result, top: int | None, run: Run) -> Explanation:
    explanation = Explanation(result)
    if result.bounds == (0, 0):
        explanation = Explanation(
            result, expected_shortfall=None if question.connectivity else Figure(0.0, 0.0, (0.0, 0.0))
        )
    else:
        explanation = _explained(question, result, top, run.part(levels=None))
    return replace(explanation, result=replace(explanation.result, seconds=run.seconds))


def _explained(question: Question, result: Result, top: int | None, run: Run) -> Explanation:
    def with_warning(text: str) -> Result:
        return replace(result, warnings=(*result.warnings, f"{run.why_stopped()} {text}"))

    with contextlib.suppress(OutOfTime):
        run.check()
        problem = build_problem(question)  # unreduced, so that every component is one of the user's own elements
        transport, rounding = make_transport(problem, grouped=question.connectivity), _rounding(question, problem)
        if not transport.carries(transport.problem.highest, run.check):
            return explain_overload(problem, rounding, question.element_names(), result, run)
        searching = run.part(rel_error=min(0.5, ROUGHER * run.settings.rel_error))
        known = Known(transport, searching)
        run.pilot_estimate = result.unreliability
        findings = Finder(known, rounding, run).find(searching)
        if findings.unseen is None or findings.replications < FEWEST_REPLICATIONS:
            result = with_warning("before all ways of failing were explained; the tables may lack some")
        elements = problem.origin if transport.problem is problem else problem.origin[transport.problem.origin]
        causes = Causes(known, findings, result, elements, question.element_names())
        return causes.explanation(top, None if rounding is None else float(problem.unit))
    return Explanation(with_warning("before the failures were explained"), single_point_count=None)


def _rounding(question: Question, problem: Problem) -> np.ndarray | None:
    """In the problem's unit, by how much each demand was rounded up. None for connectivity."""
    if question.connectivity:
        return None
    demands = [exact(pair.demand) for pair in question.pairs] or [exact_sum([load.demand for load in question.demands])]
    return np.array(
        [float(whole - own / problem.unit) for whole, own in zip(problem.demands.tolist(), demands, strict=True)]
    )
