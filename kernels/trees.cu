// Each thread walks down from its seeds, depth first, as gpusplit/algorithms/depth_first/trees.py does: decision for decision, since a
// pilot's plan depends on the counted work. That file explains the cursor's entries and the rows.

#include "common.cuh"
#include "detours.cuh"

enum { COMMODITY = DETOUR_ENTRIES, LEVELS, LOADED, ANCHOR, OVERLOADS, EXPLAINER, BEGAN, FRAMES };
enum { CHILDREN, OWNER, LOG_LENGTH, POSITION, CULPRIT, DEFICIT, WATCHED, WATCH };
enum { UNTRIED, LETHAL, HARMLESS };
enum { FAILED, OWN_WORK, DESCENDANTS, THEIR_WORK, FOUND };
const int MOST_WATCHED = 10, FRAME = WATCH + 3 * MOST_WATCHED, FAILS = -1, SERVED = -2, UNDECIDED = -3;
const u32 PATIENT_UNTIL = 3, PATIENCE = 150, PATIENT = 0xFFFFFFFFu, STATE_WORK = 8;
const u32 FAILING = 1, NEW = 2, MARKS_A_WORD = 16;

struct Stage {
    int first, last, tallies, words;
};

struct Uses {
    const i64* first;
    const u32* edge;
    const i64* flow;
    const u32 *distance, *component;
    const double* risk;
    const u32* twin;
};

struct Cuts {
    const i64 *first, *component, *times, *demand, *likeliest;
    int count;
};

struct Walk {
    Graph graph;
    Rungs rungs;
    Uses uses;
    Cuts known;
    const double* children;
    int levels;
    Stage stage;
    Scratch own;
    u32* overloads;

    DEVICE i64* frame(int depth) const { return own.cursor + FRAMES + FRAME * depth; }
    DEVICE u32 flows() const { return graph.edges * smaller(2u, graph.commodities); }
    DEVICE Task task(u32 commodity, u32 offset, int depth, u32 patience) const {
        return {offset, depth, uses.distance ? uses.distance + (u64)commodity * graph.nodes : nullptr, patience};
    }

    // Set the key of the state to look at after this one, and return its depth; -1 when the seed is done.
    DEVICE int move_on(int depth) const {
        while (depth >= stage.first && frame(depth)[CHILDREN] == 0) depth--;
        if (depth < stage.first) return -1;
        own.keys[depth + 1] = subkey(subkey(own.keys[depth], 1), --frame(depth)[CHILDREN]);
        return depth + 1;
    }

    // Go back to the flow at this depth. False if it must be the base flow instead.
    DEVICE bool restore(int owner) const {
        i64* cursor = own.cursor;
        bool resumes = cursor[ANCHOR] > 0 && cursor[ANCHOR] - 1 <= owner;
        if (!rewind_log(own, resumes ? frame(owner)[LOG_LENGTH] : 0)) {
            resumes = false, cursor[LOADED] = own.logged = 0;
            for (u32 place = 0; place < flows(); place++) own.flow[place] = 0;
        }
        if (const i64 loaded = cursor[LOADED], wanted = cursor[COMMODITY]; loaded != wanted + 1) {
            for (i64 use = uses.first[loaded ? loaded - 1 : 0]; use < uses.first[loaded]; use++)
                own.flow[uses.edge[use]] = 0;
            for (i64 use = uses.first[wanted]; use < uses.first[wanted + 1]; use++)
                own.flow[uses.edge[use]] = uses.flow[use];
            cursor[LOADED] = wanted + 1;
        }
        return resumes;
    }

    // The next use, or `end`, whose edge the root's draw may have overloaded.
    DEVICE u32 at_risk(u32 use, u32 end) const {
        while (use < end && uniform(own.root_key, FIRST_DRAW + 2 * uses.component[use]) >= uses.risk[use]) use++;
        return use;
    }

