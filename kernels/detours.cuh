// Mending a flow where an edge can no longer carry it, as gpusplit/core/maxflow/detours.py does, and counting work alike.

const i64 UNLIMITED = 1ll << 62;
const u32 LAST_STAMP = 0xFFFFFFFCu, FIRST_DRAW = 2, SEARCH_WORK = 8, NEAR = 6, HUB = 12, HUB_STRIDE = 40503;
enum { STAMP, SEARCHES, LOGGED, WORK, STUCK_BEGIN, STUCK_END, STUCK_STAMP, FORCED, FORCED_CAPACITY, DETOUR_ENTRIES };

struct Rungs {
    const u32 *start, *length;
    const u8* final;
    const i64 *low, *high;
    const double *at_most, *top_from;
    const i64* top;
    u32 bands;
};

// One thread's own rows. Threads walk different trees, so each keeps its words together.
struct Scratch {
    i64* cursor;
    u64* keys;
    i64* flow;
    u32 *mark, *via, *queue;
    i64* heap;
    u32* logged_place;
    i64* logged_flow;
    u32 log_room;
    // The busiest of the cursor's entries, and the first key, stay in registers.
    mutable i64 logged, forced_capacity;
    mutable u32 forced, work;
    mutable u64 root_key;
};

struct Task {
    u32 offset;
    int depth;
    const u32* distance;  // or null
    u32 patience;
};

DEVICE i64 magnitude(i64 value) { return value < 0 ? -value : value; }

// The capacity after level `depth`, or anything between `enough` and that.
DEVICE i64 capacity_at(const Rungs& rungs, const Scratch& own, int depth, u32 component, i64 enough) {
    if (component + 1 == own.forced) return own.forced_capacity;
    const u32 counter = FIRST_DRAW + 2 * component;
    double draw = uniform(own.root_key, counter);
    if (draw >= rungs.top_from[component])
        if (const i64 top = rungs.top[component]; top >= 0 || ~top >= enough) return top < 0 ? ~top : top;
    u32 band = rungs.start[component];
    const u32 last = band + rungs.length[component] - 1;
    int entered = 0;
    for (int level = 0; level <= depth && band != last && rungs.low[band] < enough; level++) {
        const double* table = rungs.at_most + (level ? rungs.bands : 0);
        if (level) draw = uniform(own.keys[level], counter);
        if (draw >= table[band]) {
            entered = level;
            u32 most = last;
            for (band++; band < most;) {
                const u32 middle = (band + most) >> 1;
                if (table[middle] > draw) most = middle;
                else band = middle + 1;
            }
        }
        if (rungs.final[band]) break;
    }
    const i64 low = rungs.low[band], high = rungs.high[band];
    if (low == high || low >= enough) return low;
    return smaller(high, low + (i64)(uniform(own.keys[entered], counter + 1) * (double)(high - low + 1)));
}

// What more the arc can take, up to `wanted`; at most 0 if nothing.
DEVICE i64 room(const Graph& graph, const Rungs& rungs, const Scratch& own, const Task& task, u32 arc, i64 wanted) {
    i64 flow = own.flow[task.offset + (arc >> 1)];
    if (arc & 1) {
        if (!graph.two_way[arc >> 1]) return smaller(wanted, flow);
        flow = -flow;
    }
    if (flow + wanted <= 0) return wanted;
    return smaller(wanted, capacity_at(rungs, own, task.depth, graph.component[arc >> 1], flow + wanted) - flow);
}

DEVICE void add_flow(const Scratch& own, u32 place, i64 amount) {
    const i64 logged = own.logged++;
    if (logged < own.log_room) own.logged_place[logged] = place, own.logged_flow[logged] = own.flow[place];
    own.flow[place] += amount;
}

// Undo all but the first `logged` changes. False if the log has run over, and so cannot.
DEVICE bool rewind_log(const Scratch& own, i64 logged) {
    if (own.logged > own.log_room) return false;
    for (i64 entry = own.logged; entry-- > logged;) own.flow[own.logged_place[entry]] = own.logged_flow[entry];
    own.logged = logged;
    return true;
}

// A binary min-heap that runs from `base` in the direction `way`.
DEVICE void heap_add(i64* base, int way, int size, i64 entry) {
    for (; size > 0 && base[way * ((size - 1) >> 1)] > entry; size = (size - 1) >> 1)
        base[way * size] = base[way * ((size - 1) >> 1)];
    base[way * size] = entry;
}

DEVICE void heap_drop(i64* base, int way, int size) {
    const i64 entry = base[way * size];
    int hole = 0;
    for (int below = 1; below < size; hole = below, below = 2 * below + 1) {
        below += base[way * (below + 1)] < base[way * below];
        if (base[way * below] >= entry) break;
        base[way * hole] = base[way * below];
    }
    base[way * hole] = entry;
}

struct Side {
    u32 taken, found, spent, node;
};

