"""The link table: one row a link, or one row a state of a named link."""

import re
from collections.abc import Iterable

from gpusplit.io.advice import option, shown
from gpusplit.io.reading import Reading, error_at
from gpusplit.io.tables.columns import ENDS, LAW_ROLES
from gpusplit.io.tables.headerless import warn_of_counts, warn_of_first_rows
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.periods import one_period
from gpusplit.io.tables.qualifiers import LINK_QUALIFIERS
from gpusplit.io.tables.sifting import Sifter, warn_of_risk_tags
from gpusplit.io.tables.table import Memo, Table, name_of
from gpusplit.io.tables.totals import without_totals
from gpusplit.io.tables.unused import warn_of_unused
from gpusplit.model.errors import InputError
from gpusplit.model.laws import PartialLaw
from gpusplit.model.network import Link, Network

_FROM = re.compile(r"\n(from[ _]?(?:bus|node)?|(?:hv|f)[ _]?bus)(?=\n)", re.IGNORECASE)
_TO = re.compile(r"to[ _]?(?:bus|node)?|(?:lv|t)[ _]?bus", re.IGNORECASE)


def network_from_table(table: Table, reading: Reading) -> Network:
    match = table.match((*ENDS, "name", *LAW_ROLES, *LINK_QUALIFIERS, "period"), reading)
    source_at, target_at = (match.columns[role].position for role in ENDS)
    name_at = match.columns["name"].position if "name" in match.columns else None
    sifter, node = Sifter(match, reading), Memo(name_of)
    rows = sifter.live(one_period(without_totals(table.rows(), match, ENDS, reading), match, ENDS, reading))
    links: list[Link] = []
    make = tuple.__new__  # much faster than Link(...), which tells on a million links
    laws = LawReader(match, reading)
    for row, law in laws.laws(rows, ENDS):
        line, cells = row
        source, target = cells[source_at], cells[target_at]
        if not source or not target:
            if not (source or target or laws.filled(cells)) and links:  # as where a list of nodes stands beside them
                reading.note(f"{table.origin}: rows with no ends and no figures are left out")
                continue
            lone = [cell for cell in cells if cell != ""]
            hint = f"; if {shown(lone[0])} begins another table, save each as a file of its own" * (len(lone) == 1)
            raise error_at(table.origin, line, f"the {'target' if source else 'source'} is blank{hint}")
        name = "" if name_at is None else name_of(cells[name_at])
        link = make(Link, (node[source], node[target], law, name, line, None, None, ()))
        if sifter.shapes_links:
            links += sifter.links(row, link, laws)
        else:
            links.append(link)
    idle = [
        Link(node[cells[source_at]], node[cells[target_at]], PartialLaw(), match.text(cells, "name"), line)
        for line, cells in sifter.idle
        if cells[source_at] and cells[target_at]
    ]
    if not links and not idle:
        raise InputError(f"{table.origin}: no links below the header")
    warn_of_risk_tags(match, reading)
    nodes = dict.fromkeys([*table.nodes, *node.values()])
    _refuse_second_header(links, nodes, table.origin)
    warn_of_first_rows(match, nodes, reading)
    warn_of_counts(table, len(nodes), len(links), reading)
    if not reading.similar_names and (marked := next((each for each in nodes if each[:1] == "#"), None)):
        cause = f"{shown(marked)} is read as a node, not as the start of a comment"
        reading.warn(f"{table.origin}: {cause}; delete its row, or give {option('similar_names', 'keep')}")
    warn_of_unused(match, reading, of_links=True)
    return Network(
        tuple(nodes), tuple(links), origin=table.origin, format=table.format, columns=match.headers(), idle=tuple(idle)
    )


def _refuse_second_header(links: list[Link], nodes: Iterable[str], origin: str) -> None:
    if words := set(_FROM.findall("\n".join(["", *nodes, ""]))):
        for link in links:
            if any(one in words and _TO.fullmatch(other) for one, other in (link[:2], link[1::-1])):
                raise error_at(origin, link.line, "a second header, unlike the first; put all links under one")
