"""A table of pairs: a source, a sink and perhaps a demand a row."""

import math
import os
from functools import partial
from pathlib import Path
from typing import Any

from gpusplit.io.advice import listed, shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.reading import Reading, at_line, decode, not_empty, read_bytes
from gpusplit.io.tables import workbook
from gpusplit.io.tables.delimited import delimited_rows
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.matrices import labelled_matrix, table_of_entries
from gpusplit.io.tables.opening import MissingColumn, open_table, rows_below, under_any_separator
from gpusplit.io.tables.sifting import Sifter
from gpusplit.io.tables.table import RowSource, Table, name_of
from gpusplit.io.tables.totals import without_totals
from gpusplit.io.tables.unused import warn_of_unused
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network

_ENDS = ("source", "target")
Listed = tuple[str, str, float | None]


def _without_ends(path: Path, network: Network, reading: Reading) -> Table | None:
    """A matrix of demands from rows to columns, or else a list whose first row starts with two nodes."""
    origin, data = str(path), read_bytes(path)

    def matrix(rows: RowSource, mark: str) -> Table | None:
        labels, entries = labelled_matrix(rows, origin, is_square=False) or ([], {})
        is_list = len(labels) < 3 and network.has_node(next((cells[0] for _, cells in rows() if any(cells)), ""))
        if not entries or is_list or not all(map(network.has_node, labels)):
            return None
        reading.note(f"{origin} is read as a matrix of demands, from rows to columns")
        return table_of_entries(entries, origin, "demand", mark == ";")

    if workbook.is_archive(data, origin):
        book = workbook.open_workbook(data, origin, reading)
        return matrix(book.sheets[names[0]], "") if len(names := book.visible(reading)) == 1 else None
    text = decode(data, origin, reading)
    if table := under_any_separator(text, origin, matrix):
        return table
    for mark in (",", ";", "\t", " "):
        rows = partial(delimited_rows, text, origin, mark)
        first = next((cells for _, cells in rows() if any(cells) and not cells[0].startswith("#")), [])
        if 2 <= len(first) <= 3 and all(network.has_node(name_of(cell)) for cell in first[:2]):
            header = [*_ENDS, "demand"]
            return Table(origin, "table", header, 0, partial(rows_below, rows, origin, (0, header), mark), mark == ";")
    return None


def read_pairs(source: Any, network: Network, reading: Reading) -> tuple[Listed, ...]:
    """A row from a node to itself, as on a traffic matrix's diagonal, is left out."""
    try:
        table = open_table(source, _ENDS, reading)
    except MissingColumn:
        if not (
            unheaded := _without_ends(Path(source), network, reading) if isinstance(source, str | os.PathLike) else None
        ):
            raise
        table = unheaded
    match = table.match((*_ENDS, "demand", "in_service", "factor", "unit"), reading)
    amounts, pairs, loops = LawReader(match, reading), [], 0
    numeric = [name for at, name in match.left_over() if any(map(rough_number, table.sample(at)))]
    if numeric and "demand" not in match.columns and "demand" not in reading.columns:
        reading.warn(
            f"{table.origin}: {listed(numeric)} not used; name a demand with {reading.naming('demand', numeric[0])}, "
            f"or give {reading.ignoring(*numeric[:8])}"
        )
    for line, cells in Sifter(match, reading).live(without_totals(table.rows(), match, _ENDS, reading)):
        with at_line(table.origin, line):
            one, other = (network.find_node(match.text(cells, end)) for end in _ENDS)
            cell = str(cells[match.columns["demand"].position]) if "demand" in match.columns else ""
            demand = amounts.amount(cell, "demand", amounts.filled(cells)) if cell else None
            if not 0 <= (demand or 0) < math.inf:
                raise InputError(f"demand {shown(cell)} must be finite and not negative")
        pairs += [(one, other, demand)] * (one != other)
        loops += one == other
    if loops and not pairs:
        raise InputError(f"{table.origin}: in every row the source and the sink are the same node")
    if loops:
        reading.note(f"{table.origin}: {loops:,} rows from a node to itself, left out")
    warn_of_unused(match, reading)
    return not_empty(pairs, table.origin)
