"""Everything constant that a back end needs to advance trajectories."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import Clock, Ladder
from gpusplit.algorithms.fixed_effort.device.small import make_masks
from gpusplit.core.problem.problem import Graph, Problem
from gpusplit.model.settings import FLOWS

AUGMENTING, PUSH_RELABEL, RESTART = range(len(FLOWS))


class Rules(NamedTuple):
    """Switches for the kernels."""

    flow: int
    guide: int
    finish: int
    """Let a trajectory end early when its chance of failing is known exactly."""
    spanning: int
    foresight: int
    """Weights look further ahead than the next step."""


class Constants(NamedTuple):
    """What the step reads of `Tables`."""

    graph: Graph
    ladder: Ladder
    demands: np.ndarray
    rules: Rules
    masks: np.ndarray
    steps: np.ndarray
    ahead: np.ndarray
    remainders: np.ndarray


@dataclass(frozen=True, eq=False)
class Tables:
    """Step 0 takes no time and only searches the root state. Step k ends at threshold k.

    A trajectory's state is one column of words: two residuals an edge; a code a component (twice its band, plus 1
    if it is lethal); the demand still missing; and the commodity in hand, all earlier ones being served.
    """

    graph: Graph
    ladder: Ladder
    demands: np.ndarray  # int64 [commodities]
    rules: Rules
    masks: np.ndarray  # uint64, as device/small.py lays it out; empty unless the network is small
    steps: np.ndarray  # float64 [levels + 2, bands]; the first and the last take no time
    ahead: np.ndarray  # like `steps`, each stretched toward time 1 by the plan's foresight
    remainders: np.ndarray  # float64 [levels + 1, bands]: from the end of each step to time 1
    root: np.ndarray  # word [rows]

    @property
    def constants(self) -> Constants:
        return Constants(*(getattr(self, name) for name in Constants._fields))

    @property
    def scratch(self) -> list[tuple[int, type]]:
        """Rows and type of the scratch that a trajectory needs while it advances.

        `work` holds a mark a node, a queue of nodes, and the components that move. `wide` holds push-relabel's
        excess at each node, or a mask for each layer of a search. `draws` holds a random number a component.
        """
        nodes, components = len(self.graph.first) - 1, len(self.ladder.start)
        wide = nodes if self.rules.flow == PUSH_RELABEL or len(self.masks) else 1
        return [(2 * nodes + 1 + components + 1, np.uint32), (wide, np.int64), (components, np.float64)]

    def capacities(self, states: np.ndarray) -> np.ndarray:
        """int64 [trajectories, components], from states [trajectories, rows]."""
        edges = self.graph.first_edge[:-1].astype(np.int64)
        both_ways = states[:, 2 * edges].astype(np.int64) + states[:, 2 * edges + 1]
        return both_ways >> self.graph.two_way[edges].astype(np.int64)


def root_state(problem: Problem, ladder: Ladder) -> np.ndarray:
    """Every component in its lowest band, and no flow, in the narrowest word that cannot overflow."""
    largest = 2 * max(int(problem.demands.max()), int(ladder.length.max()), len(problem.demands))
    word = next(kind for kind in (np.int16, np.int32, np.int64) if largest <= np.iinfo(kind).max)
    lowest = problem.lowest[problem.component]
    residuals = np.column_stack([lowest, lowest * problem.two_way]).ravel()
    return np.concatenate([residuals, np.zeros(problem.components, np.int64), [problem.demands[0], 0]]).astype(word)


def make_tables(
    problem: Problem, clock: Clock, thresholds: np.ndarray, flow: str, guide: bool, finish: bool, foresight: float = 0.0
) -> Tables:
    """`thresholds` ascend to 1. `foresight` is the share of the time after a step that its weights look into."""
    reached = np.concatenate([[0.0], thresholds])
    starts, ends = np.concatenate([[0.0], reached]), np.concatenate([reached, [1.0]])
    steps = clock.tables(starts, ends)
    return Tables(
        problem.graph,
        clock.ladder,
        problem.demands,
        Rules(
            FLOWS.index(flow), int(guide), int(guide and finish), int(problem.spanning), int(guide and foresight > 0)
        ),
        np.zeros(0, np.uint64) if flow == "push-relabel" else make_masks(problem),
        steps,
        clock.tables(starts, ends + foresight * (1 - ends)) if foresight else steps,
        clock.tables(reached, np.ones_like(reached)),
        root_state(problem, clock.ladder),
    )
