"""An estimated quantity."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    value: float
    std_error: float
    ci: tuple[float, float]
