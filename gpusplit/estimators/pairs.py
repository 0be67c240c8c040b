"""A result for each pair of a question, beside that for all together."""

import functools
import math
from dataclasses import replace

from gpusplit.algorithms.exact.decomposition import FEW_EDGES, suits_boxes
from gpusplit.algorithms.exact.many_pairs import bound_each
from gpusplit.core.jit.compiler import off_the_clock
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.build import build_problem
from gpusplit.estimators.solve import answer
from gpusplit.model.garbage import without_garbage_collection
from gpusplit.model.pair_results import PairResult, PairResults
from gpusplit.model.question import Pair, Question
from gpusplit.model.result import Result

# Shares of the time that is left.
TOGETHER_TIME, FRONTIER_TIME, BOX_TIME = 0.2, 0.7, 0.5
# Most pairs are quick, so one may take so many times its even share of the time.
PATIENCE = 8
# A share too short for any answer would only waste the time.
LEAST_SECONDS = 2.0
ROUGH_ERROR = 0.2


def _open_pairs(question: Question, results: dict[Pair, Result]) -> list[Pair]:
    return [pair for pair in question.pairs if pair not in results or not results[pair].converged]


def _may_use(method: str, question: Question, run: Run) -> bool:
    """Whether this exact method may answer many pairs in one pass."""
    settings = run.settings
    chosen = settings.method == method or (settings.method == "auto" and not settings.fixes_splitting)
    return chosen and question.total_demand > 0 and question.approximation == (0, 0) and not run.expired()


@without_garbage_collection()
def _by_frontier(question: Question, run: Run) -> dict[Pair, Result]:
    if not _may_use("frontier", question, run):
        return {}
    with off_the_clock:
        from gpusplit.estimators.connected_pairs import asks_for_connectivity, bound_together
    asking = replace(question, pairs=tuple(pair for pair in question.pairs if pair.demand))
    problem = build_problem(asking)
    if problem.warnings or not asks_for_connectivity(problem):
        return {}
    return {pair: result for pair, result in zip(asking.pairs, bound_together(problem, run), strict=True) if result}


def _by_boxes(question: Question, results: dict[Pair, Result], run: Run) -> None:
    """Improve `results` for the pairs that are still open."""
    question = replace(question, pairs=tuple(_open_pairs(question, results)))
    if len(question.network.links) > FEW_EDGES or not _may_use("bounds", question, run):
        return
    problem = build_problem(question)
    if suits_boxes(problem) and not problem.warnings:
        for pair, result in zip(question.pairs, bound_each(problem, run), strict=False):
            results[pair] = _sharper(result, results.get(pair))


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
        waiting = _open_pairs(question, results)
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
        return Pair(pair.sink, pair.source, *pair[2:]) if symmetric and pair.sink < pair.source else pair

    keys = list(map(key, question.listed))
    distinct = tuple(dict.fromkeys(keys))
    each = replace(question, pairs=distinct, terminals=(), listed=(), warnings=())
    results = _by_frontier(each, run.part(time=FRONTIER_TIME, span=(0.05, 0.3)))
    _by_boxes(each, results, run.part(time=BOX_TIME, span=(0.3, 0.5)))
    _one_by_one(each, results, together, run.part(span=(0.5, 1)))
    if not together.converged and math.inf > run.seconds_left > 2 * together_seconds and not run.expired():
        together = _sharper(answer(question, run.part(quiet=True)), together)  # the pairs have left it more time
    # No pair fails more often than all together do.
    high = together.ci[1]
    unknown = Result(0.0, 1.0, high / 2, math.inf, (0.0, high), (1 - high, 1.0), together.confidence, converged=False)
    name = functools.cache(network.node_name)
    with without_garbage_collection():
        pairs = tuple(
            PairResult.of(
                name(pair.source), name(pair.sink), None if question.connectivity or pair.any_flow else pair.demand,
                results.get(answered_as, unknown), symmetric,
            )
            for pair, answered_as in zip(question.listed, keys, strict=True)
        )  # fmt: skip
    warnings = together.warnings
    for answered, state in ((True, "did not converge"), (False, "are unanswered")):
        if some := [pair for pair in pairs if pair.answered == answered and not pair.converged]:
            reason = some[0].warnings[0] if some[0].warnings else run.why_stopped()
            warnings += (f"{len(some):,} pairs {state}, such as {some[0].source} to {some[0].sink}: {reason}",)
    converged = together.converged and all(pair.converged for pair in pairs)
    together = replace(together, converged=converged, warnings=warnings)
    return PairResults(**vars(replace(together, seconds=run.seconds)), pairs=pairs)
