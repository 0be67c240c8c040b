"""The errors that users see as a message and an exit status, never as a traceback."""

import difflib
import importlib
from collections.abc import Iterable
from itertools import islice
from types import ModuleType


class InputError(ValueError):
    """A file, an argument or a combination of them is wrong. Exit status 2."""


class UnsupportedError(InputError):
    """The chosen method cannot answer this question."""

    def __init__(self, method: str, reason: str, instead: str = "splitting") -> None:
        super().__init__(f"method '{method}' {reason}; use --method {instead} or --method auto")
        self._parts = (method, reason, instead)

    def __reduce__(self) -> tuple[type, tuple[str, str, str]]:
        return type(self), self._parts


class OutputError(InputError):
    """A file could not be written. What was computed for it, if anything, is in `result`."""

    def __init__(self, message: str, result: object = None) -> None:
        super().__init__(message)
        self.result = result


class BackendError(RuntimeError):
    """A back end that was asked for cannot run. Exit status 3."""


def suggest(name: str, known: Iterable[str], otherwise_any: bool = True) -> str:
    """A clause that lists the known names nearest to `name`, or the first few if none is near."""
    folded = {candidate.casefold(): candidate for candidate in islice(known, 50_000)}
    nearest = difflib.get_close_matches(name[:200].casefold(), folded, n=3, cutoff=0.5)
    if nearest:
        return "; nearest: " + ", ".join(repr(folded[match]) for match in nearest)
    if not folded or not otherwise_any:
        return ""
    return "; known ones include " + ", ".join(map(repr, islice(folded.values(), 5)))


def install_hint(extra: str) -> str:
    return f'install the extra with: pip install "gpusplit[{extra}]" (in a checkout: pip install ".[{extra}]")'


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs {module.partition('.')[0]}; {install_hint(extra)}") from error
