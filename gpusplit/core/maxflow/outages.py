"""Single outages, exactly: the states of one component that fail the system while all others are at their top.

They factor out. With ζ₁ the probability of any of them, ζ = ζ₁ + (1 - ζ₁) ζ′, where ζ′ is the unreliability with
those states taken out of the laws.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import compiled_when_hot, signed
from gpusplit.core.maxflow.detours import (
    DETOUR_ENTRIES,
    FORCED,
    FORCED_CAPACITY,
    LOGGED,
    UNLIMITED,
    WORK,
    Rungs,
    Scratch,
    Task,
    fixed_rungs,
    mend,
    rewind,
    scratch_shapes,
)
from gpusplit.core.maxflow.transport import BaseFlows, Transport
from gpusplit.core.problem.laws import chosen_laws, law_of_band, tidy_laws
from gpusplit.core.problem.problem import Graph

SLICE_WORK = 10_000_000


class Outages(NamedTuple):
    failing: float
    """The probability of at least one."""
    working: float
    critical: np.ndarray
    """The components that can fail the system alone."""
    rest: Transport
    """Given that none does."""


@compiled_when_hot
def _find_least(
    graph: Graph,
    rungs: Rungs,
    own: Scratch,
    base: np.ndarray,
    distance: np.ndarray,
    components: np.ndarray,
    least: np.ndarray,
    scale: int,
) -> int:
    """Raise `least` to the capacity that each needs for the flow `base`. Returns how many it got through."""
    own.cursor[WORK], task = 0, Task(signed(0), signed(0), distance, UNLIMITED)
    for done, component in enumerate(components):
        if own.cursor[WORK] > SLICE_WORK:
            return done
        top = rungs.low[component] // scale
        short, enough, trial = least[component] - 1, top, least[component]
        while enough - short > 1:
            own.cursor[FORCED], own.cursor[FORCED_CAPACITY] = component + 1, trial * scale
            edge, last = signed(graph.first_edge[component]), signed(graph.first_edge[component + 1])
            while edge < last and mend(graph, rungs, own, task, edge):
                edge += 1
            if edge == last:
                enough = trial
            elif last - graph.first_edge[component] == 1 and scale == 1:
                enough = abs(own.flow[edge])  # what no detour could take
                short = enough - 1
            else:
                short = trial
            trial = enough - 1 if enough == top else short + (enough - short) // 2
            if not rewind(own, 0):
                own.cursor[LOGGED] = 0
                for edge in range(len(base)):
                    own.flow[edge] = base[edge]
        least[component] = enough
    return len(components)


def least_capacities(transport: Transport, base: BaseFlows, check: Callable[[], None]) -> np.ndarray:
    """int64 [components]: the least that each needs while all others are at their top."""
    problem = transport.problem
    rungs, least = fixed_rungs(problem.highest * transport.scale), problem.lowest.copy()
    own = Scratch(*(np.zeros(*shape) for shape in scratch_shapes(problem.graph, DETOUR_ENTRIES, 1, 1, problem.edges)))
    for commodity in range(transport.commodities):
        uses, flow = slice(*base.first[commodity : commodity + 2]), np.zeros(problem.edges, np.int64)
        flow[base.edge[uses]] = base.flow[uses]
        own.flow[:], distance = flow, base.distance[commodity * problem.nodes : (commodity + 1) * problem.nodes]
        components = problem.component[base.edge[uses]]
        waiting = np.unique(components[np.abs(base.flow[uses]) > least[components] * transport.scale])
        while len(waiting):
            check()
            waiting = waiting[_find_least(problem.graph, rungs, own, flow, distance, waiting, least, transport.scale) :]
    return least


def factor_out(transport: Transport, base: BaseFlows, check: Callable[[], None]) -> Outages:
    """`base` serves what is left too, since no top changes."""
    problem, least = transport.problem, least_capacities(transport, base, check)
    critical = np.flatnonzero(least > problem.lowest)
    if not len(critical):
        return Outages(0.0, 1.0, critical, transport)
    laws = chosen_laws(problem.laws, problem.law_of[critical])
    law, width = law_of_band(laws), laws.high - laws.low + 1
    lost = np.clip(least[critical][law] - laws.low, 0, width)
    kept = laws.probability * ((width - lost) / width)
    failing, working = np.bincount(law, laws.probability * (lost / width)), np.bincount(law, kept)
    logarithm = math.fsum(np.where(failing < 0.5, np.log1p(-np.minimum(failing, 0.5)), np.log(working)))
    rest = problem.with_laws(critical, tidy_laws(law, kept / working[law], laws.low + lost, laws.high))
    return Outages(-math.expm1(logarithm), math.exp(logarithm), critical, replace(transport, problem=rest))
