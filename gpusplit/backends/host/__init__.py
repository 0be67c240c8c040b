"""The host's back ends, each of which serves both samplers."""

from gpusplit.algorithms.fixed_effort.protocol import Backend
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.core.jit.compiler import COMPILER_IS_OFF, off_the_clock
from gpusplit.core.montecarlo.run import Run


def host_backend(run: Run) -> Backend:
    """For the run's sampling, but for what a device takes."""
    if run.settings.backend != "numpy" and not COMPILER_IS_OFF:  # vectors exist only in compiled code
        return CpuBackend()
    with off_the_clock:
        from gpusplit.backends.host.numpy import NumpyBackend
    run.backend = "numpy"
    return NumpyBackend()
