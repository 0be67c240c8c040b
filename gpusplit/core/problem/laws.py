"""Capacity laws on the integers, in flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot, device, signed
from gpusplit.core.jit.picking import first_above

# Below the smallest answer that is handled. A merged law's ends never fall under it, so they stay possible.
FLOOR = 1e-305


class Laws(NamedTuple):
    """With a band's probability, the capacity is uniform on the integers low..high. A law's bands ascend."""

    first: np.ndarray  # int64 [laws + 1] where each law's bands start
    probability: np.ndarray  # float64 [bands], none of them 0
    low: np.ndarray  # int64 [bands]
    high: np.ndarray  # int64 [bands]


class Bands(NamedTuple):
    """The laws by component, for compiled code. Components with the same law share its bands."""

    start: np.ndarray  # uint32 [components] its lowest band
    length: np.ndarray  # uint32 [components] its number of bands
    probability: np.ndarray  # float64 [bands]
    low: np.ndarray  # int64 [bands]
    high: np.ndarray  # int64 [bands]
    at_most: np.ndarray  # float64 [bands] the probability of this band or a lower one


def ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The concatenation of arange(start, start + count) for each."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def law_of_band(laws: Laws) -> np.ndarray:
    return np.repeat(np.arange(len(laws.first) - 1), np.diff(laws.first))


def is_discrete(laws: Laws) -> np.ndarray:
    """bool [laws]"""
    return ~np.logical_or.reduceat(laws.low < laws.high, laws.first[:-1])


def appended(laws: Laws, more: Laws) -> Laws:
    return Laws(np.append(laws.first, laws.first[-1] + more.first[1:]), *map(np.append, laws[1:], more[1:]))


def tidy_laws(law: np.ndarray, probability: np.ndarray, low: np.ndarray, high: np.ndarray) -> Laws:
    """From bands in any order, each with its law's number. Equal bands are merged, and impossible ones dropped."""
    order = np.lexsort((high, low, law))
    order = order[probability[order] > 0]
    law, low, high = law[order], low[order], high[order]
    new = np.flatnonzero(np.diff(law, prepend=-1) | np.diff(low, prepend=-1) | np.diff(high, prepend=-1))
    first = np.searchsorted(law[new], np.arange(law[-1] + 2))
    probability = np.add.reduceat(probability[order], new)
    probability[first[:-1][np.diff(first) == 1]] = 1.0
    return Laws(first, probability, low[new], high[new])


def laws_from(listed: Sequence[Sequence[tuple[float, int, int]]]) -> Laws:
    """From each law's (probability, low, high) bands."""
    law, probability, low, high = zip(*((n, *band) for n, each in enumerate(listed) for band in each), strict=True)
    return tidy_laws(np.array(law), np.array(probability, float), np.array(low, np.int64), np.array(high, np.int64))


def chosen_laws(laws: Laws, chosen: np.ndarray) -> Laws:
    counts = np.diff(laws.first)[chosen]
    bands = ranges(laws.first[chosen], counts)
    return Laws(np.append(0, np.cumsum(counts)), laws.probability[bands], laws.low[bands], laws.high[bands])


@compiled_when_hot
def _accumulate(first: np.ndarray, values: np.ndarray) -> None:
    for law in range(len(first) - 1):
        for band in range(first[law] + 1, first[law + 1]):
            values[band] += values[band - 1]


def running_sums(laws: Laws, values: np.ndarray) -> np.ndarray:
    """Within each law. One sum over all of them would lose the small ones."""
    sums = values.astype(np.float64)
    _accumulate(laws.first, sums)
    return sums


def by_component(laws: Laws, law_of: np.ndarray) -> Bands:
    at_most = np.minimum(running_sums(laws, laws.probability), 1.0)
    at_most[laws.first[1:] - 1] = 1.0
    start, length = laws.first[law_of].astype(np.uint32), np.diff(laws.first)[law_of].astype(np.uint32)
    return Bands(start, length, laws.probability, laws.low, laws.high, at_most)


