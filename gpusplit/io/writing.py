"""Writing results: checked before the work, and with users' text kept as text."""

import contextlib
import csv
import errno
import io
import os
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gpusplit.model.errors import InputError, OutputError

_FORMULA_STARTS = ("=", "+", "-", "@", "'")
# A file that may be written but not replaced: its folder is read-only, or it is mounted into a container by itself.
_ONLY_IN_PLACE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)


def check_writable(out: str | os.PathLike[str], suffixes: Sequence[str], inputs: Iterable[object] = ()) -> None:
    """It leaves an existing file as it is. Any path among `inputs`, or in a list there, must not be overwritten."""
    path = Path(out)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{out}: the name must end in {' or '.join(suffixes)}")
    try:
        existed = path.exists() or path.is_symlink()
        for given in (each for item in inputs for each in (item if isinstance(item, list | tuple) else [item])):
            if existed and isinstance(given, str | os.PathLike) and os.path.exists(given) and path.samefile(given):
                raise InputError(f"{out} is one of the inputs; give another --out")
        path.open("ab").close()
        if not existed:
            path.unlink()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        reason = (
            "its folder does not exist" if isinstance(error, FileNotFoundError) else getattr(error, "strerror", error)
        )
        raise InputError(f"{out}: cannot be written: {reason}") from None


def write_bytes(out: str | os.PathLike[str], content: bytes, result: object = None) -> None:
    """A write that fails leaves the old file as it was, and raises an `OutputError` that carries `result`."""
    try:
        if os.path.exists(out) and not os.path.isfile(out):  # a pipe or a device must not be replaced
            Path(out).write_bytes(content)
        else:
            _replace(Path(os.path.realpath(out)), content)
    except OSError as error:
        raise OutputError(f"{out}: cannot be written: {error.strerror}", result) from None


def _replace(target: Path, content: bytes) -> None:
    spare = target.with_name(f".gpusplit-{os.urandom(6).hex()}.tmp")
    try:
        with open(spare, "xb") as file:
            with contextlib.suppress(OSError):  # there is no old file, or the file system has no permissions
                shutil.copymode(target, spare)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # a network file system may report a full quota only now
        os.replace(spare, target)
    except OSError as error:
        if error.errno not in _ONLY_IN_PLACE:
            raise
        target.write_bytes(content)
    finally:
        with contextlib.suppress(OSError):
            spare.unlink()


def encode_line(values: Iterable[Any]) -> bytes:
    """A text that a spreadsheet would run as a formula gets an apostrophe."""
    cells = []
    for value in values:
        if isinstance(value, str):
            value = value if value.isprintable() else re.sub(r"[\x00-\x1f]", " ", value)
            value = "'" + value if value.lstrip().startswith(_FORMULA_STARTS) else value
        cells.append(value)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode("utf-8", "backslashreplace")


def write_table(out: str | os.PathLike[str], records: Sequence[Mapping[str, Any]], result: object = None) -> None:
    header = list(dict.fromkeys(name for record in records for name in record))
    lines = [encode_line(header), *(encode_line(map(record.get, header)) for record in records)]
    write_bytes(out, b"".join(lines), result)
