"""Run with NUMBA_ENABLE_CUDASIM=1: prints the numba-cuda back end's fingerprints as JSON."""

import json
import sys

import numpy as np

from gpusplit.backends.cuda import numba_cuda, protocol
from gpusplit.backends.cuda.backend import DeviceBackend
from tests.problems import KERNEL_CASES, VARIANTS, fingerprint, leaves

if __name__ == "__main__":
    np.seterr(over="ignore")
    protocol.BLOCK = 8  # the simulator starts a real thread for each
    backend = DeviceBackend(numba_cuda.NumbaCudaDevice())
    runs = json.loads(sys.argv[1])
    fingerprints = [fingerprint(backend, KERNEL_CASES[case](), 6, **VARIANTS[variant]) for case, variant in runs]
    print(json.dumps([fingerprints, [leaves(backend, make(), 6) for make in KERNEL_CASES.values()]]))
