"""An estimated quantity."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """`value` is NaN while it is unknown. The interval holds even then."""

    value: float
    std_error: float
    ci: tuple[float, float]

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.value)
