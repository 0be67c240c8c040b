"""Pajek, through networkx, a line at a time: of a whole file it would merge equal labels, and take arcs for edges."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import networkx as nx

from gpusplit.io.advice import shown
from gpusplit.io.graphs.builder import GraphBuilder
from gpusplit.io.numbers import plain_number, whole_number
from gpusplit.io.reading import Reading, at_line, check_count, check_line_count, lines_of
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network

Edge = tuple[str, str, dict[str, Any]]


def _parsed(heading: str, content: str) -> Any:
    try:
        return nx.parse_pajek(["*vertices 0", heading, content])
    except ValueError as error:
        raise InputError(f"{shown(content)} is not a line of {heading.split()[0]} ({error})") from None


def _vertex(content: str) -> tuple[str, dict[str, Any]]:
    labelled = content if len(content.split()) > 1 else f"{content} {content}"
    ((label, attributes),) = _parsed("*vertices 1", labelled).nodes(data=True)
    return attributes.pop("id"), attributes | {"label": label}


def _edges(section: str, content: str, row: int) -> Iterator[Edge]:
    words = content.split()
    if section == "*matrix":
        weights = enumerate((plain_number(word, "the weight") for word in words), 1)
        yield from ((str(row), str(column), {"weight": weight}) for column, weight in weights if weight)
    elif section.endswith("list"):
        yield from ((words[0], target, {}) for target in words[1:])
    elif len(words) < 2:
        raise InputError("a link needs its two vertices")
    else:
        if len(words) > 2 and words[2][0].isalpha():  # networkx would take the first attribute's name for the weight
            content = " ".join([*words[:2], "1", content.split(None, 2)[2]])
        yield from _parsed("*arcs", content).edges(data=True)


def read_pajek(text: str, origin: str, reading: Reading) -> Network:
    check_line_count(text, origin)
    vertices: dict[str, tuple[int, dict[str, Any]]] = {}
    edges: list[tuple[Edge, int, bool]] = []
    section, row = "", 0
    for line, content in enumerate(map(str.strip, lines_of(text, origin)), 1):
        with at_line(origin, line):
            if content.startswith("*"):
                section, *words = content.lower().split()
                if section == "*vertices" and not vertices and words:
                    count = whole_number(words[0], "the number of vertices")
                    check_count(count, "nodes", "*Vertices")
                    vertices = {str(number): (line, {}) for number in range(1, count + 1)}
                elif section not in ("*network", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix"):
                    raise InputError(f"{shown(content)} is not read; save the one network alone, as a .net file")
                row = 0
            elif content and not content.startswith("%"):
                row += 1
                if section == "*vertices":
                    number, attributes = _vertex(content)
                    if number not in vertices:
                        raise InputError(f"vertex {shown(number)} is not among 1 to {len(vertices)}")
                    vertices[number] = line, attributes
                elif section in ("", "*network"):
                    raise InputError("expected *Vertices")
                else:
                    edges += [(edge, line, not section.startswith("*edges")) for edge in _edges(section, content, row)]
    return _network(vertices, edges, origin, reading)


def _network(
    vertices: dict[str, tuple[int, dict[str, Any]]], edges: list[tuple[Edge, int, bool]], origin: str, reading: Reading
) -> Network:
    """Where labels are distinct they are the nodes' names, as in networkx, and the numbers come second."""
    names = {number: attributes.get("label") or number for number, (_, attributes) in vertices.items()}
    if len(set(names.values())) < len(names) or reading.node_names == "id":
        names = {number: number for number in vertices}
    builder = GraphBuilder(origin, "Pajek", all(directed for _, _, directed in edges))
    for number, (line, attributes) in vertices.items():
        builder.add_node(names[number], attributes, line)
    for (source, target, attributes), line, directed in edges:
        with at_line(origin, line):
            if missing := {source, target} - names.keys():
                raise InputError(f"a link ends at {shown(min(missing))}, which is not among the vertices")
        builder.add_edge(names[source], names[target], attributes, line, directed)
    return replace(builder.network(reading), aliases=names)
