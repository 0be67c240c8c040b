"""Exact reductions: drop what cannot carry flow, contract what cannot fail or limit, and merge the rest."""

from dataclasses import replace

import numpy as np

from gpusplit.core.problem import series_parallel
from gpusplit.core.problem.laws import Laws
from gpusplit.core.problem.problem import Problem, assemble
from gpusplit.core.problem.pruning import fused_nodes, useful_edges

MANY_STATES = 30_000
MOST_ROUNDS = 4


def reduce(problem: Problem, most_states: int = series_parallel.FEW_STATES) -> Problem:
    """A smaller problem with the same unreliability. The given one must be able both to fail and to work."""
    problem = _as_connectivity(problem)
    for _ in range(MOST_ROUNDS):
        problem = _reduce_once(problem, most_states)
        if (fused_nodes(problem) == np.arange(problem.nodes)).all():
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


def _reduce_once(problem: Problem, most_states: int) -> Problem:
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
    terminal = np.bincount(commodities[:, :2].ravel(), minlength=problem.nodes) > 0
    smaller = on_used_nodes(problem.nodes, *series_parallel.merge(problem, edges, terminal, most_states), commodities)
    return replace(smaller, unit=problem.unit, warnings=problem.warnings)


def on_used_nodes(nodes: int, edges: np.ndarray, laws: Laws, law_of: np.ndarray, commodities: np.ndarray) -> Problem:
    """`assemble`, without the nodes that no edge or commodity has. The rows are renumbered in place."""
    used = np.bincount(np.append(edges[:, :2], commodities[:, :2]), minlength=nodes) > 0
    number = np.cumsum(used) - 1
    edges[:, :2], commodities[:, :2] = number[edges[:, :2]], number[commodities[:, :2]]
    return assemble(int(used.sum()), edges, laws, law_of, commodities)


def _pointed(edges: np.ndarray, source: int, sink: int) -> np.ndarray:
    """Flow only leaves the source and enters the sink, so the edges there are one-way, and can be merged as such."""
    against = (edges[:, 1] == source) | (edges[:, 0] == sink)
    edges[against, :2] = edges[against, 1::-1]
    edges = edges[~against | (edges[:, 2] > 0)]
    edges[(edges[:, 0] == source) | (edges[:, 1] == sink), 2] = 0
    return edges
