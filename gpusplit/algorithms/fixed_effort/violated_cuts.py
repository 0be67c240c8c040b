"""The minimum cuts of failing trajectories, read off the residual capacities that they already hold."""

import numpy as np

from gpusplit.algorithms.cutsets.lists import CutList, Notebook, make_notebook, note_cut, written
from gpusplit.core.jit.compiler import compiled_in_place, signed
from gpusplit.core.maxflow.augmenting import SOURCE_SIDE, clear, spread
from gpusplit.core.problem.laws import Bands
from gpusplit.core.problem.problem import Graph, Problem

# States are widened to 64 bits, so that one compiled function serves every word. It is even, for the turns below.
STATES_AT_ONCE = 16


@compiled_in_place
def _mark_side(
    graph: Graph, state: np.ndarray, spanning: bool, at_sink: int, balance: np.ndarray, mark: np.ndarray,
    queue: np.ndarray,
) -> int:  # fmt: skip
    """Mark and queue the source's side of the cut nearest to it, or likewise the sink's. Returns its size."""
    commodity = state[len(graph.head) + 1]
    source, sink = graph.sources[commodity], graph.sinks[commodity]
    for node in range(len(balance)):
        balance[node] = 0
    for edge in range(len(graph.two_way)):
        flow = state[2 * edge + 1] - signed(graph.two_way[edge]) * ((state[2 * edge] + state[2 * edge + 1]) >> 1)
        balance[graph.head[2 * edge]] += flow
        balance[graph.head[2 * edge + 1]] -= flow
    clear(mark)
    size = spread(graph, state, source, 1, SOURCE_SIDE, mark, queue, 0) if spanning else 0
    if spanning and at_sink:  # the island of some terminal that is cut off
        for terminal in graph.sinks:
            sink = terminal if mark[terminal] == 0 else sink
        clear(mark)
        size = 0
    balance[source], balance[sink] = 1, -1
    for node in range(len(balance)):
        if mark[node] == 0 and (balance[node] < 0 if at_sink else balance[node] > 0):
            size = spread(graph, state, node, 1, SOURCE_SIDE + at_sink, mark, queue, size)
    return size


@compiled_in_place
def _note_cuts(
    graph: Graph, bands: Bands, demands: np.ndarray, spanning: bool, states: np.ndarray, notebook: Notebook,
    crossing: np.ndarray, balance: np.ndarray, mark: np.ndarray, queue: np.ndarray,
) -> None:  # fmt: skip
    for row in range(len(states)):
        at_sink = row & 1
        size = _mark_side(graph, states[row], spanning, at_sink, balance, mark, queue)
        note_cut(graph, bands, notebook, queue[:size], mark, at_sink, demands[states[row, len(graph.head) + 1]])
        for edge in range(len(graph.two_way)):
            inside_tail, inside_head = mark[graph.head[2 * edge + 1]] != 0, mark[graph.head[2 * edge]] != 0
            if inside_tail != inside_head and (graph.two_way[edge] or inside_head == at_sink):
                crossing[row, graph.component[edge]] = True


def violated_cuts(problem: Problem, states: np.ndarray) -> tuple[CutList, np.ndarray]:
    """The distinct cuts of these unguided states, and which components cross each state's (bool [states, components]).

    By turns, a state gives the cut nearest the source and that nearest the sink.
    """
    notebook = make_notebook(problem.components, len(states))
    crossing = np.zeros((len(states), problem.components), bool)
    scratch = (
        np.empty(problem.nodes, np.int64),
        np.empty(problem.nodes, np.uint32),
        np.empty(problem.nodes + 1, np.uint32),
    )
    tables = (problem.graph, problem.bands, problem.demands, problem.spanning)
    for first in range(0, len(states), STATES_AT_ONCE):
        some = slice(first, first + STATES_AT_ONCE)
        _note_cuts(*tables, np.ascontiguousarray(states[some], np.int64), notebook, crossing[some], *scratch)
    return written(notebook), crossing
