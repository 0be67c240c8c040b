"""Standard output and standard error, either of which may be closed, full, or a pipe that nobody reads any more."""

import contextlib
import io
import os
import sys
from typing import TextIO

from gpusplit.model.errors import OutputError


def prepare() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed before the process began
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a node's name must not crash a legacy console


def print_output(text: str, end: str = "\n") -> None:
    """A reader that has had enough, as `head` does, is no error."""
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise OutputError(f"standard output cannot be written: {error.strerror}") from None


def tell(message: str) -> None:
    """On standard error. A message that cannot be shown must not cost the result."""
    try:
        print(f"gpusplit: {message}", file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Or Python would try its buffer again on leaving, and complain."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
