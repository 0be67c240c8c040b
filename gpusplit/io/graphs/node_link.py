"""Node-link JSON, as networkx and D3 write it. Parallel edges are kept whatever its `multigraph` says."""

import json
from typing import Any

from gpusplit.io.graphs.builder import GraphBuilder
from gpusplit.io.reading import Reading, check_count, error_at
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network, whole_spelling

# The whole document is parsed at once, at up to a hundred bytes a value.
MAX_VALUES = 8_000_000


def _identity(value: Any) -> object:
    if isinstance(value, list):  # a tuple, before it was written
        return tuple(value)
    return whole_spelling(repr(value)) if isinstance(value, float) else value


def read_node_link(text: str, origin: str, reading: Reading) -> Network:
    check_count(text.count(",") + text.count("[") + text.count("{"), "values", origin, MAX_VALUES)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise error_at(origin, error.lineno, f"not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin}: JSON nested too deeply, or with a number of too many digits") from None
    keys = [key for key in ("edges", "links") if isinstance(document, dict) and key in document]
    if len(keys) != 1:
        raise InputError(f'{origin}: node-link JSON needs an object with either an "edges" or a "links" list')
    edges, nodes, directed = document[keys[0]], document.get("nodes", []), document.get("directed", False)
    if not all(isinstance(items, list) and all(isinstance(item, dict) for item in items) for items in (edges, nodes)):
        raise InputError(f'{origin}: "nodes" and "{keys[0]}" must be lists of objects')
    if directed not in (True, False):
        raise InputError(f'{origin}: "directed" must be true or false')
    builder = GraphBuilder(origin, "node-link JSON", bool(directed))
    for position, node in enumerate(nodes):
        builder.add_node(_identity(node.get("id", position)), node)
    for edge in edges:
        builder.add_edge(_identity(edge.pop("source", None)), _identity(edge.pop("target", None)), edge)
    if not nodes:
        builder.nodes = dict.fromkeys(end for ends in builder.ends for end in ends[:2])
    return builder.network(reading)
