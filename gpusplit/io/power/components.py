"""The named tables of a pandapower or PyPSA network, wherever they come from."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice
from typing import Any

from gpusplit.io.advice import shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.power.attributes import Attributes
from gpusplit.io.power.grid import UNRATED, AnyLaw, Grid
from gpusplit.io.reading import Reading, at_line, check_count
from gpusplit.io.tables import words
from gpusplit.io.tables.columns import LAW_ROLES, candidates
from gpusplit.io.tables.delimited import Row
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.table import SAMPLED, Match, RowSource, Table, cell_of, frame_values, name_of
from gpusplit.io.tables.unused import gathered, has_unexplained_figures, unread_tables, unused_by_treatment
from gpusplit.model.errors import InputError
from gpusplit.model.laws import PartialLaw
from gpusplit.model.network import Caveat, NodeLaw

Tables = Mapping[str, Callable[[], Table]]
"""By name, each read when it is needed. The first column is the index."""


@lru_cache(maxsize=1024)
def plain_name(header: str) -> str:
    """As the tools spell their columns, in case a spreadsheet's user has tidied them."""
    return "_".join(header.casefold().split())


def table_of_rows(rows: RowSource, origin: str) -> Table:
    """The first row is the header."""

    def filled() -> Iterator[Row]:
        return (row for row in rows() if any(row[1]) and not str(row[1][0]).startswith("sep="))

    line, header = next(filled(), (0, []))

    def below() -> Iterator[Row]:
        for count, (line, cells) in enumerate(islice(filled(), 1, None), 1):
            check_count(count, "rows", origin)
            if any(cells[len(header) :]):
                raise InputError(f"{origin}, line {line}: {len(cells)} cells, but the header has {len(header)}")
            yield line, (cells + [""] * len(header))[: len(header)]

    return Table(origin, "", header, line, below)


def table_of_values(columns: Sequence[Any], rows: Callable[[], Iterator[Sequence[Any]]], origin: str) -> Table:
    """From Python values, with each row's index in front."""

    def cells() -> Iterator[Row]:
        yield 0, ["index", *map(str, columns)]
        yield from ((0, [*map(cell_of, values)]) for values in rows())

    return table_of_rows(cells, origin)


def table_of_frame(frame: Any, origin: str) -> Table:
    def rows() -> Iterator[Sequence[Any]]:
        return zip(frame.index, *(frame_values(column) for _, column in frame.items()), strict=True)

    return table_of_values(frame.columns, rows, origin)


def tables_of_sheets(sheets: Mapping[str, RowSource], origin: str) -> Tables:
    return {name: partial(table_of_rows, rows, f"{origin}, sheet {shown(name)}") for name, rows in sheets.items()}


@dataclass(frozen=True)
class Component:
    """One row. The columns that are asked for count as used."""

    index: str
    law: AnyLaw
    """From columns that the user has added, such as failure_probability."""
    line: int
    match: Match
    cells: Mapping[str, Any]
    used: set[str]

    def text(self, column: str) -> str:
        self.used.add(column := plain_name(column))
        cell = self.cells.get(column, "")
        return "" if str(cell).casefold() in ("nan", "none", "null") else name_of(cell)

    def get(self, column: str) -> float | None:
        if not self.text(column):
            return None
        cell = str(self.cells[plain_name(column)])
        return -math.inf if cell.casefold() == "-inf" else float(self.match.numbers.exact(cell, column))

    def number(self, column: str, default: float) -> float:
        return default if (value := self.get(column)) is None else value

    def flag(self, column: str, default: bool = True) -> bool:
        value = words.in_service(text, "") if (text := self.text(column)) else default
        if value is None:
            raise InputError(f"{column} {shown(text)} is neither true nor false")
        return value


def _departs(cell: object, default: float) -> bool:
    if words.is_blank(cell):
        return False
    said = words.word(cell)
    value = 1 if said in words.YES else 0 if said in words.NO else math.inf if said == "inf" else rough_number(cell)
    return value != default


