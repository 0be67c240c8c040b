// Resuming maximum flows. A warp looks at 32 arcs at a time, and then all its lanes visit those that any of them uses.

#if PUSH_RELABEL

DEVICE void set_balance(const Lane& lane, u32 node, word balance) {
    lane.balance[node] = balance;
    lane.vote(lane.signs + 2 * node, balance > 0);
    lane.vote(lane.signs + 2 * node + 1, balance < 0);
}

DEVICE void update_missing(const Tables& tables, Lane& lane, u32 commodity, bool active) {
    const word demand = (word)tables.demands[commodity];
    word slack = (word)(lane.balance[tables.graph.sinks[commodity]] - demand);
    for (u32 node = 0; node < tables.graph.nodes; node++)
        if (lane.votes(lane.signs + 2 * node + 1))
            slack = larger((word)(slack + smaller(lane.balance[node], (word)0)), (word)-demand);
    if (active) lane.missing = (word)-slack;
}

// Fills the terminals' arcs, and finds each node's balance.
DEVICE void prepare_pushes(const Tables& tables, const Lane& lane, u32 commodity, bool active) {
    const Graph& graph = tables.graph;
    const u32 source = graph.sources[commodity], sink = graph.sinks[commodity];
    for (u32 inwards = 0; inwards < 2; inwards++) {
        const u32 terminal = inwards ? sink : source;
        for (u32 entry = graph.first[terminal]; entry < graph.first[terminal + 1]; entry++) {
            const u32 arc = graph.arc[entry] ^ inwards;
            lane.send(arc, active ? lane.state[arc] : (word)0);
        }
    }
    for (u32 node = 0; node < graph.nodes; node++) lane.balance[node] = 0;
    for (u32 edge = 0; edge < graph.edges; edge++) {
        const word flow = lane.flow(graph, edge);
        lane.balance[graph.head[2 * edge]] += flow;
        lane.balance[graph.head[2 * edge + 1]] -= flow;
    }
    for (u32 node = 0; node < graph.nodes; node++) {
        const word held = node == source || node == sink ? (word)0 : lane.balance[node];
        lane.vote(lane.signs + 2 * node, held > 0);
        lane.vote(lane.signs + 2 * node + 1, held < 0);
    }
}

// The lanes whose imbalance at the head of a tree's arc can move to its tail.
DEVICE u32 movable(const Graph& graph, const Lane& lane, u32 arc, u32 odd) {
    return lane.votes(lane.tree + arc) & lane.votes(lane.signs + 2 * graph.head[arc] + 1 - odd) &
           lane.votes(lane.room + (arc ^ odd));
}

DEVICE void push_along_trees(const Tables& tables, const Lane& lane, u32 odd) {
    const Graph& graph = tables.graph;
    const u32 arcs = 2 * graph.edges;
    for (bool moved = true, reversed = true; moved; reversed = !reversed) {
        moved = false;
        for (u32 first = 0; first < arcs; first += LANES) {
            const auto arc_at = [&](u32 turn) {
                const u32 position = reversed ? arcs - 1 - turn : turn;
                return tables.sweep[3 * (position >> 1) + 2] + (position & 1);
            };
            const u32 own = first + lane_number();
            while (const u32 waiting = ballot(own < arcs && movable(graph, lane, arc_at(own), odd))) {
                const u32 arc = arc_at(first + __ffs(waiting) - 1), carrier = arc ^ odd;
                const u32 giver = graph.head[carrier ^ 1], taker = graph.head[carrier];
                const word given = lane.balance[giver], taken = lane.balance[taker];
                const word most = smaller(odd ? given : (word)-taken, lane.state[carrier]);
                const word amount = own_bit(movable(graph, lane, arc, odd)) ? most : (word)0;
                lane.send(carrier, amount);
                set_balance(lane, giver, (word)(given - amount));
                set_balance(lane, taker, (word)(taken + amount));
                moved = true;
            }
        }
    }
}

DEVICE void push_relabel(const Tables& tables, Lane& lane, u32 commodity, bool active) {
    const u32 nodes = tables.graph.nodes;
    if (!__syncthreads_or(active)) return;
    prepare_pushes(tables, lane, commodity, active);
    for (u32 odd = 0;; odd ^= 1) {
        if (ballot(active)) update_missing(tables, lane, commodity, active);
        active = active && lane.missing > 0;
        if (!__syncthreads_or(active)) return;
        const u32 searching = ballot(active);
        for (u32 node = lane_number(); node < nodes; node += LANES)
            lane.votes(lane.near + node) = lane.votes(lane.signs + 2 * node + odd) & searching;
        search<true>(tables, lane, lane.room, odd, lane.near, EVERYWHERE);
        u32 found = 0;
        for (u32 node = 0; searching && node < nodes; node++)
            found |= lane.votes(lane.near + node) & lane.votes(lane.signs + 2 * node + 1 - odd);
        active = own_bit(found);
        if (found) push_along_trees(tables, lane, odd);
    }
}

#else

DEVICE void forget_flow(const Tables& tables, Lane& lane, u32 commodity, bool afresh) {
    for (u32 edge = 0; edge < tables.graph.edges; edge++)
        lane.send(2 * edge + 1, afresh ? lane.flow(tables.graph, edge) : (word)0);
    if (afresh) lane.missing = (word)tables.demands[commodity];
}

// Sends what fits along each lane's path: the arcs of its tree that lead to a node of `far`.
DEVICE void fill_paths(const Graph& graph, Lane& lane, bool active) {
    word amount = active ? lane.missing : (word)0;
    for (u32 sending = 0; sending < 2; sending++) {
        for (u32 first = 0; first < 2 * graph.edges; first += LANES) {
            const auto on_path = [&](u32 arc) { return lane.votes(lane.tree + arc) & lane.votes(lane.far + graph.head[arc]); };
            const u32 own = first + lane_number();
            for (u32 used = ballot(own < 2 * graph.edges && on_path(own)); used; used &= used - 1) {
                const u32 arc = first + __ffs(used) - 1;
                const bool mine = own_bit(on_path(arc));
                if (sending) lane.send(arc, mine ? amount : (word)0);
                else amount = smaller(amount, mine ? lane.state[arc] : amount);
            }
        }
    }
    lane.missing -= amount;
}

DEVICE void augment(const Tables& tables, Lane& lane, u32 commodity, bool active) {
    const u32 source = tables.graph.sources[commodity], sink = tables.graph.sinks[commodity];
    while (__syncthreads_or(active)) {
        start_at(tables, lane, lane.near, source, active);
        search<true>(tables, lane, lane.room, 0, lane.near, sink);
        active = lane.has(lane.near + sink);
        // Any path carries one unit, so that a lane which misses no more is served without tracing it.
        if (active && lane.missing == 1) lane.missing = 0, active = false;
        if (!__syncthreads_or(active)) return;
        start_at(tables, lane, lane.far, sink, active);
        search<false>(tables, lane, lane.tree, 1, lane.far, source);
        if (ballot(active)) fill_paths(tables.graph, lane, active);
        active = active && lane.missing > 0;
    }
}

#endif
