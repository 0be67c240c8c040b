import pytest

import gpusplit
from gpusplit.backends.cuda.backend import DeviceBackend
from gpusplit.backends.cuda.driver import count_devices
from gpusplit.backends.cuda.selection import open_device
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.model.settings import GPU_BACKENDS
from tests.problems import KERNEL_CASES, VARIANTS, fingerprint, leaves, pilot_rows

pytestmark = [
    pytest.mark.skipif(not count_devices(), reason="no CUDA device"),
    pytest.mark.parametrize("backend", GPU_BACKENDS),
]


def test_a_real_device_equals_the_cpu_bit_for_bit(backend):
    device = DeviceBackend(open_device(backend))
    for case, make in KERNEL_CASES.items():
        assert leaves(device, make(), 1000) == leaves(CpuBackend(), make(), 1000), case
        assert pilot_rows(device, make(), 1000) == pilot_rows(CpuBackend(), make(), 1000), case
        for variant in VARIANTS.values():
            expected = fingerprint(CpuBackend(), make(), 1000, **variant)
            assert fingerprint(device, make(), 1000, **variant) == expected, (case, variant)


def test_a_whole_estimate_on_a_real_device(backend):
    ours, theirs = (
        gpusplit.estimate("lattice6", method="splitting", seed=1, backend=name) for name in ("cpu", backend)
    )
    assert theirs.backend == backend and theirs.ci == ours.ci
