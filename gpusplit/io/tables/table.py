"""A header and rows of cells, and what its columns are taken to hold."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

from gpusplit.io.numbers import NumberReader
from gpusplit.io.reading import (
    MAX_ATTRIBUTES,
    Reading,
    at_line,
    check_count,
)
from gpusplit.io.tables.columns import Column, candidates, check_leftovers, match_columns
from gpusplit.io.tables.delimited import PADDING, Row
from gpusplit.io.tables.headers import KINDS
from gpusplit.io.tables.qualifiers import Doubt, find_qualifiers
from gpusplit.io.tables.short_names import misleading
from gpusplit.model.network import node_text, whole_spelling

RowSource = Callable[[], Iterator[Row]]

SAMPLED = 100


@dataclass(frozen=True)
class Table:
    origin: str
    format: str
    header: list[str]
    header_line: int
    rows: RowSource
    """The rows below the header, each as long as it. They can be read again."""
    semicolons: bool = False
    above: tuple[Row, ...] = ()
    """The rows above the header."""
    preset: Mapping[str, str] | None = None
    """For a table with no header: its columns by role, in place of the caller's."""
    nodes: tuple[str, ...] = ()
    """Those that a matrix names, though no link may end at them."""

    def sample(self, position: int) -> list[str]:
        """The first cells of a column that are not blank."""
        return [str(cells[position]) for cells in self._first_rows if cells[position] != ""]

    @property
    def is_longer_than_sample(self) -> bool:
        return len(self._first_rows) == SAMPLED

    @cached_property
    def _first_rows(self) -> list[list[Any]]:
        return [cells for _, cells in islice(self.rows(), SAMPLED)]

    def match(self, roles: Sequence[str], reading: Reading) -> "Match":
        """Also records the columns that are left over."""
        reading = replace(reading, columns=self.preset or reading.columns)
        has_laws = "failure_probability" in roles
        left_out, warnings = misleading(self.header, self.sample, reading, self.origin) if has_laws else ([], [])
        reading.found.warnings += warnings
        reading = replace(reading, ignore=(*reading.ignore, *left_out))
        with at_line(self.origin, self.header_line):
            columns = match_columns(self.header, roles, reading)
            doubts = find_qualifiers(self.header, self.sample, roles, columns, reading)
            match = Match(self, roles, columns, doubts, reading)
            match.also_used.update(self._declined(roles, columns, reading))
            if "capacities" in roles:
                check_leftovers(match.unused(), columns, reading, self.origin)
        unnamed = [f"column{at + 1}" for at, name in enumerate(self.header) if not name and self.sample(at)]
        reading.found.unused_columns += map(reading.scoped, [*match.unused(), *unnamed])
        return match

    def _declined(self, roles: Sequence[str], columns: dict[str, Column], reading: Reading) -> list[int]:
        """The columns that could hold a quantity for which the caller has said to use none."""
        declined = [role for role in roles if reading.columns.get(role) == ""]
        plain, found = reading.without_columns(declined), dict(columns)
        doubts = find_qualifiers(self.header, self.sample, declined, found, plain)
        named = [at for role in declined for at in candidates(self.header, role, plain)]
        return [*named, *(column.position for column in (*found.values(), *(doubt.column for doubt in doubts)))]


class Match:
    """A table, and which of its columns holds each role."""

    def __init__(
        self, table: Table, roles: Sequence[str], columns: dict[str, Column], doubts: list[Doubt], reading: Reading
    ) -> None:
        self.table, self.roles, self.columns, self.doubts, self._reading = table, roles, columns, doubts, reading
        self.also_used: set[int] = set()
        """The positions of columns that are accounted for without a role, such as those that tell the time."""
        numeric = [column.position for role, column in columns.items() if role in KINDS]

        def cells() -> Iterator[str]:
            return (row[each] for _, row in table.rows() for each in numeric if isinstance(row[each], str))

        self.numbers = NumberReader(reading.decimal, cells, table.semicolons)

    def text(self, cells: list[Any], role: str) -> str:
        return name_of(cells[self.columns[role].position]) if role in self.columns else ""

    def headers(self) -> dict[str, str]:
        return {role: column.header for role, column in self.columns.items()}

    def unused(self) -> list[str]:
        used = {column.position for column in self.columns.values()}
        return [name for position, name in enumerate(self.table.header) if name and position not in used]

    def left_over(self) -> list[tuple[int, str]]:
        """The unused columns that the caller has not set aside, with their positions."""
        unused = {name for name in self.unused() if not self._reading.ignores(name)}
        return [(position, name) for position, name in enumerate(self.table.header) if name in unused]

    def mark_used(self, positions: Sequence[int]) -> None:
        self.also_used.update(positions)
        unused, names = self._reading.found.unused_columns, {self.table.header[each] for each in positions}
        unused[:] = [name for name in unused if name not in map(self._reading.scoped, names)]


class Memo(dict[Any, Any]):
    """A function's values by cell. On a million rows it is quicker than a cached call, and it keeps the cells."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __missing__(self, cell: Any) -> Any:
        self[cell] = value = self._function(cell)
        return value


class Joined(str):
    """A Python sequence as a cell: a list of states or of links, unless it is a node's name."""

    items: tuple[Any, ...]


def cell_of(value: Any) -> Any:
    """A Python value as a cell."""
    if isinstance(value, str):
        return value.strip(PADDING)
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if hasattr(value, "bands") or hasattr(value, "ppf"):
        return value
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        items = tuple(value)
        joined = Joined("|".join(map(str, items)))
        joined.items = items
        return joined
    text = str(value)
    return "" if text == "nan" else text


def frame_values(column: Any) -> Iterable[Any]:
    """Iterating over a data frame's column would widen a float32 0.1 to 0.10000000149."""
    if (kind := str(column.dtype).lower()) in ("float16", "float32"):
        return column.to_numpy(kind, na_value=math.nan)
    return column


def name_of(cell: object) -> str:
    """The same name however a spreadsheet or a keyboard wrote it."""
    if type(cell) is str and "." not in cell and "," not in cell and cell.isascii():
        return cell
    text = node_text(cell.items) if isinstance(cell, Joined) else str(cell)
    return whole_spelling(text if text.isascii() else unicodedata.normalize("NFC", text).replace("\u00a0", " "))


def records_table(records: Iterable[tuple[int, Mapping[Any, Any]]], origin: str, format: str) -> Table:
    """From (line, mapping) pairs whose keys may differ."""
    kept = list(records)
    check_count(len(kept), "rows", origin)
    keys = list(dict.fromkeys(key for _, record in kept for key in record))
    check_count(len(keys), "different attributes", origin, MAX_ATTRIBUTES)

    def rows() -> Iterator[Row]:
        return ((line, [cell_of(record.get(key)) for key in keys]) for line, record in kept)

    return Table(origin, format, [str(key) for key in keys], 0, rows)
