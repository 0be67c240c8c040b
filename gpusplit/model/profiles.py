"""How loads and supplies change from one period to the next."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True, eq=False)
class Profiles:
    """Entries follow the question's `demands` and `supplies`."""

    labels: tuple[str, ...]
    """One a period."""
    hours: float
    """Of one period."""
    totals: "np.ndarray"  # float64 [periods, columns] of demand
    column: "np.ndarray"  # int64 [loads]
    share: "np.ndarray"  # float64 [loads] of its column's total
    supplies: "np.ndarray"  # int64 [profiled supplies]
    tops: "np.ndarray"  # float64 [periods, profiled supplies]
    notes: tuple[str, ...] = ()
    unit: str = ""

    def scaled(self, factor: float) -> "Profiles":
        return replace(self, totals=self.totals * factor)
