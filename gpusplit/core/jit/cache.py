"""Machine code on disk. Whatever goes wrong with a file, the worst outcome is that its function is compiled again.

numba's own cache has an index that processes race to write, runs a file's bytes unchecked, and lets a failed write end
the run. Here each function and signature has one file, which starts with a checksum and is renamed into place.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import tempfile
from pathlib import Path
from typing import Any

import numba

from gpusplit.core.jit.fingerprint import short_hash

try:  # numba promises none of these names
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps

    _reduce, _rebuild, _start_runtime = CompileResult._reduce, CompileResult._rebuild, rtsys.initialize
    _NAMES_FOUND = True
except (ImportError, AttributeError):
    _NAMES_FOUND = False

CHECKSUM_BYTES = hashlib.sha256().digest_size
# The time that a function has been interpreted for is the size of a file, so that processes need only append to it.
SECONDS_PER_BYTE = 0.01
log = logging.getLogger("gpusplit")
write_errors: list[str] = []
"""Why code that this process compiled could not be kept."""


def _candidates() -> list[Path]:
    chosen = [Path(named, "gpusplit")] if (named := getattr(numba.config, "CACHE_DIR", "")) else []
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    own = [Path(home, "gpusplit")] if os.path.isabs(home) else []  # with no home folder, "~" is left as it is
    return [*chosen, Path(__file__).with_name("__pycache__"), *own]


@functools.cache
def writable_folder() -> Path | None:
    for folder in _candidates():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _readable_folders() -> list[Path]:
    """Those before the writable one may have been filled by an administrator, or when an image was built."""
    folders, last = _candidates(), writable_folder()
    return folders[: folders.index(last) + 1] if last in folders else folders


def _describe(kind: Any) -> str:
    """numba's name for a named tuple leaves out its fields, whose order the machine code depends on."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", None)
    return str(kind) if members is None else f"{getattr(kind, 'fields', '')}({','.join(map(_describe, members))})"


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _write(path: Path, content: bytes) -> None:
    spare = path.with_name(f"{os.urandom(8).hex()}.tmp")
    try:
        spare.write_bytes(_checksum(path.name, content) + content)
        os.replace(spare, path)
    finally:
        spare.unlink(missing_ok=True)


def _report(reason: str) -> None:
    if not write_errors:
        log.warning(f"compiled code cannot be kept for later runs ({reason}); set NUMBA_CACHE_DIR to another folder")
    write_errors.append(reason)


class CodeCache:
    """The files of one function. numba calls `load_overload` before it compiles, and `save_overload` after."""

    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def cache_path(self) -> str | None:
        return str(folder) if (folder := writable_folder()) else None

    def _file_name(self, signature: Any) -> str:
        return f"{self._name}-{short_hash(_describe(getattr(signature, 'args', signature)))}.nbc"

    def has_code(self) -> bool:
        """For some signature."""
        for folder in _readable_folders():
            with contextlib.suppress(OSError):
                if any(name.startswith(f"{self._name}-") for name in os.listdir(folder)):
                    return True
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature)
        for folder in _readable_folders():
            with contextlib.suppress(Exception):
                stored = (folder / name).read_bytes()
                if stored[:CHECKSUM_BYTES] == _checksum(name, stored[CHECKSUM_BYTES:]):
                    # Only the runtime: numba would import its whole compiler here, a third of a short run.
                    _start_runtime(context)
                    return _rebuild(context, *pickle.loads(stored[CHECKSUM_BYTES:]))
        context.refresh()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not (folder := writable_folder()):
            return _report("no folder for it is writable")
        try:
            if compiled.library.has_dynamic_globals:
                return _report(f"{self._name} holds addresses of this process")
            _write(folder / self._file_name(signature), dumps(_reduce(compiled)))
        except Exception as error:
            _report(f"{folder}: {getattr(error, 'strerror', None) or error}")

    def interpreted_seconds(self) -> float:
        """Over all the runs that have shared this cache."""
        with contextlib.suppress(OSError):
            if folder := writable_folder():
                return (folder / f"{self._name}.seconds").stat().st_size * SECONDS_PER_BYTE
        return 0.0

    def add_interpreted_seconds(self, before: float, after: float) -> None:
        """This run's total has risen from `before` to `after`."""
        count, folder = int(after / SECONDS_PER_BYTE) - int(before / SECONDS_PER_BYTE), writable_folder()
        if count and folder:
            with contextlib.suppress(OSError), open(folder / f"{self._name}.seconds", "ab") as file:
                file.write(b"." * count)


def attach_cache(dispatcher: Any, name: str) -> CodeCache | None:
    """None if this version of numba lacks a name that it needs."""
    theirs = getattr(dispatcher, "_cache", None)
    if not (_NAMES_FOUND and hasattr(theirs, "load_overload") and hasattr(theirs, "save_overload")):
        return None
    dispatcher._cache = CodeCache(name)
    return dispatcher._cache
