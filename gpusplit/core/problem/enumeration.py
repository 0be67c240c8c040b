"""The distribution of a small block's maximum flow from one pole to the other, by going through its states.

Components are fixed one after another, until the flow is the same whether all the others are at their lowest or their
highest. Probabilities are only multiplied and added, so the smallest keep their full precision.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot, device, signed
from gpusplit.core.problem.folding import split_at_loops
from gpusplit.core.problem.laws import FLOOR, Bands, Laws, tidy_laws, top_band
from gpusplit.core.problem.problem import Problem

# Of one block. Its nodes, split at their loops, must fit the bits of a word.
MOST_NODES, MOST_EDGES, MOST_VALUES = 24, 40, 256
# Work is counted in arcs looked at, a nanosecond or two each. Blocks beyond the most are left as they are.
SLICE_WORK, MOST_WORK = 50_000_000, 1_000_000_000
SLICE_VALUES = 2**16
FORWARDS, BACKWARDS, BOTH_WAYS = 1, 2, 3
WORK, VALUES = range(2)
UNEQUAL = -1


class _Blocks(NamedTuple):
    """Nodes and members (components) are numbered from 0 within each block."""

    first_edge: np.ndarray  # int64 [blocks + 1]
    ends: np.ndarray  # int64 [2 edges] arc a leaves ends[a] and enters ends[a ^ 1]
    two_way: np.ndarray  # int64 [edges]
    member: np.ndarray  # int64 [edges]
    first_member: np.ndarray  # int64 [blocks + 1]
    component: np.ndarray  # int64 [members]
    poles: np.ndarray  # int64 [blocks, 2]
    undirected: np.ndarray  # bool [blocks]
    ceiling: int
    most_values: int


class _Scratch(NamedTuple):
    capacity: np.ndarray  # int64 [members]
    band: np.ndarray  # int64 [members + 1] by depth: the next band to try
    least: np.ndarray  # int64 [members + 1] by depth: the flow with all later members at their lowest
    most: np.ndarray  # int64 [members + 1] and at their highest
    residual: np.ndarray  # int64 [arcs]
    entered_by: np.ndarray  # int64 [nodes]
    mass: np.ndarray  # float64 [members + 1] by depth
    counts: np.ndarray  # int64 [2]


class _Found(NamedTuple):
    """One entry for each value of each block's flow."""

    block: np.ndarray
    value: np.ndarray
    probability: np.ndarray


@compiled_when_hot
def _flow(blocks: _Blocks, own: _Scratch, block: int, side: int) -> int:
    """The maximum flow from pole `side` to the other, by shortest augmenting paths."""
    start, arcs = 2 * blocks.first_edge[block], 2 * (blocks.first_edge[block + 1] - blocks.first_edge[block])
    source, sink, residual, flow = blocks.poles[block, side], blocks.poles[block, 1 - side], own.residual, 0
    for arc in range(0, arcs, 2):
        residual[arc] = own.capacity[blocks.member[(start + arc) >> 1]]
        residual[arc + 1] = residual[arc] * blocks.two_way[(start + arc) >> 1]
    while flow < blocks.ceiling:
        seen, before = 1 << source, 0
        while seen != before and not seen >> sink & 1:
            before = seen
            own.counts[WORK] += arcs
            for arc in range(arcs):
                head = blocks.ends[start + (arc ^ 1)]
                if (before >> blocks.ends[start + arc]) & ~(seen >> head) & (residual[arc] > 0):
                    seen, own.entered_by[head] = seen | 1 << head, arc
        if not seen >> sink & 1:
            break
        amount, node = blocks.ceiling - flow, sink
        while node != source:
            amount, node = min(amount, residual[own.entered_by[node]]), blocks.ends[start + own.entered_by[node]]
        flow, node = flow + amount, sink
        while node != source:
            residual[own.entered_by[node]] -= amount
            residual[own.entered_by[node] ^ 1] += amount
            node = blocks.ends[start + own.entered_by[node]]
    return flow


@device
def _set_from(blocks: _Blocks, bands: Bands, own: _Scratch, block: int, depth: int, highest: int) -> None:
    """Put the members from `depth` on at their lowest or their highest."""
    first = blocks.first_member[block]
    for member in range(depth, blocks.first_member[block + 1] - first):
        component = blocks.component[first + member]
        own.capacity[member] = bands.low[top_band(bands, component) if highest else signed(bands.start[component])]


@device
def _capacity(blocks: _Blocks, own: _Scratch, block: int, direction: int) -> int:
    """In the state that `own` holds. One edge cannot stand for a block that carries more one way than the other."""
    flow = _flow(blocks, own, block, signed(direction == BACKWARDS))
    if direction == BOTH_WAYS and not blocks.undirected[block] and _flow(blocks, own, block, signed(1)) != flow:
        return UNEQUAL
    return flow


@device
def _record(found: _Found, start: int, end: int, value: int, mass: float) -> int:
    """Add to the block's entries, which run from `start` to `end`. Returns their new end."""
    for entry in range(start, end):
        if found.value[entry] == value:
            found.probability[entry] += mass
            return end
    found.value[end], found.probability[end] = value, mass
    return end + 1


