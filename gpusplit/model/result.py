"""The answer, in the same form from every method."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from gpusplit.model.display import UNKNOWN, Displayed, flat, shown
from gpusplit.model.input_summary import InputSummary
from gpusplit.model.version import __version__


@dataclass(frozen=True)
class Level:
    """One level of splitting, averaged over the replications."""

    threshold: float
    """The artificial time at which it ends: that of the slowest class, if components keep different clocks."""
    effort: float
    """Its trajectories in one replication."""
    conditional_probability: float | None
    """That a trajectory which enters it still fails at its end. None if no trajectory entered it."""
    finished: float
    """The part of the unreliability that the guide computed exactly here, for trajectories that then stopped."""
    class_thresholds: tuple[float, ...] = ()
    move_acceptance: float | None = None
    """Of the Metropolis move at its start, if there is one."""


@dataclass(frozen=True, repr=False)
class Result(Displayed):
    """`unreliability` and `reliability` each keep their own full precision. The names are the JSON's."""

    unreliability: float
    reliability: float
    std_error: float
    rel_error: float
    """The standard error over the smaller of the two probabilities; infinite while that one is unseen."""
    ci: tuple[float, float]
    reliability_ci: tuple[float, float]
    confidence: float
    bounds: tuple[float, float] | None = None
    """Certified limits on the unreliability."""
    converged: bool = True
    warnings: tuple[str, ...] = ()
    method: str = ""
    backend: str = "cpu"
    seed: int = 0
    version: str = __version__
    seconds: float = 0.0
    """Wall time with pilots, without imports, file reading and compilation."""
    notes: tuple[str, ...] = ()
    """What was chosen automatically, and why."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """The method's own counts, such as levels, effort and replications."""
    levels: tuple[Level, ...] = ()
    """Of `splitting` and `fixed-splitting`."""
    inputs: InputSummary | None = None
    """What was understood of the input."""

    def __post_init__(self) -> None:
        """Plain numbers, whatever computed them: JSON and the results file cannot take NumPy's."""
        for name in ("unreliability", "reliability", "std_error", "rel_error"):
            object.__setattr__(self, name, float(getattr(self, name)))
        for name in ("ci", "reliability_ci", "bounds"):
            if (ends := getattr(self, name)) is not None:
                object.__setattr__(self, name, (float(ends[0]), float(ends[1])))
        object.__setattr__(self, "converged", bool(self.converged))

    @property
    def is_known(self) -> bool:
        """False if the run ended before it met any failure. Only the interval then says anything."""
        return self.unreliability > 0 or self.ci[1] == 0 or self.converged

    def figures(self) -> dict[str, float]:
        """The two probabilities as tables and JSON hold them: NaN if the run ended before it had any estimate."""
        estimated = self.is_known or self.details.get("replications")
        return {name: getattr(self, name) if estimated else math.nan for name in ("unreliability", "reliability")}

    def __repr__(self) -> str:
        name = "reliability" if self.reliability < self.unreliability else "unreliability"
        low, high = self.reliability_ci if name == "reliability" else self.ci
        return (
            f"Result({name}={shown(self.figures()[name], '.5g')}, "
            f"{self.confidence * 100:g}% interval=[{low:.5g}, {high:.5g}], "
            f"rel_error={self.rel_error:.2g}, method={self.method!r}, converged={self.converged})"
        )

    def to_dict(self) -> dict[str, Any]:
        return json_ready(asdict(self) | self.figures())

    def records(self) -> list[dict[str, Any]]:
        plain = {name: value for name, value in vars(self).items() if name not in ("levels", "inputs")}
        return [flat(plain | self.figures())]

    def summary(self) -> list[tuple[str, str]]:
        name = "reliability" if self.reliability < self.unreliability else "unreliability"
        low, high = self.reliability_ci if name == "reliability" else self.ci
        value = f"{getattr(self, name):.6g}" if self.is_known else UNKNOWN
        rows = [(name, value + ("  (exact)" if self.bounds and not self.std_error else ""))]
        if self.std_error:
            interval = "certified" if self.bounds == self.ci else f"{self.confidence * 100:g}% interval"
            rows.append((interval, f"{low:.6g} to {high:.6g}"))
            error = f"{self.rel_error * 100:.3g}%" if self.is_known else UNKNOWN
            rows.append(("rel. error", error + ("" if self.converged else "  (not converged)")))
        rows.append(("method", f"{self.method} on {self.backend}, seed {self.seed}, {self.seconds:.2g} s"))
        return rows + (self.inputs.rows() if self.inputs else []) + [("note", note) for note in self.notes]


def json_ready(value: Any) -> Any:
    """`value` as strict JSON can hold it: tuples as lists, and None for what is infinite or undefined."""
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
