"""Exact reductions: drop what cannot carry flow, contract what cannot fail or limit, and merge the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpusplit.core.problem import series_parallel
from gpusplit.core.problem.blocks import with_blocks_as_edges
from gpusplit.core.problem.folding import folded, unfolded
from gpusplit.core.problem.laws import Laws
from gpusplit.core.problem.problem import Problem, assemble
from gpusplit.core.problem.pruning import fused_nodes, useful_edges, without_repeats

MANY_STATES = 30_000
# Each round may lay bare more to reduce. Once the rounds have gone through so many edges, one more is worth its time
# only if the last left less than this share of them.
MOST_ROUNDS, CHEAP_EDGES, GOOD_PROGRESS = 16, 50_000, 0.95


def reduce(
    problem: Problem, most_states: int = series_parallel.FEW_STATES, check: Callable[[], None] = lambda: None
) -> Problem:
    """A smaller problem with the same unreliability. The given one must be able both to fail and to work.

    `check` is called between steps, and may raise to abandon the work.
    """
    problem, work = _as_connectivity(problem), 0
    for _ in range(MOST_ROUNDS):
        check()
        before, work = problem.edges, work + problem.edges
        problem, again = _merged(_pruned(problem), most_states, check)
        if not again and (fused_nodes(problem) == np.arange(problem.nodes)).all():
            break
        if problem.edges >= before * (GOOD_PROGRESS if work > CHEAP_EDGES else 1):
            break
    return problem


def _as_connectivity(problem: Problem) -> Problem:
    """Where every line and supply can carry all the loads or nothing, they need only be connected to a supply."""
    source, sink, demand = problem.sources[0], problem.sinks[0], problem.demands[0]
    loads, laws = problem.head == sink, problem.laws
    amounts = problem.lowest[problem.component[loads]]
    switches = np.logical_and.reduceat((laws.high == 0) | (laws.low == demand), laws.first[:-1])
    suitable = switches[problem.law_of[problem.component]] & (problem.two_way | (problem.tail == source))
    fixed = (amounts == problem.highest[problem.component[loads]]).all() and sum(amounts.tolist()) == demand
    if len(problem.demands) > 1 or not fixed or (problem.tail == sink).any() or not suitable[~loads].all():
        return problem
    edges, terminals = problem.edge_table[~loads], np.unique(problem.tail[loads][amounts > 0])
    edges[:, 2] = 1
    commodities = np.column_stack(np.broadcast_arrays(source, terminals, 1))
    switched = laws._replace(low=np.minimum(laws.low, 1), high=np.minimum(laws.high, 1))
    return replace(assemble(problem.nodes, edges, switched, problem.law_of, commodities), warnings=problem.warnings)


def _pruned(problem: Problem) -> Problem:
    name = fused_nodes(problem)
    if problem.demands[name[problem.sources] != name[problem.sinks]].max() < problem.demands.max():
        name = np.arange(problem.nodes)  # the laws are clipped at the largest demand, which must stay
    edges = problem.edge_table[useful_edges(problem)]
    edges[:, :2] = name[edges[:, :2]]
    edges = edges[edges[:, 0] != edges[:, 1]]
    commodities = np.column_stack([name[problem.sources], name[problem.sinks], problem.demands])
    commodities = commodities[commodities[:, 0] != commodities[:, 1]]
    if len(commodities) == 1 and not problem.two_way.all():
        edges = _pointed(edges, *commodities[0, :2])
    return problem.with_edges(edges, commodities=commodities)


def _merged(problem: Problem, most_states: int, check: Callable[[], None]) -> tuple[Problem, bool]:
    """With edges in series, edges in parallel and small blocks merged; and whether another round may do more."""

    def in_series_and_parallel(each: Problem) -> Problem:
        check()
        merged = series_parallel.merge(each, each.edge_table, each.terminal, most_states)
        return each.with_edges(*merged).without_unused_nodes()

    whole = folded(problem)
    merged = in_series_and_parallel(without_repeats(whole))
    check()
    smaller = with_blocks_as_edges(merged, most_states, check)
    again = smaller is not merged or (problem.shared and merged.edges < whole.edges)
    if whole is not problem:  # a folded edge may also be in series with one that leads into it or out of it
        smaller = in_series_and_parallel(unfolded(smaller))
    return smaller.without_unused_nodes(), again


def on_used_nodes(nodes: int, edges: np.ndarray, laws: Laws, law_of: np.ndarray, commodities: np.ndarray) -> Problem:
    """`assemble`, without the nodes that no edge or commodity has."""
    return assemble(nodes, edges, laws, law_of, commodities).without_unused_nodes()


def _pointed(edges: np.ndarray, source: int, sink: int) -> np.ndarray:
    """Flow only leaves the source and enters the sink, so the edges there are one-way, and can be merged as such."""
    against = (edges[:, 1] == source) | (edges[:, 0] == sink)
    edges[against, :2] = edges[against, 1::-1]
    edges = edges[~against | (edges[:, 2] > 0)]
    edges[(edges[:, 0] == source) | (edges[:, 1] == sink), 2] = 0
    return edges
