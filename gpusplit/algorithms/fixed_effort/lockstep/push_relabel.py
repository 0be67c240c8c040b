"""Resuming maximum flows by push-relabel on pseudoflows: each round moves the imbalance of every node at once.

As in Hochbaum's pseudoflow algorithm, the arcs out of the source and into the sink are kept full, and any other
node may have an excess or a deficit. So any flow within the capacities is a valid start, even after some have fallen.
The maximum flow is the sink's inflow, less the deficits that no excess can reach.

A global search takes the place of labels. Even rounds grow trees from the excesses and pull the deficits to their
roots; odd rounds grow them from the deficits and push the excesses. The outcome is the same in any order of pushes.
"""

from gpusplit.algorithms.fixed_effort.lockstep.block import (
    ACTIVE,
    SERVED,
    Block,
    Imbalance,
    load_slice,
    send,
    store_slice,
    vote,
    votes,
)
from gpusplit.algorithms.fixed_effort.lockstep.search import EVERYWHERE, grow_trees
from gpusplit.algorithms.fixed_effort.tables import GROUPS, Constants
from gpusplit.core.jit.compiler import device
from gpusplit.core.jit.vectors import (
    LANES,
    any_bit,
    as_mask,
    ballot,
    filled,
    item,
    load_lanes,
    maximum,
    minimum,
    set_item,
    store_lanes,
    where,
)


@device
def _retire_served(constants: Constants, block: Block, imbalance: Imbalance, commodity: int, group: int) -> None:
    """Also updates what is missing. Capping that at the demand keeps it within a word."""
    nodes, balance = len(constants.graph.first) - 1, imbalance.balance
    top, active = group * nodes * LANES, votes(block.status, ACTIVE, group)
    slack = load_lanes(balance, top + item(constants.graph.sinks, commodity) * LANES)
    demand = item(constants.demands, commodity)
    slack -= demand
    for node in range(nodes):
        if votes(imbalance.signs, 2 * node + 1, group) & active:
            slack = maximum(slack + minimum(load_lanes(balance, top + node * LANES), 0), -demand)
    at_missing = (group * block.rows + len(constants.graph.head)) * LANES
    missing = where(as_mask(active, slack), filled(slack, 0) - slack, load_lanes(block.words, at_missing))
    store_lanes(block.words, at_missing, missing)
    served = active & ballot(slack >= 0)
    vote(block.status, SERVED, group, votes(block.status, SERVED, group) | served)
    vote(block.status, ACTIVE, group, active & ~served)


@device
def prepare_pushes(constants: Constants, block: Block, imbalance: Imbalance, commodity: int, group: int) -> None:
    """Fill the terminals' arcs, and find each node's balance."""
    graph, words, balance = constants.graph, block.words, imbalance.balance
    nodes, zero = len(graph.first) - 1, filled(load_lanes(words, 0), 0)
    top, first_node = group * block.rows * LANES, group * nodes * LANES
    source, sink = item(graph.sources, commodity), item(graph.sinks, commodity)
    active = where(as_mask(votes(block.status, ACTIVE, group), zero), -1, zero)
    for inwards in range(2):
        terminal = sink if inwards else source
        for entry in range(item(graph.first, terminal), item(graph.first, terminal + 1)):
            arc = item(graph.arc, entry) ^ inwards
            send(words, block.room, top, group, arc, load_lanes(words, top + arc * LANES) & active)
    for node in range(nodes):
        store_lanes(balance, first_node + node * LANES, zero)
    for edge in range(len(graph.two_way)):
        along, back = load_lanes(words, top + 2 * edge * LANES), load_lanes(words, top + (2 * edge + 1) * LANES)
        flow = back - ((along + back) >> 1) if item(graph.two_way, edge) else back
        head, tail = (
            first_node + item(graph.head, 2 * edge) * LANES,
            first_node + item(graph.head, 2 * edge + 1) * LANES,
        )
        store_lanes(balance, head, load_lanes(balance, head) + flow)
        store_lanes(balance, tail, load_lanes(balance, tail) - flow)
    for node in range(nodes):
        held = zero if node in (source, sink) else load_lanes(balance, first_node + node * LANES)
        vote(imbalance.signs, 2 * node, group, ballot(held > 0))
        vote(imbalance.signs, 2 * node + 1, group, ballot(held < 0))
    _retire_served(constants, block, imbalance, commodity, group)


