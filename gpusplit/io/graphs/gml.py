"""GML. networkx's reader rejects repeated labels, and parallel links that lack `multigraph 1`."""

import html
import re
from collections.abc import Iterator
from typing import Any

from gpusplit.io.advice import shown
from gpusplit.io.graphs.builder import GraphBuilder
from gpusplit.io.reading import MAX_NESTING, Reading, check_count, error_at
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network

MAX_BLOCKS = 4_000_000
_TOKEN = re.compile(r'"[^"]*"?|#[^\r\n]*|[\[\]]|[^\s\[\]"]+|\r\n?|\n')
_KEY = re.compile(r"[^\W\d][\w.-]*")


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] in "\r\n":
            line += 1
        elif token[0] != "#":
            yield line, token
            line += token.count("\n")


def _store(block: dict[str, Any], key: str, value: Any) -> None:
    """A key that repeats makes a list, which is how networkx writes one."""
    if key not in block:
        block[key] = value
    elif isinstance(block[key], list):
        block[key].append(value)
    else:
        block[key] = [value] if block[key] == "_networkx_list_start" else [block[key], value]


def read_gml(text: str, origin: str, reading: Reading) -> Network:
    check_count(text.count("["), "blocks", origin, MAX_BLOCKS)
    builder, graphs, line = GraphBuilder(origin, "GML"), 0, 1
    blocks: list[tuple[str, dict[str, Any], int]] = [("", {}, 0)]
    tokens = _tokens(text)
    for line, key in tokens:
        if key == "]" and len(blocks) > 1:
            kind, block, began = blocks.pop()
            in_graph = len(blocks) == 2 and blocks[1][0] == "graph"
            if in_graph and kind == "node":
                builder.add_node(block.pop("id", None), block, began)
            elif in_graph and kind == "edge":
                builder.add_edge(block.pop("source", None), block.pop("target", None), block, began)
            elif kind == "graph":
                graphs += 1
                if block.get("directed", "0") not in ("0", "1"):
                    raise error_at(origin, began, f"directed must be 0 or 1, not {shown(block['directed'])}")
                builder.directed = block.get("directed") == "1"
            elif kind == "graphics":
                blocks[-1][1].update({axis: block[axis] for axis in "xy" if axis in block})
            continue
        value = next(tokens, (line, "]"))[1]
        if not _KEY.fullmatch(key) or value == "]":
            raise error_at(origin, line, f"expected a key and its value, not {shown(key)}")
        if value == "[":
            blocks.append((key.lower(), {}, line))
            if len(blocks) > MAX_NESTING:
                raise error_at(origin, line, f"nested deeper than the limit of {MAX_NESTING}")
        elif value[0] == '"' and (len(value) == 1 or value[-1] != '"'):
            raise error_at(origin, line, "a quotation mark is opened and not closed")
        else:
            _store(blocks[-1][1], key, html.unescape(value[1:-1][: 10**6]) if value[0] == '"' else value)
    if len(blocks) > 1:
        raise error_at(
            origin, blocks[-1][2], f"{shown(blocks[-1][0])} is opened and not closed; is the file cut short?"
        )
    if graphs != 1:
        raise InputError(f"{origin}: {graphs} graphs; a GML file must hold exactly one")
    return builder.network(reading)
