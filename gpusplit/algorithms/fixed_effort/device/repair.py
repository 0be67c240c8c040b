"""One step of repairs for one trajectory.

No product here feeds a sum directly: a GPU would fuse the two, round differently, and part from the CPU.
"""

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Ladder
from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.jit.picking import ONE, first_above
from gpusplit.core.jit.random import uniform
from gpusplit.core.problem.problem import Graph


@device
def capacity_of(graph: Graph, residual: np.ndarray, edge: int) -> int:
    arc = np.uint64(edge) << ONE
    return (signed(residual[arc]) + signed(residual[arc + ONE])) >> signed(graph.two_way[edge])


@device
def band_of(ladder: Ladder, code: np.ndarray, component: int) -> np.uint64:
    return np.uint64(ladder.start[component]) + (np.uint64(code[component]) >> ONE)


@device
def chance_below(
    ladder: Ladder, table: np.ndarray, component: int, present: np.uint64, limit: int
) -> tuple[float, np.uint64]:
    """The probability that a step leaves the capacity below `limit`, and the highest band that it then reaches."""
    count = np.uint64(ladder.length[component])
    band = np.uint64(ladder.start[component]) + count - ONE
    if ladder.low[band] >= limit:
        band = first_above(ladder.low, ladder.start[component], count, limit - 1) - ONE
    if band == present or ladder.high[band] < limit:
        return table[band], band
    part = (table[band] - table[band - ONE]) * np.float64(limit - ladder.low[band])
    return table[band - ONE] + part / np.float64(ladder.high[band] - ladder.low[band] + 1), band


@device
def repair(
    graph: Graph,
    ladder: Ladder,
    table: np.ndarray,
    key: np.uint64,
    missing: int,
    residual: np.ndarray,
    code: np.ndarray,
    moving: np.ndarray,
    draws: np.ndarray,
) -> bool:
    """Draw a band for each unsettled component, the lethal ones given that they gain less than `missing`.

    Returns whether any capacity rose.
    """
    # Three loops, so that the first vectorises and the second has no branch.
    for component in range(len(code)):
        draws[component] = uniform(key, 2 * component)
    listed = np.uint64(0)
    for component in range(len(code)):
        band = band_of(ladder, code, component)
        moving[listed] = component
        may_move = (draws[component] >= table[band]) | ((code[component] & 1) != 0)
        listed += np.uint64(may_move & (ladder.final[band] == 0))
    changed = False
    for position in range(listed):
        component = moving[position]
        present = band_of(ladder, code, component)
        capacity = capacity_of(graph, residual, graph.first_edge[component])
        draw = draws[component]
        band = np.uint64(ladder.start[component])
        if code[component] & 1:
            chance, last = chance_below(ladder, table, component, present, capacity + missing)
            band = first_above(table, band, last - band + ONE, draw * chance)
            high = min(ladder.high[band], capacity + missing - 1)
        else:
            band = first_above(table, band, ladder.length[component], draw)
            high = ladder.high[band]
        if band <= present:
            continue
        raised = ladder.low[band]
        if high > raised:
            inside = uniform(key, 2 * signed(component) + 1) * np.float64(high - raised + 1)
            raised = min(high, raised + signed(inside))
        code[component] += 2 * signed(band - present)
        for edge in range(graph.first_edge[component], graph.first_edge[component + 1]):
            arc = np.uint64(edge) << ONE
            residual[arc] += raised - capacity
            residual[arc + ONE] += (raised - capacity) * signed(graph.two_way[edge])
        changed = True
    return changed
