"""Matrices as tables with one row a link or a pair: square ones, and those of incidence."""

from collections.abc import Iterator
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
Matrix = tuple[list[str], Cells]
"""The columns' labels, and the entries."""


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


def labelled_matrix(rows: RowSource, origin: str, is_square: bool) -> Matrix | None:
    """If it `is_square`, the rows have the same labels as the columns."""
    top = list(islice(_grid(rows), 2))
    if len(top) < 2:
        return None
    labels = [name_of(cell) for cell in top[0][1]]
    while labels and not labels[-1]:
        labels.pop()
    # R writes no cell above the rows' labels.
    has_corner = len(labels) >= len(top[1][1]) or not labels[0] or not top[1][1][-1]
    if has_corner and is_square and rough_number(labels[0]) is not None:  # the first link of a list with no header
        return None
    labels = labels[has_corner:]
    if len(set(labels)) < max(len(labels), 1 + is_square) or (is_square and name_of(top[1][1][0]) not in labels):
        return None
    below = list(islice(_grid(rows), 1, len(labels) + 2 if is_square else None))
    if is_square and sorted(name_of(cells[0]) for _, cells in below) != sorted(labels):
        return None
    if not all(_is_entry(cell) for _, cells in below for cell in cells[1:]):
        return None
    return labels, _entries(below, labels, origin)


def bare_matrix(rows: RowSource, origin: str) -> Matrix | None:
    """A square of numbers with nothing on its diagonal. Its nodes are numbered from 1."""
    size = len(next(_grid(rows), (0, []))[1])
    grid = list(islice(_grid(rows), size + 1))
    if size < 2 or len(grid) != size or not all(len(cells) == size and all(map(_is_entry, cells)) for _, cells in grid):
        return None
    if any(rough_number(cells[at]) for at, (_, cells) in enumerate(grid)):
        return None
    labels = [str(number) for number in range(1, size + 1)]
    labelled = [(line, [label, *cells]) for label, (line, cells) in zip(labels, grid, strict=True)]
    return labels, _entries(labelled, labels, origin)


def table_of_entries(entries: Cells, origin: str, value: str, semicolons: bool) -> Table:
    rows = [(line, [*ends, cell]) for ends, (line, cell) in entries.items()]
    return Table(origin, "matrix", [*ENDS, value], 0, rows.__iter__, semicolons)


def _value_header(cells: list[str], reading: Reading) -> str | None:
    """What to call the numbers of a matrix of links. None if they only mark where the links are."""
    numbers = [1 if str(cell).casefold() == "x" else rough_number(cell) for cell in cells]
    if VALUE in reading.columns.values():
        return VALUE
    if all(number == 1 for number in numbers):
        return None
    is_open = not (reading.ignores(VALUE) or "capacity" in reading.filled)
    return "capacity" if is_open and any(number is None or number > 1 for number in numbers) else VALUE


def _links_of(matrix: Matrix, origin: str, semicolons: bool, reading: Reading) -> Table:
    nodes, entries = matrix
    mirrored = [ends for ends in entries if ends[::-1] in entries]
    is_symmetric = len(mirrored) == len(entries) and all(
        rough_number(entries[ends][1]) == rough_number(entries[ends[::-1]][1]) for ends in mirrored
    )
    if is_symmetric and not reading.directed:
        rank = {node: place for place, node in enumerate(nodes)}
        entries = {ends: entry for ends, entry in entries.items() if rank[ends[0]] < rank[ends[1]]}
    value = _value_header([cell for _, cell in entries.values()], reading)
    reading.note(f"{origin} is read as a matrix from rows to columns{', of capacities' * (value == 'capacity')}")
    one_way = bool(mirrored) and not is_symmetric and reading.directed is None
    if one_way:
        reading.warn(
            f"{origin}: the matrix is not symmetric, so each entry is read as a one-way link that fails on its own; "
            f"{option('directed')} confirms that"
        )
    elif not is_symmetric and reading.directed is None:
        reading.warn(
            f"{origin}: no entry of the matrix has one opposite it, and each is read as a link that runs both ways; "
            f"give {option('directed', False)} or {option('directed')}"
        )
    header = [*ENDS, *filter(None, [value]), *["directed"] * one_way]
    rows = [(line, [*ends, *[cell] * bool(value), *["yes"] * one_way]) for ends, (line, cell) in entries.items()]
    return Table(origin, "matrix", header, 0, rows.__iter__, semicolons, nodes=tuple(nodes))


def _incidence(rows: RowSource, origin: str, semicolons: bool, reading: Reading) -> Table | None:
    """One row a link, with 1 under the node that it leaves and -1 under the one that it enters."""
    top = list(islice(_grid(rows), 2))
    if len(top) < 2 or not {1, -1} <= set(map(rough_number, top[1][1])):
        return None
    (header_line, header), *below = _grid(rows)
    below = [(line, (cells + [""] * len(header))[: len(header)]) for line, cells in below]
    numbers = [[0 if words.is_blank(cell) else rough_number(cell) for cell in cells] for _, cells in below]
    places = [at for at in range(len(header)) if header[at] and all(row[at] in (0, 1, -1) for row in numbers)]
    places = [at for at in places if any(row[at] for row in numbers)]  # a column of zeros may be anything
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
        return _links_of(found, origin, semicolons, reading)
    if found := bare_matrix(rows, origin):
        if reading.layout == "matrix":
            return _links_of(found, origin, semicolons, reading)
        if len(found[0]) > 2:
            reading.warn(
                f"{origin} is read as a list of links, but may be a matrix, of nodes that are numbered from 1; "
                f"give {option('layout', 'matrix')} or {option('layout', 'list')}"
            )
        return None
    has_header = rough_number(next(_grid(rows), (0, [0]))[1][0]) is None or reading.header
    return _incidence(rows, origin, semicolons, reading) if has_header else None
