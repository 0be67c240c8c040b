"""From replications' tallies, and the audit's evidence, to figures with error bars."""

from typing import NamedTuple

import numpy as np

from gpusplit.core.montecarlo.summary import UNSEEN, Sampling, Summary, student_quantile, summarise
from gpusplit.estimators.adequacy.audit import Evidence, Goal
from gpusplit.estimators.adequacy.mixture import Mixture
from gpusplit.estimators.adequacy.tally import ENERGY, PERIODS, SPARE, columns_of
from gpusplit.estimators.adequacy.year import Year

# A weighted mean of shares may pass 1 by chance, and must not then be taken for a certainty.
SPAN = 2.0


class Estimates(NamedTuple):
    """Each is float64 [2, columns]: periods short and energy lost, in the columns of a tally.

    A value is NaN while it is unknown.
    """

    value: np.ndarray
    error: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @staticmethod
    def exact(value: np.ndarray) -> "Estimates":
        return Estimates(value, np.zeros_like(value), value, value)


def limits(year: Year) -> np.ndarray:
    """float64 [2, columns]: if everything were always lost."""
    system, stress, weight = year.system, year.rays.stress, year.rays.weight
    loads, totals = system.share * (stress * weight[:, None]).sum(axis=0)[system.column], year.totals() * weight
    energy = np.concatenate([[totals.sum()], loads, np.bincount(system.group, loads), totals])
    return np.array([np.append(np.full(columns_of(year).periods, year.periods), weight), energy])


class Moments:
    """Of replications of `effort` samples. They are taken one at a time, so that batches change no digit."""

    def __init__(self, year: Year, mixture: Mixture, effort: int, evidence: Evidence | None) -> None:
        self._year, self._mixture, self._effort, self._evidence = year, mixture, effort, evidence
        self._scale = mixture.worths[:, None]  # so that squares neither overflow nor vanish
        self._first: np.ndarray | None = None
        self._sum, self._squares, self._largest = np.zeros((3, 2, columns_of(year).end))
        self.count, self._weighted = 0, 0.0
        self._most = limits(year)
        self._system = [np.zeros((0, 2))]
        """Each replication's two figures for the whole system."""

    def add(self, tallies: np.ndarray) -> None:
        self._system.append(tallies[:, :SPARE, 0].copy())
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

    def _noise(self) -> np.ndarray:
        """For the parts, which are too many to keep by replication. The largest value may be due again."""
        count, mean = self.count, self._sum / self.count
        variance = np.maximum(0.0, self._squares - count * mean**2) / (count - 1)
        return np.hypot(np.sqrt(variance / count), (self._largest - mean) / count) / self._scale

    def _unseen(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Standard errors for what may have been missed.

        By period, the probability that escaped all; the year's two figures that the samples may have missed; and those
        that the audit may have.
        """
        year, mixture, samples = self._year, self._mixture, max(1, self.count) * self._effort
        plain = year.rays.weight * min(1.0, UNSEEN / (samples * mixture.even_share))
        if (evidence := self._evidence) is None:
            return plain, np.zeros(2), np.zeros(2)
        seldom = evidence.seldom.unseen(samples) + mixture.mass / samples / mixture.worths
        return min(plain, evidence.unseen, key=np.sum), seldom, evidence.untried

    def summaries(self, confidence: float) -> list[Summary]:
        """Of the system's periods short and its energy lost, each as a share of the most that it could be."""
        self._system[:] = [np.concatenate(self._system)]
        (hidden, seldom, untried), most = self._unseen(), np.maximum(self._most[:, 0], 1e-300)
        escaped = hidden.sum() * np.array([1, self.goal(0).severity])
        audited = self._evidence is not None and hidden is self._evidence.unseen  # then more samples do not lessen it
        doubts, allowances = np.hypot(seldom, escaped * (not audited)), np.hypot(untried, escaped * audited)

        def summary(values: np.ndarray, doubt: float, allowance: float) -> Summary:
            sampling = Sampling(
                self._effort, span=SPAN, doubt=lambda _: doubt, sees_all=not values.any(), allowance=allowance
            )
            return summarise(values, sampling, confidence)

        return list(map(summary, (self._system[0] / most).T, doubts / most, allowances / most))

    def estimates(self, confidence: float) -> Estimates:
        most, value = self._most, self._mean(slice(None))
        value[PERIODS] = np.minimum(value[PERIODS], most[PERIODS])  # not the energies, whose parts must sum
        if self.count < 2:
            return Estimates(np.full_like(most, np.nan), most / 2, np.zeros_like(most), most)
        error = self._errors_of_parts()
        reach = student_quantile(self.count, confidence) * error
        low, high = np.maximum(0.0, value - reach), np.minimum(most, value + reach)
        for figure, (result, *_) in enumerate(self.summaries(confidence)):
            error[figure, 0], low[figure, 0], high[figure, 0] = most[figure, 0] * np.array(
                [result.std_error, *result.ci]
            )
        return Estimates(value if value[:, 0].all() else np.full_like(most, np.nan), error, low, high)

    def _errors_of_parts(self) -> np.ndarray:
        year, rays, at = self._year, self._year.rays, columns_of(self._year)
        (hidden, *missed_parts), severity = self._unseen(), self.goal(0).severity
        seldom = np.hypot(*missed_parts)
        peaks = year.demands(rays.stress.max(axis=0))
        peaks = np.concatenate([[np.inf], peaks, np.bincount(year.system.group, peaks), year.totals()])
        chance = np.append(np.full(at.periods, hidden.sum()), hidden)
        # A figure that is only a part may rest on a few samples. Each counts for all the higher periods of its ray too.
        few = UNSEEN * self._mixture.mass / (self.count * self._effort) / self._mixture.worths * bool(self._evidence)
        share = np.append(np.ones(at.periods), rays.weight / rays.weight_sums)
        if self._evidence is None:  # all that plain samples may have missed can lie in one period
            chance = hidden.sum() * share
        missed = np.outer(few + seldom, share)
        missed[ENERGY] = np.minimum(missed[ENERGY], np.where(missed[PERIODS] > 0, peaks, 0) * missed[PERIODS])
        allowance = np.hypot([chance, chance * np.minimum(peaks, severity)], missed)
        return np.minimum(np.hypot(self._noise(), allowance), self._most)
