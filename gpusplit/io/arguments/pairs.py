"""Questions about several pairs."""

import itertools
import math
from collections.abc import Sequence

from gpusplit.model.errors import InputError
from gpusplit.model.network import Network
from gpusplit.model.question import Pair, Question

MOST_PAIRS = 500_000


def checked_pair(network: Network, source: object, sink: object, demand: float) -> Pair:
    pair = Pair(network.find_node(source), network.find_node(sink), demand)
    if pair.source == pair.sink:
        raise InputError(f"{network.origin}: the source and the sink are the same node, {str(source)!r}")
    if not 0 <= pair.demand < math.inf:
        raise InputError(f"the demand must be finite and not negative, not {pair.demand:g}")
    return pair


def given_pairs(
    network: Network, rows: Sequence[tuple[object, object, float | None]], demand: float | None, each: bool
) -> Question:
    """`demand` is for the rows that have none. Without that, they ask only to be connected."""
    if demand is not None and all(own is not None for _, _, own in rows):
        raise InputError("--demand is for pairs that have no demand of their own, and every pair has one")
    demands = [demand if own is None else own for _, _, own in rows]
    connectivity = all(own is None for own in demands)
    pairs = tuple(
        checked_pair(network, source, sink, 1 if own is None else own)._replace(
            any_flow=own is None and not connectivity
        )
        for (source, sink, _), own in zip(rows, demands, strict=True)
    )
    return Question(network, pairs=pairs, connectivity=connectivity, listed=pairs if each else ())


def all_pairs(network: Network, demand: float | None, limited_nodes: bool, each: bool) -> Question:
    """Where a flow can pass through a node freely, the pairs with that node are enough for all together."""
    nodes = [node for node in network.nodes if node not in network.junctions]
    if len(nodes) < 2:
        raise InputError(f"{network.origin}: --all-pairs needs at least two nodes")
    directed = not network.is_symmetric
    count = len(nodes) * (len(nodes) - 1) // (1 if directed else 2)
    through_one = not network.zones and not limited_nodes
    if count > MOST_PAIRS and (each or (demand is not None and not through_one)):
        raise InputError(
            f"{network.origin} has {count:,} pairs, over the limit of {MOST_PAIRS:,}; list some with --pairs FILE"
        )
    amount = checked_pair(network, nodes[0], nodes[1], 1 if demand is None else demand).demand
    ends = (itertools.permutations if directed else itertools.combinations)(nodes, 2)
    every = tuple(Pair(*pair, amount) for pair in ends) if count <= MOST_PAIRS else ()
    listed = every if each else ()
    if demand is None:
        return Question(network, terminals=tuple(nodes), connectivity=True, listed=listed)
    spokes = [Pair(nodes[0], node, amount) for node in nodes[1:]]
    spokes += [Pair(node, nodes[0], amount) for node in nodes[1:] if directed]
    return Question(network, pairs=tuple(spokes) if through_one else every, listed=listed)
