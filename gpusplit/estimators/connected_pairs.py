"""Certified bounds on the connectivity of many pairs at once, from ever larger frontier diagrams."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from gpusplit.algorithms.exact.frontier_diagram import make_diagram
from gpusplit.algorithms.exact.frontier_pairs import chances_apart
from gpusplit.algorithms.exact.frontier_steps import WIDEST, Steps, make_steps
from gpusplit.algorithms.exact.ordering import narrow_order
from gpusplit.core.montecarlo.run import OutOfTime, Run
from gpusplit.core.montecarlo.summary import SMALLEST_CERTAIN, certified
from gpusplit.core.problem.problem import Problem
from gpusplit.model.errors import UnsupportedError
from gpusplit.model.result import Result

# States in a layer: at first, and the factor from one round to the next.
FIRST_STATES, GROWTH = 64, 4
# A round may keep this many states in all for each pair that is still open. A run of its own takes about as long.
STATES_A_PAIR = 100_000
ORDERING_WORK = 20_000_000
# What a layer and the backward pass hold for each state, and for each block of it.
BYTES_A_STATE, BYTES_A_BLOCK = 38, 10
# Over the lower bound. The midpoint of a wider gap would pass for an estimate, and be far too high.
WIDEST_GAP = 2
ROUNDING_A_STEP = 1e-13


class _Bounds(NamedTuple):
    """float64 [pairs] each. The truth is between `failed` and `failed + undecided`."""

    failed: np.ndarray
    undecided: np.ndarray


def asks_for_connectivity(problem: Problem) -> bool:
    """Whether the edges are undirected, and each is either down or able to carry any of the demands alone."""
    laws = problem.laws
    return bool(problem.two_way.all() and ((laws.high == 0) | (laws.low >= problem.demands.max())).all())


def _parts(problem: Problem, edges: np.ndarray) -> np.ndarray:
    """int [nodes]: the connected components of these edges."""
    links = coo_matrix((np.ones(edges.sum()), (problem.tail[edges], problem.head[edges])), (problem.nodes,) * 2)
    return csgraph.connected_components(links, directed=False)[1]


def _steps_around(problem: Problem, node: int, pairs: int) -> Steps | None:
    """For the part of the network that holds the node, if that is narrow enough."""
    start = np.array([node])
    alone = replace(problem, sources=start, sinks=start, demands=problem.demands[:1])
    order = narrow_order(alone, WIDEST, min(ORDERING_WORK, STATES_A_PAIR * pairs))
    try:
        return None if order is None else make_steps(alone, order)
    except UnsupportedError:
        return None


def _tighten(problem: Problem, steps: Steps, chosen: np.ndarray, bounds: _Bounds, run: Run) -> None:
    """Each round has more states than the last, and only the pairs that are still short of the goal."""
    nodes, first_met = np.unique(steps.ends, return_index=True)
    ends = np.sort(first_met[np.searchsorted(nodes, problem.commodity_table[:, :2]).clip(max=len(nodes) - 1)])
    layers, goal, total = len(steps.table), run.settings.rel_error, len(chosen)
    states, least_mass, size = FIRST_STATES, 0.0, FIRST_STATES * layers * (BYTES_A_STATE + BYTES_A_BLOCK * steps.width)
    work = FIRST_STATES * layers
    while work <= STATES_A_PAIR * len(chosen) and size <= run.settings.memory * 2**20:
        diagram = make_diagram(steps, states, least_mass, run.check)
        failed = chances_apart(diagram, ends[chosen], run.check)
        bounds.failed[chosen], bounds.undecided[chosen] = failed, np.minimum(diagram.dropped, (1 - failed).clip(0))
        # The goal would allow twice this gap. The margin makes up for the truth lying near the lower bound.
        allowed = goal * np.minimum(failed, 1 - failed - diagram.dropped)
        short = diagram.dropped > allowed
        chosen = chosen[short]
        run.report(1 - len(chosen) / total, 0.0, np.inf)
        if not len(chosen) or max(len(layer.mass) for layer in diagram.layers) < states:
            return
        states *= GROWTH
        work = GROWTH * sum(len(layer.mass) for layer in diagram.layers)
        size = BYTES_A_STATE * work + BYTES_A_BLOCK * GROWTH * sum(len(layer.next_block) for layer in diagram.layers)
        # States this light cannot add up to much of any open pair's allowance.
        least_mass = max(0.0, float(allowed[short].min())) / (8 * states * layers)


def bound_together(problem: Problem, run: Run) -> list[Result | None]:
    """For each commodity of a problem that `asks_for_connectivity`, its bounds; or None if it got none."""
    sources, sinks = problem.sources, problem.sinks
    part, at_best, at_worst = (
        _parts(problem, up[problem.component]) for up in (problem.highest >= 0, problem.highest > 0, problem.lowest > 0)
    )
    never, always = at_best[sources] != at_best[sinks], at_worst[sources] == at_worst[sinks]
    uncertain = ~never & ~always
    bounds = _Bounds(never.astype(float), uncertain.astype(float))
    with contextlib.suppress(OutOfTime):
        for each in np.unique(part[sources[uncertain]]):
            run.check()
            chosen = np.flatnonzero(uncertain & (part[sources] == each))
            if steps := _steps_around(problem, int(sources[chosen[0]]), len(chosen)):
                _tighten(problem, steps, chosen, bounds, run)
    rounding, settings = ROUNDING_A_STEP * problem.edges, run.settings
    exact = [replace(certified(failed, 0.0, 1 - failed, settings), method="exact") for failed in (0.0, 1.0)]

    def result(failed: float, undecided: float, is_uncertain: bool) -> Result | None:
        if not is_uncertain:
            return exact[int(failed)]
        if failed < max(SMALLEST_CERTAIN, undecided / WIDEST_GAP):
            return None
        # The reliability comes from a subtraction here, so that a tiny one has no digits.
        if (1 - failed - undecided) * settings.rel_error < 10 * rounding:
            return None
        # The same figures as `certified` gives, but quick enough for half a million pairs.
        working, half = 1 - failed - undecided, undecided / 2
        ci = (failed * (1 - rounding), min(1.0, (failed + undecided) * (1 + rounding)))
        rel_error = half / (min(failed, working) + half)
        return Result(
            failed + half, working + half, half, rel_error, ci, (1 - ci[1], 1 - ci[0]), settings.confidence, ci,
            rel_error <= settings.rel_error, method="frontier",
        )  # fmt: skip

    return list(map(result, bounds.failed.tolist(), bounds.undecided.tolist(), uncertain.tolist()))
