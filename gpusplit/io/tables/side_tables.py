"""Supplies, demands and failing nodes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any

from gpusplit.io.advice import option, shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.reading import Reading, at_line, not_empty
from gpusplit.io.supply_kinds import TYPE_HEADER, kind_among, left_out
from gpusplit.io.tables.column_kinds import says
from gpusplit.io.tables.columns import LAW_ROLES
from gpusplit.io.tables.delimited import Row
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.opening import open_table
from gpusplit.io.tables.periods import identity_columns, one_period
from gpusplit.io.tables.sifting import Sifter, warn_of_risk_tags
from gpusplit.io.tables.table import Match, name_of
from gpusplit.io.tables.totals import without_totals
from gpusplit.io.tables.unused import holds_figures, warn_of_unused
from gpusplit.model.errors import InputError
from gpusplit.model.laws import Law, PartialLaw
from gpusplit.model.network import GroupedLoad, Network, NodeLaw

_QUALIFIERS = ("in_service", "factor", "unit", "period")


def _as_records(source: Any, value_role: str, reading: Reading) -> Any:
    """{node: value} is short for one row a node. The value's column is called `value` if the caller names it."""
    if not isinstance(source, Mapping):
        return source
    column = "value" if "value" in reading.columns.values() else value_role
    return [
        {"node": node, **(value if isinstance(value, Mapping) else {column: value})} for node, value in source.items()
    ]


def _rows_at_nodes(match: Match, network: Network, reading: Reading) -> Iterable[Row]:
    table, header = match.table, match.columns["node"].header
    if "node" in reading.columns and table.header_line and not reading.header and network.has_node(header):
        reading.warn(
            f"{table.origin}, line {table.header_line}: this row is read as the header, but {shown(header)} is a node; "
            f"put a header above it, or give {option('header', True)}"
        )
    is_node = cache(lambda cell: network.has_node(name_of(cell)))
    return without_totals(match.table.rows(), match, ["node"], reading, is_node)


def _node(row: Row, match: Match, network: Network) -> str:
    with at_line(match.table.origin, row[0]):
        if not (name := match.text(row[1], "node")):
            raise InputError(f"the node is blank in column {shown(match.columns['node'].header)}")
        return network.find_node(name)


def _laws_at_nodes(
    source: Any, network: Network, reading: Reading, *more_roles: str
) -> tuple[list[NodeLaw], list[Row], Match]:
    """Also gives the rows that are out of service."""
    table = open_table(_as_records(source, "capacity", reading), ["node"], reading)
    match = table.match(("node", "name", *LAW_ROLES, *_QUALIFIERS, *more_roles), reading)
    sifter, entries = Sifter(match, reading), []
    typed = [at for at, name in enumerate(table.header) if says(name, TYPE_HEADER) and not reading.ignores(name)]
    typed = [at for at in typed if at != match.columns["node"].position and not holds_figures(table.sample(at))]
    rows = sifter.live(one_period(_rows_at_nodes(match, network, reading), match, ["node"], reading))
    for row, law in LawReader(match, reading).laws(rows, ["node"]):
        entry = NodeLaw(
            _node(row, match, network), law, match.text(row[1], "name"), f"{table.origin}, line {row[0]}",
            kind_among(str(row[1][at]) for at in typed), sifter.risk_tags(row),
        )  # fmt: skip
        entries += [entry] * sifter.count(row)
    not_empty([*entries, *sifter.idle], table.origin)
    warn_of_risk_tags(match, reading)
    warn_of_unused(match, reading)
    return entries, sifter.idle, match


def read_supplies(source: Any, network: Network, reading: Reading) -> tuple[NodeLaw, ...]:
    return left_out(_laws_at_nodes(source, network, reading, "count", "risk_groups")[0], reading)


def read_node_laws(source: Any, network: Network, reading: Reading) -> tuple[NodeLaw, ...]:
    """A node with only a failure figure has no limit while up; one with only a capacity never fails."""
    listed, idle, match = _laws_at_nodes(source, network, reading)
    if isinstance(source, Mapping) and "value" not in reading.columns.values():
        _warn_of_fractions(source, reading)
    partial = [entry.law for entry in listed if isinstance(entry.law, PartialLaw)]
    gaps = {
        "have no limit": sum(not law.capacity for law in partial),
        "never fail": sum(not law.outage for law in partial),
    }
    for meaning, count in gaps.items():
        # A whole column left out is meant; a few blank cells may be slips.
        if 0 < count < len(listed) and not reading.ignores("blanks"):
            advice = f"fill them in, or give {reading.ignoring('blanks')}"
            reading.warn(f"{count} of the {len(listed)} listed nodes have a blank cell, and so {meaning}; {advice}")
    origin = match.table.origin
    listed += [NodeLaw(_node(row, match, network), Law.fixed(0), "", f"{origin}, line {row[0]}") for row in idle]
    entries: dict[str, NodeLaw] = {}
    for entry in listed:
        if entry.node in entries:
            raise InputError(f"{entry.place}: node {entry.node!r} is listed twice")
        if isinstance(entry.law, PartialLaw):
            if entry.law == PartialLaw() and "in_service" not in match.columns:
                raise InputError(f"{entry.place}: node {entry.node!r} has neither a capacity nor a failure figure")
            entry = entry._replace(law=entry.law.completed(math.inf, 0.0, ""))
        entries[entry.node] = entry
    return tuple(entries.values())


def _warn_of_fractions(values: Mapping[Any, Any], reading: Reading) -> None:
    for node, value in values.items():
        if isinstance(value, Real | str) and 0 < (rough_number(value) or 0) < 1:
            reading.warn(
                f"the {value} given for node {shown(node)} is read as its capacity, not as a failure probability; "
                f"give {reading.naming('failure_probability', 'value')} or {reading.naming('capacity', 'value')}"
            )
            return


def read_demands(source: Any, network: Network, reading: Reading) -> tuple[GroupedLoad, ...]:
    table = open_table(_as_records(source, "demand", reading), ["node", "demand"], reading)
    if "group" not in reading.columns:  # the usual names of a risk group's column mean other things here
        named = next((name for name in table.header if name.casefold() == "group" and not reading.ignores(name)), "")
        reading = replace(reading, columns={**reading.columns, "group": named})
    match = table.match(("node", "demand", "group", *_QUALIFIERS), reading)
    amounts, sifter = LawReader(match, reading), Sifter(match, reading)

    def demand(row: Row) -> float:
        with at_line(table.origin, row[0]):
            cell = str(row[1][match.columns["demand"].position])
            value = amounts.amount(cell, "demand", amounts.filled(row[1]))
            if not 0 <= value < math.inf:
                raise InputError(f"demand {shown(cell)} must be finite and not negative; an injection is a supply")
        return value

    rows = one_period(sifter.live(_rows_at_nodes(match, network, reading)), match, ["node"], reading, demand)
    naming = identity_columns(match)
    loads = [
        GroupedLoad(
            _node(row, match, network), demand(row), match.text(row[1], "group"),
            tuple(name_of(row[1][at]) for at in naming if row[1][at]),
        )
        for row in rows
    ]  # fmt: skip
    warn_of_unused(match, reading)
    return not_empty(loads, table.origin)
