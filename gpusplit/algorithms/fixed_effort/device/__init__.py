"""Per-trajectory code that numba compiles for both the CPU and the GPU. Nothing here allocates."""
