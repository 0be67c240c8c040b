"""The parts of an explanation, as plain data."""

from dataclasses import asdict, dataclass
from typing import Any

from gpusplit.model.result import Result, json_ready


@dataclass(frozen=True)
class Figure:
    value: float
    std_error: float
    ci: tuple[float, float]


@dataclass(frozen=True)
class CutShare:
    links: tuple[str, ...]
    """Links, and any supplies, nodes or risk groups, that cross the cut and can fail."""
    share: Figure
    """Of the failures whose minimum cut nearest the source is this one."""


@dataclass(frozen=True)
class Importance:
    name: str
    element: int
    """Its place among the links, followed by the supplies, nodes and risk groups."""
    share: Figure
    """The fraction by which the unreliability would fall if it were always at its highest capacity."""
    reduction: Figure
    """The same as a probability."""


@dataclass(frozen=True)
class ShortfallRange:
    low: float
    high: float
    probability: Figure
    """Given failure, of a shortfall from `low` to `high` inclusive."""


@dataclass(frozen=True)
class Explanation:
    result: Result
    cuts: tuple[CutShare, ...] = ()
    links: tuple[Importance, ...] = ()
    expected_shortfall: Figure | None = None
    """Unmet demand, averaged over all states; with several pairs the worst one's. None for connectivity."""
    shortfall_given_failure: Figure | None = None
    shortfall_distribution: tuple[ShortfallRange, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The result's keys, and the others beside them."""
        content = json_ready(asdict(self))
        return {**content.pop("result"), **content}
