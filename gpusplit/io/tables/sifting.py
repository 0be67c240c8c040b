"""Which of a table's rows count, and the links that each stands for."""

import re
from collections.abc import Iterable, Iterator
from functools import cache, partial
from typing import Any

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.reading import Reading, check_count, error_at
from gpusplit.io.tables import qualifiers, words
from gpusplit.io.tables.delimited import Row
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.qualifiers import Doubt
from gpusplit.io.tables.table import Match, Memo, name_of
from gpusplit.io.tables.words import BACKWARD, BOTH
from gpusplit.model.errors import InputError
from gpusplit.model.network import Caveat, Link

_MEANINGS = {
    "in_service": "which rows are in service",
    "directed": "how links differ by direction",
    "reverse_capacity": "how much can flow from target to source",
    "count": "how many of each row there are, which fail on their own",
    "lanes": "how many lanes there are, each with the capacity given",
    "factor": "what to multiply each amount by",
    "unit": "which unit each amount is in",
}


class Sifter:
    """Applies a table's qualifiers. `directed` is how its links run where no column says."""

    def __init__(self, match: Match, reading: Reading, directed: bool = False) -> None:
        self._match, self._reading, self._origin = match, reading, match.table.origin
        self._directed = directed if reading.directed is None else reading.directed
        self._service, self._ways, self._counts = map(match.columns.get, ("in_service", "directed", "count"))
        self._way = cache(partial(words.direction, header=self._ways.header if self._ways else ""))
        self._count = cache(self._read_count)
        self._total = 0
        self.idle: list[Row] = []
        """The rows that are out of service."""
        self._tags = match.columns.get("risk_groups")
        self._split_tags = cache(_split_tags)
        self.shapes_links = bool(self._ways or self._counts or self._tags or "reverse_capacity" in match.columns)

    def live(self, rows: Iterable[Row]) -> Iterable[Row]:
        """The rows in service. Once they are all read, it warns of the columns and words that were passed over."""
        return self._watched(rows) if self._service or self._ways or self._match.doubts else rows

    def _watched(self, rows: Iterable[Row]) -> Iterator[Row]:
        service, doubts = self._service, self._match.doubts
        columns = [doubt.column for doubt in doubts] + ([self._ways] if self._ways else [])
        seen: dict[int, set[Any]] = {column.position: set() for column in columns}
        watched, any_live = list(seen.items()), False
        header, idle_words = service.header if service else "", self._reading.out_of_service
        states = Memo(partial(words.in_service, header=header, idle_words=idle_words))
        service_at = service.position if service else None
        for row in rows:
            cells = row[1]
            for position, values in watched:
                values.add(cells[position])
            if service_at is not None and states[cells[service_at]] is False:
                self.idle.append(row)
            else:
                any_live = True
                yield row
        if self.idle and not any_live and not self._reading.optional and self._reading.scope in ("", "supplies"):
            raise InputError(
                f"{self._origin}: by the column {shown(header)} no row is in service; "
                f"{self._reading.naming('in_service', '')} keeps them all"
            )
        if self.idle:
            what = "nodes" if self._reading.scope == "node" else "rows"
            self._reading.note(f"{self._origin}: {len(self.idle):,} {what} are out of service")
        self._warn_of_states([cell for cell, state in states.items() if state is None], header)
        if self._ways:
            self._warn_of_ways(seen[self._ways.position], self._ways.header)
        for doubt in doubts:
            if qualifiers.matters(doubt, seen[doubt.column.position], self._directed):
                self._warn_of_doubt(doubt, seen[doubt.column.position])

    def _warn_of_states(self, unknown: list[str], header: str) -> None:
        if unknown:
            self._reading.warn(
                f"{self._origin}: rows whose {shown(header)} is {listed(sorted(unknown))} are taken to be in service; "
                f"name those that are not, as with {option('out_of_service', [min(unknown)])}, "
                f"or give {self._reading.ignoring(header)}"
            )

    def _warn_of_ways(self, cells: set[Any], header: str) -> None:
        if unknown := sorted(cell for cell in cells if self._way(cell) is None and not words.is_blank(cell)):
            self._reading.warn(
                f"{self._origin}: links whose {shown(header)} is {listed(unknown)} are taken to run "
                f"{'one way' if self._directed else 'both ways'}; write yes, no or reverse, "
                f"or give {self._reading.ignoring(header)}"
            )

    def _warn_of_doubt(self, doubt: Doubt, cells: set[Any]) -> None:
        role, header = doubt.role, doubt.column.header
        using = f"give {self._reading.naming(role, header)} or"
        if role == "directed" and (
            qualifiers.is_of_the_way_back(header) or all(words.direction(cell, header) is None for cell in cells)
        ):
            using = "list each direction as a row of its own, with --directed; or give"
        elif role == "factor" and "derat" in header.casefold():
            using = f"if it is the share that remains, {using}"
        self._reading.warn(
            f"{self._origin}: {shown(header)} is not used, though it may say {_MEANINGS[role]}; "
            f"{using} {self._reading.ignoring(header)}"
        )

    def _read_count(self, cell: Any) -> int:
        count = 1 if words.is_blank(cell) else self._match.numbers.exact(str(cell), "the count")
        if not 0 <= count < 10**9 or count % 1:
            raise InputError(f"the count {shown(cell)} must be a whole number, and not negative")
        return int(count)

    def count(self, row: Row) -> int:
        """How many alike the row stands for."""
        try:
            count = self._count(row[1][self._counts.position]) if self._counts else 1
        except InputError as error:
            raise error_at(self._origin, row[0], error) from None
        self._total += count
        check_count(self._total, "rows, with their counts", self._origin)
        return count

    def risk_tags(self, row: Row) -> tuple[str, ...]:
        return self._split_tags(str(row[1][self._tags.position])) if self._tags else ()

    def links(self, row: Row, link: Link, laws: LawReader) -> list[Link]:
        way = self._way(row[1][self._ways.position]) if self._ways else None
        if way is not None:
            source, target = (link.target, link.source) if way == BACKWARD else link[:2]
            link = Link(source, target, link.law, link.name, link.line, way != BOTH)
        if "reverse_capacity" in self._match.columns and not way:
            link = laws.with_limits(link, row[1])
        if self._tags:
            link = link._replace(risk_tags=self.risk_tags(row))
        return [link] * self.count(row)


def _split_tags(cell: str) -> tuple[str, ...]:
    """Spaces part only numbers, since a name may hold them."""
    text = cell.strip("[]() ")
    tags = text.split() if re.fullmatch(r"[\d ]+", text) else re.split("[|;,]", text)
    return tuple(name_of(tag.strip(" '\"")) for tag in tags if not words.is_blank(tag))


def warn_of_risk_tags(match: Match, reading: Reading) -> None:
    if column := match.columns.get("risk_groups"):
        warning = (
            f"{match.table.origin}: {shown(column.header)} is not used, so that its rows fail independently; give the "
            f"groups' probabilities as --risk-groups FILE (risk_groups=), or give {reading.ignoring(column.header)}"
        )
        reading.found.caveats.append(Caveat("risk_groups", warning))
