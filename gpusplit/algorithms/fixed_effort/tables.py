"""Everything constant that a back end needs to advance trajectories."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Clock, Ladder
from gpusplit.algorithms.fixed_effort.draws import make_ranks
from gpusplit.algorithms.fixed_effort.sweeps import Sweep
from gpusplit.core.jit.vectors import LANES
from gpusplit.core.problem.problem import Graph, Problem
from gpusplit.model.settings import FLOWS

AUGMENTING, PUSH_RELABEL, RESTART = range(len(FLOWS))
# Trajectories advance together in blocks of this many groups of 32.
GROUPS = 8
BLOCK_LANES = GROUPS * LANES
# A state is padded to a multiple of this, the size of the pieces in which the CPU moves it.
TILE_BYTES = 16
WORDS = (np.int8, np.int16, np.int32, np.int64)
RANKS = make_ranks()


class Rules(NamedTuple):
    """Switches for the kernels."""

    flow: int
    guide: int
    finish: int
    """Let a trajectory end early when its chance of failing is known exactly."""
    spanning: int
    keep_last: int
    """Keep the states that fail at time 1."""


class Variant(NamedTuple):
    """What a kernel is compiled for."""

    word: str
    push_relabel: bool


VARIANTS = tuple(Variant(np.dtype(word).name, push_relabel) for word in WORDS for push_relabel in (False, True))


class Constants(NamedTuple):
    """`Tables`, as compiled code takes them."""

    graph: Graph
    ladder: Ladder
    sweep: np.ndarray
    batches: np.ndarray
    ranks: np.ndarray
    demands: np.ndarray
    steps: np.ndarray
    remainders: np.ndarray
    shares: np.ndarray
    rules: Rules


@dataclass(frozen=True, eq=False)
class Tables:
    """Step 0 takes no time and only searches the root state. Each later step is a level's repairs, or a move.

    A trajectory's state is a row of words: two residual capacities an edge, the demand still missing, and the
    commodity in hand, all earlier ones being served. The sign bit of a component's first arc marks it as lethal.
    """

    graph: Graph
    ladder: Ladder
    sweep: Sweep
    demands: np.ndarray  # int64 [commodities]
    rules: Rules
    steps: np.ndarray  # float64 [steps, bands] the distribution function that each step draws from
    remainders: np.ndarray  # float64 [steps, bands] that from the end of each step to time 1; only for the guide
    shares: np.ndarray  # float64 [steps] the share of the components that a move draws afresh; 0 for repairs
    root: np.ndarray  # word [rows]

    @cached_property
    def constants(self) -> Constants:
        tables = (self.demands, self.steps, self.remainders, self.shares)
        return Constants(self.graph, self.ladder, *self.sweep, RANKS, *tables, self.rules)

    @property
    def variant(self) -> Variant:
        return Variant(self.root.dtype.name, self.rules.flow == PUSH_RELABEL)

    def capacities(self, states: np.ndarray) -> np.ndarray:
        """int64 [trajectories, components], from states [trajectories, rows]."""
        edges = self.graph.first_edge[:-1].astype(np.int64)
        along = states[:, 2 * edges] & np.iinfo(states.dtype).max
        return (along.astype(np.int64) + states[:, 2 * edges + 1]) >> self.graph.two_way[edges].astype(np.int64)


def largest_number(problem: Problem, push_relabel: bool) -> int:
    """That a state's word must hold. Under push-relabel a node's balance can reach the capacity of all its edges."""
    largest = max(2 * int(problem.demands.max()), 2 * int(problem.highest.max()), len(problem.demands))
    if not push_relabel:
        return largest
    ends, highest = np.append(problem.tail, problem.head), np.tile(problem.highest[problem.component], 2)
    return largest + int(np.bincount(ends, highest).max() * (1 + 1e-9))


def root_state(problem: Problem, push_relabel: bool = False) -> np.ndarray:
    """Every component in its lowest band, and no flow, in the narrowest word that cannot overflow."""
    largest = largest_number(problem, push_relabel)
    word = next(kind for kind in WORDS if largest <= np.iinfo(kind).max)
    lowest = problem.lowest[problem.component]
    state = np.append(np.column_stack([lowest, lowest * problem.two_way]), [problem.demands[0], 0]).astype(word)
    return np.append(state, np.zeros(-state.nbytes % TILE_BYTES // state.itemsize, word))


def make_tables(
    problem: Problem, clock: Clock, sweep: Sweep, rules: Rules, times: np.ndarray, moves: tuple[float, ...] = ()
) -> Tables:
    """`times` [levels, classes] ascend to 1. `moves` has the shares of the moves between levels, if any."""
    times = times.reshape(len(times), -1)
    ends = np.vstack([np.zeros_like(times[:1]), times])
    starts, shares = np.vstack([ends[:1], ends[:-1]]), np.zeros(len(ends))
    if moves:
        before = np.arange(2, len(ends))
        starts, shares = np.insert(starts, before, 0.0, axis=0), np.insert(shares, before, moves)
        ends = np.insert(ends, before, times[:-1], axis=0)
    steps = clock.tables(starts, ends)
    remainders = clock.tables(ends, np.ones_like(ends)) if rules.guide else steps[:1]
    root = root_state(problem, rules.flow == PUSH_RELABEL)
    return Tables(problem.graph, clock.ladder, sweep, problem.demands, rules, steps, remainders, shares, root)
