"""What `firm` returns."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from gpusplit.model.display import UNKNOWN, Displayed, Table, flat, shown
from gpusplit.model.input_summary import InputSummary
from gpusplit.model.result import json_ready
from gpusplit.model.version import __version__


@dataclass(frozen=True)
class Trial:
    demand: float
    unreliability: float
    """With a profile, the mean over its periods. NaN if it is unknown."""
    ci: tuple[float, float]
    verdict: str
    """met, missed or undecided."""
    demand_scale: float | None = None
    lole: float | None = None


@dataclass(frozen=True)
class Firm(Displayed):
    demand: float
    """The largest that was shown to meet the target: the loads' total, at a profile's peak; or the largest pair's.

    NaN if the search was stopped before any was.
    """
    bracket: tuple[float, float]
    """The true figure lies in here. The ends differ where noise, or the search's grid, cannot decide."""
    target: float
    confidence: float
    trials: tuple[Trial, ...]
    warnings: tuple[str, ...]
    seed: int
    seconds: float
    version: str = __version__
    demand_scale: float | None = None
    """With several demands or a profile: the same, as a factor on them all."""
    scale_bracket: tuple[float, float] | None = None
    target_lole: float | None = None
    notes: tuple[str, ...] = ()
    inputs: InputSummary | None = None

    def to_dict(self) -> dict[str, Any]:
        return json_ready(asdict(self))

    def records(self) -> list[dict[str, Any]]:
        return [
            flat({name: value for name, value in vars(trial).items() if value is not None}) for trial in self.trials
        ]

    def summary(self) -> list[tuple[str, str]]:
        def span(low: float, high: float) -> str:
            if math.isnan(self.demand):
                return UNKNOWN + f", but at most {high:.12g}" * (high < math.inf)
            between = f"between {low:.12g} and {high:.12g}; only the first is shown to be safe"
            return f"{low:.12g}" if low == high else between

        target = f"{self.target:g}" if self.target_lole is None else f"a LOLE of {self.target_lole:g} h"
        rows = [(f"firm demand at {target}:", span(*self.bracket))]
        if self.scale_bracket:
            rows = [
                (f"firm scale at {target}:", span(*self.scale_bracket)),
                ("demand at that scale:", shown(self.demand, ".12g")),
            ]
        rows += [(f"{label}:", text) for label, text in (self.inputs.rows() if self.inputs else ())]
        return rows + [("note:", note) for note in self.notes]

    def tables(self) -> list[Table]:
        hours = 1.0 if self.target_lole is None else self.target_lole / self.target
        rows = [
            (
                f"{trial.demand if trial.demand_scale is None else trial.demand_scale:.12g}",
                shown(trial.unreliability * hours, ".4g"),
                f"{trial.ci[0] * hours:.4g} to {trial.ci[1] * hours:.4g}",
                trial.verdict,
            )
            for trial in self.trials
        ]
        what, figure = (
            "scale" if self.scale_bracket else "demand",
            "unreliability" if self.target_lole is None else "LOLE, h",
        )
        return [Table(f"{what.capitalize()}s tried", (what, figure, "interval", "target"), rows)]
