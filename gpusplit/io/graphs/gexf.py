"""GEXF, through networkx. It is first put so that networkx merges no edges, and takes mixed directions."""

import io
import warnings
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from gpusplit.io.advice import option, shown
from gpusplit.io.graphs.builder import GraphBuilder
from gpusplit.io.reading import MAX_NESTING, Reading, check_count, error_at
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network

_NAMESPACE = "{http://www.gexf.net/1.2draft}"  # every networkx reads it, and what is used here is in every version
_IS_DIRECTED = {"directed": True, "undirected": False, "mutual": False}
_TIMES = ("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals")


def _tree(text: str, origin: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError(f"{origin}: XML entity declarations are refused")
    check_count(text.count("<edge ") + text.count("<node "), "nodes and edges", origin)
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise InputError(f"{origin}: nested deeper than the limit of {MAX_NESTING}")
            if event == "end":
                element.tag = _NAMESPACE + element.tag.rpartition("}")[2]
    except ElementTree.ParseError as error:
        raise error_at(origin, error.position[0], f"not well-formed XML: {str(error).partition(':')[0]}") from None
    except UnicodeError as error:
        raise InputError(f"{origin}: not well-formed XML: {error}") from None
    return element


def _is_directed(word: str, origin: str) -> bool:
    if word.lower() not in _IS_DIRECTED:
        raise InputError(f"{origin}: an edge's type must be directed, undirected or mutual, not {shown(word)}")
    return _IS_DIRECTED[word.lower()]


def _drop_times(graph: ElementTree.Element, origin: str, reading: Reading) -> None:
    timed = [element.attrib.pop(name) for element in graph.iter() for name in _TIMES if name in element.attrib]
    for element in graph.iter(_NAMESPACE + "attributes"):
        element.set("mode", "static")
    for element in graph.iter():
        element[:] = [child for child in element if child.tag not in (_NAMESPACE + "spells", _NAMESPACE + "slices")]
    if timed and not reading.ignores("times"):
        reading.warn(
            f"{origin}: the times of this dynamic graph are not used, so that all its edges are there at once, each "
            f"with its last values; export one moment, or give {option('ignore', ['times'])}"
        )


def _flatten(graph: ElementTree.Element) -> list[str | None]:
    """Moves nested nodes and edges into one list each. Returns the ids of the nodes that held others."""
    nodes, edges = (list(graph.iter(_NAMESPACE + kind)) for kind in ("node", "edge"))
    groups = [node.get("id") for node in nodes if node.find(f"{_NAMESPACE}nodes/{_NAMESPACE}node") is not None]
    groups += [node.attrib.pop("pid") for node in nodes if "pid" in node.attrib]
    for element in (graph, *nodes):
        element[:] = [child for child in element if child.tag not in (_NAMESPACE + "nodes", _NAMESPACE + "edges")]
    ElementTree.SubElement(graph, _NAMESPACE + "nodes").extend(nodes)
    ElementTree.SubElement(graph, _NAMESPACE + "edges").extend(edges)
    return groups


def _through_networkx(root: ElementTree.Element, origin: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return nx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    except (nx.NetworkXError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{origin}: not valid GEXF ({type(error).__name__}: {error})") from None


def read_gexf(text: str, origin: str, reading: Reading) -> Network:
    root = _tree(text, origin)
    graphs = root.findall(_NAMESPACE + "graph")
    if len(graphs) != 1:
        raise InputError(f"{origin}: {len(graphs)} graphs; a GEXF file must hold exactly one")
    graph = graphs[0]
    builder = GraphBuilder(origin, "GEXF", _is_directed(graph.get("defaultedgetype", "undirected"), origin))
    graph.set("defaultedgetype", "directed")
    _drop_times(graph, origin, reading)
    for attribute in graph.iter(_NAMESPACE + "attribute"):
        title = attribute.get("title") or attribute.get("id", "")
        is_reserved = title in ("id", "networkx_key", "key")  # networkx has uses of its own for these
        attribute.attrib |= {"type": "string", "title": f"{title} attribute" if is_reserved else title}
    groups = _flatten(graph)
    edges = list(graph.iter(_NAMESPACE + "edge"))
    ways = [edge.attrib.pop("type", "") for edge in edges]
    for number, edge in enumerate(edges):
        edge.set("id", str(number))
    read = _through_networkx(root, origin)
    for node in graph.iter(_NAMESPACE + "node"):
        builder.add_node(node.get("id"), read.graph.get("node_default", {}) | read.nodes.get(node.get("id"), {}))
    found = {int(data.pop("id")): (source, target, data) for source, target, data in read.edges(data=True)}
    if len(found) != len(edges):
        raise InputError(f"{origin}: some edges stand outside the one <edges> list")
    for number, way in enumerate(ways):
        source, target, data = found[number]
        directed = _is_directed(way, origin) if way else None
        builder.add_edge(source, target, read.graph.get("edge_default", {}) | data, directed=directed)
    builder.drop_groups(groups, reading)
    return builder.network(reading)
