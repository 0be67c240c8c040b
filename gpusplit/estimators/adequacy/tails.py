"""One cut over all periods: the law of what its members lose, and in each slot the margin that they may lose.

Losses are rounded up to a grid and convolved, once for all periods. Nothing here need be exact: it only says where
samples go.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place, device, signed
from gpusplit.core.problem.laws import Bands, ranges, top_band
from gpusplit.estimators.adequacy.year import SHAVE, Year

# A member counts up to this many times the side's highest load.
HEADROOM = 1.1
TIE = 1e-9
FEW_CELLS, CELLS_A_MEMBER, MOST_CELLS, MOST_WORK = 256, 8, 4096, 8_000_000
FEW_MEMBERS = 8
NEGLIGIBLE, SMALLEST = 1e-9, 1e-280
# A profiled supply is taken to lose its most. Slots are divided while that overstates a loss by this share of a margin.
OVERSTATED, MOST_DIVISIONS = 0.2, 3
# Rows of `Tail.tables`, by the loss in cells. The last two describe the samples that stop short of the margin.
AT_LEAST, BEYOND, RARITY, NEAR = range(4)


class Members(NamedTuple):
    """A *piece* is all of a member's capacities that lose the same number of cells; the lowest come first."""

    component: np.ndarray  # int64 [members]
    top: np.ndarray  # int64 [members] as far as it counts
    factor: np.ndarray  # float64 [members] cells for each unit of capacity
    first_piece: np.ndarray  # int64 [members + 1]
    cells: np.ndarray  # int64 [pieces]
    below: np.ndarray  # float64 [pieces] the probability of the member's earlier pieces
    mass: np.ndarray  # float64 [pieces]


_WHOLE, _REAL = np.zeros(0, np.int64), np.zeros(0)
NO_MEMBERS = Members(_WHOLE, _WHOLE, _REAL, np.zeros(1, np.int64), _WHOLE, _REAL, _REAL)


class Tail(NamedTuple):
    members: Members
    cell: float
    tables: np.ndarray  # float64 [4, most cells + 2]
    margin: np.ndarray  # float64 [slots] in cells; infinite where it is not short, or another `Tail` is for that slot
    room: float
    needs: np.ndarray  # float64 [columns]. Under any stress, the margin in cells is `room - needs @ stress`


@device
def cells_lost(top: int, factor: float, capacity: int) -> int:
    return math.ceil(factor * (top - min(top, capacity)) - TIE)


@compiled_in_place
def _find_pieces(bands: Bands, members: Members) -> None:
    pieces = 0
    for member, component in enumerate(members.component):
        top, factor, below = members.top[member], members.factor[member], 0.0
        for band in range(signed(bands.start[component]), top_band(bands, component) + 1):
            capacity, high = bands.low[band], bands.high[band]
            while capacity <= high:
                cells = cells_lost(top, factor, capacity)
                end = high if cells == 0 else max(capacity, min(high, top - int((cells - 1 + 2 * TIE) / factor) - 1))
                if pieces == members.first_piece[member] or members.cells[pieces - 1] != cells:
                    members.cells[pieces], members.below[pieces], members.mass[pieces] = cells, below, 0.0
                    pieces += 1
                mass = bands.probability[band] * (end - capacity + 1) / (high - bands.low[band] + 1)
                members.mass[pieces - 1] += mass
                below += mass
                capacity = end + 1 + (end < high) * min(high - end - 1, int(2 * TIE / factor))
        members.first_piece[member + 1] = pieces


@compiled_in_place
def tabulate(members: Members, first: int, last: int, columns: int, table: np.ndarray) -> None:
    """Row j of `table`: the probability that the members from `first + j` on lose at least so many cells."""
    for column in range(columns):
        table[(last - first) * columns + column] = column == 0
    for row in range(last - first - 1, -1, -1):
        own, later = table[row * columns : (row + 1) * columns], table[(row + 1) * columns : (row + 2) * columns]
        for column in range(columns):
            own[column] = 0.0
        for piece in range(members.first_piece[first + row], members.first_piece[first + row + 1]):
            mass, cells = members.mass[piece], min(columns, members.cells[piece])
            for column in range(cells):
                own[column] += mass
            onward = own[cells:]
            for column in range(len(onward)):
                onward[column] += mass * later[column]


