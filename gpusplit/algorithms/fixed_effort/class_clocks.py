"""A plan with a clock for each class of components, and a Metropolis move at each level.

On one clock, a failure mode of probability p has at least p ** t at time t. A wide cut has far more: it fails almost
surely until late, so that its states crowd all others out of the population. Such a cut's components become a class
whose clock runs ahead, just so far that failure grows rare at an even rate. The other components keep even time.

The move draws a share of the components afresh, and is accepted if the state still fails. It keeps the final
survivors from descending from the few trajectories that were deepest in failure early on.

Any clocks and any shares give an unbiased estimate. Pilots choose them, and their draws are not reused.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.fixed_effort.levels import whole_groups
from gpusplit.algorithms.fixed_effort.planning import MOST_LEVELS, Plan, Splitter
from gpusplit.algorithms.fixed_effort.protocol import Population
from gpusplit.algorithms.fixed_effort.violated_cuts import violated_cuts

# Crowding is how many times likelier failure is at some time than it would be at an even rate. A failure mode that
# keeps even time then has that many times fewer trajectories than its due. Above the first figure one clock is not
# trusted; the classes' clocks aim at the second.
MOST_CROWDING, AIMED_CROWDING = 100.0, 4.0
MOST_PILOTS = 20
PILOT_EFFORT, STATES_EXAMINED = 256, 64
# A level's loss is minus the logarithm of the probability of surviving it. A pilot's steeper levels are divided.
LOSS_PER_LEVEL, STEEPEST_LOSS = 0.9, 2.5
ACCEPTANCE, FIRST_SHARE = 0.4, 0.3
# A component is blamed if, when it is degraded, it lies on the violated cut at least this often for a typical member.
BLAMED = 0.05
# It joins no class whose typical member is degraded more than so many times as often. That member counts as no more
# than common, since a continuous capacity is nearly always below its top.
RARER, COMMON = 6.0, 0.05
BASE_EFFORT, EFFORT_PER_LEVEL, EDGES_PER_LEVEL = 512, 48, 1_500_000


class Climb(NamedTuple):
    """What one pilot saw at each point of the path from time 0 to time 1."""

    times: np.ndarray  # float64 [points, classes]
    loss: np.ndarray  # float64 [points] up to there
    shares: np.ndarray  # float64 [points] for a move there
    degraded: np.ndarray  # int64 [points, components] in how many of the examined states
    blamed: np.ndarray  # likewise, and on the violated cut too

    def at(self, loss: np.ndarray) -> np.ndarray:
        """The times at which it reached these losses."""
        return np.column_stack([np.interp(loss, self.loss, column) for column in self.times.T])


def is_crowded(splitter: Splitter) -> bool:
    """Whether one clock and no move could lose a failure mode."""
    pilot = splitter.pilot
    return not pilot.estimate or (pilot.failing / pilot.estimate**pilot.times).max() > MOST_CROWDING


def _between(times: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(positions, np.arange(len(times)), column) for column in times.T])


class ClassClocks:
    """Runs its pilots at once. The unreliability is `known` to be at least so much.

    Components that are set `apart` (bool [components]) keep even time for as long as others can be blamed instead.
    """

    def __init__(self, splitter: Splitter, known: float = 0.0, apart: np.ndarray | None = None) -> None:
        self._splitter, self._apart, self._pilots = splitter, apart, 0
        self.classes = np.zeros(splitter.problem.components, np.int64)
        """Class 0 keeps even time."""
        self._climb, self._depth = self._survey(np.linspace(0, 1, 13)[:, None]), -math.log(max(known, 1e-300))
        while True:
            # A pilot that lost a failure mode comes out too low, and so the highest is believed.
            self._depth = min(self._depth, float(self._climb.loss[-1]))
            if self.crowding <= AIMED_CROWDING**1.5 or self._pilots >= MOST_PILOTS:
                break
            self._climb = self._survey(self._hasten())

    @property
    def estimate(self) -> float:
        return math.exp(-self._depth)

    @property
    def _excess(self) -> np.ndarray:
        return self._depth * self._climb.times[:, 0] - self._climb.loss

    @property
    def crowding(self) -> float:
        return math.exp(min(self._excess.max(), 700))

    def _hasten(self) -> np.ndarray:
        """The times for the next pilot, in which the components that are to blame for the crowding go faster.

        At even time u they get the times at which this pilot found failure as rare as it should be at u. Those that
        kept even time so far become a new class.
        """
        climb, even = self._climb, np.linspace(0, 1, 1 + max(2, math.ceil(self._depth / LOSS_PER_LEVEL)))
        # While nearly every state fails, all kinds of cut are violated, and blame says little.
        crowded = np.flatnonzero(self._excess > math.log(AIMED_CROWDING))
        telling = crowded[climb.loss[crowded] > 1] if climb.loss[crowded[-1]] > 1 else crowded[-1:]
        degraded, blamed = climb.degraded[telling].sum(axis=0), climb.blamed[telling].sum(axis=0)
        rate = blamed / (degraded + 1)
        guilty = rate > BLAMED * (rate @ blamed) / max(1, blamed.sum())
        # A much rarer outage adds little to a wide cut, and a fast clock would hide its own failure modes. If such
        # outages crowd the levels too, the next pilot gives them a slower class.
        if (joining := guilty & (self.classes == 0)).any():
            chances = self._splitter.clock.chance_unsettled
            typical = min(COMMON, float(np.median(np.repeat(chances[joining], blamed[joining]))))
            guilty &= (chances * RARER > typical) | (self.classes > 0)
        if self._apart is not None and blamed[guilty & ~self._apart].sum() > blamed[guilty & self._apart].sum():
            guilty &= ~self._apart
        aim = np.maximum(self._depth * even - math.log(AIMED_CROWDING), self._depth * even / 4)
        times, sooner = (
            np.column_stack([np.interp(even, climb.times[:, 0], each) for each in climb.times.T]),
            climb.at(aim),
        )
        if (guilty & (self.classes == 0)).any():
            self.classes[guilty & (self.classes == 0)] = times.shape[1]
            times, sooner = np.column_stack([times, even]), np.column_stack([sooner, sooner[:, 0]])
        hastened = np.unique(self.classes[guilty])
        times[:, hastened] = np.maximum(times, sooner)[:, hastened]
        return times

    def _survey(self, times: np.ndarray) -> Climb:
        """Climb through these times, and again with more levels where they were too steep to tell."""
        while True:
            climb = self._run_pilot(times)
            losses = np.diff(climb.loss)
            pieces = np.where(losses > STEEPEST_LOSS, np.ceil(losses / LOSS_PER_LEVEL).clip(0, 6), 1).astype(int)
            if pieces.max() == 1 or pieces.sum() > MOST_LEVELS:
                return climb
            times = _between(times, np.append(0, np.cumsum(np.repeat(1 / pieces, pieces))).round(9))

    def _run_pilot(self, times: np.ndarray) -> Climb:
        problem, levels, self._pilots = self._splitter.problem, len(times) - 1, self._pilots + 1
        effort = min(PILOT_EFFORT, self._splitter.most_effort)
        plan = Plan(times[1:], (effort,) * levels, (FIRST_SHARE,) * (levels - 1), self.classes)
        simulator = self._splitter.simulator(plan, f"class pilot {self._pilots}")
        degraded, blamed = np.zeros((2, levels + 1, problem.components), np.int64)
        moves = simulator.tables.shares[2::2]

        def watch(level: int, accepted: np.ndarray, weights: np.ndarray, population: Population) -> None:
            if level > 1:  # each move's share is corrected, and handed on to the next
                rejection = -math.log(min(max(accepted[0], 0.02), 0.95))
                moves[level - 2 : level] = min(1.0, moves[level - 2] * (-math.log(ACCEPTANCE) / rejection) ** 0.7)
            survivors = np.flatnonzero(weights[0] > 0)
            states = population.states(survivors[:: 1 + len(survivors) // STATES_EXAMINED])
            crossing = violated_cuts(problem, states)[1]
            low = simulator.tables.capacities(states) < simulator.tables.ladder.settled
            degraded[level], blamed[level] = low.sum(axis=0), (low & crossing).sum(axis=0)

        kept = simulator.trace(0, 1, watch=watch).kept[1:, 0]
        # The levels after the last survivor are unknown, and are divided too.
        loss = np.append(0, np.cumsum(-np.log(np.clip(kept, 0.1 / effort, 1 - 1e-9))))
        return Climb(times, loss, np.concatenate([moves[:1], moves, moves[-1:]]), degraded, blamed)

    def masses(self, plan: Plan) -> np.ndarray:
        """The probability of failing at the start of each of the plan's levels, as the last pilot saw it."""
        return np.exp(-np.linspace(0, self._climb.loss[-1], len(plan.efforts), endpoint=False))

    def plan(self, effort: int | None = None) -> Plan:
        """Levels of equal loss along the last pilot's path."""
        climb, problem = self._climb, self._splitter.problem
        count = min(MOST_LEVELS, max(2, round(climb.loss[-1] / LOSS_PER_LEVEL)))
        loss = np.linspace(0, climb.loss[-1], count + 1)[1:]
        times = climb.at(loss)
        times[-1] = 1.0
        most = min(self._splitter.most_effort, max(PILOT_EFFORT, EDGES_PER_LEVEL // problem.edges))
        effort = effort or whole_groups(min(most, max(BASE_EFFORT, EFFORT_PER_LEVEL * count)))
        return Plan(
            times, (effort,) * count, tuple(np.interp(loss[:-1], climb.loss, climb.shares).tolist()), self.classes
        )
