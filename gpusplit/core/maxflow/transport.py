"""A problem as balances at nodes, with one flow of the intact network for each commodity.

It fails just when some set of nodes has more to send than the edges that leave it can carry. Loads need no sink in
this form, and connecting many terminals to one is a single commodity.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot
from gpusplit.core.maxflow.dinic import SPACE_ROWS, push_flow
from gpusplit.core.problem.laws import Laws, appended, last_band_below
from gpusplit.core.problem.problem import Graph, Problem, assemble

# The base flow first keeps to what an edge has this surely while it is up.
SURE = 0.9
# A source with more edges than this is a set of supplies. Each then keeps some slack, so that detours are short.
MANY_SUPPLIES = 16
SUPPLY_MARGINS = (1.02, 1.15)
MOST_DISTANCES = 50_000_000
FAR = 2**31 - 1


class Posts(NamedTuple):
    """What each commodity must send from a node, or bring to it if the amount is negative. Its largest comes first."""

    first: np.ndarray  # int64 [commodities + 1]
    node: np.ndarray  # int64 [posts]
    amount: np.ndarray  # int64 [posts]


class BaseFlows(NamedTuple):
    first: np.ndarray  # int64 [commodities + 1]
    edge: np.ndarray  # uint32 [uses]
    flow: np.ndarray  # int64 [uses], negative against the edge's direction
    distance: np.ndarray  # uint32 [commodities nodes] edges to the sink; empty unless each commodity has just one


@compiled_when_hot
def _measure(graph: Graph, sink: int, distance: np.ndarray, queue: np.ndarray) -> None:
    distance[sink], queue[0], position, end = 0, sink, 0, 1
    while position < end:
        node, position = queue[position], position + 1
        for entry in range(graph.first[node], graph.first[node + 1]):
            other, arc = graph.neighbour[entry], graph.arc[entry]
            if distance[other] == FAR and (arc & 1 or graph.two_way[arc >> 1]):
                distance[other], queue[end], end = distance[node] + 1, other, end + 1


@dataclass(frozen=True, eq=False)
class Transport:
    problem: Problem
    """For its graph and laws; `posts` stand for its commodities."""
    posts: Posts
    scale: int
    """Capacities count this many times: for connectivity, enough for a unit to every terminal."""

    @property
    def commodities(self) -> int:
        return len(self.posts.first) - 1

    def as_problem(self) -> Problem:
        """With a sink again. The loads' edges are new components, so that the others keep their numbers."""
        problem, (_, nodes, amounts) = self.problem, self.posts
        if len(problem.demands) > 1:
            return problem
        loads, laws = len(nodes) - 1, problem.laws
        sink = problem.nodes if loads > 1 else nodes[1]
        problem = replace(problem, sources=nodes[:1], sinks=np.array([sink]), demands=amounts[:1])
        if loads == 1:
            return problem
        new = problem.components + np.arange(loads)
        edges = np.vstack([problem.edge_table, np.column_stack([nodes[1:], np.full(loads, sink), 0 * new, new])])
        fixed = Laws(np.arange(loads + 1), np.ones(loads), -amounts[1:], -amounts[1:])
        law_of = np.append(problem.law_of, len(laws.first) - 1 + np.arange(loads))
        return problem.with_edges(edges, appended(laws, fixed), law_of)

    def balances(self, commodity: int) -> np.ndarray:
        own, balances = slice(*self.posts.first[commodity : commodity + 2]), np.zeros(self.problem.nodes, np.int64)
        np.add.at(balances, self.posts.node[own], self.posts.amount[own])
        return balances

    def _flows(
        self, stages: list[np.ndarray], check: Callable[[], None], slack: bool = False
    ) -> Iterator[np.ndarray | None]:
        """Each commodity's flow (int64 [edges]), within the first of these capacities that allows one; or None."""
        problem, space = self.problem, np.empty((SPACE_ROWS, self.problem.nodes + 1), np.int64)
        stages = [each[problem.component] * self.scale for each in stages]
        for commodity in range(self.commodities):
            excess, residual = self.balances(commodity), np.zeros((problem.edges, 2), np.int64)
            granted = np.zeros(problem.edges, np.int64)
            for stage in self._with_slack(stages, commodity) if slack else stages:
                check()
                residual[:, 0] += stage - granted
                residual[:, 1] += (stage - granted) * problem.two_way
                granted = stage
                push_flow(problem.graph, residual.ravel(), excess, space)
                if not excess.any():
                    break
            yield None if excess.any() else granted - residual[:, 0]

    def carries(self, capacities: np.ndarray, check: Callable[[], None]) -> bool:
        """Whether every demand is met at these capacities: int64, by the components of `self.problem`."""
        return all(flow is not None for flow in self._flows([capacities], check))

    def base_flows(self, check: Callable[[], None]) -> BaseFlows:
        """The intact network must carry its demands."""
        problem, edges, flows, distances = self.problem, [], [], [np.zeros(0, np.uint32)]
        pairs = len(self.posts.node) == 2 * self.commodities <= 2 * MOST_DISTANCES // problem.nodes
        sure, queue = sure_capacities(problem), np.empty(problem.nodes + 1, np.int64)
        stages = [problem.highest] if (sure == problem.highest).all() else [sure, problem.highest]
        for commodity, flow in enumerate(self._flows(stages, check, slack=True)):
            assert flow is not None
            used = np.flatnonzero(flow)
            if pairs:  # from the source on, since a detour may free the edges that come later
                distances.append(np.full(problem.nodes, FAR, np.uint32))
                _measure(problem.graph, int(self.balances(commodity).argmin()), distances[-1], queue)
                used = used[np.argsort(-distances[-1][problem.tail[used]].astype(np.int64), kind="stable")]
            edges.append(used)
            flows.append(flow[used])
        first = np.cumsum([0, *map(len, edges)], dtype=np.int64)
        return BaseFlows(
            first, np.concatenate(edges).astype(np.uint32), np.concatenate(flows), np.concatenate(distances)
        )

    def _with_slack(self, stages: list[np.ndarray], commodity: int) -> list[np.ndarray]:
        post, first = self.posts.first[commodity], self.problem.graph.first
        source = self.posts.node[post]
        if self.problem.binary or first[source + 1] - first[source] <= MANY_SUPPLIES:
            return stages
        problem, supplies = self.problem, self.problem.tail == source
        laws, tops = problem.laws, stages[-1][supplies]
        means = np.add.reduceat(laws.probability * (laws.low + laws.high) / 2, laws.first[:-1])
        means = means[problem.law_of[problem.component[supplies]]]
        share, rationed = self.posts.amount[post] / means.sum(), []
        for fraction in sorted({min(1.0, share * margin) for margin in SUPPLY_MARGINS}):
            rationed.append(stages[0].copy())
            rationed[-1][supplies] = np.minimum(tops, np.ceil(means * fraction).astype(np.int64))
        return [*rationed, *(np.maximum(rationed[-1], stage) for stage in stages)]


