// Searches of the residual graph, and augmenting paths.

enum : u32 { SOURCE_SIDE = 1, SINK_SIDE = 2 };

DEVICE void clear_marks(const Trajectory& t) {
    for (u32 node = 0; node < t.graph.nodes; node++) t.mark(node) = 0;
}

DEVICE void forget_flow(const Trajectory& t) {
    for (u32 edge = 0; edge < t.graph.edges; edge++) {
        word capacity = t.capacity(edge);
        t.residual(2 * edge) = capacity;
        t.residual(2 * edge + 1) = t.graph.two_way[edge] ? capacity : (word)0;
    }
}

// Marks what `root` reaches (SOURCE_SIDE), or what reaches it (SINK_SIDE), over residuals of `least` or more.
// The nodes are queued after the first `size`. Returns the new size.
DEVICE u32 spread(const Trajectory& t, u32 root, word least, u32 side, u32 size) {
    const Graph& graph = t.graph;
    t.mark(root) = side;
    t.queue(size) = root;
    u32 end = size + 1;
    for (u32 position = size; position < end; position++) {
        u32 node = t.queue(position);
        for (u32 entry = graph.first[node]; entry < graph.first[node + 1]; entry++) {
            u32 other = graph.neighbour[entry];
            if (t.mark(other) == 0 && t.residual(graph.arc[entry] ^ (side - SOURCE_SIDE)) >= least) {
                t.mark(other) = side;
                t.queue(end++) = other;
            }
        }
    }
    return end;
}

// Marks each node with its distance from the source, plus 1, as far as the sink's. Returns how many were reached.
DEVICE u32 layer(const Trajectory& t, u32 source, u32 sink) {
    const Graph& graph = t.graph;
    clear_marks(t);
    t.mark(source) = 1;
    t.queue(0) = source;
    u32 end = 1;
    for (u32 position = 0; position < end; position++) {
        u32 node = t.queue(position), depth = t.mark(node);
        for (u32 entry = graph.first[node]; entry < graph.first[node + 1]; entry++) {
            u32 other = graph.neighbour[entry];
            if (t.mark(other) == 0 && t.residual(graph.arc[entry]) > 0) {
                t.mark(other) = depth + 1;
                if (other == sink) return end;
                t.queue(end++) = other;
            }
        }
    }
    return end;
}

// Sends what fits along the first `length` arcs of the queue, and returns what is still missing.
DEVICE word push(const Trajectory& t, u32 length, word missing) {
    word amount = missing;
    for (u32 position = 0; position < length; position++) amount = smaller(amount, t.residual(t.queue(position)));
    for (u32 position = 0; position < length; position++) {
        t.residual(t.queue(position)) -= amount;
        t.residual(t.queue(position) ^ 1) += amount;
    }
    return missing - amount;
}

// Returns what is still missing. If anything is, `near` queued nodes are marked as the source's side of a minimum cut.
// Each path is the shortest one that, walked back from the sink, always takes the lowest-numbered edge.
DEVICE word augment(const Trajectory& t, u32 source, u32 sink, word missing, u32& near) {
    const Graph& graph = t.graph;
    for (;;) {
        near = layer(t, source, sink);
        if (t.mark(sink) == 0) break;
        u32 node = sink, length = 0;
        while (t.mark(sink) != 0) {
            u32 entry = graph.first[node], last = graph.first[node + 1], wanted = t.mark(node) - 1;
            while (entry < last && !(t.mark(graph.neighbour[entry]) == wanted && t.residual(graph.arc[entry] ^ 1) > 0))
                entry++;
            if (entry < last) {
                t.queue(length++) = graph.arc[entry] ^ 1;
                node = graph.neighbour[entry];
            } else {
                t.mark(node) = 0;
                node = length ? graph.head[t.queue(--length)] : sink;
            }
            if (node == source) {
                missing = push(t, length, missing);
                if (missing == 0) return 0;
                node = sink, length = 0;
            }
        }
    }
    for (u32 position = 0; position < near; position++) t.mark(t.queue(position)) = SOURCE_SIDE;
    return missing;
}
