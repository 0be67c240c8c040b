"""Walking trees on the CPU: whole, or a stage at a time. It also finds the cuts of states that fail."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.lists import Notebook, make_notebook, note_cut
from gpusplit.algorithms.depth_first import trees
from gpusplit.algorithms.depth_first.seeds import Examine, Job, Seeds, roots
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.depth_first.trees import FOUND, LEVELS, TALLIES, Stage
from gpusplit.core.jit.compiler import compiled_in_place, device, signed
from gpusplit.core.maxflow.detours import STUCK_BEGIN, STUCK_END, STUCK_STAMP, WORK, Scratch
from gpusplit.core.montecarlo.batches import side_by_side
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.laws import Bands
from gpusplit.core.problem.problem import Graph, Problem

# Work is counted in arcs looked at; a core does about this much in a second.
WORK_A_SECOND = 60_000_000
# A stage goes to threads in parts, if its job has so much work for each.
PART_WORK, PARTS_A_THREAD = 500_000, 8
# Between two looks at the clock.
SLICE_WORK = 5_000_000


class _Notes(NamedTuple):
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
    forest: Forest, own: Scratch, overloads: np.ndarray, stage: Stage, seeds: Seeds, rows: np.ndarray, notes: _Notes,
    seed: int, work: int,
) -> int:  # fmt: skip
    """From this seed on, until the total work reaches `work`. Returns the first that is not done."""
    cursor = own.cursor
    while seed < len(rows) and cursor[WORK] < work:
        if not cursor[LEVELS]:
            trees.plant(own, seeds.keys[seed], signed(seeds.commodity[seed]), rows[seed])
        trees.descend(forest, own, overloads, stage, rows[seed], work)
        if len(notes.notebook.place):
            side = own.queue[cursor[STUCK_BEGIN] : cursor[STUCK_END]]
            demand = min(notes.ceiling, _stuck_demand(forest.graph, own, side))
            note_cut(forest.graph, notes.bands, notes.notebook, side, own.mark, cursor[STUCK_STAMP] & 1, demand)
        seed += not cursor[LEVELS]
    return seed


class CpuWalker:
    """Threads may share it: each borrows a scratch."""

    def __init__(self, forest: Forest, problem: Problem) -> None:
        self.forest, self._notes = forest, _Notes(make_notebook(0, 0), problem.bands, int(problem.demands.max()))
        self._shapes = trees.walk_shapes(forest)
        self._idle: list[list[np.ndarray]] = []

    @contextlib.contextmanager
    def _borrow(self) -> Iterator[list[np.ndarray]]:
        try:
            arrays = self._idle.pop()
        except IndexError:
            arrays = [np.zeros(*shape) for shape in self._shapes]
        yield arrays
        self._idle.append(arrays)

    def _rows(
        self, stage: Stage, seeds: Seeds, check: Callable[[], None], most_work: float, notes: _Notes
    ) -> tuple[np.ndarray, int]:
        rows, done = np.empty((len(seeds.tree), stage.tallies + stage.words), np.uint32), 0
        with self._borrow() as arrays:
            own = Scratch(*arrays[:-1])
            own.cursor[WORK] = own.cursor[LEVELS] = 0
            while done < len(rows) and own.cursor[WORK] + 1 <= most_work:
                check()
                work = int(min(most_work, own.cursor[WORK] + SLICE_WORK))
                done = _walk(self.forest, own, arrays[-1], stage, seeds, rows, notes, done, work)
            return rows[: done + bool(own.cursor[LEVELS])], int(own.cursor[WORK])

    def examine(self, stage: Stage, seeds: Seeds, check: Callable[[], None], most_work: float = math.inf) -> np.ndarray:
        """The seeds' rows; only the first ones, and the last of them unfinished, if `most_work` runs out."""
        return self._rows(stage, seeds, check, most_work, self._notes)[0]

    def on_threads(self, run: Run, work: float) -> Examine:
        """For the stages of a job with about this much work in all."""
        most = 1 if run.threads == 1 else max(1, min(PARTS_A_THREAD * run.threads, int(work / PART_WORK)))

        def examine(stage: Stage, seeds: Seeds) -> np.ndarray:
            count = len(seeds.tree)
            parts = min(most, count)
            shares = [seeds.chosen(slice(count * part // parts, count * (part + 1) // parts)) for part in range(parts)]
            return np.concatenate(side_by_side(lambda part: self.examine(stage, shares[part], run.check), parts, run))

        return examine

    def note_cuts(self, failing: Seeds, notebook: Notebook, check: Callable[[], None], most_work: float) -> int:
        """Write down a short cut of each state, as far as the work allows. Returns the work done."""
        depth = failing.keys.shape[1] - 1
        return self._rows(
            Stage(depth, depth, 0, 0), failing, check, most_work, self._notes._replace(notebook=notebook)
        )[1]

    def walk(self, job: Job, groups: int, check: Callable[[], None]) -> np.ndarray:
        """int64 [groups]: the leaves that no known cut explains, in equal runs of trees."""
        whole, counts = Stage(0, len(self.forest.children) - 1, TALLIES, 0), np.zeros(groups, np.int64)
        for seeds in roots(self.forest, job):
            found = self.examine(whole, seeds, check)[:, FOUND]
            counts += np.bincount(seeds.tree * groups // job.trees, found, groups).astype(np.int64)
        return counts
