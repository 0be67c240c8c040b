"""Risk groups: causes that take several links, nodes or supplies down."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.reading import Reading, at_line, error_at, not_empty
from gpusplit.io.tables.columns import ENDS, OUTAGE_ROLES
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.link_names import LinkFinder
from gpusplit.io.tables.opening import open_table
from gpusplit.io.tables.sifting import Sifter
from gpusplit.io.tables.table import Joined, name_of
from gpusplit.io.tables.unused import warn_of_unused
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.laws import check_probability
from gpusplit.model.network import Network, RiskGroup

_LISTS = ("links", "nodes", "supplies")


@dataclass
class _Members:
    links: list[int] = field(default_factory=list)
    supplies: list[int] = field(default_factory=list)

    def add(self, other: "_Members") -> None:
        self.links += other.links
        self.supplies += other.supplies


class _MemberFinder:
    def __init__(self, network: Network) -> None:
        self._network, self.links = network, LinkFinder(network)
        self.tagged, self._at_node, self._supplies = (defaultdict[str, _Members](_Members) for _ in range(3))
        for index, link in enumerate(network.links):
            for members in (*map(self._at_node.__getitem__, link[:2]), *map(self.tagged.__getitem__, link.risk_tags)):
                members.links.append(index)
        for index, supply in enumerate(network.supplies):
            tagged = map(self.tagged.__getitem__, supply.risk_tags)
            for members in (self._at_node[supply.node], self._supplies[supply.name], *tagged):
                members.supplies.append(index)

    def _named(self, name: str, role: str) -> _Members | None:
        """A list of links may also name supplies and nodes. A node takes down all that is at it."""
        if role == "links" and (links := self.links.by_name(name)) is not None:
            return _Members(links)
        if role != "nodes" and name in self._supplies:
            return self._supplies[name]
        if role != "supplies" and self._network.has_node(name):
            return self._at_node[self._network.find_node(name)]
        return None

    def listed(self, cell: Any, role: str, header: str) -> Iterable[_Members]:
        if role == "links" and isinstance(cell, Joined):
            pairs = [item for item in cell.items if isinstance(item, tuple | list) and len(item) == 2]
            if len(pairs) == len(cell.items):
                yield from (_Members(self.links.by_ends(*pair)) for pair in pairs)
                return
        text = str(cell)
        separator = next((mark for mark in "|;," if mark in text), None)
        parts = text.split(separator) if separator and self._named(name_of(text), role) is None else [text]
        # Numbered links and numbered nodes share their names, so that a slip in one must not find the other.
        is_mixed = not re.search("link", header, re.IGNORECASE)
        for name in (name_of(part.strip()) for part in parts if part.strip()):
            found = self._named(name, role)
            if role == "links" and self.links.by_name(name) is None and (not is_mixed or name.isdecimal()):
                found = None
            if found is None:
                known = {"links": self.links.names, "nodes": self._network.nodes, "supplies": self._supplies}[role]
                what = {"links": "link", "nodes": "node", "supplies": "supply"}[role]
                raise InputError(f"unknown {what} {shown(name)}{suggest(name, filter(None, known))}")
            yield found


def read_risk_groups(source: Any, network: Network, reading: Reading) -> tuple[RiskGroup, ...]:
    """One row a group, with lists of members or none; or one row a member, named or given by its ends.

    A group also holds the links and supplies whose own rows name it. `network` has the question's supplies.
    """
    table = open_table(source, ["group"], reading)
    match = table.match(("group", *_LISTS, *ENDS, "probability", *OUTAGE_ROLES, "length", "in_service"), reading)
    columns, finder = match.columns, _MemberFinder(network)
    for role in {"nodes", "supplies"} & columns.keys() - reading.columns.keys():
        if not table.sample(columns[role].position) or (role == "supplies" and not network.supplies):
            del columns[role]
    if not (columns.keys() & _LISTS or columns.keys() >= set(ENDS) or finder.tagged):
        raise error_at(
            table.origin, table.header_line, "no links column, nor source and target columns, nor nodes or supplies"
        )
    if "probability" in columns:  # that the cause strikes
        columns.setdefault("failure_probability", columns.pop("probability"))
    laws, sifter = LawReader(match, reading), Sifter(match, reading)
    lines: dict[str, int] = {}
    chances: dict[str, float] = {}
    members: dict[str, _Members] = defaultdict(_Members)
    by_ends: list[tuple[str, list[int]]] = []
    for line, cells in sifter.live(table.rows()):
        name, *ends = (match.text(cells, role) for role in ("group", *ENDS))
        roles = [role for role in _LISTS if match.text(cells, role)]
        with at_line(table.origin, line):
            if not name or not (roles or ends[0] or finder.tagged):
                raise InputError(f"the {'links are' if name else 'group is'} blank")
            lines.setdefault(name, line)
            for role in roles:
                for found in finder.listed(cells[columns[role].position], role, columns[role].header):
                    members[name].add(found)
            if ends[0] and "links" not in roles:
                by_ends.append((name, finder.links.by_ends(*ends)))
                members[name].links += by_ends[-1][1]
            outage = laws.outage(laws.filled(cells))
            if outage and chances.setdefault(name, check_probability(outage[0])) != outage[0]:
                raise InputError(f"group {shown(name)} already has the probability {chances[name]:g}")
    for name, line in lines.items():
        if name not in chances:
            raise error_at(table.origin, line, f"group {shown(name)} has no probability; add a column of that name")
        members[name].add(finder.tagged.get(name, _Members()))
    not_empty([*lines, *sifter.idle], table.origin)
    warn_of_unused(match, reading, ids_matter=bool(by_ends))
    _warn_of_other_way(by_ends, members, network, finder.links, table.origin, reading)
    known = {*lines, *(match.text(cells, "group") for _, cells in sifter.idle)}
    if (unrated := [tag for tag in finder.tagged if tag not in known]) and not reading.ignores("unlisted groups"):
        reading.warn(
            f"{table.origin} has no row for the risk groups {listed(unrated)}, which links or supplies name, so they "
            f"never strike; add them, or give {option('ignore', ['unlisted groups'])}"
        )
    groups = (
        RiskGroup(name, chances[name], *(tuple(dict.fromkeys(each)) for each in vars(members[name]).values()))
        for name in lines
    )
    return tuple(group for group in groups if group.links or group.supplies)


def _warn_of_other_way(
    by_ends: list[tuple[str, list[int]]], members: dict[str, _Members], network: Network, finder: LinkFinder,
    origin: str, reading: Reading,
) -> None:  # fmt: skip
    """A duct or a tower is seldom a risk to one direction only."""
    held = {name: set(each.links) for name, each in members.items()}
    arcs = ((name, network.links[index]) for name, indices in by_ends for index in indices)
    names = [name for name, arc in arcs if not held[name].issuperset(finder.joining(arc.target, arc.source))]
    if names and not reading.ignores("other way"):
        reading.warn(
            f"{origin}: {listed(dict.fromkeys(names))} takes down one-way links, but not those that run back between "
            f"the same nodes; add rows for them, or give {option('ignore', ['other way'])}"
        )