@device
def _push(constants: Constants, block: Block, imbalance: Imbalance, group: int, arc: int, odd: int, lanes: int) -> None:
    """Move imbalance from the head of a tree's `arc` to its tail, as far as the residual capacity allows."""
    graph, balance, top = constants.graph, imbalance.balance, group * block.rows * LANES
    first_node, carrier = group * (len(graph.first) - 1) * LANES, arc ^ odd
    giver, taker = item(graph.head, carrier ^ 1), item(graph.head, carrier)
    given, taken = load_lanes(balance, first_node + giver * LANES), load_lanes(balance, first_node + taker * LANES)
    residual = load_lanes(block.words, top + carrier * LANES)
    amount = where(as_mask(lanes, given), minimum(given if odd else filled(taken, 0) - taken, residual), 0)
    send(block.words, block.room, top, group, carrier, amount)
    vote(block.tree, arc, group, votes(block.tree, arc, group) & votes(block.room, carrier, group))
    given, taken = given - amount, taken + amount
    store_lanes(balance, first_node + giver * LANES, given)
    store_lanes(balance, first_node + taker * LANES, taken)
    vote(imbalance.signs, 2 * giver, group, ballot(given > 0))
    vote(imbalance.signs, 2 * giver + 1, group, ballot(given < 0))
    vote(imbalance.signs, 2 * taker, group, ballot(taken > 0))
    vote(imbalance.signs, 2 * taker + 1, group, ballot(taken < 0))


@device
def push_imbalances(constants: Constants, block: Block, imbalance: Imbalance, commodity: int, odd: int) -> int:
    """One round. Lanes that are served, or can move nothing, stop being active. Returns the number of sweeps."""
    sweep, signs, status, tree = constants.sweep, imbalance.signs, block.status, block.tree
    nodes, active = len(constants.graph.first) - 1, load_slice(status, ACTIVE)
    for node in range(nodes):
        store_slice(block.near, node, load_slice(signs, 2 * node + odd) & active)
    sweeps = grow_trees(sweep, block.room, odd, block.near, tree, EVERYWHERE)
    active &= 0
    for node in range(nodes):
        active |= load_slice(block.near, node) & load_slice(signs, 2 * node + 1 - odd)
    store_slice(status, ACTIVE, active)
    # The pushes run against the search, and so start from the end at which it stopped.
    at, stride, moved = (sweeps & 1) * 3 * (len(sweep) - 1), 3 - 6 * (sweeps & 1), any_bit(active)
    while moved:
        moved = False
        for _ in range(len(sweep)):
            tail, head, arc = item(sweep, at), item(sweep, at + 1), item(sweep, at + 2)
            at += stride
            from_head = load_slice(tree, arc) & load_slice(signs, 2 * head + 1 - odd)
            from_tail = load_slice(tree, arc + 1) & load_slice(signs, 2 * tail + 1 - odd)
            if any_bit(from_head | from_tail):
                moved = True
                store_slice(block.far, 0, from_head)
                store_slice(block.far, 1, from_tail)
                count = 0
                for part in range(2 * GROUPS):
                    set_item(block.offsets, count, part)
                    count += item(block.far, part) != 0
                for position in range(count):
                    part = item(block.offsets, position)
                    _push(constants, block, imbalance, part % GROUPS, arc + part // GROUPS, odd, item(block.far, part))
        at, stride, sweeps = at - stride, -stride, sweeps + 1
    for group in range(GROUPS):
        if votes(status, ACTIVE, group):
            _retire_served(constants, block, imbalance, commodity, group)
    return sweeps
