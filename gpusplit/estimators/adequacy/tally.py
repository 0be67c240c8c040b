"""From served fractions to periods short and energy lost: for the system, each load, each group and each period."""

from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place, device
from gpusplit.estimators.adequacy.year import SHAVE, Rays, System, Year

# The second axis of a tally. While it is filled, the last two hold the slope and the offset of a period's energy.
PERIODS, ENERGY, SPARE = range(3)


class Columns(NamedTuple):
    """Where each kind of figure starts in a tally. The system's is at 0."""

    loads: int
    groups: int
    periods: int
    end: int


def columns_of(year: Year) -> Columns:
    return Columns(*np.cumsum([1, len(year.loads), len(year.groups), year.periods]).tolist())


@device
def _periods_short(rays: Rays, ray: int, fraction: float) -> int:
    """How many of a ray's periods ask for more than this fraction of its highest."""
    low, high = rays.first[ray], rays.first[ray + 1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if rays.scale[middle] > fraction else (low, middle)
    return low - rays.first[ray]


@compiled_in_place
def _add(
    system: System, rays: Rays, at: Columns, levels: np.ndarray, ray_of: np.ndarray, weights: np.ndarray,
    rows: np.ndarray, tallies: np.ndarray, longest: np.ndarray,
) -> None:  # fmt: skip
    """With no room in `tallies` beyond the system's column, only that is filled."""
    for state in range(len(levels)):
        ray, weight, tally, level, count = ray_of[state], weights[state], tallies[rows[state]], 1.0, 0
        first, periods, energy = rays.first[ray], 0, 0.0
        for load in range(len(system.node)):
            demand = system.share[load] * rays.stress[first, system.column[load]]
            if levels[state, system.node[load]] >= 1 or demand < 1:
                continue
            if levels[state, system.node[load]] != level:
                level = levels[state, system.node[load]]
                count = _periods_short(rays, ray, level)
            time = rays.weight_sums[first + count - 1]
            lost = demand * (rays.scale_sums[first + count - 1] - time * level * SHAVE)
            periods, energy, group = max(periods, count), energy + lost, system.group[load]
            if tally.shape[1] > 1:
                longest[group] = max(longest[group], time)
                tally[PERIODS, at.loads + load] += weight * time
                tally[ENERGY, at.loads + load] += weight * lost
                tally[ENERGY, at.groups + group] += weight * lost
                tally[ENERGY, at.periods + first + count - 1] += weight * demand
                tally[SPARE, at.periods + first + count - 1] += weight * demand * level * SHAVE
        if periods:
            time = rays.weight_sums[first + periods - 1]
            tally[PERIODS, 0] += weight * time
            tally[ENERGY, 0] += weight * energy
            tally[SPARE, 0] += weight * energy * energy / time
        if periods and tally.shape[1] > 1:
            tally[PERIODS, at.periods + first + periods - 1] += weight
            for group in range(len(longest)):
                tally[PERIODS, at.groups + group] += weight * longest[group]
                longest[group] = 0


@compiled_in_place
def _spread(rays: Rays, start: int, tallies: np.ndarray) -> None:
    """What is short in one period of a ray is short in all the higher ones."""
    for tally in tallies:
        for ray in range(len(rays.first) - 1):
            chance = slope = offset = 0.0
            for period in range(rays.first[ray + 1] - 1, rays.first[ray] - 1, -1):
                chance += tally[PERIODS, start + period]
                slope += tally[ENERGY, start + period]
                offset += tally[SPARE, start + period]
                tally[PERIODS, start + period] = chance * rays.weight[period]
                tally[ENERGY, start + period] = max(0.0, slope * rays.scale[period] - offset) * rays.weight[period]


class Tallies:
    """One for each of some replications."""

    def __init__(self, year: Year, count: int, whole: bool = True) -> None:
        self._year, self._columns, self._longest = year, columns_of(year), np.zeros(len(year.groups))
        self._tallies = np.zeros((count, 3, self._columns.end if whole else 1))

    def add(self, levels: np.ndarray, rays: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
        year = self._year
        _add(year.system, year.rays, self._columns, levels, rays, weights, rows, self._tallies, self._longest)

    def closed(self) -> np.ndarray:
        """float64 [count, 3, columns]. The system's SPARE is its energy, weighted by the size of the shortfall."""
        if self._tallies.shape[2] > 1:
            _spread(self._year.rays, self._columns.periods, self._tallies)
        return self._tallies


def worth(year: Year, levels: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """float64 [states, 2]: each state's periods short and energy lost, over its ray."""
    tallies = Tallies(year, len(levels), whole=False)
    tallies.add(levels, rays, np.ones(len(levels)), np.arange(len(levels)))
    return tallies.closed()[:, :SPARE, 0]
