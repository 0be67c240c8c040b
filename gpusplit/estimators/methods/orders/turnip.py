"""Lomonosov's turnip: permutation Monte Carlo that ignores every link whose ends are connected already."""

import numpy as np

from gpusplit.core.jit.compiler import compiled
from gpusplit.core.jit.random import subkey
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.problem import Graph, Problem
from gpusplit.estimators.methods.orders.creation import (
    Clocks,
    make_clocks,
    require_undirected_connectivity,
    ringing_order,
    sample_orders,
    still_failing_at_1,
)
from gpusplit.estimators.methods.orders.merging import ends, first_groups, last_gap, merge
from gpusplit.model.result import Result


@compiled
def _samples(graph: Graph, clocks: Clocks, start: np.ndarray, stream: np.uint64, first: int, count: int) -> np.ndarray:
    values, silenced_in = np.empty(count), np.empty(len(clocks.rate), np.int64)
    for sample in range(count):
        group, order = start.copy(), ringing_order(clocks, subkey(stream, first + sample))
        silenced_in[:] = -1
        waiting, phases = len(order), 0
        while True:
            # Keep, in their order, the links that still join two groups: they run through this phase.
            kept = 0
            for clock in order[:waiting]:
                one, other = ends(graph, group, clocks.component[clock])
                order[kept] = clock
                kept += one != other
                silenced_in[clock] += one != other
            waiting, phases = kept, phases + 1
            joined = ends(graph, group, clocks.component[order[0]])
            if joined == last_gap(graph, group):
                break
            merge(group, joined[0], joined[1])
        values[sample] = still_failing_at_1(clocks, silenced_in, phases)
    return values


def estimate(problem: Problem, run: Run) -> Result:
    require_undirected_connectivity(problem, "turnip")
    clocks, start = make_clocks(problem, "turnip"), first_groups(problem)

    def samples(stream: np.uint64, first: int, count: int) -> np.ndarray:
        return _samples(problem.graph, clocks, start, stream, first, count)

    return sample_orders(problem, run, "turnip", clocks, samples)
