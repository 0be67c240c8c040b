"""How many local workers a sweep gets, and which of them may use which GPU."""

import os
from collections.abc import Collection

from gpusplit.backends.cuda.driver import admits_one_process, count_devices
from gpusplit.backends.cuda.selection import installed
from gpusplit.backends.placement import SHARERS
from gpusplit.core.jit.processes import available_cores
from gpusplit.model.settings import GPU_BACKENDS, GPU_METHODS, Settings

VISIBLE, NO_DEVICE = "CUDA_VISIBLE_DEVICES", "-1"
# Processes on one GPU, so that one's host work overlaps another's kernels. Each takes some of its memory. A back end
# that was asked for must be in every worker, so it gets more.
WORKERS_PER_GPU, NAMED_WORKERS_PER_GPU = 2, 4


def _gpus(settings: Settings, methods: Collection[str]) -> list[str]:
    """Those that the points could use, as CUDA names them."""
    packages = [name for name in GPU_BACKENDS if settings.backend in ("auto", name) and installed(name)]
    count = count_devices() if packages and set(methods) & set(GPU_METHODS) else 0
    visible = os.environ.get(VISIBLE)
    return visible.split(",")[:count] if visible else [str(index) for index in range(count)]


def seat_workers(settings: Settings, methods: Collection[str], points: int, asked: int | None) -> list[dict[str, str]]:
    """The environment variables of each worker: one for each core, and at least one for each GPU."""
    gpus, named = _gpus(settings, methods), settings.backend in GPU_BACKENDS
    workers = min(points, asked or max(1, len(gpus), available_cores() // (settings.threads or 1)))
    if not gpus:
        return [{}] * workers
    usual = (asked or NAMED_WORKERS_PER_GPU) if named else WORKERS_PER_GPU
    room = {gpu: 1 if admits_one_process(index) else usual for index, gpu in enumerate(gpus)}
    seats = [gpu for turn in range(usual) for gpu in gpus if turn < room[gpu]][:workers]
    workers = len(seats) if named else workers
    with_gpu = [{VISIBLE: gpu, SHARERS: str(seats.count(gpu))} for gpu in seats]
    return with_gpu + [{VISIBLE: NO_DEVICE}] * (workers - len(seats))
