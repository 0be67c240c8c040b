"""The decorators that compile functions for the CPU. docs/compilation.md describes what they do for the user."""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable, typeof_impl

from gpusplit.core.jit.cache import CodeCache, attach_cache
from gpusplit.core.jit.fingerprint import fingerprint
from gpusplit.core.jit.interpreter import interpret, this_thread
from gpusplit.core.jit.listeners import Announcer, Stopwatch
from gpusplit.core.jit.processes import INTERPRET

# Compiling a function takes seconds. It is interpreted for at most this long in one run, and in all runs together.
INTERPRETED_SECONDS_A_RUN, INTERPRETED_SECONDS_IN_ALL = 0.4, 2.0
COMPILER_IS_OFF = bool(getattr(numba.config, "DISABLE_JIT", False))

F = TypeVar("F", bound=Callable[..., Any])
signed = cast(Callable[[Any], int], np.int64)
"""Compiled code must be told an integer's sign and width: mixing signed with unsigned gives floats."""
off_the_clock = Stopwatch()
"""`with off_the_clock:` around any other one-off cost, such as a late import."""
working_clock = off_the_clock.working_clock
event.register("numba:compiler_lock", off_the_clock)
event.register("numba:compile", Announcer())


def device(function: F) -> F:
    """Mark a helper of compiled code. It stays callable as plain Python, and inside CUDA kernels."""
    return cast(F, register_jitable(forceinline=True)(function))


def compiled(function: F) -> F:
    """An entry point into compiled code. It releases the GIL, so threads run it side by side."""
    return _compile(function)[0]


def compiled_in_place(function: F) -> F:
    """Like `compiled`, for code that allocates nothing and returns no array: it skips all reference counting."""
    return _compile(function, _nrt=False)[0]


def compiled_when_hot(function: F) -> F:
    """Like `compiled_in_place`, but interpreted while that is quicker than compiling it.

    Both must give the same bits, which tests/core/test_interpreter.py checks. So the function and its helpers only
    index and slice their arrays, take `exp` and the like from `math`, and never add one truth value to another.
    """
    dispatcher, cache = _compile(function, _nrt=False)
    return cast(F, _CompiledWhenHot(function, dispatcher, cache)) if cache else dispatcher


@contextlib.contextmanager
def always_compiling() -> Iterator[None]:
    """Within this, no function is interpreted, however little it has to do."""
    before, _CompiledWhenHot.may_interpret = _CompiledWhenHot.may_interpret, False
    try:
        yield
    finally:
        _CompiledWhenHot.may_interpret = before


def _compile(function: Any, **options: bool) -> tuple[Any, CodeCache | None]:
    if COMPILER_IS_OFF:
        return _always_interpreted(function), None
    function.__qualname__ += "_" + fingerprint(cast(FunctionType, function))  # numba's own cache names files by this
    known = {name: value for name, value in {"no_cfunc_wrapper": True, **options}.items() if _is_an_option(name)}
    jit: Any = functools.partial(numba.njit, function, nogil=True, error_model="numpy", **known)
    dispatcher = jit()
    if cache := attach_cache(dispatcher, function.__qualname__.replace("<locals>.", "")):
        return dispatcher, cache
    with contextlib.suppress(RuntimeError):  # no writable folder for the cache
        dispatcher = jit(cache=True)
    return dispatcher, None


def _is_an_option(name: str) -> bool:
    """numba does not document these options. They only save time, so any that it has dropped is left out."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)


def _always_interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return function(*arguments) if this_thread.interpreting else interpret(function, arguments)

    return call


class _CompiledWhenHot:
    may_interpret = os.environ.get(INTERPRET) != "0"
    _one_at_a_time = threading.Lock()  # or each thread would spend the whole allowance

    def __init__(self, function: Callable[..., Any], dispatcher: Any, cache: CodeCache) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.dispatcher, self._cache = function, dispatcher, cache
        self._seconds, self._is_hot = 0.0, False

    def __call__(self, *arguments: Any) -> Any:
        if this_thread.interpreting:
            return self.py_func(*arguments)
        if self.may_interpret and not self._is_hot:
            with off_the_clock, self._one_at_a_time:
                if self._seconds < self._allowance and not self._is_hot:
                    # Whatever stopped it, its writes have been undone, and the compiled code starts afresh.
                    with contextlib.suppress(Exception):
                        return self._interpret(arguments)
                self._is_hot = True
        return self.dispatcher(*arguments)

    @functools.cached_property
    def _allowance(self) -> float:
        if self._cache.has_code() or self._cache.interpreted_seconds() >= INTERPRETED_SECONDS_IN_ALL:
            return 0.0
        return INTERPRETED_SECONDS_A_RUN

    def _interpret(self, arguments: tuple[Any, ...]) -> Any:
        before, began = self._seconds, time.thread_time()
        try:
            return interpret(self.py_func, arguments, self._allowance - before)
        finally:
            self._seconds += time.thread_time() - began
            self._cache.add_interpreted_seconds(before, self._seconds)


@typeof_impl.register(_CompiledWhenHot)
def _as_its_dispatcher(function: _CompiledWhenHot, context: Any) -> Any:
    """So that compiled code can call it."""
    return typeof_impl(function.dispatcher, context)
