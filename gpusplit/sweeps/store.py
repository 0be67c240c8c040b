"""The results file: one line a point, appended whole, so that any crash leaves at most a torn last line."""

import contextlib
import csv
import io
import itertools
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from gpusplit.model.errors import InputError
from gpusplit.sweeps.plan import KIND_OF
from gpusplit.sweeps.points import Outcome

FORMAT_VERSION = 1
RESULT_COLUMNS: dict[str, type] = {
    "status": str, "unreliability": float, "reliability": float, "std_error": float, "rel_error": float,
    "ci_low": float, "ci_high": float, "reliability_ci_low": float, "reliability_ci_high": float, "confidence": float,
    "bounds_low": float, "bounds_high": float, "converged": bool, "method": str, "backend": str, "seed": int,
    "seconds": float, "warnings": str, "error": str, "version": str, "network_hash": str, "hash": str,
    "format_version": int,
}  # fmt: skip
# A varied parameter keeps its name, unless a result has it.
_RENAMED = {"method": "asked_method", "seed": "sweep_seed", "rel_error": "asked_rel_error"}
_PARAMETERS = {_RENAMED.get(name, name): kind for name, kind in KIND_OF.items()}
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
SYNC_SECONDS = 1.0
Row = dict[str, Any]


def make_row(point: Mapping[str, Any], outcome: Outcome, seed: int, network_hash: str, identity: str) -> Row:
    row: Row = {_RENAMED.get(name, name): value for name, value in point.items()}
    if result := outcome.result:
        row |= {name: getattr(result, name) for name in RESULT_COLUMNS if hasattr(result, name)}
        for name in ("ci", "reliability_ci", "bounds"):
            row[name + "_low"], row[name + "_high"] = getattr(result, name) or (None, None)
        row["warnings"] = "; ".join(result.warnings)
    status = "ok" if outcome.result else "failed"
    identities = {"seed": seed, "network_hash": "h" + network_hash, "hash": identity}
    return row | identities | {"status": status, "error": outcome.error, "format_version": FORMAT_VERSION}


def _line(values: Sequence[Any]) -> bytes:
    cells = []
    for value in values:
        if isinstance(value, str):
            value = re.sub(r"[\x00-\x1f]", " ", value)
            value = "'" + value if value.lstrip().startswith(_FORMULA_STARTS) else value
        cells.append(value)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode("utf-8", "backslashreplace")


def _cells(line: bytes) -> list[str]:
    return next(csv.reader([line.decode("utf-8-sig").rstrip("\r\n")]), [])


def _value(cell: str, kind: type) -> Any:
    if kind is str:
        return cell.removeprefix("'")
    if not cell:
        return None
    return {"true": True, "false": False}[cell.lower()] if kind is bool else kind(cell)


def _header(file: BinaryIO, path: Path) -> list[str]:
    file.seek(0)
    with contextlib.suppress(ValueError, csv.Error):
        line = file.readline(10_000)
        header = _cells(line)
        varied = header[: -len(RESULT_COLUMNS)]
        if line.endswith(b"\n") and header[len(varied) :] == list(RESULT_COLUMNS) and set(varied) <= set(_PARAMETERS):
            return header
    raise InputError(f"{path} is not a gpusplit results file, or one from a later version; it was left as it is")


def _rows(file: BinaryIO, path: Path) -> Iterator[tuple[Row, bytes]]:
    """The whole rows. A last line with no end is torn, and is passed over."""
    header = _header(file, path)
    kinds = [RESULT_COLUMNS.get(name) or _PARAMETERS[name] for name in header]
    for number, line in enumerate(file, 2):
        if not line.endswith(b"\n"):
            return
        if not line.strip():
            continue
        try:
            row = {name: _value(cell, kind) for name, kind, cell in zip(header, kinds, _cells(line), strict=True)}
        except (ValueError, KeyError, csv.Error):
            raise InputError(
                f"{path}, line {number}: a damaged row; mend or delete it. The file was left as it is"
            ) from None
        if row["format_version"] != FORMAT_VERSION:
            raise InputError(f"{path}, line {number}: format {row['format_version']} needs another version of gpusplit")
        yield row, line


def read_results(path: str | os.PathLike[str]) -> list[Row]:
    """A results file's rows, typed, and with the guard against formulas removed from text."""
    try:
        with open(path, "rb") as file:
            return [row for row, _ in _rows(file, Path(path))]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def varied_columns(row: Row) -> list[str]:
    return [name for name in row if name not in RESULT_COLUMNS]