def sure_capacities(problem: Problem) -> np.ndarray:
    """int64 [components]: what each has nearly always, while it is up."""
    bands = problem.bands
    down = np.where(bands.high[bands.start] == 0, bands.probability[bands.start], 0.0)
    band = last_band_below(bands, bands.at_most, down + (1 - down) * (1 - SURE)) + 1
    return bands.low[np.minimum(band, bands.start + bands.length - 1)]


def make_transport(problem: Problem, grouped: bool = True) -> Transport:
    """Unless `grouped`, each of the problem's commodities stays one."""
    if len(problem.demands) == 1:
        return _without_loads(problem)
    count = len(problem.demands)
    hub, other, amount, group = problem.sources, problem.sinks, problem.demands, np.arange(count)
    if problem.binary and grouped:  # those that share a source travel as one, and then those that share a sink
        inwards = np.bincount(hub)[hub] < np.bincount(other)[other]
        hub, other, amount = np.where(inwards, other, hub), np.where(inwards, hub, other), np.where(inwards, -1, 1)
        group = np.unique(2 * hub + inwards, return_inverse=True)[1]
    sizes, leader = np.bincount(group), np.unique(group, return_index=True)[1]
    order = np.argsort(np.append(group[leader], group), kind="stable")
    nodes, amounts = np.append(hub[leader], other), np.append(amount[leader] * sizes, -amount)
    return Transport(problem, Posts(np.append(0, np.cumsum(sizes + 1)), nodes[order], amounts[order]), int(sizes.max()))


def _without_loads(problem: Problem) -> Transport:
    """If every edge into the sink must be full, a fixed one becomes a balance and any other gets a sink of its own."""
    source, sink, demand = int(problem.sources[0]), int(problem.sinks[0]), int(problem.demands[0])
    edges = problem.edge_table
    loads = np.flatnonzero(problem.head == sink)
    tops = problem.highest[problem.component[loads]]
    if not 2 <= len(loads) < problem.edges or (problem.tail == sink).any() or sum(tops.tolist()) != demand:
        return Transport(problem, Posts(np.array([0, 2]), np.array([source, sink]), np.array([demand, -demand])), 1)
    fixed = problem.lowest[problem.component[loads]] == tops
    edges[loads[~fixed], 1] = problem.nodes + np.arange((~fixed).sum())
    nodes = np.append(source, np.where(fixed, edges[loads, 0], edges[loads, 1]))
    commodity = np.array([[source, sink, demand]])
    kept = np.delete(edges, loads[fixed], axis=0)
    smaller = assemble(problem.nodes + int((~fixed).sum()), kept, problem.laws, problem.law_of, commodity)
    posts = Posts(np.array([0, len(nodes)]), nodes, np.append(demand, -tops))
    return Transport(replace(smaller, unit=problem.unit), posts, 1)
