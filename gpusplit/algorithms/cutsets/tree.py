"""The cut tree: a certified upper bound on a network of any size.

If the network fails, some edge of any given flow is below that flow *and crosses the short cut*. Branch on the first
such edge. Its tail then joins the source and its head the sink, so that the next flow is a short detour. A branch
ends when no flow is left, which is a failure, or when it is too unlikely to follow. All their masses sum to the bound.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.lists import Notebook, make_notebook, note_cut, written
from gpusplit.algorithms.cutsets.pool import Pool
from gpusplit.core.jit.compiler import compiled_when_hot, device, signed
from gpusplit.core.maxflow.transport import BaseFlows, Transport, sure_capacities
from gpusplit.core.problem.laws import Bands, chance_below
from gpusplit.core.problem.problem import Graph

DEEPEST = 64
FIRST_THRESHOLD, DEEPENING = 1e-2, 100.0
SLICE_WORK = 5_000_000
NOTED_CUTS = 20_000
# Entries of `_Tree.counts`. SEEDS and the next: how many nodes the source's side has, and the sink's.
DEPTH, WORK, STAMP, SEEDS = range(4)
# Columns of a frame: its stretch of branches, the one in hand, and what that one changed.
BEGIN, END, NEXT, OLD_LIMIT, OLD_SEEDS = range(5)
ARC, AMOUNT, OLD_SAFE = range(3)


class _Tree(NamedTuple):
    demand: int
    both_ways: bool
    """The root's branches join terminals, so that they cross a cut in either direction alike."""
    balances: np.ndarray  # int64 [nodes]
    sure: np.ndarray  # int64 [components] a flow keeps to this if it can
    limit: np.ndarray  # int64 [components] the most that it has in this branch
    safe: np.ndarray  # int64 [arcs] earlier branches have dealt with its crossing with less than this
    flow: np.ndarray  # int64 [edges]
    used: np.ndarray  # int64 [room] the arcs of the flow in hand
    seeds: np.ndarray  # int64 [2, DEEPEST + 1]
    queue: np.ndarray  # uint32 [2, nodes]
    mark: np.ndarray  # uint32 [nodes]
    via: np.ndarray  # int64 [nodes]; -1 at a seed
    branches: np.ndarray  # int64 [room, 3]
    frames: np.ndarray  # int64 [DEEPEST, 6]
    mass: np.ndarray  # float64 [DEEPEST + 2] by depth; then the bound so far, and the likeliest branch not followed
    counts: np.ndarray  # int64 [5]


@device
def _room(graph: Graph, tree: _Tree, arc: int, bold: int) -> int:
    component = graph.component[arc >> 1]
    capacity = tree.limit[component] if bold else min(tree.limit[component], tree.sure[component])
    return capacity * graph.two_way[arc >> 1] + tree.flow[arc >> 1] if arc & 1 else capacity - tree.flow[arc >> 1]


@device
def _meet(graph: Graph, tree: _Tree, bold: int) -> tuple[int, int, int]:
    """An arc where the two sides meet; else -1, the side that ran out and its number of nodes."""
    if tree.counts[STAMP] > 2**32 - 4:
        tree.counts[STAMP], tree.mark[:] = 0, 0
    tree.counts[STAMP] += 2
    stamp, near, far = tree.counts[STAMP], tree.counts[SEEDS], tree.counts[SEEDS + 1]
    for side in range(2):
        for place in range(tree.counts[SEEDS + side]):  # the newest first
            node = tree.seeds[side, tree.counts[SEEDS + side] - 1 - place]
            tree.queue[side, place], tree.mark[node], tree.via[node] = node, stamp + side, -1
    side, taken, found, other_taken, other_found = 0, 0, near, 0, far
    while taken < found:
        node, taken = signed(tree.queue[side, taken]), taken + 1
        for entry in range(graph.first[node], graph.first[node + 1]):
            other, arc = graph.neighbour[entry], signed(graph.arc[entry]) ^ side
            tree.counts[WORK] += 1
            if tree.mark[other] != stamp + side and _room(graph, tree, arc, bold) > 0:
                if tree.mark[other] == stamp + 1 - side:
                    return arc, side, found
                tree.mark[other], tree.via[other], tree.queue[side, found], found = stamp + side, arc, other, found + 1
        if taken < found:
            side, taken, found, other_taken, other_found = 1 - side, other_taken, other_found, taken, found
    return -1, side, found


