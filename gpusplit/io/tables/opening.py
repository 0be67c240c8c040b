"""A table from delimited text, a workbook, a data frame or Python records, with the header found."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from gpusplit.io.advice import listed, option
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
from gpusplit.io.tables.columns import candidates, usual_candidates
from gpusplit.io.tables.delimited import Row, delimited_rows, rejoin_single_quotes
from gpusplit.io.tables.headerless import is_pandas_header
from gpusplit.io.tables.table import RowSource, Table, cell_of, frame_values, records_table
from gpusplit.io.tables.unused import take_sheet
from gpusplit.model.errors import InputError

HEADER_WITHIN = 100
# Of several sheets that could hold a side table, the one with such a name does.
_SHEET_NAMES = {
    "supplies": "suppl|gen|plant",
    "demands": "demand|load",
    "nodes": "node|bus|station",
    "risk_groups": "risk",
    "pairs": "pair|demand|traffic",
}


class MissingColumn(InputError):
    """No row names the columns that a table must have."""


def rows_below(rows: RowSource, origin: str, header: Row, delimiter: str) -> Iterator[Row]:
    header_line, names = header
    width, count = len(names), 0
    repeated = None if is_pandas_header(names) else names
    for row in rows():
        line, cells = row
        if line <= header_line or not any(cells) or cells == repeated:
            continue
        if len(cells) != width:
            if str(cells[0]).startswith("#"):
                continue
            if len(cells) > width and len(joined := rejoin_single_quotes(cells, delimiter)) == width:
                cells = joined
            elif (spaced := not delimiter.strip(" ")) or any(cells[width:]):
                advice = "quote names that hold spaces" if spaced else "quote cells that hold the separator"
                raise error_at(origin, line, f"{len(cells)} cells, but the header has {width}; {advice}")
            row = line, (cells + [""] * width)[:width]
        count += 1
        yield row
    check_count(count, "rows", origin)


def rows_above(rows: RowSource, header: Row) -> tuple[Row, ...]:
    return tuple(row for row in takewhile(lambda row: row[0] < header[0], rows()) if any(row[1]))


def find_header(rows: RowSource, required: Sequence[str], reading: Reading) -> tuple[int, Row]:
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
    advice = f"name it with {flag} {role}=NAME"
    return MissingColumn(*error_at(origin, line, f"{cause} among {listed(names, 30) or 'the headers'}; {advice}").args)


def text_table(text: str, origin: str, required: Sequence[str], reading: Reading) -> tuple[Table, RowSource]:
    """The separator is the one under which a header appears. Also gives all the rows under that separator."""
    check_line_count(text, origin)
    tries, failures = [], []
    for delimiter in (",", ";", "\t", "|", "  ", " "):
        rows = partial(delimited_rows, text, origin, delimiter)
        try:
            score, header = find_header(rows, required, reading)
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
    if header[1][0] == "#" and _is_even(rows, (header[0], header[1][1:])):  # the header is written as a comment
        header = header[0], header[1][1:]
    below = partial(rows_below, rows, origin, header, delimiter)
    return Table(origin, "table", header[1], header[0], below, delimiter == ";", rows_above(rows, header)), rows


def under_any_separator(text: str, origin: str, read: Callable[[RowSource, str], Table | None]) -> Table | None:
    """For a table with no header to tell its separator."""
    for mark in ("\t", ";", ",", "|", " "):
        with contextlib.suppress(InputError):  # a quotation mark that makes no sense under this separator
            if table := read(partial(delimited_rows, text, origin, mark), mark):
                return table
    return None


def _is_even(rows: RowSource, header: Row) -> bool:
    below = (cells for line, cells in rows() if line > header[0] and any(cells) and cells[0][:1] != "#")
    return all(len(cells) == len(header[1]) for cells in below)


def choose_sheet(book: workbook.Workbook, names: Sequence[str], required: Sequence[str], reading: Reading) -> str:
    found = {name: find_header(book.sheets[name], required, reading) for name in names}
    fitting = [name for name, (score, _) in found.items() if score == len(required)]
    if not fitting:
        raise _missing_column(book.origin, max(found.values(), key=lambda each: each[0])[1], required, reading)
    usual = [name for name in fitting if all(usual_candidates(found[name][1][1], role, reading) for role in required)]
    fitting = usual or fitting
    if reading.scope in _SHEET_NAMES:
        fitting = [name for name in fitting if re.search(_SHEET_NAMES[reading.scope], name.casefold())] or fitting
    if len(fitting) > 1:
        advice = f"choose one with --sheet, or read them together with {option('sheet', fitting[:8])}"
        advice = "save it as a file of its own" if reading.scope else advice
        raise InputError(f"{book.origin}: sheets {listed(fitting)} could each be the one; {advice}")
    return fitting[0]


def sheet_table(book: workbook.Workbook, name: str, required: Sequence[str], reading: Reading) -> Table:
    rows = book.sheets[name]
    header = find_header(rows, required, reading)[1]

    def within_header() -> Iterator[Row]:
        return ((line, cells[: len(header[1])]) for line, cells in rows())

    below = partial(rows_below, within_header, book.origin, header, ",")
    return Table(book.origin, "xlsx", header[1], header[0], below, above=rows_above(rows, header))


def open_table(source: Any, required: Sequence[str], reading: Reading) -> Table:
    """From a path, a pandas data frame, or a list of mappings. In Python, lines count rows from 1."""
    if isinstance(source, str | os.PathLike):
        origin, data = str(source), read_bytes(Path(source))
        if workbook.is_archive(data, origin):
            book = workbook.open_workbook(data, origin, reading)
            name = choose_sheet(book, book.visible(reading), required, reading)
            take_sheet(book, name, reading)
            return sheet_table(book, name, required, reading)
        return text_table(decode(data, origin, reading), origin, required, reading)[0]
    if hasattr(source, "itertuples"):
        check_count(len(source), "rows", "the data frame")
        frame = source if source.index.names == [None] else source.reset_index()

        def rows() -> Iterator[Row]:
            tuples = enumerate(zip(*(frame_values(column) for _, column in frame.items()), strict=True), 1)
            return (row for line, values in tuples if any((row := (line, [*map(cell_of, values)]))[1]))

        table = Table("the data frame", "data frame", [str(name).strip() for name in frame.columns], 0, rows)
    elif isinstance(source, list | tuple) and all(isinstance(record, Mapping) for record in source):
        table = records_table(enumerate(source, 1), "the records", "records")
    else:
        raise InputError(f"cannot read a {type(source).__name__}: give a path, a data frame or a list of dictionaries")
    if not all(candidates(table.header, role, reading) for role in required):
        raise _missing_column(table.origin, (0, table.header), required, reading)
    return table
