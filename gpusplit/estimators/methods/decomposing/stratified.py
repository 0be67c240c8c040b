"""Fishman and Shaw's stratified sampling: crude samples, but only in the boxes that M splits leave open."""

import numpy as np

from gpusplit.algorithms.exact.boxes import Store, open_box
from gpusplit.algorithms.exact.safest_flow import band_mass
from gpusplit.core.jit.compiler import compiled, signed
from gpusplit.core.jit.random import uniform
from gpusplit.core.maxflow.states import Checker, first_unserved, make_checker
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import block_size
from gpusplit.core.problem.laws import Bands
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.methods.decomposing.strata import sample_strata
from gpusplit.model.result import Result


@compiled
def _sample(checker: Checker, bands: Bands, store: Store, boxes: np.ndarray, keys: np.ndarray) -> np.ndarray:
    low, high, capacities = np.empty_like(store.root_low), np.empty_like(store.root_low), np.empty_like(store.root_low)
    failed = np.empty(len(boxes))
    for sample in range(len(boxes)):
        if sample == 0 or boxes[sample] != boxes[sample - 1]:
            open_box(store, signed(boxes[sample]), low, high)
        for component in range(len(low)):
            band = low[component]
            left = uniform(keys[sample], component) * band_mass(bands, band, high[component])
            while band < high[component] and left >= bands.probability[band]:
                left -= bands.probability[band]
                band += 1
            capacities[component] = bands.low[band]
        failed[sample] = first_unserved(checker, capacities) >= 0
    return failed


def estimate(problem: Problem, run: Run) -> Result:
    def sampler(store: Store, boxes: np.ndarray, keys: np.ndarray) -> np.ndarray:
        return _sample(make_checker(problem), problem.bands, store, boxes, keys)

    return sample_strata(problem, run, "stratified", sampler, block_size(run, problem.edges, 1024))