def point_of(row: Row) -> dict[str, Any]:
    """The varied parameters, under the names of their options."""
    return {name: row[column] for name in KIND_OF if (column := _RENAMED.get(name, name)) in row}


def _lock(file: BinaryIO) -> None:
    """Held until the file is closed or the process dies."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(2**31 - 2)  # far from the rows, since Windows would keep readers off the locked byte
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Store:
    """Opens `path` for one writer. Nothing in it is changed until it is known to be this sweep's file."""

    def __init__(self, path: Path, varied: Sequence[str]) -> None:
        self.path = path
        self.header = [*(_RENAMED.get(name, name) for name in varied), *RESULT_COLUMNS]
        self._synced = time.monotonic()
        self._file = self._open()
        try:
            self._check_header()
        except BaseException:
            self._file.close()
            raise

    def _open(self) -> BinaryIO:
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"{self.path} is not a regular file, so that results cannot be kept there")
            file = open(self.path, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None
        try:
            _lock(file)
            if not os.path.samestat(os.fstat(file.fileno()), self.path.stat()):
                raise BlockingIOError  # replaced by its owner between our opening and locking
        except OSError:
            file.close()
            raise InputError(f"{self.path} is being written by another sweep; it was left as it is") from None
        return file

    def _check_header(self) -> None:
        line = _line(self.header)
        with open(self.path, "rb") as file:
            start = file.read(len(line))
            if len(start) < len(line) and line.startswith(start):  # new, or torn within its header
                self._cut_to(0)
                self._write(line)
            elif sorted(found := _header(file, self.path)) == sorted(self.header):
                self.header = found
            else:
                varied = ", ".join(found[: -len(RESULT_COLUMNS)])
                raise InputError(f"{self.path} holds a sweep over {varied}; give this one another --out")

    def rows(self) -> Iterator[Row]:
        with open(self.path, "rb") as file:
            yield from (row for row, _ in _rows(file, self.path))

    def drop_torn_end(self) -> None:
        with open(self.path, "rb") as file:
            self._cut_to(sum(len(line) for line in file if line.endswith(b"\n")))

    def rewrite(self, outdated: Callable[[Row], bool]) -> Path | None:
        """Drop failed rows, and move outdated ones to a file of their own, which is returned.

        Complete copies are swapped in, the outdated rows first, so that a crash loses nothing.
        """
        aside = None
        if any(row["status"] == "ok" and outdated(row) for row in self.rows()):
            names = (self.path.with_name(f"{self.path.stem}.old{n}{self.path.suffix}") for n in itertools.count(1))
            aside = next(name for name in names if not name.exists())
            self._copy(aside, lambda row: row["status"] == "ok" and outdated(row))
        self._copy(self.path.resolve(), lambda row: row["status"] == "ok" and not outdated(row))
        previous, self._file = self._file, self._open()
        previous.close()
        return aside

    def _copy(self, target: Path, keep: Callable[[Row], bool]) -> None:
        spare = target.with_name(target.name + ".rewriting")
        try:
            with open(self.path, "rb") as old, open(spare, "wb") as new:
                new.write(_line(self.header))
                new.writelines(line for row, line in _rows(old, self.path) if keep(row))
                new.flush()
                os.fsync(new.fileno())
            if sys.platform == "win32" and target.exists():  # Windows replaces no open file
                self._file.close()
            os.replace(spare, target)
        except OSError as error:
            spare.unlink(missing_ok=True)
            raise self._unwritable(error) from None

    def append(self, row: Row) -> None:
        self._write(_line([row.get(name) for name in self.header]))

    def _cut_to(self, size: int) -> None:
        if size < os.fstat(self._file.fileno()).st_size:
            self._file.truncate(size)

    def _write(self, line: bytes) -> None:
        size, rest = os.fstat(self._file.fileno()).st_size, line
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            # A killed process loses nothing; this bounds what a power cut can, without a wait for every row.
            if time.monotonic() - self._synced > SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            with contextlib.suppress(OSError):
                self._cut_to(size)
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(f"{self.path}: cannot be written: {error.strerror}. Finished points are kept; run it again")

    def close(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            os.fsync(self._file.fileno())
        self._file.close()
