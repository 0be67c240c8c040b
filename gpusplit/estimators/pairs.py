"""A result for each pair of a question, beside that for all together."""

import math
from dataclasses import replace

from gpusplit.algorithms.exact.decomposition import FEW_EDGES, suits_boxes
from gpusplit.algorithms.exact.many_pairs import bound_each
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.build import build_problem
from gpusplit.estimators.solve import answer
from gpusplit.model.pair_results import PairResult, PairResults
from gpusplit.model.question import Pair, Question
from gpusplit.model.result import Result

# Shares of the time that is left.
TOGETHER_TIME, BOX_TIME = 0.2, 0.5
# Most pairs are quick, so one may take so many times its even share of the time.
PATIENCE = 8
# A share too short for any answer would only waste the time.
LEAST_SECONDS = 2.0
ROUGH_ERROR = 0.2


def _by_boxes(question: Question, run: Run) -> dict[Pair, Result]:
    settings = run.settings
    chosen = settings.method == "bounds" or (settings.method == "auto" and not settings.fixes_splitting)
    if not chosen or len(question.network.links) > FEW_EDGES or not question.total_demand or run.expired():
        return {}
    problem = build_problem(question)
    suitable = suits_boxes(problem) and not problem.warnings and question.approximation == (0, 0)
    return dict(zip(question.pairs, bound_each(problem, run) if suitable else (), strict=False))


def _sharper(new: Result, old: Result | None) -> Result:
    if new.converged or old is None:
        return new
    return min(new, old, key=lambda each: (not each.is_known, each.std_error))


def _roughly(question: Question, run: Run) -> Result:
    """Judged by the goal that was asked for, which it may well meet."""
    goal = run.settings.rel_error
    result = answer(question, run.part("rough", rel_error=ROUGH_ERROR))
    if not result.converged or result.rel_error <= goal:
        return result
    warning = f"{run.why_stopped()} before a rough estimate could be refined"
    return replace(result, converged=False, warnings=(*result.warnings, warning))


def _one_by_one(question: Question, results: dict[Pair, Result], together: Result, run: Run) -> None:
    """Improve `results` for the question's pairs. If time looks too short for all, each first gets a rough answer."""
    for may_hurry in (run.settings.rel_error < ROUGH_ERROR, False):
        waiting = [pair for pair in question.pairs if pair not in results or not results[pair].converged]
        began, hurrying = run.seconds, False
        for done, pair in enumerate(waiting):
            if run.expired():
                return
            left = len(waiting) - done
            hurrying |= may_hurry and done > 0 and (run.seconds - began) * left > done * run.seconds_left
            share = min(0.9, max(PATIENCE / left, LEAST_SECONDS / max(run.seconds_left, 1e-9)))
            part, alone = run.part(repr(tuple(pair)), share, quiet=True), replace(question, pairs=(pair,))
            results[pair] = _sharper((_roughly if hurrying else answer)(alone, part), results.get(pair))
            run.report((done + 1) / len(waiting), together.unreliability, together.rel_error)
        if not hurrying:
            return


def answer_each(question: Question, run: Run) -> PairResults:
    together_seconds = TOGETHER_TIME * run.seconds_left
    together = answer(question, run.part(time=TOGETHER_TIME, span=(0, 0.05)))
    network = question.network
    symmetric = network.is_symmetric

    def key(pair: Pair) -> Pair:
        return pair._replace(source=pair.sink, sink=pair.source) if symmetric and pair.sink < pair.source else pair

    distinct = tuple(dict.fromkeys(map(key, question.listed)))
    each = replace(question, pairs=distinct, terminals=(), listed=(), warnings=())
    results = _by_boxes(each, run.part(time=BOX_TIME, span=(0.05, 0.3)))
    _one_by_one(each, results, together, run.part(span=(0.3, 1)))
    if not together.converged and math.inf > run.seconds_left > 2 * together_seconds and not run.expired():
        together = _sharper(answer(question, run.part(quiet=True)), together)  # the pairs have left it more time
    # No pair fails more often than all together do.
    high = together.ci[1]
    unknown = Result(0.0, 1.0, high / 2, math.inf, (0.0, high), (1 - high, 1.0), together.confidence, converged=False)
    pairs = tuple(
        PairResult.of(
            network.node_name(pair.source), network.node_name(pair.sink),
            None if question.connectivity or pair.any_flow else pair.demand, results.get(key(pair), unknown), symmetric,
        )
        for pair in question.listed
    )  # fmt: skip
    warnings = together.warnings
    for answered, state in ((True, "did not converge"), (False, "are unanswered")):
        if some := [pair for pair in pairs if pair.answered == answered and not pair.converged]:
            reason = some[0].warnings[0] if some[0].warnings else run.why_stopped()
            warnings += (f"{len(some):,} pairs {state}, such as {some[0].source} to {some[0].sink}: {reason}",)
    converged = together.converged and all(pair.converged for pair in pairs)
    together = replace(together, converged=converged, warnings=warnings)
    return PairResults(**vars(replace(together, seconds=run.seconds)), pairs=pairs)
