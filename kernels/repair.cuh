// One step of repairs, and the chance of escaping the lethal ones.

// The first of `count` ascending entries that is above `value`, or else the last.
template <class T> DEVICE u32 first_above(const T* table, u32 start, u32 count, T value) {
    while (count > 1) {
        u32 half = count >> 1;
        if (table[start + half - 1] <= value) start += half;
        count -= half;
    }
    return start;
}

// The probability that a step leaves the capacity below `limit`; `band` is the highest that it then reaches.
DEVICE double chance_below(const Ladder& ladder, const double* table, u32 component, u32 present, i64 limit, u32& band) {
    band = ladder.start[component] + ladder.length[component] - 1;
    if (ladder.low[band] >= limit) band = first_above(ladder.low, present, band - present + 1, limit - 1) - 1;
    if (band == present || ladder.high[band] < limit) return table[band];
    double part = (table[band] - table[band - 1]) * (double)(limit - ladder.low[band]);
    return table[band - 1] + part / (double)(ladder.high[band] - ladder.low[band] + 1);
}

// The warp walks the components together, so each read and write is of one row. Returns whether any rose.
DEVICE bool repair(const Trajectory& t, const Ladder& ladder, const double* table, u64 key, word missing) {
    const Graph& graph = t.graph;
    bool changed = false;
    for (u32 component = 0; component < graph.components; component++) {
        u32 present = t.band(ladder, component);
        if (ladder.final[present]) continue;
        bool lethal = t.code(component) & 1;
        double draw = uniform(key, 2 * component);
        if (!lethal && draw < table[present]) continue;
        word capacity = t.capacity(graph.first_edge[component]);
        u32 last = ladder.start[component] + ladder.length[component] - 1;
        if (lethal) draw *= chance_below(ladder, table, component, present, capacity + missing, last);
        u32 band = first_above(table, present, last - present + 1, draw);
        if (band == present) continue;
        word raised = (word)ladder.low[band], high = (word)ladder.high[band];
        if (lethal) high = smaller(high, (word)(capacity + missing - 1));
        if (high > raised) {
            double inside = uniform(key, 2 * component + 1) * (double)(high - raised + 1);
            raised = smaller(high, (word)(raised + (word)inside));
        }
        t.code(component) += (word)(2 * (band - present));
        for (u32 edge = graph.first_edge[component]; edge < graph.first_edge[component + 1]; edge++) {
            t.residual(2 * edge) += raised - capacity;
            if (graph.two_way[edge]) t.residual(2 * edge + 1) += raised - capacity;
        }
        changed = true;
    }
    return changed;
}

DEVICE double escape_chance(const Trajectory& t, const Ladder& ladder, const double* table, word missing) {
    double chance = 1.0;
    for (u32 component = 0; component < t.graph.components; component++) {
        if (!(t.code(component) & 1)) continue;
        u32 last;
        i64 limit = t.capacity(t.graph.first_edge[component]) + missing;
        chance *= chance_below(ladder, table, component, t.band(ladder, component), limit, last);
    }
    return chance;
}
