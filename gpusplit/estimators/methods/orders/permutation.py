"""Permutation Monte Carlo: draw the order of the repairs, and integrate their times out exactly."""

import numpy as np

from gpusplit.core.jit.compiler import compiled, device, signed
from gpusplit.core.jit.random import subkey
from gpusplit.core.maxflow.states import Checker, first_unserved, load_capacities, make_checker, resume_flow
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.methods.orders.creation import (
    Clocks,
    make_clocks,
    ringing_order,
    sample_orders,
    still_failing_at_1,
)
from gpusplit.model.result import Result


@device
def _widen(checker: Checker, component: int, gain: int) -> bool:
    """Returns whether the component leaves the source's side of the minimum cut: only then can the flow rise."""
    graph, crosses = checker.graph, False
    for edge in range(graph.first_edge[component], graph.first_edge[component + 1]):
        checker.residual[2 * edge] += gain
        checker.residual[2 * edge + 1] += gain * signed(graph.two_way[edge])
        crosses |= checker.mark[graph.head[2 * edge]] != checker.mark[graph.head[2 * edge + 1]]
    return crosses


@device
def _resume(checker: Checker, capacities: np.ndarray, missing: int) -> int:
    """What is still missing; for several commodities, which cannot share one flow, only whether anything is."""
    if len(checker.demands) == 1:
        return resume_flow(checker, 0, missing)
    return int(first_unserved(checker, capacities) >= 0)


@compiled
def _samples(checker: Checker, clocks: Clocks, stream: np.uint64, first: int, count: int) -> np.ndarray:
    values, silenced_in = np.empty(count), np.empty(len(clocks.rate), np.int64)
    for sample in range(count):
        capacities = clocks.lowest.copy()
        load_capacities(checker.graph, capacities, checker.residual)
        missing = _resume(checker, capacities, checker.demands[0])
        silenced_in[:] = len(silenced_in)
        phases = 0
        for clock in ringing_order(clocks, subkey(stream, first + sample)):
            component = clocks.component[clock]
            if clocks.capacity[clock] <= capacities[component]:
                continue
            lower = clock
            while lower >= 0 and clocks.component[lower] == component and silenced_in[lower] > phases:
                silenced_in[lower] = phases
                lower -= 1
            phases += 1
            gain, capacities[component] = clocks.capacity[clock] - capacities[component], clocks.capacity[clock]
            if _widen(checker, component, gain):
                missing = _resume(checker, capacities, missing)
                if missing == 0:
                    break
        values[sample] = still_failing_at_1(clocks, silenced_in, phases)
    return values


def estimate(problem: Problem, run: Run) -> Result:
    clocks = make_clocks(problem, "permutation")

    def samples(stream: np.uint64, first: int, count: int) -> np.ndarray:
        return _samples(make_checker(problem), clocks, stream, first, count)

    return sample_orders(problem, run, "permutation", clocks, samples)
