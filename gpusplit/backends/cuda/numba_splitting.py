"""The step of splitting in numba-cuda. It follows kernels/splitting.cu and its headers, function for function."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusplit.algorithms.fixed_effort.draws import (
    BAND,
    EXTRA,
    PLACE,
    chance_below,
    first_reaching,
    fraction,
    last_band_below,
    redraw_below,
    strata,
)
from gpusplit.algorithms.fixed_effort.tables import RESTART, Constants
from gpusplit.backends.cuda.numba_warps import BLOCK_LANES, GROUPS, ballot, cuda, lowest_bit, sync_warp
from gpusplit.backends.cuda.protocol import SHARED_WORDS
from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.jit.random import subkey
from gpusplit.core.jit.vectors import LANES

EVERYWHERE = -1
ROOM = 0


class Lane(NamedTuple):
    """One thread's view of its block. The numbers say where each kind of slice starts; `ROOM` comes first."""

    state: np.ndarray
    balance: np.ndarray
    slices: np.ndarray
    tree: int
    near: int
    far: int
    unsettled: int
    signs: int
    push_relabel: bool


@device
def _lane_number() -> int:
    return cuda.threadIdx.x & LANES - 1


@device
def _own_bit(bits: int) -> bool:
    return (np.uint32(bits) >> np.uint32(_lane_number())) & np.uint32(1) != 0


@device
def _any_in_block(holds: Any) -> bool:
    """Also a barrier."""
    return cuda.syncthreads_or(np.int32(holds)) != 0


@device
def _word(index: int) -> np.uint32:
    """Where this warp's word of a slice is."""
    return np.uint32(index * GROUPS + (cuda.threadIdx.x >> 5))


@device
def _votes(lane: Lane, index: int) -> int:
    return signed(lane.slices[_word(index)])


@device
def _vote(lane: Lane, index: int, holds: Any) -> None:
    bits = ballot(holds)
    if _lane_number() == 0:
        lane.slices[_word(index)] = bits
    sync_warp()


@device
def _store_residuals(lane: Lane, arc: int, along: int, back: int) -> None:
    lane.state[np.uint32(arc)], lane.state[np.uint32(arc ^ 1)] = along, back
    _vote(lane, ROOM + arc, along > 0)
    _vote(lane, ROOM + (arc ^ 1), back > 0)


@device
def _residual(lane: Lane, arc: int) -> int:
    return signed(lane.state[np.uint32(arc)])


@device
def _send(lane: Lane, arc: int, amount: int) -> None:
    _store_residuals(lane, arc, _residual(lane, arc) - amount, _residual(lane, arc ^ 1) + amount)


@device
def _capacity(tables: Constants, lane: Lane, edge: int) -> int:
    return (_residual(lane, 2 * edge) + _residual(lane, 2 * edge + 1)) >> signed(tables.graph.two_way[np.uint32(edge)])


@device
def _flow(tables: Constants, lane: Lane, edge: int) -> int:
    return _residual(lane, 2 * edge + 1) - _capacity(tables, lane, edge) * signed(tables.graph.two_way[np.uint32(edge)])


@device
def _stratified(tables: Constants, key: np.uint64, component: int, purpose: int) -> tuple[int, int]:
    row, shift, offset = strata(key, component, purpose)
    return signed(tables.ranks[np.uint32(row + _lane_number())]) ^ shift, offset


