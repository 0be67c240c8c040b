"""Where a network's nodes are drawn: the file's coordinates, or else distances that follow the number of links.

That is pivot MDS (Brandes and Pich, 2006), then stress majorization on near neighbours and the pivots.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gpusplit.model.network import Network

# Up to so many nodes, each is a pivot.
ALL_PIVOTS, PIVOTS = 250, 50
# Terms in all the rounds together, within these rounds.
TERMS, ROUNDS = 12_000_000, (15, 200)
MOST_NEIGHBOURS = 60


def adjacency(network: Network) -> sparse.csr_array:
    ends = np.array([(network.index[link.source], network.index[link.target]) for link in network.links], np.int32)
    one, other = ends.reshape(-1, 2).T
    both = (np.append(one, other), np.append(other, one))
    return sparse.csr_array((np.ones(len(both[0]), bool), both), (len(network.nodes),) * 2)


def nearest(graph: sparse.csr_array, focus: Sequence[int], count: int) -> np.ndarray:
    """At most so many nodes, the nearest to `focus` first."""
    hops = csgraph.dijkstra(graph, indices=list(focus) or [0], unweighted=True, min_only=True)
    return np.argsort(hops, kind="stable")[: min(count, np.isfinite(hops).sum())]


def _pivot_distances(graph: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Each pivot is the node farthest from those before it. Separate parts are kept just apart."""
    nodes = graph.shape[0]
    pivots, rows, closest = [0], [], np.full(nodes, np.inf)
    for _ in range(nodes if nodes <= ALL_PIVOTS else PIVOTS):
        rows.append(csgraph.dijkstra(graph, indices=pivots[-1], unweighted=True))
        closest = np.minimum(closest, rows[-1])
        pivots.append(int(closest.argmax()))
    hops = np.array(rows)
    return np.array(pivots[:-1]), np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() * 0.6 + 2)


def spread_out(graph: sparse.csr_array) -> np.ndarray:
    """float64 [nodes, 2], wider than high."""
    nodes = graph.shape[0]
    if nodes < 3:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[:nodes]
    pivots, hops = _pivot_distances(graph)
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    directions = np.linalg.svd(centred, full_matrices=False)
    x, y = directions[2][:2] * np.sqrt(directions[1][:2, None])
    # Complex numbers, and each a little apart from the others.
    points = (x + 1j * y) * (hops.max() / (np.ptp(x) or 1.0)) + 0.3 * np.exp(2.4j * np.arange(nodes))
    one, other, length = np.tile(np.arange(nodes), len(pivots)), np.repeat(pivots, nodes), hops.ravel()
    weight = np.minimum(length + 1, math.sqrt(nodes / len(pivots))) ** 2 / np.maximum(length, 1) ** 2
    if len(pivots) < nodes:
        through = sparse.diags_array((np.diff(graph.indptr) <= MOST_NEIGHBOURS) * 1.0)
        near = (2.0 * graph + ((graph @ through @ graph) > 0)).tocoo()
        steps = np.where(near.data >= 2, 1.0, 2.0)
        one, other, length = np.append(one, near.row), np.append(other, near.col), np.append(length, steps)
        weight = np.append(weight / 4, 1 / steps**2)
    weight = weight * (one != other)
    total = np.bincount(one, weight, nodes)
    for _ in range(int(np.clip(TERMS / len(one), *ROUNDS))):
        apart = points[one] - points[other]
        wanted = weight * (points[other] + apart * (length / np.maximum(np.abs(apart), 1e-9)))
        points += 0.9 * (
            (np.bincount(one, wanted.real, nodes) + 1j * np.bincount(one, wanted.imag, nodes)) / total - points
        )
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle((points**2).sum()))
    return np.column_stack([points.real, points.imag])


def on_the_map(network: Network, graph: sparse.csr_array, nodes: np.ndarray) -> np.ndarray | None:
    """If the file places most of these nodes; the others go beside their neighbours. `graph` is of these nodes."""
    points = np.array([network.positions.get(network.nodes[node], (np.nan, np.nan)) for node in nodes.tolist()], float)
    placed = np.isfinite(points).all(axis=1)
    if 2 * placed.sum() <= len(nodes) or not np.ptp(points[placed], axis=0).any():
        return None
    step = 0.3 * float(np.ptp(points[placed], axis=0).max()) / math.sqrt(len(nodes))
    turns = 2.4 * np.arange(len(nodes))
    nudge = step * np.column_stack([np.cos(turns), np.sin(turns)])
    points[~placed] = 0
    while (reached := ~placed & ((counts := graph @ placed.astype(float)) > 0)).any():
        points[reached] = (graph @ points)[reached] / counts[reached, None] + nudge[reached]
        placed |= reached
    points[~placed] = points[placed].mean(axis=0) + nudge[~placed]
    return points
