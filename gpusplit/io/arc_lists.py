"""Two line-based formats of directed arcs with capacities: DIMACS max-flow and TNTP."""

import re
from dataclasses import replace

from gpusplit.io.advice import shown
from gpusplit.io.numbers import plain_number, whole_number
from gpusplit.io.reading import Reading, check_line_count, error_at, lines_of
from gpusplit.io.tables.column_kinds import is_harmless
from gpusplit.io.tables.unused import gathered
from gpusplit.model.errors import InputError
from gpusplit.model.laws import PartialLaw, check_capacity
from gpusplit.model.network import Link, Network

_TAG = re.compile(r"<([^>]*)>(.*)")
TNTP_COLUMNS = 10  # after the capacity, the format's own only describe lengths, times and tolls


class _Arcs:
    def __init__(self, text: str, origin: str, format: str, reading: Reading) -> None:
        check_line_count(text, origin)
        if reading.columns:
            raise InputError(f"{origin}: --column does not apply to {format}, whose columns are fixed")
        self.origin, self.format = origin, format
        self.nodes: dict[str, str] = {}
        self.links: list[Link] = []
        self._laws: dict[str, PartialLaw] = {}

    def node(self, word: str) -> str:
        if word not in self.nodes:
            self.nodes[word] = str(whole_number(word, "node"))
        return self.nodes[word]

    def add(self, words: list[str], line: int) -> None:
        if len(words) < 3:
            raise InputError("an arc needs its two nodes and a capacity")
        if words[2] not in self._laws:
            capacity = check_capacity(plain_number(words[2], "capacity"))
            self._laws[words[2]] = PartialLaw((capacity, capacity))
        self.links.append(Link(self.node(words[0]), self.node(words[1]), self._laws[words[2]], "", line))

    def network(self, declared: int | None) -> Network:
        if not self.links or declared not in (None, len(self.links)):
            raise InputError(f"{self.origin}: {len(self.links):,} arcs, but it declares {declared}; is it cut short?")
        nodes = tuple(dict.fromkeys(self.nodes.values()))
        return Network(nodes, tuple(self.links), True, origin=self.origin, format=self.format)


def read_dimacs(text: str, origin: str, reading: Reading) -> Network:
    arcs, declared = _Arcs(text, origin, "DIMACS", reading), None
    terminals: dict[str, str] = {}
    for line, content in enumerate(lines_of(text, origin), 1):
        kind, *words = content.split() or ["c"]
        try:
            if kind == "a" and len(words) == 3:
                arcs.add(words, line)
            elif kind == "p" and len(words) == 3 and words[0] == "max" and declared is None:
                declared = whole_number(words[2], "the number of arcs")
            elif kind == "n" and len(words) == 2 and words[1] in ("s", "t") and words[1] not in terminals:
                terminals[words[1]] = arcs.node(words[0])
            elif not kind.startswith("c"):
                expected = "one 'p max NODES ARCS', one 'n ID s', one 'n ID t', or 'a FROM TO CAPACITY'"
                raise InputError(f"expected {expected}, not {shown(content.strip())}")
        except InputError as error:
            raise error_at(origin, line, error) from None
    if declared is None:
        raise InputError(f"{origin}: no 'p max NODES ARCS' line")
    return replace(arcs.network(declared), source=terminals.get("s"), sink=terminals.get("t"))


def read_tntp(text: str, origin: str, reading: Reading) -> Network:
    arcs = _Arcs(text, origin, "TNTP", reading)
    tags: dict[str, int] = {}
    heading, width = "", 0
    for line, content in enumerate(lines_of(text, origin), 1):
        content, _, comment = (part.strip() for part in content.partition("~"))
        if comment and not content and not arcs.links:
            heading = comment
        try:
            if tag := _TAG.match(content):
                name = " ".join(tag[1].upper().split())
                if name in ("NUMBER OF LINKS", "FIRST THRU NODE"):
                    tags[name] = whole_number(tag[2].strip(" \t;"), f"<{name}>")
            elif words := content.replace(";", " ").split():
                arcs.add(words, line)
                width = width or len(words)
        except InputError as error:
            raise error_at(origin, line, error) from None
    network = arcs.network(tags.get("NUMBER OF LINKS"))
    names = re.split(r"\s*\t\s*" if "\t" in heading else r"\s+", heading.rstrip("; \t"))
    reading.found.unused_columns += names[3:] if len(names) == width else [f"column{at + 1}" for at in range(3, width)]
    added = names[TNTP_COLUMNS:] if len(names) == width else [f"column{at + 1}" for at in range(TNTP_COLUMNS, width)]
    unknown = [name for name in added if not (is_harmless(name) or reading.ignores(name))]
    if warning := gathered(origin, {"": unknown}, reading):
        reading.warn(warning)
    if "FIRST THRU NODE" not in tags:
        return replace(network, notes=("no <FIRST THRU NODE>, so every node carries through traffic",))
    return replace(network, zones=frozenset(node for node in network.nodes if int(node) < tags["FIRST THRU NODE"]))
