"""Scored random contraction: edges are contracted in random order, the heavy ones sooner, and every cluster that forms
is a candidate side of a cut. Its Chernoff bound is a running sum. No state is drawn, so no cut can mask another.
"""

from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.cutsets.lists import Notebook, note_cut
from gpusplit.core.jit.compiler import compiled_when_hot, device, signed
from gpusplit.core.jit.random import subkey
from gpusplit.core.problem.laws import Bands
from gpusplit.core.problem.problem import Graph

OUT, IN = range(2)
# Rows of `Clusters.space`, by node, and of `Clusters.formed`, by cluster.
OWNER, NEXT, LAST, SIZE, VOLUME, BALANCE, NAME, PLACE = range(8)
LEADER, COUNT, DEMAND, HASH = range(4)


class Weights(NamedTuple):
    theta: np.ndarray  # float64 [tilts]
    by_law: np.ndarray  # float64 [laws, tilts], with the lowest capacity's part
    law: np.ndarray  # int64 [edges]
    share: np.ndarray  # float64 [edges] of its component's weight
    ceiling: int


class Clusters(NamedTuple):
    """A cluster's nodes are a stretch of one linked list, from its leader on."""

    space: np.ndarray  # int64 [8, nodes]
    border: np.ndarray  # float64 [nodes, 2, tilts] the weight of the edges out of a cluster, and into it
    formed: np.ndarray  # int64 [4, 2 nodes]
    score: np.ndarray  # float64 [2 nodes] the logarithm of the bound
    listed: np.ndarray  # uint32 [nodes] in the list's order
    mark: np.ndarray  # uint32 [nodes]


def make_clusters(nodes: int, tilts: int) -> Clusters:
    return Clusters(
        np.empty((8, nodes), np.int64), np.empty((nodes, 2, tilts)), np.empty((4, 2 * nodes), np.int64),
        np.empty(2 * nodes), np.empty(nodes, np.uint32), np.zeros(nodes, np.uint32),
    )  # fmt: skip


@device
def _add_edge(weights: Weights, edge: int, times: float, border: np.ndarray) -> None:
    row, factor = weights.by_law[weights.law[edge]], times * weights.share[edge]
    for tilt in range(len(row)):
        border[tilt] += factor * row[tilt]


@device
def _offer(weights: Weights, clusters: Clusters, leader: int, count: int) -> int:
    space, formed = clusters.space, clusters.formed
    balance = space[BALANCE, leader]
    if balance == 0:
        return count
    demand, border, score = min(abs(balance), weights.ceiling), clusters.border[leader, OUT if balance > 0 else IN], 0.0
    for tilt in range(len(border)):
        score = min(score, weights.theta[tilt] * (demand - 1) - border[tilt])
    formed[LEADER, count], formed[COUNT, count], formed[HASH, count] = leader, space[SIZE, leader], space[NAME, leader]
    formed[DEMAND, count], clusters.score[count] = demand if balance > 0 else -demand, score
    return count + 1


@compiled_when_hot
def contract(graph: Graph, weights: Weights, balances: np.ndarray, order: np.ndarray, clusters: Clusters) -> int:
    """Contract the edges `order`. Returns how many clusters formed that have something to send or to receive."""
    space, border, count = clusters.space, clusters.border, 0
    for node in range(len(balances)):
        space[OWNER, node], space[NEXT, node], space[LAST, node], space[SIZE, node] = node, -1, node, 1
        space[VOLUME, node] = signed(graph.first[node + 1]) - signed(graph.first[node])
        space[BALANCE, node], space[NAME, node] = balances[node], signed(subkey(np.uint64(node), 0))
        for way in range(2):
            for tilt in range(border.shape[2]):
                border[node, way, tilt] = 0.0
            for entry in range(graph.first[node], graph.first[node + 1]):
                arc = signed(graph.arc[entry])
                if graph.two_way[arc >> 1] or arc & 1 == way:
                    _add_edge(weights, arc >> 1, 1.0, border[node, way])
        count = _offer(weights, clusters, node, count)
    for edge in order:
        large, small = space[OWNER, graph.head[2 * edge]], space[OWNER, graph.head[2 * edge + 1]]
        if large == small or space[BALANCE, large] == -space[BALANCE, small] != 0:  # source and sink stay apart
            continue
        if space[VOLUME, large] < space[VOLUME, small]:
            large, small = small, large
        node = small
        while node >= 0:
            for entry in range(graph.first[node], graph.first[node + 1]):
                if space[OWNER, graph.neighbour[entry]] == large:
                    inner = signed(graph.arc[entry]) >> 1
                    for way in range(2):
                        _add_edge(weights, inner, -1.0 - graph.two_way[inner], border[large, way])
            node = space[NEXT, node]
        node = small
        while node >= 0:
            space[OWNER, node], node = large, space[NEXT, node]
        for way in range(2):
            for tilt in range(border.shape[2]):
                border[large, way, tilt] += border[small, way, tilt]
        space[NEXT, space[LAST, large]], space[LAST, large] = small, space[LAST, small]
        for row in (SIZE, VOLUME, BALANCE):
            space[row, large] += space[row, small]
        space[NAME, large] ^= space[NAME, small]
        count = _offer(weights, clusters, large, count)
    place = 0
    for leader in range(len(balances)):
        node = leader if space[OWNER, leader] == leader else -1
        while node >= 0:
            clusters.listed[place], space[PLACE, node] = node, place
            place, node = place + 1, space[NEXT, node]
    return count


@compiled_when_hot
def note_clusters(graph: Graph, bands: Bands, clusters: Clusters, chosen: np.ndarray, notebook: Notebook) -> None:
    for cluster in chosen:
        start, demand = clusters.space[PLACE, clusters.formed[LEADER, cluster]], clusters.formed[DEMAND, cluster]
        side = clusters.listed[start : start + clusters.formed[COUNT, cluster]]
        for node in side:
            clusters.mark[node] = 1
        note_cut(graph, bands, notebook, side, clusters.mark, signed(demand < 0), abs(demand))
        for node in side:
            clusters.mark[node] = 0
