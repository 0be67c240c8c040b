// CUDA's barriers and votes on the host. A thread runs until it must wait for others, and the last thread runs first,
// so that one which relied on an earlier one would show.
#include <functional>
#include <ucontext.h>

struct Barrier { unsigned arrived, passed, votes, result; };
struct Fibre {
    void* jump[5];
    bool started, ended;
    alignas(16) char stack[1 << 16];
};

static Fibre fibres[256];
static Barrier warp_barriers[8], block_barrier;
static void* scheduler[5];
static std::function<void()> thread_body;

// The compiler's own jumps are far quicker than swapcontext, which calls the operating system.
__attribute__((noinline, no_sanitize_address)) static void jump_to(void** target) { __builtin_longjmp(target, 1); }

__attribute__((noinline, no_sanitize_address)) static void yield() {
    if (!__builtin_setjmp(fibres[threadIdx.x].jump)) jump_to(scheduler);
}

static void enter() {
    thread_body();
    fibres[threadIdx.x].ended = true;
    jump_to(scheduler);
}

__attribute__((noinline, no_sanitize_address)) static void resume() {
    static ucontext_t context;
    if (__builtin_setjmp(scheduler)) return;
    Fibre& fibre = fibres[threadIdx.x];
    if (fibre.started) jump_to(fibre.jump);
    fibre.started = true;
    getcontext(&context);
    context.uc_stack.ss_sp = fibre.stack, context.uc_stack.ss_size = sizeof fibre.stack;
    makecontext(&context, enter, 0);
    setcontext(&context);
}

static unsigned wait_at(Barrier& barrier, unsigned threads, unsigned vote) {
    const unsigned passed = barrier.passed;
    barrier.votes |= vote;
    if (++barrier.arrived == threads) barrier = {0, passed + 1, 0, barrier.votes};
    while (barrier.passed == passed) yield();
    return barrier.result;
}

static void run_block(std::function<void()> body) {
    thread_body = body;
    for (Fibre& fibre : fibres) fibre.started = fibre.ended = false;
    for (bool running = true; running;) {
        running = false;
        for (threadIdx.x = blockDim.x; threadIdx.x--;)
            if (!fibres[threadIdx.x].ended) running = true, resume();
    }
}

static unsigned __ballot_sync(unsigned, bool holds) {
    return wait_at(warp_barriers[threadIdx.x / 32], 32, unsigned(holds) << threadIdx.x % 32);
}
static void __syncwarp() { __ballot_sync(0, false); }
static int __syncthreads_or(bool holds) { return int(wait_at(block_barrier, blockDim.x, holds)); }
static void __syncthreads() { __syncthreads_or(false); }
static int __ffs(unsigned bits) { return __builtin_ffs(int(bits)); }