    // List the stuck side's degraded members; none if they are too many.
    DEVICE void watch_cut(int depth) const {
        const u32 stamp = (u32)own.cursor[STUCK_STAMP];
        i64 deficit = 0;
        int count = 0;
        frame(depth)[WATCHED] = 0;
        for (u32 position = (u32)own.cursor[STUCK_BEGIN]; position < own.cursor[STUCK_END]; position++) {
            const u32 node = own.queue[position];
            for (u32 entry = graph.first[node]; entry < graph.first[node + 1]; entry++) {
                const u32 arc = graph.arc[entry] ^ (stamp & 1), component = graph.component[arc >> 1];
                if (own.mark[graph.neighbour[entry]] == stamp || (arc & 1 && !graph.two_way[arc >> 1])) continue;
                const i64 capacity = capacity_at(rungs, own, depth, component, UNLIMITED);
                deficit += magnitude(own.flow[arc >> 1]) - capacity;
                if (capacity >= rungs.low[rungs.start[component] + rungs.length[component] - 1]) continue;
                if (count == MOST_WATCHED) return;
                i64* watched = frame(depth) + WATCH + 3 * count++;
                watched[0] = component, watched[1] = capacity, watched[2] = UNTRIED;
            }
            own.work += 2;
        }
        frame(depth)[WATCHED] = count, frame(depth)[DEFICIT] = deficit;
    }

    // FAILS, SERVED or UNDECIDED; or the number of a watched member that decides it if it is lethal.
    DEVICE int by_watch(int owner, int depth) const {
        const i64 deficit = frame(owner)[DEFICIT];
        i64 left = frame(owner)[WATCHED] ? deficit : 0;
        int verdict = UNDECIDED;
        for (int member = 0; member < frame(owner)[WATCHED]; member++) {
            const i64* watched = frame(owner) + WATCH + 3 * member;
            const i64 gain = capacity_at(rungs, own, depth, (u32)watched[0], watched[1] + deficit) - watched[1];
            own.work += 1 + depth / 2;
            left -= smaller(left, gain);
            if (gain >= deficit && watched[2] == LETHAL) return SERVED;
            if (gain >= deficit && watched[2] == UNTRIED) verdict = member;
        }
        return left ? FAILS : verdict;
    }

    // Mend the state at `depth`, from the flow at `owner`. If they are the same, it is only a trial.
    DEVICE bool stuck_at(int owner, int depth) const {
        i64* cursor = own.cursor;
        const bool resumes = restore(owner), leaf = depth == stage.last;
        if (!resumes && owner == depth) return cursor[ANCHOR] = 0, true;
        u32 position = (u32)(resumes ? frame(owner)[POSITION] : uses.first[cursor[COMMODITY]]), stuck = 0;
        const u32 end = (u32)(resumes ? cursor[OVERLOADS] : uses.first[cursor[COMMODITY] + 1]);
        if (!resumes) own.work += (end - position) / 4;
        for (; (position = resumes ? position : at_risk(position, end)) != end; position++) {
            const u32 edge = resumes ? overloads[position] : uses.edge[position];
            const Task mending = task((u32)cursor[COMMODITY], 0, depth, stuck >= PATIENT_UNTIL ? PATIENCE : PATIENT);
            if (uses.twin[edge]) spill(graph, rungs, own, mending, edge, uses.twin);
            if (mend(graph, rungs, own, mending, edge)) continue;
            if (stuck++ == 0 && owner < depth) {
                frame(depth)[CULPRIT] = graph.component[edge];
                if (!leaf) watch_cut(depth);
            }
            if (resumes || leaf) break;
            overloads[stuck - 1] = edge;
        }
        if (!resumes) position = 0, cursor[ANCHOR] = depth + 1, cursor[OVERLOADS] = stuck;
        if (owner < depth)
            frame(depth)[OWNER] = depth, frame(depth)[LOG_LENGTH] = own.logged, frame(depth)[POSITION] = position;
        return stuck > 0;
    }

