"""Pajek, through networkx, a line at a time: of a whole file it would merge equal labels, and take arcs for edges."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import networkx as nx

from gpusplit.io.advice import option, shown
from gpusplit.io.graphs.builder import GraphBuilder
from gpusplit.io.numbers import plain_number, whole_number
from gpusplit.io.reading import Reading, at_line, check_count, check_line_count, lines_of
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network

Edge = tuple[str, str, dict[str, Any]]
# Pajek's own parameters for how a line, a vertex or a label is drawn.
_DRAWING = frozenset(
    [
        "w",
        "c",
        "p",
        "s",
        "a",
        "ap",
        "l",
        "lp",
        "lr",
        "lphi",
        "lc",
        "la",
        "fos",
        "font",
        "h1",
        "h2",
        "a1",
        "a2",
        "k1",
        "k2",
        "x_fact",
        "y_fact",
        "s_size",
        "phi",
        "r",
        "ic",
        "bc",
        "bw",
        "shape",
    ]
)


def _parsed(heading: str, content: str) -> Any:
    try:
        return nx.parse_pajek(["*vertices 0", heading, content])
    except ValueError as error:
        raise InputError(f"{shown(content)} is not a line of {heading.split()[0]} ({error})") from None


def _vertex(content: str) -> tuple[str, dict[str, Any]]:
    labelled = content if len(content.split()) > 1 else f"{content} {content}"
    ((label, attributes),) = _parsed("*vertices 1", labelled).nodes(data=True)
    return attributes.pop("id"), {key: attributes[key] for key in attributes if key not in _DRAWING} | {"label": label}


def _edges(section: str, content: str, row: int, first_mode: int) -> Iterator[Edge]:
    """In a two-mode matrix, the rows are the `first_mode` vertices and the columns are the others."""
    words = content.split()
    if section == "*matrix":
        weights = enumerate((plain_number(word, "the weight") for word in words), first_mode + 1)
        yield from ((str(row), str(column), {"weight": weight}) for column, weight in weights if weight)
    elif section.endswith("list"):
        yield from ((words[0], target, {}) for target in words[1:])
    elif len(words) < 2:
        raise InputError("a link needs its two vertices")
    else:
        if len(words) > 2 and words[2][0].isalpha():  # networkx would take the first attribute's name for the weight
            content = " ".join([*words[:2], "1", content.split(None, 2)[2]])
        for source, target, attributes in _parsed("*arcs", content).edges(data=True):
            yield source, target, {key: value for key, value in attributes.items() if key not in _DRAWING}


def read_pajek(text: str, origin: str, reading: Reading) -> Network:
    check_line_count(text, origin)
    vertices: dict[str, tuple[int, dict[str, Any]]] = {}
    edges: list[tuple[Edge, int, bool]] = []
    section, row, first_mode = "", 0, 0
    relations: set[str] = set()
    for line, content in enumerate(map(str.strip, lines_of(text, origin)), 1):
        with at_line(origin, line):
            if content.startswith("*"):
                section, *words = content.lower().split()
                if section == "*vertices" and not vertices and words:
                    count = whole_number(words[0], "the number of vertices")
                    check_count(count, "nodes", "*Vertices")
                    first_mode = int(words[1]) if words[1:] and words[1].isdecimal() else 0
                    vertices = {str(number): (line, {}) for number in range(1, count + 1)}
                elif section not in ("*network", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix"):
                    raise InputError(f"{shown(content)} is not read; save the one network alone, as a .net file")
                if relation := re.match(r"\S+\s+:\s*(\d+)", content):
                    relations.add(relation[1])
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
                    if relation := re.match(r"(\d+):\s+", content):
                        relations.add(relation[1])
                        content = content[relation.end() :]
                    directed = not (section.startswith("*edges") or (section == "*matrix" and first_mode))
                    edges += [(edge, line, directed) for edge in _edges(section, content, row, first_mode)]
    if len(relations) > 1 and not reading.ignores("relations"):
        reading.warn(
            f"{origin}: its {len(relations)} relations are read as one network, in which a flow may pass from one to "
            f"another; save one relation alone, or give {option('ignore', ['relations'])}"
        )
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
    # The weight is all that Pajek can say of a link, so it is the capacity where nothing else gives one.
    has_own = any(key != "weight" for (_, _, attributes), _, _ in edges for key in attributes)
    is_open = "capacity" not in {*reading.columns, *reading.filled} and "weight" not in reading.columns.values()
    weights = {attributes.get("weight", 1) for (_, _, attributes), _, _ in edges}
    are_amounts = min(weights, default=0) >= 1 and weights != {1}
    if reading.needs_capacity and is_open and are_amounts and not (has_own or reading.ignores("weight")):
        reading = replace(reading, columns={**reading.columns, "capacity": "weight"})
        reading.note(f"{origin}: the links' weights are read as their capacities")
    return replace(builder.network(reading), aliases=names)
