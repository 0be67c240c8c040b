"""The guide: which repairs would end a trajectory, and how likely it is to escape them.

`near` holds the nodes that the source can send all that is missing, and `far` those that can send it to the sink. An
unsettled component that leads from one to the other is *lethal*. If no flow can ever pass between one of these sides
and the remaining nodes, the lane is *sealed*: its lethal components alone decide whether it fails in the end,
unless two of them can each gain a part of what is missing.
"""

from typing import Any

from gpusplit.algorithms.fixed_effort.draws import chance_below, last_band_below
from gpusplit.algorithms.fixed_effort.lockstep.block import (
    FAILING,
    GAINING,
    GUIDED,
    SEALED,
    Block,
    Imbalance,
    clear,
    load_slice,
    store_slice,
    vote,
    votes,
)
from gpusplit.algorithms.fixed_effort.lockstep.search import EVERYWHERE, spread
from gpusplit.algorithms.fixed_effort.tables import BLOCK_LANES, GROUPS, Constants
from gpusplit.core.jit.compiler import device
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
    sign_bit,
    store_lanes,
    where,
)

# The parts of `Block.chances`: each lane's probability of escaping its lethal components for one step, and to time 1.
NEXT_STEP, TO_THE_END = 0, BLOCK_LANES
FEW_BANDS = 6


@device
def find_sides(constants: Constants, block: Block, imbalance: Imbalance | None, groups: int) -> None:
    """Only the last commodity is guided: before it, a later one could keep the trajectory failing."""
    graph, words, status, last = constants.graph, block.words, block.status, len(constants.demands) - 1
    arcs, nodes, unit_demand = len(graph.head), len(graph.first) - 1, constants.demands[last] == 1
    wide = block.room if unit_demand else block.tree  # the arcs that can take all that is missing
    clear(block.near)
    clear(block.far)
    for group in range(groups):
        top = group * block.rows * LANES
        guided = votes(status, FAILING, group) & ballot(load_lanes(words, top + (arcs + 1) * LANES) == last)
        vote(status, GUIDED, group, guided)
        too_little = load_lanes(words, top + arcs * LANES) - 1
        for arc in range(0 if unit_demand else arcs):
            vote(wide, arc, group, ballot(load_lanes(words, top + arc * LANES) > too_little))
        if imbalance is not None:  # an excess or a deficit that is large enough stands in for a terminal
            for node in range(nodes):
                balance = load_lanes(imbalance.balance, (group * nodes + node) * LANES)
                vote(block.near, node, group, guided & ballot(balance > too_little))
                vote(block.far, node, group, guided & ballot(filled(balance, 0) - balance > too_little))
            vote(block.near, item(graph.sinks, last), group, 0)
            vote(block.far, item(graph.sources, last), group, 0)
    store_slice(block.near, item(graph.sources, last), load_slice(status, GUIDED))
    store_slice(block.far, item(graph.sinks, last), load_slice(status, GUIDED))
    spread(constants.sweep, wide, 0, block.near, EVERYWHERE)
    spread(constants.sweep, wide, 1, block.far, EVERYWHERE)


@device
def find_sides_of_terminals(constants: Constants, block: Block) -> None:
    """`near` is the source's island already. A lane is guided if one other island has all the remaining terminals."""
    sinks, near, far = constants.graph.sinks, block.near, block.far
    guided = unplaced = load_slice(block.status, FAILING)
    clear(far)
    for terminal in range(len(sinks)):
        node = item(sinks, terminal)
        store_slice(far, node, load_slice(far, node) | unplaced & ~load_slice(near, node))
        unplaced &= load_slice(near, node)
    spread(constants.sweep, block.room, 1, far, EVERYWHERE)
    for terminal in range(len(sinks)):
        guided &= load_slice(near, item(sinks, terminal)) | load_slice(far, item(sinks, terminal))
    store_slice(block.status, GUIDED, guided)


@device
def find_lethal(constants: Constants, block: Block, imbalance: Imbalance | None) -> None:
    graph, near, far, guided = constants.graph, block.near, block.far, load_slice(block.status, GUIDED)
    near_leaks = far_leaks = guided & 0
    if imbalance is not None:  # a side is no minimum cut if it leaves out some imbalance of its own sign
        for node in range(len(graph.first) - 1):
            near_leaks |= load_slice(imbalance.signs, 2 * node) & ~load_slice(near, node)
            far_leaks |= load_slice(imbalance.signs, 2 * node + 1) & ~load_slice(far, node)
    for component in range(len(graph.first_edge) - 1):
        grows, joins = load_slice(block.unsettled, component), guided & 0
        for edge in range(item(graph.first_edge, component), item(graph.first_edge, component + 1)):
            tail, head = item(graph.head, 2 * edge + 1), item(graph.head, 2 * edge)
            near_tail, near_head = load_slice(near, tail), load_slice(near, head)
            far_tail, far_head = load_slice(far, tail), load_slice(far, head)
            grows_back = grows & -item(graph.two_way, edge)
            joins |= near_tail & far_head & grows | near_head & far_tail & grows_back
            free_tail, free_head = ~(near_tail | far_tail), ~(near_head | far_head)
            along, back = grows | load_slice(block.room, 2 * edge), grows_back | load_slice(block.room, 2 * edge + 1)
            near_leaks |= near_tail & free_head & along | near_head & free_tail & back
            far_leaks |= free_tail & far_head & along | free_head & far_tail & back
        store_slice(block.lethal, component, joins & guided)
    store_slice(block.status, SEALED, guided & ~(near_leaks & far_leaks))


