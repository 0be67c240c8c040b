"""From replications' tallies, and the audit's evidence, to figures with error bars."""

from typing import NamedTuple

import numpy as np

from gpusplit.core.montecarlo.summary import UNSEEN
from gpusplit.estimators.adequacy.audit import Evidence, Goal
from gpusplit.estimators.adequacy.mixture import Mixture
from gpusplit.estimators.adequacy.tally import ENERGY, PERIODS, SPARE, columns_of
from gpusplit.estimators.adequacy.year import Year


class Estimates(NamedTuple):
    """Each is float64 [2, columns]: periods short and energy lost, in the columns of a tally."""

    value: np.ndarray
    error: np.ndarray
    replications: int


def limits(year: Year) -> np.ndarray:
    """float64 [2, columns]: if everything were always lost."""
    system, stress = year.system, year.rays.stress
    loads, totals = system.share * stress.sum(axis=0)[system.column], year.totals()
    energy = np.concatenate([[totals.sum()], loads, np.bincount(system.group, loads), totals])
    return np.array([np.where(np.arange(len(energy)) < columns_of(year).periods, year.periods, 1), energy])


class Moments:
    """Of replications of `effort` samples. They are taken one at a time, so that batches change no digit."""

    def __init__(self, year: Year, mixture: Mixture, effort: int, evidence: Evidence | None) -> None:
        self._year, self._mixture, self._effort, self._evidence = year, mixture, effort, evidence
        self._scale = mixture.worths[:, None]  # so that squares neither overflow nor vanish
        self._first: np.ndarray | None = None
        self._sum, self._squares, self._largest = np.zeros((3, 2, columns_of(year).end))
        self.count, self._weighted = 0, 0.0

    def add(self, tallies: np.ndarray) -> None:
        for tally in tallies:
            scaled = tally[:SPARE] * self._scale
            self._first = scaled.copy() if self._first is None else self._first
            scaled -= self._first
            self._sum += scaled
            np.maximum(self._largest, scaled, out=self._largest)
            scaled *= scaled
            self._squares += scaled
            self.count, self._weighted = self.count + 1, self._weighted + tally[SPARE, 0]

    def _mean(self, columns: slice) -> np.ndarray:
        first = 0.0 if self._first is None else self._first[:, columns]
        return np.maximum(0.0, first + self._sum[:, columns] / max(1, self.count)) / self._scale

    def goal(self, samples: int) -> Goal:
        periods, energy = self._mean(slice(1))[:, 0].tolist()
        severity = self._weighted / self.count / energy if energy else float(self._year.totals().max())
        return Goal(periods, energy, severity, samples)

    def _noise(self, columns: slice, count: float) -> np.ndarray:
        """The standard error after `count` replications. As with a Poisson count, the largest may be due again."""
        mean = self._sum[:, columns] / self.count
        variance = np.maximum(0.0, self._squares[:, columns] - self.count * mean**2) / max(1, self.count - 1)
        return np.hypot(np.sqrt(variance / count), (self._largest[:, columns] - mean) / count) / self._scale

    def _unseen(self, count: float) -> tuple[np.ndarray, np.ndarray]:
        """By period, the probability that may have escaped all; and the year's figures that samples may have."""
        year, mixture, samples = self._year, self._mixture, count * self._effort
        plain = np.full(year.periods, min(1.0, UNSEEN / (samples * mixture.even_share)))
        if self._evidence is None:
            return plain, np.zeros(2)
        seldom = np.hypot(self._evidence.seldom.unseen(int(samples)), self._evidence.untried)
        return min(plain, self._evidence.unseen, key=np.sum), seldom + mixture.mass / samples / mixture.worths

    def relative_error(self, count: float) -> float:
        """The worse of the system's two, as forecast after so many replications."""
        (hidden, seldom), (periods, energy, severity, _) = self._unseen(count), self.goal(0)
        allowance = np.hypot(hidden.sum() * np.array([1, severity]), seldom)
        errors = np.hypot(self._noise(slice(1), count)[:, 0], allowance)
        return float(max(errors / (periods, energy))) if energy else np.inf

    def estimates(self) -> Estimates:
        year, rays, at, most = self._year, self._year.rays, columns_of(self._year), limits(self._year)
        if self.count < 2:
            return Estimates(np.minimum(self._mean(slice(None)), most), most / 2, self.count)
        (hidden, seldom), severity = self._unseen(self.count), self.goal(0).severity
        peaks = year.demands(rays.stress.max(axis=0))
        peaks = np.concatenate([[np.inf], peaks, np.bincount(year.system.group, peaks), year.totals()])
        chance = np.append(np.full(at.periods, hidden.sum()), hidden)
        # A figure that is only a part may rest on a few samples. Each counts for all the higher periods of its ray too.
        few = UNSEEN * self._mixture.mass / (self.count * self._effort) / self._mixture.worths * bool(self._evidence)
        share = np.append(np.ones(at.periods), 1 / (np.arange(year.periods) - rays.first[rays.ray] + 1))
        missed = np.outer(few + seldom, share)
        missed[:, 0] = seldom
        missed[ENERGY] = np.minimum(missed[ENERGY], np.where(missed[PERIODS] > 0, peaks, 0) * missed[PERIODS])
        allowance = np.hypot([chance, chance * np.minimum(peaks, severity)], missed)
        error = np.hypot(self._noise(slice(None), self.count), allowance)
        value = self._mean(slice(None))
        value[PERIODS] = np.minimum(value[PERIODS], most[PERIODS])  # not the energies, whose parts must sum
        return Estimates(value, np.minimum(error, most), self.count)
