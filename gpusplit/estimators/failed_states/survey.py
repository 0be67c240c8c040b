"""The failed states that no known cut explains, as leaves of trees, and the allowance for what those cannot see."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.known import Known
from gpusplit.algorithms.cutsets.lists import with_others_at_top
from gpusplit.algorithms.depth_first.choosing import OFTEN, Choice, Chooser
from gpusplit.algorithms.depth_first.cpu import CpuWalker
from gpusplit.algorithms.depth_first.planning import Plan
from gpusplit.algorithms.depth_first.seeds import NOTHING, Job, Seeds, Step, in_stages
from gpusplit.algorithms.depth_first.trees import NEW, Stage
from gpusplit.backends import offloading
from gpusplit.backends.placement import Placement
from gpusplit.core.montecarlo.run import Run
from gpusplit.estimators.failed_states.states import leaf_states, lots
from gpusplit.estimators.failed_states.strata import Lot

# Where states are sampled plainly: so many for each unit of tolerated error, within this work.
PLAIN_STATES, MOST_PLAIN_WORK = 2.0, 200_000_000


class Leaves(NamedTuple):
    keys: np.ndarray  # uint64 [leaves, levels]
    replication: np.ndarray  # int64 [leaves], ascending
    weight: np.ndarray  # float64 [leaves]


class Survey:
    """It runs its pilots at once, which add to the pool."""

    def __init__(self, known: Known, run: Run, choose: Callable[[Chooser], Choice | None] = Chooser.choose) -> None:
        self._known, placement = known, Placement(run, "trees")
        chooser = Chooser(known, run, partial(offloading.for_pilot, placement))
        try:
            often = chooser.failing_share() >= OFTEN
            planner, self.plan, self._allowance = (None if often else choose(chooser)) or self._plain(chooser, often)
        finally:
            placement.release()
        self.estimate, self.root_work = planner.estimate, chooser.planner.scout(1.0).root_work
        problem, tempering = known.rest.problem, planner.tempering
        lasting = with_others_at_top(known.pool.cuts, tempering.settled, problem.highest - problem.lowest)
        self._forest, self._early = (
            tempering.forest(self.plan.times[0], self.plan.children, cuts) for cuts in (known.pool.cuts, lasting)
        )
        """The second knows only cuts that, once short, stay so: such a state needs no children."""

    def _plain(self, chooser: Chooser, often: bool) -> Choice:
        known, work = self._known, chooser.planner.scout(1.0).root_work
        if often:
            known.pool.keep_first(0, np.zeros(known.rest.problem.components, bool))
        tolerance = known.tolerance(OFTEN if often else chooser.planner.estimate)
        states = min(MOST_PLAIN_WORK / work, PLAIN_STATES / max(tolerance, 1e-300))
        return Choice(chooser.planner, Plan(np.ones(1), np.array([states]), states * work, states), 0.0)

    def trees_for(self, work: float, least: float, most: float) -> int:
        """As many as that work buys, between these shares of the plan's."""
        return math.ceil(self.plan.states[0] * min(most, max(least, work / self.plan.work)))

    def unseen(self, trees: int) -> float:
        """A standard error for the ways of failing that so many trees may not have met."""
        return math.hypot(self.plan.unseen(trees / self.plan.states[0]), self._allowance)

    def walk(self, run: Run, stream: np.uint64, replications: int, trees: int, most: int) -> Leaves:
        """Replications of so many trees. One with more than `most` leaves is thinned, without bias."""
        forest, plan, found = self._forest, self.plan, [(np.zeros((0, len(self.plan.times)), np.uint64), NOTHING[0])]

        def follow(step: Step) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            if step.stage.last < len(forest.children) - 1:
                seed, position = step.marked(NEW)
                return seed, position, np.ones(len(seed))
            leaves = step.states(*step.marked(NEW))
            found.append((leaves.keys, leaves.tree // trees))
            return NOTHING

        job = Job(stream, 0, replications * trees)
        placement, work = Placement(run, "trees"), plan.work * job.trees / plan.states[0]
        late, early = (
            offloading.for_pilot(placement, CpuWalker(each, self._known.rest.problem), work)
            for each in (forest, self._early)
        )

        def examine(stage: Stage, seeds: Seeds) -> np.ndarray:
            return (early if stage.last < len(forest.children) - 1 else late)(stage, seeds)

        try:
            in_stages(forest, job, examine, follow, tallied=True)
        finally:
            placement.release()
        keys, replication = (np.concatenate(parts) for parts in zip(*found, strict=True))
        shuffled = np.random.default_rng(int(stream)).permutation(len(keys))
        order = shuffled[np.argsort(replication[shuffled], kind="stable")]
        counts = np.bincount(replication, minlength=replications)
        kept = order[np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts) < most]
        weight = np.maximum(1.0, counts / most) * (plan.states[0] / plan.states[-1] / trees)
        return Leaves(keys[kept], replication[kept], weight[replication[kept]])

    def states(self, leaves: Leaves, first: int, count: int) -> Iterator[Lot]:
        """Of these replications, counted from the first."""
        start, end = np.searchsorted(leaves.replication, [first, first + count])
        keys, replication, weight = (field[start:end] for field in leaves)
        for lot in lots(len(keys), self._known.rest.problem.components):
            yield Lot(
                replication[lot] - first,
                weight[lot],
                keys[lot, -1],
                leaf_states(self._forest, keys[lot], self._known.rest.scale),
            )
