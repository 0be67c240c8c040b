"""New capacities for a group: a step of repairs, or the proposal of a Metropolis move."""

from typing import Any

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Ladder
from gpusplit.algorithms.fixed_effort.draws import (
    BAND,
    EXTRA,
    PLACE,
    first_reaching,
    fraction,
    last_rank_within,
    redraw_below,
    strata,
)
from gpusplit.algorithms.fixed_effort.lockstep.block import Block, store_residuals, vote
from gpusplit.algorithms.fixed_effort.tables import Constants
from gpusplit.core.jit.compiler import device
from gpusplit.core.jit.vectors import (
    LANES,
    as_floats,
    as_mask,
    ballot,
    converted,
    filled,
    item,
    load_lanes,
    lowest_bit,
    maximum,
    minimum,
    set_item,
    sign_bit,
    store_lanes,
    where,
)

# With more bands than this, a binary search for each lane beats comparing all lanes with each band.
FEW_BANDS = 48


@device
def _draw(
    ladder: Ladder, ranks: np.ndarray, table: np.ndarray, key: np.uint64, component: int, spare: np.ndarray
) -> tuple[Any, Any]:
    """For each lane, the low end of a band drawn from `table`, and a capacity within that band."""
    start, count = item(ladder.start, component), item(ladder.length, component)
    row, shift, offset = strata(key, component, BAND)
    like, continuous = load_lanes(spare, 0), item(ladder.continuous, component)
    rank, low, extent = converted(load_lanes(ranks, row) ^ shift, like), filled(like, item(ladder.low, start)), like & 0
    if count > FEW_BANDS:
        for lane in range(LANES):
            band = first_reaching(table, start, count, fraction(item(ranks, row + lane) ^ shift, offset))
            set_item(spare, lane, item(ladder.low, band))
            set_item(spare, LANES + lane, item(ladder.high, band) - item(ladder.low, band))
        low, extent = load_lanes(spare, 0), load_lanes(spare, LANES)
    elif continuous:
        for band in range(start + 1, start + count):
            reached = rank > last_rank_within(item(table, band - 1), offset)
            low = where(reached, item(ladder.low, band), low)
            extent = where(reached, item(ladder.high, band) - item(ladder.low, band), extent)
    else:
        for band in range(start + 1, start + count):
            low = where(rank > last_rank_within(item(table, band - 1), offset), item(ladder.low, band), low)
    if not continuous:
        return low, low
    row, shift, offset = strata(key, component, PLACE)
    place = (as_floats(load_lanes(ranks, row) ^ shift) + (offset >> 16) * 2.0**-32) * (1 / LANES)
    return low, low + converted(place * as_floats(extent + 1), like)


@device
def _keep_below(
    ladder: Ladder, table: np.ndarray, key: np.uint64, component: int, spare: np.ndarray, over: int, capacity: Any,
    raised: Any, limit: Any,
) -> Any:  # fmt: skip
    """Draw again for the lanes that went `over` their limit, this time given that they stay below it."""
    raised = where(as_mask(over, raised), capacity, raised)
    start, count = item(ladder.start, component), item(ladder.length, component)
    again = over
    if count <= FEW_BANDS:  # most have no band between their capacity and their limit
        next_low = limit
        for band in range(start + count - 1, start, -1):
            next_low = where(capacity < item(ladder.low, band), item(ladder.low, band), next_low)
        again &= ballot(next_low < limit)
    if again:
        store_lanes(spare, 0, raised)
        store_lanes(spare, LANES, limit)
        while again:
            lane = lowest_bit(again)
            again &= again - 1
            drawn = redraw_below(ladder, table, key, component, lane, item(spare, lane), item(spare, LANES + lane))
            set_item(spare, lane, drawn)
        raised = load_lanes(spare, 0)
    return raised


@device
def renew_capacities(constants: Constants, block: Block, step: int, group: int, key: np.uint64) -> None:
    """Also fills the group's part of `room` and `unsettled`, and clears its marks on lethal components."""
    graph, ladder, ranks, words = constants.graph, constants.ladder, constants.ranks, block.words
    table, share, top = constants.steps[step], constants.shares[step], group * block.rows * LANES
    missing = load_lanes(words, top + len(graph.head) * LANES)
    for component in range(len(ladder.start)):
        edge, settled = item(graph.first_edge, component), item(ladder.settled, component)
        marked, back = load_lanes(words, top + 2 * edge * LANES), load_lanes(words, top + (2 * edge + 1) * LANES)
        along = marked & ~sign_bit(marked)
        capacity = new = (along + back) >> 1 if item(graph.two_way, edge) else along + back
        if item(ladder.length, component) > 1 and (share > 0 or ballot(capacity < settled)):
            low, drawn = _draw(ladder, ranks, table, key, component, block.spare)
            if share > 0:
                row, shift, offset = strata(key, component, EXTRA)
                rank = converted(load_lanes(ranks, row) ^ shift, capacity)
                new = where(rank > last_rank_within(share, offset), capacity, drawn)
            else:
                new = where((low > capacity) & (capacity < settled), drawn, capacity)
                over = ballot((marked < 0) & (new >= capacity + missing))
                if over:
                    limit = capacity + missing
                    new = _keep_below(ladder, table, key, component, block.spare, over, capacity, new, limit)
        vote(block.unsettled, component, group, ballot(new < settled))
        while True:
            both_ways = -item(graph.two_way, edge)
            flow = back - (capacity & both_ways)
            if share > 0:  # what no longer fits is left at the edge's ends, for push-relabel to deal with
                flow = maximum(minimum(flow, new), filled(new, 0) - (new & both_ways))
            store_residuals(words, block.room, top, group, 2 * edge, new - flow, (new & both_ways) + flow)
            edge += 1
            if edge == item(graph.first_edge, component + 1):
                break
            back = load_lanes(words, top + (2 * edge + 1) * LANES)
