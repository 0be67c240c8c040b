"""The link table: one row a link, or one row a state of a named link."""

from collections.abc import Iterable, Iterator

from gpusplit.io.advice import shown
from gpusplit.io.reading import Reading, error_at
from gpusplit.io.tables.columns import ENDS, LAW_ROLES
from gpusplit.io.tables.delimited import Row
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.table import Table, name_of
from gpusplit.model.errors import InputError
from gpusplit.model.network import Link, Network


def network_from_table(table: Table, reading: Reading) -> Network:
    columns, numbers = table.match((*ENDS, "name", *LAW_ROLES), reading)
    source_at, target_at = (columns[role].position for role in ENDS)
    name_at = columns["name"].position if "name" in columns else None
    spellings: dict[str, str] = {}

    def node(cell: str) -> str:
        return spellings.get(cell) or spellings.setdefault(cell, name_of(cell))

    def without_comments() -> Iterator[Row]:
        return (row for row in table.rows() if row[1][target_at] or not str(row[1][0]).startswith("#"))

    links = []
    for (line, cells), law in LawReader(columns, numbers, reading, table.origin).laws(without_comments(), ENDS):
        if not cells[source_at] or not cells[target_at]:
            raise error_at(table.origin, line, f"the {'target' if cells[source_at] else 'source'} is blank")
        name = "" if name_at is None else name_of(cells[name_at])
        links.append(Link(node(cells[source_at]), node(cells[target_at]), law, name, line))
    if not links:
        raise InputError(f"{table.origin}: no links below the header")
    nodes = tuple(dict.fromkeys(spellings.values()))
    reading.found.warnings.extend(f"{table.origin}: {doubt}" for doubt in _doubts(nodes))
    used = {role: column.header for role, column in columns.items()}
    return Network(nodes, tuple(links), origin=table.origin, format=table.format, columns=used)


def _doubts(nodes: Iterable[str]) -> list[str]:
    """Names that are probably slips."""
    seen: dict[str, str] = {}
    doubts = []
    for node in nodes:
        twin = seen.setdefault("".join(node.casefold().split()).lstrip("0"), node)
        if twin != node:
            doubts.append(f"{shown(twin)} and {shown(node)} are read as different nodes")
        elif node.startswith("#"):
            doubts.append(f"{shown(node)} is read as a node, not as the start of a comment")
    return doubts[:3]
