"""Merging independent edges: in parallel their capacities add, and in series the smaller counts.

In parallel both must be discrete, and in series at least one.
"""

from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot, device, signed
from gpusplit.core.problem.laws import FLOOR, Laws, is_discrete
from gpusplit.core.problem.problem import Problem

FEW_STATES = 16
# Convolutions of more states stop once they have taken this many steps in all.
MOST_WORK = 100_000_000
SPARE_BANDS = 2**20
TAIL, HEAD, TWO_WAY, LAW = range(4)
LAWS, WORK = range(2)
GONE = -1


class _Edges(NamedTuple):
    """Edge e's ends are 2e and 2e + 1, each in a linked list of its node."""

    table: np.ndarray  # int64 [edges, 4]; the law is GONE once the edge is
    mergeable: np.ndarray  # bool [edges]
    first_end: np.ndarray  # int64 [nodes]
    next_end: np.ndarray  # int64 [2 edges]
    last_end: np.ndarray  # int64 [2 edges] the one before
    degree: np.ndarray  # int64 [nodes]
    node_law: np.ndarray  # int64 [nodes] of a node's own capacity; GONE if it has none


class _Store(NamedTuple):
    """Laws, with room for more."""

    first: np.ndarray
    probability: np.ndarray
    low: np.ndarray
    high: np.ndarray
    discrete: np.ndarray  # bool [laws]
    counts: np.ndarray  # int64 [2]
    sums: np.ndarray  # float64 [2, most states + 1], scratch
    values: np.ndarray  # int64 [2, most states + 1], scratch
    given: int
    """Laws from this number on are merged ones, each of a single edge."""
    ceiling: int


@device
def _add_shifted(store: _Store, row: int, size: int, law: int, band: int) -> int:
    """Merge scratch `row` and `law`, given that the other edge is in `band`, into the other row. -1 if too long."""
    old, own, new, last = 0, store.first[law], 0, store.first[law + 1]
    while old < size or own < last:
        value = min(store.ceiling, store.low[own] + store.low[band]) if own < last else store.ceiling + 1
        if old < size and store.values[row, old] <= value:
            value, mass, old = store.values[row, old], store.sums[row, old], old + 1
        else:
            mass, own = store.probability[own] * store.probability[band], own + 1
            if mass < FLOOR:
                if store.first[law] + 1 < own < last:
                    continue
                mass = FLOOR
        if new and store.values[1 - row, new - 1] == value:
            store.sums[1 - row, new - 1] += mass
        elif new == store.values.shape[1] - 1:
            return -1
        else:
            store.values[1 - row, new], store.sums[1 - row, new], new = value, mass, new + 1
    return new


@device
def _affords(store: _Store, work: int) -> bool:
    if work > FEW_STATES**2:
        if store.counts[WORK] + work > MOST_WORK or work > MOST_WORK // 20:
            return False
        store.counts[WORK] += work
    return True


@device
def _new_law(store: _Store, one: int, other: int, size: int) -> int:
    """Room for a law of `size` bands that takes the place of two others, or GONE if there is none."""
    law = store.counts[LAWS]
    if max(one, other) == law - 1 >= store.given:  # a growing group keeps its place
        law -= 1
    if store.first[law] + size > len(store.low):
        return GONE
    store.discrete[law] = store.discrete[one] and store.discrete[other]
    store.first[law + 1], store.counts[LAWS] = store.first[law] + size, law + 1
    return law


@device
def _in_parallel(store: _Store, one: int, other: int) -> int:
    """The number of a new law for the sum of two others, or GONE if it would be too large."""
    states = (store.first[one + 1] - store.first[one], store.first[other + 1] - store.first[other])
    longer, shorter = (one, other) if states[0] >= states[1] else (other, one)
    if not _affords(store, min(states) * min(states[0] * states[1], store.values.shape[1])):
        return GONE
    row = size = signed(0)
    for band in range(store.first[shorter], store.first[shorter + 1]):
        row, size = 1 - row, _add_shifted(store, row, size, longer, band)
        if size < 0:
            return GONE
    law = _new_law(store, one, other, size)
    for state in range(size * (law != GONE)):
        band = store.first[law] + state
        store.low[band] = store.high[band] = store.values[row, state]
        store.probability[band] = store.sums[row, state] if size > 1 else 1.0
    return law


