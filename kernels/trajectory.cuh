// The laws' tables, and one thread's view of its state.

typedef WORD word;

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
