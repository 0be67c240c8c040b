"""Generalized splitting (Botev and Kroese), the 2019 paper's comparator, in its fixed-effort form.

A state is one uniform number a component, which sets its capacity at every threshold. Survivors are not continued
but moved by Gibbs sweeps, given that they fail at the threshold that they passed.
"""

import math
from dataclasses import replace

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Ladder
from gpusplit.algorithms.fixed_effort.planning import Splitter
from gpusplit.backends.host import host_backend
from gpusplit.core.jit.compiler import compiled, device, signed
from gpusplit.core.jit.random import subkey, uniform
from gpusplit.core.maxflow.states import Checker, first_unserved, make_checker
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import sample_until
from gpusplit.core.montecarlo.summary import Sampling
from gpusplit.core.problem.problem import Problem
from gpusplit.model.result import Result

LOSS_PER_LEVEL = math.log(2)
BASE_EFFORT = 128
SLICE_WORK = 3_000_000


@device
def _capacity(ladder: Ladder, table: np.ndarray, component: int, draw: float) -> tuple[int, float]:
    """The capacity for this uniform number, and a number above which every capacity is at least as high."""
    start = signed(ladder.start[component])
    band = start + np.searchsorted(table[start : start + signed(ladder.length[component]) - 1], draw, side="right")
    below = table[band - 1] if band > start else 0.0
    width = ladder.high[band] - ladder.low[band]
    if width == 0:
        return ladder.low[band], below
    return ladder.low[band] + min(width, int((draw - below) / (table[band] - below) * (width + 1))), draw


@compiled
def _fails(checker: Checker, ladder: Ladder, table: np.ndarray, state: np.ndarray, capacities: np.ndarray) -> bool:
    for component in range(len(state)):
        capacities[component] = _capacity(ladder, table, component, state[component])[0]
    return first_unserved(checker, capacities) >= 0


@device
def _sweep(checker: Checker, ladder: Ladder, table: np.ndarray, state: np.ndarray, key: np.uint64) -> None:
    """Redraw each component in turn, given that the network still fails."""
    graph, capacities = checker.graph, np.empty(len(state), np.int64)
    _fails(checker, ladder, table, state, capacities)
    side = checker.mark.copy()  # of a cut that is short: a component off it may take any value
    for component in range(len(state)):
        on_cut = False
        for edge in range(graph.first_edge[component], graph.first_edge[component + 1]):
            on_cut |= side[graph.head[2 * edge]] != side[graph.head[2 * edge + 1]]
        present, ceiling, attempt = capacities[component], 1.0, 0
        # A rejected draw rules out every higher one, so shrinking the range keeps the draw exact.
        while True:
            state[component] = uniform(subkey(key, component), attempt) * ceiling
            capacities[component], ceiling = _capacity(ladder, table, component, state[component])
            attempt += 1
            if not on_cut or capacities[component] <= present:
                break
            if first_unserved(checker, capacities) >= 0:
                side = checker.mark.copy()
                break


@compiled
def _level(
    checker: Checker, ladder: Ladder, tables: np.ndarray, stream: np.uint64, replication: int, level: int,
    survivors: np.ndarray, states: np.ndarray, failing: np.ndarray, begin: int, end: int,
) -> None:  # fmt: skip
    """Fill `states[begin:end]`: at level 0 freely, later by chains from the survivors, equally long on average."""
    key, (effort, components) = subkey(subkey(stream, replication), level), states.shape
    capacities = np.empty(components, np.int64)
    for sample in range(begin, end):
        state = states[sample]
        if level == 0:
            for component in range(components):
                state[component] = uniform(subkey(key, sample + 1), component)
        else:
            chain = survivors[min(int((sample + uniform(key, 0)) * len(survivors) / effort), len(survivors) - 1)]
            _sweep(checker, ladder, tables[level - 1], chain, subkey(key, sample + 1))
            for component in range(components):
                state[component] = chain[component]
        failing[sample] = _fails(checker, ladder, tables[level], state, capacities)


def estimate(problem: Problem, run: Run) -> Result:
    # At each threshold the capacities have the same law as under the gradual clock, so its pilot places the levels.
    splitter = Splitter(problem, run, host_backend(run), guide=False, clock="gradual")
    plan = splitter.plan(LOSS_PER_LEVEL, LOSS_PER_LEVEL, BASE_EFFORT)
    thresholds, effort = plan.thresholds, plan.efforts[0]
    ladder, tables = splitter.clock.ladder, splitter.clock.tables(np.zeros_like(thresholds), thresholds)
    stream, chunk = run.key("generalized-splitting"), max(1, SLICE_WORK // (10 * problem.edges))

    def replicate(replication: int) -> float:
        checker, states, failing = (
            make_checker(problem),
            np.empty((effort, problem.components)),
            np.ones(effort, np.bool_),
        )
        survivors, value = states, 1.0
        for level in range(len(thresholds)):
            for begin in range(0, effort, chunk):
                run.check()
                end = min(effort, begin + chunk)
                _level(checker, ladder, tables, stream, replication, level, survivors, states, failing, begin, end)
            survivors = states[failing]
            value *= len(survivors) / effort
            if not value:
                break
        return value

    def draw(first: int, count: int) -> np.ndarray:
        return np.array([replicate(replication) for replication in range(first, first + count)])

    result = sample_until(draw, run, Sampling(effort))
    return replace(result, details={**result.details, "levels": len(thresholds), "effort": effort})
