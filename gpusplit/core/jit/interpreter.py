"""Running a compiled function's source as plain Python, with the same results, and undoing it if it takes too long.

The function sees its arrays through `_Array`, which widens small integers as numba does and records every write.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

WRITES_BETWEEN_CHECKS = 256


class _State(threading.local):
    interpreting = False


this_thread = _State()


class TooSlow(Exception):
    """The function has used up its time."""


class _Journal:
    def __init__(self, seconds: float) -> None:
        self.is_kept = seconds < math.inf
        self._deadline = time.thread_time() + seconds
        self._writes: list[tuple[np.ndarray, Any, Any]] = []

    def record(self, array: np.ndarray, index: Any) -> None:
        if not self.is_kept:
            return
        old = array[index]
        self._writes.append((array, index, old.copy() if isinstance(old, np.ndarray) else old))
        if len(self._writes) % WRITES_BETWEEN_CHECKS == 0 and time.thread_time() > self._deadline:
            raise TooSlow

    def undo(self) -> None:
        for array, index, old in reversed(self._writes):
            array[index] = old


def _is_narrow(array: np.ndarray) -> bool:
    return array.dtype.kind in "iu" and array.itemsize < 8


class _Array:
    """It offers no arithmetic, sums or sorts: NumPy's do not match numba's to the last bit."""

    __slots__ = ("_array", "_journal", "_is_narrow", "shape", "size")

    def __init__(self, array: np.ndarray, journal: _Journal) -> None:
        self._array, self._journal, self.shape, self.size = array, journal, array.shape, array.size
        self._is_narrow = _is_narrow(array)

    def __len__(self) -> int:
        return self.shape[0]

    def copy(self) -> "_Array":
        return _Array(self._array.copy(), self._journal)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(self.shape[0]))

    def __getitem__(self, index: Any) -> Any:
        value = self._array[index]
        if type(value) is np.ndarray:
            return _Array(value, self._journal)
        return np.int64(value) if self._is_narrow else value

    def __setitem__(self, index: Any, value: Any) -> None:
        self._journal.record(self._array, index)
        self._array[index] = value._array if type(value) is _Array else value


def _as_argument(value: Any, journal: _Journal) -> Any:
    if isinstance(value, np.ndarray):
        return _Array(value, journal) if journal.is_kept or _is_narrow(value) else value
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(_as_argument(each, journal) for each in value)
    if isinstance(value, int | np.signedinteger) and not isinstance(value, bool):
        return np.int64(value)
    return np.float64(value) if isinstance(value, float) else value


def _as_result(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_result, value))
    return value.item() if isinstance(value, np.generic) else value


def interpret(function: Callable[..., Any], arguments: tuple[Any, ...], seconds: float = math.inf) -> Any:
    """Raises `TooSlow` after so much CPU time. With such a limit, any exception leaves the arrays as they were."""
    journal, this_thread.interpreting = _Journal(seconds), True
    try:
        with np.errstate(all="ignore"):  # as in machine code, integers wrap and floats become infinite
            return _as_result(function(*_as_argument(arguments, journal)))
    except Exception:
        journal.undo()
        raise
    finally:
        this_thread.interpreting = False
