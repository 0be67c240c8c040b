"""Rows of cells from delimited text, a workbook, a data frame or Python records, with the header found."""

import math
import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from gpusplit.io.advice import listed, shown
from gpusplit.io.numbers import NumberReader
from gpusplit.io.reading import (
    MAX_ATTRIBUTES,
    Reading,
    check_count,
    check_line_count,
    decode,
    error_at,
    read_bytes,
)
from gpusplit.io.tables import workbook
from gpusplit.io.tables.columns import Column, candidates, check_leftovers, match_columns
from gpusplit.io.tables.delimited import PADDING, Row, delimited_rows
from gpusplit.io.tables.short_names import misleading
from gpusplit.model.errors import InputError
from gpusplit.model.network import whole_spelling

RowSource = Callable[[], Iterator[Row]]

HEADER_WITHIN = 100
SAMPLED = 100
_NAME_ROLES = ("source", "target", "name", "node", "group", "links")


@dataclass(frozen=True)
class Table:
    origin: str
    format: str
    header: list[str]
    header_line: int
    rows: RowSource
    """The rows below the header, each as long as it. They can be read again."""
    semicolons: bool = False

    def sample(self, position: int) -> list[str]:
        """The first cells of a column that are not blank."""
        return [str(cells[position]) for cells in self._first_rows if cells[position] != ""]

    @cached_property
    def _first_rows(self) -> list[list[Any]]:
        return [cells for _, cells in islice(self.rows(), SAMPLED)]

    def match(self, roles: Sequence[str], reading: Reading) -> tuple[dict[str, Column], NumberReader]:
        """Also records the columns that are left over."""
        has_laws = "failure_probability" in roles
        left_out, warnings = misleading(self.header, self.sample, reading, self.origin) if has_laws else ([], [])
        reading.found.warnings += warnings
        reading = replace(reading, ignore=(*reading.ignore, *left_out))
        try:
            columns = match_columns(self.header, roles, reading)
            used = {column.position for column in columns.values()}
            unused = [name for position, name in enumerate(self.header) if name and position not in used]
            if "capacities" in roles:
                check_leftovers(unused, columns, reading, self.origin)
        except InputError as error:
            raise error_at(self.origin, self.header_line, error) from None
        reading.found.unused_columns += map(reading.scoped, unused)
        numeric = [column.position for role, column in columns.items() if role not in _NAME_ROLES]

        def cells() -> Iterator[str]:
            return (row[each] for _, row in self.rows() for each in numeric if isinstance(row[each], str))

        return columns, NumberReader(reading.decimal, cells, self.semicolons)


def cell_of(value: Any) -> Any:
    """A Python value as a cell."""
    if isinstance(value, str):
        return value.strip(PADDING)
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if hasattr(value, "bands") or hasattr(value, "ppf"):
        return value
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        return "|".join(str(item) for item in value)
    text = str(value)
    return "" if text == "nan" else text


def name_of(cell: object) -> str:
    """The same name however a spreadsheet or a keyboard wrote it."""
    text = str(cell)
    return whole_spelling(text if text.isascii() else unicodedata.normalize("NFC", text).replace("\u00a0", " "))


def _below(rows: RowSource, origin: str, header: Row, spaced: bool) -> Iterator[Row]:
    header_line, names = header
    width, count = len(names), 0
    for line, cells in rows():
        if line <= header_line or not any(cells) or cells == names:
            continue
        if len(cells) != width:
            if str(cells[0]).startswith("#"):
                continue
            if spaced or any(cells[width:]):
                advice = "quote names that hold spaces" if spaced else "quote cells that hold the separator"
                raise error_at(origin, line, f"{len(cells)} cells, but the header has {width}; {advice}")
            cells = (cells + [""] * width)[:width]
        count += 1
        yield line, cells
    check_count(count, "rows", origin)


def _find_header(rows: RowSource, required: Sequence[str], reading: Reading) -> tuple[int, Row]:
    """The first row that names the most of the required columns, and how many it names."""
    best: tuple[tuple[int, int], Row] = ((0, 0), (1, []))
    for line, cells in islice(rows(), HEADER_WITHIN):
        names = [str(cell) for cell in cells[:MAX_ATTRIBUTES]]
        while names and not names[-1]:
            names.pop()
        score = sum(bool(candidates(names, role, reading)) for role in required)
        if score == len(required):
            return score, (line, names)
        if (score, min(len(names), 2)) > best[0]:
            best = (score, min(len(names), 2)), (line, names)
    return best[0][0], best[1]


def _missing_column(origin: str, header: Row, required: Sequence[str], reading: Reading) -> InputError:
    line, names = header
    role = next(role for role in required if not candidates(names, role, reading))
    flag = reading.column_flag
    cause = f"no column {reading.columns[role]!r} for {flag} {role}" if role in reading.columns else f"no {role} column"
    return error_at(
        origin, line, f"{cause} among {listed(names, 30) or 'the headers'}; name it with {flag} {role}=NAME"
    )


