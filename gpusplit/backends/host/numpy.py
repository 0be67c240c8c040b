"""The `numpy` back end: the readable reference, vectorised over trajectories.

It shares no code with the kernels, and must give the same weights to the last bit. Arrays are
[trajectories, ...] throughout.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from gpusplit.algorithms.depth_first.reference import NumpyWalker
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.fixed_effort.tables import PUSH_RELABEL, RESTART, Tables
from gpusplit.core.jit.reference_random import subkeys, uniforms
from gpusplit.core.maxflow.transport import Transport
from gpusplit.model.errors import InputError


class _Step:
    """One step of a set of trajectories. Its arrays are views of `states`, which it changes in place."""

    def __init__(self, tables: Tables, states: np.ndarray, check: Callable[[], None]) -> None:
        self.tables, self.check = tables, check
        graph, self.ladder = tables.graph, tables.ladder
        self.head = graph.head.astype(np.int64)
        arcs = np.arange(len(self.head))
        self.tail = self.head[arcs ^ 1]
        self.owner = graph.component[arcs >> 1].astype(np.int64)
        self.widens = (arcs & 1 == 0) | (graph.two_way[arcs >> 1] == 1)  # arcs that gain with their component
        self.nodes = len(graph.first) - 1
        self.states = states
        self.residual, self.code = states[:, : len(arcs)], states[:, len(arcs) : -2]
        self.missing, self.commodity = states[:, -2], states[:, -1]
        self.capacity = tables.capacities(states)

    def bands_of(self, component: int) -> slice:
        start = int(self.ladder.start[component])
        return slice(start, start + int(self.ladder.length[component]))

    def chance_below(self, table: np.ndarray, component: int) -> tuple[np.ndarray, np.ndarray]:
        """The probability of gaining less than is missing, and the highest band that allows."""
        bands = self.bands_of(component)
        low, high, below = self.ladder.low[bands], self.ladder.high[bands], table[bands]
        limit = self.capacity[:, component] + self.missing
        last = np.searchsorted(low, limit) - 1
        part = (below[last] - below[last - 1]) * (limit - low[last]) / (high[last] - low[last] + 1)
        whole = (last == self.code[:, component] >> 1) | (high[last] < limit)
        return np.where(whole, below[last], below[last - 1] + part), last

    def repair(self, table: np.ndarray, keys: np.ndarray) -> None:
        gain = np.zeros_like(self.capacity)
        for component in range(self.code.shape[1]):
            self.check()
            bands, code = self.bands_of(component), self.code[:, component]
            present, lethal = code >> 1, code & 1 == 1
            chance, last = self.chance_below(table, component)
            draw = uniforms(keys, 2 * component) * np.where(lethal, chance, 1.0)
            band = np.searchsorted(table[bands], draw, side="right")
            band = np.where(lethal, np.minimum(band, last), band)
            low, high = self.ladder.low[bands][band], self.ladder.high[bands][band]
            high = np.where(lethal, np.minimum(high, self.capacity[:, component] + self.missing - 1), high)
            inside = (uniforms(keys, 2 * component + 1) * (high - low + 1)).astype(np.int64)
            moves = (band > present) & (self.ladder.final[bands][present] == 0)
            gain[:, component] = np.where(moves, np.minimum(high, low + inside) - self.capacity[:, component], 0)
            code[:] = 2 * np.where(moves, band, present)
        self.capacity += gain
        self.residual += gain[:, self.owner] * self.widens

    def distances(self, usable: np.ndarray, roots: np.ndarray, backwards: bool = False) -> np.ndarray:
        """Arcs from each trajectory's root to every node, or from every node to it; -1 where there is no way."""
        tail, head = (self.head, self.tail) if backwards else (self.tail, self.head)
        enters = sparse.csr_array((np.ones(len(head), np.float32), (head, range(len(head)))), (self.nodes, len(head)))
        frontier = np.arange(self.nodes) == roots[:, None]
        distance = frontier - 1
        for depth in range(1, self.nodes):
            self.check()
            frontier = ((enters @ (frontier[:, tail] & usable).T).T > 0) & (distance < 0)
            if not frontier.any():
                break
            distance[frontier] = depth
        return distance

    def augment(self, rows: np.ndarray) -> None:
        """Resume the flow of these trajectories' commodity in hand, one shortest path at a time."""
        graph = self.tables.graph
        while len(rows):
            usable = self.residual[rows] > 0
            distance = self.distances(usable, graph.sources[self.commodity[rows]])
            each, node = np.arange(len(rows)), graph.sinks[self.commodity[rows]].astype(np.int64)
            found = distance[each, node] > 0
            on_path = np.zeros_like(usable)
            while (walking := distance[each, node] > 0).any():
                nearer = distance[:, self.tail] == distance[each, node][:, None] - 1
                arc = np.argmax(usable & nearer & (self.head == node[:, None]), axis=1)
                on_path[each[walking], arc[walking]] = True
                node = np.where(walking, self.tail[arc], node)
            amount = np.where(on_path, self.residual[rows], self.missing[rows, None]).min(axis=1)
            amount = np.minimum(amount, self.missing[rows]) * found
            self.residual[rows] += amount[:, None] * (on_path[:, np.arange(len(self.head)) ^ 1].astype(int) - on_path)
            self.missing[rows] -= amount
            rows = rows[found & (self.missing[rows] > 0)]

    def serve(self) -> np.ndarray:
        """Serve one commodity after another. Returns which trajectories still fail."""
        demands, graph = self.tables.demands, self.tables.graph
        if self.tables.rules.spanning:
            apart = self.distances(self.residual > 0, graph.sources[self.commodity])[:, graph.sinks] < 0
            self.commodity[:] = np.argmax(apart, axis=1)
            return np.asarray(apart.any(axis=1))
        rows, afresh = np.arange(len(self.states)), self.tables.rules.flow == RESTART
        while len(rows):
            if afresh:
                self.residual[rows] = self.capacity[rows][:, self.owner] * self.widens
                self.missing[rows] = demands[self.commodity[rows]]
            self.augment(rows)
            rows, afresh = rows[(self.missing[rows] == 0) & (self.commodity[rows] < len(demands) - 1)], True
            self.commodity[rows] += 1
        return self.missing > 0

    def guide(self) -> np.ndarray:
        """Flag the lethal components. Returns for which trajectories they decide the outcome."""
        graph, ladder = self.tables.graph, self.ladder
        wide = self.residual >= self.missing[:, None]
        near = self.distances(wide, graph.sources[self.commodity]) >= 0
        far = self.distances(wide, graph.sinks[self.commodity], backwards=True) >= 0
        if self.tables.rules.spanning:
            guided = np.asarray((near | far)[:, graph.sinks].all(axis=1))
        else:
            guided = self.commodity == len(graph.sinks) - 1
        band = ladder.start + (self.code >> 1)
        can_grow = (ladder.final[band] == 0)[:, self.owner] & self.widens
        joining = can_grow & near[:, self.tail] & far[:, self.head] & guided[:, None]
        crossings = np.add.reduceat(joining.astype(np.int64), 2 * graph.first_edge[:-1].astype(np.int64), axis=1)
        self.code += crossings > 0
        next_low = ladder.low[np.minimum(band + 1, len(ladder.low) - 1)]
        partial = ((crossings > 0) & (next_low - self.capacity < self.missing[:, None])).sum(axis=1)
        passable, between = can_grow | (self.residual > 0), ~near & ~far
        near_leaks = (passable & near[:, self.tail] & between[:, self.head]).any(axis=1)
        far_leaks = (passable & between[:, self.tail] & far[:, self.head]).any(axis=1)
        independent = (partial == 0) | ((partial == 1) & (crossings.max(axis=1) == 1))
        return guided & ~(near_leaks & far_leaks) & independent

    def escape_chance(self, table: np.ndarray) -> np.ndarray:
        chance = np.ones(len(self.states))
        for component in np.flatnonzero((self.code & 1).any(axis=0)).tolist():
            chance *= np.where(self.code[:, component] & 1, self.chance_below(table, component)[0], 1.0)
        return chance


