"""Cuts in flat arrays, and how a search writes one down.

A cut's *members* are its random components. A member's *gain* is its capacity above its lowest, times the number of
its edges that cross. The cut is *short*, and the network fails, when the gains sum to less than its demand.
"""

from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place, compiled_when_hot, signed
from gpusplit.core.jit.random import subkey
from gpusplit.core.problem.laws import Bands, ranges
from gpusplit.core.problem.problem import Graph, Problem, grouped


class CutList(NamedTuple):
    first: np.ndarray  # int64 [cuts + 1] into the next two
    component: np.ndarray  # int64 [members]
    times: np.ndarray  # int64 [members]
    demand: np.ndarray  # int64 [cuts]
    name: np.ndarray  # uint64 [cuts] a hash of all that


class Notebook(NamedTuple):
    """Room for new cuts. It takes each once, and none when it is full."""

    cuts: CutList
    used: np.ndarray  # int64 [1]
    names: np.ndarray  # uint64 [a power of two] an open-addressed table
    place: np.ndarray  # int64 [components] scratch: where the cut in hand lists each


def among(names: np.ndarray, others: np.ndarray) -> np.ndarray:
    """bool [names]. NumPy 2.0.0 overflows on such large numbers unless it is told to sort."""
    return np.isin(names, others, kind="sort")


def no_cuts(room: int = 0, members: int = 0) -> CutList:
    lists = (np.empty(size, np.int64) for size in (members, members, room))
    return CutList(np.zeros(room + 1, np.int64), *lists, np.empty(room, np.uint64))  # type: ignore[call-arg]


def chosen_cuts(cuts: CutList, chosen: np.ndarray) -> CutList:
    sizes = cuts.first[chosen + 1] - cuts.first[chosen]
    members = ranges(cuts.first[chosen], sizes)
    first = np.append(0, np.cumsum(sizes))
    return CutList(first, cuts.component[members], cuts.times[members], cuts.demand[chosen], cuts.name[chosen])


def cuts_by_component(cuts: CutList, components: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each component's cuts start (int64 [components + 1]), and those cuts, ascending."""
    first, members = grouped(cuts.component, components)
    return first, np.repeat(np.arange(len(cuts.demand)), np.diff(cuts.first))[members]


@compiled_in_place
def _test_cuts(cuts: CutList, gains: np.ndarray, violated: np.ndarray) -> None:
    for row in range(len(gains)):
        for cut in range(len(cuts.demand)):
            left = cuts.demand[cut]
            for member in range(cuts.first[cut], cuts.first[cut + 1]):
                gain, times = gains[row, cuts.component[member]], cuts.times[member]
                left -= left if times > 1 and gain > left // times else times * gain  # the product could overflow
                if left <= 0:
                    break
            if left > 0:
                violated[row] = True
                break


def any_violated(cuts: CutList, problem: Problem, capacities: np.ndarray) -> np.ndarray:
    """bool [states]: whether some cut is short at these capacities (int64 [states, components])."""
    violated = np.zeros(len(capacities), bool)
    _test_cuts(cuts, np.ascontiguousarray(capacities - problem.lowest), violated)
    return violated


def joined_cuts(one: CutList, other: CutList) -> CutList:
    return CutList(np.append(one.first, one.first[-1] + other.first[1:]), *map(np.append, one[1:], other[1:]))


def make_notebook(components: int, room: int) -> Notebook:
    names = np.zeros(2 << room.bit_length(), np.uint64)
    members = 64 * room + 4 * components if room else 0
    return Notebook(no_cuts(room, members), np.zeros(1, np.int64), names, np.zeros(components if room else 0, np.int64))


def written(notebook: Notebook) -> CutList:
    return chosen_cuts(notebook.cuts, np.arange(notebook.used[0]))


@compiled_when_hot
def note_cut(
    graph: Graph, bands: Bands, notebook: Notebook, side: np.ndarray, mark: np.ndarray, inwards: int, demand: int
) -> None:
    """The cut round the nodes `side`, which alone share their `mark`. They must send `demand`, or receive it."""
    cuts, cut = notebook.cuts, notebook.used[0]
    if cut == len(cuts.demand):
        return
    start = end = cuts.first[cut]
    least_gain = demand
    for node in side:
        for entry in range(graph.first[node], graph.first[node + 1]):
            arc = signed(graph.arc[entry]) ^ inwards
            if mark[graph.neighbour[entry]] == mark[node] or (arc & 1 and not graph.two_way[arc >> 1]):
                continue
            component = signed(graph.component[arc >> 1])
            band, place = signed(bands.start[component]), notebook.place[component]
            demand -= bands.low[band]
            if demand <= 0 or end == len(cuts.component):
                return
            if start <= place < end and cuts.component[place] == component:
                cuts.times[place] += 1
            elif bands.length[component] > 1 or bands.high[band] > bands.low[band]:
                cuts.component[end], cuts.times[end], notebook.place[component] = component, 1, end
                end += 1
                least_gain = min(
                    least_gain, 1 if bands.high[band] > bands.low[band] else bands.low[band + 1] - bands.low[band]
                )
    if demand <= least_gain:  # it is short only with every member at its lowest, whatever the demand
        demand = 1
    name = subkey(np.uint64(demand), 0)
    for member in range(start, end):
        cuts.times[member] = min(cuts.times[member], demand)
        name += subkey(subkey(np.uint64(cuts.component[member]), 1), cuts.times[member])
    slot = signed(name >> np.uint64(1)) & (len(notebook.names) - 1)
    while notebook.names[slot] != 0 and notebook.names[slot] != name:
        slot = (slot + 1) & (len(notebook.names) - 1)
    if notebook.names[slot] == 0 and end > start:
        notebook.names[slot] = cuts.name[cut] = name
        cuts.demand[cut], cuts.first[cut + 1], notebook.used[0] = demand, end, cut + 1
