"""A pool of known cuts, and Karp-Luby sampling of the event that one of them is below its demand.

Each cut's event is covered by a slightly larger one on a coarse grid of *losses* (capacity below the top), whose
probability a convolution gives exactly. Samples come from that cover, and count only if they are in the true event.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gpusplit.compiling.jit import compiled, device, signed
from gpusplit.compiling.picking import pick
from gpusplit.compiling.random import subkey, uniform
from gpusplit.flows.states import Cut
from gpusplit.problem.laws import Bands
from gpusplit.problem.problem import Problem

MOST_CELLS = 512
# Cuts this much less likely than the likeliest are left to the remainder.
NEGLIGIBLE = 1e-7


class CutList(NamedTuple):
    first: np.ndarray  # int64 [cuts + 1] into the next two
    component: np.ndarray  # int64 [members]
    times: np.ndarray  # int64 [members] how many of its edges cross
    demand: np.ndarray  # int64 [cuts]


class Covers(NamedTuple):
    cell: np.ndarray  # int64 [cuts] the grid's step
    cells: np.ndarray  # int64 [cuts] the losses, in steps, that the cover asks for
    tails: np.ndarray  # float64 [members, cells + 1] P(this member and the later ones lose at least so many steps)


def list_cuts(cuts: Sequence[Cut]) -> CutList:
    members = [sorted(Counter(cut.components).items()) for cut in cuts]
    table = np.array([member for cut in members for member in cut], np.int64).reshape(-1, 2)
    first = np.cumsum([0, *map(len, members)], dtype=np.int64)
    return CutList(first, table[:, 0].copy(), table[:, 1].copy(), np.array([cut.demand for cut in cuts], np.int64))


@device
def _is_short(cuts: CutList, cut: int, capacities: np.ndarray) -> bool:
    left = cuts.demand[cut]
    for member in range(cuts.first[cut], cuts.first[cut + 1]):
        capacity, times = capacities[cuts.component[member]], cuts.times[member]
        if times > 1 and capacity > left // times:  # the product could overflow
            return False
        left -= times * capacity
        if left <= 0:
            return False
    return True


@compiled
def covered(cuts: CutList, states: np.ndarray) -> np.ndarray:
    """For each state (int64 [states, components]), whether one of the cuts explains its failure."""
    found = np.zeros(len(states), np.bool_)
    for state in range(len(states)):
        for cut in range(len(cuts.demand)):
            if _is_short(cuts, cut, states[state]):
                found[state] = True
                break
    return found


@device
def _top(bands: Bands, component: int) -> int:
    """What losses are measured from: for a continuous law the round number just above its last grid point."""
    last = signed(bands.start[component]) + signed(bands.length[component]) - 1
    return bands.high[last] + (bands.high[last] > bands.low[last])


@device
def _walk_pieces(
    bands: Bands, component: int, times: int, cell: int, onward: np.ndarray, wanted: int, stop: float
) -> tuple[float, int, int, int]:
    """Sum, over the pieces of a law that each lose alike, its probability times that of the rest's losses.

    `onward[k]` is the chance that the rest lose k steps or more. Stops at the piece where the sum passes `stop`.
    Returns the sum, and the last possible piece's lowest value, highest value and loss.
    """
    top, total = _top(bands, component), 0.0
    piece = (0, 0, 0)
    start = signed(bands.start[component])
    for band in range(start, start + signed(bands.length[component])):
        density = bands.probability[band] / (bands.high[band] - bands.low[band] + 1)
        low = bands.low[band]
        while low <= bands.high[band]:
            steps = min((top - low + cell - 1) // cell, (wanted + times - 1) // times)  # larger losses are all alike
            high = min(bands.high[band], top - (steps - 1) * cell - 1)
            chance = onward[max(0, wanted - steps * times)]
            if chance == 0:  # and so it is for every smaller loss
                return total, piece[0], piece[1], piece[2]
            total += density * (high - low + 1) * chance
            piece = (low, high, steps * times)
            if total > stop:
                return total, piece[0], piece[1], piece[2]
            low = high + 1
    return total, piece[0], piece[1], piece[2]


@compiled
def _convolve(bands: Bands, cuts: CutList, covers: Covers, cut: int) -> None:
    onward = np.zeros(covers.tails.shape[1])
    onward[0] = 1.0
    for member in range(cuts.first[cut + 1] - 1, cuts.first[cut] - 1, -1):
        for wanted in range(covers.cells[cut] + 1):
            covers.tails[member, wanted] = _walk_pieces(
                bands, cuts.component[member], cuts.times[member], covers.cell[cut], onward, wanted, np.inf
            )[0]
        onward = covers.tails[member]


@compiled
def _sample_union(
    bands: Bands, cuts: CutList, covers: Covers, cumulative: np.ndarray, stream: np.uint64, first: int, count: int,
    effort: int,
) -> np.ndarray:  # fmt: skip
    members, capacities = np.unique(cuts.component), np.zeros(len(bands.start), np.int64)
    nothing = np.zeros(covers.tails.shape[1])
    nothing[0] = 1.0
    means = np.zeros(count)
    for replication in range(count):
        for sample in range(effort):
            key = subkey(subkey(stream, first + replication), sample)
            for component in members:
                band, left = signed(bands.start[component]), uniform(key, 4 * component + 1)
                last = band + signed(bands.length[component]) - 1
                while band < last and left >= bands.probability[band]:
                    left -= bands.probability[band]
                    band += 1
                width = bands.high[band] - bands.low[band]
                capacities[component] = bands.low[band] + min(width, int(uniform(key, 4 * component + 2) * (width + 1)))
            cut = pick(cumulative, uniform(key, 0))
            wanted = covers.cells[cut]
            for member in range(cuts.first[cut], cuts.first[cut + 1]):
                component = cuts.component[member]
                onward = covers.tails[member + 1] if member + 1 < cuts.first[cut + 1] else nothing
                stop = uniform(key, 4 * component + 3) * covers.tails[member, wanted]
                _, low, high, loss = _walk_pieces(
                    bands, component, cuts.times[member], covers.cell[cut], onward, wanted, stop
                )
                capacities[component] = min(high, low + int(uniform(key, 4 * component + 4) * (high - low + 1)))
                wanted = max(0, wanted - loss)
            if _is_short(cuts, cut, capacities):
                short = 0
                for other in range(len(cuts.demand)):
                    short += _is_short(cuts, other, capacities)
                means[replication] += 1 / short
    return means * (cumulative[-1] / effort)


def _grid(problem: Problem, cut: Cut) -> tuple[int, int]:
    """The step and the number of steps. Steps divide the user's own numbers where they can, so ties stay exact."""
    slack = sum(int(_top(problem.bands, component)) for component in cut.components) - cut.demand
    cell = max(1, -(-(slack + 1) // MOST_CELLS))
    if cell < 1:
        parts = next(
            parts for parts in range(min(MOST_CELLS, 1 // cell), 0, -1) if not 1 % parts
        )
        cell = 1 // parts
    elif 1 > 1:
        cell = math.ceil(cell / 1) * 1
    return cell, slack // cell + 1


class CutPool:
    def __init__(self, problem: Problem, cuts: Sequence[Cut], check: Callable[[], None]) -> None:
        self._bands = problem.bands
        listed = list_cuts(cuts)
        cell, cells = np.array([_grid(problem, cut) for cut in cuts], np.int64).T.copy()
        tails = np.zeros((len(listed.component), int(cells.max()) + 1))
        for cut in range(len(cuts)):
            check()
            _convolve(problem.bands, listed, Covers(cell, cells, tails), cut)
        masses = tails[listed.first[:-1], cells]
        kept = masses >= NEGLIGIBLE * masses.max()
        self.cuts = list_cuts([cut for cut, keep in zip(cuts, kept, strict=True) if keep])
        self._covers = Covers(cell[kept], cells[kept], tails[np.repeat(kept, np.diff(listed.first))])
        self._cumulative = np.cumsum(masses[kept])

    @property
    def cover_mass(self) -> float:
        """No sample is larger."""
        return float(self._cumulative[-1])

    def sample(self, stream: np.uint64, first: int, count: int, effort: int) -> np.ndarray:
        """Replications, each the mean of `effort` unbiased samples of the union's probability."""
        return _sample_union(self._bands, self.cuts, self._covers, self._cumulative, stream, first, count, effort)
