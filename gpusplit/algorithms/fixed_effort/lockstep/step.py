"""A generation from one threshold to the next, block by block. kernels/splitting.cu gives the same bits."""

from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.fixed_effort.lockstep.block import (
    ACTIVE,
    FAILING,
    SEALED,
    SERVED,
    Block,
    Imbalance,
    clear,
    load_slice,
    store_slice,
    vote,
    votes,
)
from gpusplit.algorithms.fixed_effort.lockstep.guide import (
    NEXT_STEP,
    TO_THE_END,
    find_lethal,
    find_sides,
    find_sides_of_terminals,
    weigh,
)
from gpusplit.algorithms.fixed_effort.lockstep.paths import augment, prepare_paths
from gpusplit.algorithms.fixed_effort.lockstep.push_relabel import prepare_pushes, push_imbalances
from gpusplit.algorithms.fixed_effort.lockstep.repair import renew_capacities
from gpusplit.algorithms.fixed_effort.lockstep.search import EVERYWHERE, spread, start_at
from gpusplit.algorithms.fixed_effort.lockstep.transpose import gather_tile, scatter_tile
from gpusplit.algorithms.fixed_effort.tables import GROUPS, TILE_BYTES, Constants
from gpusplit.core.jit.compiler import compiled_in_place, device
from gpusplit.core.jit.random import subkey
from gpusplit.core.jit.vectors import (
    LANES,
    any_bit,
    as_mask,
    ballot,
    filled,
    item,
    load_lanes,
    lowest_bit,
    set_item,
    store_lanes,
    where,
)

# The entries of `progress`, by which a call that has used up its work is resumed: the next slot to load, the number
# of trajectories stored, the groups in the block, the commodity in hand and its rounds so far.
NEXT_SLOT, STORED, LOADED, COMMODITY, ROUNDS = range(5)
# Loading and storing a group costs about as much as this many sweeps.
GROUP_SWEEPS = 2


class Generation(NamedTuple):
    """Only the trajectories that go on are stored, from place 1. Place 0 takes the others."""

    store: np.ndarray  # word [(slots + 1) * rows]
    place: np.ndarray  # int32 [slots]


