// Searches of all the block's residual graphs at once. Each thread takes one word of one edge, and the edges of a
// batch share no node, so that the result is that of a sweep in order. All threads must make these calls together.

enum : u32 { EVERYWHERE = 0xFFFFFFFFu };

// Each warp clears its own words, so that it needs no barrier.
DEVICE void clear(const Lane& lane, u32 first, u32 count) {
    __syncwarp();
    for (u32 slice = lane_number(); slice < count; slice += LANES) lane.votes(first + slice) = 0;
    __syncwarp();
}

DEVICE void start_at(const Tables& tables, const Lane& lane, u32 reached, u32 node, bool searching) {
    clear(lane, reached, tables.graph.nodes);
    lane.vote(reached + node, searching);
}

// Extends the slices `reached` over `passable` arcs, at least to the node `goal`; with `backwards` 1, against them.
// With TREES, `tree` gets the arc by which each node was first reached, pointing away from the roots.
template <bool TREES>
DEVICE void search(const Tables& tables, const Lane& lane, u32 passable, u32 backwards, u32 reached, u32 goal) {
    if (TREES) clear(lane, lane.tree, 2 * tables.graph.edges);
    u32* const words = lane.slices + threadIdx.x % GROUPS;
    __syncthreads();
    for (bool reversed = !TREES && backwards;; reversed = !reversed) {
        u32 moved = 0;
        for (u32 turn = 0; turn < tables.batch_count; turn++) {
            const u32 batch = reversed ? tables.batch_count - 1 - turn : turn, end = tables.batches[batch + 1];
            for (u32 at = tables.batches[batch] + threadIdx.x / GROUPS; at < end; at += BLOCK_LANES / GROUPS) {
                const u32* edge = tables.sweep + 3 * at;
                u32 &tail = words[(reached + edge[0]) * GROUPS], &head = words[(reached + edge[1]) * GROUPS];
                const u32 along = tail & ~head & words[(passable + edge[2] + backwards) * GROUPS];
                const u32 against = head & ~tail & words[(passable + edge[2] + 1 - backwards) * GROUPS];
                tail |= against, head |= along, moved |= along | against;
                if (TREES) words[(lane.tree + edge[2]) * GROUPS] |= along;
                if (TREES) words[(lane.tree + edge[2] + 1) * GROUPS] |= against;
            }
            __syncthreads();
        }
        if (goal != EVERYWHERE) moved &= ~words[(reached + goal) * GROUPS];
        if (!__syncthreads_or(moved != 0)) return;
    }
}
