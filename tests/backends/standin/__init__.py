"""A stand-in CUDA device: the real CuPy and numba-cuda on a mock driver, with their real PTX run on the host.

It needs x86-64 Linux and gcc. It gives counts, never times. MOCK_GPUS, MOCK_MIB, MOCK_CC and MOCK_WATCHDOG describe it.
"""