def refined(laws: Laws, quantiles: np.ndarray, even_pieces: int = 1) -> Laws:
    """The same laws, their uniform bands cut at these ascending quantiles and evenly; the lowest is one value."""
    wide = np.flatnonzero(laws.low < laws.high)
    if not len(wide):
        return laws
    width, mass = laws.high - laws.low + 1, laws.probability
    below = running_sums(laws, mass)
    below = np.where(np.isin(np.arange(len(mass)), laws.first), 0.0, np.roll(below, 1))
    start = np.searchsorted(quantiles, np.maximum(1.5 * below[wide], below[wide] + mass[wide] / width[wide]))
    counts = np.maximum(np.searchsorted(quantiles, below[wide] + mass[wide]) - start, 0)
    cut, even, lowest = np.repeat(wide, counts), np.repeat(wide, even_pieces), laws.first[:-1]
    offsets = (
        np.zeros(len(mass), np.int64),
        np.ones(len(lowest), np.int64),
        ((quantiles[ranges(start, counts)] - below[cut]) / mass[cut] * width[cut]).astype(np.int64),
        (np.tile(np.arange(even_pieces) / even_pieces, len(wide)) * width[even]).astype(np.int64),
    )
    band, offset = np.concatenate([np.arange(len(mass)), lowest, cut, even]), np.concatenate(offsets)
    order = np.lexsort((offset, band))
    order = order[offset[order] < width[band[order]]]
    band, offset = band[order], offset[order]
    end = np.where(np.diff(band, append=-1) == 0, np.roll(offset, -1), width[band])
    probability = mass[band] * ((end - offset) / width[band])
    return tidy_laws(law_of_band(laws)[band], probability, laws.low[band] + offset, laws.low[band] + end - 1)


@device
def top_band(bands: Bands, component: int) -> int:
    return signed(bands.start[component]) + signed(bands.length[component]) - 1


@device
def chance_below(bands: Bands, component: int, capacity: int) -> float:
    """P(the component has less than `capacity`)."""
    start, band = signed(bands.start[component]), top_band(bands, component)
    if capacity <= bands.low[start]:
        return 0.0
    least = start
    while least < band:  # to the last band that starts below it
        middle = (least + band + 1) >> 1
        least, band = (middle, band) if bands.low[middle] < capacity else (least, middle - 1)
    if bands.high[band] < capacity:
        return bands.at_most[band]
    before = bands.at_most[band - 1] if band > start else 0.0
    return before + bands.probability[band] * (capacity - bands.low[band]) / (bands.high[band] - bands.low[band] + 1)


@device
def quantile(bands: Bands, component: int, fraction: float) -> int:
    """The capacity that a uniform draw of `fraction` stands for."""
    start = signed(bands.start[component])
    band = signed(first_above(bands.at_most, start, signed(bands.length[component]), fraction))
    width = bands.high[band] - bands.low[band]
    if width == 0:
        return bands.low[band]
    inside = (fraction - (bands.at_most[band - 1] if band > start else 0.0)) / bands.probability[band]
    return bands.low[band] + min(width, int(min(inside, 1.0) * (width + 1)))


def last_band_below(
    bands: Bands, values: np.ndarray, limits: np.ndarray, components: np.ndarray | None = None
) -> np.ndarray:
    """For each component, its last band whose entry of the ascending `values` is below its limit, or the one before."""
    chosen = slice(None) if components is None else components
    found, left = bands.start[chosen].astype(np.int64), bands.length[chosen].astype(np.int64)
    while (left > 1).any():
        half = left >> 1
        found, left = found + half * (values[found + half] < limits), left - half
    return found - (values[found] >= limits)


def chances_below(bands: Bands, capacities: np.ndarray) -> np.ndarray:
    """float64 [components]: `chance_below`, each for its own capacity."""
    band = last_band_below(bands, bands.low, capacities)
    width, start = (bands.high - bands.low + 1)[band], bands.start.astype(np.int64)
    inside = bands.probability[band] * np.minimum(1.0, (capacities - bands.low[band]) / width)
    return np.where(band < start, 0.0, np.where(band > start, bands.at_most[band - 1], 0.0) + inside)


def chance_of_less(laws: Laws, capacity: int) -> np.ndarray:
    """float64 [laws]"""
    width = laws.high - laws.low + 1
    return np.add.reduceat(laws.probability * (np.clip(capacity - laws.low, 0, width) / width), laws.first[:-1])
