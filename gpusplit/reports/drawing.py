"""The page's two pictures, as inline SVG. They need no plotting library, and their names stay text."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape

import networkx as nx
import numpy as np

from gpusplit.model.network import Network
from gpusplit.model.result import Result

WIDTH, MARGIN = 880, 60
MOST_DRAWN_NODES = 400
MOST_PLACED_NODES = 5000
MOST_LABELS = 80


def _layout(network: Network, focus: set[str]) -> dict[str, np.ndarray]:
    """The file's coordinates where it has them. Of a large network, only the nodes nearest the focus."""
    graph = nx.Graph([link[:2] for link in network.links])
    graph.add_nodes_from(focus)
    known = {node: np.array(xy, float) for node, xy in network.positions.items() if node in graph}
    placed = 2 * len(known) > len(graph)
    room = MOST_PLACED_NODES if placed else MOST_DRAWN_NODES
    if len(graph) > room:
        nearest = [
            node for layer in nx.bfs_layers(graph, sorted(focus) or [next(iter(graph))]) for node in sorted(layer)
        ]
        graph = nx.Graph(graph.subgraph(nearest[:room]))
        known = {node: xy for node, xy in known.items() if node in graph}
    if not placed or not known:
        hops = dict(nx.all_pairs_shortest_path_length(graph))
        far = max(max(row.values()) for row in hops.values()) + 1  # keeps separate parts near each other
        return nx.kamada_kawai_layout(graph, dist={u: {v: hops[u].get(v, far) for v in graph} for u in graph})
    points = np.array(list(known.values()))
    middle, spread = points.mean(axis=0), float(np.ptp(points, axis=0).max()) or 1.0
    for turn, node in enumerate(node for node in graph if node not in known):
        near = [known[other] for other in graph[node] if other in known] or [middle]
        known[node] = np.mean(near, axis=0) + 0.04 * spread * np.array([math.cos(2.4 * turn), math.sin(2.4 * turn)])
    return known


def network_svg(network: Network, shares: Mapping[int, float], terminals: set[str]) -> tuple[str, int]:
    """`shares` gives the critical links, by index. Also returns how many nodes were left out."""
    ends = {end for index in shares for end in network.links[index][:2]}
    places = _layout(network, terminals | ends)
    points = np.array(list(places.values()))
    low, size = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1e-12)
    scale = min((WIDTH - 2 * MARGIN) / size[0], 620 / size[1])
    height = size[1] * scale + MARGIN
    at = {
        node: (WIDTH / 2 + (x - low[0] - size[0] / 2) * scale, height - MARGIN / 2 - (y - low[1]) * scale)
        for node, (x, y) in places.items()
    }
    parts, drawn = [], Counter[tuple[str, str]]()
    for index in sorted(range(len(network.links)), key=lambda index: shares.get(index, 0)):
        one, other = sorted(network.links[index][:2])
        if one in at and other in at:
            (x1, y1), (x2, y2), twin = at[one], at[other], drawn[one, other]
            drawn[one, other] += 1
            bend = (-1) ** twin * 14 * ((twin + 1) // 2) / max(math.hypot(x2 - x1, y2 - y1), 1)
            bow = f"{(x1 + x2) / 2 + bend * (y2 - y1):.1f} {(y1 + y2) / 2 - bend * (x2 - x1):.1f}"
            share = shares.get(index)
            style = f'class="critical" stroke-width="{2 + 6 * share:.1f}"' if share else 'class="link"'
            title = escape(network.link_names[index]) + (f": {share:.1%}" if share else "")
            parts.append(f'<path {style} d="M{x1:.1f} {y1:.1f}Q{bow} {x2:.1f} {y2:.1f}"><title>{title}</title></path>')
    labels = []
    for node, (x, y) in at.items():
        name, marked = escape(network.node_name(node)), node in terminals
        look = 'class="terminal" r="7"' if marked else 'class="node" r="3.5"'
        parts.append(f'<circle {look} cx="{x:.1f}" cy="{y:.1f}"><title>{name}</title></circle>')
        if len(at) <= MOST_LABELS or node in ends or (marked and len(terminals) <= MOST_LABELS):
            weight = ' class="strong"' if marked or node in ends else ""
            labels.append(f'<text{weight} x="{x:.1f}" y="{y - 10:.1f}" text-anchor="middle">{name}</text>')
    return _svg(parts + labels, height, "The network, with its critical links marked"), len(network.nodes) - len(at)


def curve_svg(points: Sequence[tuple[float, Result]], marked: float, label: str) -> str:
    """Unreliability on a log scale, with its band. Points at exactly 0 are left out."""
    seen = [(x, result) for x, result in points if result.unreliability > 0]
    if not seen:
        return ""
    height, left, right, top = 360, 80, WIDTH - 30, 20
    bottom = height - 55
    lowest = math.floor(math.log10(min(max(result.ci[0], result.unreliability / 10) for _, result in seen)))
    highest = max(lowest + 1, math.ceil(math.log10(max(result.ci[1] for _, result in seen))))
    widest = max(x for x, _ in points)

    def across(x: float) -> float:
        return left + (right - left) * x / widest

    def place(x: float, probability: float) -> str:
        power = max(lowest, math.log10(max(probability, 1e-320)))
        return f"{across(x):.1f},{bottom - (bottom - top) * (power - lowest) / (highest - lowest):.1f}"

    parts = []
    for power in range(highest, lowest - 1, -max(1, (highest - lowest) // 8)):
        y = place(0, 10.0**power).split(",")[1]
        parts.append(f'<path class="rule" d="M{left} {y}H{right}"/>')
        parts.append(f'<text x="{left - 8}" y="{y}" dy="4" text-anchor="end">{f"1e{power}" if power else 1}</text>')
    step = min(each for power in range(-300, 300) for times in (1, 2, 5) if (each := times * 10.0**power) >= widest / 8)
    for tick in range(int(widest / step + 1e-9) + 1):
        parts.append(
            f'<text x="{across(tick * step):.1f}" y="{bottom + 20}" text-anchor="middle">{tick * step:g}</text>'
        )
    band = [place(x, result.ci[1]) for x, result in seen] + [place(x, result.ci[0]) for x, result in seen[::-1]]
    parts.append(f'<polygon class="band" points="{" ".join(band)}"/>')
    parts.append(f'<polyline class="curve" points="{" ".join(place(x, result.unreliability) for x, result in seen)}"/>')
    for x, result in seen:
        cx, cy = place(x, result.unreliability).split(",")
        look = 'class="asked" r="7"' if x == marked else 'class="terminal" r="3.5"'
        parts.append(f'<circle {look} cx="{cx}" cy="{cy}"><title>{x:g}: {result.unreliability:.3g}</title></circle>')
    parts.append(f'<text x="{(left + right) / 2}" y="{height - 10}" text-anchor="middle">{label}</text>')
    parts.append(f'<text transform="translate(18 {bottom / 2}) rotate(-90)" text-anchor="middle">unreliability</text>')
    return _svg(parts, height, "Unreliability against demand")


def _svg(parts: list[str], height: float, description: str) -> str:
    return f'<svg viewBox="0 0 {WIDTH} {height:.0f}" role="img" aria-label="{description}">{"".join(parts)}</svg>'
