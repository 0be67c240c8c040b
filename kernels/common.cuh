// What both kernels share: types, the graph and the random numbers.

typedef unsigned char u8;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

#define DEVICE __device__ __forceinline__

template <class T> DEVICE T smaller(T a, T b) { return b < a ? b : a; }

// Edge e is arc 2e forwards and arc 2e + 1 backwards.
struct Graph {
    const u32 *first, *arc, *neighbour, *head, *two_way, *component, *first_edge, *sources, *sinks;
    u32 nodes, edges, components, commodities;
};

DEVICE u64 subkey(u64 key, u64 counter) {
    u64 z = key + (counter + 1) * 0x9E3779B97F4A7C15ull;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ull;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBull;
    return z ^ (z >> 31);
}

DEVICE double uniform(u64 key, u32 counter) { return (double)(i64)(subkey(key, counter) >> 11) * 0x1p-53; }
