"""The host's back ends, each of which serves both samplers."""

from gpusplit.compiling.jit import off_the_clock
from gpusplit.sampling.run import Run
from gpusplit.simulator.backends.cpu import CpuBackend
from gpusplit.simulator.backends.protocol import Backend


def host_backend(run: Run) -> Backend:
    """For the run's sampling, but for what a device takes."""
    if run.settings.backend != "numpy":
        return CpuBackend()
    with off_the_clock:
        from gpusplit.simulator.backends.numpy import NumpyBackend
    run.backend = "numpy"
    return NumpyBackend()