    // Look at the state in hand, and give it children if it fails.
    DEVICE bool fails(int depth) const {
        const int owner = depth > stage.first ? (int)frame(depth - 1)[OWNER] : -1;
        own.work += STATE_WORK, frame(depth)[OWNER] = owner;
        int verdict = depth > stage.first ? by_watch(owner, depth) : UNDECIDED;
        while (verdict != FAILS && verdict != SERVED) {
            i64* tried = verdict == UNDECIDED ? nullptr : frame(owner) + WATCH + 3 * verdict;
            if (tried) own.forced = (u32)tried[0] + 1, own.forced_capacity = tried[1] + frame(owner)[DEFICIT];
            const bool stuck = stuck_at(owner, tried ? owner : depth);
            own.forced = 0;
            if (tried) tried[2] = stuck ? HARMLESS : LETHAL;
            verdict = !stuck ? SERVED : tried ? UNDECIDED : FAILS;
        }
        const i64 whole = (i64)children[depth];
        const bool branches = verdict == FAILS && depth < stage.last;
        frame(depth)[CHILDREN] = branches ? whole + (uniform(own.keys[depth], 0) < children[depth] - whole) : 0;
        return verdict == FAILS;
    }

    // Whether a known cut is short. First come the one that explained the last leaf, and two of the stuck edge's.
    DEVICE bool explained(int depth) const {
        const i64 culprit = frame((int)frame(depth)[OWNER])[CULPRIT];
        for (int turn = known.count ? -3 : 0; turn < known.count; turn++) {
            const i64 cut = turn >= 0 ? turn : turn == -3 ? own.cursor[EXPLAINER] : known.likeliest[2 * culprit + turn + 2];
            i64 left = known.demand[cut];
            for (i64 member = known.first[cut]; left > 0 && member < known.first[cut + 1]; member++) {
                const u32 component = (u32)known.component[member];
                const i64 times = known.times[member], lowest = rungs.low[rungs.start[component]];
                const i64 enough = times == 1 ? left : (left + times - 1) / times;
                left -= times * smaller(enough, capacity_at(rungs, own, depth, component, lowest + enough) - lowest);
                own.work++;
            }
            if (left > 0) return own.cursor[EXPLAINER] = cut, true;
        }
        return false;
    }

    // Whether an earlier commodity fails too: its walk has then met this same leaf.
    DEVICE bool counted_before(int depth) const {
        const i64 logged = own.logged;
        for (u32 commodity = 0; commodity < own.cursor[COMMODITY]; commodity++) {
            u32 use = (u32)uses.first[commodity];
            const u32 end = (u32)uses.first[commodity + 1];
            const Task mending = task(commodity, graph.edges, depth, PATIENT);
            own.work += end - use;
            for (u32 each = use; each < end; each++) add_flow(own, graph.edges + uses.edge[each], uses.flow[each]);
            while (use < end && mend(graph, rungs, own, mending, uses.edge[use])) use = at_risk(use + 1, end);
            if (!rewind_log(own, logged))
                for (u32 place = graph.edges; place < flows(); place++) own.flow[place] = 0;
            if (use < end) return true;
        }
        return false;
    }

    // Of the state in hand among the seed's marks.
    DEVICE u32 position() const {
        u32 position = 0;
        for (int depth = stage.first; depth < stage.last; depth++) {
            const i64 whole = (i64)children[depth];
            position = position * (u32)(whole + (children[depth] > whole)) + (u32)frame(depth)[CHILDREN];
        }
        return position;
    }

