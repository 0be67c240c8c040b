"""The failures that no known cut explains, by splitting with class clocks and moves.

It takes over where wide cuts make the depth-first trees too expensive. It sees failure modes that are made of very many
cuts, which no search can. It may lose a narrow cut among the components of a wide one, which searches find with ease.
So both are run. The cuts that either meets join the known ones, and the members of the narrow ones are kept out of the
wide cuts' classes, so that splitting sees their relatives too.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.known import Known
from gpusplit.algorithms.cutsets.lists import any_violated, chosen_cuts, joined_cuts, no_cuts
from gpusplit.algorithms.cutsets.pool import MOST_NARROW
from gpusplit.algorithms.depth_first.cpu import WORK_A_SECOND
from gpusplit.algorithms.depth_first.planning import ERRORS, HITS, UNSEEN_SHARE, Plan
from gpusplit.algorithms.fixed_effort.class_clocks import ClassClocks
from gpusplit.algorithms.fixed_effort.levels import Simulator, whole_groups
from gpusplit.algorithms.fixed_effort.planning import Splitter
from gpusplit.algorithms.fixed_effort.protocol import Population
from gpusplit.algorithms.fixed_effort.violated_cuts import violated_cuts
from gpusplit.backends.host import host_backend
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.summary import SMALLEST_CERTAIN

# The clocks are planned again while narrow cuts with new members turn up. The least likely of those cuts are passed
# over, as far as the first of these shares of the tolerated error that leaves their members few.
MOST_PLANS, NEGLECTED_SHARES = 5, (0.0, 0.02, 0.5)
# Trial replications feed their cuts to the list, until what it leaves out stops falling to this share of the last.
MOST_TRIALS, STILL_FALLING, CUTS_A_TRIAL = 5, 0.6, 200
# The least likely cuts are left to the sampler, as long as they sum to less than this share of the tolerated error.
DROPPED_SHARE = 0.02
# Splitting has lost a failure mode if it finds less than this share of the probability of the known cuts.
SEEN_SHARE = 0.2
# One trajectory's level and move, for each edge, in the units of the trees' counted work.
WORK_AN_EDGE = 1.5e-8 * WORK_A_SECOND
# For the same relative error, sampling the known cuts' union may take about this share of what splitting would. It is
# small, since the union gets only a part of the tolerated error, and its last cuts take little off the remainder.
UNION_WORK_SHARE = 0.03


class Unexplained(NamedTuple):
    """Within a replication, the sum of weight * f(state) is unbiased for E[f; it fails by no known cut]."""

    replication: np.ndarray  # int64 [states], ascending from 0
    weight: np.ndarray  # float64 [states]
    states: np.ndarray  # word [states, rows], as the trajectories hold them
    total: np.ndarray  # float64 [replications] the unreliability by splitting alone, known cuts and all


class SplittingSampler:
    """Runs its pilots at once. They, and with `search` further searches, add to the known cuts."""

    def __init__(self, known: Known, run: Run, search: bool = True) -> None:
        self._known, pool, problem = known, known.pool, known.rest.as_problem()
        self._splitter = Splitter(problem, run, host_backend(run), guide=False, finish=False, clock="gradual")
        clocks = ClassClocks(self._splitter, pool.trial().mass)
        self.estimate = max(clocks.estimate, pool.trial().mass)
        """A rough unreliability, single outages aside."""
        self.outside = math.inf
        """Roughly the part of that which no known cut explains."""
        run.pilot_estimate = known.failing + known.working * self.estimate
        known.raise_floor(self.estimate)
        settled = not search or known.search_until_settled(self.estimate)
        self.estimate, apart = max(self.estimate, pool.trial().mass), np.zeros(problem.components, bool)
        for attempt in range(MOST_PLANS):
            self._levels = clocks.plan()
            self._explore(attempt)
            narrow = self._narrow_members(clocks.classes > 0)
            if attempt == MOST_PLANS - 1 or not (narrow & ~apart & (clocks.classes > 0)).any():
                break
            apart |= narrow
            clocks = ClassClocks(self._splitter, self.estimate, apart)
        seen = self._measure_the_remainder()
        self.is_blind = not settled and seen < SEEN_SHARE * pool.trial().mass
        """Whether the searches keep finding cuts of a kind that splitting does not meet."""
        self.estimate = min(1.0, max(pool.trial().mass + self.outside, self.estimate / 4, SMALLEST_CERTAIN))
        self.plan = self._least_plan(clocks.masses(self._levels))
        """In the terms of the trees: enough trajectories, in all, that no failure mode which matters goes unseen."""

    @property
    def levels(self) -> int:
        return len(self._levels.efforts)

    @property
    def matters(self) -> bool:
        """A remainder that is below the tolerated error needs only to be watched for, not measured."""
        return self.outside > self._known.tolerance(self.estimate)

    @property
    def full_effort(self) -> int:
        """At which a replication is not badly skewed."""
        return self._levels.efforts[0]

    def _explore(self, attempt: int) -> None:
        """Add the narrow cuts of one replication's later levels, where many more are violated than at its end."""
        found = [no_cuts()]

        def watch(level: int, accepted: np.ndarray, weights: np.ndarray, population: Population) -> None:
            if level > self.levels // 3:
                slots = np.flatnonzero(weights > 0)
                states = population.states(slots[:: 1 + len(slots) // CUTS_A_TRIAL])
                cuts = violated_cuts(self._splitter.problem, np.repeat(states, 2, axis=0))[0]
                found.append(chosen_cuts(cuts, np.flatnonzero(np.diff(cuts.first) <= MOST_NARROW)))

        self.simulator(self.full_effort // 2, f"exploring {attempt}").trace(0, 1, watch=watch)
        self._known.pool.add(reduce(joined_cuts, found))

    def _narrow_members(self, hastened: np.ndarray) -> np.ndarray:
        """bool [components]: those of the narrow cuts, unless they make up most of the wide ones too."""
        pool, members = self._known.pool, np.zeros(len(hastened), bool)  # the loads' edges come last
        for share in NEGLECTED_SHARES:
            members[: pool.problem.components] = pool.narrow_members(share * self._known.tolerance(self.estimate))
            if 2 * (members & hastened).sum() < hastened.sum():
                return members
        return np.zeros_like(members)

    def _measure_the_remainder(self) -> float:
        """Sets `outside`, and returns the highest unreliability that a trial gave."""
        seen = 0.0
        for trial in range(MOST_TRIALS):
            self._trim_the_list()
            found = self.unexplained(self.simulator(self.full_effort // 2, f"trial {trial}"), 0, 1)
            earlier, self.outside = self.outside, float(found.weight.sum())
            seen = max(seen, float(found.total[0]))
            if not 0 < self.outside < STILL_FALLING * earlier or trial == MOST_TRIALS - 1:
                break
            some = found.states[:: 1 + len(found.states) // CUTS_A_TRIAL]
            self._known.pool.add(violated_cuts(self._splitter.problem, np.repeat(some, 2, axis=0))[0])
        return seen

    def _trim_the_list(self) -> None:
        """Leave wide cuts to splitting, the least likely first, while their union is too expensive to sample."""
        pool, edges = self._known.pool, self._splitter.problem.edges
        pool.drop_tail(DROPPED_SHARE * self._known.tolerance(self.estimate))
        affordable = UNION_WORK_SHARE * self.levels**2 * WORK_AN_EDGE * edges
        while pool.wide.any() and (pool.trial().spread / self.estimate) ** 2 * pool.trial().work > affordable:
            pool.keep_wide(int(pool.wide.sum()) // 4)

    def _least_plan(self, entering: np.ndarray) -> Plan:
        """`entering` is the probability that each level's trajectories stand for together."""
        times = self._levels.thresholds[:, 0]
        unseen = min(0.5, max(1e-280, ERRORS * UNSEEN_SHARE * self._known.tolerance(self.estimate)))
        effort = HITS * float(-np.diff(entering, append=0.0) @ unseen**-times)
        work = effort * len(times) * WORK_AN_EDGE * self._splitter.problem.edges
        return Plan(times, effort / entering, work, effort * len(times))

    def simulator(self, effort: int, stream: str) -> Simulator:
        return self._splitter.simulator(self._levels._replace(efforts=(whole_groups(effort),) * self.levels), stream)

    def unexplained(self, simulator: Simulator, first: int, count: int) -> Unexplained:
        found = [(np.zeros(0, np.int64), np.zeros((0, len(simulator.tables.root)), simulator.tables.root.dtype))]

        def watch(level: int, accepted: np.ndarray, weights: np.ndarray, population: Population) -> None:
            if level == self.levels:
                slots = np.flatnonzero(weights > 0)
                states = population.states(slots)
                new = ~any_violated(self._known.pool.cuts, self._splitter.problem, simulator.tables.capacities(states))
                found.append((slots[new] // weights.shape[1], states[new]))

        trace = simulator.trace(first, count, watch=watch)
        replication, states = found[-1]
        return Unexplained(replication, trace.alive[-2, replication] / simulator.efforts[-1], states, trace.estimates)
