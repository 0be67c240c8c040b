"""Sums by replication, and their means and shares with error bars."""

import math

import numpy as np

from gpusplit.core.montecarlo.summary import student_quantile
from gpusplit.model.figure import Figure


class Figures:
    """Of `count` replications. Sums are kept over `scale`, so that their squares do not vanish."""

    def __init__(self, count: int, scale: float, confidence: float) -> None:
        self.count, self._scale, self._quantile = count, scale or 1.0, student_quantile(count, confidence)

    def sums(
        self, replication: np.ndarray, weight: np.ndarray, key: np.ndarray | None = None, keys: int = 1
    ) -> np.ndarray:
        """float64 [keys, replications]"""
        places = replication if key is None else key * self.count + replication
        return np.bincount(places, weight, keys * self.count).reshape(keys, self.count)

    def noise(self, sums: np.ndarray) -> np.ndarray:
        """The standard error of each row's mean. As with a Poisson count, the farthest may be due again."""
        off = (sums - sums.mean(axis=-1, keepdims=True)) / self._scale
        spread = np.sqrt((off**2).sum(axis=-1) / (self.count - 1) / self.count)
        return np.hypot(spread, np.abs(off).max(axis=-1, initial=0.0) / self.count) * self._scale

    def ratios(self, sums: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's over the totals, and its standard error by the delta method."""
        total = float(totals.mean()) or 1.0
        ratios = sums.mean(axis=-1) / total
        return ratios, self.noise(sums - ratios[:, None] * totals) / total

    def figure(self, value: float, error: float, most: float = math.inf) -> Figure:
        value, reach = min(float(value), float(most)), self._quantile * float(error)
        return Figure(value, min(float(error), float(most)), (max(0.0, value - reach), min(float(most), value + reach)))
