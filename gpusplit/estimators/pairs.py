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


def _by_boxes(question: Question, run: Run) -> dict[Pair, Result]:
    settings = run.settings
    chosen = settings.method == "bounds" or (settings.method == "auto" and not settings.fixes_splitting)
    if not chosen or len(question.network.links) > FEW_EDGES or not question.total_demand or run.expired():
        return {}
    problem = build_problem(question)
    suitable = suits_boxes(problem) and not problem.warnings and question.approximation == (0, 0)
    return dict(zip(question.pairs, bound_each(problem, run) if suitable else (), strict=False))


def answer_each(question: Question, run: Run) -> PairResults:
    together = answer(question, run.part(time=TOGETHER_TIME, span=(0, 0.05)))
    network = question.network
    symmetric = not any(map(network.is_directed, network.links))

    def key(pair: Pair) -> Pair:
        return pair._replace(source=pair.sink, sink=pair.source) if symmetric and pair.sink < pair.source else pair

    distinct, alone = (
        list(dict.fromkeys(map(key, question.listed))),
        replace(question, terminals=(), listed=(), warnings=()),
    )
    results = _by_boxes(replace(alone, pairs=tuple(distinct)), run.part(time=BOX_TIME, span=(0.05, 0.3)))
    waiting = [pair for pair in distinct if pair not in results or not results[pair].converged]
    for done, pair in enumerate(waiting):
        if run.expired():
            break
        part = run.part(repr(tuple(pair)), min(0.9, PATIENCE / (len(waiting) - done)), quiet=True)
        result = answer(replace(alone, pairs=(pair,)), part)
        results[pair] = (
            result if result.converged else min(result, results.get(pair, result), key=lambda each: each.std_error)
        )
        run.report(0.3 + 0.7 * (done + 1) / len(waiting), together.unreliability, together.rel_error)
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
    if unconverged := [pair for pair in pairs if not pair.converged]:
        first = unconverged[0]
        reason = first.warnings[0] if first.warnings else run.why_stopped()
        warnings += (f"{len(unconverged):,} pairs did not converge, such as {first.source} to {first.sink}: {reason}",)
    together = replace(together, converged=together.converged and not unconverged, warnings=warnings)
    return PairResults(**vars(replace(together, seconds=run.seconds)), pairs=pairs)
