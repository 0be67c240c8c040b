"""`estimate`: the one way into every method."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gpusplit.compiling.jit import off_the_clock
from gpusplit.flows.transport import make_transport
from gpusplit.methods import Method, load_method
from gpusplit.model.question import Question
from gpusplit.model.result import Result
from gpusplit.model.settings import GPU_BACKENDS, Settings
from gpusplit.posing import pose, split_options
from gpusplit.problem.build import build_problem
from gpusplit.problem.problem import Problem
from gpusplit.problem.reductions import MANY_STATES, reduce
from gpusplit.problem.series_parallel import FEW_STATES
from gpusplit.sampling.run import OutOfTime, Progress, Run
from gpusplit.sampling.stopping import nothing_known
from gpusplit.sampling.summary import certified

# The others slow down with each state of a law, so that merging a wide group would gain them nothing.
MANY_STATE_METHODS = ("auto", "known-cuts", "splitting", "fixed-splitting", "crude")
CHECK_OVERTIME = 1.0


def estimate(
    network: object,
    source: object = None,
    sink: object = None,
    demand: float | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Result:
    """The probability that `network` cannot carry `demand` from `source` to `sink`, with its error bar.

    `network` is a `Network`, a file, a built-in example's name, a networkx graph or a data frame. Without a demand
    the question is whether the two nodes are connected. `options` are the command line's flags, such as
    `rel_error=0.001`, `method="splitting"` or `terminals=["a", "b", "c"]`. `progress` is called now and then, and
    setting `stop` ends the run with the estimate so far.

    Raises `InputError` for bad input, and `BackendError` for a back end that cannot run.
    """
    request, settings = split_options({"source": source, "sink": sink, "demand": demand, **options})
    return solve(pose(network, request), settings, progress, stop)


def solve(
    question: Question,
    settings: Settings,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    return solve_with(load_method(settings.method), question, settings, progress, stop)


def solve_with(
    method: Method,
    question: Question,
    settings: Settings,
    progress: Callable[[Progress], None] | None,
    stop: threading.Event | None,
) -> Result:
    if settings.backend in GPU_BACKENDS:
        from gpusplit.devices.selection import open_device

        open_device(settings.backend)  # what was asked for must work, even if the method turns out not to need it
    run = Run(settings, progress, stop)
    result = _allow_for_approximate_laws(_answer(question, method, run), question, run)
    if settings.backend not in ("auto", run.backend):
        run.note(f"back end {settings.backend} was not used: this answer was computed on the CPU")
    return replace(
        result,
        method=result.method or settings.method,
        backend=run.backend,
        seed=run.seed,
        seconds=run.seconds,
        warnings=(*question.warnings, *result.warnings),
        notes=tuple(run.notes),
    )


def _answer(question: Question, method: Method, run: Run) -> Result:
    def certainly(unreliability: float, reason: str) -> Result:
        run.note(reason)
        return replace(certified(unreliability, 0.0, 1 - unreliability, run.settings), method="exact")

    if not question.total_demand and not question.terminals:
        return certainly(0.0, "nothing is demanded")
    problem = build_problem(question)
    transport = make_transport(problem)
    try:
        if not transport.carries(transport.problem.highest, run.check):
            result = certainly(1.0, "the demand is not met even with everything up")
        elif transport.carries(transport.problem.lowest, run.check):
            result = certainly(0.0, "the demand is met even with everything at its lowest capacity")
        else:
            smaller = _reduced(problem, run)
            result = _checked(method(smaller, run), smaller, run)
    except OutOfTime:
        result = nothing_known(run)
    return replace(result, warnings=(*problem.warnings, *result.warnings))


def _checked(result: Result, problem: Problem, run: Run) -> Result:
    """Every sampled result meets a search for cuts. That of `known-cuts` is made of one."""
    if not result.details.get("replications") or result.method == "known-cuts" or run.stop.is_set():
        return result
    with off_the_clock:
        from gpusplit.cuts.evidence import cross_checked
    with run.overtime(CHECK_OVERTIME):
        try:
            return cross_checked(result, problem, run)
        except OutOfTime:
            warning = f"{run.why_stopped()} before a search for cuts could check the estimate"
            return replace(result, converged=False, warnings=(*result.warnings, warning))


def _reduced(problem: Problem, run: Run) -> Problem:
    # `paths` takes linear time anyway, and must show a cycle in the user's own nodes.
    if not run.settings.reduce or run.settings.method == "paths":
        return problem
    smaller = reduce(problem, MANY_STATES if run.settings.method in MANY_STATE_METHODS else FEW_STATES)
    if smaller.edges == problem.edges:
        return problem
    run.note(f"exact reductions left {smaller.edges:,} of {problem.edges:,} edges")
    return smaller


def _allow_for_approximate_laws(result: Result, question: Question, run: Run) -> Result:
    """Widen the interval by the most that laws standing in for scipy.stats distributions can have moved the answer.

    Failure is monotone in each capacity, so scaling one distribution function by a factor scales the unreliability
    by no more than that factor.
    """
    laws = [law for law in question.laws if law.approximate]
    if not laws:
        return result
    relative = math.expm1(min(700.0, -sum(math.log1p(-law.relative_error) for law in laws)))
    absolute = sum(law.absolute_error for law in laws) * (1 + relative)
    down, up = result.ci[0] * relative / (1 + relative) + absolute, result.ci[1] * relative + absolute
    message = f"approximating {len(laws)} scipy.stats laws moves the unreliability by at most {up:.2g}"
    run.note(message + "; the interval includes that")
    warnings = result.warnings
    if up > 2 * run.settings.rel_error * min(result.unreliability, result.reliability):
        warnings += (message + "; a smaller `tolerance` or `tail` in law_from_scipy narrows it",)
    ci = (max(0.0, result.ci[0] - down), min(1.0, result.ci[1] + up))
    reliability_ci = (max(0.0, result.reliability_ci[0] - up), min(1.0, result.reliability_ci[1] + down))
    return replace(result, ci=ci, reliability_ci=reliability_ci, bounds=None, warnings=warnings)
