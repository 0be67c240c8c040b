"""The estimators, one a file. Each has `estimate(problem, run) -> Result`.

A method may assume that the problem can both fail and work. It raises `UnsupportedError` for what it cannot answer.
"""

from collections.abc import Callable
from importlib import import_module

from gpusplit.model.result import Result
from gpusplit.problem.problem import Problem
from gpusplit.sampling.run import Run

Method = Callable[[Problem, Run], Result]


def load_method(name: str) -> Method:
    return import_module(f"gpusplit.methods.{name.replace('-', '_')}").estimate
