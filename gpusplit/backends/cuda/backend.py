"""A device as a plain back end: all of the work, with no placement. For checks."""

from collections.abc import Callable

import numpy as np

from gpusplit.algorithms.depth_first.seeds import Job, count_in_stages
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.fixed_effort.tables import Tables
from gpusplit.backends.cuda import population
from gpusplit.backends.cuda.protocol import Device
from gpusplit.backends.cuda.trees import DeviceStages
from gpusplit.core.maxflow.transport import Transport


class DeviceWalker:
    def __init__(self, device: Device, forest: Forest) -> None:
        self._forest, self.examine = forest, DeviceStages(device, forest, lambda threads, _: threads).examine

    def walk(self, job: Job, groups: int, check: Callable[[], None]) -> np.ndarray:
        return count_in_stages(self._forest, job, groups, lambda stage, seeds: self.examine(stage, seeds, check))


class DeviceBackend:
    def __init__(self, device: Device) -> None:
        self._device, self.name = device, device.name

    def populate(self, tables: Tables, slots: int) -> population.DevicePopulation:
        return population.DevicePopulation(self._device, tables, slots)

    def walker(self, forest: Forest, transport: Transport) -> DeviceWalker:
        return DeviceWalker(self._device, forest)

    def slot_bytes(self, tables: Tables) -> int:
        return population.slot_bytes(tables)
