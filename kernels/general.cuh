// Resuming the flow and flagging lethal components, on a network of any size.

DEVICE bool can_grow(const Trajectory& t, const Ladder& ladder, u32 arc) {
    return (!(arc & 1) || t.graph.two_way[arc >> 1]) && !ladder.final[t.band(ladder, t.graph.component[arc >> 1])];
}

// Whether no flow can ever pass between the queued nodes `begin` to `end` and an unmarked one.
DEVICE bool sealed(const Trajectory& t, const Ladder& ladder, u32 begin, u32 end) {
    const Graph& graph = t.graph;
    for (u32 position = begin; position < end; position++) {
        u32 node = t.queue(position);
        for (u32 entry = graph.first[node]; entry < graph.first[node + 1]; entry++) {
            u32 arc = graph.arc[entry] ^ (begin != 0);
            if (t.mark(graph.neighbour[entry]) == 0 && (t.residual(arc) > 0 || can_grow(t, ladder, arc))) return false;
        }
    }
    return true;
}

// The first `near` queued nodes are the source's side, and the rest up to `both` the sink's.
// Returns whether the lethal components alone decide the trajectory, each independently.
DEVICE bool flag_lethal(const Trajectory& t, const Ladder& ladder, word missing, u32 near, u32 both) {
    const Graph& graph = t.graph;
    const bool backwards = both - near < near;  // walk round the smaller side
    bool repeated = false;
    u32 partial = 0;
    for (u32 position = backwards ? near : 0; position < (backwards ? both : near); position++) {
        u32 node = t.queue(position);
        for (u32 entry = graph.first[node]; entry < graph.first[node + 1]; entry++) {
            u32 arc = graph.arc[entry] ^ backwards;
            if (t.mark(graph.neighbour[entry]) != (backwards ? SOURCE_SIDE : SINK_SIDE)) continue;
            if (!can_grow(t, ladder, arc)) continue;
            u32 component = graph.component[arc >> 1];
            if (t.code(component) & 1) {
                repeated = true;
            } else {
                t.code(component) |= 1;
                partial += ladder.low[t.band(ladder, component) + 1] - t.capacity(arc >> 1) < missing;
            }
        }
    }
    if (partial > 1 || (partial == 1 && repeated)) return false;
    return sealed(t, ladder, 0, near) || sealed(t, ladder, near, both);
}

DEVICE u32 first_unmarked(const Trajectory& t, u32 commodity) {
    while (commodity < t.graph.commodities && t.mark(t.graph.sinks[commodity])) commodity++;
    return commodity;
}

// Sets `missing` to 0 once every commodity is served. Returns whether the lethal components decide.
DEVICE bool search(const Trajectory& t, const Ladder& ladder, const Rules& rules, word& missing) {
    const Graph& graph = t.graph;
    u32 commodity = (u32)t.commodity(), near = 0;
    if (rules.spanning) {
        clear_marks(t);
        near = spread(t, graph.sources[0], 1, SOURCE_SIDE, 0);
        commodity = first_unmarked(t, commodity);
    } else {
        for (bool afresh = false; commodity < graph.commodities; commodity++, afresh = true) {
            if (afresh) {
                forget_flow(t);
                missing = (word)rules.demands[commodity];
            }
#ifdef SEARCH_PUSH_RELABEL
            missing = push_relabel(t, graph.sources[commodity], graph.sinks[commodity], missing);
#else
            missing = augment(t, graph.sources[commodity], graph.sinks[commodity], missing, near);
#endif
            if (missing) break;
        }
    }
    if (commodity == graph.commodities) missing = 0;
    t.commodity() = (word)commodity;
    // A repair is only lethal if no later commodity could keep the trajectory failing.
    if (!missing || !rules.guide || !(rules.spanning || commodity == graph.commodities - 1)) return false;
    if (missing > 1 || near == 0) {
        clear_marks(t);
        near = spread(t, graph.sources[commodity], missing, SOURCE_SIDE, 0);
    }
    u32 both = spread(t, graph.sinks[commodity], missing, SINK_SIDE, near);
    return first_unmarked(t, commodity) == graph.commodities && flag_lethal(t, ladder, missing, near, both);
}
