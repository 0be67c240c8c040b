// The same search for at most 64 edges, on bit masks that stay in registers.

// Sections of the mask table. The first three go by `slot_of`, the others by node.
enum : u32 { EDGE = 0, JOINED_TAILS = 64, JOINED_HEADS = 128, TAILS = 192, HEADS = 256 };

// A set of nodes as the edges whose tail, and whose head, is in it; or the edges usable forwards, and backwards.
struct Masks {
    u64 tails, heads;
};

DEVICE u32 slot_of(u64 edges) { return (u32)(((edges & (~edges + 1)) * 0x03F79D71B4CB0A89ull) >> 58); }

DEVICE Masks usable(const Trajectory& t, word least) {
    Masks from = {0, 0};
    for (u32 edge = 0; edge < t.graph.edges; edge++) {
        from.tails |= (u64)(t.residual(2 * edge) >= least) << edge;
        from.heads |= (u64)(t.residual(2 * edge + 1) >= least) << edge;
    }
    return from;
}

// Grows `set` from `root`. If it crosses a `goal` edge, it stops and returns how many layers deep; else 0.
DEVICE u32 grow(const Trajectory& t, const u64* masks, u32 root, Masks from, u64 goal, Masks& set) {
    set = {masks[TAILS + root], masks[HEADS + root]};
    for (u32 depth = 0;;) {
        u64 crossing = (set.tails & ~set.heads & from.tails) | (set.heads & ~set.tails & from.heads);
        if (!crossing) return 0;
        if (goal) t.wide[depth++] = (i64)crossing;
        if (crossing & goal) return depth;
        for (; crossing; crossing &= crossing - 1) {
            set.tails |= masks[JOINED_TAILS + slot_of(crossing)];
            set.heads |= masks[JOINED_HEADS + slot_of(crossing)];
        }
    }
}

// Sets `missing` to 0 once the demand is met. Returns whether the lethal components decide.
DEVICE bool search(const Trajectory& t, const Ladder& ladder, const Rules& rules, word& missing) {
    const Graph& graph = t.graph;
    const u64* masks = rules.masks;
    const u32 source = graph.sources[0], sink = graph.sinks[0];
    Masks near, far;
    while (u32 depth = grow(t, masks, source, usable(t, 1), masks[TAILS + sink] | masks[HEADS + sink], near)) {
        for (u32 node = sink, layer = depth; layer--;) {
            u32 edge = (u32)masks[EDGE + slot_of((u64)t.wide[layer] & (masks[TAILS + node] | masks[HEADS + node]))];
            u32 arc = 2 * edge + (u32)((masks[TAILS + node] >> edge) & 1);
            t.queue(layer) = arc;
            node = graph.head[arc ^ 1];
        }
        missing = push(t, depth, missing);
        if (missing == 0) return false;
    }
    if (!rules.guide) return false;
    Masks wide = usable(t, missing);
    if (missing > 1) grow(t, masks, source, wide, 0, near);
    grow(t, masks, sink, {wide.heads, wide.tails}, 0, far);
    // Edges that point out of the source's side or into the sink's, and edges that cross those borders at all.
    const u64 along = (near.tails & ~near.heads) | (far.heads & ~far.tails);
    const u64 near_border = near.tails ^ near.heads, far_border = far.tails ^ far.heads;
    u64 leaks = 0;
    u32 partial = 0;
    for (u64 border = near_border | far_border; border; border &= border - 1) {
        u32 edge = (u32)masks[EDGE + slot_of(border)], band = t.band(ladder, edge);
        u32 against = (u32)(~along >> edge) & 1;
        bool grows = !ladder.final[band] && (!against || graph.two_way[edge]);
        if (!(((near_border & far_border) >> edge) & 1)) {
            leaks |= (u64)(grows || t.residual(2 * edge + against) > 0) << edge;
        } else if (grows) {
            t.code(edge) |= 1;
            partial += ladder.low[band + 1] - t.capacity(edge) < missing;
        }
    }
    return partial <= 1 && (!(leaks & near_border) || !(leaks & far_border));
}
