"""Where samples go: a mixture over cuts, slots and losses, and a share of plain samples.

A cut gives a state the density of what it is worth there: its periods short over all of them, plus its energy lost over
all of that. So a rare, deep shortfall is drawn as often as it matters. Some samples stop short of the margin, and so
meet the neighbouring cuts. A sample's weight is one over the whole mixture's density, so the mean is unbiased whatever
cuts are known.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place, device, signed
from gpusplit.core.jit.picking import first_above
from gpusplit.core.jit.random import subkeys, uniform, unit
from gpusplit.core.problem.laws import Bands, quantile
from gpusplit.estimators.adequacy.tails import (
    AT_LEAST,
    BEYOND,
    NEAR,
    NO_MEMBERS,
    RARITY,
    Members,
    Tail,
    cells_lost,
    tabulate,
)
from gpusplit.estimators.adequacy.year import Rays, Year
from gpusplit.estimators.failed_states.states import lots

# For each sample in which a cut is short.
NEAR_SHARE, PLAIN_SHARE = 0.25, 0.1


class Cuts(NamedTuple):
    """The `Tail`s, one after another."""

    members: Members
    first_member: np.ndarray  # int64 [cuts + 1]
    first_cell: np.ndarray  # int64 [cuts + 1]
    tables: np.ndarray  # float64 [4, cells]
    margin: np.ndarray  # float64 [cuts, slots]
    a_cell: np.ndarray  # float64 [cuts] the worth of a cell of energy
    a_period: float
    """The worth of a period short."""


class Drawn(NamedTuple):
    replication: np.ndarray  # int64 [states]
    ray: np.ndarray  # int64 [states]
    states: np.ndarray  # int64 [states, components]


@device
def _masses(cuts: Cuts, cut: int, slot: int) -> tuple[int, float, float, float]:
    """The first loss that is short; and, for one period, the worth of being short, of each cell more, and of near."""
    margin, tables = cuts.margin[cut, slot], cuts.tables
    short = max(0, math.floor(margin) + 1)
    at = cuts.first_cell[cut] + short
    first = (cuts.a_period + cuts.a_cell[cut] * (short - margin)) * tables[AT_LEAST, at]
    deeper = cuts.a_cell[cut] * tables[BEYOND, at + 1]
    return short, first, deeper, NEAR_SHARE * (first + deeper) * (short > 1 and tables[RARITY, at - 1] > 0)


@device
def _periods(rays: Rays, slot: int) -> float:
    return rays.slot_weight[slot]


@compiled_in_place
def _weigh(cuts: Cuts, rays: Rays, by_cut: np.ndarray, by_slot: np.ndarray) -> None:
    for cut in range(len(by_cut)):
        for slot in range(len(by_slot)):
            if cuts.margin[cut, slot] < np.inf:
                _, first, deeper, near = _masses(cuts, cut, slot)
                by_cut[cut] += _periods(rays, slot) * (first + deeper + near)
                by_slot[slot] += _periods(rays, slot) * (first + deeper + near)


@compiled_in_place
def _add_densities(cuts: Cuts, rays: Rays, states: np.ndarray, ray_of: np.ndarray, densities: np.ndarray) -> None:
    members, tables = cuts.members, cuts.tables
    for state in range(len(states)):
        slots = rays.first_slot[ray_of[state]], rays.first_slot[ray_of[state] + 1]
        for cut in range(len(cuts.a_cell)):
            start, loss = cuts.first_cell[cut], 0
            for member in range(cuts.first_member[cut], cuts.first_member[cut + 1]):
                if states[state, members.component[member]] < members.top[member]:
                    loss += cells_lost(
                        members.top[member], members.factor[member], states[state, members.component[member]]
                    )
            loss = min(loss, cuts.first_cell[cut + 1] - start - 2)
            for slot in range(*slots):
                margin = cuts.margin[cut, slot]
                if margin == np.inf or (loss == 0 and margin >= 0):  # the ray's later slots have more margin still
                    break
                short, _, _, near = _masses(cuts, cut, slot)
                density = (cuts.a_period + cuts.a_cell[cut] * (loss - margin)) * (loss >= short)
                if near:
                    density += near * tables[NEAR, start + min(loss, short - 1)] / tables[RARITY, start + short - 1]
                densities[state] += _periods(rays, slot) * density


@device
def _least_loss(cuts: Cuts, cut: int, slot: int, fraction: float) -> int:
    """The density is a sum of steps. This picks one, and the state is then drawn given at least that loss."""
    short, first, deeper, near = _masses(cuts, cut, slot)
    start, end, left = cuts.first_cell[cut], cuts.first_cell[cut + 1] - 1, fraction * (first + deeper + near)
    if left < near:
        rarity = cuts.tables[RARITY]
        return signed(first_above(rarity, start, short, left / near * rarity[start + short - 1])) - start
    if left < near + first or not deeper:
        return short
    low, high, left = start + short + 1, end - 1, (left - near - first) / cuts.a_cell[cut]
    while low < high:
        middle = (low + high + 1) >> 1
        low, high = (
            (middle, high) if cuts.tables[BEYOND, middle] >= deeper / cuts.a_cell[cut] - left else (low, middle - 1)
        )
    return low - start


@compiled_in_place
def _draw(
    cuts: Cuts, rays: Rays, bands: Bands, cut_of: np.ndarray, fractions: np.ndarray, keys: np.ndarray,
    table: np.ndarray, sums: np.ndarray, slots: np.ndarray, states: np.ndarray,
) -> None:  # fmt: skip
    """A sample of cut -1 is plain, and has its slot already."""
    members, tabulated, columns = cuts.members, -1, 0
    for state in range(len(states)):
        cut, key = cut_of[state], keys[state]
        for component in range(states.shape[1]):
            states[state, component] = quantile(bands, component, uniform(key, 2 * component))
        if cut < 0:
            continue
        first, last = cuts.first_member[cut], cuts.first_member[cut + 1]
        if cut != tabulated:
            tabulated, columns, total = cut, cuts.first_cell[cut + 1] - cuts.first_cell[cut] - 1, 0.0
            tabulate(members, first, last, columns, table)
            for slot in range(len(sums)):
                if cuts.margin[cut, slot] < np.inf:
                    _, short, deeper, near = _masses(cuts, cut, slot)
                    total += _periods(rays, slot) * (short + deeper + near)
                sums[slot] = total
        place = fractions[state] * sums[-1]
        slots[state] = slot = signed(first_above(sums, 0, len(sums), place))
        before = sums[slot - 1] if slot else 0.0
        owed = _least_loss(cuts, cut, slot, (place - before) / (sums[slot] - before))
        for member in range(first, last):
            if owed <= 0:
                break
            component, piece, later = (
                members.component[member],
                members.first_piece[member],
                (member - first + 1) * columns,
            )
            left = uniform(key, 2 * component) * table[later - columns + owed]
            while piece + 1 < members.first_piece[member + 1]:
                left -= members.mass[piece] * table[later + max(0, owed - members.cells[piece])]
                if left < 0:
                    break
                piece += 1
            inside = members.below[piece] + uniform(key, 2 * component + 1) * members.mass[piece]
            states[state, component], owed = quantile(bands, component, inside), owed - members.cells[piece]


def _offsets(sizes: list[int]) -> np.ndarray:
    return np.cumsum([0, *sizes], dtype=np.int64)


def _joined(tails: list[Tail], slots: int) -> Cuts:
    parts = [NO_MEMBERS, *(tail.members for tail in tails)]
    pieces = np.concatenate([[0], *(np.diff(part.first_piece) for part in parts)]).cumsum()
    return Cuts(
        Members(*map(np.concatenate, zip(*parts, strict=True)))._replace(first_piece=pieces),
        _offsets([len(tail.members.top) for tail in tails]),
        _offsets([tail.tables.shape[1] for tail in tails]),
        np.hstack([np.zeros((4, 0)), *(tail.tables for tail in tails)]),
        np.array([tail.margin for tail in tails]).reshape(-1, slots),
        np.array([tail.cell for tail in tails], float),
        1.0,
    )


class Mixture:
    def __init__(self, year: Year, tails: list[Tail]) -> None:
        self._year, self._tails, rays = year, tails, year.rays
        cuts, periods = _joined(tails, len(rays.slot_start) - 1), rays.slot_weight
        self._cuts, cells = cuts, cuts.a_cell
        short, energy = (float(self._weighed(*worths)[0].sum()) for worths in ((1.0, 0 * cells), (0.0, cells)))
        self.worths = np.array([1 / (short or year.periods), 1 / (energy or year.totals().sum() or 1.0)])
        """Of a period short, and of a unit of energy: roughly, one over the year's."""
        by_cut, by_slot = self._weighed(float(self.worths[0]), cells * self.worths[1])
        evenly = periods / year.periods
        plain = PLAIN_SHARE * (by_slot + by_slot.sum() * evenly) / 2 if tails else evenly
        self._plain, self._plain_sums = np.add.reduceat(plain, rays.first_slot[:-1]), np.cumsum(plain)
        self._sums = np.cumsum([self._plain_sums[-1], *by_cut])
        self.mass = float(self._sums[-1])
        self.even_share = PLAIN_SHARE / 2 / (1 + PLAIN_SHARE) if tails else 1.0
        """Of the samples, those that are plain and take every period alike."""

    @property
    def cuts(self) -> int:
        return len(self._tails)

    def _weighed(self, a_period: float, a_cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._cuts = self._cuts._replace(a_period=a_period, a_cell=a_cell)
        by_cut, by_slot = (np.zeros(size) for size in self._cuts.margin.shape)
        _weigh(self._cuts, self._year.rays, by_cut, by_slot)
        return by_cut, by_slot

    def densities(self, states: np.ndarray, rays: np.ndarray) -> np.ndarray:
        """Over `mass`, how much likelier the mixture makes each state in its ray than the laws make the state."""
        densities = self._plain[rays]
        _add_densities(self._cuts, self._year.rays, states, rays, densities)
        return densities

    def draw(self, stream: np.uint64, first: int, count: int, effort: int) -> Iterator[Drawn]:
        """`count` replications of `effort` samples, allotted systematically."""
        year, cuts, sums = self._year, self._cuts, self._sums
        keys = subkeys(stream, np.arange(first, first + count))
        places = ((np.arange(effort) + unit(subkeys(keys, 0))[:, None]) * (sums[-1] / effort)).ravel()
        part = np.minimum(np.searchsorted(sums, places, "right"), np.searchsorted(sums, sums[-1]))
        order = np.argsort(part, kind="stable")  # so that a cut's table serves all its samples
        part, places, (replication, number) = part[order], places[order], np.divmod(order, effort)
        before = np.append(0.0, sums)[part]
        fractions = np.minimum((places - before) / (sums[part] - before), 1 - 1e-15)
        slots = np.minimum(np.searchsorted(self._plain_sums, places, "right"), len(self._plain_sums) - 1)
        table = np.empty(int(((np.diff(cuts.first_member) + 1) * np.diff(cuts.first_cell)).max(initial=0)))
        keys, scratch = subkeys(keys[replication], number + 1), np.empty(len(self._plain_sums))
        for lot in lots(len(order), max(year.problem.components, year.problem.nodes)):
            states = np.empty((len(keys[lot]), year.problem.components), np.int64)
            arguments = (part[lot] - 1, fractions[lot], keys[lot], table, scratch, slots[lot], states)
            _draw(cuts, year.rays, year.system.bands, *arguments)
            yield Drawn(replication[lot], year.rays.ray[year.rays.slot_start[slots[lot]]], states)

    @cached_property
    def _margins(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([tail.room for tail in self._tails]), np.array([tail.needs for tail in self._tails])

    def risks(self, stresses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Under each row of stress, the sum of the cuts' probabilities; and under the first, the likeliest's needs."""
        if not self._tails:
            return np.zeros(len(stresses)), np.ones(stresses.shape[1])
        (room, needs), first = self._margins, self._cuts.first_cell
        short = np.clip(np.floor(room - stresses @ needs.T + 1e-9) + 1, 0, np.diff(first) - 1).astype(np.int64)
        chances = self._cuts.tables[AT_LEAST, first[:-1] + short]
        return np.minimum(chances.sum(axis=1), 1.0), needs[chances[0].argmax()]
