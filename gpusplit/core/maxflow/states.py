"""Maximum flows and minimum cuts of single states, on the host."""

from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled, compiled_in_place, device, signed
from gpusplit.core.maxflow.augmenting import SINK_SIDE, SOURCE_SIDE, augment, clear, spread
from gpusplit.core.problem.problem import Graph, Problem


class Checker(NamedTuple):
    """A problem's goal, with the scratch to test states against it. For one thread."""

    graph: Graph
    demands: np.ndarray  # int64 [commodities]
    spanning: bool
    residual: np.ndarray  # int64 [arcs]
    mark: np.ndarray  # uint32 [nodes]
    queue: np.ndarray  # uint32 [nodes + 1]


class Cut(NamedTuple):
    """The network fails whenever these components' capacities sum to less than `demand`."""

    components: tuple[int, ...]
    """Ascending; one that crosses with several edges is there as many times."""
    demand: int


def make_checker(problem: Problem) -> Checker:
    marks = np.empty(problem.nodes, np.uint32), np.empty(problem.nodes + 1, np.uint32)
    return Checker(problem.graph, problem.demands, problem.spanning, np.empty(2 * problem.edges, np.int64), *marks)


@device
def load_capacities(graph: Graph, capacities: np.ndarray, residual: np.ndarray) -> None:
    """Set the residuals to those of no flow at all, given each component's capacity."""
    for edge in range(len(graph.component)):
        residual[2 * edge] = capacities[graph.component[edge]]
        residual[2 * edge + 1] = capacities[graph.component[edge]] * signed(graph.two_way[edge])


@compiled_in_place
def resume_flow(checker: Checker, commodity: int, missing: int) -> int:
    """Send up to `missing` more of a commodity. If some is still missing, `mark` is a minimum cut's source side."""
    graph = checker.graph
    source, sink = graph.sources[commodity], graph.sinks[commodity]
    return augment(graph, checker.residual, source, sink, missing, checker.mark, checker.queue)[0]


@compiled_in_place
def first_unserved(checker: Checker, capacities: np.ndarray) -> int:
    """The first commodity that these capacities cannot serve, with `mark` as `resume_flow` leaves it; or -1."""
    graph = checker.graph
    if checker.spanning:
        load_capacities(graph, capacities, checker.residual)
        clear(checker.mark)
        spread(graph, checker.residual, graph.sources[0], 1, SOURCE_SIDE, checker.mark, checker.queue, 0)
    for commodity in range(len(checker.demands)):
        if checker.spanning:
            if checker.mark[graph.sinks[commodity]] == 0:
                return commodity
        else:
            load_capacities(graph, capacities, checker.residual)
            if resume_flow(checker, commodity, checker.demands[commodity]):
                return commodity
    return -1


@compiled
def _cut_components(checker: Checker, capacities: np.ndarray, at_sink: bool) -> tuple[np.ndarray, int]:
    graph, mark, queue = checker.graph, checker.mark, checker.queue
    commodity = first_unserved(checker, capacities)
    source, sink = graph.sources[commodity], graph.sinks[commodity]
    if at_sink:
        clear(mark)
        spread(graph, checker.residual, sink, 1, SINK_SIDE, mark, queue, 0)
    # Growing the other side over all links leaves out those into dead pockets, so that the cut is minimal.
    load_capacities(graph, np.ones_like(capacities), checker.residual)
    spread(
        graph, checker.residual, source if at_sink else sink, 1, SOURCE_SIDE if at_sink else SINK_SIDE, mark, queue, 0
    )
    crossing = [
        signed(graph.component[arc >> 1])
        for arc in range(len(graph.head))
        if checker.residual[arc] and mark[graph.head[arc ^ 1]] == SOURCE_SIDE and mark[graph.head[arc]] == SINK_SIDE
    ]
    return np.array(crossing), commodity


def minimum_cut(checker: Checker, capacities: np.ndarray, at_sink: bool = False) -> Cut:
    """A cut that makes this failed state fail: the one nearest the source, or the sink."""
    components, commodity = _cut_components(checker, capacities, at_sink)
    return Cut(tuple(components.tolist()), int(checker.demands[commodity]))
