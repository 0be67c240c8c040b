// First-in first-out push-relabel, resumed from an existing flow. Marks are heights, and `wide` is the excess.

DEVICE void label_exactly(const Trajectory& t, u32 target) {
    const Graph& graph = t.graph;
    for (u32 node = 0; node < graph.nodes; node++) t.mark(node) = graph.nodes;
    t.mark(target) = 0;
    t.queue(0) = target;
    for (u32 position = 0, end = 1; position < end; position++) {
        u32 node = t.queue(position);
        for (u32 entry = graph.first[node]; entry < graph.first[node + 1]; entry++) {
            u32 other = graph.neighbour[entry];
            if (t.mark(other) == graph.nodes && t.residual(graph.arc[entry] ^ 1) > 0) {
                t.mark(other) = t.mark(node) + 1;
                t.queue(end++) = other;
            }
        }
    }
}

// Moves all excess that can reach `target` there, except the excess of node `barred`.
DEVICE void drain(const Trajectory& t, u32 target, u32 barred) {
    const Graph& graph = t.graph;
    const u32 nodes = graph.nodes;
    for (u32 relabels = nodes; relabels >= nodes;) {  // so many relabels mean stale heights: label afresh
        label_exactly(t, target);
        u32 front = 0, waiting = relabels = 0;
        for (u32 node = 0; node < nodes; node++)
            if (t.wide[node] > 0 && t.mark(node) < nodes && node != target && node != barred) t.queue(waiting++) = node;
        while (waiting && relabels < nodes) {
            u32 node = t.queue(front), height = t.mark(node);
            word excess = (word)t.wide[node];
            front = front + 1 < nodes ? front + 1 : 0;
            waiting--;
            while (excess > 0 && height < nodes) {
                u32 lowest = nodes;
                for (u32 entry = graph.first[node]; entry < graph.first[node + 1]; entry++) {
                    u32 arc = graph.arc[entry], other = graph.neighbour[entry];
                    word amount = smaller(excess, t.residual(arc));
                    if (amount <= 0) continue;
                    if (height != t.mark(other) + 1) {
                        lowest = smaller(lowest, t.mark(other) + 1);
                        continue;
                    }
                    if (t.wide[other] == 0 && other != target && other != barred) {
                        u32 back = front + waiting++;
                        t.queue(back < nodes ? back : back - nodes) = other;
                    }
                    t.residual(arc) -= amount;
                    t.residual(arc ^ 1) += amount;
                    excess -= amount;
                    t.wide[other] += amount;
                }
                if (excess > 0) height = lowest, relabels++;
            }
            t.mark(node) = height;
            t.wide[node] = excess;
        }
    }
}

// Returns what is still missing. If anything is, a true flow is left.
DEVICE word push_relabel(const Trajectory& t, u32 source, u32 sink, word missing) {
    for (u32 node = 0; node < t.graph.nodes; node++) t.wide[node] = 0;
    t.wide[source] = missing;
    // To the sink, then what is stranded back to the source.
    for (int phase = 0; phase < 2 && t.wide[sink] < missing; phase++) drain(t, phase ? source : sink, sink);
    return missing - (word)t.wide[sink];
}
