// A block of 256 threads takes 256 trajectories from one threshold to the next, with the same bits as
// gpusplit/algorithms/fixed_effort/lockstep, whose files explain each part. A warp is one group of 32 lanes.
// The host defines WORD, the state's integer type, and PUSH_RELABEL as 0 or 1.

#include "common.cuh"
#include "block.cuh"
#include "repair.cuh"
#include "search.cuh"
#include "flow.cuh"
#include "guide.cuh"

// Returns whether the lane still fails. Every loop that holds a barrier runs equally often in all threads.
DEVICE bool serve(const Tables& tables, Lane& lane, bool failing, bool moved, bool restart, u32& in_hand) {
    const Graph& graph = tables.graph;
    bool served = failing && moved;  // after a move, any commodity may fail again
    for (u32 commodity = 0; commodity < graph.commodities; commodity++) {
        if (served) in_hand = commodity;
        const bool active = failing && in_hand == commodity;
#if PUSH_RELABEL
        push_relabel(tables, lane, commodity, active);
#else
        if (ballot(active && (served || restart))) forget_flow(tables, lane, commodity, active && (served || restart));
        augment(tables, lane, commodity, active);
#endif
        served = active && lane.missing <= 0;
    }
    return failing && !served;
}

DEVICE bool terminals_apart(const Tables& tables, const Lane& lane, bool failing) {
    start_at(tables, lane, lane.near, tables.graph.sources[0], failing);
    search<false>(tables, lane, lane.room, 0, lane.near, EVERYWHERE);
    u32 joined = ALL_LANES;
    for (u32 each = 0; each < tables.graph.commodities; each++) joined &= lane.votes(lane.near + tables.graph.sinks[each]);
    return failing && !own_bit(joined);
}

// The buffers have a column for every thread. `Population.advance` in protocol.py says what the weights mean.
extern "C" __global__ void __launch_bounds__(BLOCK_LANES, 2) advance(
    const u32* first, const u32* arc, const u32* neighbour, const u32* head, const u32* two_way,
    const u32* component, const u32* first_edge, const u32* sources, const u32* sinks,
    const u32* band_start, const u32* band_length, const i64* settled, const u8* continuous, const i64* low,
    const i64* high, const u32* sweep, const u32* batches, const signed char* ranks, const i64* demands,
    const double* steps, const double* remainders, const double* shares,
    int nodes, int edges, int components, int commodities, int bands, int batch_count, int last_step,
    int flow, int guide, int finish, int spanning, int old_stride, int stride,
    int step, int width, int begin, int end, const u64* keys, const int* parents, const word* __restrict__ old,
    word* __restrict__ state, double* weights, u32* all_slices, word* __restrict__ balance) {
    __shared__ u32 shared_slices[SHARED_WORDS];
    const Graph graph = {first, arc, neighbour, head, two_way, component, first_edge, sources, sinks,
                         (u32)nodes, (u32)edges, (u32)components, (u32)commodities};
    const Tables tables = {graph, band_start, band_length, settled, continuous, low, high, sweep, batches,
                           (u32)batch_count, ranks, demands};
    const int slot = begin + blockIdx.x * BLOCK_LANES + threadIdx.x;
    const bool living = slot < end && parents[slot] >= 0;
    const u32 arcs = 2 * graph.edges, near = 2 * arcs, unsettled = near + 2 * graph.nodes;
    const u32 signs = unsettled + graph.components, words = (signs + PUSH_RELABEL * 2 * graph.nodes) * GROUPS;
    u32* slices = words <= SHARED_WORDS ? shared_slices : all_slices + (u64)(slot / BLOCK_LANES) * words;
    // Parents ascend with the slot, so that a warp reads one short stretch of each row. An empty lane reads slot 0.
    const Column<const word> parent = {old + (living ? parents[slot] : 0), (u32)old_stride};
    Lane lane = {{state + slot, (u32)stride}, {balance + slot, (u32)stride}, slices,
                 0, arcs, near, near + graph.nodes, unsettled, signs, parent[arcs]};
    u32 in_hand = (u32)parent[arcs + 1];

    const double share = shares[step];
    const u64 key = living ? subkey(keys[slot / width], slot % width / LANES) : 0;
    renew_capacities(tables, lane, parent, steps + (u64)step * bands, share, key, living);
    const bool failing = spanning ? terminals_apart(tables, lane, living)
                                  : serve(tables, lane, living, share > 0, flow == RESTART, in_hand);
    lane.state[arcs] = lane.missing;
    lane.state[arcs + 1] = (word)in_hand;
    double weight = failing;
    if (guide && step < last_step) {
        const bool guided = spanning ? find_sides_of_terminals(tables, lane, failing)
                                     : find_sides(tables, lane, failing && in_hand == graph.commodities - 1);
        weight *= weigh(tables, lane, steps + (u64)(step + 1) * bands, remainders + (u64)step * bands, guided, finish);
    }
    if (share > 0 && !failing)
        for (u32 row = 0; row < arcs + 2; row++) lane.state[row] = parent[row];
    weights[slot] = weight;
}
