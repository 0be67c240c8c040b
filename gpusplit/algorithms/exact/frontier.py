"""The frontier sweep: edge by edge, the probability of each way that the frontier's nodes can be connected so far.

The failing and the working side are summed apart, so that each keeps its precision. Past a budget of states it
either drops the light ones, which leaves certified bounds, or thins them without bias.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.exact.frontier_states import FAILED, OPEN, WORKING, join_directed, join_undirected, promise
from gpusplit.algorithms.exact.frontier_steps import SLOT, SWITCH, SWITCH_ENDS, SWITCH_NEW, Steps
from gpusplit.core.jit.compiler import compiled_in_place, device, signed
from gpusplit.core.jit.random import subkey, uniform

DROPPED, HEAVIEST_THINNED = 2, 3
COUNT, STEP, WORK, MOST = range(4)
# What to do past the budget.
STOP, DROP, THIN, THIN_BY_PROMISE = range(4)
SLICE_WORK = 500_000


class Swept(NamedTuple):
    failed: float
    working: float
    dropped: float
    heaviest_thinned: float
    """The most that one survivor of a thinning came to stand for."""
    most_states: int


class _Store(NamedTuple):
    """Two generations, which take turns."""

    words: np.ndarray  # int64 [2, room, words]
    labels: np.ndarray  # uint8, the same memory
    mass: np.ndarray  # float64 [2, room]
    rank: np.ndarray  # float64 [room]
    table: np.ndarray  # int32 [a power of two]
    nearness: np.ndarray  # float64 [width]
    counts: np.ndarray  # int64 [4]
    sums: np.ndarray  # float64 [4]


def bytes_a_state(steps: Steps) -> int:
    return 2 * (2 * (8 * steps.words + 8) + 8 + 16)


@device
def _take_edge(steps: Steps, store: _Store, number: int, count: int) -> int:
    """Returns the new number of states."""
    step, old, new, made, last = steps.table[number], number & 1, ~number & 1, 0, steps.words - 1
    size, failed, working = 8, 0.0, 0.0
    while size < 4 * count:
        size *= 2
    for place in range(size):
        store.table[place] = -1
    switch = 1 << step[SWITCH] if step[SWITCH] >= 0 else 0
    for state in range(count):
        for up in range(2):
            mass, row = store.mass[old, state], store.words[new, made]
            if switch and not step[SWITCH_NEW]:
                mass *= (store.words[old, state, last] & switch != 0) == up
            else:
                mass *= steps.chances[number, up]
            if mass == 0:
                continue
            for word in range(steps.words):
                row[word] = store.words[old, state, word]
            row[last] = row[last] & ~switch if step[SWITCH_ENDS] else row[last] | switch * up
            if steps.directed:
                fate = join_directed(step, row, steps.width, up)
            else:
                fate = join_undirected(step, store.labels[new, made], steps.width, up)
            if fate != OPEN:
                failed, working = failed + mass * (fate == FAILED), working + mass * (fate == WORKING)
                continue
            name = np.uint64(0)
            for word in range(steps.words):
                name = subkey(name ^ np.uint64(row[word]), 0)
            place, twin = signed(name >> np.uint64(1)), 0
            while twin >= 0:
                twin, place = store.table[place & (size - 1)], place + 1
                same = twin >= 0
                for word in range(steps.words * same):
                    same &= store.words[new, twin, word] == row[word]
                if same:
                    store.mass[new, twin] += mass
                    break
            if twin < 0:
                store.table[(place - 1) & (size - 1)], store.mass[new, made], made = made, mass, made + 1
    store.sums[FAILED] += failed
    store.sums[WORKING] += working
    return made


@device
def _shrink(steps: Steps, store: _Store, side: int, count: int, budget: int, how: int, offset: float) -> int:
    """Keep the states above a threshold. When thinning, keep a systematic sample of the others, made heavier."""
    mass, rank, total, promised = store.mass[side], store.rank, 0.0, 0.0
    for state in range(count):
        rank[state] = 0.0
        if how == THIN_BY_PROMISE:
            hope = promise(
                store.labels[side, state], store.words[side, state], steps.width, steps.directed, store.nearness
            )
            rank[state] = mass[state] * hope
        total, promised = total + mass[state], promised + rank[state]
    for state in range(count):  # half by mass alone, in case the promise misleads
        rank[state] = mass[state] / total + (rank[state] / promised if promised else 0.0)
    threshold, heavy, before = np.inf, 0, -1
    while heavy > before:  # Fearnhead and Clifford's threshold
        light, before, heavy = 0.0, heavy if threshold < np.inf else -1, 0
        for state in range(count):
            heavy += rank[state] >= threshold
            light += rank[state] * (rank[state] < threshold)
        if heavy >= budget - 1:
            break
        threshold = min(threshold, light / (budget - 1 - heavy))
    kept = 0
    for state in range(count):
        chance = min(1.0, rank[state] / threshold)
        if chance < 1 and how == DROP:
            store.sums[DROPPED] += mass[state]
            continue
        if chance < 1:
            offset += chance
            if offset < 1:
                continue
            offset -= 1
            store.sums[HEAVIEST_THINNED] = max(store.sums[HEAVIEST_THINNED], mass[state] / chance)
        for word in range(steps.words):
            store.words[side, kept, word] = store.words[side, state, word]
        mass[kept], kept = mass[state] / chance, kept + 1
    return kept


@compiled_in_place
def _sweep(steps: Steps, store: _Store, nearness: np.ndarray, budget: int, how: int, key: np.uint64, work: int) -> None:
    counts = store.counts
    while counts[STEP] < len(steps.table) and counts[WORK] < work and counts[COUNT] <= budget + 1:
        number = counts[STEP]
        count = _take_edge(steps, store, number, counts[COUNT])
        counts[STEP], counts[WORK], counts[MOST] = number + 1, counts[WORK] + count + 1, max(counts[MOST], count)
        for end in range(2 * (how == THIN_BY_PROMISE)):
            store.nearness[steps.table[number, SLOT + end]] = nearness[steps.ends[number, end]]
        if count > budget and how != STOP:
            count = _shrink(steps, store, ~number & 1, count, budget, how, uniform(key, number))
        counts[COUNT] = count


def sweep(
    steps: Steps, budget: int, how: int, check: Callable[[], None], key: np.uint64 | None = None,
    nearness: np.ndarray | None = None, most_work: float = math.inf,
) -> Swept | None:  # fmt: skip
    """None if it stops: at the budget, or once it is clear that it needs more than `most_work`."""
    room = 2 * budget + 8
    words = np.zeros((2, room, steps.words), np.int64)
    table = np.empty(2 << room.bit_length(), np.int32)
    store = _Store(
        words, words.view(np.uint8), np.empty((2, room)), np.empty(room), table,
        np.zeros(steps.width), np.array([1, 0, 0, 1]), np.zeros(4),
    )  # fmt: skip
    store.mass[0, 0], counts = 1.0, store.counts
    if not steps.directed:
        store.labels[0, 0, : steps.width] = np.arange(steps.width)
    tables = (steps, store, np.zeros(0) if nearness is None else nearness, budget, how, key or np.uint64(0))
    while (left := len(steps.table) - counts[STEP]) > 0:
        check()
        if counts[COUNT] > budget + 1 or counts[WORK] + counts[COUNT] * min(left / 2, 30) > most_work:
            return None
        _sweep(*tables, int(counts[WORK] + min(SLICE_WORK, most_work / 4)))
    return Swept(*store.sums.tolist(), int(counts[MOST]))  # type: ignore[call-arg]
