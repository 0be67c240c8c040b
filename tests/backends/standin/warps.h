// Runs a translated kernel. The lanes of a warp go in lockstep, the earliest basic block first, so that they
// reconverge as soon as the control flow allows. Each warp runs alone from one barrier to the next, in an order that
// changes every time, so that a missing barrier changes the result. ptx.py defines the sizes, and `execute`.
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { INSTRUCTIONS, ACTIVE_LANES, SECTORS, MOST_WARPS = 32, PENDING_WORDS = BASIC_BLOCKS / 64 + 1 };

typedef struct {
    uint64_t registers[REGISTERS][32], any_pending[PENDING_WORDS];
    uint32_t pending[BASIC_BLOCKS], first_thread;
    int barrier;  // the basic block that ends with the barrier at which it waits, or -1
} Warp;

int (*is_allocated)(uint64_t, uint64_t);
static Warp warps[MOST_WARPS], *warp;
static char shared[SHARED_BYTES + 8] __attribute__((aligned(16)));
static uint64_t *counts, addresses[32], shuffle_state;
static unsigned block_index, block_threads, grid_blocks, requests, any_vote, last_vote;
static void** parameters;

#define EACH_LANE for (register uint32_t rest = mask, lane; rest && (lane = __builtin_ctz(rest), 1); rest &= rest - 1)

static inline double as_double(uint64_t bits) { union { uint64_t u; double d; } both = {.u = bits}; return both.d; }
static inline uint64_t as_bits(double value) { union { uint64_t u; double d; } both = {.d = value}; return both.u; }

static void require(int holds, const char* what) {
    if (!holds) fprintf(stderr, "stand-in device: %s\n", what), abort();
}

static uint32_t reversed(uint32_t bits) {
    uint32_t result = 0;
    for (int bit = 0; bit < 32; bit++) result |= (bits >> bit & 1) << (31 - bit);
    return result;
}

static __attribute__((noinline)) void* checked(uint64_t address, int bytes) {
    require(address % bytes == 0, "a misaligned address");
    if (address < (uint64_t)shared || address + bytes > (uint64_t)shared + SHARED_BYTES) {
        require(is_allocated(address, bytes), "an address outside every allocation");
        addresses[requests++] = address;
    }
    return (void*)address;
}

// Global memory is requested in sectors of 32 bytes.
static __attribute__((noinline, optimize(2))) void count_sectors(void) {
    for (unsigned each = 0; each < requests; each++) {
        int earlier = (int)each - 1;
        while (earlier >= 0 && addresses[earlier] >> 5 != addresses[each] >> 5) earlier--;
        counts[SECTORS] += earlier < 0;
    }
    requests = 0;
}

static __attribute__((noinline)) void go(int block, uint32_t mask) {
    if (mask && block < BASIC_BLOCKS) warp->pending[block] |= mask, warp->any_pending[block / 64] |= 1ull << block % 64;
}

static void execute(int block, uint32_t mask);

static void run_to_barrier(void) {
    for (warp->barrier = -1; warp->barrier < 0;) {
        int word = 0;
        while (word < PENDING_WORDS && !warp->any_pending[word]) word++;
        if (word == PENDING_WORDS) return;
        const int block = 64 * word + __builtin_ctzll(warp->any_pending[word]);
        const uint32_t mask = warp->pending[block];
        warp->any_pending[word] &= warp->any_pending[word] - 1, warp->pending[block] = 0;
        execute(block, mask);
    }
}

static void run_block(unsigned count) {
    unsigned order[MOST_WARPS];
    memset(shared, 0xA5, sizeof shared);
    for (unsigned each = 0; each < count; each++) warp = warps + each, warp->first_thread = 32 * each, go(0, ~0u);
    do {
        for (unsigned each = 0; each < count; each++) {
            shuffle_state = shuffle_state * 6364136223846793005ull + 1442695040888963407ull;
            const unsigned place = (shuffle_state >> 33) % (each + 1);
            order[each] = order[place], order[place] = each;
        }
        last_vote = any_vote, any_vote = 0;
        for (unsigned each = 0; each < count; each++) warp = warps + order[each], run_to_barrier();
        for (unsigned each = 1; each < count; each++)
            require(warps[each].barrier == warps[0].barrier, "the warps of a block wait at different barriers");
    } while (warps[0].barrier >= 0);
}

void launch(void** given, unsigned grid, unsigned threads, uint64_t* totals) {
    parameters = given, grid_blocks = grid, block_threads = threads, counts = totals;
    for (block_index = grid; block_index--;) run_block(threads / 32);
}
