"""A network as its file describes it."""

import re
import unicodedata
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from gpusplit.model.errors import InputError, suggest
from gpusplit.model.laws import Law, PartialLaw
from gpusplit.model.profiles import TimeSeries

_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}")


class Link(NamedTuple):
    source: str
    target: str
    law: Law | PartialLaw
    name: str = ""
    line: int = 0
    """Where its file has it; 0 if unknown."""
    directed: bool | None = None
    """Overrides the network's direction, for mixed graphs."""
    limits: tuple[float, float] | None = None
    """The most that it carries from source to target, and back, if its file gives both. Its law has the larger."""
    risk_tags: tuple[str, ...] = ()
    """The risk groups that its own row names."""


class NodeLaw(NamedTuple):
    """A supply at a node, or the throughput of a node."""

    node: str
    law: Law | PartialLaw
    name: str = ""
    place: str = ""
    """File and line, for messages."""
    kind: str = ""
    """A supply's type or fuel, if its file gives one."""
    risk_tags: tuple[str, ...] = ()
    """The risk groups that its own row names."""


class Load(NamedTuple):
    node: str
    demand: float


class GroupedLoad(NamedTuple):
    """A question's. A network's own loads stay pairs, which programs unpack."""

    node: str
    demand: float
    group: str = ""
    names: tuple[str, ...] = ()
    """What a profile may call it, besides its node and its group."""


class RiskGroup(NamedTuple):
    """One cause that takes all of `links` (indices into the network's) and `supplies` down together."""

    name: str
    probability: float
    links: tuple[int, ...]
    supplies: tuple[int, ...] = ()
    """Indices into the question's."""


class Caveat(NamedTuple):
    """A warning that holds only as long as the caller gives no `table` of their own."""

    table: str
    """supplies, demands, nodes or risk_groups. The first two also need a question about supplies and demands.

    "terminals" is no table: such a warning holds where several pairs of nodes are asked about together.
    """
    warning: str


