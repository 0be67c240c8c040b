"""What a function's machine code depends on, as a hash that names its files in the cache."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import llvmlite.binding
import numba
import numpy as np

# numba's settings that change the code it generates.
_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "BOUNDSCHECK", "OPT")


def fingerprint(root: FunctionType) -> str:
    """Of the machine, and of the files of all functions and the values of all constants that `root` reaches.

    numba by itself looks only at the function's own file, and would miss a change to a helper in another.
    """
    functions, parts = [root], {_machine()}
    for function in functions:
        parts.add(_file_hash(function.__code__.co_filename))
        for name, value in _globals_used(function):
            if isinstance(value, int | float | np.number):
                parts.add(f"{name}={value!r}")
            elif isinstance(value, type):
                parts.add(f"{name}={getattr(value, '_fields', '')}")
            elif callable(value):
                value = inspect.unwrap(value)  # the Python function behind a compiled one, or behind an intrinsic
                if isinstance(value, FunctionType) and _is_ours(value.__module__) and value not in functions:
                    functions.append(value)
    return short_hash("\n".join(sorted(parts)))


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def _machine() -> str:
    """Unlike processors may share a home folder, and one's code would crash the other."""
    try:
        features = llvmlite.binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every platform, and numba then uses none
        features = ""
    processor = (llvmlite.binding.get_process_triple(), llvmlite.binding.get_host_cpu_name(), features)
    versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
    return repr((processor, versions, [getattr(numba.config, name, None) for name in _SETTINGS]))


@functools.cache
def _file_hash(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _is_ours(module: str | None) -> bool:
    return (module or "").startswith("gpusplit")


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _globals_used(function: FunctionType) -> list[tuple[str, object]]:
    """Those of its own module, and those that it may read from another as `module.name`."""
    names = list(_names(function.__code__))
    modules = [each for name in names if isinstance(each := function.__globals__.get(name), ModuleType)]
    scopes = [function.__globals__, *(vars(each) for each in modules if _is_ours(each.__name__))]
    return [(name, scope[name]) for scope in scopes for name in names if name in scope]