@device
def _open(graph: Graph, bands: Bands, tree: _Tree, notebook: Notebook, end: int) -> int:
    """List the branches of a flow after the first `end`, and return the new end; -1 if it stays unopened."""
    left, touched, bold = tree.demand, 0, 0
    while left and touched + len(tree.mark) <= len(tree.used):
        met, side, found = _meet(graph, tree, bold)
        if met < 0 and bold:
            balance = 0
            for node in tree.queue[side, :found]:
                balance += tree.balances[node]
            if balance:  # two ends of a branch may be parted with all terminals on one side
                note_cut(graph, bands, notebook, tree.queue[side, :found], tree.mark, side, tree.demand)
            break
        bold, first, amount = bold or met < 0, touched, left
        for way in range(2 * (met >= 0)):
            arc = tree.via[graph.head[met]] if way else met
            while arc >= 0:
                amount, tree.used[touched], touched = min(amount, _room(graph, tree, arc, bold)), arc, touched + 1
                arc = tree.via[graph.head[arc ^ 1 ^ way]]
        for arc in tree.used[first:touched]:
            tree.flow[arc >> 1] += -amount if arc & 1 else amount
        left -= amount * (met >= 0)
    opens = left == 0 and end + touched <= len(tree.branches)
    for risky in range(1, -1, -1):  # the likely branches first, since each makes the later ones smaller
        for arc in tree.used[:touched]:
            flow = tree.flow[arc >> 1]
            if flow and (abs(flow) > tree.sure[graph.component[arc >> 1]]) == risky:
                tree.flow[arc >> 1] = 0
                if opens:
                    tree.branches[end, ARC], tree.branches[end, AMOUNT], end = arc & ~1 | (flow < 0), abs(flow), end + 1
    tree.counts[WORK] += 10 + touched
    return end if opens else -1


@device
def _on_side(tree: _Tree, side: int, node: int) -> bool:
    found = False
    for place in range(tree.counts[SEEDS + side]):
        found |= tree.seeds[side, place] == node
    return found


@compiled_when_hot
def _explore(graph: Graph, bands: Bands, tree: _Tree, notebook: Notebook, threshold: float, work: int) -> None:
    """Depth first, until the depth is -1 or the total work reaches `work`."""
    counts, branches = tree.counts, tree.branches
    while counts[DEPTH] >= 0 and counts[WORK] < work:
        depth = counts[DEPTH]
        frame = tree.frames[depth]
        if frame[NEXT] > frame[BEGIN]:  # close the branch before
            arc, amount = branches[frame[NEXT] - 1, ARC], branches[frame[NEXT] - 1, AMOUNT]
            tree.limit[graph.component[arc >> 1]] = frame[OLD_LIMIT]
            counts[SEEDS], counts[SEEDS + 1] = frame[OLD_SEEDS], frame[OLD_SEEDS + 1]
            branches[frame[NEXT] - 1, OLD_SAFE], tree.safe[arc] = tree.safe[arc], max(tree.safe[arc], amount)
            if tree.both_ways and depth == 0:
                tree.safe[arc ^ 1] = amount
        if frame[NEXT] == frame[END]:
            for branch in range(frame[BEGIN], frame[END]):
                tree.safe[branches[branch, ARC]] = branches[branch, OLD_SAFE]
            counts[DEPTH] -= 1
            continue
        arc, amount = branches[frame[NEXT], ARC], branches[frame[NEXT], AMOUNT]
        component, tail, head = signed(graph.component[arc >> 1]), signed(graph.head[arc ^ 1]), signed(graph.head[arc])
        frame[NEXT], frame[OLD_LIMIT], counts[WORK] = frame[NEXT] + 1, tree.limit[component], counts[WORK] + 3
        frame[OLD_SEEDS], frame[OLD_SEEDS + 1] = counts[SEEDS], counts[SEEDS + 1]
        if amount <= tree.safe[arc] or _on_side(tree, signed(1), tail) or _on_side(tree, signed(0), head):
            continue
        share = chance_below(bands, component, amount) / chance_below(bands, component, tree.limit[component] + 1)
        mass, end = tree.mass[depth] * share, -1
        if mass >= threshold and depth + 1 < DEEPEST:
            band = signed(bands.start[component])
            while band + 1 < bands.start[component] + bands.length[component] and bands.low[band + 1] < amount:
                band += 1
            tree.limit[component] = min(amount - 1, bands.high[band])
            for side, node in enumerate((tail, head)):
                if not _on_side(tree, side, node):
                    tree.seeds[side, counts[SEEDS + side]], counts[SEEDS + side] = node, counts[SEEDS + side] + 1
            end = _open(graph, bands, tree, notebook, frame[END])
        if end < 0:
            tree.mass[DEEPEST] += mass
            tree.mass[DEEPEST + 1] = max(tree.mass[DEEPEST + 1], mass * (mass < threshold))
        else:
            below, tree.mass[depth + 1], counts[DEPTH] = tree.frames[depth + 1], mass, depth + 1
            below[BEGIN], below[NEXT], below[END] = frame[END], frame[END], end


