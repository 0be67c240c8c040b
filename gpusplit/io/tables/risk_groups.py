"""Risk groups: causes that take several links down."""

import re
from collections import defaultdict
from typing import Any

from gpusplit.io.advice import shown
from gpusplit.io.reading import Reading, at_line, error_at, not_empty
from gpusplit.io.tables.columns import ENDS, OUTAGE_ROLES
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.opening import open_table
from gpusplit.io.tables.sifting import Sifter
from gpusplit.io.tables.table import Joined, name_of
from gpusplit.io.tables.unused import warn_of_unused
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.laws import check_probability
from gpusplit.model.network import Network, RiskGroup

_JOINT = re.compile(r" *(?:<?->|[-–—→]) *")
_NUMBERED = re.compile(r"(.*?)(?: #([1-9]\d{0,6}))?", re.DOTALL)


class _LinkFinder:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._named: dict[str, list[int]] = defaultdict(list)
        self._joining: dict[tuple[str, str], list[int]] = defaultdict(list)
        first_of_row = ""
        for index, (link, distinct) in enumerate(zip(network.links, network.link_names, strict=True)):
            is_circuit = "count" in network.columns and index and link.line and link == network.links[index - 1]
            first_of_row = first_of_row if is_circuit else distinct  # whose name stands for all its circuits
            for name in {link.name, distinct, first_of_row} - {""}:
                self._named[name].append(index)
            for ends in {link[:2], link[:2] if network.is_directed(link) else link[1::-1]}:
                self._joining[ends].append(index)
        for link in network.idle:  # they may be named, but there is nothing to take down
            self._named.setdefault(link.name, [])
            self._joining.setdefault(link[:2], [])
            self._joining.setdefault(link[1::-1], [])

    def by_names(self, cell: Any) -> list[int]:
        if isinstance(cell, Joined):
            pairs = [item for item in cell.items if isinstance(item, tuple | list) and len(item) == 2]
            if len(pairs) == len(cell.items):
                return [index for pair in pairs for index in self.by_ends(*pair)]
        text = str(cell)
        separator = next((mark for mark in "|;," if mark in text), None)
        parts = text.split(separator) if separator and self._by_name(name_of(text)) is None else [text]
        indices = []
        for name in (name_of(part.strip()) for part in parts if part.strip()):
            if (found := self._by_name(name)) is None:
                raise InputError(f"unknown link {shown(name)}{suggest(name, filter(None, self._named))}")
            indices += found
        return indices

    def _by_name(self, name: str) -> list[int] | None:
        """Failing that, by the ends that the name spells, in either order if the link is undirected."""
        if name in self._named:
            return self._named[name]
        network, spelled = self._network, _NUMBERED.fullmatch(name[:500])
        text, number = spelled.groups() if spelled else (name, None)
        sides = ((text[: joint.start()], text[joint.end() :]) for joint in _JOINT.finditer(text))
        ends = [(network.find_node(a), network.find_node(b)) for a, b in sides if all(map(network.has_node, (a, b)))]
        if len(ends) != 1 or ends[0] not in self._joining:
            return None
        turned = " - ".join(map(network.node_name, ends[0][::-1])) + (f" #{number}" if number else "")
        return self._named.get(turned) or (None if number else self._joining[ends[0]])

    def by_ends(self, source: object, target: object) -> list[int]:
        ends = self._network.find_node(source), self._network.find_node(target)
        if ends not in self._joining:
            raise InputError(f"no link from {shown(source)} to {shown(target)}")
        return self._joining[ends]


def read_risk_groups(source: Any, network: Network, reading: Reading) -> tuple[RiskGroup, ...]:
    """One row a group, with a list of links; or one row a member, named or given by its ends."""
    table = open_table(source, ["group"], reading)
    match = table.match(("group", "links", *ENDS, "probability", *OUTAGE_ROLES, "length", "in_service"), reading)
    columns = match.columns
    if "links" not in columns and not columns.keys() >= set(ENDS):
        raise error_at(table.origin, table.header_line, "no links column, nor source and target columns")
    if "probability" in columns:  # that the cause strikes
        columns.setdefault("failure_probability", columns.pop("probability"))
    laws, finder, sifter = LawReader(match, reading), _LinkFinder(network), Sifter(match, reading)
    lines: dict[str, int] = {}
    chances: dict[str, float] = {}
    members: dict[str, list[int]] = defaultdict(list)
    for line, cells in sifter.live(table.rows()):
        name, links, *ends = (match.text(cells, role) for role in ("group", "links", *ENDS))
        with at_line(table.origin, line):
            if not name or not (links or ends[0]):
                raise InputError(f"the {'links are' if name else 'group is'} blank")
            lines.setdefault(name, line)
            members[name] += finder.by_names(cells[columns["links"].position]) if links else finder.by_ends(*ends)
            outage = laws.outage(laws.filled(cells))
            if outage and chances.setdefault(name, check_probability(outage[0])) != outage[0]:
                raise InputError(f"group {shown(name)} already has the probability {chances[name]:g}")
    for name, line in lines.items():
        if name not in chances:
            raise error_at(table.origin, line, f"group {shown(name)} has no probability; add a column of that name")
    warn_of_unused(match, reading, ids_matter="links" not in columns)
    not_empty([*lines, *sifter.idle], table.origin)
    return tuple(RiskGroup(name, chances[name], (*dict.fromkeys(members[name]),)) for name in lines if members[name])
