"""A question as exact integer tables: what every method works on."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np


class IntBand(NamedTuple):
    """With this probability the capacity is uniform on the integers low..high."""

    probability: float
    low: int
    high: int


IntLaw = tuple[IntBand, ...]


class Graph(NamedTuple):
    """Adjacency for compiled code, all uint32. Edge e is arc 2e forwards and arc 2e + 1 backwards."""

    first: np.ndarray  # [nodes + 1] where each node's entries start in `arc` and `neighbour`
    arc: np.ndarray  # [2 edges] arcs, grouped by the node that they leave
    neighbour: np.ndarray  # [2 edges] the node that each of those arcs enters
    head: np.ndarray  # [2 edges] the node that an arc enters, by arc number
    two_way: np.ndarray  # [edges] 1 if undirected
    component: np.ndarray  # [edges]
    first_edge: np.ndarray  # [components + 1]
    sources: np.ndarray  # [commodities]
    sinks: np.ndarray  # [commodities]


class Bands(NamedTuple):
    """The laws for compiled code. Components with the same law share its bands."""

    start: np.ndarray  # uint32 [components] its lowest band
    length: np.ndarray  # uint32 [components] its number of bands
    probability: np.ndarray  # float64 [bands]
    low: np.ndarray  # int64 [bands]
    high: np.ndarray  # int64 [bands]


def flatten_laws(laws: tuple[IntLaw, ...], law_of: np.ndarray) -> Bands:
    counts = np.array([len(law) for law in laws], np.uint32)
    starts = (np.cumsum(counts) - counts).astype(np.uint32)
    bands = [band for law in laws for band in law]
    return Bands(
        starts[law_of],
        counts[law_of],
        np.array([band.probability for band in bands], np.float64),
        np.array([band.low for band in bands], np.int64),
        np.array([band.high for band in bands], np.int64),
    )


@dataclass(frozen=True, eq=False)
class Problem:
    """Independent random *components* set the capacities of *edges*. It fails unless every commodity is served.

    A component is usually one link and one edge. A risk group, or a link at a failing node, drives several edges,
    all at the same capacity. A commodity is a source, a sink and a demand, and has the whole network to itself.
    """

    nodes: int
    tail: np.ndarray  # int64 [edges], sorted by component
    head: np.ndarray  # int64 [edges]
    two_way: np.ndarray  # bool [edges]
    component: np.ndarray  # int64 [edges]
    law_of: np.ndarray  # int64 [components] index into `laws`
    laws: tuple[IntLaw, ...]
    """Ascending, clipped at the largest demand, with no band of probability 0."""
    origin: np.ndarray  # int64 [components]
    """Each component's number before unused ones were left out: unreduced, its place in `Question.element_names`."""
    sources: np.ndarray  # int64 [commodities]
    sinks: np.ndarray  # int64 [commodities]
    demands: np.ndarray  # int64 [commodities]
    unit: Fraction = Fraction(1)
    """The user's capacity for the integer 1."""
    grain: int = 1
    """Every capacity that the user wrote is a multiple of this; above 1 only with continuous laws."""
    warnings: tuple[str, ...] = ()
    node_names: tuple[str, ...] = ()
    """Of the first nodes, for messages; the rest are helpers. Reductions drop them."""

    @property
    def edges(self) -> int:
        return len(self.tail)

    @property
    def components(self) -> int:
        return len(self.law_of)

    @cached_property
    def discrete(self) -> bool:
        return all(band.low == band.high for law in self.laws for band in law)

    @property
    def shared(self) -> bool:
        """Whether some component drives several edges, so that edges are not independent."""
        return self.edges > self.components

    @property
    def binary(self) -> bool:
        """Whether this is a connectivity question: every capacity is 0 or 1, and every demand 1."""
        return bool(self.demands.max() == 1)

    @cached_property
    def spanning(self) -> bool:
        """Whether it asks only that three or more terminals of an undirected network be connected."""
        one_source = bool((self.sources == self.sources[0]).all())
        return len(self.sinks) > 1 and self.binary and one_source and bool(self.two_way.all())

    @cached_property
    def bands(self) -> Bands:
        return flatten_laws(self.laws, self.law_of)

    @cached_property
    def graph(self) -> Graph:
        enters = np.column_stack([self.head, self.tail]).ravel()
        leaves = np.column_stack([self.tail, self.head]).ravel()
        arcs = np.argsort(leaves, kind="stable")
        first = np.searchsorted(leaves[arcs], np.arange(self.nodes + 1))
        first_edge = np.searchsorted(self.component, np.arange(self.components + 1))
        tables = (first, arcs, enters[arcs], enters, self.two_way, self.component, first_edge, self.sources, self.sinks)
        return Graph(*(table.astype(np.uint32) for table in tables))

    @cached_property
    def lowest(self) -> np.ndarray:
        """int64 [components]"""
        return self.bands.low[self.bands.start]

    @cached_property
    def highest(self) -> np.ndarray:
        """int64 [components]"""
        return self.bands.high[self.bands.start + self.bands.length - 1]
