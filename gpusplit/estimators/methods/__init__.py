"""The estimators, one a file. Each has `estimate(problem, run) -> Result`.

A method may assume that the problem can both fail and work. It raises `UnsupportedError` for what it cannot answer.
"""

from collections.abc import Callable
from importlib import import_module

from gpusplit.core.jit.compiler import off_the_clock
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.problem import Problem
from gpusplit.model.result import Result

Method = Callable[[Problem, Run], Result]


# Methods that share helpers live with them, in a folder.
_FAMILIES = {
    "permutation": "orders.",
    "turnip": "orders.",
    "turnip-splitting": "orders.",
    "stratified": "decomposing.",
    "recursive": "decomposing.",
    "paths": "acyclic.",
}


def load_method(name: str) -> Method:
    with off_the_clock:
        return import_module(f"gpusplit.estimators.methods.{_FAMILIES.get(name, '')}{name.replace('-', '_')}").estimate
