"""Graphs whose nodes and edges carry attributes: what GraphML, GML, node-link JSON and networkx have in common."""

import contextlib
import math
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.graphs.node_figures import node_figures
from gpusplit.io.reading import Reading, check_count, error_at
from gpusplit.io.tables.columns import LAW_ROLES
from gpusplit.io.tables.delimited import Row
from gpusplit.io.tables.law_rows import LawReader
from gpusplit.io.tables.qualifiers import LINK_QUALIFIERS, Doubt
from gpusplit.io.tables.sifting import Sifter, warn_of_risk_tags
from gpusplit.io.tables.table import records_table
from gpusplit.io.tables.unused import warn_of_unused
from gpusplit.model.errors import InputError
from gpusplit.model.laws import Law, PartialLaw
from gpusplit.model.network import Link, Network, node_text

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))
_LOOKS = {"label", "name", "pos", *(axis for pair in _COORDINATES for axis in pair)}


def _normal(name: object) -> str:
    return unicodedata.normalize("NFC", node_text(name).strip())


@dataclass
class GraphBuilder:
    origin: str
    format: str
    directed: bool = False
    nodes: dict[str, tuple[int, Mapping[Any, Any]]] = field(default_factory=dict)
    """With their lines, and the attributes that neither name nor place them."""
    labels: dict[str, str] = field(default_factory=dict)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    ends: list[tuple[str, str, bool | None]] = field(default_factory=list)
    records: list[tuple[int, Mapping[Any, Any]]] = field(default_factory=list)

    def add_node(self, identity: object, attributes: Mapping[Any, Any], line: int = 0) -> None:
        node = _normal(identity)
        if identity is None or node in self.nodes:
            cause = "a node has no id" if identity is None else f"two nodes are both called {shown(node)}"
            raise error_at(self.origin, line, cause)
        self.nodes[node] = line, {key: value for key, value in attributes.items() if str(key).casefold() not in _LOOKS}
        check_count(len(self.nodes), "nodes", self.origin)
        folded = {str(key).casefold(): value for key, value in attributes.items()}
        label = folded.get("label", folded.get("name"))
        if isinstance(label, str | int) and _normal(label) not in ("", node):
            self.labels[node] = _normal(label)
        pairs = [(folded[x], folded[y]) for x, y in _COORDINATES if x in folded and y in folded]
        with contextlib.suppress(TypeError, ValueError, OverflowError):  # they only place the node in a picture
            x, y = map(float, pairs[0] if pairs else folded.get("pos", ()))
            if math.isfinite(x + y):
                self.positions[node] = (x, y)

    def add_edge(
        self, source: object, target: object, attributes: Mapping[Any, Any], line: int = 0, directed: bool | None = None
    ) -> None:
        if source is None or target is None:
            raise error_at(self.origin, line, f"edge {len(self.ends) + 1} lacks its source or its target")
        self.ends.append((_normal(source), _normal(target), directed))
        self.records.append((line, attributes))
        check_count(len(self.ends), "links", self.origin)

    def drop_groups(self, groups: Iterable[object], reading: Reading) -> None:
        """A node that holds others is only a frame around them, unless an edge ends at it."""
        if not (frames := set(map(_normal, groups)) & self.nodes.keys()):
            return
        joined = frames.intersection(end for ends in self.ends for end in ends[:2])
        for frame in frames - joined:
            del self.nodes[frame]
            self.labels.pop(frame, None)
        reading.note(f"{self.origin}: the nodes inside {len(frames):,} groups are read like any others")
        if joined and not reading.ignores("groups"):
            reading.warn(
                f"{self.origin}: edges end at the groups {listed(sorted(joined))}, which are read as nodes that are "
                f"not joined to those inside them; give {option('ignore', ['groups'])} to accept that"
            )

    def network(self, reading: Reading) -> Network:
        if not self.ends:
            raise InputError(f"{self.origin}: the graph has no edges")
        table = records_table(self.records, self.origin, self.format)
        match = table.match(("name", *LAW_ROLES, *LINK_QUALIFIERS), reading)
        # An edge's id is seldom a name that people know; and each edge is a link of its own, whatever its name.
        name = match.columns.pop("name", None)
        match.also_used.update([name.position] if name else [])
        if name and "name" not in reading.columns and "name" not in name.header.casefold():
            reading.found.unused_columns.append(name.header)
            name = None
        for role in ("directed", "reverse_capacity") if self._ends_may_be_turned() else ():
            if role in match.columns.keys() - reading.columns.keys():
                match.doubts.append(Doubt(role, match.columns.pop(role)))
                reading.found.unused_columns.append(match.doubts[-1].column.header)

        def link(row: Row, law: Law | PartialLaw) -> Link:
            line, cells = row
            source, target, directed = cells[-1]
            for end in (source, target):
                if end not in self.nodes:
                    raise error_at(self.origin, line, f"an edge ends at {shown(end)}, which is not among the nodes")
            return Link(source, target, law, str(cells[name.position]) if name else "", line, directed)

        sifter = Sifter(match, reading, self.directed)
        rows = ((line, [*cells, ends]) for (line, cells), ends in zip(table.rows(), self.ends, strict=True))
        laws = LawReader(match, reading)
        links = [
            each for row, law in laws.laws(sifter.live(rows), ()) for each in sifter.links(row, link(row, law), laws)
        ]
        warn_of_risk_tags(match, reading)
        warn_of_unused(match, reading, of_links=True)
        idle = [link(row, PartialLaw()) for row in sifter.idle]
        node_laws, gone = node_figures(self.nodes, self.origin, reading)
        if gone:
            idle += [each for each in links if not gone.isdisjoint(each[:2])]
            links = [each for each in links if gone.isdisjoint(each[:2])]
        used = match.headers() | ({"name": name.header} if name else {})
        return Network(
            tuple(node for node in self.nodes if node not in gone), tuple(links), self.directed,
            {node: label for node, label in self.labels.items() if node not in gone}, self.positions,
            origin=self.origin, format=self.format, columns=dict(sorted(used.items())), node_laws=node_laws,
            idle=tuple(idle),
        )  # fmt: skip

    def _ends_may_be_turned(self) -> bool:
        """networkx keeps an undirected edge's ends in no particular order, and writes these formats from that."""
        return not self.directed and self.format in ("networkx", "GraphML", "GEXF")


def network_from_networkx(graph: Any, reading: Reading) -> Network:
    builder = GraphBuilder("the graph", "networkx", graph.is_directed())
    # networkx keeps the defaults of a GraphML or GEXF file here, and does not apply them.
    of_nodes, of_edges = (graph.graph.get(f"{kind}_default") or {} for kind in ("node", "edge"))
    for node, attributes in graph.nodes(data=True):
        builder.add_node(node, {**of_nodes, **attributes})
    for source, target, attributes in graph.edges(data=True):
        builder.add_edge(source, target, {**of_edges, **attributes})
    return builder.network(reading)
