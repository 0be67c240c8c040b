"""The probability that one cut is short, from above and below, and the tables that draw such a state.

*Lumpy* members are convolved on a grid, their gains rounded down, which gives a slightly larger event: the *cover*.
In a wide cut the others form a *crowd*, which is tilted toward what the lumpy ones leave of the demand. So neither a
few rare, large outages nor hundreds of small ones make the cover loose.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.lists import CutList
from gpusplit.algorithms.cutsets.tilts import Tilts
from gpusplit.core.jit.compiler import compiled_when_hot, device, signed
from gpusplit.core.problem.laws import Bands, top_band

NO_CROWD = -1
FEW_MEMBERS = 6
ALWAYS_LUMPY = 3
# A jump that the tilt would discount by more than exp(-this) makes a member lumpy.
LUMP = 1.5
FIRST_CELLS = 128
FINER = 8
LOOSE = 1.5
# Times the floor: a smaller cover may stay loose.
WORTH_REFINING = 3000
# Steps of one convolution, and entries of its table.
MOST_WORK = 6_000_000
MOST_ENTRIES = 2_000_000


class Grids(NamedTuple):
    """By cut."""

    cell: np.ndarray  # int64 the grid's step
    tilt: np.ndarray  # int64 the one that tells the crowd from the lumpy, or NO_CROWD
    cover: np.ndarray  # float64 at least the probability that it is short
    least: np.ndarray  # float64 at most that


class Cover(NamedTuple):
    """Room for one cut's tables."""

    members: np.ndarray  # int64 the lumpy ones, then the crowd
    first_piece: np.ndarray  # int64 [lumpy + 1]. A piece is all of a member's states that round alike
    piece_cells: np.ndarray  # int64 [pieces]
    piece_mass: np.ndarray  # float64 [pieces]
    onward: np.ndarray  # float64 [(lumpy + 1) columns] the cover's mass from this member on, by the cells used so far
    tilt: np.ndarray  # int64 [columns] the crowd's, by the cells used; NO_CROWD for none
    weights: np.ndarray  # float64 [tilts] the crowd's


def make_cover(cuts: CutList, tilts: Tilts) -> Cover:
    """Most of it is never touched, and so takes no memory."""
    most = int(np.diff(cuts.first).max()) + 1
    entries = 2 * MOST_ENTRIES + 8 * most
    whole = [np.empty(size, np.int64) for size in (most, most, entries, entries)]
    return Cover(
        whole[0], whole[1], whole[2], np.empty(entries), np.empty(entries), whole[3], np.empty(len(tilts.theta))
    )