class Components:
    """Hands out the rows of the tables, and keeps account of what is not asked for."""

    def __init__(self, tables: Tables, grid: Grid, reading: Reading, own_columns: str, attributes: Attributes) -> None:
        """`own_columns` matches the tool's own ratings, which are not to be taken for columns that the user added."""
        self._tables, self._grid, self._own = tables, grid, re.compile(own_columns)
        self._reading, self._attributes = replace(reading, optional=True), attributes
        self._read: set[str] = set()
        self._named: set[tuple[str, str]] = set()
        self.columns: dict[str, str] = {}
        """The branches' added columns, by role."""
        reading.found.unit = "MW"

    def table(self, name: str) -> Table | None:
        """None if it is missing, empty or set aside."""
        if name not in self._tables or self._reading.ignores(name):
            return None
        self._read.add(name)
        table = self._tables[name]()
        return table if next(table.rows(), None) else None

    def each(self, name: str, column_option: str | None, take: Callable[[Component], None]) -> None:
        """`column_option` is the one that names this table's laws, if it can have any."""
        if not (table := self.table(name)):
            return
        reading = self._reading.of_table(column_option or "columns", name)
        named = {
            role: header for role, header in reading.columns.items()
            if column_option and (not header or candidates(table.header, role, reading))
        }  # fmt: skip
        self._named |= {(reading.column_option, role) for role in named}
        reading = replace(reading, columns=named, decimal=reading.decimal or (None if table.semicolons else "point"))
        used, unused = set[str](), reading.found.unused_columns
        visible = [
            "" if self._own.fullmatch(plain_name(each)) and each not in named.values() else each
            for each in table.header
        ]
        listed = len(unused)
        match = replace(table, header=["", *visible[1:]]).match(LAW_ROLES if column_option else (), reading)
        del unused[listed:]
        if column_option == "columns":
            self.columns |= match.headers()
        kept = [(at, plain_name(each)) for at, each in enumerate(table.header) if not reading.ignores(each)]
        for (line, cells), law in LawReader(match, reading).laws(table.rows(), ()):
            index = name_of(cells[0])
            with at_line(table.origin if line else f"{table.origin} {index}", line):
                take(Component(index, law, line, match, {each: cells[at] for at, each in kept}, used))
        used |= {"", *map(plain_name, match.headers().values())}
        unused += [reading.scoped(each) for each in table.header[1:] if plain_name(each) not in used]
        self._warn_of_unused(name, table, match, used, reading, column_option)

    def _warn_of_unused(
        self, name: str, table: Table, match: Match, used: set[str], reading: Reading, column_option: str | None
    ) -> None:
        """Of the format's own attributes that depart from their default, and of columns that the user has added."""
        departing: dict[str, list[str]] = defaultdict(list)
        for at, column in enumerate(table.header if reading.needs_capacity else ()):
            watched = self._attributes.watched.get(f"{name}.{plain_name(column)}")
            if (
                watched
                and not reading.ignores(column)
                and any(_departs(cells[at], watched.default) for _, cells in table.rows())
            ):
                departing[watched.treatment].append(column)
        known = [each for each in table.header if plain_name(each) in used or self._attributes.knows(plain_name(each))]
        match.table = replace(table, header=["", *table.header[1:]])
        found = unused_by_treatment(match, reading, of_links=column_option == "columns", known=known)
        if warning := gathered(table.origin, departing | found, reading, match.roles):
            replaceable = "supplies" if column_option == "supply_columns" else None if column_option else "demands"
            if replaceable:
                reading.found.caveats.append(Caveat(replaceable, warning))
            else:
                reading.warn(warning)

    def warn_of_tables(self, tables: Mapping[str, Table]) -> None:
        """Of tables that are not read, and that the format does not have or is not known to keep harmless."""
        harmless, names = self._attributes.harmless_tables, []
        for name, table in tables.items():
            rows = [table.header[1:], *(cells[1:] for _, cells in islice(table.rows(), SAMPLED))]
            if name not in harmless and not self._reading.ignores(name) and has_unexplained_figures(name, rows):
                names.append(name)
        if names:
            self._reading.warn(unread_tables(self._grid.origin, "table", names))

    def add_node_law(self, bus: str, law: AnyLaw) -> None:
        if law != UNRATED and self._grid.is_live(bus):
            complete = law.completed(math.inf, 0.0, "") if isinstance(law, PartialLaw) else law
            self._grid.node_laws.append(NodeLaw(bus, complete, "", self._grid.origin))

    def unread(self) -> Iterator[tuple[str, Table]]:
        """The other tables that have rows, which are listed as unused. Also checks the caller's columns."""
        for column_option in ("columns", "supply_columns", "node_columns"):
            reading = self._reading.of_table(column_option, "")
            for role, header in reading.columns.items():
                if (column_option, role) not in self._named and header:
                    cause = f"no table has a column {header!r} for {reading.column_flag} {role}"
                    raise InputError(f"{self._grid.origin}: {cause}")
        for name in self._tables:
            if name not in self._read and next((table := self._tables[name]()).rows(), None):
                self._reading.found.unused_sheets.append(name)
                yield name, table
