"""The format of the results file."""

import contextlib
import csv
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from gpusplit.model.display import flat
from gpusplit.model.errors import InputError
from gpusplit.studies.sweep.plan import KIND_OF
from gpusplit.studies.sweep.points import Outcome

FORMAT_VERSION = 1
RESULT_COLUMNS: dict[str, type] = {
    "status": str, "unreliability": float, "reliability": float, "std_error": float, "rel_error": float,
    "ci_low": float, "ci_high": float, "reliability_ci_low": float, "reliability_ci_high": float, "confidence": float,
    "bounds_low": float, "bounds_high": float, "converged": bool, "method": str, "backend": str, "seed": int,
    "seconds": float, "warnings": str, "error": str, "version": str, "network_hash": str, "hash": str,
    "format_version": int,
}  # fmt: skip
# A varied parameter keeps its name, unless a result has it.
RENAMED = {"method": "asked_method", "seed": "sweep_seed", "rel_error": "asked_rel_error"}
_PARAMETERS = {RENAMED.get(name, name): kind for name, kind in KIND_OF.items()}


Row = dict[str, Any]


def make_row(point: Mapping[str, Any], outcome: Outcome, seed: int, network_hash: str, identity: str) -> Row:
    row: Row = {RENAMED.get(name, name): value for name, value in point.items()}
    if result := outcome.result:
        row |= {name: getattr(result, name) for name in RESULT_COLUMNS if hasattr(result, name)} | flat(
            result.figures()
        )
        for name in ("ci", "reliability_ci", "bounds"):
            row[name + "_low"], row[name + "_high"] = getattr(result, name) or (None, None)
        row["warnings"] = "; ".join(result.warnings)
    status = "ok" if outcome.result else "failed"
    identities = {"seed": seed, "network_hash": "h" + network_hash, "hash": identity}
    return row | identities | {"status": status, "error": outcome.error, "format_version": FORMAT_VERSION}


def _cells(line: bytes) -> list[str]:
    return next(csv.reader([line.decode("utf-8-sig").rstrip("\r\n")]), [])


def _value(cell: str, kind: type) -> Any:
    if kind is str:
        return cell.removeprefix("'")
    if not cell:
        return None
    return {"true": True, "false": False}[cell.lower()] if kind is bool else kind(cell)


def read_header(file: BinaryIO, path: Path) -> list[str]:
    file.seek(0)
    with contextlib.suppress(ValueError, csv.Error):
        line = file.readline(10_000)
        header = _cells(line)
        varied = header[: -len(RESULT_COLUMNS)]
        if line.endswith(b"\n") and header[len(varied) :] == list(RESULT_COLUMNS) and set(varied) <= set(_PARAMETERS):
            return header
    raise InputError(f"{path} is not a gpusplit results file, or one from a later version; it was left as it is")


def read_rows(file: BinaryIO, path: Path) -> Iterator[tuple[Row, bytes]]:
    """The whole rows. A last line with no end is torn, and is passed over."""
    header = read_header(file, path)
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
            return [row for row, _ in read_rows(file, Path(path))]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def varied_columns(row: Row) -> list[str]:
    return [name for name in row if name in _PARAMETERS and name not in RESULT_COLUMNS]


def point_of(row: Row) -> dict[str, Any]:
    """The varied parameters, under the names of their options."""
    return {name: row[column] for name in KIND_OF if (column := RENAMED.get(name, name)) in row}
