"""The two samplers, with whatever part of their work a device should get."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from gpusplit.algorithms.depth_first.cpu import WORK_A_SECOND, CpuWalker
from gpusplit.algorithms.depth_first.seeds import Examine, Job, Seeds, count_in_stages
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.depth_first.trees import Stage
from gpusplit.algorithms.fixed_effort.levels import Simulator, whole_groups
from gpusplit.backends.cuda.backend import DeviceBackend
from gpusplit.backends.cuda.population import slot_bytes
from gpusplit.backends.cuda.protocol import LEAST_THREADS, Device
from gpusplit.backends.cuda.trees import DeviceStages
from gpusplit.backends.host import host_backend
from gpusplit.backends.placement import DeviceBatches, Placement
from gpusplit.core.maxflow.transport import Transport
from gpusplit.core.montecarlo.stopping import Draw
from gpusplit.core.montecarlo.summary import FEWEST_REPLICATIONS

T = TypeVar("T")
MOST_SLOTS = 2**20
# A pilot is followed by at least so many times its work.
AFTER_A_PILOT = 8
# Few roots fail, so a batch needs so many times the least threads for its later stages to be full too.
WIDE = 32


class SharedStages:
    """An `Examine` that gives each stage to the device, unless it has too few seeds for that."""

    def __init__(self, walker: CpuWalker, placement: Placement, on_host: Examine, least: int = LEAST_THREADS) -> None:
        self._forest, self._placement, self._on_host, self._least = walker.forest, placement, on_host, least
        self._stages: DeviceStages | None = None

    def __call__(self, stage: Stage, seeds: Seeds) -> np.ndarray:
        placement = self._placement

        def on_device(device: Device) -> np.ndarray:
            self._stages = self._stages or DeviceStages(
                device, self._forest, lambda threads, each: placement.fitting(threads, each, "one thread")
            )
            return self._stages.examine(stage, seeds, placement.check)

        rows = placement.attempt(on_device, self._drop) if len(seeds.tree) >= self._least else None
        return self._on_host(stage, seeds) if rows is None else rows

    def _drop(self) -> None:
        self._stages = None


def for_pilot(placement: Placement, walker: CpuWalker, work: float) -> Examine:
    """`work` is the whole pilot's forecast."""
    on_host, seconds = walker.on_threads(placement.run, work), work / WORK_A_SECOND / placement.run.threads
    if not placement.wants(seconds, AFTER_A_PILOT):
        return on_host
    placement.allow(seconds)
    return SharedStages(walker, placement, on_host)


class Trees:
    """The main sampling of trees: replications of `trees` each, which take about `work`."""

    def __init__(
        self, placement: Placement, forest: Forest, transport: Transport, stream: np.uint64, trees: int, work: float
    ) -> None:
        self._placement, self._forest, self._transport = placement, forest, transport
        self._stream, self._trees, self._work = stream, trees, work

    def draws(self, values: Callable[[int, np.ndarray, int], np.ndarray]) -> tuple[Draw, DeviceBatches[np.ndarray]]:
        """For the host and for a device. values(first, leaves, threads) gets each replication's unexplained leaves."""
        placement, run, forest = self._placement, self._placement.run, self._forest
        whole, cpu = host_backend(run).walker(forest, self._transport), CpuWalker(forest, self._transport.problem)
        on_host = cpu.on_threads(run, FEWEST_REPLICATIONS * self._work)
        stages = SharedStages(cpu, placement, on_host, 1 if placement.named else LEAST_THREADS)

        def draw(first: int, count: int) -> np.ndarray:
            return values(first, whole.walk(self._job(first, count), count, run.check), 1)

        def in_stages(first: int, count: int) -> tuple[int, np.ndarray]:
            return count, values(first, count_in_stages(forest, self._job(first, count), count, stages), run.threads)

        # A stage that is too narrow goes to the host by itself.
        least = min(FEWEST_REPLICATIONS, math.ceil(WIDE * LEAST_THREADS / self._trees))
        return draw, DeviceBatches(placement, in_stages, LEAST_THREADS, self._work / WORK_A_SECOND / run.threads, least)

    def _job(self, first: int, count: int) -> Job:
        return Job(self._stream, first * self._trees, count * self._trees)


class SplittingBatches(Generic[T]):
    """Runs draw(simulator, first, count) with the device's twin of the host's simulator."""

    def __init__(self, placement: Placement, host: Simulator, draw: Callable[[Simulator, int, int], T]) -> None:
        self._placement, self._host, self._draw = placement, host, draw
        self._most = max(1, MOST_SLOTS // whole_groups(max(host.efforts)))
        self._twin: Simulator | None = None

    def offload(self) -> DeviceBatches[T]:
        seconds_each = 0.0 if self._host.fits_the_host else math.inf
        return DeviceBatches(self._placement, self._work, min(self._host.efforts[1:]), seconds_each)

    def _work(self, first: int, wanted: int) -> tuple[int, T] | None:
        placement, host, widest = self._placement, self._host, whole_groups(max(self._host.efforts))

        def on_device(device: Device) -> tuple[int, T]:
            each, what = widest * slot_bytes(host.tables), f"one replication of {widest:,} trajectories"
            count = placement.fitting(min(wanted, self._most), each, what)
            self._twin = self._twin or host.twin(DeviceBackend(device), placement.check)
            return count, self._draw(self._twin, first, count)

        return placement.attempt(on_device, self.drop)

    def drop(self) -> None:
        self._twin = None
