// The constant tables of splitting, and one thread's view of its block.

typedef WORD word;

enum : u32 { LANES = 32, GROUPS = 8, BLOCK_LANES = GROUPS * LANES, ALL_LANES = 0xFFFFFFFFu, SHARED_WORDS = 6144 };
enum { RESTART = 2 };
constexpr word SIGN_BIT = (word)(1ull << (8 * sizeof(word) - 1));

struct Tables {
    const Graph& graph;
    const u32 *band_start, *band_length;
    const i64* settled;
    const u8* continuous;
    const i64 *low, *high;
    const u32 *sweep, *batches;
    u32 batch_count;
    const signed char* ranks;
    const i64* demands;
};

template <class T> DEVICE T larger(T a, T b) { return a < b ? b : a; }
DEVICE u32 ballot(bool holds) { return __ballot_sync(ALL_LANES, holds); }
DEVICE u32 lane_number() { return threadIdx.x % LANES; }
DEVICE bool own_bit(u32 bits) { return bits >> lane_number() & 1; }

// One thread's column of a [rows, stride] buffer: the threads of a warp hold neighbouring words of each row.
template <class T> struct Column {
    T* top;
    u32 stride;
    DEVICE T& operator[](u32 row) const { return top[(u64)row * stride]; }
};

// A slice holds one bit for each lane of the block, in a word for each warp. Searches read and write every warp's
// words, between barriers. Anywhere else a warp touches only its own.
struct Lane {
    Column<word> state, balance;
    u32* slices;
    u32 room, tree, near, far, unsettled, signs;  // where each kind of slice starts
    word missing;

    DEVICE u32& votes(u32 slice) const { return slices[slice * GROUPS + threadIdx.x / LANES]; }
    DEVICE bool has(u32 slice) const { return own_bit(votes(slice)); }
    DEVICE void vote(u32 slice, bool holds) const {
        const u32 bits = ballot(holds);
        if (lane_number() == 0) votes(slice) = bits;
        __syncwarp();
    }
    DEVICE void store_residuals(u32 arc, word along, word back) const {
        state[arc] = along, state[arc ^ 1] = back;
        vote(room + arc, along > 0);
        vote(room + (arc ^ 1), back > 0);
    }
    DEVICE void send(u32 arc, word amount) const {
        store_residuals(arc, (word)(state[arc] - amount), (word)(state[arc ^ 1] + amount));
    }
    DEVICE word capacity(const Graph& graph, u32 edge) const {
        return (word)((state[2 * edge] + state[2 * edge + 1]) >> graph.two_way[edge]);
    }
    DEVICE word flow(const Graph& graph, u32 edge) const {
        return (word)(state[2 * edge + 1] - (graph.two_way[edge] ? capacity(graph, edge) : 0));
    }
};