@device
def _renew_capacities(
    tables: Constants, lane: Lane, parent: np.ndarray, sign_bit: int, step: int, key: np.uint64, living: bool
) -> None:
    graph, ladder, table, share = tables.graph, tables.ladder, tables.steps[step], tables.shares[step]
    for component in range(len(ladder.start)):
        first, count = signed(graph.first_edge[component]), signed(ladder.length[component])
        marked, settled = signed(parent[np.uint32(2 * first)]), ladder.settled[component]
        capacity = renewed = ((marked & ~sign_bit) + signed(parent[np.uint32(2 * first + 1)])) >> signed(
            graph.two_way[np.uint32(first)]
        )
        if count > 1 and ballot(living and (share > 0 or capacity < settled)):
            draw = fraction(*_stratified(tables, key, component, BAND))
            band = np.uint32(first_reaching(table, signed(ladder.start[component]), count, draw))
            low = drawn = ladder.low[band]
            if ladder.continuous[component]:
                rank, offset = _stratified(tables, key, component, PLACE)
                drawn += signed(((rank << 32) + (offset >> 16)) * 2.0**-37 * np.float64(ladder.high[band] - low + 1))
            if share > 0:
                renewed = drawn if fraction(*_stratified(tables, key, component, EXTRA)) <= share else capacity
            elif low > capacity and capacity < settled:
                renewed = drawn
            limit = capacity + signed(parent[len(graph.head)])
            if living and marked < 0 and renewed >= limit:
                renewed = redraw_below(ladder, table, key, component, _lane_number(), capacity, limit)
        _vote(lane, lane.unsettled + component, renewed < settled)
        for edge in range(first, signed(graph.first_edge[component + 1])):
            two_way = signed(graph.two_way[np.uint32(edge)])
            flow = max(min(signed(parent[np.uint32(2 * edge + 1)]) - capacity * two_way, renewed), -renewed * two_way)
            _store_residuals(lane, 2 * edge, renewed - flow, renewed * two_way + flow)


@device
def _clear(lane: Lane, first: int, count: int) -> None:
    sync_warp()
    for index in range(_lane_number(), count, LANES):
        lane.slices[_word(first + index)] = 0
    sync_warp()


@device
def _start_at(lane: Lane, reached: int, node: int, searching: bool) -> None:
    _clear(lane, reached, lane.far - lane.near)
    _vote(lane, reached + signed(node), searching)


