"""The network with its weak spots: as a whole, and close up."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from html import escape
from typing import NamedTuple

import numpy as np

from gpusplit.model.network import Network
from gpusplit.studies.report import layout
from gpusplit.studies.report.svg import WIDTH, label, picture, shape, shortened

MOST_NODES, MOST_HEIGHT = 15_000, 620
# With more nodes than these, they get no names; no dots, and the links no tips; and the weak spots get close-ups.
NAMED, DOTTED, CROWDED = 80, 300, 45
CLOSE_UPS, CLOSE_UP_NODES, CLOSE_UP_SIZE = 6, 16, (430, 280)
LETTER, LINE = 6.6, 13


class Marks(NamedTuple):
    """By their numbers in the network, the worst first."""

    links: Mapping[int, float]
    nodes: Mapping[int, float]
    """Each with its share of the failures."""
    spots: list[tuple[int, ...]]
    """The nodes of each marked element."""
    terminals: set[int]


class Drawing(NamedTuple):
    whole: str
    close_ups: list[str]
    hidden: int
    """The nodes that were left out."""


def _fitted(points: np.ndarray, width: float, most_height: float, margin: float) -> tuple[np.ndarray, float]:
    low, size = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1e-12)
    scale = min((width - 2 * margin) / size[0], (most_height - 50) / size[1])
    height = size[1] * scale + 50
    return np.array([width / 2, height / 2 + 5]) + (points - low - size / 2) * scale * (1, -1), height


def _links(network: Network, at: Mapping[int, list[float]], shares: Mapping[int, float]) -> tuple[list[str], list[str]]:
    """The plain ones, and the marked."""
    plain, marked, bare, drawn, most = [], [], [], Counter[tuple[int, int]](), max(shares.values(), default=1.0)
    for index, link in enumerate(network.links):
        one, other = sorted((network.index[link.source], network.index[link.target]))
        if one in at and other in at:
            (x1, y1), (x2, y2), twin = at[one], at[other], drawn[one, other]
            drawn[one, other] += 1
            if index not in shares and len(at) > DOTTED:
                bare += [f"M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}"] * (not twin)
                continue
            bend = (-1) ** twin * 14 * ((min(twin, 8) + 1) // 2) / max(math.hypot(x2 - x1, y2 - y1), 14)
            bow = f"{(x1 + x2) / 2 + bend * (y2 - y1):.1f} {(y1 + y2) / 2 - bend * (x2 - x1):.1f}"
            path, name = f'd="M{x1:.1f} {y1:.1f}Q{bow} {x2:.1f} {y2:.1f}"', network.link_names[index]
            if index in shares:
                look = f'class="critical" stroke-width="{2.5 + 3.5 * shares[index] / most:.1f}" '
                marked.append(shape("path", look + path, f"{name}: {shares[index]:.1%}"))
            else:
                plain.append(shape("path", f'class="link" {path}', name))
    return plain + [f'<path class="link fine" d="{"".join(bare)}"/>'] * bool(bare), marked


def _names(network: Network, at: Mapping[int, list[float]], nodes: Iterable[int], strong: set[int]) -> list[str]:
    """Each goes where it covers no earlier one, or is left out."""
    boxes: list[tuple[float, float, float]] = []
    parts = []
    for node in sorted(nodes, key=lambda node: node not in strong):
        text = shortened(network.node_name(network.nodes[node]))
        half, (x, y) = LETTER * len(text) / 2 + 2, at[node]
        for right, down in ((0, -9), (0, 18), (half + 6, 4), (-half - 6, 4)):
            if all(abs(x + right - u) > half + reach or abs(y + down - v) > LINE for u, v, reach in boxes):
                boxes.append((x + right, y + down, half))
                parts.append(label(text, x + right, y + down, look='class="strong"' * (node in strong)))
                break
    return parts


def _drawn(network: Network, at: Mapping[int, list[float]], marks: Marks) -> list[str]:
    plain, marked = _links(network, at, marks.links)
    dots, red, most = [], [], max(marks.nodes.values(), default=1.0)
    for node, (x, y) in at.items():
        place, name = f' cx="{x:.1f}" cy="{y:.1f}"', network.node_name(network.nodes[node])
        if node in marks.nodes:
            radius = 3 + 6 * math.sqrt(marks.nodes[node] / most)
            red.append(shape("circle", f'class="asked" r="{radius:.1f}"{place}', f"{name}: {marks.nodes[node]:.1%}"))
        elif node in marks.terminals:
            radius = 6 if len(marks.terminals) <= 12 else 4 if len(at) <= DOTTED else 1.5
            dots.append(shape("circle", f'class="terminal" r="{radius}"{place}', name))
        elif len(at) <= DOTTED:
            dots.append(shape("circle", f'class="node" r="3"{place}', name))
    few = marks.terminals if len(marks.terminals) <= 12 else set()
    strong = (few | {node for spot in marks.spots for node in spot}) & at.keys()
    middle = [*marked, *dots] if len(at) <= NAMED else [*dots, *marked]
    return [*plain, *middle, *red, *_names(network, at, at if len(at) <= NAMED else few & at.keys(), strong)]


def draw_network(network: Network, marks: Marks) -> Drawing:
    graph, nodes = layout.adjacency(network), np.arange(len(network.nodes))
    if len(nodes) > MOST_NODES:
        nodes = layout.nearest(
            graph, [node for spot in marks.spots for node in spot] or sorted(marks.terminals), MOST_NODES
        )
    own = graph[nodes][:, nodes]
    points = layout.on_the_map(network, own, nodes)
    points, height = _fitted(layout.spread_out(own) if points is None else points, WIDTH, MOST_HEIGHT, 60)
    at = dict(zip(nodes.tolist(), points.tolist(), strict=True))
    parts, close_ups, seen = _drawn(network, at, marks), list[str](), set[int]()
    rings: list[list[float]] = []
    for spot in marks.spots if len(nodes) > CROWDED else ():
        if len(close_ups) < CLOSE_UPS and not seen.issuperset(spot) and spot[0] in at:
            near = layout.nearest(graph, spot[:2], CLOSE_UP_NODES)
            seen |= set(near.tolist())
            places, size = _fitted(layout.spread_out(graph[near][:, near]), *CLOSE_UP_SIZE, 55)
            close = _drawn(network, dict(zip(near.tolist(), places.tolist(), strict=True)), marks)
            number, names = (
                len(close_ups) + 1,
                " and ".join(network.node_name(network.nodes[node]) for node in spot[:2]),
            )
            svg = picture(close, size, f"Weak spot {number}", CLOSE_UP_SIZE[0])
            close_ups.append(f"<figure><figcaption><b>{number}</b> Near {escape(names)}</figcaption>{svg}</figure>")
            x, y = np.mean([at[node] for node in spot[:2] if node in at], axis=0).tolist()
            beside = sum(math.dist((x, y), ring) < 24 for ring in rings)
            rings.append([x, y])
            parts.append(f'<circle class="ring" cx="{x:.1f}" cy="{y:.1f}" r="15"/>')
            parts.append(label(str(number), x + 20 + 11 * beside, y - 12, look='class="number"'))
    whole = picture(parts, height, "The network, with its weak spots marked")
    return Drawing(whole, close_ups, len(network.nodes) - len(nodes))
