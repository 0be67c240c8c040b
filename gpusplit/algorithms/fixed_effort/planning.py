"""Levels and effort, chosen in a pilot whose draws are not reused."""

from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Clock
from gpusplit.algorithms.fixed_effort.levels import MIB, Simulator
from gpusplit.algorithms.fixed_effort.protocol import Backend
from gpusplit.algorithms.fixed_effort.sweeps import make_sweep
from gpusplit.algorithms.fixed_effort.tables import (
    AUGMENTING,
    BLOCK_LANES,
    PUSH_RELABEL,
    RESTART,
    Rules,
    largest_number,
    make_tables,
    root_state,
)
from gpusplit.core.jit.vectors import LANES
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.problem import Problem
from gpusplit.model.settings import FLOWS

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
LARGE_EDGES = 2000
EFFORT_PER_LEVEL = 96
# Caps on the effort, so that a large network still gets through many replications. They are fixed figures, not the
# machine's: the plan must be the same everywhere.
EDGES_PER_LEVEL = 32_000_000
REPLICATION_BYTES = 240 * MIB


class Plan(NamedTuple):
    thresholds: np.ndarray  # float64 [levels], ascending to 1
    efforts: tuple[int, ...]
    moves: tuple[float, ...] = ()
    """The share of the components that the move between each two levels draws afresh; empty for no moves."""
    classes: np.ndarray | None = None
    """int64 [components]: each one's class, if there are several. `thresholds` is then [levels, classes]."""


class Pilot(NamedTuple):
    """What one replication on an even grid of times saw."""

    times: np.ndarray  # float64 [levels + 1], from 0 to 1
    loss: np.ndarray  # up to each time
    unfinished: np.ndarray  # the share of the answer that was not yet known exactly
    failing: np.ndarray  # the probability of failing at each time, and not having been finished before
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
        self.clock = Clock(problem, clock or run.settings.clock)
        self._sweep = cache(partial(make_sweep, problem))
        fitting = REPLICATION_BYTES // (2 * root_state(problem).nbytes)
        self.most_effort = max(LEAST_EFFORT, min(fitting, max(2 * LEAST_EFFORT, EDGES_PER_LEVEL // problem.edges)))

    def simulator(self, plan: Plan, stream: str) -> Simulator:
        problem, flow = self.problem, FLOWS.index(self._run.settings.flow)
        if plan.moves and flow == AUGMENTING:  # a move lowers capacities, which augmenting paths cannot resume from
            flow = PUSH_RELABEL
        if flow == PUSH_RELABEL and largest_number(problem, push_relabel=True) >= 2**63:
            flow = RESTART
        if problem.spanning:  # which needs only a search
            flow = AUGMENTING
        guide = self._guide and not plan.moves
        rules = Rules(flow, int(guide), int(guide and self._finish), int(problem.spanning), int(not self._finish))
        clock = self.clock if plan.classes is None else Clock(problem, self.clock.name, plan.classes)
        tables = make_tables(problem, clock, self._sweep(flow == PUSH_RELABEL), rules, plan.thresholds, plan.moves)
        return Simulator(self.backend, tables, plan.efforts, self._run, stream)

    def plan(self, first_loss: float = FIRST_LOSS, spacing: float = LOSS_PER_LEVEL, base: int = BASE_EFFORT) -> Plan:
        """Keeps to `--levels` and `--effort` where they are given."""
        settings = self._run.settings
        if settings.levels:
            thresholds = _even(settings.levels) if isinstance(settings.levels, int) else np.array(settings.levels)
            shares = np.ones(len(thresholds))
        else:
            times, loss, unfinished = self.pilot[:3]
            count = min(MOST_LEVELS, max(1, round(1.3 + (loss[-1] - first_loss) / spacing)))
            thresholds = np.interp(np.linspace(first_loss, loss[-1], count), loss, times)
            thresholds[-1] = 1.0
            left = np.interp([0.0, *thresholds[:-1]], times, unfinished)
            shares = np.maximum(left**EFFORT_POWER, LEAST_EFFORT_SHARE)
        # Replications grow skewed unless the effort grows with the depth.
        most = min(self.most_effort, base * max(1, EFFORT_PER_LEVEL * shares.sum() / BASE_EFFORT))
        # A large network's replications run one at a time, and a search costs the same however full its block is.
        unit = BLOCK_LANES if self.problem.edges > LARGE_EDGES and most >= BLOCK_LANES else LANES
        efforts = (settings.effort or unit * max(1, round(most * share / unit)) for share in shares.tolist())
        return Plan(thresholds, tuple(efforts))

    def survival(self, plan: Plan) -> np.ndarray:
        """The pilot's forecast of the probability of surviving each level."""
        return np.exp(-np.diff(np.interp([0.0, *plan.thresholds], self.pilot.times, self.pilot.loss)))

    @cached_property
    def pilot(self) -> Pilot:
        levels, effort = FIRST_PILOT_LEVELS, min(PILOT_EFFORT, self.most_effort)
        while True:
            trace = self.simulator(Plan(_even(levels), (effort,) * levels), f"pilot {levels}").trace(0, 1)
            estimate = float(trace.estimates[0])
            finished, kept, escape = trace.finished[:, 0], trace.kept[:, 0], trace.escape[:, 0]
            unfinished = np.clip(1 - np.cumsum(finished) / (estimate or 1), 0, 1)
            losses = -np.log(np.maximum(kept[1:] * escape[:-1] ** GUIDED_LOSS_SHARE, 1e-300))
            # A steep level says little of what happens inside it: while it still matters, look closer.
            if levels == MOST_LEVELS or not (losses[unfinished[:-1] > 0.05] > STEEPEST_LOSS).any():
                loss = np.cumsum([0.0, *np.clip(losses, 1e-9, STEEPEST_LOSS)])
                self._run.pilot_estimate = min(estimate, 1.0)
                failing = np.append(0.0, trace.alive[:-1, 0] * kept[1:])
                return Pilot(np.array([0.0, *_even(levels)]), loss, unfinished, failing, estimate)
            levels = min(MOST_LEVELS, 3 * levels)
