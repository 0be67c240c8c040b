"""One thread's walk from a *seed* state down through its descendants, depth first. kernels/trees.cu does the same.

A seed starts from the base flow. A child resumes its parent's flow, and the undo log gives that back for the next
child. All that is reported of a seed, its counted work too, depends on that seed alone.

Most children need no search. One fails if its ancestor's cut is still short. It is served if a *lethal* member has
made up the cut's deficit: one that, tried alone, was enough for the ancestor.
"""

from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.jit.random import subkey, uniform
from gpusplit.core.maxflow.detours import (
    DETOUR_ENTRIES,
    FIRST_DRAW,
    FORCED,
    FORCED_CAPACITY,
    LOGGED,
    SEARCHES,
    STUCK_BEGIN,
    STUCK_END,
    STUCK_STAMP,
    UNLIMITED,
    WORK,
    Scratch,
    Task,
    add_flow,
    capacity_at,
    mend,
    rewind,
    scratch_shapes,
    spill,
)

# More entries of `Scratch.cursor`. LOADED is 1 + the commodity whose base flow is in place. The state at depth
# ANCHOR - 1 listed the overloads that its descendants try again. LEVELS is 1 + the depth of the state to look at next,
# or 0 between seeds. BEGAN is the work before that state, which a GPU has no register to spare for.
COMMODITY, LEVELS, LOADED, ANCHOR, OVERLOADS, EXPLAINER, BEGAN = range(DETOUR_ENTRIES, DETOUR_ENTRIES + 7)
# Then a frame for each depth: the children still to come, and the OWNER, the last state on the way that was searched.
# An owner's frame has the log's length and the first overload that it left, that one's component, and its cut's
# deficit. It watches that cut's degraded members: their number, then for each its component, its capacity and whether
# it is lethal.
FRAMES = DETOUR_ENTRIES + 7
CHILDREN, OWNER, LOG_LENGTH, POSITION, CULPRIT, DEFICIT, WATCHED, WATCH = range(8)
MOST_WATCHED = 10
FRAME = WATCH + 3 * MOST_WATCHED
UNTRIED, LETHAL, HARMLESS = range(3)
FAILS, SERVED, UNDECIDED = -1, -2, -3
# Once a root has so many overloads that cannot be mended, any longer search is left to its children.
PATIENT_UNTIL, PATIENCE = 3, 150
STATE_WORK = 8
# A seed's tallies: whether it fails, its work, its descendants and their work, and the NEW ones among the last.
FAILED, OWN_WORK, DESCENDANTS, THEIR_WORK, FOUND = range(5)
TALLIES = 5
# Its marks have two bits for each state that it could have at the last depth.
FAILING, NEW, MARKS_A_WORD = 1, 2, 16


class Stage(NamedTuple):
    """From seeds at one depth to another. Each seed gets a row of uint32: its tallies if any, then its marks."""

    first: int
    last: int
    tallies: int
    """TALLIES or 0. With them, states short of the leaves are held against the known cuts too."""
    words: int


def log_room(forest: Forest) -> int:
    """A thread whose undo log runs over starts again from the base flow."""
    edges, uses = len(forest.graph.component), int(np.diff(forest.uses.first).max())
    return min(2 * edges, 128 * uses) + min(16 * edges, 4096)


def walk_shapes(forest: Forest) -> list[tuple[int, type]]:
    """The fields of `Scratch`, then the list of overloads."""
    levels, commodities = len(forest.children), len(forest.uses.first) - 1
    shapes = scratch_shapes(forest.graph, FRAMES + FRAME * levels, levels, min(2, commodities), log_room(forest))
    return [*shapes, (max(1, int(np.diff(forest.uses.first).max())), np.uint32)]


@device
def plant(own: Scratch, keys: np.ndarray, commodity: int, row: np.ndarray) -> None:
    """Take a seed in hand: the state with this chain of keys."""
    for depth in range(len(keys)):
        own.keys[depth] = keys[depth]
    for column in range(len(row)):
        row[column] = 0
    own.cursor[COMMODITY], own.cursor[LEVELS] = commodity, len(keys)
    own.cursor[ANCHOR] = own.cursor[EXPLAINER] = own.cursor[SEARCHES] = 0


