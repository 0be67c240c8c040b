"""Independent searches for likely cuts. They follow no population, and so share none of its blind spots.

Random contraction finds many cuts cheaply, but seldom one that is heavier than the insides of its own sides. A minimum
cut under the tilt's weights, held to a few random nodes, finds just those.
"""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from gpusplit.algorithms.cutsets import contraction
from gpusplit.algorithms.cutsets.contraction import Weights
from gpusplit.algorithms.cutsets.lists import CutList, Notebook, make_notebook, note_cut, written
from gpusplit.algorithms.cutsets.pool import MOST_CUTS, Pool
from gpusplit.core.jit.compiler import compiled_when_hot
from gpusplit.core.maxflow.augmenting import SINK_SIDE, clear, spread
from gpusplit.core.maxflow.dinic import SPACE_ROWS, push_flow
from gpusplit.core.maxflow.transport import MANY_SUPPLIES, Transport
from gpusplit.core.problem.laws import chance_of_less
from gpusplit.core.problem.problem import Graph

# Work is counted in arcs looked at; so much goes to each call from Python.
CALL_WORK = 10_000
CONTRACTION_WORK = 40
# One run takes this many new clusters, and all others whose bound is within exp(CLOSE) of the first one's.
KEPT_A_RUN, CLOSE = 32, 0.5
# One run writes down clusters with at most this many times all nodes.
NOTED_NODES = 12
ANCHORS = 12
WALK = 6
# A weight this large stands for an edge that is never cut; whole numbers have this many steps for 1.
HEAVIEST = 1e7
STEPS = 1000
ENDLESS = 2**55
NOISE = 0.25
DEAR, STRUCK = 4.0, 1e-4
POLISHED = 8


@compiled_when_hot
def _feeding(graph: Graph, residual: np.ndarray, roots: np.ndarray, mark: np.ndarray, queue: np.ndarray) -> int:
    """List the nodes that reach one of `roots`, and return their number."""
    clear(mark)
    size = 0
    for root in roots:
        if mark[root] == 0:
            size = spread(graph, residual, root, 1, SINK_SIDE, mark, queue, size)
    return size