def text_table(text: str, origin: str, required: Sequence[str], reading: Reading) -> Table:
    """The separator is the one under which a header appears."""
    check_line_count(text, origin)
    tries, failures = [], []
    for delimiter in (",", ";", "\t", "|", "  ", " "):
        rows = partial(delimited_rows, text, origin, delimiter)
        try:
            score, header = _find_header(rows, required, reading)
        except InputError as error:
            failures.append(error)
            continue
        if delimiter == " " and any(mark in cell for cell in header[1] for mark in ",;"):
            score = 0  # the words of a title or of padded headers, in a file that has a real separator
        tries.append((score, delimiter, rows, header))
    complete = [each for each in tries if each[0] == len(required)]
    if not complete and failures:
        raise failures[0]
    if not complete:
        raise _missing_column(origin, max(tries, key=lambda each: each[0])[3], required, reading)
    # A title such as "Links from A to B" can pass for a header under spaces: a real separator goes first.
    marked = [each for each in complete if each[1].strip(" ")]
    _, delimiter, rows, header = max(marked, key=lambda each: len(each[3][1])) if marked else complete[0]
    if delimiter == "  " and complete[-1][1] == " " and not _is_even(rows, header):
        _, delimiter, rows, header = complete[-1]
    below = partial(_below, rows, origin, header, not marked)
    return Table(origin, "table", header[1], header[0], below, delimiter == ";")


def _is_even(rows: RowSource, header: Row) -> bool:
    return all(len(cells) == len(header[1]) for line, cells in rows() if line > header[0] and any(cells))


def workbook_table(data: bytes, origin: str, required: Sequence[str], reading: Reading) -> Table:
    sheets = workbook.open_sheets(data, origin, reading)
    found = {name: _find_header(rows, required, reading) for name, rows in sheets.items()}
    fitting = [name for name, (score, _) in found.items() if score == len(required)]
    if len(fitting) > 1:
        advice = "choose with --sheet" if reading.column_flag == "--column" else "save it as a file of its own"
        raise InputError(f"{origin}: sheets {', '.join(map(shown, fitting))} could each be the one; {advice}")
    if not fitting:
        raise _missing_column(origin, max(found.values(), key=lambda each: each[0])[1], required, reading)
    header = found[fitting[0]][1]
    width, rows = len(header[1]), sheets[fitting[0]]

    def within_header() -> Iterator[Row]:
        return ((line, cells[:width]) for line, cells in rows())

    return Table(origin, "xlsx", header[1], header[0], partial(_below, within_header, origin, header, False))


def records_table(records: Iterable[tuple[int, Mapping[Any, Any]]], origin: str, format: str) -> Table:
    """From (line, mapping) pairs whose keys may differ."""
    kept = list(records)
    check_count(len(kept), "rows", origin)
    keys = list(dict.fromkeys(key for _, record in kept for key in record))
    check_count(len(keys), "different attributes", origin, MAX_ATTRIBUTES)

    def rows() -> Iterator[Row]:
        return ((line, [cell_of(record.get(key)) for key in keys]) for line, record in kept)

    return Table(origin, format, [str(key) for key in keys], 0, rows)


def _values(column: Any) -> Iterable[Any]:
    """Iterating over a data frame's column would widen a float32 0.1 to 0.10000000149."""
    if (kind := str(column.dtype).lower()) in ("float16", "float32"):
        return column.to_numpy(kind, na_value=math.nan)
    return column


def open_table(source: Any, required: Sequence[str], reading: Reading) -> Table:
    """From a path, a pandas data frame, or a list of mappings. In Python, lines count rows from 1."""
    if isinstance(source, str | os.PathLike):
        origin, data = str(source), read_bytes(Path(source))
        if workbook.is_archive(data, origin):
            return workbook_table(data, origin, required, reading)
        return text_table(decode(data, origin, reading), origin, required, reading)
    if hasattr(source, "itertuples"):
        check_count(len(source), "rows", "the data frame")
        frame = source if source.index.names == [None] else source.reset_index()

        def rows() -> Iterator[Row]:
            tuples = enumerate(zip(*(_values(column) for _, column in frame.items()), strict=True), 1)
            return (row for line, values in tuples if any((row := (line, [*map(cell_of, values)]))[1]))

        table = Table("the data frame", "data frame", [str(name).strip() for name in frame.columns], 0, rows)
    elif isinstance(source, list | tuple) and all(isinstance(record, Mapping) for record in source):
        table = records_table(enumerate(source, 1), "the records", "records")
    else:
        raise InputError(f"cannot read a {type(source).__name__}: give a path, a data frame or a list of dictionaries")
    if not all(candidates(table.header, role, reading) for role in required):
        raise _missing_column(table.origin, (0, table.header), required, reading)
    return table
