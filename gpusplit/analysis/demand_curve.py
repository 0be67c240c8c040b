"""Unreliability against demand, roughly, for the page."""

import threading
from dataclasses import replace

from gpusplit.analysis.best_case import largest_flow
from gpusplit.api import solve
from gpusplit.model.question import Question
from gpusplit.model.result import Result
from gpusplit.model.settings import DEFAULT_TIME_LIMIT, Settings

POINTS = 12
CURVE_ERROR = 0.05
# Several demands are all scaled alike, by these factors.
FACTORS = (0.8, 0.85, 0.9, 0.95, 1.05, 1.1, 1.15, 1.2)


def demand_curve(
    question: Question, settings: Settings, known: Result, stop: threading.Event | None
) -> tuple[tuple[float, Result], ...]:
    """By total demand, with `known` at the question's own. Empty for connectivity."""
    asked = question.total_demand
    if question.connectivity or not asked:
        return ()
    totals = [asked * factor for factor in FACTORS]
    if len(question.pairs) == 1:
        top = min(largest_flow(question), 4 * asked)
        totals = [top * point / POINTS for point in range(1, POINTS + 1) if top]
    limit = min(settings.seconds_allowed, DEFAULT_TIME_LIMIT) / POINTS
    rough = replace(settings, rel_error=max(settings.rel_error, CURVE_ERROR), time_limit=limit)

    def scaled(demand: float, total: float) -> float:
        return float(f"{demand * total / asked:.12g}")  # so that rounding noise does not break a tie

    curve = {asked: known}
    for total in (scaled(asked, total) for total in totals):
        if total not in curve and not (stop and stop.is_set()):
            pairs = tuple(pair._replace(demand=scaled(pair.demand, total)) for pair in question.pairs)
            loads = tuple(load._replace(demand=scaled(load.demand, total)) for load in question.demands)
            curve[total] = solve(replace(question, pairs=pairs, demands=loads), rough, stop=stop)
    return tuple(sorted(curve.items()))
