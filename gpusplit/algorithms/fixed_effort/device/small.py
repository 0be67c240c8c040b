"""The searches for networks of at most 64 edges, on bit masks. They find what the general ones find.

A set of nodes is held as two masks: the edges whose tail is in it, and the edges whose head is in it.
"""

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Ladder
from gpusplit.algorithms.fixed_effort.device.repair import band_of, capacity_of
from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.jit.picking import ONE
from gpusplit.core.maxflow.augmenting import push
from gpusplit.core.problem.problem import Graph, Problem

BITS = 64
# Times a single bit, its top six bits are different for each of the 64: a portable count of trailing zeros.
DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
# Sections of the mask table. The first three go by `_slot`, the others by node.
EDGE, JOINED_TAILS, JOINED_HEADS, TAILS, HEADS = (np.uint64(BITS * section) for section in range(5))
NONE = np.uint64(0)


def make_masks(problem: Problem) -> np.ndarray:
    """The mask table, or an empty one if the problem is too large or too general for it."""
    if max(problem.edges, problem.nodes) > BITS or problem.shared or len(problem.demands) > 1:
        return np.zeros(0, np.uint64)
    masks = np.zeros(5 * BITS, np.uint64)
    edges = np.arange(problem.edges, dtype=np.uint64)
    slots = ((ONE << edges) * DE_BRUIJN) >> np.uint64(58)
    masks[EDGE + slots] = edges
    for section, joined, ends in ((TAILS, JOINED_TAILS, problem.tail), (HEADS, JOINED_HEADS, problem.head)):
        by_node = masks[int(section) :]
        np.bitwise_or.at(by_node, ends, ONE << edges)
        masks[joined + slots] = by_node[problem.tail] | by_node[problem.head]
    return masks


@device
def _slot(edges: np.uint64) -> np.uint64:
    """Where the table has the lowest of these edges."""
    return ((edges & (~edges + ONE)) * DE_BRUIJN) >> np.uint64(58)


@device
def _usable(residual: np.ndarray, least: int) -> tuple[np.uint64, np.uint64]:
    """The edges with a residual of `least` or more forwards, and those with one backwards."""
    forwards = backwards = NONE
    for edge in range(len(residual) >> 1):
        forwards |= np.uint64(residual[2 * edge] >= least) << np.uint64(edge)
        backwards |= np.uint64(residual[2 * edge + 1] >= least) << np.uint64(edge)
    return forwards, backwards


@device
def _grow(
    masks: np.ndarray, root: int, forwards: np.uint64, backwards: np.uint64, goal: np.uint64, layers: np.ndarray
) -> tuple[np.uint64, np.uint64, int]:
    """The set that `root` reaches. If it crosses a `goal` edge first, it stops, and returns how many `layers` deep."""
    tails, heads = masks[TAILS + root], masks[HEADS + root]
    depth = 0
    while True:
        crossing = (tails & ~heads & forwards) | (heads & ~tails & backwards)
        if crossing == NONE:
            return tails, heads, 0
        layers[depth] = signed(crossing)
        depth += 1
        if crossing & goal:
            return tails, heads, depth
        while crossing:
            slot = _slot(crossing)
            tails |= masks[JOINED_TAILS + slot]
            heads |= masks[JOINED_HEADS + slot]
            crossing &= crossing - ONE


@device
def search_small(
    graph: Graph,
    ladder: Ladder,
    masks: np.ndarray,
    guide: int,
    missing: int,
    residual: np.ndarray,
    code: np.ndarray,
    path: np.ndarray,
    layers: np.ndarray,
) -> tuple[int, bool]:
    """Resume the flow and flag the lethal components. Returns the new `missing`, and whether they decide."""
    source, sink = graph.sources[0], graph.sinks[0]
    at_sink = masks[TAILS + sink] | masks[HEADS + sink]
    while True:
        forwards, backwards = _usable(residual, 1)
        near_tails, near_heads, depth = _grow(masks, source, forwards, backwards, at_sink, layers)
        if depth == 0:
            break
        node = sink
        for layer in range(depth - 1, -1, -1):
            edge = masks[EDGE + _slot(np.uint64(layers[layer]) & (masks[TAILS + node] | masks[HEADS + node]))]
            arc = (edge << ONE) | ((masks[TAILS + node] >> edge) & ONE)
            path[layer] = arc
            node = graph.head[arc ^ ONE]
        missing = push(residual, path, depth, missing)
        if missing == 0:
            return 0, False
    if not guide:
        return missing, False
    wide_forwards, wide_backwards = forwards, backwards
    if missing > 1:
        wide_forwards, wide_backwards = _usable(residual, missing)
        near_tails, near_heads, _ = _grow(masks, source, wide_forwards, wide_backwards, NONE, layers)
    far_tails, far_heads, _ = _grow(masks, sink, wide_backwards, wide_forwards, NONE, layers)
    # Edges that point out of the source's side or into the sink's, and edges that point against that.
    near_along, near_against = near_tails & ~near_heads, near_heads & ~near_tails
    far_along, far_against = far_heads & ~far_tails, far_tails & ~far_heads
    along, against = near_along | far_along, near_against | far_against
    joining = (near_along & far_along) | (near_against & far_against)
    leaks, partial = NONE, 0
    border = along | against
    while border:
        edge = masks[EDGE + _slot(border)]
        border &= border - ONE
        band = band_of(ladder, code, edge)
        grows = np.uint64(ladder.final[band] == 0) & ((along >> edge) | np.uint64(graph.two_way[edge]))
        leaks |= grows << edge
        if grows & (joining >> edge):
            code[edge] |= 1
            partial += ladder.low[band + ONE] - capacity_of(graph, residual, edge) < missing
    near_leaks = (near_along & (leaks | forwards)) | (near_against & (leaks | backwards))
    far_leaks = (far_along & (leaks | forwards)) | (far_against & (leaks | backwards))
    sealed = (near_leaks & ~joining) == NONE or (far_leaks & ~joining) == NONE
    return missing, sealed and partial <= 1
