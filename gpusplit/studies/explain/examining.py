"""What a failed state says: its shortfall, the elements that could have saved it, and an outage that is enough for it.

Each answer mends the intact network's flow, so that it costs little on a large network.
"""

from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place, compiled_when_hot, device, signed
from gpusplit.core.jit.random import subkey
from gpusplit.core.maxflow.detours import (
    DETOUR_ENTRIES,
    LOGGED,
    SEARCHES,
    STUCK_BEGIN,
    STUCK_END,
    STUCK_STAMP,
    UNLIMITED,
    WORK,
    Rungs,
    Scratch,
    Task,
    fixed_rungs,
    mend,
    rewind,
    scratch_shapes,
)
from gpusplit.core.maxflow.dinic import SPACE_ROWS, push_flow
from gpusplit.core.maxflow.transport import BaseFlows, Transport
from gpusplit.core.problem.problem import Graph

# A larger outage is one of very many, and not worth naming.
LARGEST_OUTAGE = 8
NOBODY = 2**31 - 1
# What an evaluation is for: each also does what the one before does.
WHETHER, WHERE, HOW_MUCH = range(3)
# More entries of `Scratch.cursor`: the last stuck cut's deficit; the first one's, and its number of members.
DEFICIT, FIRST_DEFICIT, MEMBERS = range(DETOUR_ENTRIES, DETOUR_ENTRIES + 3)
REMEMBERED = 200_000
# After so many stuck edges, one maximum flow is quicker.
MOST_STUCK = 4


class _Bench(NamedTuple):
    graph: Graph
    rungs: Rungs
    """Its `top` is the state in hand."""
    base: BaseFlows
    highest: np.ndarray  # int64 [components]
    rounding: np.ndarray  # float64 [commodities] by how much each demand was rounded up
    members: np.ndarray  # int64 [components] the stuck cut's degraded ones
    gain: np.ndarray  # float64 [components] what restoring each would add to it
    residual: np.ndarray  # int64 [arcs]
    excess: np.ndarray  # int64 [nodes]
    space: np.ndarray


class _Facts(NamedTuple):
    shortfall: np.ndarray  # float64 [states] in the problem's unit; with several pairs, the worst one's
    saviours: np.ndarray  # bool [states, components] alone at its highest, it would have met the demand
    outage: np.ndarray  # int64 [states, LARGEST_OUTAGE] enough to fail it, with none to spare; then NOBODY


@device
def _note_cut(bench: _Bench, own: Scratch, with_members: bool) -> None:
    graph, cursor, top = bench.graph, own.cursor, bench.rungs.top
    cursor[DEFICIT] = 0
    for node in own.queue[cursor[STUCK_BEGIN] : cursor[STUCK_END]]:
        for entry in range(graph.first[node], graph.first[node + 1]):
            arc = signed(graph.arc[entry]) ^ (cursor[STUCK_STAMP] & 1)
            if own.mark[graph.neighbour[entry]] == cursor[STUCK_STAMP] or (arc & 1 and not graph.two_way[arc >> 1]):
                continue
            component = graph.component[arc >> 1]
            cursor[DEFICIT] += abs(own.flow[arc >> 1]) - top[component]
            if with_members and top[component] < bench.highest[component]:
                if bench.gain[component] == 0:
                    bench.members[cursor[MEMBERS]] = component
                    cursor[MEMBERS] += 1
                bench.gain[component] += bench.highest[component] - top[component]
    cursor[FIRST_DEFICIT] = cursor[FIRST_DEFICIT] or cursor[DEFICIT]


