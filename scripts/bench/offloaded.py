"""How much of a long run stays on the host. The device's place is taken by the CPU's own kernel, which is timed."""

import math
import time
from typing import Any
from unittest import mock

import numpy as np

import gpusplit
from bench.common import header, row
from bench.releases import LONG_SECONDS, large_cases
from gpusplit.algorithms.depth_first.cpu import CpuWalker
from gpusplit.algorithms.depth_first.seeds import Seeds
from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.depth_first.trees import Stage
from gpusplit.backends import placement
from gpusplit.backends.cuda import selection
from gpusplit.backends.cuda.protocol import LEAST_THREADS, Launch
from gpusplit.backends.cuda.self_check import tiny_problem
from gpusplit.estimators.methods import known_cuts


class _TimedDevice:
    name = "cupy"

    def __init__(self) -> None:
        self.seconds, self.bytes_down = 0.0, 0
        self.launches: list[int] = []

    def empty(self, shape: tuple[int, ...], kind: Any) -> np.ndarray:
        return np.empty(shape, kind)  # the scratch is never touched

    def upload(self, array: np.ndarray) -> np.ndarray:
        return array.copy()

    def read(self, array: np.ndarray) -> np.ndarray:
        self.bytes_down += array.nbytes
        return array.copy()

    def memory(self) -> tuple[int, int]:
        return 2**33, 2**33

    def release(self) -> None:
        pass

    def walker(self, forest: Forest) -> Launch:
        walker = CpuWalker(forest, tiny_problem(shared=False))  # which only noting cuts would need

        def launch(threads: int, stage: Stage, count: int, *arrays: np.ndarray) -> None:
            began, (keys, commodity, rows) = time.perf_counter(), arrays[:3]
            if count:
                rows[:] = walker.examine(
                    stage, Seeds(keys, commodity, np.zeros(count, int), np.ones(count)), lambda: None
                )
            self.seconds += time.perf_counter() - began
            self.launches.append(threads)

        return launch


def _timed(keywords: dict[str, Any], backend: str) -> tuple[gpusplit.Result, float, float]:
    """With the seconds of posing and answering, and those of the main sampling alone."""
    sampling, sample_until = 0.0, known_cuts.sample_until

    def timed_sampling(*arguments: Any) -> gpusplit.Result:
        nonlocal sampling
        began = time.perf_counter()
        try:
            return sample_until(*arguments)
        finally:
            sampling += time.perf_counter() - began

    with mock.patch.object(known_cuts, "sample_until", timed_sampling):
        began = time.perf_counter()
        result = gpusplit.estimate(**keywords, rel_error=0.001, threads=1, seed=1, backend=backend)
    return result, time.perf_counter() - began, sampling


def host() -> None:
    header(
        "Case",
        "One core, s",
        "Sampling, s",
        "Left on the host",
        "Launches",
        "With 1,024 threads",
        "Bytes back a state",
    )
    gpusplit.estimate("lattice6", method="known-cuts")  # loads the compiled code
    for name, case in large_cases().items():
        keywords, device = dict(case["keywords"]), _TimedDevice()
        keywords["network"] = gpusplit.read_network(keywords["network"], directed=keywords.pop("directed", None))
        alone, total, sampling = _timed(keywords, "cpu")
        if sampling <= LONG_SECONDS:
            continue
        with (
            mock.patch.object(selection, "choose_device", return_value=(device, "")),
            mock.patch.object(placement, "GRACE_SECONDS", math.inf),
        ):
            shared, seconds, _ = _timed(keywords, "auto")
        assert shared.ci == alone.ci
        full = sum(threads >= LEAST_THREADS for threads in device.launches)
        left, back = f"{(seconds - device.seconds) / total:.1%}", device.bytes_down / alone.details["trajectory_steps"]
        row(name, total, sampling, left, len(device.launches), full, back)
