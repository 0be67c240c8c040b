"""Further processes of this package."""

import atexit
import contextlib
import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

COMPILE_AHEAD = "GPUSPLIT_COMPILE_AHEAD"
"""Set to 0, it keeps a first compilation in one process."""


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
            silent = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            process = start_module("gpusplit.backends.precompile", {}, **silent)
            atexit.register(process.wait)
            atexit.register(process.kill)