@device
def _unrouted(bench: _Bench, own: Scratch) -> int:
    """What is left of the overloads once all that can go round them has."""
    graph, excess = bench.graph, bench.excess
    for node in range(len(excess)):
        excess[node] = 0
    for edge in range(len(own.flow)):
        capacity = bench.rungs.top[graph.component[edge]]
        flow = max(-capacity, min(capacity, own.flow[edge]))
        bench.residual[2 * edge] = capacity - flow
        bench.residual[2 * edge + 1] = capacity * signed(graph.two_way[edge]) + flow
        excess[graph.head[2 * edge + 1]] += own.flow[edge] - flow
        excess[graph.head[2 * edge]] -= own.flow[edge] - flow
    own.cursor[WORK] += len(own.flow) * push_flow(graph, bench.residual, excess, bench.space)
    left = 0
    for node in range(len(excess)):
        left += max(0, excess[node])
    return left


@compiled_when_hot
def _evaluate(bench: _Bench, own: Scratch, purpose: int) -> float:
    """Positive if the state in hand fails; for HOW_MUCH, the shortfall."""
    graph, base, top, worst = bench.graph, bench.base, bench.rungs.top, 0.0
    nodes = len(own.mark) if len(base.distance) else 0
    for commodity in range(len(base.first) - 1):
        edges, stuck = base.edge[base.first[commodity] : base.first[commodity + 1]], 0
        task = Task(signed(0), signed(0), base.distance[commodity * nodes : (commodity + 1) * nodes], UNLIMITED)
        own.cursor[WORK] += len(edges) // 3
        for use in range(len(edges)):
            own.flow[edges[use]] = base.flow[base.first[commodity] + use]
        for edge in edges:
            if abs(own.flow[edge]) > top[graph.component[edge]] and not mend(
                graph, bench.rungs, own, task, signed(edge)
            ):
                stuck += 1
                if purpose != WHETHER:
                    _note_cut(bench, own, own.cursor[FIRST_DEFICIT] == 0)
                if purpose != HOW_MUCH or stuck == MOST_STUCK:
                    break
        if stuck and purpose == HOW_MUCH:
            left = 0
            for edge in edges:
                left += max(0, abs(own.flow[edge]) - top[graph.component[edge]])
            # The overloads bound the shortfall from above, and any cut's deficit from below.
            worst = max(
                worst, (left if left == own.cursor[DEFICIT] else _unrouted(bench, own)) - bench.rounding[commodity]
            )
        if not rewind(own, 0):
            own.cursor[LOGGED] = 0
            for edge in range(len(own.flow)):
                own.flow[edge] = 0
        for edge in edges:
            own.flow[edge] = 0
        if stuck and purpose != HOW_MUCH:
            return 1.0
    return worst


@device
def _spare_members(bench: _Bench, count: int, deficit: float) -> int:
    """Restore the smallest losses while the cut stays short. Returns how many members are left."""
    members, gain = bench.members, bench.gain
    while count:
        smallest = 0
        for place in range(count):
            smallest = place if gain[members[place]] < gain[members[smallest]] else smallest
        if gain[members[smallest]] * (1 + 1e-12) >= deficit:
            break
        deficit, count = deficit - gain[members[smallest]], count - 1
        members[smallest], members[count] = members[count], members[smallest]
    return count


@device
def _name_outage(bench: _Bench, own: Scratch, state: np.ndarray, scale: int, outage: np.ndarray) -> int:
    """Returns its size; 0 if it is too large."""
    top, members, named = bench.rungs.top, bench.members, 0
    needed = _spare_members(bench, own.cursor[MEMBERS], float(own.cursor[FIRST_DEFICIT]))
    if needed > LARGEST_OUTAGE:
        return 0
    for component in range(len(state)):
        top[component] = bench.highest[component]
    for member in members[:needed]:
        top[member] = state[member] * scale
    for place in range(needed):  # another cut may be short without it; but not of one member, in these states
        member, others = members[place], named + needed - place - 1
        top[member] = bench.highest[member]
        if others < 2 or not _evaluate(bench, own, signed(WHETHER)):
            top[member], outage[named], named = state[member] * scale, member, named + 1
    return named


