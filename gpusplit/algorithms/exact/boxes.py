"""Doulliez and Jamoulle's decomposition of the state space into boxes, most probable box first.

A box gives each component a range of bands. It is stored as a chain of constraints back to the root box, so that
siblings share what they have in common.
"""

from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.exact.safest_flow import Workspace, band_mass, find_safest_flow
from gpusplit.core.jit.compiler import compiled_when_hot, device, signed
from gpusplit.core.jit.heap import heap_pop, heap_push
from gpusplit.core.problem.laws import Bands
from gpusplit.core.problem.problem import Graph

# Entries of `Store.counts`, and of `Store.masses`.
CONSTRAINTS, OPEN, WORK, SPLITS = range(4)
FAILED, WORKING = range(2)
ROOT = -1


class Store(NamedTuple):
    earlier: np.ndarray  # int32 [room] the constraint before this one in its chain, or ROOT
    component: np.ndarray  # int32 [room]
    band: np.ndarray  # int32 [room] b >= 0: at least band b; else at most band ~b
    keys: np.ndarray  # float64 [room] a heap of the open boxes, by minus their probability
    boxes: np.ndarray  # int32 [room] and each one's last constraint
    root_low: np.ndarray  # int64 [components] the root box, which has probability 1
    root_high: np.ndarray
    counts: np.ndarray  # int64 [4]
    masses: np.ndarray  # float64 [2, 2] each sum, and what rounding has lost from it


BYTES_PER_CONSTRAINT = 24


def make_store(bands: Bands, room: int) -> Store:
    earlier, component, band, boxes = (np.empty(room, np.int32) for _ in range(4))
    low = bands.start.astype(np.int64)
    high = low + bands.length - 1
    store = Store(earlier, component, band, np.empty(room), boxes, low, high, np.zeros(4, np.int64), np.zeros((2, 2)))
    restart(store)
    return store


@device
def restart(store: Store) -> None:
    """Make the root the only box."""
    store.counts[CONSTRAINTS], store.counts[OPEN] = 0, 1
    store.keys[0], store.boxes[0] = -1.0, ROOT
    store.masses[:] = 0.0


@device
def open_box(store: Store, box: int, low: np.ndarray, high: np.ndarray) -> None:
    """Write out a box's lowest and highest band for every component."""
    for component in range(len(low)):
        low[component], high[component] = store.root_low[component], store.root_high[component]
    while box != ROOT:
        component, band = store.component[box], store.band[box]
        if band >= 0:
            low[component] = max(low[component], band)
        else:
            high[component] = min(high[component], -1 - band)
        box = store.earlier[box]


@device
def _constrain(store: Store, earlier: int, component: int, band: int) -> int:
    new = store.counts[CONSTRAINTS]
    store.earlier[new], store.component[new], store.band[new] = earlier, component, band
    store.counts[CONSTRAINTS] += 1
    return new


@device
def _settle(store: Store, outcome: int, mass: float) -> None:
    """Kahan's sum: millions of tiny boxes must not vanish beside one large one."""
    mass += store.masses[outcome, 1]
    total = store.masses[outcome, 0] + mass
    store.masses[outcome, 1] = mass - (total - store.masses[outcome, 0])
    store.masses[outcome, 0] = total


@compiled_when_hot
def decompose(graph: Graph, bands: Bands, space: Workspace, store: Store, splits: int, work: int) -> bool:
    """Split up to `splits` boxes, or until the counted work reaches `work`. Returns False if the store is full."""
    low, high, need, counts = space.low, space.high, space.need, store.counts
    for _ in range(splits):
        if counts[OPEN] == 0 or counts[WORK] >= work:
            break
        if counts[CONSTRAINTS] + 2 * len(low) >= len(store.earlier):
            return False
        mass, box = -store.keys[0], signed(store.boxes[0])
        counts[OPEN] = heap_pop(store.keys, store.boxes, counts[OPEN])
        counts[SPLITS] += 1
        open_box(store, box, low, high)
        used, effort = find_safest_flow(graph, bands, space)
        counts[WORK] += effort
        if used < 0:
            _settle(store, FAILED, mass)
            continue
        # Each used component in turn is the first that is too low for this flow; the states that remain work.
        for position in range(used):
            component = space.used[position]
            short = band_mass(bands, low[component], need[component] - 1)
            enough = band_mass(bands, need[component], high[component])
            child = _constrain(store, box, component, -need[component])
            counts[OPEN] = heap_push(store.keys, store.boxes, counts[OPEN], -mass * (short / (short + enough)), child)
            box = _constrain(store, box, component, need[component])
            mass *= enough / (short + enough)
        _settle(store, WORKING, mass)
    return True
