"""Further processes of this package."""

import atexit
import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Mapping
from typing import Any

COMPILE_AHEAD = "GPUSPLIT_COMPILE_AHEAD"
"""Set to 0, it keeps a first compilation in one process."""
INTERPRET = "GPUSPLIT_INTERPRET"
"""Set to 0, it has every function compiled at its first call."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_module(module: str, variables: Mapping[str, str], **streams: Any) -> subprocess.Popen[bytes]:
    """In a fresh interpreter, which finds what this one does and never imports the caller's script."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path)), COMPILE_AHEAD: "0", **variables}
    return subprocess.Popen([sys.executable, "-P", "-m", module], env=environment, **streams)


def compile_ahead() -> None:
    """numba compiles on one thread, so a second process takes a share, and hands it over through the cache."""
    if available_cores() > 1 and os.environ.get(COMPILE_AHEAD) != "0" and not getattr(sys, "frozen", False):
        with contextlib.suppress(OSError):
            streams = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = start_module("gpusplit.backends.precompile", {INTERPRET: "0"}, **streams)
            atexit.register(process.communicate)
            atexit.register(process.kill)


def end_with_parent() -> None:
    """For a process whose standard input is a pipe from its parent, which closes however the parent ends."""

    def watch() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
