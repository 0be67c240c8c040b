"""Run with NUMBA_ENABLE_CUDASIM=1: prints whether splitting equals the CPU's, and the trees' leaves, as JSON."""

import json

import numpy as np

from gpusplit.algorithms.fixed_effort.tables import Variant
from gpusplit.backends.cuda import numba_cuda, protocol
from gpusplit.backends.cuda.backend import DeviceBackend
from gpusplit.backends.cuda.selection import SIMULATED_THREADS
from gpusplit.backends.cuda.self_check import agrees
from tests.problems import KERNEL_CASES, leaves

if __name__ == "__main__":
    np.seterr(over="ignore")
    protocol.BLOCK = 8  # the simulator starts a real thread for each
    backend = DeviceBackend(numba_cuda.NumbaCudaDevice())
    splitting_agrees = agrees(backend, Variant("int8", push_relabel=False), SIMULATED_THREADS)
    print(json.dumps([splitting_agrees, [leaves(backend, make(), 6) for make in KERNEL_CASES.values()]]))
