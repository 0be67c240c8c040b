"""Merging independent discrete edges: in parallel their capacities add, and in series the smaller counts."""

from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place, device, signed
from gpusplit.core.problem.laws import Laws
from gpusplit.core.problem.problem import Problem

# Below the smallest answer that is handled. A merged law's ends never fall under it, so they stay possible.
FLOOR = 1e-305
FEW_STATES = 16
# Convolutions of more states stop once they have taken this many steps in all.
MOST_WORK = 100_000_000
SPARE_BANDS = 2**20
TAIL, HEAD, TWO_WAY, LAW = range(4)
LAWS, WORK = range(2)
GONE = -1
# Not Python's own, for each of which numba would compile the helpers again.
PARALLEL, SERIES = np.False_, np.True_


class _Edges(NamedTuple):
    """Edge e's ends are 2e and 2e + 1, each in a linked list of its node."""

    table: np.ndarray  # int64 [edges, 4]; the law is GONE once the edge is
    mergeable: np.ndarray  # bool [edges]
    first_end: np.ndarray  # int64 [nodes]
    next_end: np.ndarray  # int64 [2 edges]
    last_end: np.ndarray  # int64 [2 edges] the one before
    degree: np.ndarray  # int64 [nodes]


class _Store(NamedTuple):
    """Laws, with room for more."""

    first: np.ndarray
    probability: np.ndarray
    value: np.ndarray
    counts: np.ndarray  # int64 [2]
    sums: np.ndarray  # float64 [2, most states + 1], scratch
    values: np.ndarray  # int64 [2, most states + 1], scratch
    given: int
    """Laws from this number on are merged ones, each of a single edge."""
    ceiling: int


@device
def _add_shifted(store: _Store, row: int, size: int, law: int, band: int, in_series: np.bool_) -> int:
    """Merge scratch `row` and `law`, given that the other edge is in `band`, into the other row. -1 if too long."""
    old, own, new, last = 0, store.first[law], 0, store.first[law + 1]
    while old < size or own < last:
        value = store.ceiling + 1
        if own < last:
            value = store.value[own]
            value = min(value, store.value[band]) if in_series else min(store.ceiling, value + store.value[band])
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
def _combine(store: _Store, one: int, other: int, in_series: np.bool_) -> int:
    """The number of a new law for two others, or GONE if it would be too large."""
    states = (store.first[one + 1] - store.first[one], store.first[other + 1] - store.first[other])
    longer, shorter = (one, other) if states[0] >= states[1] else (other, one)
    work = min(states) * min(states[0] * states[1], store.values.shape[1])
    if work > FEW_STATES**2:
        if store.counts[WORK] + work > MOST_WORK or work > MOST_WORK // 20:
            return GONE
        store.counts[WORK] += work
    row = size = signed(0)
    for band in range(store.first[shorter], store.first[shorter + 1]):
        row, size = 1 - row, _add_shifted(store, row, size, longer, band, in_series)
        if size < 0:
            return GONE
    law = store.counts[LAWS]
    if max(one, other) == law - 1 >= store.given:  # a growing group keeps its place
        law -= 1
    start = store.first[law]
    if start + size > len(store.value):
        return GONE
    for state in range(size):
        store.value[start + state], store.probability[start + state] = store.values[row, state], store.sums[row, state]
    if size == 1:
        store.probability[start] = 1.0
    store.first[law + 1], store.counts[LAWS] = start + size, law + 1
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
def _link(edges: _Edges, store: _Store, edge: int) -> None:
    """Put an edge into the graph, or into its latest parallel twin."""
    table = edges.table
    side = int(edges.degree[table[edge, HEAD]] < edges.degree[table[edge, TAIL]])
    end = edges.first_end[table[edge, side]] if edges.mergeable[edge] else -1
    while end >= 0:
        twin = end >> 1
        parallel = table[twin, 1 - (end & 1)] == table[edge, 1 - side] and table[twin, TWO_WAY] == table[edge, TWO_WAY]
        if parallel and edges.mergeable[twin] and (table[edge, TWO_WAY] or end & 1 == side):
            law = _combine(store, table[twin, LAW], table[edge, LAW], PARALLEL)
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


@compiled_in_place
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
                    law = _combine(store, table[one, LAW], table[other, LAW], SERIES)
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
    """`edges` are rows as `assemble` takes them, with the problem's components. Returns edges, laws and `law_of`."""
    laws, nodes = problem.laws, len(terminal)
    edges = edges[np.argsort(edges[:, :2].min(axis=1) * nodes + edges[:, :2].max(axis=1), kind="stable")]
    component, given, bands = edges[:, 3].copy(), len(laws.first) - 1, len(laws.low)
    edges[:, LAW] = problem.law_of[component]
    discrete = ~np.logical_or.reduceat(laws.low < laws.high, laws.first[:-1])
    mergeable = discrete[edges[:, LAW]] & (np.bincount(component)[component] == 1)
    room = bands + FEW_STATES * len(edges) + SPARE_BANDS
    store = _Store(
        np.empty(given + len(edges) + 1, np.int64), np.empty(room), np.empty(room, np.int64), np.array([given, 0]),
        np.empty((2, most_states + 1)), np.empty((2, most_states + 1), np.int64), given, int(problem.demands.max()),
    )  # fmt: skip
    store.first[: given + 1], store.probability[:bands], store.value[:bands] = laws[:3]
    ends, waiting = np.empty((2, 2 * len(edges)), np.int64), np.arange(nodes + 2 * len(edges) + 2)
    graph = _Edges(edges, mergeable, np.full(nodes, -1), ends[0], ends[1], np.zeros(nodes, np.int64))
    _merge(graph, store, terminal, waiting)
    left = edges[:, LAW] != GONE
    edges, component, law_of = edges[left], component[left], problem.law_of.copy()
    law_of[component] = edges[:, LAW]
    edges[:, 3] = component
    first = store.first[: store.counts[LAWS] + 1]
    low = store.value[: first[-1]]
    return edges, Laws(first, store.probability[: first[-1]], low, np.append(laws.high, low[bands:])), law_of