@device
def _reach(bands: Bands, cuts: CutList, cut: int, member: int) -> int:
    """A member's largest gain that matters."""
    component = cuts.component[member]
    span = bands.high[top_band(bands, component)] - bands.low[bands.start[component]]
    return min(span, cuts.demand[cut] // cuts.times[member] + 1) * cuts.times[member]


@device
def _sort_members(bands: Bands, tilts: Tilts, cuts: CutList, cut: int, tilt: int, members: np.ndarray) -> int:
    """Fill `members`, the lumpy ones first, and return their number."""
    large = cuts.demand[cut] + (1 << 61)
    for _ in range(ALWAYS_LUMPY + 1 if tilt != NO_CROWD else 0):
        below = 0
        for member in range(cuts.first[cut], cuts.first[cut + 1]):
            reach = _reach(bands, cuts, cut, member)
            below = max(below, reach if reach < large else 0)
        large = below or large
    larger = 0
    for member in range(cuts.first[cut], cuts.first[cut + 1]):
        larger += _reach(bands, cuts, cut, member) > large
    lumpy, crowd = 0, cuts.first[cut + 1] - cuts.first[cut]
    for member in range(cuts.first[cut], cuts.first[cut + 1]):
        if (
            tilt == NO_CROWD
            or cuts.times[member] > 1
            or tilts.theta[tilt] * tilts.gap[tilts.law_of[cuts.component[member]]] > LUMP
            or (larger <= ALWAYS_LUMPY and _reach(bands, cuts, cut, member) > large)
        ):
            members[lumpy], lumpy = member, lumpy + 1
        else:
            members[crowd - 1], crowd = member, crowd - 1
    return lumpy


@device
def _sum_weights(tilts: Tilts, cuts: CutList, members: np.ndarray, weights: np.ndarray) -> None:
    for tilt in range(len(weights)):
        weights[tilt] = 0.0
    for member in members:
        own = tilts.weight[tilts.law_of[cuts.component[member]]]
        for tilt in range(len(weights)):
            weights[tilt] += own[tilt]


@device
def _chernoff(tilts: Tilts, weights: np.ndarray, limit: int) -> tuple[float, int]:
    """A bound on the chance that gains with these weights sum to at most `limit`, and the tilt that gives it."""
    best, chosen = 0.0, NO_CROWD
    for tilt in range(len(weights)):
        exponent = tilts.theta[tilt] * limit - weights[tilt]
        if exponent < best:
            best, chosen = exponent, tilt
    return math.exp(best), chosen


@device
def tabulate(
    bands: Bands, tilts: Tilts, cuts: CutList, cut: int, cell: int, tilt: int, up: int, cover: Cover
) -> tuple[int, int]:
    """Returns the numbers of lumpy members and of columns. With `up`, gains are rounded up, for a smaller event."""
    members, limit = cover.members[: cuts.first[cut + 1] - cuts.first[cut]], cuts.demand[cut] - 1
    lumpy, cells, lift = _sort_members(bands, tilts, cuts, cut, tilt, members), 0, up * (cell - 1)
    for member in members[:lumpy]:
        cells = min(limit // cell, cells + (_reach(bands, cuts, cut, member) + lift) // cell)
    first_piece, piece_cells, piece_mass, onward = cover.first_piece, cover.piece_cells, cover.piece_mass, cover.onward
    first_piece[0] = pieces = 0
    for row in range(lumpy):
        component, times = cuts.component[members[row]], cuts.times[members[row]]
        start = signed(bands.start[component])
        for band in range(start, top_band(bands, component) + 1):
            gain, last = bands.low[band] - bands.low[start], min(bands.high[band] - bands.low[start], limit // times)
            density = bands.probability[band] / (bands.high[band] - bands.low[band] + 1)
            while gain <= last:
                used = (times * gain + lift) // cell
                if used > cells:
                    break
                end = min(last, ((used + 1) * cell - 1 - lift) // times)
                if pieces == first_piece[row] or piece_cells[pieces - 1] != used:
                    piece_cells[pieces], piece_mass[pieces], pieces = used, 0.0, pieces + 1
                piece_mass[pieces - 1] += density * (end - gain + 1)
                gain = end + 1
        first_piece[row + 1] = pieces
    weights, columns = cover.weights[: len(cover.weights) if lumpy < len(members) else 0], cells + 1
    _sum_weights(tilts, cuts, members[lumpy:], weights)
    for used in range(columns):
        onward[lumpy * columns + used], cover.tilt[used] = _chernoff(tilts, weights, limit - used * cell)
    for row in range(lumpy - 1, -1, -1):
        own = onward[row * columns : (row + 1) * columns]
        for used in range(columns):
            own[used] = 0.0
        for piece in range(first_piece[row], first_piece[row + 1]):
            later, mass = onward[(row + 1) * columns + piece_cells[piece] : (row + 2) * columns], piece_mass[piece]
            for used in range(len(later) if row else 1):
                own[used] += mass * later[used]
    return lumpy, columns


@device
def _choose_cell(bands: Bands, cuts: CutList, cut: int, lumpy: np.ndarray, cells: int) -> tuple[int, float]:
    """A step for about this many cells, and the work that it takes.

    It divides the users' own numbers where it can: a tie that slipped into the cover might outweigh the cut.
    """
    span, common, on_lattice, uniform_bands = 1, 0, True, False
    for member in lumpy:
        span = min(cuts.demand[cut], span + _reach(bands, cuts, cut, member))
    finest = (span + cells - 1) // cells
    for spread in range(2):  # single values first, then where uniform bands start
        for member in lumpy:
            start = signed(bands.start[cuts.component[member]])
            for band in range(start, top_band(bands, cuts.component[member]) + 1):
                gain = bands.low[band] - bands.low[start]
                if gain < cuts.demand[cut] and (bands.high[band] > bands.low[band]) == spread:
                    finer = math.gcd(common, gain)
                    on_lattice &= not spread and not 0 < finer < finest
                    uniform_bands |= spread > 0
                    common = finer if finer >= finest else common
    cell = common or (span if on_lattice else finest)
    parts = 1 if on_lattice else cell // finest
    while cell % parts:
        parts -= 1
    cell = cell // parts if on_lattice or 2 * parts >= cell // finest else finest
    pieces = 0.0
    for member in lumpy:
        most = _reach(bands, cuts, cut, member) / cell + 1
        pieces += most if uniform_bands else min(most, bands.length[cuts.component[member]])
    return cell, span / cell * max(pieces, len(lumpy) * MOST_WORK / MOST_ENTRIES)


@device
def _refine(
    bands: Bands, tilts: Tilts, cuts: CutList, grids: Grids, cover: Cover, cut: int, tilt: int, lumpy: int, floor: float
) -> float:
    """Try ever finer grids, and keep any that improves the cut's. Returns the work."""
    cells, cell, up, total, bound = FIRST_CELLS, 1, signed(0), 0.0, 1.0
    while cells < MOST_ENTRIES:
        if not up:
            cell, work = _choose_cell(bands, cuts, cut, cover.members[:lumpy], cells)
            if work > MOST_WORK and total:
                break
            if work > MOST_WORK and cells > 1:
                cells //= 2
                continue
            total += work + 1
        tabulate(bands, tilts, cuts, cut, cell, tilt, up, cover)
        mass = cover.onward[0]
        bound = bound if up else mass
        if bound < grids.cover[cut]:
            grids.cell[cut], grids.tilt[cut], grids.cover[cut] = cell, tilt, bound
        if bound <= floor:
            break
        if up or cell == 1:
            grids.least[cut], cells = max(grids.least[cut], mass if tilt == NO_CROWD else 0.0), cells * FINER
            if grids.cover[cut] <= max(LOOSE * mass, WORTH_REFINING * floor):
                break
        up = 1 - up
    return total


@compiled_when_hot
def weigh(
    bands: Bands, tilts: Tilts, cuts: CutList, grids: Grids, cover: Cover, cut: int, floor: float, share: float,
    crowded: bool,
) -> int:  # fmt: skip
    """Fill in the grids for a moment, from this cut on, and return the next.

    A cut below `floor` is left at once; that rises to `share` of the likeliest.
    """
    total = 0.0
    while cut < len(cuts.demand) and total < 10 * MOST_WORK:
        members = cover.members[: cuts.first[cut + 1] - cuts.first[cut]]
        bound, best, total, before = np.inf, signed(NO_CROWD), total + 50 * len(members), -1
        for place in range(len(members)):
            members[place] = cuts.first[cut] + place
        if len(members) > FEW_MEMBERS:
            _sum_weights(tilts, cuts, members, cover.weights)
            bound, best = _chernoff(tilts, cover.weights, cuts.demand[cut] - 1)
            best = max(best, 0) if crowded else NO_CROWD
        grids.cover[cut] = np.inf if bound > floor else 0.0
        # First with as few lumpy members as may be, since many would add up their roundings.
        for attempt in range(2):
            if grids.cover[cut] > floor:
                tilt = best if attempt else min(best, 0)
                lumpy = _sort_members(bands, tilts, cuts, cut, tilt, members)
                if lumpy > before:
                    tilt = tilt if lumpy < len(members) else NO_CROWD
                    total, before = total + _refine(bands, tilts, cuts, grids, cover, cut, tilt, lumpy, floor), lumpy
        floor, cut = max(floor, share * grids.least[cut]), cut + 1
    return cut
