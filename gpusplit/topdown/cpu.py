"""Walking trees on the CPU. A pilot also tallies each level, and notes the cuts that it meets."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusplit.compiling.jit import compiled_in_place, device, signed
from gpusplit.cuts.lists import Notebook, make_notebook, note_cut
from gpusplit.flows.detours import STUCK_BEGIN, STUCK_END, STUCK_STAMP, WORK, Scratch
from gpusplit.problem.laws import Bands
from gpusplit.problem.problem import Graph, Problem
from gpusplit.topdown import trees
from gpusplit.topdown.tables import Forest
from gpusplit.topdown.trees import Job

# Between two looks at the clock.
SLICE_WORK = 5_000_000
SEEN, FAILING, SPENT = range(3)


class Log(NamedTuple):
    tally: np.ndarray  # int64 [3, levels]
    notebook: Notebook
    bands: Bands
    ceiling: int


@device
def _stuck_demand(graph: Graph, own: Scratch, side: np.ndarray) -> int:
    """What the stuck side must send, or receive: the flow across its border."""
    total = 0
    for node in side:
        for entry in range(graph.first[node], graph.first[node + 1]):
            arc = signed(graph.arc[entry])
            if own.mark[graph.neighbour[entry]] != own.mark[node]:
                total += -own.flow[arc >> 1] if arc & 1 else own.flow[arc >> 1]
    return abs(total)


@compiled_in_place
def _walk(
    forest: Forest, own: Scratch, overloads: np.ndarray, job: Job, counts: np.ndarray, log: Log, work: int
) -> bool:
    """Until the total work reaches `work`. Returns whether the job is done."""
    cursor, last, depth, again = own.cursor, len(forest.children) - 1, 0, False
    while cursor[WORK] < work or again:
        depth, before = depth if again else trees.next_state(forest, own, job, 0), cursor[WORK]
        if depth < 0:
            return True
        failing = trees.fails(forest, own, overloads, depth, not again)
        log.tally[SEEN, depth] += not again
        log.tally[FAILING, depth] += failing and not again
        new = failing and (depth < last or again or not trees.explained(forest, own, depth))
        owner, noted = cursor[trees.FRAMES + trees.FRAME * depth + trees.OWNER], new and len(log.notebook.place) > 0
        # A root mends on past its cut, and a leaf may have needed no search: they are searched again, for the cut.
        again = noted and owner < depth and (depth == last or owner == 0)
        if noted and owner == depth and (depth == last or depth >= cursor[trees.ANCHOR]):
            side = own.queue[cursor[STUCK_BEGIN] : cursor[STUCK_END]]
            demand = min(log.ceiling, _stuck_demand(forest.graph, own, side))
            note_cut(forest.graph, log.bands, log.notebook, side, own.mark, cursor[STUCK_STAMP] & 1, demand)
        if new and depth == last and not again and not trees.counted_before(forest, own, depth):
            counts[(cursor[trees.TREES] - 1) * len(counts) // job.trees] += 1
        log.tally[SPENT, depth] += cursor[WORK] - before
    return False


class CpuWalker:
    """Threads may share it: each borrows a scratch."""

    def __init__(self, forest: Forest, problem: Problem, log_room: int = 0) -> None:
        self.forest, self._problem = forest, problem
        self._shapes = trees.walk_shapes(forest, log_room or 8 * problem.edges + 4096)
        self._idle: list[list[np.ndarray]] = []

    def make_log(self, cuts: int = 0) -> Log:
        problem, tally = self._problem, np.zeros((3, len(self.forest.children)), np.int64)
        return Log(tally, make_notebook(problem.components, cuts), problem.bands, int(problem.demands.max()))

    def walk(
        self, job: Job, groups: int, check: Callable[[], None], log: Log | None = None, most_work: float = math.inf
    ) -> np.ndarray:
        """int64 [groups]: the leaves that no known cut explains, in equal runs of trees."""
        try:
            arrays = self._idle.pop()
        except IndexError:
            arrays = [np.zeros(*shape) for shape in self._shapes]
        own, counts, log = Scratch(*arrays[:-1]), np.zeros(groups, np.int64), log or self.make_log()
        own.cursor[[WORK, trees.COMMODITY, trees.TREES, trees.LEVELS]] = 0
        while own.cursor[WORK] + 1 <= most_work:
            check()
            if _walk(
                self.forest, own, arrays[-1], job, counts, log, int(min(most_work, own.cursor[WORK] + SLICE_WORK))
            ):
                break
        self._idle.append(arrays)
        return counts
