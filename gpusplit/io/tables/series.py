"""A table with one row a period: its header, its labels and its numbers."""

import contextlib
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gpusplit.io.advice import listed, shown
from gpusplit.io.numbers import NumberReader, rough_number
from gpusplit.io.reading import Reading, at_line, check_line_count, decode, not_empty, read_bytes
from gpusplit.io.tables import workbook
from gpusplit.io.tables.columns import Column
from gpusplit.io.tables.delimited import Row, delimited_rows
from gpusplit.io.tables.headers import unit_texts
from gpusplit.io.tables.opening import HEADER_WITHIN, open_table, rows_below
from gpusplit.io.tables.scales import column_scales
from gpusplit.io.tables.table import Memo, RowSource, Table, name_of
from gpusplit.io.tables.totals import is_total
from gpusplit.model.errors import InputError

_SHEET_NAMES = {"demand_profile": "profile|hour|demand|load", "supply_profile": "profile|hour|suppl|gen"}
UNNAMED = "total"


def _trimmed(cells: list[Any]) -> list[Any]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell != ""), default=0)]


def _header(rows: RowSource) -> tuple[tuple[bool, int, int], Row]:
    """The first row of the usual width, and how well it fits: numbers below it, then early, then wide."""
    first = [(line, _trimmed(cells)) for line, cells in islice(rows(), HEADER_WITHIN)]
    first = [row for row in first if row[1] and not str(row[1][0]).startswith("#")] or [(1, [""])]
    width = Counter(len(cells) for _, cells in first).most_common(1)[0][0]
    place = next(place for place, (_, cells) in enumerate(first) if len(cells) >= width)
    if width == 1:  # a title may stand above it
        words = [rough_number(cells[0]) is None for _, cells in first]
        place = max(0, (words + [False]).index(False) - 1)
    below = [cells for _, cells in first[place + 1 :]]
    numeric = sum(any(rough_number(cell) is not None for cell in cells) for cells in below) > len(below) / 2
    numeric = numeric and all(len(cells) <= len(first[place][1]) for cells in below)
    return (numeric, -first[place][0], width), (first[place][0], [str(cell) for cell in first[place][1]])


def _from_file(path: Path, reading: Reading) -> Table:
    origin, data = str(path), read_bytes(path)
    if workbook.is_archive(data, origin):
        book = workbook.open_workbook(data, origin, reading)
        names = book.visible(reading)
        names = [name for name in names if re.search(_SHEET_NAMES[reading.scope], name.casefold())] or names
        if len(names) > 1:
            raise InputError(
                f"{origin}: sheets {listed(names)} could each be the profile; save it as a file of its own"
            )
        choices: dict[str, RowSource] = {",": book.sheets[names[0]]}
    else:
        text = decode(data, origin, reading)
        check_line_count(text, origin)
        choices = {mark: partial(delimited_rows, text, origin, mark) for mark in (",", ";", "\t", "|", "  ", " ")}
    fits, failures = {}, []
    for mark, rows in choices.items():
        try:
            fits[mark] = _header(rows)
        except InputError as error:
            failures.append(error)
    if not fits:
        raise failures[0]

    def fitness(mark: str) -> tuple[int, ...]:
        """Spaces also stand inside timestamps and headers, so any other mark that divides the rows goes first."""
        numeric, early, width = fits[mark][0]
        return numeric, early, width > 1 and mark != " ", width

    mark = max(fits, key=fitness)
    line, header = fits[mark][1]
    return Table(
        origin, "table", header, line, partial(rows_below, choices[mark], origin, (line, header), mark), mark == ";"
    )


def _from_python(source: Any, reading: Reading) -> Table:
    if hasattr(source, "to_frame"):
        source = source.to_frame(UNNAMED if source.name is None else source.name)
    if hasattr(source, "itertuples") and source.index.names == [None] and source.index.dtype.kind not in "iu":
        source = source.rename_axis("time")
    if isinstance(source, Iterable) and not isinstance(source, Mapping) and not hasattr(source, "itertuples"):
        source = list(source)
        source = source if all(isinstance(each, Mapping) for each in source) else {UNNAMED: source}
    if isinstance(source, Mapping):
        try:
            source = [dict(zip(source, row, strict=True)) for row in zip(*source.values(), strict=True)]
        except (TypeError, ValueError):
            raise InputError("a profile's dictionary must hold a list for each column, all of one length") from None
    return open_table(source, [], reading)


class Series:
    def __init__(self, source: Any, reading: Reading) -> None:
        is_file = isinstance(source, str | os.PathLike)
        table = _from_file(Path(source), reading) if is_file else _from_python(source, reading)
        self.origin, self.header, self._reading = table.origin, [name_of(name) for name in table.header], reading
        rows = list(table.rows())
        for line, cells in rows:
            if is_total(cells[0]):
                reading.note(f"{table.origin}, line {line}: a total, left out")
        self._rows = [row for row in rows if not is_total(row[1][0])]
        self._first = (table.header_line, table.header) if is_file else None
        self._numeric: list[int] = []
        self._numbers = NumberReader(reading.decimal, self._numeric_cells, table.semicolons)

    def __len__(self) -> int:
        return len(self._rows)

    def _numeric_cells(self) -> Iterable[str]:
        return (str(cells[at]) for _, cells in self._rows for at in self._numeric)

    def may_lack_header(self) -> bool:
        return bool(self._first) and rough_number(self.header[-1]) is not None and len(self.header) <= 2

    def take_header_as_data(self) -> None:
        assert self._first
        self._rows.insert(0, self._first)
        self.header = ["period", UNNAMED][-len(self.header) :]

    def cells(self, position: int) -> list[str]:
        return [name_of(cells[position]) for _, cells in self._rows]

    def amounts(self, positions: list[int], with_units: set[int]) -> np.ndarray:
        """float64 [periods, positions], in the question's unit. Only some headers may hold a unit."""
        self._numeric, columns = positions, []
        not_empty(self._rows, self.origin)
        for at in positions:
            name = self.header[at]
            given = at in with_units or self._reading.unit_of(name) is not None
            column = Column(at, name, unit_texts(name, "demand", self._reading) if given else ())
            memo = Memo(
                partial(self._amount, name, column_scales({"demand": column}, self._reading, self.origin)["demand"])
            )
            with contextlib.suppress(InputError):
                columns.append([memo[cells[at]] for _, cells in self._rows])
                continue
            for line, cells in self._rows:  # again, to name the line
                with at_line(self.origin, line):
                    memo[cells[at]]
        return np.array(columns, float).reshape(len(positions), len(self._rows)).T

    def _amount(self, name: str, scale: Any, cell: Any) -> float:
        if cell == "":
            raise InputError(f"column {shown(name)} is blank; a profile needs a number for every period")
        if str(cell).endswith("%"):
            raise InputError(f"{shown(cell)} in column {shown(name)} is a percentage; a profile holds amounts")
        value = float(self._numbers.exact(str(cell), f"in column {shown(name)},", scale))
        if not 0 <= value < math.inf:
            raise InputError(f"{shown(cell)} in column {shown(name)} must be finite and not negative")
        return value