class CutTree:
    """Each pass follows less likely branches than the last. Failures that it meets go to the pool."""

    def __init__(self, transport: Transport, base: BaseFlows, pool: Pool, check: Callable[[], None]) -> None:
        self._transport, self._base, self._pool, self._check = transport, base, pool, check
        self._threshold = FIRST_THRESHOLD
        self.bound, self.work = 1.0, 0
        # The pass in hand: its commodity's tree, its cuts, and the last two masses of each commodity that is done.
        self._tree: _Tree | None = None
        self._notebook: Notebook | None = None
        self._masses: list[list[float]] = []

    @property
    def ended(self) -> bool:
        """With several loads it never starts: a cut's demand then depends on which side each is on."""
        transport = self._transport
        applies = transport.problem.spanning or len(transport.posts.node) == 2 * transport.commodities
        return not applies or self._threshold < 1e-290

    @cached_property
    def _sure(self) -> np.ndarray:
        return sure_capacities(self._transport.problem)

    def deepen(self, most_work: float) -> bool:
        """Finish a pass. False if no pass can help, or if the total work reaches `most_work`; it can go on later."""
        if self.ended:
            return False
        problem = self._transport.problem
        self._notebook = self._notebook or make_notebook(problem.components, NOTED_CUTS)
        while len(self._masses) < self._transport.commodities:
            self._check()
            if self.work >= most_work:
                return False
            self._tree = tree = self._tree or self._root(len(self._masses))
            tree.counts[WORK], work = 0, int(min(SLICE_WORK, most_work - self.work + 1))
            _explore(problem.graph, problem.bands, tree, self._notebook, self._threshold, work)
            self.work += int(tree.counts[WORK]) + problem.edges // 4
            if tree.counts[DEPTH] < 0:
                self._masses.append(tree.mass[DEEPEST:].tolist())
                self._tree = None
        self._pool.add(written(self._notebook))
        bounds, likeliest = zip(*self._masses, strict=True)
        self.bound, self._threshold = min(self.bound, math.fsum(bounds)), max(likeliest) / DEEPENING
        self._notebook, self._masses = None, []
        return True

    def _root(self, commodity: int) -> _Tree:
        """Its branches are the base flow's edges."""
        problem, posts, base = self._transport.problem, self._transport.posts, self._base
        nodes, edges, own = problem.nodes, problem.edges, slice(*posts.first[commodity : commodity + 2])
        uses = slice(*base.first[commodity : commodity + 2])
        count, flows = uses.stop - uses.start, base.flow[uses]
        tree = _Tree(
            demand=1 if problem.spanning else abs(int(posts.amount[own][0])),
            both_ways=problem.spanning,
            balances=self._transport.balances(commodity),
            sure=self._sure,
            limit=problem.highest.copy(),
            safe=np.zeros(2 * edges, np.int64),
            flow=np.zeros(edges, np.int64),
            used=np.empty(16 * nodes + 1024, np.int64),
            seeds=np.empty((2, DEEPEST + 1), np.int64),
            queue=np.empty((2, nodes), np.uint32),
            mark=np.zeros(nodes, np.uint32),
            via=np.empty(nodes, np.int64),
            branches=np.empty((count + 4 * edges + 4096, 3), np.int64),
            frames=np.zeros((DEEPEST, 6), np.int64),
            mass=np.zeros(DEEPEST + 2),
            counts=np.zeros(5, np.int64),
        )
        tree.branches[:count, ARC] = 2 * base.edge[uses].astype(np.int64) + (flows < 0)
        tree.branches[:count, AMOUNT] = np.minimum(np.abs(flows), tree.demand)
        tree.frames[0, END], tree.mass[0] = count, 1.0
        if not problem.spanning:
            tree.seeds[:, 0], tree.counts[SEEDS:] = posts.node[own][np.argsort(-posts.amount[own])], 1
        return tree
