"""What a graph's nodes say of their own failures."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpusplit.io.advice import shown
from gpusplit.io.reading import Reading
from gpusplit.io.tables.columns import LAW_ROLES, usual_candidates
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.sifting import Sifter
from gpusplit.io.tables.table import Table, records_table
from gpusplit.io.tables.unused import warn_of_unused
from gpusplit.model.errors import InputError
from gpusplit.model.laws import PartialLaw
from gpusplit.model.network import NodeLaw

Records = Mapping[str, tuple[int, Mapping[Any, Any]]]
"""By node: its line and its attributes."""


def node_figures(records: Records, origin: str, reading: Reading) -> tuple[tuple[NodeLaw, ...], set[str]]:
    """The laws of the nodes that have one, and the nodes that are out of service."""
    table = records_table(records.values(), origin, "")
    reading = reading.of_table("node_columns", "node", optional=True, filled=frozenset())
    reading = replace(reading, ignore=(*reading.ignore, *_plain_capacities(table, reading)))
    try:
        return _figures(table, list(records), reading)
    except InputError as error:
        if reading.columns:
            raise
        # The attribute may have nothing to do with failures, as with availability="public".
        names = [table.header[at] for role in LAW_ROLES for at in usual_candidates(table.header, role, reading)]
        names = names or table.header
        reading.warn(f"{error}; so the nodes' figures are not used: mend them, or give {reading.ignoring(*names)}")
        reading.found.unused_columns += map(reading.scoped, names)
        return (), set()


def _plain_capacities(table: Table, reading: Reading) -> list[str]:
    """A node's capacity may be what it supplies or stores, so that it counts only if the caller names it."""
    if "capacity" in reading.columns:
        return []
    names = [table.header[at] for at in usual_candidates(table.header, "capacity", reading)]
    for name in names if reading.needs_capacity else ():
        reading.warn(
            f"{table.origin}: the nodes' {shown(name)} is not used, though it may limit their throughput; "
            f"give {reading.naming('capacity', name)} or {reading.ignoring(name)}"
        )
    return names


def _figures(table: Table, nodes: list[str], reading: Reading) -> tuple[tuple[NodeLaw, ...], set[str]]:
    match = table.match((*LAW_ROLES, "in_service"), reading)
    if not match.columns and not match.doubts:
        warn_of_unused(match, reading)
        return (), set()
    sifter, nothing = Sifter(match, reading), PartialLaw()
    rows = ((line, [*cells, node]) for (line, cells), node in zip(table.rows(), nodes, strict=True))
    laws = tuple(
        NodeLaw(cells[-1], law.completed(math.inf, 0.0, "") if isinstance(law, PartialLaw) else law, "", table.origin)
        for (_, cells), law in LawReader(match, reading).laws(sifter.live(rows), ())
        if law != nothing
    )
    warn_of_unused(match, reading)
    if laws:
        reading.note(f"{table.origin}: {len(laws):,} nodes have a law of their own")
    return laws, {cells[-1] for _, cells in sifter.idle}
