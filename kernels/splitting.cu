// One thread takes one trajectory from one threshold to the next, exactly as gpusplit/algorithms/fixed_effort/device/step.py does.
// The host defines WORD, the state's integer type, and one of SEARCH_GENERAL, SEARCH_SMALL, SEARCH_PUSH_RELABEL.

#include "common.cuh"
#include "trajectory.cuh"

enum { AUGMENTING, PUSH_RELABEL, RESTART };

struct Rules {
    const i64* demands;
    const u64* masks;
    int guide, spanning;
};

#include "repair.cuh"
#include "flow.cuh"
#ifdef SEARCH_SMALL
#include "small.cuh"
#else
#include "push_relabel.cuh"
#include "general.cuh"
#endif

// Blocks of 128 threads on a multiprocessor. Eight leave each thread 64 registers; push-relabel would spill there.
#ifdef SEARCH_PUSH_RELABEL
#define BLOCKS 6
#else
#define BLOCKS 8
#endif

// weights[slot] is 0 if the demand is met, else the chance of escaping lethal repairs in the next step.
// A negative weight ends the trajectory: it is minus the exact probability that it fails at time 1.
extern "C" __global__ void __launch_bounds__(128, BLOCKS) advance(
    const u32* first, const u32* arc, const u32* neighbour, const u32* head, const u32* two_way,
    const u32* component, const u32* first_edge, const u32* sources, const u32* sinks,
    const u32* band_start, const u32* band_length, const u8* band_final, const i64* band_low, const i64* band_high,
    const i64* demands, const u64* masks, const double* steps, const double* ahead, const double* remainders,
    int nodes, int edges, int components, int commodities, int bands,
    int flow, int guide, int finish, int spanning, int foresight, int old_stride, int stride,
    int step, int effort, int begin, int end, const u64* keys, const int* parents, const word* __restrict__ old,
    word* __restrict__ state, double* weights, u32* __restrict__ work, i64* __restrict__ wide) {
    const int slot = begin + blockIdx.x * blockDim.x + threadIdx.x;
    if (slot >= end) return;
    if (parents[slot] < 0) {
        weights[slot] = 0.0;
        return;
    }

    const Graph graph = {first, arc, neighbour, head, two_way, component, first_edge, sources, sinks,
                         (u32)nodes, (u32)edges, (u32)components, (u32)commodities};
    const Ladder ladder = {band_start, band_length, band_final, band_low, band_high};
    const Rules rules = {demands, masks, guide, spanning};
    const Trajectory t = {graph, {state + slot, (u32)stride}, {work + slot, (u32)stride}, {wide + slot, (u32)stride}};

    // Parents ascend with the slot, so that a warp reads one short stretch of each row.
    const Column<const word> parent = {old + parents[slot], (u32)old_stride};
    for (u32 row = 0; row < 2 * graph.edges + graph.components + 2; row++) t.state[row] = parent[row];

    word missing = t.missing();
    // With foresight the parent was resampled by a longer look ahead than this step. What that owes waits in memory.
    double owed = 1.0;
    if (foresight) {
        owed = escape_chance(t, ladder, steps + (u64)step * bands, missing);
        owed /= escape_chance(t, ladder, ahead + (u64)step * bands, missing);
    }
    weights[slot] = owed;
    bool decided = false;
    if (repair(t, ladder, steps + (u64)step * bands, subkey(keys[slot / effort], slot % effort), missing)) {
        for (u32 each = 0; each < graph.components; each++) t.code(each) &= ~1;
        if (flow == RESTART) {
            forget_flow(t);
            missing = (word)demands[t.commodity()];
        }
        decided = search(t, ladder, rules, missing);
        if (missing == 0) {
            weights[slot] = 0.0;
            return;
        }
        t.missing() = missing;
    }
    const bool ends = decided && finish;
    const double* table = ends ? remainders + (u64)step * bands : ahead + (u64)(step + 1) * bands;
    const double chance = guide ? escape_chance(t, ladder, table, missing) : 1.0;
    weights[slot] *= ends ? -chance : chance;
}
