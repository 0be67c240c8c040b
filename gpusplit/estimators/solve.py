"""One question, answered by one method."""

from dataclasses import replace

from gpusplit.core.jit.compiler import off_the_clock
from gpusplit.core.maxflow.transport import make_transport
from gpusplit.core.montecarlo.run import OutOfTime, Run
from gpusplit.core.montecarlo.stopping import nothing_known
from gpusplit.core.montecarlo.summary import certified
from gpusplit.core.problem.build import build_problem
from gpusplit.core.problem.problem import Problem
from gpusplit.core.problem.reductions import MANY_STATES, reduce
from gpusplit.core.problem.series_parallel import FEW_STATES
from gpusplit.core.problem.stages import split_into_stages
from gpusplit.estimators.by_stages import answer_by_stages
from gpusplit.estimators.methods import Method, load_method
from gpusplit.model.question import APART, Question
from gpusplit.model.result import Result
from gpusplit.model.settings import GPU_BACKENDS, Settings

# The others slow down with each state of a law, so that merging a wide group would gain them nothing.
MANY_STATE_METHODS = ("auto", "known-cuts", "splitting", "fixed-splitting", "crude")
CHECK_OVERTIME = 1.0


def open_named_device(settings: Settings) -> None:
    """What was asked for must work, even if the method turns out not to need it."""
    if settings.backend in GPU_BACKENDS:
        from gpusplit.backends.cuda.selection import open_device

        open_device(settings.backend)


def answer(question: Question, run: Run) -> Result:
    settings, method = run.settings, load_method(run.settings.method)
    with off_the_clock:
        open_named_device(settings)
    if question.has_several_demands:
        run.note(APART)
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
        inputs=question.inputs,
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
            result = _solved(_reduced(problem, run), method, run)
    except OutOfTime:
        result = nothing_known(run)
    return replace(result, warnings=(*problem.warnings, *result.warnings))


def _solved(problem: Problem, method: Method, run: Run) -> Result:
    """`auto` takes stages in series one by one. A method that was asked for by name gets the whole problem."""

    def solve_stage(stage: Problem, part: Run) -> Result:
        try:
            transport = make_transport(stage)
            if transport.carries(transport.problem.lowest, part.check):
                return replace(certified(0.0, 0.0, 1.0, part.settings), method="exact")
            stage = reduce(stage, MANY_STATES, part.check)
            return _checked(method(stage, part), stage, part)
        except OutOfTime:
            return nothing_known(part)

    settings = run.settings
    may_split = settings.reduce and settings.method == "auto" and not settings.fixes_splitting
    if may_split and len(stages := split_into_stages(problem)) > 1:
        run.note(f"the network is {len(stages)} independent stages in series, and each was estimated by itself")
        return answer_by_stages(stages, solve_stage, run)
    return _checked(method(problem, run), problem, run)


def _checked(result: Result, problem: Problem, run: Run) -> Result:
    """Every sampled result meets a search for cuts. That of `known-cuts` is made of one."""
    if not result.details.get("replications") or result.method == "known-cuts" or run.stop.is_set():
        return result
    with off_the_clock:
        from gpusplit.algorithms.cutsets.evidence import cross_checked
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
    smaller = reduce(problem, MANY_STATES if run.settings.method in MANY_STATE_METHODS else FEW_STATES, run.check)
    if smaller.edges == problem.edges:
        return problem
    run.note(f"exact reductions left {smaller.edges:,} of {problem.edges:,} edges")
    return smaller


def _allow_for_approximate_laws(result: Result, question: Question, run: Run) -> Result:
    """Widen the interval by the most that laws standing in for scipy.stats distributions can have moved the answer."""
    if not (count := len([law for law in question.laws if law.relative_error or law.absolute_error])):
        return result
    relative, absolute = question.approximation
    down, up = result.ci[0] * relative / (1 + relative) + absolute, result.ci[1] * relative + absolute
    message = f"approximating {count} scipy.stats laws moves the unreliability by at most {up:.2g}"
    run.note(message + "; the interval includes that")
    warnings = result.warnings
    if up > 2 * run.settings.rel_error * min(result.unreliability, result.reliability):
        warnings += (message + "; a smaller `tolerance` or `tail` in law_from_scipy narrows it",)
    ci = (max(0.0, result.ci[0] - down), min(1.0, result.ci[1] + up))
    reliability_ci = (max(0.0, result.reliability_ci[0] - up), min(1.0, result.reliability_ci[1] + down))
    return replace(result, ci=ci, reliability_ci=reliability_ci, bounds=None, warnings=warnings)