    DEVICE void descend(const u64* keys, u32 commodity, u32* row) const {
        i64* cursor = own.cursor;
        for (int depth = 0; depth <= stage.first; depth++) own.keys[depth] = keys[depth];
        for (int column = 0; column < stage.tallies + stage.words; column++) row[column] = 0;
        cursor[COMMODITY] = commodity, cursor[ANCHOR] = cursor[EXPLAINER] = cursor[SEARCHES] = 0;
        own.root_key = keys[0];
        const bool leaves = stage.last == levels - 1;
        for (int depth = stage.first; depth >= 0; depth = move_on(depth)) {
            own.work = 0;
            const bool failing = fails(depth), arrived = failing && depth == stage.last, seed = depth == stage.first;
            const u32 spent = own.work;
            const bool asked = arrived && (stage.tallies || leaves);
            const bool fresh = asked && !explained(depth) && !(leaves && counted_before(depth));
            if (arrived) {
                const u32 place = position();
                row[stage.tallies + place / MARKS_A_WORD] |= (FAILING + NEW * fresh) << 2 * (place % MARKS_A_WORD);
            }
            if (!stage.tallies) continue;
            row[seed ? FAILED : DESCENDANTS] += failing || !seed;
            row[seed ? OWN_WORK : THEIR_WORK] += leaves ? own.work : spent;
            row[FOUND] += fresh;
        }
    }
};

// Fills in a row for each of `count` seeds. With none, it clears the scratch.
extern "C" __global__ void __launch_bounds__(128, 1) walk(
    const u32* first, const u32* arc, const u32* neighbour, const u32* head, const u32* two_way, const u32* component,
    const u32* band_start, const u32* band_length, const u8* band_final, const i64* band_low, const i64* band_high,
    const double* at_most, const double* top_from, const i64* top,
    const i64* first_use, const u32* use_edge, const i64* use_flow, const u32* distance, const u32* use_component,
    const double* risk, const u32* twin,
    const double* children,
    const i64* first_member, const i64* member, const i64* times, const i64* cut_demand, const i64* likeliest,
    int nodes, int edges, int commodities, int bands, int levels, int cuts, int guided, int log_room,
    int threads, int most_uses, int first_depth, int last_depth, int tallies, int words,
    int count, const u64* seed_keys, const u32* seed_commodity, u32* rows,
    i64* cursors, u64* keys, i64* flows, u32* marks, u32* vias, u32* queues, i64* heaps, u32* logged_places,
    i64* logged_flows, u32* overloads) {
    const int thread = blockIdx.x * blockDim.x + threadIdx.x;
    if (thread >= threads) return;
    const u64 row = thread, entries = FRAMES + FRAME * levels, places = (u64)edges * smaller(2, commodities);
    if (count == 0) {  // neighbouring threads clear neighbouring words
        for (u64 place = row; place < threads * entries; place += threads) cursors[place] = 0;
        for (u64 place = row; place < threads * places; place += threads) flows[place] = 0;
        for (u64 place = row; place < (u64)threads * nodes; place += threads) marks[place] = 0;
        return;
    }
    const Walk walk = {
        {first, arc, neighbour, head, two_way, component, nullptr, nullptr, nullptr, (u32)nodes, (u32)edges, 0,
         (u32)commodities},
        {band_start, band_length, band_final, band_low, band_high, at_most, top_from, top, (u32)bands},
        {first_use, use_edge, use_flow, guided ? distance : nullptr, use_component, risk, twin},
        {first_member, member, times, cut_demand, likeliest, cuts},
        children,
        levels,
        {first_depth, last_depth, tallies, words},
        {cursors + row * entries, keys + row * levels, flows + row * places, marks + row * nodes, vias + row * nodes,
         queues + row * nodes, heaps + row * nodes, logged_places + row * log_room, logged_flows + row * log_room,
         (u32)log_room, cursors[row * entries + LOGGED], 0, 0, 0, 0},
        overloads + row * most_uses};
    for (u64 seed = row; seed < (u64)count; seed += threads)
        walk.descend(seed_keys + seed * (first_depth + 1), seed_commodity[seed], rows + seed * (tallies + words));
    walk.own.cursor[LOGGED] = walk.own.logged;
}
