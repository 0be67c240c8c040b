"""Nodes whose names differ so little that they are probably one."""

import re
import string
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gpusplit.io.advice import option, shown
from gpusplit.io.reading import Reading
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network

NAMES_FLAG = "--similar-names"
_ASCII_MARKS = str.maketrans("", "", string.punctuation + " \t\r\n")
_ACCENTS = re.compile("[\u0300-\u036f]")


def _essence(name: str) -> str:
    """Without case, width, accents, leading zeros or punctuation, except what parts numbers or makes one negative."""
    text = _ACCENTS.sub("", unicodedata.normalize("NFKD", name)).casefold()
    spaced = "".join(" " if unicodedata.category(each)[0] in "PZSC" else each for each in text)
    signs = "".join(str(place) for place, sign in enumerate(re.findall(r"(?<![\w)])(-?)\d", text)) if sign)
    bare = re.sub(r"(?<!\d) | (?!\d)", "", " ".join(spaced.split()))
    return signs + "-" * bool(signs) + bare.lstrip("0") if bare else name


def _twins(nodes: Sequence[str]) -> dict[str, str]:
    """Each node that resembles an earlier one, and that one."""
    text = "\0".join(nodes)
    if text.isascii() and text.count("\0") == len(nodes) - 1:
        # A rough key, for all names in one go, rules out most of them.
        rough = re.sub("(?<=\0)0+", "", "\0" + text.lower().translate(_ASCII_MARKS)).split("\0")[1:]
        if len(set(rough)) == len(rough):
            return {}
        counts = Counter(rough)
        nodes = [node for node, key in zip(nodes, rough, strict=True) if counts[key] > 1]
    first: dict[str, str] = {}
    return {node: twin for node in nodes if (twin := first.setdefault(_essence(node), node)) != node}


def with_names_settled(network: Network, reading: Reading) -> Network:
    if reading.similar_names == "keep":
        return network
    twins = _twins(network.nodes)
    if not twins:
        return network
    if reading.similar_names == "merge":
        return _merged(network, twins)
    pairs = ", ".join(f"{shown(twin)} and {shown(node)}" for node, twin in list(twins.items())[:3])
    warning = (
        f"{network.origin}: {pairs}{f', and {len(twins) - 3:,} more pairs,' if len(twins) > 3 else ''} are read as "
        f"different nodes; give {option('similar_names', 'merge')} or {option('similar_names', 'keep')}"
    )
    return replace(network, warnings=(*network.warnings, warning))


def _merged(network: Network, twins: dict[str, str]) -> Network:
    def renamed(items: tuple[Any, ...], *fields: str) -> tuple[Any, ...]:
        return tuple(
            item._replace(**{each: twins[node] for each in fields if (node := getattr(item, each)) in twins})
            for item in items
        )

    if clash := next((entry.node for entry in network.node_laws if entry.node in twins), None):
        raise InputError(f"{network.origin}: {shown(clash)} has a failure figure of its own, and cannot be merged")
    return replace(
        network,
        nodes=tuple(node for node in network.nodes if node not in twins),
        links=renamed(network.links, "source", "target"),
        idle=renamed(network.idle, "source", "target"),
        supplies=renamed(network.supplies, "node"),
        demands=renamed(network.demands, "node"),
        labels={node: label for node, label in network.labels.items() if node not in twins},
        aliases={**network.aliases, **twins},
        notes=(*network.notes, f"{len(twins):,} names merged into similar ones"),
    )
