"""Turnip's merges as sequential Monte Carlo. The idea is Vaisman, Kroese and Gertsbakh's (2016); the details are ours.

Let T(k) be the probability, given a particle's first k phases, that they outlast time 1. Turnip's estimator is T at
the phase whose merge connects the terminals. Here each particle scores T(k) times the probability that merge k is
that one, and goes on given that it is not. Particles are resampled by the probability of going on. Both steps keep
the expectation, so the sum of the scores is unbiased.

Resampling by T as well is unbiased too, but it favours merges that silence many links, which says little about the
terminals, and the population collapses onto them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled
from gpusplit.core.jit.picking import pick
from gpusplit.core.jit.random import subkey, uniform
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import sample_until
from gpusplit.core.montecarlo.summary import Sampling
from gpusplit.core.problem.problem import Graph, Problem
from gpusplit.estimators.methods.orders.creation import Clocks, make_clocks, require_undirected_connectivity
from gpusplit.estimators.methods.orders.exponential_sums import add_phase
from gpusplit.estimators.methods.orders.merging import ends, first_groups, last_gap, merge
from gpusplit.model.errors import UnsupportedError
from gpusplit.model.result import Result

EFFORT_PER_NODE = 2
LEAST_EFFORT = 128
GENERATION_BYTES = 2**26


class Particles(NamedTuple):
    group: np.ndarray  # int32 [particles, nodes]
    arrivals: np.ndarray  # float64 [particles, jumps], for `add_phase`
    outlast: np.ndarray  # float64 [particles] T so far


@compiled
def _phase(
    graph: Graph, clocks: Clocks, old: Particles, new: Particles, stream: np.uint64, replication: int, phase: int
) -> tuple[float, float]:
    """Score `old`, and merge its resampled particles into `new`. Returns the mean score and the mean weight."""
    key, effort = subkey(subkey(stream, replication), phase), len(old.outlast)
    weights, harmless = np.empty(effort), np.empty(effort)
    score = 0.0
    for particle in range(effort):
        group, gap = old.group[particle], last_gap(graph, old.group[particle])
        connecting = others = 0.0
        for clock in range(len(clocks.rate)):
            joined = ends(graph, group, clocks.component[clock])
            connecting += clocks.rate[clock] * (joined == gap)
            others += clocks.rate[clock] * (joined != gap and joined[0] != joined[1])
        old.outlast[particle] += add_phase(old.arrivals[particle], clocks.weights, connecting + others, clocks.total)
        score += old.outlast[particle] * (connecting / (connecting + others))
        weights[particle] = others / (connecting + others)
        harmless[particle] = others
    cumulative = np.cumsum(weights)
    if cumulative[-1] == 0:
        return score / effort, 0.0
    last = np.flatnonzero(weights)[-1]
    for child in range(effort):
        parent = min(pick(cumulative, (child + uniform(key, 0)) / effort), last)
        group, gap = new.group[child], last_gap(graph, old.group[parent])
        for node in range(len(group)):
            group[node] = old.group[parent, node]
        for jump in range(len(clocks.weights)):
            new.arrivals[child, jump] = old.arrivals[parent, jump]
        new.outlast[child] = old.outlast[parent]
        left, chosen = uniform(key, child + 1) * harmless[parent], gap
        for clock in range(len(clocks.rate)):
            joined = ends(graph, group, clocks.component[clock])
            if joined != gap and joined[0] != joined[1]:
                left, chosen = left - clocks.rate[clock], joined
                if left < 0:
                    break
        merge(group, chosen[0], chosen[1])
    return score / effort, cumulative[-1] / effort


def estimate(problem: Problem, run: Run) -> Result:
    require_undirected_connectivity(problem, "turnip-splitting")
    clocks, start, stream = make_clocks(problem, "turnip-splitting"), first_groups(problem), run.key("turnip-splitting")
    jumps = len(clocks.weights)
    fitting = GENERATION_BYTES // (8 * jumps + 4 * problem.nodes)
    effort = run.settings.effort or min(fitting, max(LEAST_EFFORT, EFFORT_PER_NODE * problem.nodes))
    if effort > 16 * fitting:
        raise UnsupportedError("turnip-splitting", f"has no room for --effort {effort:,} on this network")

    def replicate(replication: int) -> float:
        old, new = (Particles(np.tile(start, (effort, 1)), np.zeros((effort, jumps)), np.zeros(effort)) for _ in "ab")
        old.arrivals[:, 0] = 1.0
        total, mass = 0.0, 1.0
        for phase in range(problem.nodes):
            run.check()
            score, weight = _phase(problem.graph, clocks, old, new, stream, replication, phase)
            total, mass, old, new = total + mass * score, mass * weight, new, old
            if mass == 0:
                break
        return total

    def draw(first: int, count: int) -> np.ndarray:
        return np.array([replicate(replication) for replication in range(first, first + count)])

    result = sample_until(draw, run, Sampling(effort, bounded=False))
    return replace(result, details={**result.details, "effort": effort})
