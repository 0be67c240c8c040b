"""Unreliability against demand, roughly, for the page."""

import math
from dataclasses import replace

from gpusplit.core.montecarlo.run import Run
from gpusplit.estimators.solve import answer
from gpusplit.model.question import Question
from gpusplit.model.result import Result
from gpusplit.model.settings import DEFAULT_TIME_LIMIT
from gpusplit.studies.best_case import at_demand, largest_flow

POINTS = 12
CURVE_ERROR = 0.1
# Several demands are all scaled alike, by these factors.
FACTORS = (0.8, 0.85, 0.9, 0.95, 1.05, 1.1, 1.15, 1.2)
# A point may take so many times its even share of the time.
PATIENCE = 2


def demand_curve(question: Question, known: Result, run: Run) -> tuple[tuple[float, Result], ...]:
    """By `Question.largest_demand`, with `known` at the question's own. Empty for connectivity."""
    asked, question = question.largest_demand, replace(question, warnings=(), listed=())
    if question.connectivity or not asked:
        return ()
    questions = [question.scaled(factor) for factor in FACTORS]
    if len(question.pairs) == 1 and not run.expired():
        top = min(largest_flow(question), 4 * asked)
        questions = [
            at_demand(question, float(f"{top * point / POINTS:.12g}")) for point in range(1, POINTS + 1) if top
        ]
    questions.sort(key=lambda each: abs(math.log(each.largest_demand / asked)))
    curve, error = {asked: known}, max(run.settings.rel_error, CURVE_ERROR)
    run = run.part(rel_error=error, effort=None, replications=None, levels=None, seconds=DEFAULT_TIME_LIMIT / 2)
    for done, each in enumerate(questions):
        if each.largest_demand not in curve and not run.expired():
            time = min(1.0, PATIENCE / (len(questions) - done))
            curve[each.largest_demand] = answer(each, run.part(str(done), time, quiet=True))
            run.report((done + 1) / len(questions), known.unreliability, known.rel_error)
    return tuple(sorted(curve.items()))
