"""What one failed state says: its shortfall, and which elements could have saved it."""

import numpy as np

from gpusplit.compiling.jit import compiled
from gpusplit.flows.states import Checker, first_unserved, load_capacities, resume_flow


@compiled
def flows(checker: Checker, states: np.ndarray) -> np.ndarray:
    """int64 [states, commodities]: the maximum flows, up to each demand."""
    carried = np.empty((len(states), len(checker.demands)), np.int64)
    for state in range(len(states)):
        for commodity in range(len(checker.demands)):
            load_capacities(checker.graph, states[state], checker.residual)
            demand = checker.demands[commodity]
            carried[state, commodity] = demand - resume_flow(checker, commodity, demand)
    return carried


@compiled
def saviours(checker: Checker, state: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """The components that, alone at their highest capacity, would have met the demand."""
    graph, trial = checker.graph, state.copy()
    first_unserved(checker, state)
    side, found = checker.mark.copy(), np.zeros(len(state), np.bool_)
    for edge in range(len(graph.component)):
        component = graph.component[edge]
        # Only a component on this short cut can help.
        if side[graph.head[2 * edge]] != side[graph.head[2 * edge + 1]] and state[component] < highest[component]:
            trial[component] = highest[component]
            found[component] = first_unserved(checker, trial) < 0
            trial[component] = state[component]
    return np.flatnonzero(found)
