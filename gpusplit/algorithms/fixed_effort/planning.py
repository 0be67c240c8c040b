"""Levels and effort, chosen in a pilot whose draws are not reused."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Clock
from gpusplit.algorithms.fixed_effort.levels import MIB, Simulator
from gpusplit.algorithms.fixed_effort.protocol import Backend
from gpusplit.algorithms.fixed_effort.tables import make_tables, root_state
from gpusplit.core.montecarlo.batches import Batches
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.problem import Problem

PILOT_EFFORT = 256
FIRST_PILOT_LEVELS = 12
MOST_LEVELS = 4000
# A level's loss is minus the logarithm of the probability of surviving it. The first level's trajectories
# start from no flow and so cost the most, which a smaller loss makes up for.
LOSS_PER_LEVEL = 1.0
FIRST_LOSS = 0.8
STEEPEST_LOSS = 3.0
# What the guide takes out as a weight kills no trajectory, and so counts for less.
GUIDED_LOSS_SHARE = 0.3
# Once most of the answer has been finished exactly, effort falls with this power of what is left.
EFFORT_POWER = 0.75
LEAST_EFFORT_SHARE = 1 / 16
LEAST_EFFORT = 32
BASE_EFFORT = 512
EFFORT_PER_LEVEL = 96
# Foresight is tried when more than this many levels run at full effort.
DEEP = 20
FORESIGHT = 0.25
FORESIGHT_TRIALS = 24
# Caps on the effort, so that a large network still gets through many replications. They are fixed figures, not the
# machine's: the plan must be the same everywhere.
EDGES_PER_LEVEL = 8_000_000
REPLICATION_BYTES = 240 * MIB


class Plan(NamedTuple):
    thresholds: np.ndarray  # float64 [levels], ascending to 1
    efforts: tuple[int, ...]
    foresight: float = 0.0


class Pilot(NamedTuple):
    """What one replication on an even grid of times saw."""

    times: np.ndarray  # float64 [levels + 1], from 0 to 1
    loss: np.ndarray  # up to each time
    unfinished: np.ndarray  # the share of the answer that was not yet known exactly
    estimate: float


def _even(levels: int) -> np.ndarray:
    return np.arange(1, levels + 1) / levels


class Splitter:
    """Plans and sets up splitting for one problem. With `finish` off, every failure runs on to a full state."""

    def __init__(
        self, problem: Problem, run: Run, backend: Backend, *, guide: bool, finish: bool = True, clock: str = ""
    ) -> None:
        self.problem, self.backend, self._run = problem, backend, run
        self._guide, self._finish = guide, finish
        self._foresights: dict[tuple[float, ...], float] = {}
        self.clock = Clock(problem, clock or run.settings.clock)
        fitting = REPLICATION_BYTES // (2 * root_state(problem, self.clock.ladder).nbytes)
        self._most_effort = max(LEAST_EFFORT, min(fitting, max(2 * LEAST_EFFORT, EDGES_PER_LEVEL // problem.edges)))

    def simulator(self, plan: Plan, stream: str) -> Simulator:
        flow = self._run.settings.flow
        tables = make_tables(self.problem, self.clock, plan.thresholds, flow, self._guide, self._finish, plan.foresight)
        return Simulator(self.backend, tables, plan.efforts, self._run, stream)

    def plan(self, first_loss: float = FIRST_LOSS, spacing: float = LOSS_PER_LEVEL, base: int = BASE_EFFORT) -> Plan:
        """Keeps to `--levels` and `--effort` where they are given."""
        settings = self._run.settings
        if settings.levels:
            thresholds, shares = _even(settings.levels), np.ones(settings.levels)
        else:
            times, loss, unfinished, _ = self.pilot
            count = min(MOST_LEVELS, max(1, round(1.3 + (loss[-1] - first_loss) / spacing)))
            thresholds = np.interp(np.linspace(first_loss, loss[-1], count), loss, times)
            thresholds[-1] = 1.0
            left = np.interp([0.0, *thresholds[:-1]], times, unfinished)
            shares = np.maximum(left**EFFORT_POWER, LEAST_EFFORT_SHARE)
        foresight = 0.0
        if self._guide and not settings.levels and shares.sum() > DEEP:
            foresight = self._choose_foresight(tuple(thresholds.tolist()))
        # Replications grow skewed unless the effort grows with the depth.
        depth = float(shares.sum()) / (2 if foresight else 1)
        most = min(self._most_effort, base * max(1, EFFORT_PER_LEVEL * depth / BASE_EFFORT))
        efforts = (settings.effort or max(LEAST_EFFORT, round(most * share)) for share in shares.tolist())
        return Plan(thresholds, tuple(efforts), foresight)

    def _choose_foresight(self, thresholds: tuple[float, ...]) -> float:
        """Looking further ahead pays where a wide cut fails link by link, and harms elsewhere: try both."""

        def spread(foresight: float) -> float:
            plan = Plan(np.array(thresholds), (PILOT_EFFORT // 2,) * len(thresholds), foresight)
            simulator = self.simulator(plan, f"foresight {foresight}")
            batches = Batches(simulator.estimates, self._run, simulator.pace)
            values = np.concatenate([np.zeros(0), *batches.up_to(FORESIGHT_TRIALS)])
            self._run.check()
            return float(np.log(np.maximum(values, 1e-3 * values.max()) + 1e-310).var())

        if thresholds not in self._foresights:
            self._foresights[thresholds] = FORESIGHT if spread(FORESIGHT) < spread(0.0) else 0.0
        return self._foresights[thresholds]

    def survival(self, plan: Plan) -> np.ndarray:
        """The pilot's forecast of the probability of surviving each level."""
        return np.exp(-np.diff(np.interp([0.0, *plan.thresholds], self.pilot.times, self.pilot.loss)))

    @cached_property
    def pilot(self) -> Pilot:
        levels, effort = FIRST_PILOT_LEVELS, min(PILOT_EFFORT, self._most_effort)
        while True:
            trace = self.simulator(Plan(_even(levels), (effort,) * levels), f"pilot {levels}").trace(0, 1)
            estimate = float(trace.estimates[0])
            _, finished, kept, escape = (table[:, 0] for table in trace)
            unfinished = np.clip(1 - np.cumsum(finished) / (estimate or 1), 0, 1)
            losses = -np.log(np.maximum(kept[1:] * escape[:-1] ** GUIDED_LOSS_SHARE, 1e-300))
            # A steep level says little of what happens inside it: while it still matters, look closer.
            if levels == MOST_LEVELS or not (losses[unfinished[:-1] > 0.05] > STEEPEST_LOSS).any():
                loss = np.cumsum([0.0, *np.clip(losses, 1e-9, STEEPEST_LOSS)])
                self._run.pilot_estimate = min(estimate, 1.0)
                return Pilot(np.array([0.0, *_even(levels)]), loss, unfinished, estimate)
            levels = min(MOST_LEVELS, 3 * levels)