@device
def _load_group(block: Block, group: int, parents: np.ndarray, slot: int, old: Generation) -> None:
    words, offsets, rows = block.words, block.offsets, block.rows
    top, first = group * rows * LANES, item(parents, slot)
    if ballot(load_lanes(parents, slot) == first) == (1 << LANES) - 1:
        begin = item(old.place, first) * rows
        for row in range(rows):
            store_lanes(words, top + row * LANES, filled(load_lanes(words, 0), item(old.store, begin + row)))
    else:
        for lane in range(LANES):  # an empty lane gets some valid state
            set_item(offsets, lane, item(old.place, max(first, item(parents, slot + lane))) * rows)
        for row in range(0, rows, TILE_BYTES // words.itemsize):
            gather_tile(words, top, old.store, offsets, row)


@device
def _load_block(
    constants: Constants, block: Block, step: int, keys: np.ndarray, parents: np.ndarray, old: Generation,
    weights: np.ndarray, progress: np.ndarray,
) -> int:  # fmt: skip
    """Copy the parents of the next groups that have any, and renew their capacities. Returns the number of groups."""
    slot, groups, width = progress[NEXT_SLOT], 0, len(parents) // len(keys)
    replication, within = divmod(slot, width)
    clear(block.status)
    while groups < GROUPS and slot < len(parents):
        store_lanes(weights, slot, filled(load_lanes(weights, slot), 0.0))
        living = ballot(load_lanes(parents, slot) >= 0)
        if living:
            vote(block.status, FAILING, groups, living)
            block.starts[groups] = slot
            _load_group(block, groups, parents, slot, old)
            renew_capacities(constants, block, step, groups, subkey(keys[replication], within // LANES))
            groups += 1
        slot, within = slot + LANES, within + LANES
        if within == width:
            replication, within = replication + 1, 0
    progress[NEXT_SLOT] = slot
    return groups


@device
def _take_up(constants: Constants, block: Block, step: int, commodity: int, group: int) -> int:
    """Make the lanes active that have this commodity in hand. Returns those that have just served the one before."""
    at = (group * block.rows + len(constants.graph.head) + 1) * LANES
    arriving, failing = votes(block.status, SERVED, group), votes(block.status, FAILING, group)
    if commodity == 0 and constants.shares[step] > 0:  # after a move, any commodity may fail again
        arriving = failing
    in_hand = load_lanes(block.words, at)
    if arriving:
        in_hand = where(as_mask(arriving, in_hand), commodity, in_hand)
        store_lanes(block.words, at, in_hand)
    vote(block.status, ACTIVE, group, failing & ballot(in_hand == commodity))
    vote(block.status, SERVED, group, 0)
    return arriving


@device
def _connect_terminals(constants: Constants, block: Block) -> None:
    graph, joined = constants.graph, load_slice(block.status, FAILING)
    start_at(block.near, item(graph.sources, 0), joined)
    spread(constants.sweep, block.room, 0, block.near, EVERYWHERE)
    for terminal in range(len(graph.sinks)):
        joined &= load_slice(block.near, item(graph.sinks, terminal))
    store_slice(block.status, SERVED, joined)


@device
def _store_group(
    constants: Constants, block: Block, step: int, guided: bool, group: int, parents: np.ndarray, old: Generation,
    new: Generation, weights: np.ndarray, stored: int,
) -> int:  # fmt: skip
    """Write the group's weights and survivors. Returns the new number of stored trajectories."""
    words, offsets, chances, rows, slot = block.words, block.offsets, block.chances, block.rows, block.starts[group]
    failing, sealed = votes(block.status, FAILING, group), votes(block.status, SEALED, group) * constants.rules.finish
    lanes, before = failing, stored
    store_lanes(offsets, 0, filled(load_lanes(offsets, 0), 0))
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        at = group * LANES + lane
        ends = sealed >> lane & 1
        chance = item(chances, (TO_THE_END if ends else NEXT_STEP) + at) * (1 - 2 * ends)
        set_item(weights, slot + lane, chance if guided else 1.0)
        stored += 1 - ends
        set_item(new.place, slot + lane, stored)
        set_item(offsets, lane, stored * rows * (1 - ends))
    if stored > before and (step < len(constants.shares) - 1 or constants.rules.keep_last):
        for row in range(0, rows, TILE_BYTES // words.itemsize):
            scatter_tile(words, group * rows * LANES, new.store, offsets, row)
    rejected = ballot(load_lanes(parents, slot) >= 0) & ~failing if constants.shares[step] > 0 else 0
    while rejected:
        lane = lowest_bit(rejected)
        rejected &= rejected - 1
        stored += 1
        set_item(new.place, slot + lane, stored)
        begin = item(old.place, item(parents, slot + lane)) * rows
        for row in range(rows):
            set_item(new.store, stored * rows + row, item(old.store, begin + row))
    return stored


@compiled_in_place
def advance(
    constants: Constants, block: Block, imbalance: Imbalance | None, step: int, keys: np.ndarray, parents: np.ndarray,
    old: Generation, new: Generation, weights: np.ndarray, progress: np.ndarray, sweeps: int,
) -> bool:  # fmt: skip
    """As `Population.advance`. After about so many `sweeps` it returns False, and must be called again.

    `progress` starts as zeros. `imbalance` is None for augmenting paths, so that only they are compiled.
    """
    status, rules = block.status, constants.rules
    while True:
        if not progress[LOADED]:
            if progress[NEXT_SLOT] == len(parents) or sweeps <= 0:
                return progress[NEXT_SLOT] == len(parents)
            progress[LOADED] = _load_block(constants, block, step, keys, parents, old, weights, progress)
            progress[COMMODITY], sweeps = -1, sweeps - GROUPS * GROUP_SWEEPS
        groups = progress[LOADED]
        if rules.spanning:
            _connect_terminals(constants, block)
        while not rules.spanning:
            if any_bit(load_slice(status, ACTIVE)):
                if sweeps <= 0:
                    return False
                if imbalance is None:
                    sweeps -= augment(constants, block, progress[COMMODITY])
                else:
                    sweeps -= push_imbalances(constants, block, imbalance, progress[COMMODITY], progress[ROUNDS] & 1)
                progress[ROUNDS] += 1
                continue
            commodity = progress[COMMODITY] + 1
            if commodity == len(constants.demands):
                break
            progress[COMMODITY], progress[ROUNDS] = commodity, 0
            for group in range(groups):
                arriving = _take_up(constants, block, step, commodity, group)
                if votes(status, ACTIVE, group):
                    if imbalance is None:
                        prepare_paths(constants, block, commodity, group, arriving)
                    else:
                        prepare_pushes(constants, block, imbalance, commodity, group)
        store_slice(status, FAILING, load_slice(status, FAILING) & ~load_slice(status, SERVED))
        guided = rules.guide != 0 and step < len(constants.shares) - 1
        if guided:
            if rules.spanning:
                find_sides_of_terminals(constants, block)
            else:
                find_sides(constants, block, imbalance, groups)
            find_lethal(constants, block, imbalance)
            weigh(constants, block, step)
        for group in range(groups):
            progress[STORED] = _store_group(
                constants, block, step, guided, group, parents, old, new, weights, progress[STORED]
            )
        progress[LOADED] = 0
