"""GraphML, on expat. networkx's reader merges parallel edges that share an id, and gives no line numbers."""

from typing import NoReturn
from xml.parsers import expat

from gpusplit.io.graphs.builder import GraphBuilder
from gpusplit.io.reading import MAX_NESTING, Reading, check_count, error_at
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network


class _Handler:
    def __init__(self, origin: str) -> None:
        self.builder = GraphBuilder(origin, "GraphML")
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.characters
        self.parser.EntityDeclHandler = lambda *_: self.refuse("XML entity declarations are refused")
        self.open: list[tuple[str, dict[str, str], int]] = []
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.values: list[dict[str, str]] = []
        """Of the open nodes and edges: a node may hold a graph of others."""
        self.ways: list[bool] = []
        """Whether each open graph is directed."""
        self.groups: set[str] = set()
        self.text: list[str] = []
        self.graphs = 0

    def refuse(self, cause: str) -> NoReturn:
        raise error_at(self.builder.origin, self.parser.CurrentLineNumber, cause)

    def characters(self, text: str) -> None:
        if self.open and self.open[-1][0] in ("data", "default", "NodeLabel"):
            self.text.append(text)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self.open and tag != "graphml":
            self.refuse(f"XML, but not GraphML: its root is <{tag}>")
        self.open.append((tag, attributes, self.parser.CurrentLineNumber))
        self.text.clear()
        if len(self.open) > MAX_NESTING:
            self.refuse(f"nested deeper than the limit of {MAX_NESTING}")
        if tag in self.defaults:
            self.values.append(dict(self.defaults[tag]))
        elif tag == "key":
            self.names[attributes.get("id", "")] = attributes.get("attr.name") or attributes.get("id", "")
        elif tag == "hyperedge":
            self.refuse("hyperedges are not supported")
        elif tag == "graph":
            self.open_graph(attributes)

    def open_graph(self, attributes: dict[str, str]) -> None:
        outer = "directed" if self.ways and self.ways[-1] else "undirected"
        self.ways.append(self.flag(attributes.get("edgedefault", outer), "directed", "undirected"))
        if len(self.ways) > 1:
            self.groups.add(self.open[-2][1].get("id", ""))
            return
        self.graphs += 1
        if self.graphs > 1:
            self.refuse("a second graph; the file must hold exactly one")
        self.builder.directed = self.ways[0]

    def flag(self, value: str, yes: str, no: str) -> bool:
        word = {"1": yes, "0": no}.get(value, value.strip().lower())
        if word not in (yes, no):
            self.refuse(f"expected {yes} or {no}, not {value!r}")
        return word == yes

    def end(self, _: str) -> None:
        tag, attributes, line = self.open.pop()
        inside, outer, _line = self.open[-1] if self.open else ("", {}, 0)
        text = "".join(self.text).strip()
        self.text.clear()
        if tag == "data" and inside in self.defaults:
            key = attributes.get("key", "")
            if key not in self.names:
                self.refuse(f"data with the key {key!r}, which no <key> declares")
            self.values[-1][self.names[key]] = text
        elif tag == "NodeLabel" and self.values:  # as yEd writes it
            self.values[-1].setdefault("label", text)
        elif tag == "default" and inside == "key":
            for kind, defaults in self.defaults.items():
                if outer.get("for", "all") in (kind, "all"):
                    defaults[self.names[outer.get("id", "")]] = text
        elif tag == "graph":
            self.ways.pop()
        elif tag == "node":
            self.builder.add_node(attributes.get("id"), self.values.pop(), line)
        elif tag == "edge":
            inherited = self.ways[-1] if len(set(self.ways)) > 1 else None
            directed = self.flag(attributes["directed"], "true", "false") if "directed" in attributes else inherited
            self.builder.add_edge(attributes.get("source"), attributes.get("target"), self.values.pop(), line, directed)


def read_graphml(text: str, origin: str, reading: Reading) -> Network:
    check_count(text.count("<edge ") + text.count("<node "), "nodes and edges", origin)
    handler = _Handler(origin)
    try:
        handler.parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise error_at(origin, error.lineno, f"not well-formed XML: {expat.ErrorString(error.code)}") from None
    except UnicodeError as error:
        raise InputError(f"{origin}: not well-formed XML: {error}") from None
    check_count(len(handler.builder.nodes) + len(handler.builder.ends), "nodes and edges", origin)
    handler.builder.drop_groups(handler.groups, reading)
    return handler.builder.network(reading)
