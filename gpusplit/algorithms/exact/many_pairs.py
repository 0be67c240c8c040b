"""Boxes for each commodity on its own, in one compiled loop: on a small network most close within a millisecond."""

from dataclasses import replace

import numpy as np

from gpusplit.algorithms.exact import boxes
from gpusplit.algorithms.exact.boxes import FAILED, OPEN, WORK, WORKING, Store
from gpusplit.algorithms.exact.decomposition import rounding_of
from gpusplit.algorithms.exact.safest_flow import Workspace, make_workspace
from gpusplit.core.jit.compiler import compiled_in_place, signed
from gpusplit.core.montecarlo.batches import Batches
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.summary import certified
from gpusplit.core.problem.laws import Bands
from gpusplit.core.problem.problem import Graph, Problem
from gpusplit.model.result import Result

MOST_WORK, ROOM, FIRST_SPLITS = 1_000_000, 400_000, 8
# While it is this cheap, a pair goes on to so much less than the goal, so that ties look like ties.
CHEAP_WORK, SHARPER = 15_000, 0.03


@compiled_in_place
def _close(
    graph: Graph, bands: Bands, space: Workspace, store: Store, pairs: np.ndarray, goal: float, masses: np.ndarray
) -> None:
    """`masses` gets each pair's failed, open and working probability."""
    for pair in range(len(pairs)):
        graph.sources[0], graph.sinks[0], space.demands[0] = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2]
        boxes.restart(store)
        store.counts[WORK], done, going = 0, 0, True
        while going:
            splits = max(FIRST_SPLITS, done // 4)
            going = boxes.decompose(graph, bands, space, store, splits, signed(MOST_WORK))
            done, undecided = done + splits, 0.0
            for box in range(store.counts[OPEN]):
                undecided -= store.keys[box]
            failed = store.masses[FAILED, 0] + store.masses[FAILED, 1]
            working = store.masses[WORKING, 0] + store.masses[WORKING, 1]
            masses[pair, 0], masses[pair, 1], masses[pair, 2] = failed, undecided, working
            gap = goal * SHARPER if store.counts[WORK] < CHEAP_WORK else goal
            going &= undecided > gap * min(failed, working) and store.counts[WORK] < MOST_WORK


def bound_each(problem: Problem, run: Run) -> list[Result]:
    """For the first commodities, as far as the time allows. The laws must be discrete."""
    pairs = np.column_stack([problem.sources, problem.sinks, problem.demands])

    def close(first: int, count: int) -> np.ndarray:
        graph = problem.graph._replace(sources=np.zeros(1, np.uint32), sinks=np.zeros(1, np.uint32))
        space = make_workspace(problem)._replace(demands=np.zeros(1, np.int64), spanning=False)
        store, masses = boxes.make_store(problem.bands, ROOM), np.empty((count, 3))
        _close(graph, problem.bands, space, store, pairs[first : first + count], run.settings.rel_error, masses)
        return masses

    results: list[Result] = []
    for masses in Batches(close, run).up_to(len(pairs)):
        for failed, undecided, working in masses.tolist():
            rounding = rounding_of(problem) if undecided or min(failed, working) else 0.0
            results.append(replace(certified(failed, undecided, working, run.settings, rounding), method="bounds"))
        run.report(len(results) / len(pairs), results[-1].unreliability, results[-1].rel_error)
    return results
