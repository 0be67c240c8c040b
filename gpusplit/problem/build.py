"""From a question to a problem: supplies, failing nodes, zones and shared risks all become edges."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from gpusplit.model.laws import Law
from gpusplit.model.question import Question
from gpusplit.problem.problem import IntLaw, Problem
from gpusplit.problem.scaling import exact, scale

T = TypeVar("T")
Edge = tuple[int, int, bool, int]
"""Tail, head, two-way, component."""


class _Ports(NamedTuple):
    """Where a node's links arrive and depart, and where its own flow starts and ends."""

    arrival: int
    departure: int
    origin: int
    destination: int


class _Builder:
    def __init__(self, question: Question) -> None:
        self.question = question
        network = question.network
        self.nodes = len(network.nodes)
        self.edges: list[Edge] = []
        outages = [Law.up_down(math.inf, group.probability) for group in question.risk_groups]
        # Component i is the user's element i; fixed helpers follow.
        self.laws = question.laws + outages
        self.split: dict[str, _Ports] = {}
        self.guards: dict[int, list[int]] = defaultdict(list)
        for component, group in enumerate(question.risk_groups, len(self.laws) - len(outages)):
            for link in dict.fromkeys(group.links):
                self.guards[link].append(component)

    def new_node(self) -> int:
        self.nodes += 1
        return self.nodes - 1

    def fixed(self, capacity: float) -> int:
        self.laws.append(Law.fixed(capacity))
        return len(self.laws) - 1

    def ports(self, node: str) -> _Ports:
        index = self.question.network.index[node]
        return self.split.get(node) or _Ports(index, index, index, index)

    def add_nodes(self) -> None:
        question, network = self.question, self.question.network
        first = len(network.links) + len(question.supplies)
        limits = {entry.node: component for component, entry in enumerate(question.nodes, first)}
        if question.connectivity and not network.zones:
            # A failed node is then just a risk to its links, and an undirected network stays undirected.
            for index, link in enumerate(network.links if limits else ()):
                self.guards[index] += [limits[end] for end in (link.source, link.target) if end in limits]
            return
        for node in sorted(limits.keys() | network.zones):
            arrival, departure = network.index[node], self.new_node()
            if node not in network.zones:
                self.split[node] = _Ports(arrival, departure, arrival, departure)
                self.edges.append((arrival, departure, False, limits[node]))
            elif node in limits:
                origin, destination = self.new_node(), self.new_node()
                self.split[node] = _Ports(arrival, departure, origin, destination)
                self.edges += [(origin, departure, False, limits[node]), (arrival, destination, False, limits[node])]
                self.edges.append((departure, destination, False, self.fixed(math.inf)))
            else:
                self.split[node] = _Ports(arrival, departure, departure, arrival)
                self.edges.append((departure, arrival, False, self.fixed(math.inf)))

    def add_links(self) -> None:
        network = self.question.network
        for index, link in enumerate(network.links):
            two_way = not network.is_directed(link)
            if link.source == link.target:
                continue
            if link.source in self.split or link.target in self.split:
                start, end = self.ports(link.source), self.ports(link.target)
                self.add_chain(start.departure, end.arrival, False, index)
                if two_way:
                    self.add_chain(end.departure, start.arrival, False, index)
            else:
                self.add_chain(network.index[link.source], network.index[link.target], two_way, index)

    def add_chain(self, tail: int, head: int, two_way: bool, link: int) -> None:
        """The link in series with one edge for each risk that it shares."""
        for guard in self.guards.get(link, ()):
            middle = self.new_node()
            self.edges.append((tail, middle, two_way, guard))
            tail = middle
        self.edges.append((tail, head, two_way, link))

    def commodities(self) -> list[tuple[int, int, Fraction]]:
        question, network = self.question, self.question.network
        if question.demands:
            source, sink = self.new_node(), self.new_node()
            for component, supply in enumerate(question.supplies, len(network.links)):
                self.edges.append((source, self.ports(supply.node).origin, False, component))
            for load in question.demands:
                self.edges.append((self.ports(load.node).destination, sink, False, self.fixed(load.demand)))
            return [(source, sink, sum((exact(load.demand) for load in question.demands), Fraction(0)))]
        pairs: Sequence[tuple[str, str, float]] = question.pairs
        terminals = question.terminals
        if terminals and all(edge[2] for edge in self.edges):
            pairs = [(terminals[0], other, 1) for other in terminals[1:]]
        elif terminals:  # around a ring, every terminal reaches every other
            pairs = [(one, other, 1) for one, other in zip(terminals, (*terminals[1:], terminals[0]), strict=True)]
        return [(self.ports(s).origin, self.ports(t).destination, exact(demand)) for s, t, demand in pairs]


def _numbered(laws: Sequence[T], distinct: dict[T, int]) -> list[int]:
    """Each law's number in `distinct`, to which new ones are added. Each object is hashed only once."""
    objects = {id(law): law for law in laws}
    numbers = {key: distinct.setdefault(law, len(distinct)) for key, law in objects.items()}
    return [numbers[id(law)] for law in laws]


def build_problem(question: Question) -> Problem:
    builder = _Builder(question)
    builder.add_nodes()
    builder.add_links()
    sources, sinks, demands = zip(*builder.commodities(), strict=True)
    distinct: dict[Law, int] = {}
    law_of = _numbered(builder.laws, distinct)
    scaled = scale(list(distinct), demands)
    return assemble(
        builder.nodes,
        builder.edges,
        [scaled.laws[index] for index in law_of],
        list(zip(sources, sinks, scaled.demands, strict=True)),
        unit=scaled.unit,
        grain=scaled.grain,
        warnings=scaled.warnings,
        node_names=question.network.nodes,
    )


def assemble(
    nodes: int,
    edges: Sequence[Edge],
    laws: Sequence[IntLaw],
    commodities: Sequence[tuple[int, int, int]],
    *,
    unit: Fraction = Fraction(1),
    grain: int = 1,
    warnings: tuple[str, ...] = (),
    node_names: tuple[str, ...] = (),
) -> Problem:
    """Pack edges into a problem. `laws` go by component; those with no edge are left out."""
    table = np.array(edges, np.int64).reshape(-1, 4)
    tail, head, two_way, component = table[np.argsort(table[:, 3], kind="stable")].T.copy()
    used, component = np.unique(component, return_inverse=True)
    distinct: dict[IntLaw, int] = {}
    law_of = np.array(_numbered([laws[index] for index in used.tolist()], distinct), np.int64)
    sources, sinks, demands = np.array(commodities, np.int64).T.copy()
    return Problem(
        nodes, tail, head, two_way.astype(bool), component, law_of, tuple(distinct), used,
        sources, sinks, demands, unit, grain, warnings, node_names,
    )  # fmt: skip
