"""The explanation for a network that cannot meet its demand even with everything up."""

from dataclasses import replace

import numpy as np

from gpusplit.core.jit.random import subkeys
from gpusplit.core.maxflow.states import make_checker, minimum_cut
from gpusplit.core.montecarlo.batches import Batches, Pace
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.summary import FEWEST_REPLICATIONS, UNSEEN
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.failed_states.states import plain_states
from gpusplit.model.explanation import CutShare, Explanation
from gpusplit.model.figure import Figure
from gpusplit.model.result import Result
from gpusplit.studies.best_case import flows
from gpusplit.studies.explain.causes import shortfall_figures
from gpusplit.studies.explain.figures import Figures
from gpusplit.studies.explain.findings import NO_SIGHTINGS

# In one replication: edges in all, and states.
EDGES, MOST_STATES = 40_000, 256


def explain_overload(
    problem: Problem, rounding: np.ndarray | None, names: tuple[str, ...], result: Result, run: Run
) -> Explanation:
    """Its one cut is the bottleneck, and the shortfall comes from plain samples."""
    result = replace(result, notes=(*result.notes, "so no outage is to blame: the cut shown is the bottleneck"))
    crossing = np.unique(np.array(minimum_cut(make_checker(problem), problem.highest).components, np.int64))
    elements = tuple(problem.origin[crossing[problem.origin[crossing] < len(names)]].tolist())
    certain = Figure(1.0, 0.0, (1.0, 1.0))
    cuts = (CutShare(tuple(names[each] for each in elements), certain, certain, elements),)
    effort = max(1, min(MOST_STATES, EDGES // (problem.edges * len(problem.demands))))

    def shortfalls(first: int, count: int) -> np.ndarray:
        states = plain_states(
            problem.bands, subkeys(run.key("states"), np.arange(first * effort, (first + count) * effort))
        )
        return (problem.demands - flows(make_checker(problem), states) - rounding).max(axis=1)

    batches = Batches(shortfalls, run, Pace(run.threads, 4))
    sizes = np.concatenate([np.zeros(0), *(() if rounding is None else batches.up_to(FEWEST_REPLICATIONS))])
    if batches.done < 2:
        return Explanation(result, cuts)
    seen = NO_SIGHTINGS._replace(
        replication=np.arange(len(sizes)) // effort,
        weight=np.full(len(sizes), 1 / effort),
        shortfall=sizes,
        amount=sizes / effort,
    )
    # A state that was not drawn may lose the whole demand.
    unseen = UNSEEN / len(sizes) * float(problem.demands.max() / sizes.mean() - 1)
    figures = Figures(batches.done, 1.0, result.confidence)
    return Explanation(result, cuts, (), *shortfall_figures(seen, figures, float(problem.unit), min(1.0, unseen)))
