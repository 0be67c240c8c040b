"""How many states each level needs, so that no way of failing can hide.

A way of failing with probability p has at least p ** t at time t. Let level l, at time t(l), stand for n(l) states.
About 1 / sum((1 / n(l) - 1 / n(l + 1)) / p ** t(l)) separate trees then end in it, whatever else fails at those times.
So a wide cut that crowds the middle levels makes a plan dear, but cannot make it blind. Work is counted, never timed,
so the plan is the same everywhere.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.known import Known
from gpusplit.algorithms.cutsets.lists import no_cuts
from gpusplit.algorithms.cutsets.pool import Trial
from gpusplit.algorithms.depth_first.cpu import CpuWalker
from gpusplit.algorithms.depth_first.pilot import Pilot
from gpusplit.algorithms.depth_first.seeds import Examine, Job, roots
from gpusplit.algorithms.depth_first.tables import Tempering
from gpusplit.algorithms.depth_first.trees import DESCENDANTS, FAILED, OWN_WORK, TALLIES, THEIR_WORK, Stage
from gpusplit.core.montecarlo.run import Run

# The allowance for what went unseen is a standard error. A way of failing that is ERRORS of them large is met HITS
# times on average, and once more in the pilots. The 95% interval so reaches all that is met less than three times.
ERRORS, HITS = 4.0, 5.0
# Of the standard error that is asked for.
UNSEEN_SHARE, REMAINDER_SHARE, UNION_SHARE = 0.68, 0.6, 0.35
SCOUTED_TIMES = 0.85 ** np.arange(26)
SCOUTS, SCOUT_WORK, SCOUT_STEP = 16, 60_000, 0.07
LOSS_PER_LEVEL = 1.5
FIRST_MASS = 0.03
PILOT_HITS, CLOSER_HITS = 0.7, 3.0
# Each pilot should cost about this many times the last.
PILOT_GROWTH = 8.0
LEAST_PILOT_WORK = 100_000
# Much work in few trees shares badly among threads, and is forecast badly. It must promise to be this much less.
DEAR_WORK, FEW_TREES, FEW_TREES_GAIN = 20_000_000, 1100, 0.6
SMALL_POOL = 100
# Splitting with class clocks takes about this work, and so much for each edge. The trees may take as much for seeing
# every failure mode, and so many times more for the whole answer.
MODEST_WORK, MODEST_WORK_AN_EDGE, DEARER = 40_000_000, 100_000, 10
# From this share of failing states on, plain sampling is as good as anything.
OFTEN = 0.4
# Where many small plans are made, scouting is most of their cost.
HASTY_STRIDE = 3
# So few leaves are often one lucky tree, which says little of what the pool lacks.
NOISY_LEAVES = 10
SMALLEST = 1e-280


class Scouted(NamedTuple):
    """At one time, for each tree."""

    root_work: float
    failing: float
    child_work: float


class Plan(NamedTuple):
    times: np.ndarray  # float64 [levels], evenly spaced up to 1
    states: np.ndarray  # float64 [levels] how many each level stands for, if all were to fail
    work: float
    visits: float
    """The states that are looked at."""

    @property
    def narrow(self) -> bool:
        return self.work > DEAR_WORK and self.states[0] < FEW_TREES

    @property
    def children(self) -> np.ndarray:
        return self.states[1:] / self.states[:-1]

    def unseen(self, share: float) -> float:
        """The allowance, after this share of the plan's trees."""
        # Each level adds only what the one before it left open.
        shares = np.maximum(-np.diff(1 / self.states, append=0.0), 1e-320)
        logs, mass = np.log(shares) - math.log(share / HITS), -700.0
        for _ in range(20):  # Newton's method, on a convex function from its steep side
            terms = logs - self.times * mass
            weights = np.exp(terms - terms.max())
            step = (terms.max() + math.log(weights.sum())) * weights.sum() / (weights @ self.times)
            mass += step
            if step < 1e-6:
                break
        return math.exp(min(mass, 0.0)) / ERRORS


