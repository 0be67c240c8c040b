"""Where the samplers run: the CPU, the NumPy reference and CUDA devices."""
