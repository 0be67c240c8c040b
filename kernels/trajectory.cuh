// The constant tables, one thread's view of the state, and its random numbers.

typedef WORD word;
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

struct Ladder {
    const u32 *start, *length;
    const u8* final;
    const i64 *low, *high;
};

// One thread's column of a [rows, stride] buffer: the threads of a warp hold neighbouring words of each row.
template <class T> struct Column {
    T* top;
    u32 stride;
    DEVICE T& operator[](u32 row) const { return top[(u64)row * stride]; }
};

// Rows are found from three pointers, not from one a field, to save registers.
struct Trajectory {
    const Graph& graph;
    Column<word> state;
    Column<u32> work;
    Column<i64> wide;

    DEVICE word& residual(u32 arc) const { return state[arc]; }
    // Twice the component's band, plus 1 if it is lethal.
    DEVICE word& code(u32 component) const { return state[2 * graph.edges + component]; }
    DEVICE word& missing() const { return code(graph.components); }
    DEVICE word& commodity() const { return code(graph.components + 1); }
    DEVICE u32& mark(u32 node) const { return work[node]; }
    DEVICE u32& queue(u32 position) const { return work[graph.nodes + position]; }

    DEVICE word capacity(u32 edge) const {
        return (word)((residual(2 * edge) + residual(2 * edge + 1)) >> graph.two_way[edge]);
    }
    DEVICE u32 band(const Ladder& ladder, u32 component) const {
        return ladder.start[component] + (u32)(code(component) >> 1);
    }
};

DEVICE u64 subkey(u64 key, u32 counter) {
    u64 z = key + ((u64)counter + 1) * 0x9E3779B97F4A7C15ull;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ull;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBull;
    return z ^ (z >> 31);
}

DEVICE double uniform(u64 key, u32 counter) { return (double)(i64)(subkey(key, counter) >> 11) * 0x1p-53; }