@device
def _search(tables: Constants, lane: Lane, passable: int, backwards: int, reached: int, goal: int, trees: bool) -> None:
    slices, word, batches = lane.slices, cuda.threadIdx.x & GROUPS - 1, len(tables.batches) - 1
    if trees:
        _clear(lane, lane.tree, lane.near - lane.tree)
    cuda.syncthreads()
    reverse = not trees and backwards != 0
    while True:
        moved = 0
        for turn in range(batches):
            batch = np.uint32(batches - 1 - turn if reverse else turn)
            begin, end = signed(tables.batches[batch]), signed(tables.batches[batch + np.uint32(1)])
            for position in range(begin + cuda.threadIdx.x // GROUPS, end, BLOCK_LANES // GROUPS):
                edge = tables.sweep[np.uint32(position)]
                tail = np.uint32((reached + signed(edge[0])) * GROUPS + word)
                head = np.uint32((reached + signed(edge[1])) * GROUPS + word)
                arc = signed(edge[2]) * GROUPS + word
                along = slices[tail] & ~slices[head] & slices[np.uint32(arc + (passable + backwards) * GROUPS)]
                against = slices[head] & ~slices[tail] & slices[np.uint32(arc + (passable + 1 - backwards) * GROUPS)]
                slices[tail] |= against
                slices[head] |= along
                moved |= signed(along | against)
                if trees:
                    slices[np.uint32(arc + lane.tree * GROUPS)] |= along
                    slices[np.uint32(arc + (lane.tree + 1) * GROUPS)] |= against
            cuda.syncthreads()
        if goal != EVERYWHERE:
            moved &= ~signed(slices[np.uint32((reached + goal) * GROUPS + word)])
        if not _any_in_block(moved != 0):
            return
        reverse = not reverse


@device
def _on_path(tables: Constants, lane: Lane, arc: int) -> int:
    return _votes(lane, lane.tree + arc) & _votes(lane, lane.far + signed(tables.graph.head[np.uint32(arc)]))


@device
def _fill_paths(tables: Constants, lane: Lane, amount: int) -> int:
    """Send up to `amount` along the lane's path, and return how much that was."""
    arcs = len(tables.graph.head)
    for sending in range(2):
        for first in range(0, arcs, LANES):
            own = first + _lane_number()
            used = ballot(own < arcs and _on_path(tables, lane, own) != 0)
            while used:
                arc = first + lowest_bit(used)
                used &= used - 1
                mine = _own_bit(_on_path(tables, lane, arc))
                if sending:
                    _send(lane, arc, amount if mine else 0)
                elif mine:
                    amount = min(amount, _residual(lane, arc))
    return amount


@device
def _augment(tables: Constants, lane: Lane, commodity: int, active: bool, missing: int) -> int:
    source, sink = signed(tables.graph.sources[commodity]), signed(tables.graph.sinks[commodity])
    while _any_in_block(active):
        _start_at(lane, lane.near, source, active)
        _search(tables, lane, ROOM, 0, lane.near, sink, True)
        active = _own_bit(_votes(lane, lane.near + sink))
        if active and missing == 1:
            missing, active = 0, False
        if not _any_in_block(active):
            break
        _start_at(lane, lane.far, sink, active)
        _search(tables, lane, lane.tree, 1, lane.far, source, False)
        if ballot(active):
            missing -= _fill_paths(tables, lane, missing if active else 0)
        active = active and missing > 0
    return missing


@device
def _vote_signs(lane: Lane, node: int, balance: int) -> None:
    _vote(lane, lane.signs + 2 * node, balance > 0)
    _vote(lane, lane.signs + 2 * node + 1, balance < 0)


@device
def _prepare_pushes(tables: Constants, lane: Lane, source: int, sink: int, active: bool) -> None:
    graph = tables.graph
    for inwards in range(2):
        terminal = sink if inwards else source
        for entry in range(graph.first[terminal], graph.first[terminal + 1]):
            arc = signed(graph.arc[entry]) ^ inwards
            _send(lane, arc, _residual(lane, arc) if active else 0)
    for node in range(len(graph.first) - 1):
        lane.balance[node] = 0
    for edge in range(len(graph.two_way)):
        flow = _flow(tables, lane, edge)
        lane.balance[graph.head[np.uint32(2 * edge)]] += flow
        lane.balance[graph.head[np.uint32(2 * edge + 1)]] -= flow
    for node in range(len(graph.first) - 1):
        _vote_signs(lane, node, 0 if node in (source, sink) else signed(lane.balance[node]))


@device
def _arc_at(tables: Constants, turn: int, reverse: bool) -> int:
    position = len(tables.graph.head) - 1 - turn if reverse else turn
    return signed(tables.sweep[np.uint32(position >> 1), 2]) + (position & 1)


@device
def _movable(tables: Constants, lane: Lane, arc: int, odd: int) -> int:
    sign = lane.signs + 2 * signed(tables.graph.head[np.uint32(arc)]) + 1 - odd
    return _votes(lane, lane.tree + arc) & _votes(lane, sign) & _votes(lane, ROOM + (arc ^ odd))


@device
def _push_along_trees(tables: Constants, lane: Lane, odd: int) -> None:
    head, moved, reverse = tables.graph.head, True, True
    while moved:
        moved = False
        for first in range(0, len(head), LANES):
            own = first + _lane_number()
            while True:
                waiting = ballot(own < len(head) and _movable(tables, lane, _arc_at(tables, own, reverse), odd) != 0)
                if not waiting:
                    break
                arc = _arc_at(tables, first + lowest_bit(waiting), reverse)
                giver, taker = head[np.uint32(arc ^ odd ^ 1)], head[np.uint32(arc ^ odd)]
                given, taken = signed(lane.balance[giver]), signed(lane.balance[taker])
                most = min(given if odd else -taken, _residual(lane, arc ^ odd))
                amount, moved = most if _own_bit(_movable(tables, lane, arc, odd)) else 0, True
                _send(lane, arc ^ odd, amount)
                lane.balance[giver], lane.balance[taker] = given - amount, taken + amount
                _vote_signs(lane, signed(giver), given - amount)
                _vote_signs(lane, signed(taker), taken + amount)
        reverse = not reverse


@device
def _push_relabel(tables: Constants, lane: Lane, commodity: int, active: bool, missing: int) -> int:
    graph, nodes, demand, odd = tables.graph, len(tables.graph.first) - 1, tables.demands[commodity], 0
    if not _any_in_block(active):
        return missing
    _prepare_pushes(tables, lane, signed(graph.sources[commodity]), signed(graph.sinks[commodity]), active)
    while True:
        if ballot(active):
            slack = signed(lane.balance[graph.sinks[commodity]]) - demand
            for node in range(nodes):
                if _votes(lane, lane.signs + 2 * node + 1):
                    slack = max(slack + min(signed(lane.balance[node]), 0), -demand)
            missing = -slack if active else missing
        active = active and missing > 0
        if not _any_in_block(active):
            return missing
        searching, found = ballot(active), 0
        for node in range(_lane_number(), nodes, LANES):
            lane.slices[_word(lane.near + node)] = _votes(lane, lane.signs + 2 * node + odd) & searching
        _search(tables, lane, ROOM, odd, lane.near, EVERYWHERE, True)
        for node in range(nodes if searching else 0):
            found |= _votes(lane, lane.near + node) & _votes(lane, lane.signs + 2 * node + 1 - odd)
        active = _own_bit(found)
        if found:
            _push_along_trees(tables, lane, odd)
        odd ^= 1


@device
def _serve(
    tables: Constants, lane: Lane, living: bool, moved: bool, missing: int, in_hand: int
) -> tuple[bool, int, int]:
    served = living and moved
    for commodity in range(len(tables.demands)):
        in_hand = commodity if served else in_hand
        active = living and in_hand == commodity
        if lane.push_relabel:
            missing = _push_relabel(tables, lane, commodity, active, missing)
        else:
            afresh = active and (served or tables.rules.flow == RESTART)
            for edge in range(len(tables.graph.two_way) if ballot(afresh) else 0):
                _send(lane, 2 * edge + 1, _flow(tables, lane, edge) if afresh else 0)
            missing = _augment(tables, lane, commodity, active, tables.demands[commodity] if afresh else missing)
        served = active and missing <= 0
    return living and not served, missing, in_hand


@device
def _terminals_apart(tables: Constants, lane: Lane, living: bool) -> bool:
    _start_at(lane, lane.near, tables.graph.sources[0], living)
    _search(tables, lane, ROOM, 0, lane.near, EVERYWHERE, False)
    joined = -1
    for node in tables.graph.sinks:
        joined &= _votes(lane, lane.near + signed(node))
    return living and not _own_bit(joined)


@device
def _find_sides(tables: Constants, lane: Lane, guided: bool, missing: int) -> None:
    graph, last = tables.graph, len(tables.demands) - 1
    source, sink = signed(graph.sources[last]), signed(graph.sinks[last])
    for arc in range(len(graph.head)):
        _vote(lane, lane.tree + arc, _residual(lane, arc) >= missing)
    if lane.push_relabel:
        for node in range(len(graph.first) - 1):
            balance = 0 if not guided or node in (source, sink) else signed(lane.balance[node])
            _vote(lane, lane.near + node, guided and (node == source or balance >= missing))
            _vote(lane, lane.far + node, guided and (node == sink or -balance >= missing))
    else:
        _start_at(lane, lane.near, source, guided)
        _start_at(lane, lane.far, sink, guided)
    _search(tables, lane, lane.tree, 0, lane.near, EVERYWHERE, False)
    _search(tables, lane, lane.tree, 1, lane.far, EVERYWHERE, False)


@device
def _find_sides_of_terminals(tables: Constants, lane: Lane, failing: bool) -> bool:
    _clear(lane, lane.far, lane.far - lane.near)
    unplaced, placed = failing, -1
    for node in tables.graph.sinks:
        joined, far = _own_bit(_votes(lane, lane.near + signed(node))), lane.far + signed(node)
        _vote(lane, far, _own_bit(_votes(lane, far)) or (unplaced and not joined))
        unplaced = unplaced and joined
    _search(tables, lane, ROOM, 1, lane.far, EVERYWHERE, False)
    for node in tables.graph.sinks:
        placed &= _votes(lane, lane.near + signed(node)) | _votes(lane, lane.far + signed(node))
    return failing and _own_bit(placed)


@device
def _weigh(tables: Constants, lane: Lane, sign_bit: int, step: int, guided: bool, missing: int) -> float:
    graph, ladder, for_a_step, for_good = tables.graph, tables.ladder, 1.0, 1.0
    near_leaks = far_leaks = partial = 0
    for node in range(len(graph.first) - 1 if lane.push_relabel else 0):
        near_leaks |= _votes(lane, lane.signs + 2 * node) & ~_votes(lane, lane.near + node)
        far_leaks |= _votes(lane, lane.signs + 2 * node + 1) & ~_votes(lane, lane.far + node)
    for component in range(len(ladder.start)):
        first, end = signed(graph.first_edge[component]), signed(graph.first_edge[component + 1])
        grows, joins = _votes(lane, lane.unsettled + component), 0
        for edge in range(first, end):
            tail, head = signed(graph.head[np.uint32(2 * edge + 1)]), signed(graph.head[np.uint32(2 * edge)])
            near_tail, near_head = _votes(lane, lane.near + tail), _votes(lane, lane.near + head)
            far_tail, far_head = _votes(lane, lane.far + tail), _votes(lane, lane.far + head)
            grows_back = grows if graph.two_way[np.uint32(edge)] else 0
            joins |= near_tail & far_head & grows | near_head & far_tail & grows_back
            free_tail, free_head = ~(near_tail | far_tail), ~(near_head | far_head)
            along, back = grows | _votes(lane, ROOM + 2 * edge), grows_back | _votes(lane, ROOM + 2 * edge + 1)
            near_leaks |= near_tail & free_head & along | near_head & free_tail & back
            far_leaks |= free_tail & far_head & along | free_head & far_tail & back
        if guided and _own_bit(joins):
            capacity = _capacity(tables, lane, first)
            band = last_band_below(ladder, component, capacity + missing)
            lane.state[np.uint32(2 * first)] = _residual(lane, 2 * first) | sign_bit
            for_a_step *= chance_below(ladder, tables.steps[step + 1], band, capacity, capacity + missing)
            for_good *= chance_below(ladder, tables.remainders[step], band, capacity, capacity + missing)
            partial += min(2, end - first) if ladder.low[band] > capacity else 0
    ends = tables.rules.finish != 0 and guided and not _own_bit(near_leaks & far_leaks) and partial < 2
    return -for_good if ends else for_a_step


@device
def _advance(
    push_relabel: bool, tables: Constants, sign_bit: int, step: int, width: int, begin: int, end: int, keys: np.ndarray,
    parents: np.ndarray, old: np.ndarray, new: np.ndarray, weights: np.ndarray, all_slices: np.ndarray,
    balance: np.ndarray,
) -> None:  # fmt: skip
    shared_slices = cuda.shared.array(SHARED_WORDS, np.uint32)
    slot, rules = begin + cuda.blockIdx.x * BLOCK_LANES + cuda.threadIdx.x, tables.rules
    living = slot < end and parents[slot] >= 0
    arcs, nodes = len(tables.graph.head), len(tables.graph.first) - 1
    unsettled = 2 * arcs + 2 * nodes
    signs = unsettled + len(tables.ladder.start)
    words = GROUPS * (signs + 2 * nodes * push_relabel)
    slices = all_slices[slot // BLOCK_LANES * words :] if words > SHARED_WORDS else shared_slices
    lane = Lane(
        new[:, slot], balance[:, slot], slices, arcs, 2 * arcs, 2 * arcs + nodes, unsettled, signs, push_relabel
    )
    parent = old[:, parents[slot] if living else 0]
    missing, in_hand, moved = signed(parent[arcs]), signed(parent[arcs + 1]), tables.shares[step] > 0
    key = subkey(keys[slot // width], slot % width // LANES) if living else np.uint64(0)
    _renew_capacities(tables, lane, parent, sign_bit, step, key, living)
    if rules.spanning:
        failing = _terminals_apart(tables, lane, living)
    else:
        failing, missing, in_hand = _serve(tables, lane, living, moved, missing, in_hand)
    lane.state[arcs], lane.state[arcs + 1] = missing, in_hand
    weight = 1.0
    if rules.guide and step < len(tables.shares) - 1:
        if rules.spanning:
            guided = _find_sides_of_terminals(tables, lane, failing)
        else:
            guided = failing and in_hand == len(tables.demands) - 1
            _find_sides(tables, lane, guided, missing)
        weight = _weigh(tables, lane, sign_bit, step, guided, missing)
    for row in range(arcs + 2 if moved and not failing else 0):
        lane.state[row] = parent[row]
    weights[slot] = weight if failing else 0.0


def make_kernel(push_relabel: bool) -> Callable[..., None]:
    """With one algorithm for flows, since both together need more registers than a thread has."""

    def advance(
        tables: Constants, sign_bit: int, step: int, width: int, begin: int, end: int, keys: np.ndarray,
        parents: np.ndarray, old: np.ndarray, new: np.ndarray, weights: np.ndarray, slices: np.ndarray,
        balance: np.ndarray,
    ) -> None:  # fmt: skip
        _advance(
            push_relabel, tables, sign_bit, step, width, begin, end, keys, parents, old, new, weights, slices, balance
        )

    return advance
