"""The formats of the results files."""

import contextlib
import csv
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from gpusplit.model.errors import InputError
from gpusplit.studies.sweep.plan import KIND_OF

Row = dict[str, Any]


class Layout(NamedTuple):
    """The columns that follow the varied parameters. Stored files have them, so a layout never changes."""

    version: int
    columns: Mapping[str, type]


def _floats(names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), float)


_ESTIMATE = _floats(
    "unreliability reliability std_error rel_error ci_low ci_high reliability_ci_low reliability_ci_high confidence "
    "bounds_low bounds_high"
)
_ADEQUACY = _floats(
    "lole lole_std_error lole_ci_low lole_ci_high eens eens_std_error eens_ci_low eens_ci_high rel_error confidence "
    "hours"
) | {"energy_unit": str}
_RUN = {
    "converged": bool, "method": str, "backend": str, "seed": int, "seconds": float, "warnings": str, "error": str,
    "version": str, "network_hash": str, "hash": str,
}  # fmt: skip
_PAIR = {
    "source": str, "sink": str,
    **_floats("pair_demand unreliability std_error ci_low ci_high confidence nines minutes_a_year"),
    "converged": bool, "method": str, "warnings": str, "both_ways": bool, "hash": str,
}  # fmt: skip


def _second_format(figures: Mapping[str, type]) -> Layout:
    asked = _floats("target_rel_error allowed_seconds")
    return Layout(2, {"status": str, **figures, **_RUN, **asked, "format_version": int})


FIRST_FORMAT = Layout(1, {"status": str, **_ESTIMATE, **_RUN, "format_version": int})
ESTIMATES = _second_format(_ESTIMATE)
ADEQUACIES = _second_format(_ADEQUACY)
ALL_PAIRS_TOGETHER = _second_format(_ESTIMATE | {"pair_count": int, "pairs_rel_error": float})
EACH_PAIR = Layout(2, {**_PAIR, "format_version": int})
_LAYOUTS = (FIRST_FORMAT, ESTIMATES, ADEQUACIES, ALL_PAIRS_TOGETHER, EACH_PAIR)
# A varied parameter keeps its name, unless a result has it.
RENAMED = {"method": "asked_method", "seed": "sweep_seed", "rel_error": "asked_rel_error"}
_PARAMETERS = {RENAMED.get(name, name): kind for name, kind in KIND_OF.items()}


def as_columns(point: Mapping[str, Any]) -> Row:
    return {RENAMED.get(name, name): value for name, value in point.items()}


def _cells(line: bytes) -> list[str]:
    return next(csv.reader([line.decode("utf-8-sig").rstrip("\r\n")]), [])


def _value(cell: str, kind: type) -> Any:
    if kind is str:
        return cell.removeprefix("'")
    if not cell:
        return None
    return {"true": True, "false": False}[cell.lower()] if kind is bool else kind(cell)


def read_header(file: BinaryIO, path: Path) -> tuple[list[str], Layout]:
    """The varied columns, and the layout of the rest."""
    file.seek(0)
    with contextlib.suppress(ValueError, csv.Error):
        line = file.readline(10_000)
        header = _cells(line)
        for layout in _LAYOUTS if line.endswith(b"\n") else ():
            varied = header[: -len(layout.columns)]
            if header[len(varied) :] == list(layout.columns) and set(varied) <= set(_PARAMETERS):
                return varied, layout
    raise InputError(f"{path} is not a gpusplit results file, or one from a later version; it was left as it is")


def read_rows(file: BinaryIO, path: Path) -> Iterator[tuple[Row, bytes]]:
    """The whole rows. A last line with no end is torn, and is passed over."""
    varied, layout = read_header(file, path)
    kinds = {name: _PARAMETERS[name] for name in varied} | dict(layout.columns)
    for number, line in enumerate(file, 2):
        if not line.endswith(b"\n"):
            return
        if not line.strip():
            continue
        try:
            row = {name: _value(cell, kind) for (name, kind), cell in zip(kinds.items(), _cells(line), strict=True)}
        except (ValueError, KeyError, csv.Error):
            raise InputError(
                f"{path}, line {number}: a damaged row; mend or delete it. The file was left as it is"
            ) from None
        if row["format_version"] != layout.version:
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
    return [name for name in row if name in _PARAMETERS]


def point_of(row: Row, names: Iterable[str]) -> dict[str, Any]:
    """These varied parameters, under the names of their options."""
    return {name: row[RENAMED.get(name, name)] for name in names}
