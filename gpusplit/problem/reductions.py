"""Exact reductions: drop what cannot carry flow, and merge series and parallel links."""

import functools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gpusplit.problem.build import Edge, assemble
from gpusplit.problem.problem import IntBand, IntLaw, Problem
from gpusplit.problem.scaling import tidy

MOST_STATES = 16
SMALLEST_PROBABILITY = 1e-290


def reduce(problem: Problem) -> Problem:
    """A smaller problem with the same unreliability."""
    laws = [problem.laws[law] for law in problem.law_of.tolist()]
    columns = (problem.tail, problem.head, problem.two_way, problem.component)
    edges: list[Edge] = list(zip(*(column.tolist() for column in columns), strict=True))
    sources, sinks = problem.sources.tolist(), problem.sinks.tolist()
    terminals = {*sources, *sinks}
    edges = [edge for edge in edges if laws[edge[3]][-1].high > 0]
    if not problem.two_way.all():
        edges = _on_some_route(edges, sources, sinks)
    edges = _Merger(_between_terminals(edges, terminals), laws, terminals, int(problem.demands.max())).merged()
    number = {node: index for index, node in enumerate(sorted({end for edge in edges for end in edge[:2]} | terminals))}
    return assemble(
        len(number),
        [(number[tail], number[head], two_way, component) for tail, head, two_way, component in edges],
        laws,
        [(number[s], number[t], demand) for s, t, demand in zip(sources, sinks, problem.demands.tolist(), strict=True)],
        unit=problem.unit,
        grain=problem.grain,
        warnings=problem.warnings,
    )


def _on_some_route(edges: list[Edge], sources: Sequence[int], sinks: Sequence[int]) -> list[Edge]:
    """The edges that a source reaches and that reach a sink."""

    def reached(roots: Sequence[int], start: int) -> set[int]:
        onward = defaultdict(list)
        for edge in edges:
            onward[edge[start]].append(edge[1 - start])
            if edge[2]:
                onward[edge[1 - start]].append(edge[start])
        seen, stack = set(roots), list(roots)
        while stack:
            fresh = [node for node in onward[stack.pop()] if node not in seen]
            seen.update(fresh)
            stack += fresh
        return seen

    useful = reached(sources, 0) & reached(sinks, 1)
    return [edge for edge in edges if edge[0] in useful and edge[1] in useful]


def _between_terminals(edges: list[Edge], terminals: set[int]) -> list[Edge]:
    """Without the parts that hold no terminal and hang on by one node, found by Tarjan's low points."""
    neighbours = defaultdict(list)
    for tail, head, _, _ in edges:
        neighbours[tail].append(head)
        neighbours[head].append(tail)
    order: dict[int, int] = {}
    low: dict[int, int] = {}
    kept: list[int] = []
    for root in sorted(terminals):
        stack = [] if root in order else [(root, iter(neighbours[root]), len(kept))]
        while stack:
            node, others, since = stack[-1]
            if node not in order:
                order[node] = len(order)
                low[node] = -1 if node in terminals else order[node]
                kept.append(node)
            for other in others:
                if other not in order:
                    stack.append((other, iter(neighbours[other]), len(kept)))
                    break
                low[node] = min(low[node], order[other])
            else:
                stack.pop()
                if stack and low[node] >= order[stack[-1][0]]:
                    del kept[since:]
                elif stack:
                    low[stack[-1][0]] = min(low[stack[-1][0]], low[node])
    nodes = set(kept)
    return [edge for edge in edges if edge[0] in nodes and edge[1] in nodes]


@functools.lru_cache(maxsize=4096)
def _combined(one: IntLaw, other: IntLaw, ceiling: int, in_series: bool) -> IntLaw | None:
    """The law of the smaller, or of the sum, of two capacities; None unless it is discrete and small."""
    if len(one) * len(other) > MOST_STATES**2 or any(band.low < band.high for band in one + other):
        return None
    bands = []
    for first in one:
        for second in other:
            value = min(first.low, second.low) if in_series else min(ceiling, first.low + second.low)
            bands.append(IntBand(first.probability * second.probability, value, value))
    law = tidy(bands)
    return law if len(law) <= MOST_STATES and min(band.probability for band in bands) > SMALLEST_PROBABILITY else None


class _Merger:
    """Merges only edges that are independent of all others: those whose component drives nothing else."""

    def __init__(self, edges: list[Edge], laws: list[IntLaw], terminals: set[int], ceiling: int) -> None:
        self.laws, self.terminals, self.ceiling = laws, terminals, ceiling
        self.shared = set(np.flatnonzero(np.bincount([edge[3] for edge in edges]) > 1).tolist())
        self.edges: dict[int, Edge] = {}
        self.at: dict[int, set[int]] = defaultdict(set)
        self.joining: dict[tuple[int, int, bool], int] = {}
        self.made = 0
        for edge in edges:
            self.add(edge)

    def combine(self, one: int, other: int, in_series: bool) -> int | None:
        """A new component for two others, if they can be merged."""
        if one in self.shared or other in self.shared:
            return None
        law = _combined(self.laws[one], self.laws[other], self.ceiling, in_series)
        if law is None:
            return None
        self.laws.append(law)
        return len(self.laws) - 1

    def add(self, edge: Edge) -> None:
        tail, head, two_way, component = edge
        ends = (head, tail, True) if two_way and head < tail else (tail, head, two_way)
        twin = self.joining.get(ends, -1)
        if twin in self.edges and (both := self.combine(self.edges[twin][3], component, False)) is not None:
            self.edges[twin] = (tail, head, two_way, both)
            return
        self.made += 1
        self.edges[self.made], self.joining[ends] = edge, self.made
        self.at[tail].add(self.made)
        self.at[head].add(self.made)

    def remove(self, number: int) -> None:
        for end in self.edges.pop(number)[:2]:
            self.at[end].remove(number)

    def bypass(self, node: int) -> list[int]:
        """Remove a node with at most two edges, if possible. Returns the neighbours that this may have freed."""
        numbers = sorted(self.at[node])
        edges = [self.edges[number] for number in numbers]
        beyond = [edge[0] + edge[1] - node for edge in edges]
        through = None
        if len(set(beyond)) == 2:
            enters, leaves = ([edge[2] or edge[end] == node for edge in edges] for end in (1, 0))
            forwards, backwards = enters[0] and leaves[1], enters[1] and leaves[0]
            if forwards or backwards:
                component = self.combine(edges[0][3], edges[1][3], True)
                if component is None:
                    return []
                tail, head = beyond if forwards else beyond[::-1]
                through = (tail, head, forwards and backwards, component)
        for number in numbers:
            self.remove(number)
        if through:
            self.add(through)
        return beyond

    def merged(self) -> list[Edge]:
        waiting = list(self.at)
        while waiting:
            node = waiting.pop()
            if node not in self.terminals and 0 < len(self.at[node]) <= 2:
                waiting += self.bypass(node)
        return list(self.edges.values())
