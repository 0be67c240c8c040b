// The capacities of a few chosen trajectories: one thread for each of their components. The host defines WORD.

#include "common.cuh"

extern "C" __global__ void gather(const u32* first_edge, const u32* two_way, int count, int components, int stride,
                                  const int* slots, const WORD* states, WORD* capacities) {
    const u64 place = (u64)blockIdx.x * blockDim.x + threadIdx.x, chosen = place / components;
    if (chosen >= (u64)count) return;
    const u64 edge = first_edge[place % components];
    const WORD* forwards = states + 2 * edge * stride + slots[chosen];
    capacities[place] = (WORD)(((i64)forwards[0] + forwards[stride]) >> two_way[edge]);
}
