"""Matrices as tables with one row a link or a pair: square ones, and those of incidence."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from gpusplit.io.advice import option, shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.reading import Reading, error_at
from gpusplit.io.tables import words
from gpusplit.io.tables.columns import ENDS
from gpusplit.io.tables.delimited import Row
from gpusplit.io.tables.table import RowSource, Table, name_of

VALUE = "value"
Cells = dict[tuple[str, str], tuple[int, str]]
"""By row and column label: the line and the text of each cell that is neither blank nor 0."""


def _grid(rows: RowSource) -> Iterator[Row]:
    """Without blank rows, comments and titles."""
    started = False
    for line, cells in rows():
        started = started or sum(cell != "" for cell in cells) > 1
        if started and any(cells) and not str(cells[0]).startswith("#"):
            yield line, cells


def _is_entry(cell: object) -> bool:
    return words.is_blank(cell) or rough_number(cell) is not None or str(cell).casefold() in ("inf", "x")


def _entries(rows: list[Row], labels: list[str], origin: str) -> Cells:
    found: Cells = {}
    for line, (label, *cells) in rows:
        if any(cells[len(labels) :]):
            raise error_at(origin, line, f"{len(cells)} cells, but the matrix has {len(labels)} columns")
        for other, cell in zip(labels, cells, strict=False):
            if not words.is_blank(cell) and rough_number(cell) != 0 and name_of(label) != other:
                found[name_of(label), other] = line, cell
    return found


def labelled_matrix(rows: RowSource, origin: str, is_square: bool) -> tuple[list[str], Cells] | None:
    """Its column labels and its entries. If it `is_square`, the rows have the same labels as the columns."""
    top = list(islice(_grid(rows), 2))
    if len(top) < 2:
        return None
    labels = [name_of(cell) for cell in top[0][1]]
    while labels and not labels[-1]:
        labels.pop()
    labels = labels[1:] if len(labels) >= len(top[1][1]) or not labels[0] or not top[1][1][-1] else labels
    if (
        not labels
        or len(set(labels)) < len(labels)
        or (is_square and (len(labels) < 2 or name_of(top[1][1][0]) not in labels))
    ):
        return None
    below = list(islice(_grid(rows), 1, len(labels) + 2 if is_square else None))
    if is_square and (
        sorted(name_of(cells[0]) for _, cells in below) != sorted(labels)
        or rough_number(top[0][1][0]) is not None
        and len(top[0][1]) > len(labels)
    ):
        return None
    return (
        (labels, _entries(below, labels, origin)) if all(all(map(_is_entry, cells[1:])) for _, cells in below) else None
    )


def bare_matrix(rows: RowSource, origin: str) -> Cells | None:
    """A square of numbers with nothing on its diagonal. Its nodes are numbered from 1."""
    size = len(next(_grid(rows), (0, []))[1])
    grid = list(islice(_grid(rows), size + 1))
    if size < 2 or len(grid) != size or not all(len(cells) == size and all(map(_is_entry, cells)) for _, cells in grid):
        return None
    if any(rough_number(cells[at]) for at, (_, cells) in enumerate(grid)):
        return None
    labels = [str(number) for number in range(1, size + 1)]
    return _entries(
        [(line, [label, *cells]) for label, (line, cells) in zip(labels, grid, strict=True)], labels, origin
    )


def table_of_entries(entries: Cells, origin: str, value: str, semicolons: bool) -> Table:
    rows = [(line, [*ends, cell]) for ends, (line, cell) in entries.items()]
    return Table(origin, "matrix", [*ENDS, value], 0, rows.__iter__, semicolons)


def _links_of(entries: Cells, origin: str, semicolons: bool, reading: Reading) -> Table:
    mirrored = [ends for ends in entries if ends[::-1] in entries]
    is_symmetric = len(mirrored) == len(entries) and all(
        rough_number(entries[ends][1]) == rough_number(entries[ends[::-1]][1]) for ends in mirrored
    )
    rank = {label: place for place, label in enumerate(dict.fromkeys(row for row, _ in entries))}
    is_triangle = (
        not mirrored and len({rank.get(column, -1) > rank[row] for row, column in entries if column in rank}) < 2
    )
    if is_symmetric and not reading.directed:
        entries = {ends: entry for ends, entry in entries.items() if rank[ends[0]] < rank[ends[1]]}
    numbers = [rough_number(cell) for _, cell in entries.values()]
    only_marks = all(
        number == 1 or str(cell).casefold() == "x" for number, (_, cell) in zip(numbers, entries.values(), strict=True)
    )
    is_open = not (VALUE in reading.columns.values() or reading.ignores(VALUE) or "capacity" in reading.filled)
    is_capacity = is_open and not only_marks and any(number is None or number > 1 for number in numbers)
    table = table_of_entries(
        entries, origin, "" if is_open and only_marks else "capacity" if is_capacity else VALUE, semicolons
    )
    meaning = ", whose numbers are capacities" * is_capacity
    reading.note(f"{origin} is read as a matrix from rows to columns{meaning}")
    if is_symmetric or reading.directed is not None:
        return table
    if is_triangle:
        reading.note(f"{origin}: only one half of the matrix is filled, and its links run both ways")
        return table
    reading.warn(
        f"{origin}: the matrix is not symmetric, so each entry is read as a one-way link that fails on its own; "
        f"{option('directed')} confirms that"
    )
    return replace(
        table,
        header=[*table.header, "directed"],
        rows=lambda: ((line, [*cells, "yes"]) for line, cells in table.rows()),
    )


def _incidence(rows: RowSource, origin: str, semicolons: bool, reading: Reading) -> Table | None:
    """One row a link, with 1 under the node that it leaves and -1 under the one that it enters."""
    top = list(islice(_grid(rows), 2))
    if len(top) < 2 or not {1, -1} <= set(map(rough_number, top[1][1])):
        return None
    (header_line, header), *below = _grid(rows)
    below = [(line, (cells + [""] * len(header))[: len(header)]) for line, cells in below]
    numbers = [[0 if words.is_blank(cell) else rough_number(cell) for cell in cells] for _, cells in below]
    places = [at for at in range(len(header)) if header[at] and all(row[at] in (0, 1, -1) for row in numbers)]
    for nodes in (places, places[1:]):  # in a short table, the links' own numbers may pass for a node's column
        ends = [[[header[at] for at in nodes if row[at] == sign] for sign in (1, -1)] for row in numbers]
        if all(len(sources) == len(targets) == 1 for sources, targets in ends):
            others = [at for at in range(len(header)) if at not in nodes]
            listed = [
                (line, [*each[0], *each[1], *(cells[at] for at in others)])
                for each, (line, cells) in zip(ends, below, strict=True)
            ]
            reading.note(f"{origin} is read as an incidence matrix, whose first node is {shown(header[nodes[0]])}")
            return Table(
                origin, "matrix", [*ENDS, *(header[at] for at in others)], header_line, listed.__iter__, semicolons
            )
    return None


def matrix_of_links(rows: RowSource, origin: str, semicolons: bool, reading: Reading) -> Table | None:
    """For a table in which no columns are named as the links' ends."""
    if reading.layout == "list" or reading.columns.keys() & ENDS or (reading.header is False and not reading.layout):
        return None
    if found := labelled_matrix(rows, origin, is_square=True):
        return _links_of(found[1], origin, semicolons, reading)
    if entries := bare_matrix(rows, origin):
        if reading.layout == "matrix":
            return _links_of(entries, origin, semicolons, reading)
        if len(next(_grid(rows))[1]) > 2:
            reading.warn(
                f"{origin} is read as a list of links, but may be a matrix, of nodes that are numbered from 1; "
                f"give {option('layout', 'matrix')} or {option('layout', 'list')}"
            )
        return None
    return (
        _incidence(rows, origin, semicolons, reading)
        if rough_number(next(_grid(rows), (0, [0]))[1][0]) is None
        else None
    )
