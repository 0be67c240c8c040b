"""Whole states, as rows of capacities: from a cut's cover, from a tree's leaf, or from the laws themselves."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gpusplit.algorithms.cutsets import union
from gpusplit.algorithms.cutsets.covers import Cover, tabulate
from gpusplit.algorithms.cutsets.union import Drawn, Sample, Union
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.core.jit.compiler import compiled_in_place, compiled_when_hot, signed
from gpusplit.core.jit.random import subkey, uniform
from gpusplit.core.maxflow.detours import DETOUR_ENTRIES, UNLIMITED, Rungs, Scratch, capacity_at, scratch_shapes
from gpusplit.core.problem.laws import Bands, quantile

# Capacities in one lot of states.
LOT_CAPACITIES = 1_000_000


def lots(count: int, components: int) -> Iterator[slice]:
    size = max(1, min(1024, LOT_CAPACITIES // max(1, components)))
    return (slice(start, min(count, start + size)) for start in range(0, count, size))


def draw_from_cuts(
    cuts: Union, rate: np.ndarray, cover: Cover, drawn: Drawn, samples: np.ndarray, keys: np.ndarray, whole: bool,
    states: np.ndarray, weights: np.ndarray,
) -> None:  # fmt: skip
    """`samples` has rows of a cut and a number within the replication, whose key is in `keys`.

    If `whole`, every component is drawn, and a weight is shared among the short cuts by their `rate`. Otherwise only
    the cut's members are written.
    """
    # Two kernels rather than one: the tables are slow to compile, and a small network needs few enough to interpret.
    starts = np.flatnonzero(np.diff(samples[:, 0], prepend=-1)).tolist()
    for start, end in pairwise([*starts, len(samples)]):
        cut, rows = int(samples[start, 0]), slice(start, end)
        table = _tabulate(cuts, cut, cover)
        _draw_from_cut(cuts, rate, cover, table, drawn, samples[rows], keys[rows], whole, states[rows], weights[rows])


@compiled_when_hot
def _tabulate(cuts: Union, cut: int, cover: Cover) -> tuple[int, int]:
    grids = cuts.grids
    return tabulate(cuts.bands, cuts.tilts, cuts.cuts, cut, grids.cell[cut], grids.tilt[cut], signed(0), cover)


@compiled_when_hot
def _draw_from_cut(
    cuts: Union, rate: np.ndarray, cover: Cover, table: tuple[int, int], drawn: Drawn, samples: np.ndarray,
    keys: np.ndarray, whole: bool, states: np.ndarray, weights: np.ndarray,
) -> None:  # fmt: skip
    bands, listed, (lumpy, columns) = cuts.bands, cuts.cuts, table
    for row in range(len(states)):
        cut, number = samples[row, 0], samples[row, 1]
        sample = Sample(subkey(keys[row], number + 1), keys[row], np.uint64(number), cuts.stride)
        weights[row] = union.draw_members(cuts, cut, cover, lumpy, columns, drawn, sample)
        if union.shortfall(bands, listed, cut, drawn, sample) <= 0:
            weights[row] = 0.0
        elif whole:
            rates = 0.0
            for other in range(len(rate)):
                rates += rate[other] * (union.shortfall(bands, listed, other, drawn, sample) > 0)
            weights[row] /= rates
            for component in range(states.shape[1]):
                if drawn.key[component] == sample.key:
                    states[row, component] = bands.low[bands.start[component]] + drawn.gain[component]
                else:
                    states[row, component] = quantile(bands, component, union.draw(sample, component))
        else:
            for component in listed.component[listed.first[cut] : listed.first[cut + 1]]:
                states[row, component] = bands.low[bands.start[component]] + drawn.gain[component]


@compiled_in_place
def _fill_leaves(rungs: Rungs, own: Scratch, keys: np.ndarray, states: np.ndarray) -> None:
    for row in range(len(keys)):
        for depth in range(keys.shape[1]):
            own.keys[depth] = keys[row, depth]
        for component in range(states.shape[1]):
            states[row, component] = capacity_at(rungs, own, keys.shape[1] - 1, component, UNLIMITED)


def leaf_states(forest: Forest, keys: np.ndarray, scale: int) -> np.ndarray:
    """int64 [leaves, components], from each leaf's chain of keys. `scale` is the transport's."""
    own = Scratch(*(np.zeros(*shape) for shape in scratch_shapes(forest.graph, DETOUR_ENTRIES, keys.shape[1], 0, 0)))
    states = np.empty((len(keys), len(forest.rungs.start)), np.int64)
    _fill_leaves(forest.rungs, own, np.ascontiguousarray(keys), states)
    return states // scale if scale > 1 else states


@compiled_in_place
def _fill_plainly(bands: Bands, keys: np.ndarray, states: np.ndarray) -> None:
    for row in range(len(keys)):
        for component in range(states.shape[1]):
            states[row, component] = quantile(bands, component, uniform(keys[row], component))


def plain_states(bands: Bands, keys: np.ndarray) -> np.ndarray:
    states = np.empty((len(keys), len(bands.start)), np.int64)
    _fill_plainly(bands, keys, states)
    return states
