"""One pilot: what its trees cost and how many states fail, level by level, and the cuts that the pool lacks.

Back ends report a seed alike, so a pilot may run anywhere and the plan is still the same.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from gpusplit.algorithms.cutsets.lists import CutList, make_notebook, written
from gpusplit.algorithms.depth_first.cpu import CpuWalker
from gpusplit.algorithms.depth_first.seeds import NOTHING, Examine, Job, Seeds, Step, in_stages
from gpusplit.algorithms.depth_first.trees import (
    DESCENDANTS,
    FAILED,
    FAILING,
    FOUND,
    NEW,
    OWN_WORK,
    TALLIES,
    THEIR_WORK,
    Stage,
)

# More columns of a stage's sums.
SEEDS, ARRIVED = TALLIES, TALLIES + 1
MOST_FINDS = 2000
# Finding the cuts of new states gets this share of the pilot's work, or as much again while that is small.
NOTING_SHARE, LEAST_NOTING_WORK = 0.02, 600_000
# With few states, a stage is taken to be like the one before, as if it had so many more.
LIKE_BEFORE = 4
# Where fewer states than this fail, those that a known cut explains hide little, and so many of them are followed.
UNCOMMON, MOST_EXPLAINED = 0.1, 200


class _TooDear(Exception):
    pass


def _one_tree_after_another(step: Step) -> Seeds:
    """Some NEW states. Those of one tree mostly share a cut, so each tree's first comes before any second."""
    seed, position = step.marked(NEW)
    tree = step.seeds.tree[seed]
    order = np.argsort(tree, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(tree[order], tree[order])
    chosen = order[np.argsort(rank, kind="stable")[:MOST_FINDS]]
    return step.states(seed[chosen], position[chosen])


class Pilot:
    """Runs at once. It stops short, and is not `finished`, before a stage that would take it past `most_work`."""

    def __init__(self, walker: CpuWalker, job: Job, examine: Examine, most_work: float) -> None:
        self._walker, self.work, self.finished = walker, 0.0, False
        self._sums: dict[Stage, np.ndarray] = defaultdict(lambda: np.zeros(TALLIES + 2))
        self._finds: dict[int, Seeds] = {}
        self._seed_work, self._trees = 0.0, job.trees

        def affordably(stage: Stage, seeds: Seeds) -> np.ndarray:
            if self.work + self._seed_work * len(seeds.tree) > most_work:
                raise _TooDear
            return examine(stage, seeds)

        with contextlib.suppress(_TooDear):
            in_stages(walker.forest, job, affordably, self._follow, tallied=True)
            self.finished = True

    def _follow(self, step: Step) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, weight, last, children = step.rows, step.seeds.weight, step.stage.last, self._walker.forest.children
        arrived = np.bitwise_count(rows[:, TALLIES:] & np.uint32(0x55555555 * FAILING)).sum(axis=1)
        columns = np.column_stack([rows[:, :TALLIES], np.ones(len(rows)), arrived])
        self._sums[step.stage] += (columns * weight[:, None]).sum(axis=0)
        work = float(rows[:, [OWN_WORK, THEIR_WORK]].sum(dtype=np.int64))
        self.work, self._seed_work = self.work + work, work / len(rows)
        if rows[:, FOUND].any() and last not in self._finds:
            self._finds[last] = _one_tree_after_another(step)
        if last == len(children) - 1:
            return NOTHING
        seed, position = step.marked(FAILING)
        factor, explained = np.ones(len(seed)), np.flatnonzero(~step.bears(NEW, seed, position))
        if self._sums[step.stage][ARRIVED] < UNCOMMON * self._trees * math.prod(children[:last].tolist()):
            kept = explained[:: math.ceil(len(explained) / MOST_EXPLAINED) or 1]
            factor[explained], factor[kept] = 0, len(explained) / max(1, len(kept))
        return seed[factor > 0], position[factor > 0], factor[factor > 0]

    @property
    def _roots(self) -> np.ndarray:
        return next(iter(self._sums.values()))

    @property
    def root_work(self) -> float:
        """For each commodity."""
        return self._roots[OWN_WORK] / self._roots[SEEDS]

    @property
    def leaves(self) -> float:
        """Those that no known cut explains."""
        last = len(self._walker.forest.children) - 1
        return sum(float(sums[FOUND]) for stage, sums in self._sums.items() if stage.last == last)

    def by_level(self, child_work: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Some levels, from the first to the last; how many states failed there; and the work of a child of those.

        `child_work` is a guess for the first.
        """
        failing, middles, work = {len(self._walker.forest.children) - 1: 0.0, 0: self._roots[FAILED]}, [], []
        for stage, sums in sorted(self._sums.items()):
            failing[stage.last] = sums[ARRIVED]
            child_work = (sums[THEIR_WORK] + LIKE_BEFORE * child_work) / (sums[DESCENDANTS] + LIKE_BEFORE)
            middles.append((stage.first + stage.last - 1) / 2)
            work.append(child_work)
        levels, counts = np.array(sorted(failing.items())).T
        return levels.astype(int), counts, np.exp(np.interp(levels, middles, np.log(work)))

    def cuts(self, check: Callable[[], None]) -> CutList:
        """Of NEW states, the deepest first: the later a cut is still short, the likelier it is."""
        notebook = make_notebook(len(self._walker.forest.rungs.start), sum(len(f.tree) for f in self._finds.values()))
        left = max(NOTING_SHARE * self.work, min(self.work, LEAST_NOTING_WORK))
        for depth in sorted(self._finds, reverse=True):
            share = 1 if depth == min(self._finds) else 0.5
            left -= self._walker.note_cuts(self._finds[depth], notebook, check, max(1.0, share * left))
        return written(notebook)
