import pytest

import gpusplit
from gpusplit.devices.driver import count_devices
from gpusplit.devices.selection import GPU_BACKENDS, choose_backend
from gpusplit.simulator.backends.cpu import CpuBackend
from tests.problems import KERNEL_CASES, VARIANTS, fingerprint, leaves

pytestmark = [
    pytest.mark.skipif(not count_devices(), reason="no CUDA device"),
    pytest.mark.parametrize("backend", GPU_BACKENDS),
]


def test_a_real_device_equals_the_cpu_bit_for_bit(backend):
    for case, make in KERNEL_CASES.items():
        assert leaves(choose_backend(backend).backend, make(), 1000) == leaves(CpuBackend(), make(), 1000), case
        for variant in VARIANTS.values():
            expected = fingerprint(CpuBackend(), make(), 1000, **variant)
            assert fingerprint(choose_backend(backend).backend, make(), 1000, **variant) == expected, (case, variant)


def test_a_whole_estimate_on_a_real_device(backend):
    ours, theirs = (
        gpusplit.estimate("lattice6", method="splitting", seed=1, backend=name) for name in ("cpu", backend)
    )
    assert theirs.backend == backend and theirs.ci == ours.ci
