"""Means and shares, with error bars, from each replication's sums."""

import math
from typing import Any

import numpy as np
from scipy import special

from gpusplit.analysis.explanation import Figure


class Figures:
    """Means and ratios over replications. Each error allows for a few effective failures that went unseen."""

    def __init__(self, columns: dict[Any, dict[int, float]], count: int, effort: int, confidence: float) -> None:
        self._columns, self._count = columns, count
        self._scale = max(columns["all"].values())
        self._all = self._column(["all"])
        self._quantile = float(special.stdtrit(count - 1, 0.5 + confidence / 2))
        self._unseen = 2 * max(self._all.var(ddof=1) / self._all.mean() ** 2, 1 / effort) / count

    def _column(self, keys: list[Any]) -> np.ndarray:
        values = np.zeros(self._count)
        for key in keys:
            values[list(self._columns[key])] += list(self._columns[key].values())
        return values / self._scale

    def _figure(self, value: float, error: float, most: float) -> Figure:
        reach = self._quantile * error
        return Figure(value, error, (max(0.0, value - reach), max(value, min(most, value + reach))))

    def share(self, keys: list[Any], most: float = 1.0) -> Figure:
        """Given failure, by the delta method."""
        values = self._column(keys)
        ratio = float(values.sum() / self._all.sum())
        error = (values - ratio * self._all).std(ddof=1) / math.sqrt(self._count) / self._all.mean()
        return self._figure(min(ratio, most), math.hypot(error, most * self._unseen), most)

    def mean(self, key: Any, most: float = 1.0) -> Figure:
        values = self._column([key])
        error = math.hypot(values.std(ddof=1) / math.sqrt(self._count), most * self._unseen * self._all.mean())
        return self._figure(float(values.mean()) * self._scale, error * self._scale, most)