@device
def _weigh_together(
    constants: Constants, block: Block, step: int, component: int, group: int, lanes: int, capacity: Any, limit: Any
) -> int:
    """For a few discrete bands. Returns the lanes that can gain something short of their limit."""
    ladder, chances, at = constants.ladder, block.chances, group * LANES
    ahead, remainder, start = constants.steps[step + 1], constants.remainders[step], item(ladder.start, component)
    for_a_step = for_good = filled(load_lanes(chances, at), 1.0)
    highest, limit = capacity, where(as_mask(lanes, limit), limit, 0)
    for band in range(start, start + item(ladder.length, component)):
        allowed = limit > item(ladder.low, band)
        for_a_step, for_good = (
            where(allowed, item(ahead, band), for_a_step),
            where(allowed, item(remainder, band), for_good),
        )
        highest = where(allowed, item(ladder.low, band), highest)
    store_lanes(chances, NEXT_STEP + at, load_lanes(chances, NEXT_STEP + at) * for_a_step)
    store_lanes(chances, TO_THE_END + at, load_lanes(chances, TO_THE_END + at) * for_good)
    return ballot(highest > capacity)


@device
def _weigh_one_by_one(
    constants: Constants, block: Block, step: int, component: int, group: int, lanes: int, capacity: Any, limit: Any
) -> int:
    ladder, chances, gaining = constants.ladder, block.chances, 0
    ahead, remainder = constants.steps[step + 1], constants.remainders[step]
    store_lanes(block.spare, 0, capacity)
    store_lanes(block.spare, LANES, limit)
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        own, own_limit, at = item(block.spare, lane), item(block.spare, LANES + lane), group * LANES + lane
        band = last_band_below(ladder, component, own_limit)
        for_a_step = chance_below(ladder, ahead, band, own, own_limit)
        for_good = chance_below(ladder, remainder, band, own, own_limit)
        set_item(chances, NEXT_STEP + at, item(chances, NEXT_STEP + at) * for_a_step)
        set_item(chances, TO_THE_END + at, item(chances, TO_THE_END + at) * for_good)
        gaining |= (item(ladder.low, band) > own) << lane
    return gaining


@device
def _weigh_group(constants: Constants, block: Block, step: int, component: int, group: int, lanes: int) -> None:
    graph, ladder, words, top = constants.graph, constants.ladder, block.words, group * block.rows * LANES
    edge = item(graph.first_edge, component)
    along, back = load_lanes(words, top + 2 * edge * LANES), load_lanes(words, top + (2 * edge + 1) * LANES)
    store_lanes(words, top + 2 * edge * LANES, where(as_mask(lanes, along), along | sign_bit(along), along))
    capacity = (along + back) >> 1 if item(graph.two_way, edge) else along + back
    limit = capacity + load_lanes(words, top + len(graph.head) * LANES)
    if item(ladder.length, component) <= FEW_BANDS and not item(ladder.continuous, component):
        gaining = _weigh_together(constants, block, step, component, group, lanes, capacity, limit)
    else:
        gaining = _weigh_one_by_one(constants, block, step, component, group, lanes, capacity, limit)
    # Two small gains may add up to what is missing, and so may one of a component that crosses the cut twice.
    earlier = votes(block.status, GAINING, group)
    undecided = gaining & earlier if item(graph.first_edge, component + 1) == edge + 1 else gaining
    vote(block.status, GAINING, group, earlier | gaining)
    vote(block.status, SEALED, group, votes(block.status, SEALED, group) & ~undecided)


@device
def weigh(constants: Constants, block: Block, step: int) -> None:
    """Fill `chances`, and mark each lethal component in the sign bit of its first arc, for the next step's repairs."""
    for at in range(len(block.chances)):
        block.chances[at] = 1.0
    for component in range(len(constants.ladder.start)):
        if any_bit(load_slice(block.lethal, component)):
            for group in range(GROUPS):
                lanes = votes(block.lethal, component, group)
                if lanes:
                    _weigh_group(constants, block, step, component, group, lanes)
