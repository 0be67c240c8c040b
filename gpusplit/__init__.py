"""How likely is it that a network, whose links fail or derate at random, cannot carry its demand?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpusplit.model.errors import BackendError, InputError
from gpusplit.model.laws import Law
from gpusplit.model.network import Link, Network
from gpusplit.model.result import Result
from gpusplit.model.version import __version__

if TYPE_CHECKING:
    from gpusplit.io import read_network
    from gpusplit.io.distributions import law_from_scipy
    from gpusplit.io.generators import delaunay_network, sir_network, topological_network
    from gpusplit.studies.adequacy import adequacy
    from gpusplit.studies.doctor import doctor
    from gpusplit.studies.estimate import estimate
    from gpusplit.studies.explain.study import explain
    from gpusplit.studies.firm import firm
    from gpusplit.studies.inspect import inspect
    from gpusplit.studies.report.plots import plot
    from gpusplit.studies.report.study import report
    from gpusplit.studies.sweep.rows import read_results
    from gpusplit.studies.sweep.study import sweep

# Imported on first use, so that `gpusplit --help` does not wait for NumPy and numba.
_HOMES = {
    "adequacy": "studies.adequacy",
    "delaunay_network": "io.generators",
    "doctor": "studies.doctor",
    "estimate": "studies.estimate",
    "explain": "studies.explain.study",
    "firm": "studies.firm",
    "inspect": "studies.inspect",
    "law_from_scipy": "io.distributions",
    "plot": "studies.report.plots",
    "read_network": "io",
    "read_results": "studies.sweep.rows",
    "report": "studies.report.study",
    "sir_network": "io.generators",
    "sweep": "studies.sweep.study",
    "topological_network": "io.generators",
}

__all__ = [
    "BackendError", "InputError", "Law", "Link", "Network", "Result", "__version__", "adequacy", "delaunay_network",
    "doctor", "estimate", "explain", "firm", "inspect", "law_from_scipy", "plot", "read_network", "read_results",
    "report", "sir_network", "sweep", "topological_network",
]  # fmt: skip


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpusplit' has no attribute {name!r}")
    return getattr(import_module(f"gpusplit.{_HOMES[name]}"), name)