@device
def _move_on(own: Scratch, stage: Stage, depth: int) -> None:
    cursor = own.cursor
    while depth >= stage.first and cursor[FRAMES + FRAME * depth + CHILDREN] == 0:
        depth -= 1
    cursor[LEVELS] = 0
    if depth >= stage.first:
        cursor[FRAMES + FRAME * depth + CHILDREN] -= 1
        own.keys[depth + 1] = subkey(subkey(own.keys[depth], 1), cursor[FRAMES + FRAME * depth + CHILDREN])
        cursor[LEVELS] = depth + 2


@device
def _restore(forest: Forest, own: Scratch, owner: int) -> bool:
    """Go back to the flow at this depth. False if it must be the base flow instead."""
    cursor, uses, commodity = own.cursor, forest.uses, own.cursor[COMMODITY]
    resumes = 0 <= cursor[ANCHOR] - 1 <= owner
    if not rewind(own, cursor[FRAMES + FRAME * owner + LOG_LENGTH] if resumes else 0):
        resumes, cursor[LOADED], cursor[LOGGED] = False, 0, 0
        for place in range(len(own.flow)):
            own.flow[place] = 0
    if cursor[LOADED] != commodity + 1:
        for use in range(uses.first[max(0, cursor[LOADED] - 1)], uses.first[cursor[LOADED]]):
            own.flow[uses.edge[use]] = 0
        for use in range(uses.first[commodity], uses.first[commodity + 1]):
            own.flow[uses.edge[use]] = uses.flow[use]
        cursor[LOADED] = commodity + 1
    return resumes


@device
def _task(forest: Forest, commodity: int, offset: int, depth: int, patience: int) -> Task:
    nodes = len(forest.graph.first) - 1 if len(forest.uses.distance) else 0
    return Task(offset, depth, forest.uses.distance[commodity * nodes : (commodity + 1) * nodes], patience)


@device
def _at_risk(forest: Forest, key: np.uint64, use: int, end: int) -> int:
    """The next use, or `end`, whose edge the root's draw may have overloaded."""
    uses, place = forest.uses, np.uint64(use)
    while place < np.uint64(end) and uniform(key, FIRST_DRAW + 2 * signed(uses.component[place])) >= uses.risk[place]:
        place += np.uint64(1)
    return signed(place)


@device
def _watch_cut(forest: Forest, own: Scratch, depth: int) -> None:
    """List the stuck side's degraded members; none if they are too many."""
    graph, rungs, cursor, frame = forest.graph, forest.rungs, own.cursor, FRAMES + FRAME * depth
    inwards, deficit, count = cursor[STUCK_STAMP] & 1, 0, 0
    cursor[frame + WATCHED] = 0
    for position in range(cursor[STUCK_BEGIN], cursor[STUCK_END]):
        node = np.uint64(own.queue[np.uint64(position)])
        for entry in range(graph.first[node], graph.first[node + np.uint64(1)]):
            arc = signed(graph.arc[entry]) ^ inwards
            if own.mark[graph.neighbour[entry]] == cursor[STUCK_STAMP] or (arc & 1 and not graph.two_way[arc >> 1]):
                continue
            component = signed(graph.component[arc >> 1])
            capacity = capacity_at(rungs, own, depth, component, UNLIMITED)
            deficit += abs(own.flow[arc >> 1]) - capacity
            if capacity < rungs.low[signed(rungs.start[component]) + signed(rungs.length[component]) - 1]:
                if count == MOST_WATCHED:
                    return
                place, count = frame + WATCH + 3 * count, count + 1
                cursor[place], cursor[place + 1], cursor[place + 2] = component, capacity, UNTRIED
        cursor[WORK] += 2
    cursor[frame + WATCHED], cursor[frame + DEFICIT] = count, deficit


