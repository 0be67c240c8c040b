"""The guide: which repairs would end a trajectory, and how likely it is to escape them.

`near` holds the nodes that the source can send all that is missing, and `far` those that can send it to the sink. An
unsettled component that leads from one to the other is *lethal*. If no flow can ever pass between one of these sides
and the remaining nodes, the lane is *sealed*: its lethal components alone decide whether it fails in the end.
"""

from gpusplit.algorithms.fixed_effort.draws import chance_below, last_band_below
from gpusplit.algorithms.fixed_effort.lockstep.block import (
    FAILING,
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

# The parts of `Block.chances`: each lane's probability of escaping its lethal components for one step and until time
# 1, and how many of them can gain something short of what is missing.
NEXT_STEP, TO_THE_END, PARTIAL = (part * BLOCK_LANES for part in range(3))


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
def _weigh_group(constants: Constants, block: Block, step: int, component: int, group: int, lanes: int) -> None:
    graph, ladder, words, chances = constants.graph, constants.ladder, block.words, block.chances
    ahead, remainder, top = constants.steps[step + 1], constants.remainders[step], group * block.rows * LANES
    edge = item(graph.first_edge, component)
    # A component with several edges may cross the cut twice, and then half of what is missing could be enough.
    crossings = 1.0 if item(graph.first_edge, component + 1) == edge + 1 else 2.0
    along, back = load_lanes(words, top + 2 * edge * LANES), load_lanes(words, top + (2 * edge + 1) * LANES)
    store_lanes(words, top + 2 * edge * LANES, where(as_mask(lanes, along), along | sign_bit(along), along))
    capacities = (along + back) >> 1 if item(graph.two_way, edge) else along + back
    store_lanes(block.spare, 0, capacities)
    store_lanes(block.spare, LANES, capacities + load_lanes(words, top + len(graph.head) * LANES))
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        capacity, limit, at = item(block.spare, lane), item(block.spare, LANES + lane), group * LANES + lane
        band = last_band_below(ladder, component, limit)
        for_a_step = chance_below(ladder, ahead, band, capacity, limit)
        for_good = chance_below(ladder, remainder, band, capacity, limit)
        set_item(chances, NEXT_STEP + at, item(chances, NEXT_STEP + at) * for_a_step)
        set_item(chances, TO_THE_END + at, item(chances, TO_THE_END + at) * for_good)
        set_item(chances, PARTIAL + at, item(chances, PARTIAL + at) + crossings * (item(ladder.low, band) > capacity))


@device
def weigh(constants: Constants, block: Block, step: int) -> None:
    """Fill `chances`, and mark each lethal component in the sign bit of its first arc, for the next step's repairs."""
    for at in range(BLOCK_LANES):
        block.chances[NEXT_STEP + at], block.chances[TO_THE_END + at], block.chances[PARTIAL + at] = 1.0, 1.0, 0.0
    for component in range(len(constants.ladder.start)):
        if any_bit(load_slice(block.lethal, component)):
            for group in range(GROUPS):
                lanes = votes(block.lethal, component, group)
                if lanes:
                    _weigh_group(constants, block, step, component, group, lanes)
