"""A table with one row a period: its header, its labels and its numbers."""

import contextlib
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gpusplit.io import units
from gpusplit.io.advice import listed, option, shown
from gpusplit.io.numbers import NumberReader, rough_number
from gpusplit.io.reading import Reading, at_line, check_line_count, decode, error_at, not_empty, read_bytes
from gpusplit.io.tables import workbook
from gpusplit.io.tables.column_kinds import says
from gpusplit.io.tables.columns import Column
from gpusplit.io.tables.delimited import Row, delimited_rows
from gpusplit.io.tables.headers import unit_texts
from gpusplit.io.tables.opening import HEADER_WITHIN, open_table, rows_above, rows_below
from gpusplit.io.tables.scales import column_scales
from gpusplit.io.tables.table import Memo, RowSource, Table, name_of
from gpusplit.io.tables.totals import is_total
from gpusplit.io.tables.unused import take_sheet
from gpusplit.model.errors import InputError

_SHEET_NAMES = {
    "demand_profile": "profile|hour|demand|load",
    "supply_profile": "profile|hour|suppl|gen",
    "link_profile": "profile|hour|rating",
}
_STATISTIC = re.compile(
    r"(?i)(?:\w+ )?(?:average|avg|mean|median|max(?:imum)?|min(?:imum)?|std(?:ev)?|count|mittelwert)"
    r"\.?(?: ?[(\[].*| \w+)?:?"
)
_UNIT_CELL = re.compile(r"[kMG](?:Wh?|VA)|[kMG]?bps")
_ENERGY = re.compile(r"(?:(?<![A-Za-z])|(?=[KMGT]W))((?i:[kmgt]w))[hH](?![a-z])( ?/ ?h\b)?")
_SHARE = r"%|percent\w*|pct|pu|p u|per unit|cf|capacity factor|fraction|normali[sz]ed"
# The label of a row of totals stands in one of the first columns.
LABELS_WITHIN = 5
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
        names = [name for name in names if _header(book.sheets[name])[0][0]] or names  # those with rows of numbers
        if len(names) > 1:
            advice = f"set the others aside, as with {option('ignore', names[1:9])}"
            raise InputError(f"{origin}: sheets {listed(names)} could each be the profile; {advice}")
        take_sheet(book, names[0], reading)
        choices: dict[str, RowSource] = {",": book.sheets[names[0]]}
    else:
        text = decode(data, origin, reading)
        check_line_count(text, origin)
        choices = {mark: partial(delimited_rows, text, origin, mark) for mark in (",", ";", "\t", "|", "  ", " ")}
        if reading.decimal == "comma" and re.fullmatch(r"(?:\s*-?[\d.]+,\d*\s)+[-\d.,\s]*", text[:500] + "\n"):
            del choices[","]  # one number a row, with no header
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
    below = partial(rows_below, choices[mark], origin, (line, header), mark)
    return Table(origin, "table", header, line, below, mark == ";", rows_above(choices[mark], (line, header)))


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


class Holds(Enum):
    """What a column's numbers are."""

    AMOUNT = "amounts"
    ENERGY = "energy in the period"
    SHARE = "shares of the listed amounts"
    MAYBE_ENERGY = "amounts, though the header or the title speaks of energy"
    MAYBE_SHARE = "amounts, though the header speaks of shares"


def is_statistic(label: object) -> bool:
    return is_total(label) or bool(_STATISTIC.fullmatch(str(label)))


def _needs_no_respelling(cells: list[str]) -> bool:
    """What `name_of` would find out cell by cell."""
    text = "\n".join(cells) + "\n"
    return text.isascii() and not any(ending in text for ending in (".0\n", ".00\n", ",0\n", ",00\n"))


