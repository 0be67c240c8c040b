"""Supplies, demands, failing nodes and risk groups."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from gpusplit.io.advice import shown
from gpusplit.io.reading import Reading, error_at
from gpusplit.io.tables.columns import LAW_ROLES, OUTAGE_ROLES
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.scales import column_scales
from gpusplit.io.tables.table import name_of, open_table
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.laws import PartialLaw, check_probability
from gpusplit.model.network import Load, Network, NodeLaw, RiskGroup

T = TypeVar("T")


@contextmanager
def _at(origin: str, line: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error_at(origin, line, error) from None


def _not_empty(items: list[T], origin: str) -> tuple[T, ...]:
    if not items:
        raise InputError(f"{origin}: no rows below the header")
    return tuple(items)


def _as_records(source: Any, value_role: str) -> Any:
    """{node: value} is short for one row a node."""
    return (
        [{"node": node, value_role: value} for node, value in source.items()] if isinstance(source, Mapping) else source
    )


def read_supplies(source: Any, network: Network, reading: Reading) -> tuple[NodeLaw, ...]:
    table = open_table(_as_records(source, "capacity"), ["node"], reading)
    columns, numbers = table.match(("node", "name", *LAW_ROLES), reading)
    entries = []
    for (line, cells), law in LawReader(columns, numbers, reading, table.origin).laws(table.rows(), ["node"]):
        with _at(table.origin, line):
            node = network.find_node(name_of(cells[columns["node"].position]))
        name = name_of(cells[columns["name"].position]) if "name" in columns else ""
        entries.append(NodeLaw(node, law, name, f"{table.origin}, line {line}"))
    return _not_empty(entries, table.origin)


def read_node_laws(source: Any, network: Network, reading: Reading) -> tuple[NodeLaw, ...]:
    """A node with only a failure figure has no limit while up; one with only a capacity never fails."""
    entries: dict[str, NodeLaw] = {}
    listed = read_supplies(source, network, reading)
    partial = [entry.law for entry in listed if isinstance(entry.law, PartialLaw)]
    gaps = {
        "have no limit": sum(not law.capacity for law in partial),
        "never fail": sum(not law.outage for law in partial),
    }
    for meaning, count in gaps.items():
        if 0 < count < len(listed):  # a whole column left out is meant; a few blank cells may be slips
            reading.warn(f"{count} of the {len(listed)} listed nodes have a blank cell, and so {meaning}")
    for entry in listed:
        if entry.node in entries:
            raise InputError(f"{entry.place}: node {entry.node!r} is listed twice")
        if isinstance(entry.law, PartialLaw):
            if entry.law == PartialLaw():
                raise InputError(f"{entry.place}: node {entry.node!r} has neither a capacity nor a failure figure")
            entry = entry._replace(law=entry.law.completed(math.inf, 0.0, ""))
        entries[entry.node] = entry
    return tuple(entries.values())


def read_demands(source: Any, network: Network, reading: Reading) -> tuple[Load, ...]:
    table = open_table(_as_records(source, "demand"), ["node", "demand"], reading)
    columns, numbers = table.match(("node", "demand"), reading)
    loads, scale = [], column_scales(columns, reading, table.origin)["demand"]
    for line, cells in table.rows():
        with _at(table.origin, line):
            node = network.find_node(name_of(cells[columns["node"].position]))
            cell = str(cells[columns["demand"].position])
            demand = float(numbers.exact(cell, "demand", scale))
            if not 0 <= demand < math.inf or cell.endswith("%"):
                raise InputError(
                    f"demand {shown(cell)} must be a finite amount, not negative; an injection is a supply"
                )
        loads.append(Load(node, demand))
    return _not_empty(loads, table.origin)


class _LinkFinder:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._named: dict[str, list[int]] = defaultdict(list)
        self._joining: dict[tuple[str, str], list[int]] = defaultdict(list)
        for index, (link, distinct) in enumerate(zip(network.links, network.link_names, strict=True)):
            for name in {link.name, distinct} - {""}:
                self._named[name].append(index)
            self._joining[link.source, link.target].append(index)
            if not network.is_directed(link):
                self._joining[link.target, link.source].append(index)

    def by_names(self, cell: str) -> list[int]:
        separator = next((mark for mark in "|;," if mark in cell), None)
        parts = cell.split(separator) if separator and name_of(cell) not in self._named else [cell]
        names = [name_of(part.strip()) for part in parts if part.strip()]
        for name in names:
            if name not in self._named:
                raise InputError(f"unknown link {shown(name)}{suggest(name, self._named)}")
        return [index for name in names for index in self._named[name]]

    def by_ends(self, source: str, target: str) -> list[int]:
        ends = self._network.find_node(name_of(source)), self._network.find_node(name_of(target))
        if ends not in self._joining:
            raise InputError(f"no link from {shown(source)} to {shown(target)}")
        return self._joining[ends]


def read_risk_groups(source: Any, network: Network, reading: Reading) -> tuple[RiskGroup, ...]:
    """One row a group, with a list of links; or one row a member, named or given by its ends."""
    table = open_table(source, ["group"], reading)
    columns, numbers = table.match(("group", "links", "source", "target", "probability", *OUTAGE_ROLES), reading)
    if "links" not in columns and not {"source", "target"} <= columns.keys():
        raise error_at(table.origin, table.header_line, "no links column, nor source and target columns")
    if "probability" in columns:  # that the cause strikes
        columns.setdefault("failure_probability", columns.pop("probability"))
    laws, finder = LawReader(columns, numbers, reading, table.origin), _LinkFinder(network)
    lines: dict[str, int] = {}
    chances: dict[str, float] = {}
    members: dict[str, list[int]] = defaultdict(list)
    for line, cells in table.rows():
        cell = defaultdict(str, {role: str(cells[column.position]) for role, column in columns.items()})
        with _at(table.origin, line):
            name = name_of(cell["group"])
            if not name or not (cell["links"] or cell["source"]):
                raise InputError(f"the {'links are' if name else 'group is'} blank")
            lines.setdefault(name, line)
            members[name] += (
                finder.by_names(cell["links"]) if cell["links"] else finder.by_ends(cell["source"], cell["target"])
            )
            outage = laws.outage(laws.filled(cells))
            if outage and chances.setdefault(name, check_probability(outage[0])) != outage[0]:
                raise InputError(f"group {shown(name)} already has the probability {chances[name]:g}")
    for name, line in lines.items():
        if name not in chances:
            raise error_at(table.origin, line, f"group {shown(name)} has no probability; add a column of that name")
    return _not_empty(
        [RiskGroup(name, chances[name], (*dict.fromkeys(members[name]),)) for name in lines], table.origin
    )
