"""`firm`: the largest demand that is carried with at most a target unreliability."""

import math
import threading
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

from gpusplit.analysis.best_case import at_demand, beyond_all, largest_flow
from gpusplit.api import solve
from gpusplit.io.advice import option
from gpusplit.model.errors import InputError
from gpusplit.model.laws import complement
from gpusplit.model.question import Question
from gpusplit.model.result import Result, json_ready
from gpusplit.model.settings import Settings
from gpusplit.model.version import __version__
from gpusplit.posing import pose, split_options
from gpusplit.problem.scaling import common_factor, exact
from gpusplit.sampling.run import Run

# Continuous capacities are searched on a decimal grid with at least this many points.
CONTINUOUS_POINTS = 10_000
ROUGH_ERROR = 0.1
# Each verdict is held to this share of the allowed error rate, since one search takes many.
VERDICTS = 50


@dataclass(frozen=True)
class Trial:
    demand: float
    unreliability: float
    ci: tuple[float, float]
    verdict: str
    """met, missed or undecided."""


@dataclass(frozen=True)
class Firm:
    demand: float
    """The largest demand that was shown to meet the target."""
    bracket: tuple[float, float]
    """The true figure lies in here. The ends differ where noise, or the grid for continuous laws, cannot decide."""
    target: float
    confidence: float
    trials: tuple[Trial, ...]
    warnings: tuple[str, ...]
    seed: int
    seconds: float
    version: str = __version__

    def to_dict(self) -> dict[str, Any]:
        return json_ready(asdict(self))


def demand_range(question: Question) -> tuple[Fraction, int, bool]:
    """The step between demands that can differ, how many steps cover them all, and whether that grid is exact."""
    bands = {band for law in set(question.laws) for band in law.bands}
    top = min(largest_flow(question), beyond_all(question))
    discrete = all(band.low == band.high for band in bands)
    step = common_factor([exact(band.high) for band in bands if band.high < math.inf]) or Fraction(1)
    if top and (not discrete or top / step > 1e12):
        step, discrete = Fraction(10) ** math.floor(math.log10(top / CONTINUOUS_POINTS)), False
    return step, math.ceil(exact(top) / step), discrete


def firm(
    network: object,
    source: object = None,
    sink: object = None,
    *,
    target: float,
    target_is: str | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Firm:
    """Takes `estimate`'s arguments, without a demand. `time_limit` is for the whole search.

    `target` is an unreliability, unless `target_is` is "reliability".
    """
    if not 0 < target < 1:
        raise InputError(f"--target must be between 0 and 1, not {target:g}")
    if target_is not in (None, "unreliability", "reliability"):
        raise InputError(f"--target-is must be unreliability or reliability, not {target_is!r}")
    request, settings = split_options({"source": source, "sink": sink, **options})
    if request.demand is not None or request.pairs or request.terminals or request.all_terminal or request.demands:
        raise InputError("firm searches for the demand from one --source to one --sink, and takes no other question")
    question = pose(network, replace(request, demand=1))
    if target > 0.5 and target_is is None:
        warning = (
            f"--target {target} is read as an unreliability, which allows failure most of the time; for a reliability, "
            f"that is --target {complement(target):g}, give {option('target_is', 'reliability')}, "
            f"or else {option('target_is', 'unreliability')}"
        )
        question = replace(question, warnings=(*question.warnings, warning))
    return _Search(question, settings, complement(target) if target_is == "reliability" else target, stop).run()


class _Search:
    def __init__(self, question: Question, settings: Settings, target: float, stop: threading.Event | None) -> None:
        self._question, self._target, self._run = question, target, Run(settings, stop=stop)
        self._step, self._steps, self._exact = demand_range(question)
        self._trials: dict[int, Trial] = {}
        self._warnings = dict.fromkeys(question.warnings)

    def _estimate(self, steps: int, rel_error: float) -> Result:
        run, settings = self._run, self._run.settings
        left = max(1e-3, settings.seconds_allowed - run.seconds)
        chosen = replace(
            settings, rel_error=rel_error, time_limit=left / 3, confidence=1 - (1 - settings.confidence) / VERDICTS,
            seed=int(run.key(f"firm {steps} {rel_error}")),
        )  # fmt: skip
        return solve(at_demand(self._question, float(steps * self._step)), chosen, stop=run.stop)

    def _verdict(self, steps: int) -> str:
        """A rough estimate decides most demands; only close calls get the full precision."""
        if steps not in self._trials:
            goal = self._run.settings.rel_error
            for rel_error in (ROUGH_ERROR, goal) if goal < ROUGH_ERROR else (goal,):
                result = self._estimate(steps, rel_error)
                low, high = result.ci if result.converged else result.bounds or result.ci
                verdict = "met" if high <= self._target else "missed" if low > self._target else "undecided"
                if verdict != "undecided":
                    break
            demand = float(steps * self._step)
            if not result.converged and not result.bounds:
                self._warnings.update({f"at demand {demand:g}, {warning}": None for warning in result.warnings})
            self._trials[steps] = Trial(demand, result.unreliability, result.ci, verdict)
        return self._trials[steps].verdict

    def _boundary(self, low: int, high: int, below: tuple[str, ...]) -> tuple[int, int]:
        """Bisect to where the verdicts stop being one of `below`."""
        while high - low > 1 and not self._run.expired():
            middle = (low + high) // 2
            low, high = (middle, high) if self._verdict(middle) in below else (low, middle)
        return low, high

    def run(self) -> Firm:
        run, beyond = self._run, self._steps + 1
        met, _ = self._boundary(0, beyond, ("met",))
        missed = min((steps for steps, trial in self._trials.items() if trial.verdict == "missed"), default=beyond)
        _, missed = self._boundary(met, missed, ("met", "undecided"))
        if run.expired():
            self._warnings[f"{run.why_stopped()} before the search ended"] = None
        low, high = float(met * self._step), float((missed - self._exact) * self._step)
        if missed == beyond and largest_flow(self._question) == math.inf:
            low, high = math.inf if met == self._steps else low, math.inf
        trials = tuple(self._trials[steps] for steps in sorted(self._trials))
        confidence = run.settings.confidence
        return Firm(low, (low, high), self._target, confidence, trials, tuple(self._warnings), run.seed, run.seconds)