@device
def _take_piece(store: _Store, law: int, band: int, low: int, high: int) -> tuple[float, int, int]:
    """The probability of low..high within a band; then the band that holds what lies below, and its top there."""
    mass = store.probability[band] * ((high - low + 1) / (store.high[band] - store.low[band] + 1))
    if low > store.low[band]:
        return mass, band, low - 1
    return mass, band - 1, store.high[band - 1] if band > store.first[law] else -1


@device
def _in_series(store: _Store, one: int, other: int) -> int:
    """The number of a new law for the smaller of two others, or GONE. From the top down, nothing is subtracted."""
    band, other_band = store.first[one + 1] - 1, store.first[other + 1] - 1
    bands = band - store.first[one] + other_band - store.first[other] + 2
    if not (store.discrete[one] or store.discrete[other]) or not _affords(store, bands):
        return GONE
    top, other_top = store.high[band], store.high[other_band]
    highest, above, other_above, size = min(top, other_top), 0.0, 0.0, 0
    while max(top, other_top) >= 0:
        low = high = max(top, other_top)
        if top != other_top:
            low = max(store.low[band if top == high else other_band], min(top, other_top) + 1)
        mass = other_mass = 0.0
        if top == high:
            mass, band, top = _take_piece(store, one, band, low, high)
        if other_top == high:
            other_mass, other_band, other_top = _take_piece(store, other, other_band, low, high)
        smaller = max(FLOOR, mass * (other_above + other_mass) + other_mass * above)
        above, other_above = above + mass, other_above + other_mass
        if size and store.values[0, size - 1] == low and store.values[1, size - 1] == high:
            store.sums[0, size - 1] += smaller
        elif size == store.values.shape[1] - 1:
            return GONE
        elif high <= highest:
            store.values[0, size], store.values[1, size], store.sums[0, size], size = low, high, smaller, size + 1
    law = _new_law(store, one, other, size)
    for piece in range(size * (law != GONE)):
        band = store.first[law + 1] - 1 - piece
        store.low[band], store.high[band] = store.values[0, piece], store.values[1, piece]
        store.probability[band] = min(1.0, store.sums[0, piece]) if size > 1 else 1.0
    return law


@device
def _unlink(edges: _Edges, edge: int) -> None:
    for end in range(2 * edge, 2 * edge + 2):
        node, before, after = edges.table[edge, end & 1], edges.last_end[end], edges.next_end[end]
        if before >= 0:
            edges.next_end[before] = after
        else:
            edges.first_end[node] = after
        if after >= 0:
            edges.last_end[after] = before
        edges.degree[node] -= 1


@device
def _can_add(edges: _Edges, store: _Store, edge: int) -> bool:
    return edges.mergeable[edge] and store.discrete[edges.table[edge, LAW]]


@device
def _link(edges: _Edges, store: _Store, edge: int) -> None:
    """Put an edge into the graph, or into its latest parallel twin."""
    table = edges.table
    side = int(edges.degree[table[edge, HEAD]] < edges.degree[table[edge, TAIL]])
    end = edges.first_end[table[edge, side]] if _can_add(edges, store, edge) else -1
    while end >= 0:
        twin = end >> 1
        parallel = table[twin, 1 - (end & 1)] == table[edge, 1 - side] and table[twin, TWO_WAY] == table[edge, TWO_WAY]
        if parallel and _can_add(edges, store, twin) and (table[edge, TWO_WAY] or end & 1 == side):
            law = _in_parallel(store, table[twin, LAW], table[edge, LAW])
            if law == GONE:
                break
            table[twin, LAW], table[edge, LAW] = law, GONE
            return
        end = edges.next_end[end]
    for end in range(2 * edge, 2 * edge + 2):
        node = table[edge, end & 1]
        edges.next_end[end], edges.last_end[end] = edges.first_end[node], -1
        if edges.first_end[node] >= 0:
            edges.last_end[edges.first_end[node]] = end
        edges.first_end[node] = end
        edges.degree[node] += 1


@device
def _through(edges: _Edges, store: _Store, one: int, node: int, other: int) -> int:
    """The law of two edges in series with the node between them, or GONE. The first may keep the node's capacity."""
    while True:
        limited = edges.node_law[node] != GONE
        law = _in_series(store, edges.table[one, LAW], edges.node_law[node] if limited else edges.table[other, LAW])
        if law == GONE or not limited:
            return law
        edges.table[one, LAW], edges.node_law[node] = law, GONE


