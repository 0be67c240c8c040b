"""How likely is it that a network, whose links fail or derate at random, cannot carry its demand?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpusplit.model.errors import BackendError, InputError
from gpusplit.model.laws import Law
from gpusplit.model.network import Link, Network
from gpusplit.model.result import Result
from gpusplit.model.version import __version__

if TYPE_CHECKING:
    from gpusplit.api import estimate
    from gpusplit.io import read_network

# Imported on first use, so that `gpusplit --help` does not wait for NumPy and numba.
_HOMES = {
    "estimate": "gpusplit.api",
    "read_network": "gpusplit.io",
}

__all__ = [
    "BackendError",
    "InputError",
    "Law",
    "Link",
    "Network",
    "Result",
    "__version__",
    "estimate",
    "read_network",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpusplit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
