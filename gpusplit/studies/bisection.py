"""The last step of a grid at which an estimate meets a target, with a bracket where noise cannot decide."""

import math
from collections.abc import Callable
from typing import NamedTuple

from gpusplit.core.montecarlo.run import Run

ROUGH_ERROR = 0.1
# Each verdict is held to this share of the allowed error rate, since one search takes many.
VERDICTS = 50
TRIAL_TIME = 1 / 3


class Reading(NamedTuple):
    value: float
    """NaN if it is unknown."""
    ci: tuple[float, float]
    limits: tuple[float, float]
    """What a verdict may rest on."""
    warnings: tuple[str, ...]
    converged: bool


def _roundest(low: int, high: int) -> int:
    """In the middle half, so that an answer which is a round number is tried."""
    middle, reach = (low + high) // 2, (high - low) // 4
    tries = (round(middle, -digits) for digits in range(len(str(high)), -1, -1))
    return next(each for each in tries if abs(each - middle) <= reach)


class Bisection:
    """`estimate(steps, run)` rises with the steps. Bisection ends once the bracket is within `precision` of itself."""

    def __init__(
        self, estimate: Callable[[int, Run], Reading], target: float, run: Run, precision: float = 0.0
    ) -> None:
        self._estimate, self._target, self._run, self._precision = estimate, target, run, precision
        self.trials: dict[int, tuple[Reading, str]] = {}
        self._widest, self._out_of_time = 0.0, False

    def _read(self, steps: int, rel_error: float) -> Reading:
        confidence = 1 - (1 - self._run.settings.confidence) / VERDICTS
        name = f"{steps} to {rel_error}"
        part = self._run.part(name, TRIAL_TIME, quiet=True, rel_error=rel_error, confidence=confidence)
        reading = self._estimate(steps, part)
        self._out_of_time |= part.expired() and not reading.converged and self._judged(reading) == "undecided"
        return reading

    def _judged(self, reading: Reading) -> str:
        low, high = reading.limits
        return "met" if high <= self._target else "missed" if low > self._target else "undecided"

    def _verdict(self, steps: int) -> str:
        """A rough estimate decides most; only close calls get the full precision."""
        run, goal = self._run, self._run.settings.rel_error
        if steps not in self.trials:
            reading = self._read(steps, max(goal, ROUGH_ERROR))
            if goal < ROUGH_ERROR and self._judged(reading) == "undecided" and reading.converged and not run.expired():
                sharp = self._read(steps, goal)  # if it is stopped early, it may know less than the rough one
                if sharp.converged or sharp.ci[1] - sharp.ci[0] < reading.ci[1] - reading.ci[0]:
                    reading = sharp
            self.trials[steps] = reading, self._judged(reading)
            error = (reading.ci[1] - reading.ci[0]) / 6 / (reading.value or 1)
            run.report(len(self.trials) / (self._widest + len(self.trials) / 4), reading.value, error)
        return self.trials[steps][1]

    @property
    def was_stopped(self) -> bool:
        """Whether the search, or a trial that it left undecided, ran out of time."""
        return self._out_of_time or self._run.expired()

    def _boundary(self, low: int, high: int, below: tuple[str, ...]) -> tuple[int, int]:
        """To where the verdicts stop being one of `below`."""
        while high - low > max(1, self._precision * low) and not self._run.expired():
            middle = _roundest(low, high) if self._precision else (low + high) // 2
            low, high = (middle, high) if self._verdict(middle) in below else (low, middle)
        return low, high

    def bracket(self, beyond: int, start: int = 0) -> tuple[int, int]:
        """The last step that is met, or 0, and the first that is missed, or `beyond`; doubling from `start`."""
        low, high, self._widest = 0, start or beyond, math.log2(start or beyond) + 1
        while high < beyond and not self._run.expired() and self._verdict(high) == "met":
            low, high = high, min(beyond, 2 * high)
        met, _ = self._boundary(low, high, ("met",))
        missed = min((steps for steps, (_, verdict) in self.trials.items() if verdict == "missed"), default=beyond)
        return met, self._boundary(met, missed, ("met", "undecided"))[1]