@device
def _by_watch(forest: Forest, own: Scratch, owner: int, depth: int) -> int:
    """FAILS, SERVED or UNDECIDED; or the place of a watched member that decides it if it is lethal."""
    cursor, frame = own.cursor, FRAMES + FRAME * owner
    deficit, verdict = cursor[frame + DEFICIT], UNDECIDED
    left = deficit if cursor[frame + WATCHED] else 0
    for member in range(cursor[frame + WATCHED]):
        place = frame + WATCH + 3 * member
        gain = capacity_at(forest.rungs, own, depth, cursor[place], cursor[place + 1] + deficit) - cursor[place + 1]
        cursor[WORK] += 1 + depth // 2
        left = max(0, left - gain)
        if gain >= deficit and cursor[place + 2] == LETHAL:
            return SERVED
        verdict = place if gain >= deficit and cursor[place + 2] == UNTRIED else verdict
    return FAILS if left else verdict


@device
def _stuck_at(forest: Forest, own: Scratch, overloads: np.ndarray, owner: int, depth: int, leaf: bool) -> bool:
    """Mend the state at `depth`, from the flow at `owner`. If they are the same, it is only a trial."""
    cursor, frame = own.cursor, FRAMES + FRAME * depth
    resumes, stuck = _restore(forest, own, owner), 0
    position, end = forest.uses.first[cursor[COMMODITY]], forest.uses.first[cursor[COMMODITY] + 1]
    if resumes:
        position, end = cursor[FRAMES + FRAME * owner + POSITION], cursor[OVERLOADS]
    elif owner == depth:
        cursor[ANCHOR] = 0
        return True
    cursor[WORK] += 0 if resumes else (end - position) // 4
    while True:
        position = position if resumes else _at_risk(forest, own.keys[0], position, end)
        if position == end:
            break
        edge = signed(overloads[position] if resumes else forest.uses.edge[position])
        task = _task(forest, cursor[COMMODITY], signed(0), depth, PATIENCE if stuck >= PATIENT_UNTIL else UNLIMITED)
        if forest.uses.twin[edge]:
            spill(forest.graph, forest.rungs, own, task, edge, forest.uses.twin)
        if not mend(forest.graph, forest.rungs, own, task, edge):
            if stuck == 0 and owner < depth:
                cursor[frame + CULPRIT] = forest.graph.component[edge]
                if not leaf:
                    _watch_cut(forest, own, depth)
            stuck += 1
            if resumes or leaf:
                break
            overloads[stuck - 1] = edge
        position += 1
    if not resumes:
        position, cursor[ANCHOR], cursor[OVERLOADS] = 0, depth + 1, stuck
    if owner < depth:
        cursor[frame + OWNER], cursor[frame + LOG_LENGTH], cursor[frame + POSITION] = depth, cursor[LOGGED], position
    return stuck > 0


@device
def _fails(forest: Forest, own: Scratch, overloads: np.ndarray, stage: Stage, depth: int) -> bool:
    """Look at the state in hand, and give it children if it fails."""
    cursor, frame = own.cursor, FRAMES + FRAME * depth
    owner = cursor[frame - FRAME + OWNER] if depth > stage.first else -1
    cursor[WORK] += STATE_WORK
    cursor[frame + OWNER] = owner
    verdict = _by_watch(forest, own, owner, depth) if depth > stage.first else UNDECIDED
    while verdict != FAILS and verdict != SERVED:
        if verdict != UNDECIDED:
            cursor[FORCED] = cursor[verdict] + 1
            cursor[FORCED_CAPACITY] = cursor[verdict + 1] + cursor[FRAMES + FRAME * owner + DEFICIT]
        searched = depth if verdict == UNDECIDED else owner
        stuck = _stuck_at(forest, own, overloads, owner, searched, searched == stage.last)
        cursor[FORCED] = 0
        if verdict != UNDECIDED:
            cursor[verdict + 2] = HARMLESS if stuck else LETHAL
        verdict = SERVED if not stuck else FAILS if verdict == UNDECIDED else UNDECIDED
    whole = signed(forest.children[depth])
    children = whole + (uniform(own.keys[depth], 0) < forest.children[depth] - whole)
    cursor[frame + CHILDREN] = children * (verdict == FAILS and depth < stage.last)
    return verdict == FAILS


