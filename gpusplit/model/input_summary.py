"""What was understood of the input, in a few figures that its author can check at a glance."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

Range = tuple[float, float]


def _span(ends: Range, unit: str = "") -> str:
    low, high = (
        "unlimited" if end == math.inf else f"{end:,.0f}" if 1e5 <= end < 1e9 else f"{end:,.6g}" for end in ends
    )
    return (low if low == high else f"{low} to {high}") + f" {unit}" * bool(unit and ends[1] < math.inf)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} " + (noun if count == 1 else noun[:-1] + "ies" if noun.endswith("y") else noun + "s")


def range_of(values: Iterable[float]) -> Range | None:
    every = list(values)
    return (min(every), max(every)) if every else None


@dataclass(frozen=True)
class PeriodSummary:
    count: int
    length: Range
    """The hours that the shortest and the longest stand for."""
    hours: float
    first: str
    last: str
    peak: float
    energy: float


@dataclass(frozen=True)
class InputSummary:
    """What does not apply to the question is None, or a count of 0. The names are the JSON's."""

    nodes: int
    links: int
    capacity_range: Range | None = None
    failure_probability_range: Range | None = None
    """Of being down or derated, among the links, supplies, nodes and risk groups."""
    supplies: int = 0
    installed_capacity: float | None = None
    loads: int = 0
    demand: float | None = None
    """The loads' listed total, or the largest pair's."""
    risk_groups: int = 0
    unit: str = ""
    periods: PeriodSummary | None = None

    def rows(self) -> list[tuple[str, str]]:
        def amount(value: float) -> str:
            return _span((value, value), self.unit)

        parts = [f"{_counted(self.nodes, 'node')}, {_counted(self.links, 'link')}"]
        parts[0] += f" of capacity {_span(self.capacity_range, self.unit)}" if self.capacity_range else ""
        if self.installed_capacity is not None:
            parts.append(f"{_counted(self.supplies, 'supply')}, {amount(self.installed_capacity)} in all")
        if self.demand is not None:
            parts.append(
                f"{_counted(self.loads, 'load')}, {amount(self.demand)} in all"
                if self.loads
                else f"demand {amount(self.demand)}"
            )
        parts += [_counted(self.risk_groups, "risk group")] * bool(self.risk_groups)
        if self.failure_probability_range:
            parts.append(f"failure probability {_span(self.failure_probability_range)}")
        rows = [("input", "; ".join(parts))]
        if periods := self.periods:
            energy = _span((periods.energy, periods.energy), self.unit + "h" if self.unit.endswith(("W", "VA")) else "")
            said = f"{periods.count:,} of {_span(periods.length, 'h')}, from {periods.first} to {periods.last}"
            rows.append(
                ("periods", f"{said}; {periods.hours:,.10g} h in all; peak {amount(periods.peak)}; energy {energy}")
            )
        return rows
