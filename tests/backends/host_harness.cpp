// Runs the real kernel source on the host, with a fibre for each thread of a block. Launches arrive on standard input, and the
// buffers go back on standard output. Each buffer is allocated at its exact size, so that ASan sees any overrun.
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <tuple>
#include <type_traits>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static
static struct { unsigned x; } threadIdx, blockIdx, blockDim;

#include "host_fibres.h"
#include "kernel.cu"

struct Header { std::int64_t is_array, kind, item_bytes, bytes; };
struct Buffer { void* data; std::size_t bytes; };
static std::vector<Buffer> buffers;

static void require(bool holds, const char* what) {
    if (!holds) std::fprintf(stderr, "argument %zu: %s\n", buffers.size(), what), std::exit(1);
}

// Reads the next argument, and checks it against the type in the kernel's own signature.
template <class Parameter> Parameter receive() {
    using Item = std::remove_cv_t<std::remove_pointer_t<Parameter>>;
    Header header;
    require(std::fread(&header, sizeof header, 1, stdin) == 1, "missing");
    require(header.is_array == std::is_pointer_v<Parameter>, "an array for a scalar, or the reverse");
    require(header.kind == (std::is_floating_point_v<Item> ? 'f' : std::is_signed_v<Item> ? 'i' : 'u'), "wrong kind");
    require(header.item_bytes == sizeof(Item), "wrong width");
    void* data = std::malloc(header.bytes);
    require(std::fread(data, 1, header.bytes, stdin) == std::size_t(header.bytes), "cut short");
    buffers.push_back({data, std::size_t(header.bytes)});
    if constexpr (std::is_pointer_v<Parameter>) return static_cast<Parameter>(data);
    else return *static_cast<Parameter*>(data);
}

template <class... Parameters> void serve(void (*kernel)(Parameters...)) {
    for (std::int64_t launch[3]; std::fread(launch, sizeof launch, 1, stdin) == 1;) {
        require(launch[2] == sizeof...(Parameters), "wrong number of arguments");
        std::tuple<Parameters...> arguments{receive<Parameters>()...};
        blockDim.x = unsigned(launch[1]);
        for (blockIdx.x = unsigned(launch[0]); blockIdx.x--;) run_block([&] { std::apply(kernel, arguments); });
        for (Buffer buffer : buffers) std::fwrite(buffer.data, 1, buffer.bytes, stdout), std::free(buffer.data);
        buffers.clear();
        std::fflush(stdout);
    }
}

int main() { serve(KERNEL); }