class Planner:
    """Runs pilots at ever smaller masses. They add the cuts that they meet to the pool.

    place(walker, work) says where a pilot of about so much work is to run. A `hasty` one tries fewer first times.
    """

    def __init__(
        self, known: Known, run: Run, place: Callable[[CpuWalker, float], Examine], hasty: bool = False
    ) -> None:
        self._known, self._pool, self._run, self._place = known, known.pool, run, place
        self.tempering, self._problem = Tempering(known.rest, known.base), known.rest.problem
        self._stride = HASTY_STRIDE if hasty else 1
        self._scouted: dict[float, Scouted] = {}
        self._plans: dict[tuple[float, ...], Plan] = {}
        self._measured: np.ndarray | None = None  # rows of time, failing and work a state, from the last pilot
        self._pilots, self._mass = 0, FIRST_MASS
        self.union = Trial()
        self.estimate = self.outside = 0.0

    def failing_share(self) -> float:
        """Of a few plain samples, single outages aside."""
        return self.scout(1.0).failing / self._known.rest.commodities

    def scout(self, time: float) -> Scouted:
        """Cheap roots are taken in numbers, since a rare long detour may be most of their cost."""
        if time not in self._scouted:
            children = np.zeros(math.ceil((1 - time) / SCOUT_STEP))
            children[:2] = 3
            walker = CpuWalker(self.tempering.forest(time, children, no_cuts()), self._problem)
            stage, commodities = Stage(0, min(2, len(children)), TALLIES, 0), self.tempering.transport.commodities
            enough, first, trees = min(SCOUT_WORK, 50 * self._problem.edges + 2000), 0, max(1, SCOUTS // commodities)
            sums, seeds, most = np.zeros(TALLIES), 0, 2 * SCOUT_WORK * commodities**0.5
            while trees > first / 2:
                some = next(roots(walker.forest, Job(self._run.key(f"scout {time}"), first, trees)))
                rows = walker.examine(stage, some, self._run.check, most)
                sums, seeds, first = sums + rows.sum(axis=0), seeds + len(rows), first + trees
                trees = min(30 * first, int(first * (enough / (sums[OWN_WORK] + sums[THEIR_WORK]) - 1)))
            child_work = (sums[THEIR_WORK] + sums[OWN_WORK] / seeds / 2) / (sums[DESCENDANTS] + 1)
            roots_seen = seeds / commodities
            self._scouted[time] = Scouted(sums[OWN_WORK] / roots_seen, sums[FAILED] / roots_seen, child_work)
        return self._scouted[time]

    def _allocate(self, mass: float, hits: float, outside: float = 0.0, error: float = 1.0) -> Plan:
        """The cheapest plan that meets `mass` so often, and has this standard error on an `outside` mass.

        Earlier roots are fewer, but dearer, and more of them have children.
        """
        # Many steps ask again, with nothing changed.
        asked = (mass, hits, outside, error, self.estimate, self._pilots, len(self._scouted))
        if asked not in self._plans:
            self._plans[asked] = self._cheapest(mass, hits, outside, error)
        return self._plans[asked]

    def _cheapest(self, mass: float, hits: float, outside: float, error: float) -> Plan:
        best = None
        for first in SCOUTED_TIMES[:: self._stride].tolist():
            plan = self._starting_at(first, mass, hits, outside, error)
            if best is None or plan.work < (FEW_TREES_GAIN if plan.narrow else 0.9) * best.work:
                best = plan
            elif plan.work > 1.5 * best.work or self.scout(first).failing > 0.9 * self.tempering.transport.commodities:
                break
            if best.work < LEAST_PILOT_WORK:
                break
        assert best is not None
        return best

    @np.errstate(over="ignore")  # while nothing is known of the answer, a plan may be endless
    def _starting_at(self, first: float, mass: float, hits: float, outside: float, error: float) -> Plan:
        levels = self._run.settings.level_count or 1 + math.ceil((1 - first) * -math.log(mass) / LOSS_PER_LEVEL)
        first = 1.0 if levels == 1 else min(first, SCOUTED_TIMES[1])
        times, root_work = np.linspace(first, 1, levels), self.scout(first).root_work
        known = np.array([(time, *each[1:]) for time, each in sorted(self._scouted.items())]).T
        if self._measured is not None:
            known = np.hstack([known[:, known[0] < self._measured[0, 0]], self._measured])
        failing = np.log(np.maximum(known[1], max(self.estimate, mass) ** known[0]))
        failing = np.exp(np.interp(times, known[0], failing))
        costs = np.append(root_work, failing[:-1] * np.exp(np.interp(times[:-1], known[0], np.log(known[2]))))
        needs = hits * np.diff(mass**-times, prepend=0.0)
        if outside and self.estimate:
            outside = min(outside, self.estimate)
            ancestors = np.maximum(outside**times, failing * (outside / self.estimate) / 2)
            needs += (outside / error) ** 2 * np.maximum(np.diff(1 / ancestors, prepend=0.0), 0)
        states = np.maximum.accumulate(np.sqrt(needs) / np.sqrt(costs) * (np.sqrt(needs) * np.sqrt(costs)).sum())
        return Plan(times, states, float(states @ costs), float(states[0] + states[1:] @ failing[:-1]))

    def _pilot(self, plan: Plan, most_work: float) -> bool:
        """Returns whether it finished."""
        pool, trees = self._pool, math.ceil(plan.states[0])
        walker = CpuWalker(self.tempering.forest(plan.times[0], plan.children, pool.cuts), self._problem)
        self._pilots += 1
        job, first = Job(self._run.key(f"pilot {self._pilots}"), 0, trees), float(plan.times[0])
        pilot = Pilot(walker, job, self._place(walker, plan.work), most_work)
        before, covers, commodities = self.union.mass, pool.covers, self.tempering.transport.commodities
        pool.add(pilot.cuts(self._run.check))
        self.weigh_pool()
        if trees * commodities > 4 * SCOUTS:
            self._scouted[first] = self.scout(first)._replace(root_work=pilot.root_work * commodities)
        if not pilot.finished:
            return False
        levels, failing, work = pilot.by_level(self.scout(first).child_work)
        states, leaves = plan.states * (trees / plan.states[0]), pilot.leaves
        self._measured = np.array([plan.times[levels], failing / states[levels], work])
        outside = float(leaves / states[-1])
        self.outside = max(outside / 4, outside - (pool.covers - covers)) * leaves / (leaves + NOISY_LEAVES)
        self.estimate = min(1.0, max(self.union.mass, before + outside, pool.lower_bound()))
        return True

    def weigh_pool(self) -> None:
        self.union = self._pool.trial()
        self.estimate = min(1.0, max(self.estimate, self.union.mass, self._pool.lower_bound()))
        self._known.raise_floor(self.union.mass)

    def _resolution(self) -> float:
        return min(0.5, max(SMALLEST / 10, ERRORS * UNSEEN_SHARE * self._known.tolerance(self.estimate)))

    def _for_the_answer(self, outside: float) -> Plan:
        mass = self._resolution()
        return self._allocate(mass, HITS, outside, mass * REMAINDER_SHARE / (ERRORS * UNSEEN_SHARE))

    def least_plan(self) -> Plan:
        """For an answer whose known cuts leave nothing out."""
        return self._for_the_answer(0.0)

    def prepare(self) -> Plan | None:
        """The plan for the answer; None once it is clear that splitting with class clocks would be much cheaper."""
        most_work = MODEST_WORK + MODEST_WORK_AN_EDGE * self._problem.edges * max(
            1, 0.01 / self._run.settings.rel_error
        )
        self.weigh_pool()
        while self._mass > SMALLEST:
            plan = self._allocate(self._mass, PILOT_HITS)
            last = self._is_last(plan)
            if last or plan.work > LEAST_PILOT_WORK:
                # Where the answer looks too dear, only a cheap pilot may still show that it is likelier than thought.
                if self.least_plan().work > most_work and plan.work > most_work / 40:
                    return None
                limit = 10 * (plan.work + LEAST_PILOT_WORK)
                while not self._pilot(plan, limit):  # the forecast was far off
                    if limit > most_work:
                        return None
                    plan, limit = self._allocate(self._mass, PILOT_HITS), 8 * limit
                last = self._is_last(plan)
            if last:
                return self._complete(plan, most_work) if self.least_plan().work <= most_work else None
            left = math.log(self._mass / self._resolution())
            self._mass /= math.exp(left / math.ceil(left / math.log(min(1e4, PILOT_GROWTH ** (1 / plan.times[0])))))
        return None

    def look_again(self) -> Plan:
        """After a run has met far more outside the pool than the pilots did: a closer pilot, and a new plan."""
        self._pilot(self._allocate(self._resolution(), CLOSER_HITS), math.inf)
        return self._for_the_answer(self.outside)

    def _is_last(self, pilot: Plan) -> bool:
        return (self._mass / self._resolution()) ** pilot.times[0] < 1.5

    def _complete(self, pilot: Plan, most_work: float) -> Plan | None:
        """While the cuts that are still missing make the answer dear, and pilots keep finding them, go on."""
        earlier, mass = math.inf, self._mass
        while self._for_the_answer(self.outside).work > max(3 * self.least_plan().work, 40 * pilot.work):
            if self.outside > 0.7 * earlier:
                break
            earlier, mass = self.outside, mass / min(8, PILOT_GROWTH ** (1 / pilot.times[0]))
            pilot = self._allocate(mass, PILOT_HITS)
            if not self._pilot(pilot, 10 * (pilot.work + LEAST_PILOT_WORK)):
                break
        if self._for_the_answer(self.outside).work > DEARER * most_work:
            return None
        if self.outside > self.estimate / 2 and len(self._pool) > SMALL_POOL:  # every leaf would search it in vain
            self._pool.keep_first(SMALL_POOL)
            self.weigh_pool()
            self.outside = max(self.outside, self.estimate - self.union.mass)
        return self._for_the_answer(self.outside)
