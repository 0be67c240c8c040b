"""Searches of the residual graphs of a whole block, by sweeping the edges to and fro on slices.

With `backwards` 1, a search runs against the arcs. A lane's result does not depend on how long the others take.
"""

import numpy as np

from gpusplit.algorithms.fixed_effort.lockstep.block import clear, load_slice, store_slice
from gpusplit.core.jit.compiler import device
from gpusplit.core.jit.vectors import any_bit, item

EVERYWHERE = -1


@device
def grow_trees(
    sweep: np.ndarray, room: np.ndarray, backwards: int, reached: np.ndarray, tree: np.ndarray, goal: int
) -> int:
    """Extend `reached`, at least to the node `goal`. Returns the number of sweeps.

    `tree` gets the arc by which each node was first reached, pointing away from the roots.
    """
    clear(tree)
    first, stride, sweeps = 0, 3, 0
    while True:
        moved, at = load_slice(reached, 0) & 0, first
        for _ in range(len(sweep)):
            tail, head, arc = item(sweep, at), item(sweep, at + 1), item(sweep, at + 2)
            at += stride
            at_tail, at_head = load_slice(reached, tail), load_slice(reached, head)
            along = at_tail & ~at_head & load_slice(room, arc + backwards)
            against = at_head & ~at_tail & load_slice(room, arc + 1 - backwards)
            store_slice(reached, tail, at_tail | against)
            store_slice(reached, head, at_head | along)
            store_slice(tree, arc, load_slice(tree, arc) | along)
            store_slice(tree, arc + 1, load_slice(tree, arc + 1) | against)
            moved |= along | against
        first, stride, sweeps = at - stride, -stride, sweeps + 1
        if not any_bit(moved if goal == EVERYWHERE else moved & ~load_slice(reached, goal)):
            return sweeps


@device
def spread(sweep: np.ndarray, passable: np.ndarray, backwards: int, reached: np.ndarray, goal: int) -> int:
    """Like `grow_trees`, without the trees. A search against the arcs starts from the other end of the sweep."""
    first, stride, sweeps = backwards * 3 * (len(sweep) - 1), 3 - 6 * backwards, 0
    while True:
        moved, at = load_slice(reached, 0) & 0, first
        for _ in range(len(sweep)):
            tail, head, arc = item(sweep, at), item(sweep, at + 1), item(sweep, at + 2)
            at += stride
            at_tail, at_head = load_slice(reached, tail), load_slice(reached, head)
            along = at_tail & ~at_head & load_slice(passable, arc + backwards)
            against = at_head & ~at_tail & load_slice(passable, arc + 1 - backwards)
            store_slice(reached, tail, at_tail | against)
            store_slice(reached, head, at_head | along)
            moved |= along | against
        first, stride, sweeps = at - stride, -stride, sweeps + 1
        if not any_bit(moved if goal == EVERYWHERE else moved & ~load_slice(reached, goal)):
            return sweeps


@device
def start_at(reached: np.ndarray, node: int, lanes: np.ndarray) -> None:
    clear(reached)
    store_slice(reached, node, lanes)