class Searches:
    """Feeds a pool. Each search has its own random numbers."""

    def __init__(self, transport: Transport, pool: Pool, key: np.uint64, check: Callable[[], None]) -> None:
        self._transport, self._pool, self._key, self._check = transport, pool, int(key), check
        self._problem = problem = transport.problem
        self._rngs: dict[int, np.random.Generator] = {}
        self._seen: dict[tuple[int, int], set[int]] = defaultdict(set)
        tilts, laws, ceiling = pool.tilts, problem.laws, int(problem.demands.max())
        chosen = slice(0, 0) if problem.binary else slice(1, None, 2 if problem.edges < 5000 else 4)
        weights = tilts.weight[:, chosen] + tilts.theta[chosen] * laws.low[laws.first[:-1], None]
        # One more bound, with θ = 0: every member is below the largest demand. It is the sharp one for large members.
        all_below = -np.log(np.maximum(chance_of_less(laws, ceiling), 1e-320))
        law, share = problem.law_of[problem.component], 1 / np.bincount(problem.component)[problem.component]
        theta = np.append(tilts.theta[chosen], 0.0)
        self._weights = Weights(theta, np.column_stack([weights, all_below]), law, share, ceiling)
        self._random = np.flatnonzero((problem.lowest < problem.highest)[problem.component])
        self._clusters = contraction.make_clusters(problem.nodes, len(self._weights.theta))
        self._space = np.empty((SPACE_ROWS, problem.nodes + 1), np.int64)
        self._queue = np.empty(problem.nodes + 1, np.uint32)
        self._shared = np.flatnonzero(np.bincount(problem.component) > 1)
        self.run_work = CALL_WORK + CONTRACTION_WORK * problem.edges
        """Of one contraction."""

    def advance(self, search: int, work: float, down_to: float = 0.0, polished: int = POLISHED) -> None:
        """Go on with this search for about so much work, and for one contraction at least.

        A contraction offers its likeliest clusters or, if `down_to` is given, all whose bound is above that, in random
        order: bounds can be loose, and searches that trusted one ranking would not be independent.
        """
        rng = self._rngs.get(search) or self._rngs.setdefault(search, np.random.default_rng([self._key, search]))
        notebook = make_notebook(self._problem.components, MOST_CUTS)
        contracted = anchored = 0.0
        while len(self._random) and (not contracted or contracted + anchored < work):
            self._check()
            commodity = int(rng.integers(self._transport.commodities))
            balances = self._transport.balances(commodity)
            hub = int(self._transport.posts.node[self._transport.posts.first[commodity]])
            if contracted <= anchored or work < 4 * self.run_work or balances[hub] <= 0:
                contracted += self._contract(rng, balances, hub, notebook, self._seen[search, commodity], down_to)
            else:
                anchored += self._anchor(rng, balances, hub, notebook, work - contracted - anchored)
        self._pool.add(written(notebook))
        if down_to and polished and self._transport.commodities <= POLISHED:
            self._pool.add(self._polish(rng, polished))

    def _polish(self, rng: np.random.Generator, count: int) -> CutList:
        """Where a known cut is short, the minimum cut is often a likelier neighbour of it."""
        problem, pool, transport = self._problem, self._pool, self._transport
        notebook, odds = make_notebook(problem.components, count), np.sqrt(pool.grids.cover)
        for cut in rng.choice(len(pool), min(count, len(pool)), False, odds / odds.sum()).tolist() if len(pool) else ():
            self._check()
            capacities = pool.state_near(cut, rng.integers(2**64, dtype=np.uint64))[problem.component] * transport.scale
            for commodity in range(transport.commodities):
                residual = np.column_stack([capacities, capacities * problem.two_way]).ravel()
                excess = transport.balances(commodity)
                push_flow(problem.graph, residual, excess, self._space)
                if excess.any():
                    self._note_feeding(residual, np.flatnonzero(excess < 0), transport.balances(commodity), notebook)
        return written(notebook)

    def _note_feeding(self, residual: np.ndarray, roots: np.ndarray, balances: np.ndarray, notebook: Notebook) -> None:
        """The cut round all that can still send to `roots`."""
        graph, mark = self._problem.graph, self._clusters.mark
        side = self._queue[: _feeding(graph, residual, roots, mark, self._queue)]
        demand = min(-int(balances[side].sum()), self._weights.ceiling)
        note_cut(graph, self._problem.bands, notebook, side, mark, 1, demand)
        mark[side] = 0

    def _edge_weights(self, rng: np.random.Generator) -> tuple[np.ndarray, float, np.ndarray]:
        """Under a tilt that suits some random edge. A shared component is, by turns, struck, cheap to cut or dear.

        Returns the weights, θ, and each edge's share of its component's weight.
        """
        problem, weights, column = self._problem, self._weights, -1
        if not problem.binary:
            component = problem.component[rng.choice(self._random)]
            reach = float(problem.highest[component] - problem.lowest[component])
            gap = self._pool.tilts.gap[problem.law_of[component]]
            theta = 10 ** rng.uniform(-1, 1.2) / (math.sqrt(gap * reach) if gap > reach / 1000 else reach)
            column = int(np.abs(np.log(weights.theta[:-1] / theta)).argmin())
        by_edge, share = np.minimum(weights.by_law[weights.law, column], HEAVIEST), weights.share
        if problem.shared:
            dear = rng.random(problem.components) < rng.choice([0, 0.5, 1, 1])
            down = np.isin(problem.component, rng.choice(self._shared, rng.choice([0, 0, 1, 1, 2, 3])))
            share = np.where(dear[problem.component] & (share < 1) & ~down, DEAR, share)
            by_edge[down] *= STRUCK
        return by_edge * share, float(weights.theta[column]), share

    def _contract(
        self,
        rng: np.random.Generator,
        balances: np.ndarray,
        hub: int,
        notebook: Notebook,
        seen: set[int],
        down_to: float,
    ) -> float:
        problem, clusters = self._problem, self._clusters
        weights, _, share = self._edge_weights(rng)
        rates = (weights + 1e-12) ** rng.choice([1, 1, 3])
        order = np.argsort(rng.exponential(size=problem.edges) / rates)
        supplies = (problem.tail == hub) & ~problem.two_way
        if rng.random() < (0.8 if supplies.sum() > MANY_SUPPLIES or (balances < 0).sum() > 1 else 0.2):
            order = order[~supplies[order]]  # clusters are then areas that stand alone with their own supplies
        count = contraction.contract(problem.graph, self._weights._replace(share=share), balances, order, clusters)
        score, names = clusters.score[:count], clusters.formed[contraction.HASH, :count]
        likely = np.flatnonzero(score > math.log(down_to or self._pool.floor or 1e-320))
        likely = rng.permutation(likely) if down_to else likely[np.argsort(-score[likely], kind="stable")]
        chosen, room = [], NOTED_NODES * problem.nodes
        for cluster in likely:
            if (name := int(names[cluster])) not in seen:  # so later runs dig deeper
                seen.add(name)
                chosen.append(cluster)
                room -= clusters.formed[contraction.COUNT, cluster]
                if room < 0 or (
                    not down_to and len(chosen) >= KEPT_A_RUN and score[cluster] < score[chosen[0]] - CLOSE
                ):
                    break
        contraction.note_clusters(problem.graph, problem.bands, clusters, np.array(chosen, np.int64), notebook)
        return self.run_work

    def _anchor(
        self, rng: np.random.Generator, balances: np.ndarray, hub: int, notebook: Notebook, most: float
    ) -> float:
        problem, graph = self._problem, self._problem.graph
        weights, theta, _ = self._edge_weights(rng)
        weights *= np.where(weights > 1, np.exp(rng.normal(0, NOISE * rng.random(), problem.edges)), 1)
        whole = np.ceil(STEPS * weights).astype(np.int64)
        start = np.column_stack([whole, whole * problem.two_way]).ravel()
        loads = np.flatnonzero(balances < 0)
        lacking = np.round(STEPS * theta * balances).astype(np.int64)
        lacking[hub] = ENDLESS
        fixed = loads[: int(len(loads) == 1)]
        lacking[fixed] = -ENDLESS
        work = CALL_WORK + 2.0 * problem.edges * push_flow(graph, start, lacking, self._space)
        lightness = 1 / (1 + np.where(problem.tail == hub, weights + 30, weights)) ** 2
        for edge in rng.choice(problem.edges, ANCHORS, p=lightness / lightness.sum()).tolist():
            arc = 2 * edge + int(problem.two_way[edge] and rng.random() < 0.5)
            residual, excess, held = start.copy(), lacking.copy(), [int(graph.head[arc]), *fixed.tolist()]
            if rng.random() < 0.5:  # the cut crosses this edge
                excess[graph.head[arc ^ 1]] = excess[graph.head[arc ^ 1]] if graph.head[arc ^ 1] in held else ENDLESS
            else:  # or keeps a second node, a short walk away, on the far side
                held.append(self._walk(rng, held[0], hub))
            if problem.binary and len(loads) > 1 and balances[held[0]] == 0:
                held.append(int(rng.choice(loads)))
            roots = np.array([node for node in held if node != hub], np.int64)
            excess[roots] = -ENDLESS
            work += CALL_WORK / 2 + 2.0 * problem.edges * push_flow(graph, residual, excess, self._space)
            self._note_feeding(residual, roots, balances, notebook)
            if work > most:
                break
        return work

    def _walk(self, rng: np.random.Generator, node: int, hub: int) -> int:
        graph = self._problem.graph
        for draw in rng.random(WALK).tolist():
            first, last = int(graph.first[node]), int(graph.first[node + 1])
            other = int(graph.neighbour[first + int(draw * (last - first))])
            node = node if other == hub else other
        return node
