"""Everything constant that a back end needs to walk trees of states."""

from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.lists import CutList, cuts_by_component
from gpusplit.core.maxflow.detours import Rungs
from gpusplit.core.maxflow.transport import BaseFlows, Transport
from gpusplit.core.problem.laws import by_component, last_band_below, refined
from gpusplit.core.problem.problem import Graph

# Where a continuous law is cut into bands. Within a band nothing is tempered, so they are narrow.
QUANTILES = np.append(0.2 / 2.0 ** np.arange(60, -1, -1), [0.4, 0.6, 0.8])
OFTEN = 0.15


class Uses(NamedTuple):
    """The edges that each commodity's base flow uses.

    Parallel edges that are often overloaded form a *bundle*. Its first has all their flow, and spills it over the
    others in one pass.
    """

    first: np.ndarray  # int64 [commodities + 1]
    edge: np.ndarray  # uint32 [uses]
    flow: np.ndarray  # int64 [uses]
    distance: np.ndarray  # uint32, as in `BaseFlows`
    component: np.ndarray  # uint32 [uses]
    risk: np.ndarray  # float64 [uses] a root whose draw is at least this can carry the flow
    twin: np.ndarray  # uint32 [edges] the next edge of its bundle; 0 for none


class Forest(NamedTuple):
    """A tree's root is a state at the first time. Each state that fails has children at the next, and so on to 1."""

    graph: Graph
    rungs: Rungs
    uses: Uses
    children: np.ndarray  # float64 [levels] their mean number; 0 at the last level
    known: CutList
    """A leaf that one of these explains is not counted."""
    likeliest: np.ndarray  # int64 [2 components] the first two known cuts that each is in, or else any


def _likeliest(cuts: CutList, components: int) -> np.ndarray:
    first, cut = cuts_by_component(cuts, components)
    cut = np.append(cut, [0, 0])
    return np.column_stack([cut[first[:-1]], cut[first[:-1] + 1]]).ravel()


class Tempering:
    """At time t a component's distribution function is F ** t."""

    def __init__(self, transport: Transport, base: BaseFlows) -> None:
        self.transport, problem = transport, transport.problem
        laws = refined(problem.laws, QUANTILES)
        self._bands = bands = by_component(laws, problem.law_of)
        self._top = np.isin(np.arange(len(laws.low)), laws.first[1:] - 1)
        self._low, self._high = bands.low * transport.scale, bands.high * transport.scale
        self._top_band = bands.start.astype(np.int64) + bands.length - 1
        self._top_low = np.where(self._low == self._high, self._low, ~self._low)[self._top_band]
        self._twin, self._base = self._bundled(base)
        self._component, self._unsafe = problem.component[self._base.edge], self._unsafe_bands(self._base)

    def _unsafe_bands(self, base: BaseFlows) -> np.ndarray:
        """For each use, the highest band that may not carry it; or the one before its lowest."""
        return last_band_below(self._bands, self._low, np.abs(base.flow), self.transport.problem.component[base.edge])

    def _bundled(self, base: BaseFlows) -> tuple[np.ndarray, BaseFlows]:
        problem, twin = self.transport.problem, np.zeros(self.transport.problem.edges, np.uint32)
        unsafe, ends = self._unsafe_bands(base), (problem.tail * problem.nodes + problem.head) * 2 + problem.two_way
        often = (unsafe >= self._bands.start[problem.component[base.edge]]) & (self._bands.at_most[unsafe] > OFTEN)
        edges = np.flatnonzero(np.isin(ends, ends[base.edge[often]])) if self.transport.commodities == 1 else twin[:0]
        edges = edges[np.argsort(ends[edges], kind="stable")]
        follows = np.flatnonzero(np.diff(ends[edges]) == 0)
        if not len(follows):
            return twin, base
        twin[edges[follows]] = edges[follows + 1]
        leader = np.arange(problem.edges)
        leader[edges] = edges[np.searchsorted(ends[edges], ends[edges])]
        flow, used = np.zeros(problem.edges, np.int64), leader[base.edge]
        np.add.at(flow, used, base.flow)
        used = used[np.sort(np.unique(used, return_index=True)[1])]
        return twin, base._replace(first=np.array([0, len(used)]), edge=used.astype(np.uint32), flow=flow[used])

    def _table(self, duration: float) -> np.ndarray:
        table = self._bands.at_most**duration
        table[self._top] = 1.0
        return table

    def forest(self, first_time: float, children: np.ndarray, known: CutList) -> Forest:
        """With even steps from `first_time` to 1. `children` is for all levels but the last."""
        bands, root = self._bands, self._table(first_time)
        at_most = np.append(root, self._table((1 - first_time) / len(children)) if len(children) else root)
        risk = np.where(self._unsafe < bands.start[self._component], 0.0, root[self._unsafe])
        top_from = np.where(bands.length > 1, root[self._top_band - 1], 0.0)
        rungs = Rungs(
            bands.start,
            bands.length,
            self._top.astype(np.uint8),
            self._low,
            self._high,
            at_most,
            top_from,
            self._top_low,
        )
        uses = Uses(*self._base, self._component.astype(np.uint32), risk, self._twin)
        return Forest(
            self.transport.problem.graph,
            rungs,
            uses,
            np.append(children, 0.0),
            known,
            _likeliest(known, len(bands.start)),
        )