@dataclass(frozen=True, repr=False)
class Network:
    """Nodes and links. Parallel links stay apart."""

    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    directed: bool = False
    labels: Mapping[str, str] = field(default_factory=dict)
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """x and y, or longitude and latitude."""
    zones: frozenset[str] = frozenset()
    """Nodes that carry no through traffic."""
    source: str | None = None
    sink: str | None = None
    demand: float | None = None
    supplies: tuple[NodeLaw, ...] = ()
    demands: tuple[Load, ...] = ()
    """With the four before it: the question that the file itself poses, used when the caller poses none."""
    origin: str = "the network"
    format: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Which column or attribute held each quantity."""
    notes: tuple[str, ...] = ()
    """What the reader dropped or filled in."""
    warnings: tuple[str, ...] = ()
    """What it had to assume, or passed over; every result repeats these."""
    node_laws: tuple[NodeLaw, ...] = ()
    """Of the nodes that the file itself says can fail."""
    load_names: tuple[tuple[str, ...], ...] = ()
    """For each of `demands`, if the file names its loads."""
    series: TimeSeries | None = None
    """The file's own, if it was read for a question over periods."""
    junctions: frozenset[str] = frozenset()
    """Nodes that a reader added inside a piece of equipment. They are no terminals."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Further names of nodes."""
    node_names: str | None = None
    """Whether the "id" or the "label" goes first, if the caller has said."""
    idle: tuple[Link, ...] = ()
    """The links that are out of service, without their laws."""
    unused_columns: tuple[str, ...] = ()
    unused_sheets: tuple[str, ...] = ()
    sheets_with_figures: tuple[str, ...] = ()
    """Those of the unused sheets that are warned of, unless another table is read from them."""
    caveats: tuple[Caveat, ...] = ()
    unit: str = ""
    """Of the capacities, if the file names one."""

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Network {self.origin}: {len(self.nodes):,} nodes, {len(self.links):,} {kind} links>"

    @cached_property
    def index(self) -> dict[str, int]:
        return {node: position for position, node in enumerate(self.nodes)}

    @cached_property
    def link_ends(self) -> tuple[Sequence[int], Sequence[int]]:
        """Each link's source, and its target, by their places in `nodes`."""
        index, links = self.index, self.links
        return array("q", [index[link.source] for link in links]), array("q", [index[link.target] for link in links])

    @cached_property
    def _labelled(self) -> dict[str, list[str]]:
        nodes: dict[str, list[str]] = {}
        for node, label in self.labels.items():
            nodes.setdefault(label, []).append(node)
        return nodes

    def with_laws(self, laws: Iterable[Law]) -> "Network":
        """The same links, each with the next of these laws."""
        make = tuple.__new__  # much faster than Link(...), which tells on a million links
        links = tuple([make(Link, (*link[:2], law, *link[3:])) for link, law in zip(self.links, laws, strict=True)])
        changed = replace(self, links=links)
        vars(changed)["index"] = self.index
        return changed

    def _matches(self, name: object) -> list[str]:
        given = node_text(name)
        text = unicodedata.normalize("NFC", given.strip())
        if self.node_names == "label" and whole_spelling(text) in self._labelled:
            return self._labelled[whole_spelling(text)]
        for spelling in (given, text, whole_spelling(text)):
            if spelling in self.index:
                return [spelling]
        if text in self._labelled:
            return self._labelled[text]
        if text in self.aliases:
            return [self.aliases[text]]
        items = re.split(r" *[,|] *", text.removeprefix("(").removesuffix(")"))
        others = (unicodedata.normalize("NFKC", text), f"({', '.join(items)})" if len(items) > 1 else text)
        return [spelling for spelling in others if spelling in self.index][:1]

    def shadowed(self, node: str) -> str | None:
        """Another node, whose label is this one's id."""
        others = self._labelled.get(node, ())
        return others[0] if others and node not in others else None

    def has_node(self, name: object) -> bool:
        return bool(self._matches(name))

    def find_node(self, name: object) -> str:
        """The node with this id, or else with this unique label."""
        matches, text = self._matches(name), unicodedata.normalize("NFC", node_text(name).strip())
        if len(matches) > 1:
            raise InputError(f"{self.origin}: the label {text!r} names nodes {', '.join(matches[:8])}; use an id")
        if not matches and any(text in link[:2] for link in self.idle):
            raise InputError(f"{self.origin}: node {text!r} is out of service")
        if not matches:
            hint = suggest(text, [*self._labelled, *self.nodes])
            if not text.isascii() and any("--encoding" in warning for warning in self.warnings):
                hint += "; the file is not UTF-8, so --encoding may be needed"
            raise InputError(f"unknown node {text!r} in {self.origin}{hint}")
        return matches[0]

    def node_name(self, node: str) -> str:
        """A node as people know it: by its label, where that is unique."""
        label = self.labels.get(node, "")
        return label if label and len(self._labelled[label]) == 1 else node

    def is_directed(self, link: Link) -> bool:
        return self.directed if link.directed is None else link.directed

    @property
    def is_symmetric(self) -> bool:
        """Whether every link carries as much one way as the other."""
        return not any(
            self.is_directed(link) or (link.limits and link.limits[0] != link.limits[1]) for link in self.links
        )

    @cached_property
    def link_names(self) -> tuple[str, ...]:
        """A distinct name for every link: its own, or its ends, numbered where they repeat."""
        seen: dict[str, int] = {}
        names = []
        for link in self.links:
            joint = " -> " if self.is_directed(link) else " - "
            name = link.name or self.node_name(link.source) + joint + self.node_name(link.target)
            seen[name] = seen.get(name, 0) + 1
            names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
        return tuple(names)


def node_text(name: object) -> str:
    """A Python value as a node's name. A tuple reads the same whether it holds NumPy's numbers or Python's."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple | list):
            return tuple(map(plain, value))
        return plain(value.tolist()) if hasattr(value, "tolist") else value

    return str(plain(name) if isinstance(name, tuple | list) else name)


def whole_spelling(name: str) -> str:
    """'1.0' as '1': spreadsheets write whole numbers either way."""
    match = _WHOLE.fullmatch(name)
    return match[1] if match else name
