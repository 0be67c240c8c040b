"""The answer for several pairs: all together, and each."""

import math
from dataclasses import dataclass, replace
from typing import Any

from gpusplit.model.display import SECONDS_PER_YEAR, UNKNOWN, Table, time_a_year
from gpusplit.model.question import APART
from gpusplit.model.result import Result

LISTED = 20
_FIGURES = ("unreliability", "std_error", "nines", "minutes_a_year")


@dataclass(frozen=True)
class PairResult:
    """An unanswered pair has NaN for its figures, and only an interval."""

    source: str
    sink: str
    demand: float | None
    """None if it asks only to be connected."""
    unreliability: float
    std_error: float
    ci: tuple[float, float]
    nines: float
    """-log10 of the unreliability."""
    minutes_a_year: float
    converged: bool
    method: str
    warnings: tuple[str, ...]
    both_ways: bool
    """No link is directed, so this holds from the sink to the source too."""

    @staticmethod
    def of(source: str, sink: str, demand: float | None, result: Result, both_ways: bool) -> "PairResult":
        chance, error = (result.unreliability, result.std_error) if result.is_known else (math.nan, math.nan)
        return PairResult(
            source, sink, demand, chance, error, result.ci, 0.0 - math.log10(chance) if chance else math.inf,
            chance * SECONDS_PER_YEAR / 60, result.converged, result.method, result.warnings, both_ways,
        )  # fmt: skip

    @property
    def answered(self) -> bool:
        return not math.isnan(self.unreliability)

    def to_dict(self) -> dict[str, Any]:
        unknown = {name: None for name in _FIGURES if not math.isfinite(getattr(self, name))}
        return vars(self) | unknown | {"ci": list(self.ci), "warnings": list(self.warnings)}

    def record(self) -> dict[str, Any]:
        """What `flat` would make of it, but quick enough for half a million pairs."""
        figures = {
            "source": self.source, "sink": self.sink, "demand": self.demand, "unreliability": self.unreliability,
            "std_error": self.std_error, "ci_low": self.ci[0], "ci_high": self.ci[1], "nines": self.nines,
            "minutes_a_year": self.minutes_a_year, "converged": self.converged, "method": self.method,
            "warnings": "; ".join(self.warnings), "both_ways": self.both_ways,
        }  # fmt: skip
        return figures if self.answered else figures | dict.fromkeys(_FIGURES)


@dataclass(frozen=True, repr=False)
class PairResults(Result):
    """The fields of a `Result` are for all pairs together: that at least one is not served."""

    pairs: tuple[PairResult, ...] = ()

    @property
    def unanswered(self) -> int:
        return sum(not pair.answered for pair in self.pairs)

    def to_dict(self) -> dict[str, Any]:
        # `asdict` would copy each pair deeply, which takes longer than answering them.
        together = Result.to_dict(replace(self, pairs=()))
        return together | {"pairs": [pair.to_dict() for pair in self.pairs], "unanswered": self.unanswered}

    def records(self) -> list[dict[str, Any]]:
        note = {"note": APART} if APART in self.notes else {}
        return [pair.record() | note for pair in self.pairs]

    def summary(self) -> list[tuple[str, str]]:
        count = f"{len(self.pairs):,}" + f", of which {self.unanswered:,} are unanswered" * bool(self.unanswered)
        return [("pairs", f"{count}; the next figure is that any of them is not served"), *super().summary()]

    def tables(self) -> list[Table]:
        answered = [pair for pair in self.pairs if pair.answered]
        worst = sorted(answered, key=lambda pair: -pair.unreliability)[:LISTED]
        unanswered = [pair for pair in self.pairs if not pair.answered]
        with_demands = any(pair.demand is not None for pair in worst)

        def cells(pair: PairResult) -> list[str]:
            error = (
                f" ± {pair.std_error / pair.unreliability:.1%}"
                if pair.std_error > 5e-4 * pair.unreliability > 0
                else ""
            )
            figure = f"{pair.unreliability:.3g}{error}"
            demand = ["any" if pair.demand is None else f"{pair.demand:,.12g}"] * with_demands
            ends = f"{pair.source} to {pair.sink}" + ("" if pair.converged else "  (not converged)")
            return [figure, f"{pair.nines:.2f}", time_a_year(pair.unreliability), *demand, ends]

        title = f"The worst {len(worst)} of {len(answered):,} {'answered ' * bool(unanswered)}pairs"
        header = ["unavailability", "nines", "in a year", *["demand"] * with_demands, "pair"]
        some = f": the first {LISTED} of {len(unanswered):,}" * (len(unanswered) > LISTED)
        limits = [(UNKNOWN, f"{pair.ci[1]:.2g}", f"{pair.source} to {pair.sink}") for pair in unanswered[:LISTED]]
        tables = [
            Table("Each pair" if len(worst) == len(self.pairs) else title, header, [cells(pair) for pair in worst]),
            Table("Unanswered pairs" + some, ("unavailability", "at most", "pair"), limits),
        ]
        return [table for table in tables if table.rows]
