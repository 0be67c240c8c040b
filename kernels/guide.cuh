// The guide: which repairs would end a trajectory, and how likely it is to escape them. Both ways of finding the
// source's side and the sink's return whether the lane is guided.

DEVICE bool find_sides(const Tables& tables, const Lane& lane, bool guided) {
    const Graph& graph = tables.graph;
    const u32 source = graph.sources[graph.commodities - 1], sink = graph.sinks[graph.commodities - 1];
    for (u32 arc = 0; arc < 2 * graph.edges; arc++) lane.vote(lane.tree + arc, lane.state[arc] >= lane.missing);
#if PUSH_RELABEL
    for (u32 node = 0; node < graph.nodes; node++) {
        const word balance = !guided || node == source || node == sink ? (word)0 : lane.balance[node];
        lane.vote(lane.near + node, guided && (node == source || balance >= lane.missing));
        lane.vote(lane.far + node, guided && (node == sink || -balance >= lane.missing));
    }
#else
    start_at(tables, lane, lane.near, source, guided);
    start_at(tables, lane, lane.far, sink, guided);
#endif
    search<false>(tables, lane, lane.tree, 0, lane.near, EVERYWHERE);
    search<false>(tables, lane, lane.tree, 1, lane.far, EVERYWHERE);
    return guided;
}

DEVICE bool find_sides_of_terminals(const Tables& tables, const Lane& lane, bool failing) {
    const Graph& graph = tables.graph;
    clear(lane, lane.far, graph.nodes);
    bool unplaced = failing, guided = failing;
    for (u32 each = 0; each < graph.commodities; each++) {
        const u32 node = graph.sinks[each];
        const bool joined = lane.has(lane.near + node);
        lane.vote(lane.far + node, lane.has(lane.far + node) || (unplaced && !joined));
        unplaced = unplaced && joined;
    }
    search<false>(tables, lane, lane.room, 1, lane.far, EVERYWHERE);
    for (u32 each = 0; each < graph.commodities; each++)
        guided = guided && (lane.has(lane.near + graph.sinks[each]) || lane.has(lane.far + graph.sinks[each]));
    return guided;
}

// Marks the lethal components, and returns the weight of a failing lane.
DEVICE double weigh(const Tables& tables, const Lane& lane, const double* ahead, const double* remainder, bool guided,
                    bool finish) {
    const Graph& graph = tables.graph;
    u32 near_leaks = 0, far_leaks = 0, partial = 0;
    for (u32 node = 0; PUSH_RELABEL && node < graph.nodes; node++) {
        near_leaks |= lane.votes(lane.signs + 2 * node) & ~lane.votes(lane.near + node);
        far_leaks |= lane.votes(lane.signs + 2 * node + 1) & ~lane.votes(lane.far + node);
    }
    double for_a_step = 1.0, for_good = 1.0;
    for (u32 component = 0; component < graph.components; component++) {
        const u32 first = graph.first_edge[component], end = graph.first_edge[component + 1];
        const u32 grows = lane.votes(lane.unsettled + component);
        u32 joins = 0;
        for (u32 edge = first; edge < end; edge++) {
            const u32 tail = graph.head[2 * edge + 1], head = graph.head[2 * edge];
            const u32 near_tail = lane.votes(lane.near + tail), near_head = lane.votes(lane.near + head);
            const u32 far_tail = lane.votes(lane.far + tail), far_head = lane.votes(lane.far + head);
            const u32 grows_back = graph.two_way[edge] ? grows : 0;
            joins |= (near_tail & far_head & grows) | (near_head & far_tail & grows_back);
            const u32 free_tail = ~(near_tail | far_tail), free_head = ~(near_head | far_head);
            const u32 along = grows | lane.votes(lane.room + 2 * edge);
            const u32 back = grows_back | lane.votes(lane.room + 2 * edge + 1);
            near_leaks |= (near_tail & free_head & along) | (near_head & free_tail & back);
            far_leaks |= (free_tail & far_head & along) | (free_head & far_tail & back);
        }
        if (!guided || !own_bit(joins)) continue;
        const i64 capacity = lane.capacity(graph, first), limit = capacity + lane.missing;
        const u32 band = last_band_below(tables, component, limit);
        lane.state[2 * first] |= SIGN_BIT;
        for_a_step *= chance_below(tables, ahead, band, capacity, limit);
        for_good *= chance_below(tables, remainder, band, capacity, limit);
        if (tables.low[band] > capacity) partial += smaller(end - first, 2u);
    }
    return finish && guided && !own_bit(near_leaks & far_leaks) && partial < 2 ? -for_good : for_a_step;
}
