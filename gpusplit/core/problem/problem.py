"""A question as exact integer tables: what every method works on."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot
from gpusplit.core.problem.laws import Bands, Laws, appended, by_component, chosen_laws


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


@compiled_when_hot
def _group(keys: np.ndarray, room: np.ndarray, order: np.ndarray) -> None:
    for item in range(len(keys)):
        order[room[keys[item]]] = item
        room[keys[item]] += 1


def grouped(keys: np.ndarray, groups: int) -> tuple[np.ndarray, np.ndarray]:
    """A counting sort: where each group starts (int64 [groups + 1]), and the items in stable order."""
    first, order = np.append(0, np.cumsum(np.bincount(keys, minlength=groups))), np.empty(len(keys), np.int64)
    _group(np.ascontiguousarray(keys, np.int64), first.copy(), order)
    return first, order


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
    laws: Laws
    """Clipped at the largest demand."""
    origin: np.ndarray  # int64 [components]
    """Each component's number before unused ones were left out: unreduced, its place in `Question.element_names`."""
    sources: np.ndarray  # int64 [commodities]
    sinks: np.ndarray  # int64 [commodities]
    demands: np.ndarray  # int64 [commodities]
    unit: Fraction = Fraction(1)
    """The user's capacity for the integer 1."""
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
        return bool((self.laws.low == self.laws.high).all())

    @property
    def edge_table(self) -> np.ndarray:
        """int64 [edges, 4], as `assemble` takes it."""
        return np.column_stack([self.tail, self.head, self.two_way, self.component])

    @property
    def commodity_table(self) -> np.ndarray:
        """int64 [commodities, 3], as `assemble` takes it."""
        return np.column_stack([self.sources, self.sinks, self.demands])

    @property
    def terminal(self) -> np.ndarray:
        """bool [nodes]"""
        return np.bincount(np.append(self.sources, self.sinks), minlength=self.nodes) > 0

    @property
    def shared(self) -> bool:
        """Whether some component drives several edges, so that edges are not independent."""
        return self.edges > self.components

    @property
    def unshared(self) -> np.ndarray:
        """bool [edges]: whether each is its component's only edge."""
        return np.bincount(self.component)[self.component] == 1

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
        return by_component(self.laws, self.law_of)

    @cached_property
    def graph(self) -> Graph:
        enters = np.column_stack([self.head, self.tail]).ravel()
        leaves = np.column_stack([self.tail, self.head]).ravel()
        first, arcs = grouped(leaves, self.nodes)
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

    def with_laws(self, components: np.ndarray, laws: Laws) -> "Problem":
        """With these laws, in order, for those components."""
        law_of = self.law_of.copy()
        law_of[components] = len(self.laws.first) - 1 + np.arange(len(components))
        changed = replace(self, laws=appended(self.laws, laws), law_of=law_of)
        vars(changed)["graph"] = self.graph  # cached, and the same
        return changed

    def with_edges(
        self, edges: np.ndarray, laws: Laws | None = None, law_of: np.ndarray | None = None,
        commodities: np.ndarray | None = None,
    ) -> "Problem":  # fmt: skip
        """For reductions: these arguments of `assemble` take the place of its own. Edges may bring new nodes."""
        nodes = max(self.nodes, int(edges[:, :2].max(initial=0)) + 1)
        law_of = self.law_of if law_of is None else law_of
        commodities = self.commodity_table if commodities is None else commodities
        changed = assemble(nodes, edges, laws or self.laws, law_of, commodities)
        return replace(changed, unit=self.unit, warnings=self.warnings)

    def without_unused_nodes(self) -> "Problem":
        ends = (self.tail, self.head, self.sources, self.sinks)
        used = np.bincount(np.concatenate(ends), minlength=self.nodes) > 0
        if used.all():
            return self
        number = np.cumsum(used) - 1
        tail, head, sources, sinks = (number[each] for each in ends)
        return replace(self, nodes=int(used.sum()), tail=tail, head=head, sources=sources, sinks=sinks, node_names=())


def _renumbered(numbers: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The numbers below `count` that are used, ascending, and each entry's place among them."""
    used = np.bincount(numbers, minlength=count) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[numbers]


def assemble(nodes: int, edges: np.ndarray, laws: Laws, law_of: np.ndarray, commodities: np.ndarray) -> Problem:
    """From rows of tail, head, two-way and component, and of source, sink and demand. What no edge uses is left out."""
    tail, head, two_way, component = edges[grouped(edges[:, 3], len(law_of))[1]].T.copy()
    origin, component = _renumbered(component, len(law_of))
    used, law_of = _renumbered(law_of[origin], len(laws.first) - 1)
    sources, sinks, demands = commodities.T.copy()
    return Problem(
        nodes, tail, head, two_way > 0, component, law_of, chosen_laws(laws, used), origin, sources, sinks, demands
    )
