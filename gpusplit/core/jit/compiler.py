"""Compilation for the CPU: cached, announced, and kept off the clock."""

import contextlib
import hashlib
import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from gpusplit.core.jit.processes import compile_ahead

F = TypeVar("F", bound=Callable[..., Any])
signed = cast(Callable[[Any], int], np.int64)
"""Compiled code must be told an integer's sign and width: mixing signed with unsigned gives floats."""
log = logging.getLogger("gpusplit")


def device(function: F) -> F:
    """Mark a helper of compiled code. It stays callable as plain Python, and inside CUDA kernels."""
    return cast(F, register_jitable(forceinline=True)(function))


def compiled(function: F) -> F:
    """An entry point into compiled code. It releases the GIL, so threads run it side by side."""
    return _compile(function)


def compiled_in_place(function: F) -> F:
    """Like `compiled`, for code that allocates nothing and returns no array: it skips all reference counting."""
    return _compile(function, _nrt=False)


def _compile(function: F, **options: bool) -> F:
    # numba names its cache files by this, and by itself would miss a change to a helper in another file.
    function.__qualname__ += "_" + _fingerprint(cast(FunctionType, function))
    jit: Any = numba.njit
    dispatcher = jit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with contextlib.suppress(RuntimeError):  # no writable folder for the cache
        dispatcher.enable_caching()
        if type(getattr(dispatcher, "_cache", None)) is FunctionCache and hasattr(FunctionCache, "_load_overload"):
            dispatcher._cache.__class__ = _QuickCache
    return cast(F, dispatcher)


class _QuickCache(FunctionCache):
    """numba imports its whole compiler, and SciPy's BLAS, before it loads cached code: a third of a short run.

    Our code needs only the runtime. Should numba rename what this relies on, its own cache is used.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with contextlib.suppress(PermissionError):  # Windows, while another process replaces the file
            return self._load_overload(signature, context)


def _fingerprint(root: FunctionType) -> str:
    """A hash of the files of all functions, and the values of all constants, that `root` reaches."""
    functions, parts = [root], set()
    for function in functions:
        parts.add(function.__code__.co_filename)
        names = function.__code__.co_names
        modules = [each for name in names if isinstance(each := function.__globals__.get(name), ModuleType)]
        scopes = [function.__globals__, *(vars(each) for each in modules if each.__name__.startswith("gpusplit"))]
        for name, value in ((name, scope[name]) for scope in scopes for name in names if name in scope):
            value = getattr(value, "py_func", value)
            if isinstance(value, FunctionType) and value.__module__.startswith("gpusplit") and value not in functions:
                functions.append(value)
            elif isinstance(value, int | float | np.number):
                parts.add(f"{name}={value!r}")
    files = {function.__code__.co_filename for function in functions}
    contents = sorted(Path(part).read_bytes() if part in files else part.encode() for part in parts)
    return hashlib.sha256(b"".join(contents)).hexdigest()[:10]


class _Stopwatch(event.Listener):
    """Wall time during which some thread was compiling, or loading compiled code."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._total = self._since = 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            if not self._depth:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._total += time.perf_counter() - self._since

    def working_clock(self) -> float:
        """Seconds on a clock that stands still during compilation."""
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total

    def __enter__(self) -> None:
        self.on_start(None)

    def __exit__(self, *_: object) -> None:
        self.on_end(None)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].py_func.__module__.startswith("gpusplit"):
            self.announced = True
            log.info("compiling for this machine; this happens once, and the result is cached")
            if compilation.data["dispatcher"].stats.cache_path:
                compile_ahead()

    def on_end(self, _: object) -> None:
        pass


off_the_clock = _Stopwatch()
"""`with off_the_clock:` around any other one-off cost, such as a late import."""
working_clock = off_the_clock.working_clock
event.register("numba:compiler_lock", off_the_clock)
event.register("numba:compile", _Announcer())