class NumpyPopulation:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._states = tables.root[None].astype(np.int64)

    def advance(
        self, step: int, keys: np.ndarray, effort: int, parents: np.ndarray, check: Callable[[], None]
    ) -> np.ndarray:
        tables, slots = self._tables, np.flatnonzero(parents >= 0)
        everyone = _Step(tables, (self._states if step else tables.root[None].astype(np.int64))[parents[slots]], check)
        owed = np.ones(len(slots))
        if tables.rules.foresight:
            owed = everyone.escape_chance(tables.steps[step]) / everyone.escape_chance(tables.ahead[step])
        everyone.repair(tables.steps[step], subkeys(keys[slots // effort], slots % effort))
        failing = everyone.serve()
        survivors, slots = _Step(tables, everyone.states[failing], check), slots[failing]
        weights = np.zeros(len(parents))
        weights[slots] = 1.0
        if tables.rules.guide:
            ends = survivors.guide() & bool(tables.rules.finish)
            to_the_end = survivors.escape_chance(tables.remainders[step])
            onward = survivors.escape_chance(tables.ahead[step + 1])
            weights[slots] = np.where(ends, -to_the_end, onward) * owed[failing]
        self._states = np.zeros((len(parents), len(tables.root)), np.int64)
        self._states[slots] = survivors.states
        return weights


class NumpyBackend:
    name = "numpy"

    def populate(self, tables: Tables, slots: int) -> NumpyPopulation:
        if tables.rules.flow == PUSH_RELABEL:
            raise InputError("the numpy back end has augmenting paths only; drop --flow push-relabel or use cpu")
        return NumpyPopulation(tables)

    def walker(self, forest: Forest, transport: Transport) -> NumpyWalker:
        return NumpyWalker(forest, transport)

    def slot_bytes(self, tables: Tables) -> int:
        return 64 * len(tables.root)
