// New capacities: a step of repairs, or the proposal of a move. draws.py explains the stratified draws.

enum : u32 { BAND, PLACE, EXTRA, WORDS };

// The lane's rank in its group, followed by the group's offset of 48 bits.
DEVICE i64 stratified(const Tables& tables, u64 key, u32 component, u32 purpose) {
    const u64 bits = subkey(key, (u64)WORDS * component + purpose);
    const u32 low = (u32)bits & 0xFFFF, row = (low >> 5) * (LANES - 1) >> 11;
    return (i64)(tables.ranks[row * LANES + lane_number()] ^ low % LANES) << 48 | (i64)(bits >> 16);
}

DEVICE double fraction(i64 stratum) { return (double)(stratum + 1) * 0x1p-53; }

// The first of `count` ascending entries that is at least `value`, or else the last.
DEVICE u32 first_reaching(const double* table, u32 start, u32 count, double value) {
    for (u32 half; (half = count >> 1); count -= half) start += table[start + half - 1] < value ? half : 0;
    return start;
}

DEVICE u32 last_band_below(const Tables& tables, u32 component, i64 limit) {
    u32 band = tables.band_start[component];
    for (u32 count = tables.band_length[component], half; (half = count >> 1); count -= half)
        band += tables.low[band + half] < limit ? half : 0;
    return band;
}

// The probability that a step leaves `capacity` below `limit`, whose last_band_below is `band`.
DEVICE double chance_below(const Tables& tables, const double* table, u32 band, i64 capacity, i64 limit) {
    const i64 low = tables.low[band], high = tables.high[band];
    if (high < limit || low <= capacity) return table[band];
    return table[band - 1] + (table[band] - table[band - 1]) * (double)(limit - low) / (double)(high - low + 1);
}

// The capacity after a step, given that it stays below `limit`.
DEVICE i64 redraw_below(const Tables& tables, const double* table, u64 key, u32 component, i64 capacity, i64 limit) {
    const u32 start = tables.band_start[component], last = last_band_below(tables, component, limit);
    if (tables.low[last] <= capacity) return capacity;
    const u64 own = subkey(key, (u64)WORDS * component + EXTRA);
    const double draw = uniform(own, lane_number()) * chance_below(tables, table, last, capacity, limit);
    const u32 band = first_reaching(table, start, last - start + 1, draw);
    const i64 low = tables.low[band], high = smaller(tables.high[band], limit - 1);
    if (low <= capacity) return capacity;
    return smaller(high, low + (i64)(uniform(own, LANES + lane_number()) * (double)(high - low + 1)));
}

// Copies the parent's flows as it goes, without the marks on lethal components.
DEVICE void renew_capacities(const Tables& tables, const Lane& lane, Column<const word> parent, const double* table,
                             double share, u64 key, bool living) {
    const Graph& graph = tables.graph;
    for (u32 component = 0; component < graph.components; component++) {
        const u32 first = graph.first_edge[component], count = tables.band_length[component];
        const word marked = parent[2 * first], settled = (word)tables.settled[component];
        const word capacity = (word)(((marked & ~SIGN_BIT) + parent[2 * first + 1]) >> graph.two_way[first]);
        word renewed = capacity;
        if (count > 1 && ballot(living && (share > 0 || capacity < settled))) {
            const double draw = fraction(stratified(tables, key, component, BAND));
            const u32 band = first_reaching(table, tables.band_start[component], count, draw);
            const i64 low = tables.low[band];
            i64 drawn = low;
            if (tables.continuous[component]) {
                const double place = (double)(stratified(tables, key, component, PLACE) >> 16) * 0x1p-37;
                drawn += (i64)(place * (double)(tables.high[band] - low + 1));
            }
            const bool takes = share > 0 ? fraction(stratified(tables, key, component, EXTRA)) <= share
                                         : low > capacity && capacity < settled;
            if (takes) renewed = (word)drawn;
            const i64 limit = (i64)capacity + lane.missing;
            if (living && marked < 0 && renewed >= limit)
                renewed = (word)redraw_below(tables, table, key, component, capacity, limit);
        }
        lane.vote(lane.unsettled + component, renewed < settled);
        for (u32 edge = first; edge < graph.first_edge[component + 1]; edge++) {
            const word backwards = graph.two_way[edge] ? renewed : (word)0;
            const word before = (word)(parent[2 * edge + 1] - (graph.two_way[edge] ? capacity : 0));
            const word flow = larger(smaller(before, renewed), (word)-backwards);
            lane.store_residuals(2 * edge, (word)(renewed - flow), (word)(backwards + flow));
        }
    }
}
