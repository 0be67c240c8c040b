"""The failed states that no known cut explains, and an error term for the failure modes that they may have missed."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.known import Known
from gpusplit.algorithms.depth_first.cpu import CpuWalker
from gpusplit.algorithms.depth_first.planning import OFTEN, Plan, Planner
from gpusplit.algorithms.depth_first.seeds import NOTHING, Job, Step, in_stages
from gpusplit.algorithms.depth_first.trees import FAILING, NEW
from gpusplit.backends import offloading
from gpusplit.backends.host import host_backend
from gpusplit.backends.placement import Placement
from gpusplit.core.jit.random import subkeys
from gpusplit.core.montecarlo.batches import side_by_side
from gpusplit.core.montecarlo.run import Run
from gpusplit.estimators.failed_states.by_splitting import SplittingSampler
from gpusplit.estimators.failed_states.states import leaf_states, lots
from gpusplit.estimators.failed_states.strata import Lot

# Where states are sampled plainly: so many for each unit of tolerated error, within this work.
PLAIN_STATES, MOST_PLAIN_WORK = 2.0, 200_000_000


class Leaves(NamedTuple):
    """States at time 1."""

    keys: np.ndarray  # uint64 [leaves, levels] the chain of random keys that gives a tree's leaf; or just one key
    replication: np.ndarray  # int64 [leaves], ascending
    weight: np.ndarray  # float64 [leaves]
    capacities: np.ndarray | None = None  # [leaves, components], if the keys do not give them


def _thinned(replication: np.ndarray, most: int, stream: np.uint64) -> tuple[np.ndarray, np.ndarray]:
    """At most so many random leaves of each replication, in its order, and the factors that make up for the others."""
    shuffled = np.random.default_rng(int(stream)).permutation(len(replication))
    order, counts = shuffled[np.argsort(replication[shuffled], kind="stable")], np.bincount(replication)
    kept = order[np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts) < most]
    return kept, np.maximum(1.0, counts / most)[replication[kept]]


class Survey:
    """By depth-first trees, or where those are too expensive by splitting. Its pilots run at once, and add known cuts.

    A caller with searches of its own turns `search` off.
    """

    def __init__(self, known: Known, run: Run, search: bool = True) -> None:
        self._known, placement = known, Placement(run, "trees")
        planner = Planner(known, run, partial(offloading.for_pilot, placement), hasty=not search)
        try:
            plan = self._plain(planner) if planner.failing_share() >= OFTEN else planner.prepare()
        finally:
            placement.release()
        self._splitting: SplittingSampler | None = None
        self.estimate, self.root_work = planner.estimate, planner.scout(1.0).root_work
        if plan:
            self.plan, self._forest = plan, planner.tempering.forest(plan.times[0], plan.children, known.pool.cuts)
        else:
            self._splitting = SplittingSampler(known, run, search)
            self.plan, self.estimate = self._splitting.plan, self._splitting.estimate

    def _plain(self, planner: Planner) -> Plan:
        work = planner.scout(1.0).root_work
        self._known.pool.keep_first(0)
        states = min(MOST_PLAIN_WORK / work, PLAIN_STATES / max(self._known.tolerance(OFTEN), 1e-300))
        return Plan(np.ones(1), np.array([states]), states * work, states)

    def least_trees(self, leaves: int) -> int:
        """For a replication that is to have about so many leaves. A trajectory of splitting counts as a tree."""
        if self._splitting:
            return self._splitting.full_effort * self._splitting.matters
        return 2 * leaves * (len(self.plan.times) == 1)

    def trees_for(self, work: float, least: float, most: float) -> int:
        """As many as that work buys, between these shares of the plan's."""
        return math.ceil(self.plan.states[0] * min(most, max(least, work / self.plan.work)))

    def unseen(self, trees: int) -> float:
        """A standard error for the failure modes that so many trees may not have met."""
        if self._splitting and self._splitting.is_blind:
            return self.estimate
        return self.plan.unseen(trees / self.plan.states[0])

    def walk(self, run: Run, stream: np.uint64, replications: int, trees: int, most: int) -> Leaves:
        """Replications of so many trees. One with more than `most` leaves is thinned, without bias."""
        if self._splitting:
            return self._split(self._splitting, run, stream, replications, trees, most)
        forest, plan, found = self._forest, self.plan, [(np.zeros((0, len(self.plan.times)), np.uint64), NOTHING[0])]

        def follow(step: Step) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            if step.stage.last < len(forest.children) - 1:
                seed, position = step.marked(FAILING)
                return seed, position, np.ones(len(seed))
            leaves = step.states(*step.marked(NEW))
            found.append((leaves.keys, leaves.tree // trees))
            return NOTHING

        job, placement = Job(stream, 0, replications * trees), Placement(run, "trees")
        walker, work = CpuWalker(forest, self._known.rest.problem), plan.work * job.trees / plan.states[0]
        try:
            in_stages(forest, job, offloading.for_pilot(placement, walker, work), follow, tallied=True)
        finally:
            placement.release()
        keys, replication = (np.concatenate(parts) for parts in zip(*found, strict=True))
        kept, factor = _thinned(replication, most, stream)
        return Leaves(keys[kept], replication[kept], factor * (plan.states[0] / plan.states[-1] / trees))

    def _split(
        self, sampler: SplittingSampler, run: Run, stream: np.uint64, replications: int, effort: int, most: int
    ) -> Leaves:
        """A replication with more than the full effort is made of several runs."""
        runs, components = math.ceil(effort / sampler.full_effort), self._known.rest.problem.components
        simulator = sampler.simulator(math.ceil(effort / runs), f"survey {stream}").twin(host_backend(run), run.check)

        def one_run(number: int) -> tuple[np.ndarray, ...]:
            found = sampler.unexplained(simulator, number, 1)
            kept, factor = _thinned(found.replication, most, np.uint64(int(subkeys(stream, number))))
            capacities = simulator.tables.capacities(found.states[kept])[:, :components].astype(found.states.dtype)
            return np.full(len(kept), number // runs), found.weight[kept] * factor / runs, capacities

        parts = side_by_side(one_run, replications * runs, run)
        replication, weight, capacities = map(np.concatenate, zip(*parts, strict=True))
        kept, factor = _thinned(replication, most, stream)
        keys = subkeys(stream, replications * runs + np.arange(len(kept)))[:, None]
        return Leaves(keys, replication[kept], weight[kept] * factor, capacities[kept])

    def states(self, leaves: Leaves, first: int, count: int) -> Iterator[Lot]:
        """Of these replications, counted from the first."""
        rest, (start, end) = self._known.rest, np.searchsorted(leaves.replication, [first, first + count])
        for lot in lots(end - start, rest.problem.components):
            own = slice(start + lot.start, start + lot.stop)
            if leaves.capacities is None:
                states = leaf_states(self._forest, leaves.keys[own], rest.scale)
            else:
                states = leaves.capacities[own].astype(np.int64)
            yield Lot(leaves.replication[own] - first, leaves.weight[own], leaves.keys[own, -1], states)
