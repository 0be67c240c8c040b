"""Resuming maximum flows by augmenting paths: each round finds and fills one path for every active lane."""

from gpusplit.algorithms.fixed_effort.lockstep.block import (
    ACTIVE,
    LAST_UNIT,
    SERVED,
    Block,
    load_slice,
    send,
    store_residuals,
    store_slice,
    vote,
    votes,
)
from gpusplit.algorithms.fixed_effort.lockstep.search import grow_trees, spread, start_at
from gpusplit.algorithms.fixed_effort.tables import GROUPS, RESTART, Constants
from gpusplit.core.jit.compiler import device
from gpusplit.core.jit.vectors import (
    LANES,
    any_bit,
    as_mask,
    ballot,
    item,
    load_lanes,
    minimum,
    set_item,
    store_lanes,
    where,
)
from gpusplit.core.problem.problem import Graph

# With more edges than this, walking back along each lane's path is quicker than sweeping for all at once.
LARGE_EDGES = 1000


@device
def prepare_paths(constants: Constants, block: Block, commodity: int, group: int, arriving: int) -> None:
    """Drop the flow of the lanes that are `arriving` from the commodity before, or under `restart` of all."""
    graph, words, top = constants.graph, block.words, group * block.rows * LANES
    at_missing = top + len(graph.head) * LANES
    missing = load_lanes(words, at_missing)
    afresh = votes(block.status, ACTIVE, group) if constants.rules.flow == RESTART else arriving
    if afresh:
        emptied = where(as_mask(afresh, missing), -1, missing & 0)
        for edge in range(len(graph.two_way)):
            along, back = load_lanes(words, top + 2 * edge * LANES), load_lanes(words, top + (2 * edge + 1) * LANES)
            flow = (back - ((along + back) >> 1) if item(graph.two_way, edge) else back) & emptied
            store_residuals(words, block.room, top, group, 2 * edge, along + flow, back - flow)
        missing = where(emptied < 0, item(constants.demands, commodity), missing)
        store_lanes(words, at_missing, missing)
    vote(block.status, LAST_UNIT, group, ballot(missing == 1))


@device
def _walk_back(graph: Graph, block: Block, source: int, sink: int) -> None:
    """Mark in `far` the nodes of each active lane's path, lane by lane."""
    for group in range(GROUPS):
        lanes = votes(block.status, ACTIVE, group)
        while lanes:
            lane, node = lanes & -lanes, sink
            lanes -= lane
            while node != source:
                entry = item(graph.first, node)
                while not votes(block.tree, item(graph.arc, entry) ^ 1, group) & lane:
                    entry += 1
                node = item(graph.neighbour, entry)
                vote(block.far, node, group, votes(block.far, node, group) | lane)


@device
def _fill_paths(block: Block, arcs: int, used: int, group: int) -> None:
    """Send what fits along each lane's path. The paths are in `tree`, among the first `used` listed arcs."""
    words, paths, listed, top = block.words, block.tree, block.listed, group * block.rows * LANES
    going, begin = votes(block.status, ACTIVE, group), arcs + 1
    end = begin
    for position in range(used):
        arc = item(listed, position)
        set_item(listed, end, arc)
        end += votes(paths, arc, group) != 0
    missing = load_lanes(words, top + arcs * LANES)
    amount = where(as_mask(going, missing), missing, 0)
    for position in range(begin, end):
        arc = item(listed, position)
        on_path = as_mask(votes(paths, arc, group), missing)
        amount = minimum(amount, where(on_path, load_lanes(words, top + arc * LANES), missing))
    missing -= amount
    store_lanes(words, top + arcs * LANES, missing)
    served = going & ballot(missing == 0)
    vote(block.status, SERVED, group, votes(block.status, SERVED, group) | served)
    vote(block.status, LAST_UNIT, group, ballot(missing == 1))
    vote(block.status, ACTIVE, group, going & ~served)
    if going != served:  # the flow of a lane that is served is never used again
        for position in range(begin, end):
            arc = item(listed, position)
            send(words, block.room, top, group, arc, where(as_mask(votes(paths, arc, group), missing), amount, 0))


@device
def augment(constants: Constants, block: Block, commodity: int) -> int:
    """One round. Lanes that are served, or have no path left, stop being active. Returns the number of sweeps."""
    graph, status, tree = constants.graph, block.status, block.tree
    source, sink = item(graph.sources, commodity), item(graph.sinks, commodity)
    start_at(block.near, source, load_slice(status, ACTIVE))
    sweeps = grow_trees(constants.sweep, block.room, 0, block.near, tree, sink)
    # Any path carries one unit, so that a lane which misses no more is served without tracing it.
    found, last_unit = load_slice(block.near, sink), load_slice(status, LAST_UNIT)
    store_slice(status, SERVED, load_slice(status, SERVED) | found & last_unit)
    store_slice(status, ACTIVE, found & ~last_unit)
    if not any_bit(found & ~last_unit):
        return sweeps
    start_at(block.far, sink, found & ~last_unit)
    if len(constants.sweep) > LARGE_EDGES:
        _walk_back(graph, block, source, sink)
    else:
        sweeps += spread(constants.sweep, tree, 1, block.far, source)
    used = 0
    for arc in range(len(graph.head)):
        path = load_slice(tree, arc) & load_slice(block.far, item(graph.head, arc))
        store_slice(tree, arc, path)
        set_item(block.listed, used, arc)
        used += any_bit(path)
    for group in range(GROUPS):
        if votes(status, ACTIVE, group):
            _fill_paths(block, len(graph.head), used, group)
    return sweeps
