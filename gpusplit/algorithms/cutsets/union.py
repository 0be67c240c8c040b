"""Karp-Luby sampling of the event that some cut of a list is short.

A sample picks a cut by its cover, and draws a state from that. It counts if the cut is short and no earlier one is.

Within a replication, a component's draws step round the unit interval from a random start, by the square root of a
prime (Richtmyer's sequence). Each is uniform, so the mean is unbiased; and with few members it errs far less.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.covers import NO_CROWD, Cover, Grids, make_cover, tabulate
from gpusplit.algorithms.cutsets.lists import CutList
from gpusplit.algorithms.cutsets.tilts import Tilts, tilted_mass
from gpusplit.core.jit.compiler import compiled_when_hot, device, signed
from gpusplit.core.jit.picking import first_above
from gpusplit.core.jit.random import subkey, subkeys, uniform, unit
from gpusplit.core.problem.laws import Bands, quantile

# Columns of the sums.
MASS, WORK = range(2)
_PRIMES = [n for n in range(2, 1620) if all(n % divisor for divisor in range(2, math.isqrt(n) + 1))]
_STRIDES = np.array([math.isqrt(prime << 128) % 2**64 for prime in _PRIMES], np.uint64)


class Union(NamedTuple):
    bands: Bands
    tilts: Tilts
    cuts: CutList
    grids: Grids
    cumulative: np.ndarray  # float64 [cuts] of the covers
    stride: np.ndarray  # uint64 [components] of its sequence; 0 for independent draws


class Drawn(NamedTuple):
    """Capacities are drawn when they are first looked at."""

    gain: np.ndarray  # int64 [components]
    key: np.ndarray  # uint64 [components] of the sample that the gain belongs to
    tilted: np.ndarray  # float64 [tilts, bands] running sums of the tilted laws; 0 until they are first needed


class Sample(NamedTuple):
    key: np.uint64
    replication: np.uint64
    """Its key."""
    number: np.uint64
    stride: np.ndarray


def strides(cuts: CutList, components: int) -> np.ndarray:
    """For `Union`: the members of the likeliest cuts get a sequence."""
    members, stride = cuts.component[: 64 * len(_STRIDES)], np.zeros(components, np.uint64)
    first = members[np.sort(np.unique(members, return_index=True)[1])][: len(_STRIDES)]
    stride[first] = _STRIDES[: len(first)]
    return stride


@device
def draw(sample: Sample, component: int) -> float:
    stride = sample.stride[component]
    start = subkey(sample.replication, signed(-1 - component)) if stride else subkey(sample.key, 2 * component)
    return unit(start + sample.number * stride)


@device
def shortfall(bands: Bands, cuts: CutList, cut: int, state: Drawn, sample: Sample) -> int:
    """Positive if the cut is short."""
    left, key = cuts.demand[cut], sample.key
    for member in range(cuts.first[cut], cuts.first[cut + 1]):
        component, times = cuts.component[member], cuts.times[member]
        if state.key[component] != key:
            capacity = quantile(bands, component, draw(sample, component))
            state.gain[component], state.key[component] = capacity - bands.low[bands.start[component]], key
        if times > 1 and state.gain[component] > left // times:  # the product could overflow
            return 0
        left -= times * state.gain[component]
        if left <= 0:
            break
    return left


@device
def _draw_lumpy(
    bands: Bands, cuts: CutList, cover: Cover, lumpy: int, columns: int, state: Drawn, sample: Sample
) -> int:
    """Returns the cells that they use."""
    used, key = 0, sample.key
    for row in range(lumpy):
        component, at = cuts.component[cover.members[row]], row * columns + used
        left, below, piece = draw(sample, component) * cover.onward[at], 0.0, cover.first_piece[row]
        while piece + 1 < cover.first_piece[row + 1] and used + cover.piece_cells[piece + 1] < columns:
            left -= cover.piece_mass[piece] * cover.onward[at + columns + cover.piece_cells[piece]]
            if left < 0:
                break
            below, piece = below + cover.piece_mass[piece], piece + 1
        capacity = quantile(bands, component, below + uniform(key, 2 * component + 1) * cover.piece_mass[piece])
        state.gain[component], state.key[component] = capacity - bands.low[bands.start[component]], key
        used += cover.piece_cells[piece]
    return used


@device
def _draw_tilted(bands: Bands, component: int, theta: float, sums: np.ndarray, sample: Sample) -> int:
    """A gain."""
    start, length = signed(bands.start[component]), signed(bands.length[component])
    if sums[start + length - 1] == 0:
        total = 0.0
        for band in range(start, start + length):
            width = bands.high[band] - bands.low[band] + 1
            total += tilted_mass(theta, bands.probability[band], bands.low[band] - bands.low[start], width)
            sums[band] = total
    band = signed(first_above(sums, start, length, draw(sample, component) * sums[start + length - 1]))
    gain, width = bands.low[band] - bands.low[start], bands.high[band] - bands.low[band]
    if width:
        inside = uniform(sample.key, 2 * component + 1)
        gain += min(width, int(-math.log1p(inside * math.expm1(-theta * (width + 1))) / theta))
    return gain


@device
def draw_members(union: Union, cut: int, cover: Cover, lumpy: int, columns: int, state: Drawn, sample: Sample) -> float:
    """From the cut's tabulated cover. Returns the weight."""
    bands, tilts, cuts = union.bands, union.tilts, union.cuts
    used = _draw_lumpy(bands, cuts, cover, lumpy, columns, state, sample)
    tilt, left = cover.tilt[used], cuts.demand[cut] - 1 - used * union.grids.cell[cut]
    if tilt == NO_CROWD:
        return 1.0
    for member in cover.members[lumpy : cuts.first[cut + 1] - cuts.first[cut]]:
        component = cuts.component[member]
        gain = _draw_tilted(bands, component, tilts.theta[tilt], state.tilted[tilt], sample)
        state.gain[component], state.key[component], left = gain, sample.key, max(-1, left - gain)
    return math.exp(-tilts.theta[tilt] * left)