@device
def _enumerate(blocks: _Blocks, bands: Bands, own: _Scratch, found: _Found, block: int, direction: int) -> bool:
    """Add the block's distribution to `found`, unless no edge can stand for it."""
    start = end = own.counts[VALUES]
    first, depth = blocks.first_member[block], signed(0)
    own.mass[0], new_least, new_most = 1.0, True, True
    while depth >= 0:
        if new_least:
            _set_from(blocks, bands, own, block, depth, 0)
            own.least[depth] = _capacity(blocks, own, block, direction)
        if new_most:
            _set_from(blocks, bands, own, block, depth, 1)
            own.most[depth] = _capacity(blocks, own, block, direction)
        if own.least[depth] == UNEQUAL or own.most[depth] == UNEQUAL:
            return False
        if own.least[depth] < own.most[depth]:
            own.band[depth] = bands.start[blocks.component[first + depth]]
        else:
            end = _record(found, start, end, own.least[depth], own.mass[depth])
            if end - start > blocks.most_values:
                return False
            depth -= 1
            while depth >= 0 and own.band[depth] > top_band(bands, blocks.component[first + depth]):
                depth -= 1
            if depth < 0:
                break
        component, band = blocks.component[first + depth], own.band[depth]
        own.capacity[depth], own.band[depth] = bands.low[band], band + 1
        new_least, new_most = band > signed(bands.start[component]), band < top_band(bands, component)
        own.least[depth + 1], own.most[depth + 1] = own.least[depth], own.most[depth]
        own.mass[depth + 1] = own.mass[depth] * bands.probability[band]
        depth += 1
    for entry in range(start, end):
        found.block[entry] = block
    own.counts[VALUES] = end
    return True


@compiled_when_hot
def _solve_some(blocks: _Blocks, bands: Bands, own: _Scratch, found: _Found, block: int, directions: np.ndarray) -> int:
    """From `block` on, for a slice of work. Returns the next block."""
    until, own.counts[VALUES] = own.counts[WORK] + SLICE_WORK, 0
    while block < len(directions) and own.counts[WORK] < until and own.counts[VALUES] < SLICE_VALUES:
        direction = signed(BOTH_WAYS)
        if not blocks.undirected[block]:
            _set_from(blocks, bands, own, block, 0, 1)
            if _flow(blocks, own, block, signed(1)) == 0:
                direction = FORWARDS
            elif _flow(blocks, own, block, signed(0)) == 0:
                direction = BACKWARDS
        directions[block] = direction * _enumerate(blocks, bands, own, found, block, direction)
        block += 1
    return block


def _tables(problem: Problem, block_of: np.ndarray, poles: np.ndarray, most_states: int) -> _Blocks:
    edges, numbers = problem.edge_table[block_of[problem.component] >= 0], np.arange(len(poles) + 1)
    one_way = edges[(edges[:, 2] == 0) & (edges[:, 0] != edges[:, 1]), 3]
    undirected = np.bincount(block_of[one_way], minlength=len(poles)) == 0
    edges = split_at_loops(edges, problem.nodes)[0]
    edges = edges[np.argsort(block_of[edges[:, 3]] * problem.components + edges[:, 3], kind="stable")]
    block, new = block_of[edges[:, 3]], np.diff(edges[:, 3], prepend=-1) != 0
    first_member = np.searchsorted(block[new], numbers)
    span = 2 * problem.nodes
    keys, ends = np.unique((block[:, None] * span + edges[:, :2]).ravel(), return_inverse=True)
    first_node = np.searchsorted(keys, numbers[:-1] * span)
    return _Blocks(
        np.searchsorted(block, numbers), ends - np.repeat(first_node[block], 2), edges[:, 2].copy(),
        np.cumsum(new) - 1 - first_member[block], first_member, edges[new, 3],
        np.searchsorted(keys, numbers[:-1, None] * span + poles) - first_node[:, None], undirected,
        int(problem.demands.max()), min(most_states, MOST_VALUES),
    )  # fmt: skip


def block_capacities(
    problem: Problem, block_of: np.ndarray, poles: np.ndarray, most_states: int, check: Callable[[], None]
) -> tuple[np.ndarray, Laws | None]:
    """Which way each block carries flow, or 0 if it is left as it is; and the distributions of the others, if any."""
    blocks, directions = _tables(problem, block_of, poles, most_states), np.zeros(len(poles), np.int64)
    whole, room = np.zeros((6, 4 * MOST_EDGES), np.int64), SLICE_VALUES + MOST_VALUES + 1
    own = _Scratch._make([*whole, np.zeros(MOST_EDGES + 1), np.zeros(2, np.int64)])
    found, parts, block = _Found(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)), [], 0
    while block < len(poles) and own.counts[WORK] < MOST_WORK:
        check()
        block = _solve_some(blocks, problem.bands, own, found, block, directions)
        parts.append([column[: own.counts[VALUES]].copy() for column in found])
    if not directions.any():
        return directions, None
    block_number, value, probability = map(np.concatenate, zip(*parts, strict=True))
    law = (np.cumsum(directions > 0) - 1)[block_number]
    return directions, tidy_laws(law, np.clip(probability, FLOOR, 1.0), value, value)
