"""The time that the exact reductions take on networks of a million links."""

import time

import numpy as np

from bench.common import header, row
from gpusplit.core.problem.laws import laws_from
from gpusplit.core.problem.problem import Problem, assemble
from gpusplit.core.problem.reductions import MANY_STATES, reduce


def _grid(rows: int, columns: int) -> np.ndarray:
    """int64 [links, 2]"""
    node = np.arange(rows * columns).reshape(rows, columns)
    steps = ((node[:, :-1], node[:, 1:]), (node[:-1], node[1:]))
    return np.vstack([np.column_stack([tail.ravel(), head.ravel()]) for tail, head in steps])


def _bridged(ends: np.ndarray) -> np.ndarray:
    """With a bridge of five links in place of each."""
    (tail, head), one = ends.T, ends.max() + 1 + 2 * np.arange(len(ends))
    pairs = ((tail, one), (tail, one + 1), (one, one + 1), (one, head), (one + 1, head))
    return np.vstack([np.column_stack(pair) for pair in pairs])


def _problem(ends: np.ndarray, sink: int) -> Problem:
    edges = np.column_stack([ends, np.ones(len(ends), np.int64), np.arange(len(ends))])
    laws = laws_from([[(1e-3, 0, 0), (0.999, 2, 2)]])
    return assemble(int(ends.max()) + 1, edges, laws, np.zeros(len(ends), np.int64), np.array([[0, sink, 2]]))


def reducing() -> None:
    reduce(_problem(_bridged(_grid(5, 5)), 24))  # compiles
    header("Network", "Links", "Left", "CPU s")
    for name, rows, columns, bridges in (
        ("grid", 707, 707, False),
        ("ladder", 333_333, 2, False),
        ("path", 1_000_001, 1, False),
        ("grid of bridges", 316, 316, True),
    ):
        ends = _grid(rows, columns)
        problem = _problem(_bridged(ends) if bridges else ends, rows * columns - 1)
        began = time.process_time()
        left = reduce(problem, MANY_STATES).edges
        row(name, f"{problem.edges:,}", f"{left:,}", time.process_time() - began)