@device
def _count(union: Union, cut: int, weight: float, state: Drawn, sample: Sample, sums: np.ndarray) -> None:
    """Its own cut must be short, and no earlier one."""
    cuts = union.cuts
    for turn in range(cut + 1):
        other = turn - 1 if turn else cut
        sums[WORK] += 0.5 + (cuts.first[other + 1] - cuts.first[other]) / 8
        if (shortfall(union.bands, cuts, other, state, sample) > 0) != (turn == 0):
            return
    sums[MASS] += weight


@compiled_when_hot
def _sample(union: Union, cover: Cover, state: Drawn, keys: np.ndarray, effort: int, sums: np.ndarray) -> None:
    bands, tilts, cuts, grids, cumulative, stride = union
    for cut in range(len(cumulative)):  # systematic allocation, so that a cut's table serves all its samples
        before, after = cumulative[cut - 1] / cumulative[-1] if cut else 0.0, cumulative[cut] / cumulative[-1]
        lumpy = columns = 0
        for replication in range(len(keys)):
            offset = uniform(keys[replication], 0)
            for number in range(int(before * effort + offset), min(effort, int(after * effort + offset))):
                if columns == 0:
                    lumpy, columns = tabulate(
                        bands, tilts, cuts, cut, grids.cell[cut], grids.tilt[cut], signed(0), cover
                    )
                key, members = subkey(keys[replication], number + 1), cuts.first[cut + 1] - cuts.first[cut]
                sample = Sample(key, keys[replication], np.uint64(number), stride)
                weight = draw_members(union, cut, cover, lumpy, columns, state, sample)
                sums[replication, WORK] += members + cover.first_piece[lumpy] / 16
                _count(union, cut, weight, state, sample, sums[replication])


def sample_union(
    union: Union, tilted: np.ndarray, stream: np.uint64, first: int, count: int, effort: int
) -> np.ndarray:
    """float64 [count, 2]: means of `effort` samples. `tilted` is as in `Drawn`, and can serve the next call too."""
    components = len(union.bands.start)
    state = Drawn(np.empty(components, np.int64), np.zeros(components, np.uint64), tilted)
    sums = np.zeros((count, 2))
    keys = subkeys(stream, np.arange(first, first + count))
    _sample(union, make_cover(union.cuts, union.tilts), state, keys, effort, sums)
    sums[:, MASS] *= union.cumulative[-1]
    return sums / effort


def draw_state(union: Union, tilted: np.ndarray, key: np.uint64, capacities: np.ndarray) -> None:
    """Give the members of a union's only cut their capacities in one draw from its cover."""
    bands, members = union.bands, union.cuts.component
    state = Drawn(np.empty(len(capacities), np.int64), np.zeros(len(capacities), np.uint64), tilted)
    _sample(union, make_cover(union.cuts, union.tilts), state, np.array([key]), 1, np.zeros((1, 2)))
    capacities[members] = bands.low[bands.start[members]] + state.gain[members]
