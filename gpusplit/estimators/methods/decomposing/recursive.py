"""Bulteau and El Khadiri's stratified recursive importance sampling (1997).

A sample splits its box M times, counts the mass that fails exactly, moves into one open box chosen by probability,
and repeats until nothing is open.
"""

import numpy as np

from gpusplit.algorithms.exact.boxes import FAILED, OPEN, SPLITS, WORK, Store, decompose, make_store, open_box, restart
from gpusplit.algorithms.exact.decomposition import require_discrete
from gpusplit.algorithms.exact.safest_flow import Workspace, make_workspace
from gpusplit.core.jit.compiler import compiled, signed
from gpusplit.core.jit.picking import pick
from gpusplit.core.jit.random import uniform
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import block_size
from gpusplit.core.problem.laws import Bands
from gpusplit.core.problem.problem import Graph, Problem
from gpusplit.estimators.methods.decomposing.strata import DEFAULT_DECOMPOSITIONS, sample_strata
from gpusplit.model.result import Result

MOST_ROOM = 2**22
# A sample whose weight falls this far below what it has found goes on only by Russian roulette.
NEGLIGIBLE = 1e-3
SLICE_WORK = 2_000_000
# Entries of a sample that is under way: what it has found to fail, its weight, and its depth.
FOUND, WEIGHT, DEPTH = range(3)


@compiled
def _go_on(
    graph: Graph, bands: Bands, space: Workspace, inner: Store, splits: int, key: np.uint64, sample: np.ndarray
) -> bool:
    """Returns whether the sample has ended. On a large network one may take many slices of work."""
    while sample[WEIGHT] > 0:
        decompose(graph, bands, space, inner, splits - inner.counts[SPLITS], signed(SLICE_WORK))
        if inner.counts[WORK] >= SLICE_WORK:
            return False
        sample[FOUND] += sample[WEIGHT] * inner.masses[FAILED, 0]
        if inner.counts[OPEN] == 0:
            break
        cumulative, depth = np.cumsum(-inner.keys[: inner.counts[OPEN]]), int(sample[DEPTH])
        weight, least = sample[WEIGHT] * cumulative[-1], NEGLIGIBLE * sample[FOUND]
        if weight < least:
            weight = least if uniform(key, 2 * depth + 1) * least < weight else 0.0
        chosen = signed(inner.boxes[pick(cumulative, uniform(key, 2 * depth))])
        open_box(inner, chosen, inner.root_low, inner.root_high)
        restart(inner)
        sample[WEIGHT], sample[DEPTH], inner.counts[SPLITS] = weight, depth + 1, 0
    return True


@compiled
def _samples(
    graph: Graph, bands: Bands, space: Workspace, outer: Store, inner: Store, splits: int, boxes: np.ndarray,
    keys: np.ndarray, sample: np.ndarray, values: np.ndarray, done: int,
) -> int:  # fmt: skip
    """Fill `values` from `done` on, for a short while. Returns how many are then filled."""
    inner.counts[WORK] = 0
    while done < len(boxes):
        if sample[WEIGHT] == 0:
            open_box(outer, signed(boxes[done]), inner.root_low, inner.root_high)
            restart(inner)
            sample[FOUND], sample[WEIGHT], sample[DEPTH], inner.counts[SPLITS] = 0.0, 1.0, 0.0, 0
        if not _go_on(graph, bands, space, inner, splits, keys[done], sample):
            break
        values[done], sample[WEIGHT], done = sample[FOUND], 0.0, done + 1
    return done


def estimate(problem: Problem, run: Run) -> Result:
    require_discrete(problem, "recursive")
    splits = run.settings.decompositions or DEFAULT_DECOMPOSITIONS
    room = 2 * problem.components + 1 + min(MOST_ROOM, 2 * problem.components * splits)

    def sampler(store: Store, boxes: np.ndarray, keys: np.ndarray) -> np.ndarray:
        space, inner = make_workspace(problem), make_store(problem.bands, room)
        sample, values, done = np.zeros(3), np.empty(len(boxes)), 0
        while done < len(boxes):
            run.check()
            done = _samples(
                problem.graph, problem.bands, space, store, inner, splits, boxes, keys, sample, values, done
            )
        return values

    effort = block_size(run, 20 * splits * problem.edges, 64)
    return sample_strata(problem, run, "recursive", sampler, effort)