class _Grid(NamedTuple):
    members: Members
    cell: float
    at_least: np.ndarray
    bias: float
    """Cells that rounding nearly always adds."""
    exact: bool


def _cell_for(values: np.ndarray, finest: float, lattice: bool) -> tuple[float, bool]:
    """One that divides the largest of the users' own numbers, so that ties stay ties; and whether it is exact."""
    common = np.gcd.accumulate(np.sort(values[values > 0])[::-1])
    if not len(common):
        return finest, False
    if lattice and common[-1] >= finest:
        return float(common[-1]), True
    coarse = common[common >= finest]
    return (float(coarse[-1] / (coarse[-1] // finest)) if len(coarse) else finest), False


def _convolved(bands: Bands, component: np.ndarray, top: np.ndarray, times: np.ndarray, span: float) -> _Grid:
    """Up to a loss of `span`. A member's `times` is what one unit of its capacity adds to the cut."""
    counts = bands.length[component].astype(np.int64)
    band, member = ranges(bands.start[component].astype(np.int64), counts), np.repeat(np.arange(len(counts)), counts)
    low, wide = bands.low[band], (bands.low[band] < bands.high[band]) & (bands.low[band] < top[member])
    losses, whole = np.maximum(top[member] - low, 0) * times[member], ~wide & (times[member] % 1 == 0)
    widths = (np.minimum(bands.high[band], top[member]) - low) * times[member] * wide
    most = min(MOST_CELLS, MOST_WORK / len(band), math.sqrt(MOST_WORK * span / max(1.0, widths.sum())))
    values = np.round(losses[whole]).astype(np.int64)
    cell, exact = _cell_for(values, span / max(most, FEW_CELLS), bool(whole.all()))
    if not exact:
        cell = _cell_for(
            values, span / max(FEW_CELLS, min(most, CELLS_A_MEMBER * len(band) * (1 + 3 * wide.any()))), False
        )[0]
    room = len(band) + int((widths / cell + 2)[wide].sum())
    pieces = np.empty(room, np.int64), np.empty(room), np.empty(room)
    members = Members(component, top, times / cell, np.zeros(len(top) + 1, np.int64), *pieces)
    _find_pieces(bands, members)
    members = Members(*members[:4], *(each[: members.first_piece[-1]] for each in pieces))
    columns = min(int(members.cells[members.first_piece[:-1]].sum()), math.ceil(span / cell) + len(top)) + 1
    table = np.empty((len(top) + 1) * columns)
    tabulate(members, 0, len(top), columns, table)
    mass, inside = bands.probability[band], widths / times[member] / np.maximum(1, bands.high[band] - low)
    added = members.mass @ members.cells - mass @ np.where(wide, inside * (losses - widths / 2), losses) / cell
    error = np.where(wide, 0.5, np.ceil(losses / cell - TIE) - losses / cell)
    means = np.bincount(member, mass * error)
    bias = added - 2.5 * math.sqrt(max(0.0, mass @ (error**2 + wide / 8) - means @ means))
    return _Grid(members, cell, table[: np.count_nonzero(table[:columns] > SMALLEST)].copy(), max(0.0, bias), exact)


def _tables(at_least: np.ndarray) -> np.ndarray:
    rarity, tables = np.log(np.minimum(at_least, 1.0)) ** 2, np.zeros((4, len(at_least) + 1))
    rarity[0] = 0.0
    rarity = np.maximum.accumulate(rarity)
    near = np.cumsum(np.diff(rarity, prepend=0.0) / at_least)
    tables[:, :-1] = at_least, np.cumsum(at_least[::-1])[::-1], rarity, near
    return tables


def _classes(factors: np.ndarray, spans: np.ndarray, margin: np.ndarray) -> list[np.ndarray]:
    """Sets of slots in which the profiled members (`factors`: [slots, members]) have about the same size."""
    classes = [np.arange(len(margin))]
    for _ in range(MOST_DIVISIONS if len(spans) else 0):
        divided = []
        for slots in classes:
            low, high = factors[slots].min(axis=0), factors[slots].max(axis=0)
            worst = int(((high - low) * spans).argmax())
            if (high - low)[worst] * spans[worst] <= OVERSTATED * max(0.0, margin[slots].min()):
                divided.append(slots)
            else:
                lower = factors[slots, worst] <= low[worst] + (high - low)[worst] / 3
                divided += [slots[lower], slots[~lower]]
        classes = [slots for slots in divided if len(slots)]
    return classes


class TailMaker:
    def __init__(self, year: Year) -> None:
        self._year, self._stress = year, year.rays.stress[year.rays.slot_start[:-1]]
        self._highest = self._stress.max(axis=0)

    def around(self, side: np.ndarray) -> Iterator[Tail]:
        """For the cut round these nodes (bool), which must be brought their loads."""
        problem, system = self._year.problem, self._year.system
        enters = side[problem.head]
        crossing = (enters != side[problem.tail]) & (enters | problem.two_way)
        component, times = np.unique(problem.component[crossing], return_counts=True)
        needs = np.bincount(system.column, system.share * side[system.node], len(self._highest)) * SHAVE
        column, highest, lowest = system.supply_column[component], problem.highest[component], problem.lowest[component]
        top = np.where(column < 0, self._counted(component, times, HEADROOM * float(needs @ self._highest)), highest)
        needs[column[column >= 0]] = highest[column >= 0]
        room = float((top * times)[column < 0].sum(dtype=float))
        margin, random = room - (self._stress * needs).sum(axis=1), lowest < top
        component, top, times, column = component[random], top[random], times[random].astype(float), column[random]
        factors, spans = -self._stress[:, column[column >= 0]], top - lowest[random]
        for slots in _classes(factors, spans[column >= 0], margin):
            times[column >= 0] = factors[slots].max(axis=0)
            moving, least = times > 0, float(margin[slots].min())
            if least < float(spans @ times):
                grid = self._grid(component[moving], top[moving], times[moving], float(spans @ times), least)
                own = np.full(len(margin), np.inf)
                own[slots] = margin[slots] / grid.cell + TIE + grid.bias
                own[own >= len(grid.at_least) - 1] = np.inf
                if own.min() < np.inf:
                    tables = _tables(grid.at_least)
                    yield Tail(grid.members, grid.cell, tables, own, room / grid.cell + grid.bias, needs / grid.cell)

    def _counted(self, component: np.ndarray, times: np.ndarray, enough: float) -> np.ndarray:
        """The members' tops, clipped where one alone is enough, and on the lattice of the lower capacities."""
        problem, bands = self._year.problem, self._year.problem.bands
        lows = bands.low[ranges(bands.start[component].astype(np.int64), bands.length[component].astype(np.int64))]
        step = int(np.gcd.reduce(lows[lows < enough], initial=0)) or 1
        return np.minimum(problem.highest[component], -(-(math.ceil(enough / step)) // times) * step)

    def _grid(self, component: np.ndarray, top: np.ndarray, times: np.ndarray, span: float, least: float) -> _Grid:
        bands = self._year.problem.bands
        if not len(component):
            return _Grid(NO_MEMBERS, max(1.0, -least), np.ones(1), 0.0, True)
        grid = _convolved(bands, component, top, times, span)
        at = min(len(grid.at_least) - 1, max(0, int(least / grid.cell + grid.bias) + 1))
        matter = np.count_nonzero(grid.at_least >= NEGLIGIBLE * grid.at_least[at])
        if grid.exact or len(component) <= FEW_MEMBERS or 2 * matter > len(grid.at_least):
            return grid._replace(at_least=grid.at_least[: matter + 1])
        return _convolved(bands, component, top, times, (matter + 1) * grid.cell)