@device
def _explained(forest: Forest, own: Scratch, depth: int) -> bool:
    """Whether a known cut is short. First come the one that explained the last leaf, and two of the stuck edge's."""
    known, rungs = forest.known, forest.rungs
    culprit = own.cursor[FRAMES + FRAME * own.cursor[FRAMES + FRAME * depth + OWNER] + CULPRIT]
    for turn in range(-3 if len(known.demand) else 0, len(known.demand)):
        cut = turn if turn >= 0 else own.cursor[EXPLAINER] if turn == -3 else forest.likeliest[2 * culprit + turn + 2]
        left, member = known.demand[cut], known.first[cut]
        while left > 0 and member < known.first[cut + 1]:
            component, times = known.component[member], known.times[member]
            lowest, enough = rungs.low[rungs.start[component]], left if times == 1 else (left + times - 1) // times
            left -= times * min(enough, capacity_at(rungs, own, depth, component, lowest + enough) - lowest)
            member += 1
        own.cursor[WORK] += member - known.first[cut]
        if left > 0:
            own.cursor[EXPLAINER] = cut
            return True
    return False


@device
def _counted_before(forest: Forest, own: Scratch, depth: int) -> bool:
    """Whether an earlier commodity fails too: its walk has then met this same leaf."""
    uses, offset, logged = forest.uses, len(forest.graph.component), own.cursor[LOGGED]
    for commodity in range(own.cursor[COMMODITY]):
        use, end = uses.first[commodity], uses.first[commodity + 1]
        task = _task(forest, commodity, offset, depth, UNLIMITED)
        own.cursor[WORK] += end - use
        for each in range(use, end):
            add_flow(own, offset + signed(uses.edge[each]), uses.flow[each])
        while use < end and mend(forest.graph, forest.rungs, own, task, signed(uses.edge[use])):
            use = _at_risk(forest, own.keys[0], use + 1, end)
        if not rewind(own, logged):
            for place in range(offset, 2 * offset):
                own.flow[place] = 0
        if use < end:
            return True
    return False


@device
def _position(forest: Forest, own: Scratch, stage: Stage) -> int:
    """Of the state in hand among the seed's marks. Its digits are the numbers of the children on the way."""
    position = 0
    for depth in range(stage.first, stage.last):
        whole = signed(forest.children[depth])
        position = position * (whole + (forest.children[depth] > whole)) + own.cursor[FRAMES + FRAME * depth + CHILDREN]
    return position


@device
def _arrive(forest: Forest, own: Scratch, stage: Stage, row: np.ndarray) -> None:
    """A state that fails at the last depth is NEW if no known cut explains it, and no earlier commodity counted it."""
    cursor, leaf = own.cursor, stage.last == len(forest.children) - 1
    cursor[BEGAN] = cursor[WORK]
    new = (leaf or stage.tallies > 0) and not _explained(forest, own, stage.last)
    new = new and not (leaf and _counted_before(forest, own, stage.last))
    if stage.words:
        position = _position(forest, own, stage)
        row[stage.tallies + position // MARKS_A_WORD] |= (FAILING + NEW * new) << 2 * (position % MARKS_A_WORD)
    if stage.tallies:
        row[FOUND] += new
        row[OWN_WORK if stage.first == stage.last else THEIR_WORK] += leaf * (cursor[WORK] - cursor[BEGAN])


@device
def descend(forest: Forest, own: Scratch, overloads: np.ndarray, stage: Stage, row: np.ndarray, work: int) -> None:
    """Go on with the seed in hand, until it is done or the total work reaches `work`."""
    cursor = own.cursor
    while cursor[LEVELS] and cursor[WORK] < work:
        cursor[BEGAN] = cursor[WORK]
        failing, depth = _fails(forest, own, overloads, stage, cursor[LEVELS] - 1), cursor[LEVELS] - 1
        if stage.tallies:
            row[FAILED if depth == stage.first else DESCENDANTS] += failing or depth > stage.first
            row[OWN_WORK if depth == stage.first else THEIR_WORK] += cursor[WORK] - cursor[BEGAN]
        if failing and depth == stage.last and stage.tallies + stage.words:
            _arrive(forest, own, stage, row)
        _move_on(own, stage, cursor[LEVELS] - 1)
