"""The flow with everything up."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gpusplit.core.jit.compiler import compiled
from gpusplit.core.maxflow.states import Checker, load_capacities, make_checker, resume_flow
from gpusplit.core.problem.build import build_problem
from gpusplit.model.laws import Law
from gpusplit.model.question import Question


@compiled
def flows(checker: Checker, states: np.ndarray) -> np.ndarray:
    """int64 [states, commodities]: the maximum flows, up to each demand."""
    carried = np.empty((len(states), len(checker.demands)), np.int64)
    for state in range(len(states)):
        for commodity in range(len(checker.demands)):
            load_capacities(checker.graph, states[state], checker.residual)
            demand = checker.demands[commodity]
            carried[state, commodity] = demand - resume_flow(checker, commodity, demand)
    return carried


def at_demand(question: Question, demand: float) -> Question:
    return replace(question, pairs=(question.pairs[0]._replace(demand=demand),))


def beyond_all(question: Question) -> float:
    """A demand that only unlimited capacities can carry."""
    tops = (max((band.high for band in law.bands if band.high < math.inf), default=0) for law in question.laws)
    return 2.0 * math.ceil(math.fsum(tops)) + 1


def largest_flow(question: Question) -> float:
    """With everything up: for one pair, or from the supplies to the demands."""
    tops: dict[object, Law] = {}

    def topped(item: Any) -> Any:  # each law as its top alone, so that continuous ones bring no grid
        return item._replace(law=tops.get(item.law) or tops.setdefault(item.law, Law.fixed(item.law.highest)))

    network = replace(question.network, links=tuple(map(topped, question.network.links)))
    supplies, nodes = tuple(map(topped, question.supplies)), tuple(map(topped, question.nodes))
    best = replace(question, network=network, supplies=supplies, nodes=nodes, risk_groups=())
    problem = build_problem(at_demand(best, beyond_all(question)) if question.pairs else best)
    flow = int(flows(make_checker(problem), problem.highest[None])[0, 0])
    if flow < problem.demands[0]:
        return float(flow * problem.unit)
    return math.inf if question.pairs else question.total_demand