class Series:
    def __init__(self, source: Any, reading: Reading) -> None:
        self.is_file = isinstance(source, str | os.PathLike)
        table = _from_file(Path(source), reading) if self.is_file else _from_python(source, reading)
        self.origin, self.header, self._reading = table.origin, [name_of(name) for name in table.header], reading
        self.rows = list(table.rows())
        self._title = " ".join(str(cell) for _, cells in table.above for cell in cells)
        self._cells: dict[int, list[str]] = {}
        self.unit_header: str | None = None
        """After a change of layout, the header that names the unit of all the amounts."""
        self._first, self._semicolons = (table.header_line, table.header), table.semicolons

    def rearrange(self, header: list[str], rows: list[Row]) -> None:
        self.header, self.rows, self._cells = header, rows, {}

    def take_header_as_data(self) -> None:
        header = ["date"] * (len(self.header) - 2) + ["period", UNNAMED][-len(self.header) :]
        self.rearrange(header, [self._first, *self.rows])

    def check_rows(self) -> None:
        """Takes a row of units into the header, and leaves out those that sum up the others."""
        texts = [str(cell).strip("()[] ") for cell in self.rows[0][1]] if self.rows else []
        if any(map(_UNIT_CELL.fullmatch, texts)) and all(rough_number(text) is None for text in texts):
            pairs = zip(self.header, texts, strict=True)
            header = [f"{name} ({text})" if _UNIT_CELL.fullmatch(text) else name for name, text in pairs]
            self.rearrange(header, self.rows[1:])
        lines = set()
        for at in range(min(len(self.header), LABELS_WITHIN)):
            column = self.cells(at)
            counts = Counter(cell for cell in column if cell > ":")  # which passes over numbers and dates
            # In a long layout, a name that many rows have may be a zone's.
            few = len(column) if at == 0 else len(column) / 10 + 1
            labels = {cell for cell, count in counts.items() if count <= few and is_statistic(cell)}
            lines |= (
                {row[0] for row, cell in zip(self.rows, column, strict=True) if cell in labels} if labels else set()
            )
        if lines and len(lines) < len(self.rows):
            numbers = ", ".join(map(str, sorted(lines)[:8])) + " and others" * (len(lines) > 8)
            self._reading.note(f"{self.origin}, line {numbers}: a total or another statistic, left out")
            self.rearrange(self.header, [row for row in self.rows if row[0] not in lines])
        not_empty(self.rows, self.origin)

    def take_unit_from(self, positions: list[int]) -> None:
        """A column that names the unit of each row's amounts."""
        for at in positions:
            if len(named := set(self.cells(at))) > 1:
                raise InputError(
                    f"{self.origin}: the rows are in different units, {listed(sorted(named))}; bring them to one"
                )
            self.unit_header = f"amount ({named.pop()})"

    def cells(self, position: int) -> list[str]:
        if position not in self._cells:
            column = [cells[position] for _, cells in self.rows]
            self._cells[position] = (
                column if self.is_file and _needs_no_respelling(column) else list(map(name_of, column))
            )
        return self._cells[position]

    def numbers(self, positions: list[int], scales: Sequence[Fraction] = ()) -> np.ndarray:
        """float64 [periods, positions]"""
        reader = NumberReader(
            self._reading.decimal,
            lambda: (str(cells[at]) for _, cells in self.rows for at in positions),
            self._semicolons,
        )
        columns = []
        for at, scale in zip(positions, scales or [Fraction(1)] * len(positions), strict=True):
            memo = Memo(partial(_number, reader, self.header[at], scale))
            with contextlib.suppress(InputError):
                columns.append([memo[cells[at]] for _, cells in self.rows])
                continue
            for line, cells in self.rows:  # again, to name the line
                with at_line(self.origin, line):
                    memo[cells[at]]
        return np.array(columns, float).reshape(len(positions), len(self.rows)).T

    def weights(self, position: int) -> np.ndarray:
        values = self.numbers([position], [Fraction(1, 100 if "%" in self.header[position] else 1)])[:, 0]
        if values.min() < 0 or not values.any():
            cause = f"column {shown(self.header[position])} must not be negative, nor 0 in every row"
            raise error_at(self.origin, self.rows[values.argmin()][0], cause)
        return values

    def amounts(self, positions: list[int], with_units: set[int]) -> tuple[np.ndarray, list[Holds]]:
        """In the question's unit, and what each column holds. Only some headers may name a unit."""
        scales, holds = zip(*(self._unit(at, at in with_units) for at in positions), strict=True)
        return self.numbers(positions, scales), list(holds)

    def _unit(self, position: int, is_in_header: bool) -> tuple[Fraction, Holds]:
        name, reading = self.unit_header or self.header[position], self._reading
        given = next((unit for each in (name, reading.scope) if (unit := reading.unit_of(each)) is not None), None)
        if "%" in "".join(self.cells(position)):
            in_percent = ["%" in cell for cell in self.cells(position)]
            if not all(in_percent):
                line, cells = self.rows[in_percent.index(True)]
                raise error_at(
                    self.origin,
                    line,
                    f"{shown(cells[position])} is a percentage, but other cells of {shown(name)} are not",
                )
            return Fraction(1), Holds.SHARE
        if given and (parsed := units.parse_unit(given)) and parsed.parts == {units.SHARE}:
            return parsed.size, Holds.SHARE
        text = name if given is None and (is_in_header or self.unit_header) else given or ""
        if given is None and says(text, _SHARE):
            return Fraction(1), Holds.MAYBE_SHARE
        energy = _ENERGY.search(text)
        texts = (energy[1],) if energy else (given,) if given else unit_texts(name, "demand", reading) if text else ()
        scale = column_scales({"demand": Column(position, name, texts)}, reading, self.origin)["demand"]
        if energy:
            return scale, Holds.AMOUNT if energy[2] else Holds.ENERGY
        is_open = given is None and not texts
        return scale, Holds.MAYBE_ENERGY if is_open and (
            says(text, "energy|energie") or _ENERGY.search(self._title)
        ) else Holds.AMOUNT


def _number(reader: NumberReader, name: str, scale: Fraction, cell: Any) -> float:
    if cell == "":
        raise InputError(f"column {shown(name)} is blank; a profile needs a number for every period")
    value = float(reader.exact(str(cell), f"in column {shown(name)},", scale))
    if not math.isfinite(value):
        raise InputError(f"{shown(cell)} in column {shown(name)} must be finite")
    return value
