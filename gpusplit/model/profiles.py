"""How loads, supplies and links change from one period to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Those that a network's own file has. Each array is float64 [snapshots], in MW."""

    labels: tuple[str, ...]
    hours: "np.ndarray"
    snapshot: int
    """The one that the network's own demands are from."""
    amounts: Mapping[str, Mapping[str, "np.ndarray"]]
    """Under "demands", "supplies" and "links", by name."""
    tables: tuple[str, ...]
    """Where they are from, for messages."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """Loads follow the question's `demands`."""

    labels: tuple[str, ...]
    """One a period."""
    hours: float
    """Of one period; their mean, if they differ."""
    totals: "np.ndarray"  # float64 [periods, columns] of demand
    column: "np.ndarray"  # int64 [loads]
    share: "np.ndarray"  # float64 [loads] of its column's total
    elements: "np.ndarray"  # int64 [profiled links and supplies] their places in the question's `laws`, ascending
    tops: "np.ndarray"  # float64 [periods, profiled links and supplies]
    weights: "np.ndarray"  # float64 [periods] the hours that each stands for, over `hours`
    notes: tuple[str, ...] = ()
    unit: str = ""

    def scaled(self, factor: float) -> "Profiles":
        return replace(self, totals=self.totals * factor)
