"""Writing results: checked before the work, and with users' text kept as text."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gpusplit.model.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "'")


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


def write_bytes(out: str | os.PathLike[str], content: bytes) -> None:
    try:
        Path(out).write_bytes(content)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None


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


def write_table(out: str | os.PathLike[str], records: Sequence[Mapping[str, Any]]) -> None:
    header = list(dict.fromkeys(name for record in records for name in record))
    write_bytes(out, b"".join([encode_line(header), *(encode_line(map(record.get, header)) for record in records)]))