// An arc on a path with room that goes round the arc `over`; -1 if there is none, or patience runs out.
DEVICE int search(const Graph& graph, const Rungs& rungs, const Scratch& own, const Task& task, u32 over) {
    const u32 last = graph.nodes - 1, near = task.distance ? NEAR : graph.nodes;
    if (own.cursor[STAMP] >= LAST_STAMP) {
        own.cursor[STAMP] = 0;
        for (u32 node = 0; node <= last; node++) own.mark[node] = 0;
    }
    const u32 stamp = (u32)(own.cursor[STAMP] += 2), tail = graph.head[over ^ 1], head = graph.head[over];
    own.queue[0] = tail, own.queue[last] = head, own.mark[tail] = stamp, own.mark[head] = stamp + 1;
    Side side = {0, 1, graph.first[tail + 1] - graph.first[tail], tail};
    Side other = {0, 1, graph.first[head + 1] - graph.first[head], head};
    const u32 stride = (u32)(own.cursor[SEARCHES] += 2) * HUB_STRIDE >> 8;
    u32 backwards = 0, work = SEARCH_WORK;
    int met = -1;
    while (met < 0 && side.spent <= task.patience) {
        if (side.spent > other.spent) {
            const Side waiting = side;
            side = other, other = waiting, backwards ^= 1;
        }
        const int base = last * backwards, way = 1 - 2 * (int)backwards;
        const u32 first = graph.first[side.node], degree = graph.first[side.node + 1] - first;
        const u32 turn = degree > HUB ? stride % degree : 0;
        side.taken++;
        for (u32 step = turn; step < degree + turn; step++) {
            const u32 entry = first + (step < degree ? step : step - degree);
            work++;
            const u32 node = graph.neighbour[entry], arc = graph.arc[entry] ^ backwards;
            if (own.mark[node] == stamp + backwards || room(graph, rungs, own, task, arc, 1) <= 0) continue;
            if (own.mark[node] == stamp + 1 - backwards) {
                met = arc;
                break;
            }
            own.mark[node] = stamp + backwards, own.via[node] = arc, own.queue[base + way * (int)side.found] = node;
            if (side.found >= near) {
                const int size = side.found - (side.taken < near ? near : side.taken);
                heap_add(own.heap + base, way, size, (i64)task.distance[node] << 32 | node);
            }
            side.found++;
        }
        if (met >= 0) break;
        if (side.taken == side.found) {
            own.cursor[STUCK_STAMP] = stamp + backwards, own.cursor[STUCK_BEGIN] = (last + 1 - side.found) * backwards;
            own.cursor[STUCK_END] = own.cursor[STUCK_BEGIN] + side.found;
            break;
        }
        side.node = side.taken < near ? own.queue[base + way * (int)side.taken] : (u32)own.heap[base];
        if (side.taken >= near) heap_drop(own.heap + base, way, side.found - side.taken - 1);
        side.spent += graph.first[side.node + 1] - graph.first[side.node];
    }
    own.work += work;
    return met;
}

// Move what fits of an edge's overload to its parallel twins. `twin` leads from each to the next, or is 0.
DEVICE void spill(const Graph& graph, const Rungs& rungs, const Scratch& own, const Task& task, u32 edge,
                  const u32* twin) {
    const i64 flow = own.flow[task.offset + edge];
    const i64 whole = magnitude(flow) - capacity_at(rungs, own, task.depth, graph.component[edge], magnitude(flow));
    i64 excess = whole;
    for (u32 other = twin[edge]; excess > 0 && other; other = twin[other]) {
        const i64 amount = room(graph, rungs, own, task, 2 * other + (flow < 0), excess);
        if (amount > 0) add_flow(own, task.offset + other, flow < 0 ? -amount : amount), excess -= amount;
        own.work += 2;
    }
    add_flow(own, task.offset + edge, flow < 0 ? whole - excess : excess - whole);
}

// Send the edge's overload round it. False if some is left.
DEVICE bool mend(const Graph& graph, const Rungs& rungs, const Scratch& own, const Task& task, u32 edge) {
    const i64 flow = own.flow[task.offset + edge];
    const u32 over = 2 * edge + (flow < 0);
    i64 excess = magnitude(flow) - capacity_at(rungs, own, task.depth, graph.component[edge], magnitude(flow));
    while (excess > 0) {
        const int met = search(graph, rungs, own, task, over);
        if (met < 0) return false;
        i64 amount = excess;
#pragma unroll 1
        for (int sending = 0; sending < 2; sending++) {  // first find the bottleneck
            u32 onwards = 0;
            for (int arc = met; arc >= 0;) {
                if (sending) add_flow(own, task.offset + (arc >> 1), arc & 1 ? -amount : amount);
                else amount = room(graph, rungs, own, task, arc, amount);
                if (!onwards && graph.head[arc ^ 1] == graph.head[over ^ 1]) arc = met, onwards = 1;
                const u32 node = graph.head[arc ^ 1 ^ onwards];
                arc = node == graph.head[over] ? -1 : (int)own.via[node];
            }
        }
        add_flow(own, task.offset + edge, over & 1 ? amount : -amount);
        excess -= amount;
    }
    return true;
}