@compiled_when_hot
def _examine(bench: _Bench, own: Scratch, states: np.ndarray, scale: int, purpose: int, facts: _Facts) -> None:
    top, highest, cursor = bench.rungs.top, bench.highest, own.cursor
    for row, state in enumerate(states):
        cursor[SEARCHES] = cursor[MEMBERS] = cursor[FIRST_DEFICIT] = degraded = 0
        for component in range(len(state)):
            top[component] = state[component] * scale
            degraded += top[component] < highest[component]
        facts.shortfall[row] = _evaluate(bench, own, purpose)
        members = bench.members[: cursor[MEMBERS]]
        if len(facts.outage) and len(members):
            whole = _name_outage(bench, own, state, scale, facts.outage[row]) == degraded
            for component in range(0 if whole else len(state)):
                top[component] = state[component] * scale
            for member in members:
                if whole or bench.gain[member] * (1 + 1e-12) >= cursor[FIRST_DEFICIT]:
                    top[member] = highest[member]
                    facts.saviours[row, member] = whole or not _evaluate(bench, own, signed(WHETHER))
                    top[member] = state[member] * scale
        for member in members:
            bench.gain[member] = 0


@compiled_in_place
def _name_states(states: np.ndarray, highest: np.ndarray, names: np.ndarray) -> None:
    for row in range(len(states)):
        for component in range(len(highest)):
            if states[row, component] != highest[component]:
                names[row] += subkey(subkey(np.uint64(component), 0), states[row, component])


class Verdict(NamedTuple):
    shortfall: float
    saviours: list[int]
    outage: list[int]


class Examiner:
    """For one thread, though `seen` may be shared: where outages are rare, the same states come again and again.

    `rounding` is as in `_Bench`; None if amounts mean nothing, as for connectivity.
    """

    def __init__(
        self, transport: Transport, base: BaseFlows, rounding: np.ndarray | None, seen: dict[int, Verdict]
    ) -> None:
        problem, self._scale, self._purpose = (
            transport.problem,
            transport.scale,
            WHERE if rounding is None else HOW_MUCH,
        )
        self._highest, self._seen = problem.highest, seen
        graph, highest = problem.graph, problem.highest * transport.scale
        self._own = Scratch(*(np.zeros(*shape) for shape in scratch_shapes(graph, MEMBERS + 1, 1, 1, problem.edges)))
        self._bench = _Bench(
            graph, fixed_rungs(highest.copy()), base, highest, np.zeros(0) if rounding is None else rounding,
            np.empty(problem.components, np.int64), np.zeros(problem.components), np.empty(2 * problem.edges, np.int64),
            np.empty(problem.nodes, np.int64), np.empty((SPACE_ROWS, problem.nodes + 1), np.int64),
        )  # fmt: skip

    @property
    def work(self) -> int:
        return int(self._own.cursor[WORK])

    def examine(self, states: np.ndarray, causes: bool) -> list[Verdict]:
        """`causes` are only for states that hold no single outage."""
        hashes = np.full(len(states), causes, np.uint64)
        _name_states(states, self._highest, hashes)
        self._own.cursor[WORK] += states.size
        names = hashes.tolist()
        new = {name: row for row, name in enumerate(names) if name not in self._seen}
        rows = len(new) * causes
        facts = _Facts(
            np.zeros(len(new)), np.zeros((rows, states.shape[1]), bool), np.full((rows, LARGEST_OUTAGE), NOBODY)
        )
        _examine(self._bench, self._own, states[list(new.values())], self._scale, self._purpose, facts)
        row, saviour = np.divmod(np.flatnonzero(facts.saviours), max(1, states.shape[1]))
        ends, saviours = np.searchsorted(row, np.arange(len(new) + 1)).tolist(), saviour.tolist()
        outages = np.sort(facts.outage).tolist() if causes else [[]] * len(new)
        found = {
            name: Verdict(shortfall, saviours[ends[n] : ends[n + 1]], outages[n])
            for n, (name, shortfall) in enumerate(zip(new, facts.shortfall.tolist(), strict=True))
        }
        if len(self._seen) < REMEMBERED:
            self._seen.update(found)
        return [found.get(name) or self._seen[name] for name in names]
