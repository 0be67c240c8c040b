"""From a question to a problem: supplies, failing nodes, zones and shared risks all become edges."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from gpusplit.core.problem.laws import ranges
from gpusplit.core.problem.problem import Problem, assemble
from gpusplit.core.problem.scaling import exact, exact_sum, scale
from gpusplit.model.laws import Law
from gpusplit.model.question import Question

T = TypeVar("T")
Edge = tuple[int, int, bool, int]
"""Tail, head, two-way, component."""


class _Ports(NamedTuple):
    """int64 [nodes] each: where a node's links arrive and depart, and where its own flow starts and ends."""

    arrival: np.ndarray
    departure: np.ndarray
    origin: np.ndarray
    destination: np.ndarray


class _Builder:
    def __init__(self, question: Question) -> None:
        self.question = question
        network = question.network
        self.nodes, self.index = len(network.nodes), network.index
        self.edges: list[Edge] = []
        self.tail, self.head = (np.array(ends, np.int64) for ends in network.link_ends)
        self.ports = _Ports(*(np.arange(self.nodes) for _ in range(4)))
        # Component i is the user's element i; fixed helpers follow.
        self.laws = question.laws
        self.guards = [np.zeros((0, 2), np.int64)]
        """Rows of a link and a component that can take it down."""
        self.supply_guards: dict[int, list[int]] = defaultdict(list)
        """By supply, likewise."""
        for group in question.risk_groups:
            for supply in group.supplies:
                self.supply_guards[supply].append(len(self.laws))
            self.guards.append(np.array([(link, len(self.laws)) for link in set(group.links)], np.int64).reshape(-1, 2))
            self.laws.append(Law.up_down(math.inf, group.probability))
        self._fixed: dict[float, Law] = {}

    def new_node(self) -> int:
        self.nodes += 1
        return self.nodes - 1

    def fixed(self, capacity: float) -> int:
        self.laws.append(self._fixed.get(capacity) or self._fixed.setdefault(capacity, Law.fixed(capacity)))
        return len(self.laws) - 1

    def add_nodes(self) -> None:
        question, network, ports = self.question, self.question.network, self.ports
        first = len(network.links) + len(question.supplies)
        limits = {self.index[entry.node]: component for component, entry in enumerate(question.nodes, first)}
        zones = {self.index[zone] for zone in network.zones}
        if question.connectivity and not zones:
            # A failed node is then just a risk to its links, and an undirected network stays undirected.
            component = np.full(self.nodes, -1)
            component[list(limits)] = list(limits.values())
            for ends in (self.tail, self.head):
                links = np.flatnonzero(component[ends] >= 0)
                self.guards.append(np.column_stack([links, component[ends[links]]]))
            return
        for node in sorted(limits.keys() | zones):
            ports.departure[node] = departure = self.new_node()
            if node not in zones:
                ports.destination[node] = departure
                self.edges.append((node, departure, False, limits[node]))
            elif node in limits:
                ports.origin[node], ports.destination[node] = origin, destination = self.new_node(), self.new_node()
                self.edges += [(origin, departure, False, limits[node]), (node, destination, False, limits[node])]
                self.edges.append((departure, destination, False, self.fixed(math.inf)))
            else:
                ports.origin[node] = departure
                self.edges.append((departure, node, False, self.fixed(math.inf)))

    def add_limits(self) -> None:
        """A link with a limit for each direction ends at a new node, with a fixed edge onwards and one back."""
        links, ports, first = self.question.network.links, self.ports, self.nodes
        for place, link in enumerate(links if not self.question.connectivity else ()):
            if link.limits and link.limits[1] not in (0, link.limits[0]) and link.source != link.target:
                end, inside = self.head[place], self.new_node()
                self.head[place] = inside
                self.edges.append((inside, ports.arrival[end], False, self.fixed(link.limits[0])))
                self.edges.append((ports.departure[end], inside, False, self.fixed(link.limits[1])))
        self.ports = (
            _Ports(*(np.append(each, np.arange(len(each), self.nodes)) for each in ports))
            if self.nodes > first
            else ports
        )

    def link_edges(self) -> np.ndarray:
        """int64 [edges, 4]. A link is in series with one edge for each risk that it shares."""
        network, (arrival, departure, _, _) = self.question.network, self.ports
        ways = [link.directed for link in network.links]
        two_way = np.full(len(ways), not network.directed)
        if ways.count(None) < len(ways):
            two_way = np.array([not network.is_directed(link) for link in network.links])
        split = (arrival != departure)[self.tail] | (arrival != departure)[self.head]
        forwards = np.flatnonzero(self.tail != self.head)
        backwards = forwards[(two_way & split)[forwards]]
        link = np.concatenate([forwards, backwards])
        tail = departure[np.concatenate([self.tail[forwards], self.head[backwards]])]
        head = arrival[np.concatenate([self.head[forwards], self.tail[backwards]])]
        guards = np.concatenate(self.guards)
        guards = guards[np.lexsort(guards.T[::-1])]
        first = np.searchsorted(guards[:, 0], np.arange(len(ways) + 1))
        counts = np.diff(first)[link]
        chain, ends = np.repeat(np.arange(len(link)), counts + 1), np.cumsum(counts + 1) - 1
        edges = np.column_stack([tail[chain], head[chain], (two_way & ~split)[link[chain]], link[chain]])
        guarded = ranges(ends - counts, counts)
        edges[guarded, 3] = guards[ranges(first[link], counts), 1]
        edges[guarded, 1] = edges[guarded + 1, 0] = self.nodes + np.arange(len(guarded))
        self.nodes += len(guarded)
        return edges

    def commodities(self, undirected: bool) -> list[tuple[int, int, Fraction]]:
        question, network, index = self.question, self.question.network, self.index
        origin, destination = self.ports.origin.tolist(), self.ports.destination.tolist()
        if question.demands:
            source, sink = self.new_node(), self.new_node()
            for component, supply in enumerate(question.supplies, len(network.links)):
                chain = [component, *self.supply_guards.get(component - len(network.links), ())]
                nodes = [source, *(self.new_node() for _ in chain[1:]), origin[index[supply.node]]]
                self.edges += [
                    (*ends, False, each) for ends, each in zip(itertools.pairwise(nodes), chain, strict=True)
                ]
            for load in question.demands:
                self.edges.append((destination[index[load.node]], sink, False, self.fixed(load.demand)))
            return [(source, sink, exact_sum([load.demand for load in question.demands]))]
        if question.pairs:
            amounts = {demand: exact(demand) for demand in {pair.demand for pair in question.pairs}}
            return [(origin[index[s]], destination[index[t]], amounts[demand]) for s, t, demand, _ in question.pairs]
        one = Fraction(1)
        return [(origin[index[s]], destination[index[t]], one) for s, t in self._terminal_pairs(undirected)]

    def _terminal_pairs(self, undirected: bool) -> Sequence[tuple[str, ...]]:
        """Pairs that are all connected just when every terminal reaches every other."""
        terminals, zones = self.question.terminals, self.question.network.zones
        hub = next((terminal for terminal in terminals if terminal not in zones), None)
        if hub is None:  # no route may pass through a zone, so that one pair says nothing of another
            return list(itertools.permutations(terminals, 2))
        outwards = [(hub, other) for other in terminals if other != hub]
        return outwards if undirected else outwards + [pair[::-1] for pair in outwards]


def _distinct(items: Sequence[T]) -> tuple[list[T], np.ndarray]:
    """The different objects in order of first use, and each item's place among them. Readers share equal laws."""
    _, where, place = np.unique(np.fromiter(map(id, items), np.int64, len(items)), True, True)
    order = np.argsort(where)
    return [items[each] for each in where[order].tolist()], np.argsort(order)[place]


def build_problem(question: Question) -> Problem:
    builder = _Builder(question)
    builder.add_nodes()
    builder.add_limits()
    links = builder.link_edges()
    sources, sinks, demands = zip(*builder.commodities(not builder.edges and bool(links[:, 2].all())), strict=True)
    (laws, law_of), (wanted, demand_of) = _distinct(builder.laws), _distinct(demands)
    scaled = scale(laws, wanted)
    edges = np.concatenate([links, np.array(builder.edges, np.int64).reshape(-1, 4)])
    commodities = np.column_stack([sources, sinks, np.array(scaled.demands, np.int64)[demand_of]])
    problem = assemble(builder.nodes, edges, scaled.laws, law_of, commodities)
    return replace(problem, unit=scaled.unit, warnings=scaled.warnings, node_names=question.network.nodes)
