"""The working memory of trajectories that advance together.

A *lane* is one trajectory, a *group* is 32 lanes, and a *block* is 8 groups. Numbers are laid out [group, row, lane],
so that one vector holds a row of a group. A *slice* holds one yes-or-no fact for every lane of the block, such as "this
arc has room", as 8 words of 32 bits. Searches run on slices, and so visit an edge once for all 256 lanes.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from gpusplit.algorithms.fixed_effort.tables import GROUPS, Tables
from gpusplit.core.jit.compiler import device
from gpusplit.core.jit.vectors import (
    INT64,
    LANES,
    Emitter,
    address,
    ballot,
    item,
    load_lanes,
    primitive,
    set_item,
    store_lanes,
    vector_of,
)

# The slices of `Block.status`: the lanes that are not known to meet the demand, whose flow is still growing, that
# have just served a commodity, that miss only one unit, that the guide applies to, that are sealed, and that have
# a lethal component which can gain a part of what is missing.
FAILING, ACTIVE, SERVED, LAST_UNIT, GUIDED, SEALED, GAINING = range(7)
CACHE_LINE = 64


class Block(NamedTuple):
    words: np.ndarray  # word [groups * rows * LANES] the lanes' states
    rows: int
    status: np.ndarray  # 7 slices
    room: np.ndarray  # a slice for each arc: its residual capacity is positive
    tree: np.ndarray  # for each arc: a search first reached its head by it
    near: np.ndarray  # for each node: a search reached it
    far: np.ndarray  # likewise, for a second search
    unsettled: np.ndarray  # for each component: it may still gain capacity
    lethal: np.ndarray  # for each component: gaining what is missing would end the failure
    listed: np.ndarray  # uint32 [2, arcs + 1] arcs that the block uses, and that one group uses
    spare: np.ndarray  # word [2 * LANES]
    chances: np.ndarray  # float64 [2 * lanes] the guide's running products
    starts: np.ndarray  # int64 [GROUPS] each group's first slot in the generation
    offsets: np.ndarray  # int64 [LANES] where each lane of a group is stored


class Imbalance(NamedTuple):
    """What push-relabel keeps besides."""

    balance: np.ndarray  # word [groups * nodes * LANES] inflow less outflow
    signs: np.ndarray  # slices [2 * nodes]: node n has an excess (2n), or a deficit (2n + 1)


def aligned(count: int, kind: Any) -> np.ndarray:
    """An empty array that starts a cache line, so that no vector straddles two."""
    size = count * np.dtype(kind).itemsize
    raw = np.empty(size + CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % CACHE_LINE :][:size].view(kind)


def make_block(tables: Tables, groups: int) -> Block:
    word, rows, arcs = tables.root.dtype, len(tables.root), len(tables.graph.head)
    nodes, components = len(tables.graph.first) - 1, len(tables.ladder.start)
    slices = (aligned(count * GROUPS, np.uint32) for count in (7, arcs, arcs, nodes, nodes, components, components))
    return Block._make(
        (
            aligned(groups * rows * LANES, word), rows, *slices, np.zeros((2, arcs + 1), np.uint32),
            aligned(2 * LANES, word), aligned(2 * GROUPS * LANES, np.float64), np.zeros(GROUPS, np.int64),
            np.zeros(LANES, np.int64),
        )
    )  # fmt: skip


def make_imbalance(tables: Tables, groups: int) -> Imbalance:
    nodes = len(tables.graph.first) - 1
    return Imbalance(aligned(groups * nodes * LANES, tables.root.dtype), aligned(2 * nodes * GROUPS, np.uint32))


@primitive
def load_slice(slices: Any, index: Any) -> tuple[Any, Emitter]:
    vector = vector_of(slices, GROUPS)

    def emit(builder: Any, slices: Any, index: Any) -> Any:
        return builder.load(address(builder, slices, builder.mul(index, INT64(GROUPS)), vector.llvm), align=4)

    return vector, emit


@primitive
def store_slice(slices: Any, index: Any, vector: Any) -> tuple[Any, Emitter]:
    def emit(builder: Any, slices: Any, index: Any, value: Any) -> None:
        builder.store(value, address(builder, slices, builder.mul(index, INT64(GROUPS)), vector.llvm), align=4)

    return types.void, emit


@device
def clear(slices: np.ndarray) -> None:
    for index in range(len(slices) // GROUPS):
        store_slice(slices, index, load_slice(slices, 0) & 0)


@device
def votes(slices: np.ndarray, index: int, group: int) -> int:
    """One group's 32 bits of a slice."""
    return item(slices, index * GROUPS + group)


@device
def vote(slices: np.ndarray, index: int, group: int, bits: int) -> None:
    set_item(slices, index * GROUPS + group, bits)


@device
def store_residuals(words: np.ndarray, room: np.ndarray, top: int, group: int, arc: int, along: Any, back: Any) -> None:
    """Write the residual capacities of an arc and its reverse, for the group whose rows start at `top`."""
    store_lanes(words, top + arc * LANES, along)
    store_lanes(words, top + (arc ^ 1) * LANES, back)
    vote(room, arc, group, ballot(along > 0))
    vote(room, arc ^ 1, group, ballot(back > 0))


@device
def send(words: np.ndarray, room: np.ndarray, top: int, group: int, arc: int, amount: Any) -> None:
    along, back = load_lanes(words, top + arc * LANES), load_lanes(words, top + (arc ^ 1) * LANES)
    store_residuals(words, room, top, group, arc, along - amount, back + amount)
