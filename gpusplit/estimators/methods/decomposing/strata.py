"""What the two decomposition samplers share: the open boxes after M splits, as strata."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpusplit.algorithms.exact.boxes import Store
from gpusplit.algorithms.exact.decomposition import Decomposition, require_discrete
from gpusplit.core.jit.compiler import compiled
from gpusplit.core.jit.picking import pick
from gpusplit.core.jit.random import subkey, uniform
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import sample_until
from gpusplit.core.montecarlo.summary import UNSEEN, Sampling, within_bounds
from gpusplit.core.problem.problem import Problem
from gpusplit.model.result import Result

DEFAULT_DECOMPOSITIONS = 4

Sampler = Callable[[Store, np.ndarray, np.ndarray], np.ndarray]
"""sampler(store, boxes, keys): for each, an unbiased sample of the probability of failure within that box."""


@compiled
def _allocate(cumulative: np.ndarray, stream: np.uint64, first: int, count: int, effort: int) -> tuple[np.ndarray, ...]:
    """Systematic allocation: a stratum gets its share of the samples on average, also if that is below one."""
    strata, keys = np.empty(count * effort, np.int64), np.empty(count * effort, np.uint64)
    for replication in range(count):
        key = subkey(stream, first + replication)
        for sample in range(effort):
            strata[replication * effort + sample] = pick(cumulative, (sample + uniform(key, 0)) / effort)
            keys[replication * effort + sample] = subkey(key, sample + 1)
    return strata, keys


def sample_strata(problem: Problem, run: Run, method: str, sampler: Sampler, effort: int) -> Result:
    require_discrete(problem, method)
    decompositions = run.settings.decompositions or DEFAULT_DECOMPOSITIONS
    decomposition = Decomposition(problem, run)
    decomposition.advance(splits=decompositions)
    failed, undecided, working = decomposition.masses()
    certain = decomposition.result()
    if not undecided:
        return replace(certain, method=method)
    cumulative, stream, store = np.cumsum(decomposition.open_masses), run.key(method), decomposition.store

    def draw(first: int, count: int) -> np.ndarray:
        strata, keys = _allocate(cumulative, stream, first, count, effort)
        return undecided * sampler(store, store.boxes[strata], keys).reshape(count, effort).mean(axis=1)

    # One rare sample can be worth all the open mass, however alike the others have been.
    sampling = Sampling(effort, failed, undecided, working, doubt=lambda count: UNSEEN * undecided / (count * effort))
    result = sample_until(draw, run, sampling)
    details = {**result.details, "effort": effort, "decompositions": decompositions, "strata": len(cumulative)}
    return within_bounds(replace(result, details=details), certain)
