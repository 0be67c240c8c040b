"""The `numpy` back end: the readable reference for the step of splitting.

It shares no code with the kernels, and must give the same weights to the last bit. Arrays are [trajectories, ...].
"""

from collections.abc import Callable
from itertools import count, pairwise

import numpy as np

from gpusplit.algorithms.depth_first.reference import NumpyWalker
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.fixed_effort.tables import PUSH_RELABEL, RANKS, RESTART, Tables
from gpusplit.core.jit.reference_random import subkeys, uniforms
from gpusplit.core.maxflow.transport import Transport

LANES = 32
NO_ARC = -1


class _Trajectories:
    """The states of some trajectories, unpacked."""

    def __init__(self, tables: Tables, states: np.ndarray, check: Callable[[], None]) -> None:
        self.tables, self.check, graph = tables, check, tables.graph
        self.head = graph.head.astype(np.int64)
        arcs, self.nodes = np.arange(len(self.head)), len(graph.first) - 1
        self.tail, self.owner = self.head[arcs ^ 1], graph.component[arcs >> 1].astype(np.int64)
        self.has_capacity = (arcs & 1 == 0) | (graph.two_way[arcs >> 1] == 1)
        self.first_arc = 2 * graph.first_edge[:-1].astype(np.int64)
        self.capacity, self.lethal = tables.capacities(states), states[:, self.first_arc] < 0
        self.residual = (states[:, arcs] & np.iinfo(states.dtype).max).astype(np.int64)
        self.missing, self.commodity = states[:, len(arcs) : len(arcs) + 2].astype(np.int64).T

    def packed(self) -> np.ndarray:
        word, arcs = self.tables.root.dtype, len(self.head)
        states = np.zeros((len(self.missing), len(self.tables.root)), word)
        states[:, : arcs + 2] = np.column_stack([self.residual, self.missing, self.commodity])
        states[:, self.first_arc] |= (self.lethal * np.iinfo(word).min).astype(word)
        return states

    def arc_capacity(self) -> np.ndarray:
        return self.capacity[:, self.owner] * self.has_capacity

    def flow(self) -> np.ndarray:
        """Along each arc. That along its reverse is the negative."""
        return self.arc_capacity() - self.residual

    def balance(self, source: int, sink: int) -> tuple[np.ndarray, np.ndarray]:
        """Inflow less outflow: at each node but the terminals, and at the sink."""
        balance = np.zeros((len(self.missing), self.nodes), np.int64)
        np.add.at(balance.T, self.head, self.flow().T)
        return np.where(np.isin(np.arange(self.nodes), [source, sink]), 0, balance), balance[:, sink]

    def send(self, rows: np.ndarray, arcs: np.ndarray | int, amounts: np.ndarray) -> None:
        self.residual[rows, arcs] -= amounts
        self.residual[rows, arcs ^ 1] += amounts

    def search(self, passable: np.ndarray, roots: np.ndarray, backwards: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that `roots` (bool [trajectories, nodes]) reach, and the arc that first reached each of them."""
        reached, parent_arc = roots.copy(), np.full(roots.shape, NO_ARC)
        edges, starts = self.tables.sweep
        batches = [edges[begin:end, 2].astype(np.int64) for begin, end in pairwise(starts.tolist())]
        while True:
            self.check()
            before = np.count_nonzero(reached)
            for batch in batches:
                arcs = np.append(batch, batch + 1)
                new = reached[:, self.tail[arcs]] & ~reached[:, self.head[arcs]] & passable[:, arcs ^ backwards]
                reached[:, self.head[arcs]] |= new
                parent_arc[:, self.head[arcs]] = np.where(new, arcs, parent_arc[:, self.head[arcs]])
            if np.count_nonzero(reached) == before:
                return reached, parent_arc
            batches.reverse()

    def only(self, nodes: np.ndarray | int, trajectories: int) -> np.ndarray:
        """Roots for a search: one node for each trajectory."""
        return np.arange(self.nodes) == np.broadcast_to(nodes, trajectories)[:, None]

    def law(self, table: np.ndarray, component: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The low and high ends of the component's bands, and the distribution function of `table`."""
        ladder, start = self.tables.ladder, int(self.tables.ladder.start[component])
        bands = slice(start, start + int(ladder.length[component]))
        return ladder.low[bands], ladder.high[bands], table[bands]

    def chance_below(self, table: np.ndarray, component: int) -> tuple[np.ndarray, np.ndarray]:
        """The probability of gaining less than is missing, and the highest band that allows."""
        (low, high, below), capacity = self.law(table, component), self.capacity[:, component]
        limit = capacity + self.missing
        last = np.searchsorted(low, limit) - 1
        part = (below[last] - below[last - 1]) * (limit - low[last]) / (high[last] - low[last] + 1)
        return np.where((high[last] < limit) | (low[last] <= capacity), below[last], below[last - 1] + part), last


def _stratified(words: np.ndarray, lanes: np.ndarray, bits: int = 48) -> np.ndarray:
    """Each lane's rank in its group, followed by this many bits of the group's offset."""
    low = (words & np.uint64(0xFFFF)).astype(np.int64)
    rank = RANKS.reshape(-1, LANES)[(low >> 5) * (LANES - 1) >> 11, lanes] ^ low % LANES
    return (rank << bits) + (words >> np.uint64(64 - bits)).astype(np.int64)


def _renew_capacities(state: _Trajectories, step: int, keys: np.ndarray, lanes: np.ndarray) -> None:
    """A step of repairs, or the proposal of a move. `keys` are those of the trajectories' groups."""
    table, share, flow = state.tables.steps[step], state.tables.shares[step], state.flow()
    for component in range(state.capacity.shape[1]):
        state.check()
        for_band, for_place, extra = (subkeys(keys, 3 * component + purpose) for purpose in range(3))
        (low, high, below), old = state.law(table, component), state.capacity[:, component]
        band = np.searchsorted(below, (_stratified(for_band, lanes) + 1) / 2**53)
        place = _stratified(for_place, lanes, 32) / 2**37
        new = low[band] + (place * (high[band] - low[band] + 1)).astype(np.int64)
        if share:
            new = np.where((_stratified(extra, lanes) + 1) / 2**53 <= share, new, old)
        else:
            new = np.where((low[band] > old) & (old < state.tables.ladder.settled[component]), new, old)
        limit = old + state.missing
        if (over := state.lethal[:, component] & (new >= limit)).any():
            chance, last = state.chance_below(table, component)
            band = np.minimum(np.searchsorted(below, uniforms(extra, lanes) * chance), last)
            top = np.minimum(high[band], limit - 1)
            again = low[band] + (uniforms(extra, LANES + lanes) * (top - low[band] + 1)).astype(np.int64)
            new = np.where(over, np.where(low[band] > old, np.minimum(again, top), old), new)
        state.capacity[:, component] = new
    capacity = state.arc_capacity()
    state.residual = capacity - np.clip(flow, -capacity[:, np.arange(flow.shape[1]) ^ 1], capacity)
    state.lethal[:] = False


def _augment(state: _Trajectories, rows: np.ndarray, source: int, sink: int) -> None:
    """Fill one path after another, until nothing is missing or there is none."""
    while len(rows):
        reached, parent_arc = state.search(state.residual[rows] > 0, state.only(source, len(rows)))
        rows, parent_arc = rows[reached[:, sink]], parent_arc[reached[:, sink]]
        path, walking, node = [], np.arange(len(rows)), np.full(len(rows), sink)
        amount = state.missing[rows]
        while len(walking):
            arcs = parent_arc[walking, node]
            path.append((walking, arcs))
            amount[walking] = np.minimum(amount[walking], state.residual[rows[walking], arcs])
            walking, node = walking[state.tail[arcs] != source], state.tail[arcs][state.tail[arcs] != source]
        for walking, arcs in path:
            state.send(rows[walking], arcs, amount[walking])
        state.missing[rows] -= amount
        rows = rows[state.missing[rows] > 0]


def _push_relabel(state: _Trajectories, rows: np.ndarray, source: int, sink: int, demand: int) -> None:
    """lockstep/push_relabel.py explains the algorithm."""
    for arc in np.flatnonzero((state.tail == source) | (state.head == sink)).tolist():
        state.send(rows, arc, state.residual[rows, arc])
    balance, inflow = state.balance(source, sink)
    for round_number in count():
        deficits = np.maximum(-balance[rows], 0).astype(object).sum(axis=1)  # which may pass 64 bits
        state.missing[rows] = np.minimum(demand, demand - inflow[rows] + deficits)
        rows, odd = rows[state.missing[rows] > 0], round_number & 1
        sign = 1 if odd else -1  # of the imbalances that move
        reached, parent_arc = state.search(state.residual[rows] > 0, sign * balance[rows] < 0, odd)
        going = (reached & (sign * balance[rows] > 0)).any(axis=1)
        rows, parent_arc = rows[going], parent_arc[going]
        if not len(rows):
            return
        while True:
            each, node = np.nonzero((parent_arc != NO_ARC) & (sign * balance[rows] > 0))
            row, arc = rows[each], parent_arc[each, node]
            amount = np.minimum(sign * balance[row, node], state.residual[row, arc ^ odd])
            if not amount.any():
                break
            state.send(row, arc ^ odd, amount)
            balance[row, node] -= sign * amount
            np.add.at(balance, (row, state.tail[arc]), sign * amount)


def _serve(state: _Trajectories, step: int) -> np.ndarray:
    """Serve one commodity after another. Returns which trajectories still fail."""
    tables, graph, everyone = state.tables, state.tables.graph, np.arange(len(state.missing))
    if tables.rules.spanning:
        reached, _ = state.search(state.residual > 0, state.only(graph.sources[0], len(everyone)))
        return np.asarray(~reached[:, graph.sinks].all(axis=1))
    served = everyone if tables.shares[step] else everyone[:0]  # after a move, any commodity may fail again
    for commodity, demand in enumerate(tables.demands.tolist()):
        state.commodity[served] = commodity
        rows = np.flatnonzero(state.commodity == commodity)
        source, sink = int(graph.sources[commodity]), int(graph.sinks[commodity])
        if tables.rules.flow == PUSH_RELABEL:
            _push_relabel(state, rows, source, sink, demand)
        else:
            afresh = rows if tables.rules.flow == RESTART else served
            state.residual[afresh], state.missing[afresh] = state.arc_capacity()[afresh], demand
            _augment(state, rows, source, sink)
        served = rows[state.missing[rows] <= 0]
    return ~np.isin(everyone, served)


def _guide(state: _Trajectories, step: int) -> np.ndarray:
    """Mark the lethal components of failing trajectories, and return their weights. See lockstep/guide.py."""
    tables, graph, total = state.tables, state.tables.graph, len(state.missing)
    missing = state.missing[:, None]
    wide, balance = state.residual >= missing, state.balance(graph.sources[-1], graph.sinks[-1])[0]
    balance *= tables.rules.flow == PUSH_RELABEL
    near, _ = state.search(wide, state.only(graph.sources[-1], total) | (balance >= missing))
    sink = graph.sinks[np.argmin(near[:, graph.sinks], axis=1) if tables.rules.spanning else -1]
    far, _ = state.search(wide, state.only(sink, total) | (-balance >= missing), backwards=1)
    if tables.rules.spanning:
        guided = (near | far)[:, graph.sinks].all(axis=1)
    else:
        guided = state.commodity == len(graph.sinks) - 1
    can_grow = (state.capacity < tables.ladder.settled)[:, state.owner] & state.has_capacity
    joining = can_grow & near[:, state.tail] & far[:, state.head] & guided[:, None]
    state.lethal = np.logical_or.reduceat(joining, state.first_arc, axis=1)
    passable, free = can_grow | (state.residual > 0), ~near & ~far
    near_leaks = (passable & near[:, state.tail] & free[:, state.head]).any(axis=1) | (~near & (balance > 0)).any(
        axis=1
    )
    far_leaks = (passable & free[:, state.tail] & far[:, state.head]).any(axis=1) | (~far & (balance < 0)).any(axis=1)
    for_a_step, for_good, partial = np.ones(total), np.ones(total), np.zeros(total, np.int64)
    for component in np.flatnonzero(state.lethal.any(axis=0)).tolist():
        lethal, (chance, last) = state.lethal[:, component], state.chance_below(tables.steps[step + 1], component)
        for_a_step *= np.where(lethal, chance, 1.0)
        for_good *= np.where(lethal, state.chance_below(tables.remainders[step], component)[0], 1.0)
        gains_some = lethal & (state.law(tables.steps[step], component)[0][last] > state.capacity[:, component])
        partial += gains_some * min(2, int(graph.first_edge[component + 1] - graph.first_edge[component]))
    ends = guided & ~(near_leaks & far_leaks) & (partial < 2) & bool(tables.rules.finish)
    return np.where(ends, -for_good, for_a_step)


class NumpyPopulation:
    def __init__(self, tables: Tables) -> None:
        self._tables, self._states = tables, tables.root[None]

    def start(self, check: Callable[[], None]) -> float:
        self._states = self._tables.root[None]
        return float(self.advance(0, np.zeros(1, np.uint64), np.zeros(1, np.int32), check)[0])

    def advance(self, step: int, keys: np.ndarray, parents: np.ndarray, check: Callable[[], None]) -> np.ndarray:
        tables, slots, width = self._tables, np.flatnonzero(parents >= 0), len(parents) // len(keys)
        self._states = self._states[np.maximum(parents, 0)]  # what a rejected move leaves
        everyone = _Trajectories(tables, self._states[slots], check)
        _renew_capacities(everyone, step, subkeys(keys[slots // width], slots % width // LANES), slots % LANES)
        failing = _serve(everyone, step)
        survivors, weights = _Trajectories(tables, everyone.packed()[failing], check), np.zeros(len(parents))
        guided = tables.rules.guide and step < len(tables.steps) - 1
        weights[slots[failing]] = _guide(survivors, step) if guided else 1.0
        self._states[slots[failing]] = survivors.packed()
        return weights

    def states(self, slots: np.ndarray) -> np.ndarray:
        return self._states[slots]


class NumpyBackend:
    name = "numpy"

    def populate(self, tables: Tables, slots: int) -> NumpyPopulation:
        return NumpyPopulation(tables)

    def walker(self, forest: Forest, transport: Transport) -> NumpyWalker:
        return NumpyWalker(forest, transport)

    def slot_bytes(self, tables: Tables) -> int:
        return 64 * len(tables.root)
