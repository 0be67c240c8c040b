"""How likely is it that a network, whose links fail or derate at random, cannot carry its demand?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpusplit.model.errors import BackendError, InputError
from gpusplit.model.laws import Law
from gpusplit.model.network import Link, Network
from gpusplit.model.result import Result
from gpusplit.model.version import __version__

if TYPE_CHECKING:
    from gpusplit.analysis.adequacy import adequacy
    from gpusplit.analysis.explaining import explain
    from gpusplit.analysis.firm_demand import firm
    from gpusplit.analysis.inspection import inspect
    from gpusplit.api import estimate
    from gpusplit.diagnosis import doctor
    from gpusplit.io import read_network
    from gpusplit.io.distributions import law_from_scipy
    from gpusplit.io.generators import delaunay_network, sir_network, topological_network
    from gpusplit.reports.plots import plot
    from gpusplit.reports.reporting import report
    from gpusplit.sweeps.rows import read_results
    from gpusplit.sweeps.sweeping import sweep

# Imported on first use, so that `gpusplit --help` does not wait for NumPy and numba.
_HOMES = {
    "adequacy": "analysis.adequacy",
    "delaunay_network": "io.generators",
    "doctor": "diagnosis",
    "estimate": "api",
    "explain": "analysis.explaining",
    "firm": "analysis.firm_demand",
    "inspect": "analysis.inspection",
    "law_from_scipy": "io.distributions",
    "plot": "reports.plots",
    "read_network": "io",
    "read_results": "sweeps.rows",
    "report": "reports.reporting",
    "sir_network": "io.generators",
    "sweep": "sweeps.sweeping",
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