@compiled_when_hot
def _merge(edges: _Edges, store: _Store, terminal: np.ndarray, waiting: np.ndarray) -> None:
    table, count, linked = edges.table, len(terminal), signed(0)
    while linked < len(table) or count:
        if linked < len(table):
            new, linked = linked, linked + 1
        else:
            count -= 1
            node, new = waiting[count], signed(GONE)
            if terminal[node] or not 0 < edges.degree[node] <= 2:
                continue
            near = edges.first_end[node]
            far = edges.next_end[near] if edges.degree[node] == 2 else near
            one, other = near >> 1, far >> 1
            before, after = table[one, 1 - (near & 1)], table[other, 1 - (far & 1)]
            forwards = (table[one, TWO_WAY] | near & 1) & (table[other, TWO_WAY] | ~far & 1)
            backwards = (table[other, TWO_WAY] | far & 1) & (table[one, TWO_WAY] | ~near & 1)
            law = GONE
            if before != after and forwards | backwards:
                if edges.mergeable[one] and edges.mergeable[other]:
                    law = _through(edges, store, one, node, other)
                if law == GONE:
                    continue
                new = one
            for edge in (one, other):
                if table[edge, LAW] != GONE:
                    _unlink(edges, edge)
                    table[edge, LAW] = GONE
            table[one, TAIL], table[one, HEAD] = (before, after) if forwards else (after, before)
            table[one, TWO_WAY], table[one, LAW] = forwards & backwards, law
            waiting[count], waiting[count + 1], count = before, after, count + 2
        if new != GONE:
            _link(edges, store, new)


def merge(
    problem: Problem, edges: np.ndarray, terminal: np.ndarray, most_states: int
) -> tuple[np.ndarray, Laws, np.ndarray]:
    """`edges` are rows as `assemble` takes them, with the problem's components. Returns edges, laws and `law_of`.

    A loop is its node's capacity, as in a folded problem.
    """
    laws, nodes, is_loop = problem.laws, len(terminal), edges[:, TAIL] == edges[:, HEAD]
    loops, node_law = edges[is_loop], np.full(nodes, GONE)
    node_law[loops[:, TAIL]] = problem.law_of[loops[:, 3]]
    order = np.argsort(edges[:, :2].min(axis=1) * nodes + edges[:, :2].max(axis=1), kind="stable")
    edges = edges[order[~is_loop[order]]]
    component, given, bands = edges[:, 3].copy(), len(laws.first) - 1, len(laws.low)
    edges[:, LAW] = problem.law_of[component]
    most_laws, room = given + len(is_loop) + 1, bands + FEW_STATES * len(is_loop) + SPARE_BANDS
    store = _Store(
        np.empty(most_laws, np.int64), np.empty(room), np.empty(room, np.int64), np.empty(room, np.int64),
        np.empty(most_laws, bool), np.array([given, 0]), np.empty((2, most_states + 1)),
        np.empty((2, most_states + 1), np.int64), given, int(problem.demands.max()),
    )  # fmt: skip
    store.first[: given + 1], store.probability[:bands], store.low[:bands], store.high[:bands] = laws
    store.discrete[:given] = is_discrete(laws)
    ends, waiting = np.empty((2, 2 * len(edges)), np.int64), np.arange(nodes + 2 * len(edges) + 2)
    mergeable = np.bincount(component)[component] == 1
    graph = _Edges(edges, mergeable, np.full(nodes, -1), ends[0], ends[1], np.zeros(nodes, np.int64), node_law)
    _merge(graph, store, terminal, waiting)
    left = edges[:, LAW] != GONE
    edges, component, law_of = edges[left], component[left], problem.law_of.copy()
    law_of[component] = edges[:, LAW]
    edges[:, 3] = component
    still_limited = (node_law != GONE) & (terminal | (graph.degree > 0))
    first = store.first[: store.counts[LAWS] + 1]
    merged = Laws(first, store.probability[: first[-1]], store.low[: first[-1]], store.high[: first[-1]])
    return np.vstack([edges, loops[still_limited[loops[:, TAIL]]]]), merged, law_of
