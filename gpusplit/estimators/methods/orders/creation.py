"""The creation process with one exponential clock for each capacity level, as the permutation methods use it.

A component is at the highest level whose clock has rung. With rates log(F(k) / F(k - 1)), it has its own law at
time 1 (Botev, L'Ecuyer and Tuffin, 2018).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.exact.decomposition import cross_check, require_discrete
from gpusplit.core.jit.compiler import device
from gpusplit.core.jit.random import uniform
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import block_size, sample_until
from gpusplit.core.montecarlo.summary import Sampling, within_bounds
from gpusplit.core.problem.laws import ranges
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.methods.orders.exponential_sums import jump_weights, tail
from gpusplit.model.errors import UnsupportedError
from gpusplit.model.result import Result

MOST_TAIL_WORK = 3e8


class Clocks(NamedTuple):
    """Grouped by component, with ascending capacities."""

    component: np.ndarray  # int64 [clocks]
    capacity: np.ndarray  # int64 [clocks]
    rate: np.ndarray  # float64 [clocks]
    lowest: np.ndarray  # int64 [components] the capacities at time 0
    total: float  # of the rates
    weights: np.ndarray  # `jump_weights(total)`


def make_clocks(problem: Problem, method: str) -> Clocks:
    require_discrete(problem, method)
    bands, counts = problem.bands, problem.bands.length.astype(np.int64) - 1
    band = ranges(bands.start.astype(np.int64) + 1, counts)
    component, capacity = np.repeat(np.arange(problem.components), counts), bands.low[band]
    rate = np.log1p(bands.probability[band] / bands.at_most[band - 1])
    total = math.fsum(rate)
    if total * len(rate) > MOST_TAIL_WORK:
        raise UnsupportedError(method, "takes time quadratic in the number of links, and this network is too large")
    return Clocks(component, capacity, rate, problem.lowest, total, jump_weights(total))


def require_undirected_connectivity(problem: Problem, method: str) -> None:
    if not problem.binary or not problem.two_way.all() or problem.shared:
        reason = "answers only connectivity in an undirected network, without failing nodes or risk groups"
        raise UnsupportedError(method, reason, "permutation" if problem.discrete else "splitting")


@device
def ringing_order(clocks: Clocks, key: np.uint64) -> np.ndarray:
    times = np.empty(len(clocks.rate))
    for clock in range(len(times)):
        times[clock] = -math.log(1 - uniform(key, clock)) / clocks.rate[clock]
    return np.argsort(times)


@device
def still_failing_at_1(clocks: Clocks, silenced_in: np.ndarray, phases: int) -> float:
    """Given the last phase in which each clock mattered: -1 for none, and anything too large for all of them."""
    rates = np.zeros(phases)
    for clock in range(len(silenced_in)):
        if silenced_in[clock] >= 0:
            rates[min(silenced_in[clock], phases - 1)] += clocks.rate[clock]
    for phase in range(phases - 2, -1, -1):  # added from the end, so that nothing is subtracted
        rates[phase] += rates[phase + 1]
    return tail(rates, clocks.total, clocks.weights)


def sample_orders(
    problem: Problem, run: Run, method: str, clocks: Clocks, samples: Callable[[np.uint64, int, int], np.ndarray]
) -> Result:
    """Drive `samples(stream, first, count)`, which gives the failure probability given each of those orders."""
    effort, stream = block_size(run, len(clocks.rate) * (20 + len(clocks.rate) / 4), 64), run.key(method)
    bounds = cross_check(problem, run)

    def draw(first: int, count: int) -> np.ndarray:
        return samples(stream, first * effort, count * effort).reshape(count, effort).mean(axis=1)

    result = sample_until(draw, run, Sampling(effort, bounded=False))
    return within_bounds(replace(result, details={**result.details, "effort": effort}), bounds)
