"""The guide: which repairs would end a trajectory, and how likely it is to escape them."""

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Ladder
from gpusplit.algorithms.fixed_effort.device.repair import band_of, capacity_of, chance_below
from gpusplit.core.jit.compiler import device
from gpusplit.core.jit.picking import ONE
from gpusplit.core.maxflow.augmenting import SINK_SIDE, SOURCE_SIDE
from gpusplit.core.problem.problem import Graph


@device
def _can_grow(graph: Graph, ladder: Ladder, code: np.ndarray, arc: int) -> bool:
    edge = arc >> np.uint32(1)
    unsettled = ladder.final[band_of(ladder, code, graph.component[edge])] == 0
    return unsettled & ((graph.two_way[edge] != 0) | ((arc & np.uint32(1)) == 0))


@device
def _sealed(
    graph: Graph, ladder: Ladder, residual: np.ndarray, code: np.ndarray, mark: np.ndarray, side: np.ndarray
) -> bool:
    """Whether no flow can ever pass between the nodes `side` and an unmarked one."""
    backwards = np.uint32(mark[side[0]] - SOURCE_SIDE)
    for position in range(len(side)):
        for entry in range(graph.first[side[position]], graph.first[side[position] + 1]):
            arc = graph.arc[entry] ^ backwards
            if mark[graph.neighbour[entry]] == 0 and (residual[arc] > 0 or _can_grow(graph, ladder, code, arc)):
                return False
    return True


@device
def flag_lethal(
    graph: Graph,
    ladder: Ladder,
    missing: int,
    residual: np.ndarray,
    code: np.ndarray,
    mark: np.ndarray,
    near: np.ndarray,
    far: np.ndarray,
) -> bool:
    """Flag the unsettled components that lead from the marked nodes `near` the source to those `far`, at the sink.

    Returns whether they alone decide the trajectory, each independently. That is so when one side is sealed, and
    at most one of them can gain anything without gaining `missing`.
    """
    smaller, larger = (far, near) if len(far) < len(near) else (near, far)
    own = mark[smaller[0]]
    repeated, partial = False, 0
    for position in range(len(smaller)):
        for entry in range(graph.first[smaller[position]], graph.first[smaller[position] + 1]):
            arc = graph.arc[entry] ^ np.uint32(own - SOURCE_SIDE)
            if mark[graph.neighbour[entry]] + own == SOURCE_SIDE + SINK_SIDE and _can_grow(graph, ladder, code, arc):
                edge = arc >> np.uint32(1)
                component = graph.component[edge]
                if code[component] & 1:
                    repeated = True
                else:
                    code[component] |= 1
                    next_low = ladder.low[band_of(ladder, code, component) + ONE]
                    partial += next_low - capacity_of(graph, residual, edge) < missing
    if partial > 1 or (partial == 1 and repeated):
        return False
    return _sealed(graph, ladder, residual, code, mark, smaller) or _sealed(graph, ladder, residual, code, mark, larger)


@device
def escape_chance(
    graph: Graph, ladder: Ladder, table: np.ndarray, missing: int, residual: np.ndarray, code: np.ndarray
) -> float:
    """The probability that no lethal component gains `missing` in the step that `table` describes."""
    chance = 1.0
    for component in range(len(code)):
        if code[component] & 1:
            limit = capacity_of(graph, residual, graph.first_edge[component]) + missing
            chance *= chance_below(ladder, table, component, band_of(ladder, code, component), limit)[0]
    return chance
