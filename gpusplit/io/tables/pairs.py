"""A table of pairs: a source, a sink and perhaps a demand a row."""

import math
import os
from functools import partial
from pathlib import Path
from typing import Any

from gpusplit.io.advice import listed, shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.reading import Reading, at_line, decode, not_empty, read_bytes
from gpusplit.io.tables.delimited import delimited_rows
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.opening import MissingColumn, open_table, rows_below
from gpusplit.io.tables.sifting import Sifter
from gpusplit.io.tables.table import Table, name_of
from gpusplit.io.tables.totals import without_totals
from gpusplit.io.tables.unused import warn_of_unused
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network

_ENDS = ("source", "target")
Listed = tuple[str, str, float | None]


def _headerless(path: Path, network: Network, reading: Reading) -> Table | None:
    """If the first row starts with two nodes."""
    origin = str(path)
    text = decode(read_bytes(path), origin, reading)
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
        is_text = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() != ".xlsx"
        if not (bare := _headerless(Path(source), network, reading) if is_text else None):
            raise
        table = bare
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
