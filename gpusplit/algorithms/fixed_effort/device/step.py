"""One trajectory from one threshold to the next. kernels/splitting.cu does the same, decision for decision."""

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Ladder
from gpusplit.algorithms.fixed_effort.device.guide import escape_chance, flag_lethal
from gpusplit.algorithms.fixed_effort.device.push_relabel import push_relabel
from gpusplit.algorithms.fixed_effort.device.repair import capacity_of, repair
from gpusplit.algorithms.fixed_effort.device.small import search_small
from gpusplit.algorithms.fixed_effort.tables import PUSH_RELABEL, RESTART, Constants, Rules
from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.maxflow.augmenting import SINK_SIDE, SOURCE_SIDE, augment, clear, spread
from gpusplit.core.problem.problem import Graph


@device
def _forget_flow(graph: Graph, residual: np.ndarray) -> None:
    for edge in range(len(graph.component)):
        capacity = capacity_of(graph, residual, edge)
        residual[2 * edge] = capacity
        residual[2 * edge + 1] = capacity * signed(graph.two_way[edge])


@device
def _first_unmarked(graph: Graph, mark: np.ndarray, commodity: int) -> int:
    while commodity < len(graph.sinks) and mark[graph.sinks[commodity]] != 0:
        commodity += 1
    return commodity


@device
def _search(
    graph: Graph,
    ladder: Ladder,
    demands: np.ndarray,
    rules: Rules,
    missing: int,
    commodity: int,
    residual: np.ndarray,
    code: np.ndarray,
    mark: np.ndarray,
    queue: np.ndarray,
    excess: np.ndarray,
) -> tuple[int, int, bool]:
    """Resume the flow and flag the lethal components. Returns the new `missing` and `commodity`, and `decided`."""
    near = 0  # nodes marked as the source's side
    if rules.spanning:
        clear(mark)
        near = spread(graph, residual, graph.sources[0], 1, SOURCE_SIDE, mark, queue, 0)
        commodity = _first_unmarked(graph, mark, commodity)
    else:
        afresh = False
        while commodity < len(demands):
            if afresh:
                _forget_flow(graph, residual)
                missing = demands[commodity]
            source, sink = graph.sources[commodity], graph.sinks[commodity]
            if rules.flow == PUSH_RELABEL:
                missing = push_relabel(graph, residual, source, sink, missing, excess, queue, mark)
            else:
                missing, near = augment(graph, residual, source, sink, missing, mark, queue)
            if missing:
                break
            commodity += 1
            afresh = True
    if commodity == len(demands):
        return 0, commodity, False
    decided = False
    # A repair is only lethal if no later commodity could keep the trajectory failing.
    if rules.guide and (rules.spanning or commodity == len(demands) - 1):
        if missing > 1 or near == 0:
            clear(mark)
            near = spread(graph, residual, graph.sources[commodity], missing, SOURCE_SIDE, mark, queue, 0)
        both = spread(graph, residual, graph.sinks[commodity], missing, SINK_SIDE, mark, queue, near)
        if _first_unmarked(graph, mark, commodity) == len(demands):
            decided = flag_lethal(graph, ladder, missing, residual, code, mark, queue[:near], queue[near:both])
    return missing, commodity, decided


@device
def advance_trajectory(
    constants: Constants,
    step: int,
    key: np.uint64,
    parent: np.ndarray,
    child: np.ndarray,
    scratch: tuple[np.ndarray, ...],
) -> float:
    """Make `child` a copy of `parent`, one step on, and return its weight.

    The weight is 0 if the demand is now met, and otherwise the chance of escaping lethal repairs in the next step.
    A negative weight ends the trajectory: it is minus the exact probability that it fails at time 1.
    """
    (graph, ladder, demands, rules, masks, steps, ahead, remainders), (work, wide, draws) = constants, scratch
    rows, arcs, nodes = len(child), len(graph.head), len(graph.first) - 1
    for row in range(rows):
        child[row] = parent[row]
    residual, code = child[:arcs], child[arcs : rows - 2]
    mark, queue, moving = work[:nodes], work[nodes : 2 * nodes + 1], work[2 * nodes + 1 :]
    missing, commodity = signed(child[rows - 2]), signed(child[rows - 1])
    decided, owed = False, 1.0
    if rules.foresight:  # the parent was resampled by a longer look ahead than this step: put that right
        owed = escape_chance(graph, ladder, steps[step], missing, residual, code)
        owed /= escape_chance(graph, ladder, ahead[step], missing, residual, code)
    if repair(graph, ladder, steps[step], key, missing, residual, code, moving, draws) or step == 0:
        for component in range(len(code)):
            code[component] &= ~1
        if rules.flow == RESTART:
            _forget_flow(graph, residual)
            missing = demands[commodity]
        if len(masks):
            missing, decided = search_small(graph, ladder, masks, rules.guide, missing, residual, code, queue, wide)
        else:
            missing, commodity, decided = _search(
                graph, ladder, demands, rules, missing, commodity, residual, code, mark, queue, wide
            )
        if missing == 0:
            return 0.0
        child[rows - 2], child[rows - 1] = missing, commodity
    if not rules.guide:
        return 1.0
    ends = decided and rules.finish != 0
    chance = escape_chance(graph, ladder, remainders[step] if ends else ahead[step + 1], missing, residual, code) * owed
    return -chance if ends else chance
