"""Node-link JSON, as networkx and D3 write it. Parallel edges are kept whatever its `multigraph` says."""

from collections.abc import Mapping
from typing import Any

from gpusplit.io.advice import option, shown
from gpusplit.io.graphs.builder import GraphBuilder
from gpusplit.io.json_values import parse_json
from gpusplit.io.reading import Reading
from gpusplit.io.tables.columns import ENDS, candidates
from gpusplit.io.tables.table import SAMPLED
from gpusplit.io.tables.unused import has_unexplained_figures, unread_tables
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network, whole_spelling

Items = list[dict[str, Any]]
_NESTS = ("data", "attributes", "properties")


def _identity(value: Any) -> object:
    if isinstance(value, dict):  # D3 puts the node itself there
        return _identity(value.get("id"))
    return whole_spelling(repr(value)) if isinstance(value, float) else value


def _items(value: Any, key_name: str) -> Items | None:
    """A list of objects, or an object of them whose keys become `key_name`."""
    if isinstance(value, dict) and all(isinstance(item, dict) for item in value.values()):
        value = [{key_name: key, **item} for key, item in value.items()]
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        return None
    for item in value:
        for nest in _NESTS:
            if isinstance(item.get(nest), dict):
                item.update(item.pop(nest))
    return value


def _end_keys(edges: Items | None, reading: Reading) -> list[str] | None:
    keys = list(edges[0]) if edges else []
    if all(role in keys and role not in reading.columns for role in ENDS):
        return list(ENDS)
    found = [candidates(keys, role, reading) for role in ENDS]
    return [keys[places[0]] for places in found] if all(len(places) == 1 for places in found) else None


def _parts(document: Any, origin: str, reading: Reading) -> tuple[Items, Mapping[str, Any]]:
    """The edges, and the rest of the document."""
    keys = [key for key in ("edges", "links") if isinstance(document, dict) and key in document]
    if len(keys) == 1:
        if (edges := _items(document.pop(keys[0]), "name")) is None:
            raise InputError(f'{origin}: "nodes" and "{keys[0]}" must be lists of objects')
        return edges, document
    if not keys and (edges := _items(document, "name")) and _end_keys(edges, reading):
        return edges, {}
    raise InputError(f'{origin}: node-link JSON needs an object with either an "edges" or a "links" list')


def _by_position(ends: list[object], builder: GraphBuilder, is_old: bool) -> bool:
    """networkx 1 and D3 v3 give an edge's ends as places in the list of nodes."""
    if not all(type(end) is int and 0 <= end < len(builder.nodes) for end in ends):
        return False
    return is_old or not any(str(end) in builder.nodes for end in ends)


def _defaults(about: object, kind: str) -> dict[str, Any]:
    """networkx keeps those of a GraphML or GEXF file among the graph's attributes."""
    defaults = about.get(f"{kind}_default") if isinstance(about, dict) else None
    return defaults if isinstance(defaults, dict) else {}


def _id_key(nodes: Items, ends: list[object]) -> str:
    """Where nodes have no id, the attribute by which the edges name them."""
    if not nodes or "id" in nodes[0] or all(type(end) is int for end in ends):
        return "id"
    named = set(map(str, ends))
    return next((key for key in nodes[0] if named <= {str(node.get(key)) for node in nodes}), "id")


def read_node_link(text: str, origin: str, reading: Reading) -> Network:
    edges, rest = _parts(parse_json(text, origin), origin, reading)
    nodes, about = _items(rest.get("nodes", []), "id"), rest.get("graph")
    directed = rest.get("directed", about.get("directed", False) if isinstance(about, dict) else False)
    if nodes is None:
        raise InputError(f'{origin}: "nodes" and the edges must be lists of objects')
    if directed not in (True, False):
        raise InputError(f'{origin}: "directed" must be true or false')
    builder = GraphBuilder(origin, "node-link JSON", bool(directed))
    keys = _end_keys(edges, reading) or ENDS
    ends = [_identity(edge.pop(key, None)) for edge in edges for key in keys]
    of_nodes, of_edges = (_defaults(about, kind) for kind in ("node", "edge"))
    id_key = _id_key(nodes, ends)
    for position, node in enumerate(nodes):
        builder.add_node(_identity(node.pop(id_key, position)), of_nodes | node)
    if _by_position(ends, builder, is_old=isinstance(about, list)):
        by_place: dict[object, str] = dict(enumerate(builder.nodes))
        ends = [by_place[end] for end in ends]
    for edge, source, target in zip(edges, ends[::2], ends[1::2], strict=True):
        builder.add_edge(source, target, of_edges | edge if of_edges else edge)
    if not nodes:
        builder.nodes = {end: (0, {}) for each in builder.ends for end in each[:2]}
    with_figures = []
    for key, value in rest.items():
        if key != "nodes" and (others := _items(value, "name")):
            reading.found.unused_sheets.append(key)
            if _end_keys(others, Reading()) and not reading.ignores(key):
                advice = f"move them to the edges, or give {option('ignore', [key])}"
                reading.warn(f"{origin}: {shown(key)} is not read, but holds links; {advice}")
            elif not reading.ignores(key) and key != "graph":
                rows = [list(others[0]), *([each.get(name, "") for name in others[0]] for each in others[:SAMPLED])]
                with_figures += [key] * has_unexplained_figures(key, rows)
    if with_figures:
        reading.warn(unread_tables(origin, "list", with_figures))
    return builder.network(reading.without_columns(ENDS))
