"""From sightings to an explanation: outages, importances and shortfalls. What is known exactly is not sampled."""

import math
from dataclasses import replace

import numpy as np

from gpusplit.algorithms.cutsets.known import Known
from gpusplit.core.montecarlo.summary import CONTRADICTION
from gpusplit.core.problem.laws import chances_below
from gpusplit.model.explanation import CutShare, Explanation, Importance, ShortfallRange
from gpusplit.model.figure import Figure
from gpusplit.model.result import Result
from gpusplit.studies.explain.examining import NOBODY
from gpusplit.studies.explain.figures import Figures
from gpusplit.studies.explain.findings import Findings, Sightings

SHORTFALL_RANGES = 10
# No share claims more digits than this.
FINEST = 1e-6
# Standard errors: by which a sampled figure must be above 0 to be listed, and below another to be ranked below it.
CLEAR, APART = 4.0, 3.0


def _ranks(values: np.ndarray, errors: np.ndarray) -> list[int]:
    """Of descending values. Those that cannot be told from the first of their run share its rank."""
    ranks, leader = [], 0
    for place in range(len(values)):
        if values[leader] - values[place] > APART * math.hypot(errors[leader], errors[place]) + 1e-9 * values[leader]:
            leader = place
        ranks.append(leader + 1)
    return ranks


def _descending(values: np.ndarray) -> np.ndarray:
    """Ties stay in their order, whatever their last digits."""
    return np.argsort(-np.round(np.log(np.maximum(values, 1e-320)), 9), kind="stable")


def shortfall_figures(
    seen: Sightings, figures: Figures, unit: float, unseen: float
) -> tuple[Figure, Figure, tuple[ShortfallRange, ...]]:
    """Over all states, given failure, and its distribution. What is `unseen` is taken to be as large as the rest."""
    sizes = np.maximum(seen.shortfall, 0.0) * unit
    totals, amounts = (
        figures.sums(seen.replication, seen.weight)[0],
        figures.sums(seen.replication, seen.amount * unit),
    )
    (given,), (given_noise,) = figures.ratios(amounts, totals)
    doubt = math.hypot(unseen / float(totals.mean()), 1 / len(sizes))
    mean = figures.figure(amounts.mean(), math.hypot(figures.noise(amounts)[0], doubt * amounts.mean()))
    distinct, key = np.unique([float(f"{size:.12g}") for size in sizes.tolist()], return_inverse=True)
    place = np.arange(len(distinct))
    if len(distinct) > SHORTFALL_RANGES:  # the last range takes the far tail
        order = np.argsort(sizes)
        end = sizes[order][np.searchsorted(np.cumsum(seen.weight[order]), 0.995 * seen.weight.sum())]
        width = ((end - distinct[0]) or distinct[-1]) / SHORTFALL_RANGES
        place = np.unique(np.minimum((distinct - distinct[0]) // width, SHORTFALL_RANGES - 1), return_inverse=True)[1]
    shares, errors = figures.ratios(figures.sums(seen.replication, seen.weight, place[key], place[-1] + 1), totals)
    ends = [distinct[place == each].tolist() for each in range(len(shares))]
    ranges = tuple(
        ShortfallRange(own[0], own[-1], figures.figure(share, math.hypot(error, doubt), 1.0))
        for own, share, error in zip(ends, shares, errors, strict=True)
    )
    return mean, figures.figure(given, math.hypot(given_noise, doubt * given)), ranges


class Causes:
    def __init__(
        self, known: Known, findings: Findings, result: Result, elements: np.ndarray, names: tuple[str, ...]
    ) -> None:
        """`elements` has each component's place in `names`."""
        self._known, self._result, self._elements, self._names = known, result, elements, names
        problem, seen, count = known.whole.problem, findings.sightings, findings.replications
        self._seen = seen if count > 1 else Sightings(*(field[:0] for field in seen))
        self._figures = figures = Figures(max(2, count), result.unreliability, result.confidence)
        self._alone = chances_below(problem.bands, known.rest.problem.lowest)
        self._degraded = chances_below(problem.bands, problem.highest)
        others = ~self._seen.alone
        self._others = self._seen.replication[others], self._seen.weight[others]
        self._totals = known.failing + figures.sums(*self._others)[0]
        total, unseen = float(self._totals.mean()), findings.unseen
        # The estimate is a witness too: no more is missing than it allows beyond these.
        noise = float(figures.noise(self._totals))
        allowed = math.hypot(max(0.0, result.unreliability - total), (result.ci[1] - result.unreliability) / 2, noise)
        self._unseen = allowed if unseen is None or count < 2 else min(unseen, allowed if result.converged else unseen)
        self._a_sample = (total - known.failing) / max(1, int(others.sum()))
        error = math.hypot(noise, self._unseen, self._a_sample)
        self._whole, self._working, self._error = total, max(0.0, known.working - (total - known.failing)), error
        if (result.converged or (count < 2 and result.unreliability > total)) and result.std_error <= error:
            self._whole, self._working, self._error = result.unreliability, result.reliability, result.std_error
        self._explained = 1.0
        """The share of the estimate that the states stand for, where that is clearly not all of it."""
        tolerance = math.hypot(noise, unseen or 0.0, self._a_sample, result.std_error, FINEST * total)
        if (missing := result.unreliability - total) > CONTRADICTION * tolerance:
            self._whole, self._working, self._error = result.unreliability, result.reliability, result.std_error
            self._explained, self._unseen = total / self._whole, missing / 2  # any part of it may be any element's
            warning = (
                f"the failed states that were examined account for only {100 * self._explained:.3g}% of the estimate, "
                "so the tables lack a failure mode and may understate every share"
            )
            self._result = replace(result, warnings=(*result.warnings, warning))

    def _shares(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's share of the unreliability, and its noise."""
        shares, noise = self._figures.ratios(sums, self._totals)
        return self._explained * shares, self._explained * noise

    def explanation(self, top: int | None, unit: float | None) -> Explanation:
        if not self._totals.any():
            return Explanation(self._result)
        critical = self._known.critical
        singles = tuple(
            self._exact((each,), self._alone[each]) for each in critical[_descending(self._alone[critical])][:top]
        )
        outages = [*singles, *self._outages(top)]
        cuts = tuple(outages[each] for each in _descending(np.array([cut.share.value for cut in outages]))[:top])
        share = self._exact((), self._known.failing).share
        shortfalls = (None, None, ())
        if unit is not None and len(self._seen.weight):
            shortfalls = shortfall_figures(self._seen, self._figures, unit, self._unseen)  # type: ignore[assignment]
        return Explanation(self._result, cuts, self._importances(top), *shortfalls, singles, len(critical), share)

    def _named(self, components: tuple[int, ...], share: Figure, probability: Figure) -> CutShare:
        elements = tuple(sorted(self._elements[list(components)].tolist()))
        return CutShare(tuple(self._names[each] for each in elements), share, probability, elements)

    def _exact(self, components: tuple[int, ...], probability: float) -> CutShare:
        share, figures = probability / self._whole, self._figures
        return self._named(
            components,
            figures.figure(share, share * max(FINEST, self._error / self._whole), 1.0),
            figures.figure(probability, 0),
        )

    def _sampled(self, share: float, noise: float) -> tuple[float, float]:
        """The standard errors of a share, and of its probability."""
        error = math.hypot(noise, math.hypot(self._unseen, self._a_sample) / self._whole)
        return error, math.hypot(error * self._whole, share * self._error)

    def _outages(self, top: int | None) -> list[CutShare]:
        """Of several components. Where each has just two states, the probability is a product."""
        figures, bands = self._figures, self._known.whole.problem.bands
        rows, key = np.unique(self._seen.outage, axis=0, return_inverse=True)
        shares, noise = self._shares(figures.sums(*self._others, key.ravel(), len(rows)))
        member = np.where(rows == NOBODY, len(bands.start), rows)
        lower = bands.start.astype(np.int64)
        two_states = (bands.length == 2) & ((bands.low == bands.high) & np.roll(bands.low == bands.high, -1))[lower]
        exact = np.append(two_states, True)[member].min(axis=1)
        products = np.append(self._degraded, 1.0)[member].prod(axis=1)
        shares = np.where(exact, products / self._whole, shares)
        listed = np.flatnonzero((rows[:, 0] != NOBODY) & (exact | (shares > CLEAR * noise) | (top is None)))
        found = []
        for row in listed[_descending(shares[listed])][:top].tolist():
            components = tuple(rows[row][rows[row] != NOBODY].tolist())
            errors = self._sampled(shares[row], noise[row])
            sampled = (
                figures.figure(shares[row], errors[0], 1.0),
                figures.figure(shares[row] * self._whole, errors[1], 1.0),
            )
            found.append(self._exact(components, products[row]) if exact[row] else self._named(components, *sampled))
        return found

    def _importances(self, top: int | None) -> tuple[Importance, ...]:
        """With p its single outage's probability, R the reliability and r the other failures that it would avert, a
        perfect component averts (R p + r) / (1 - p)."""
        figures, seen, problem = self._figures, self._seen, self._known.rest.problem
        components = np.union1d(seen.saviour, self._known.critical)
        sums = figures.sums(seen.saved, seen.saved_weight, np.searchsorted(components, seen.saviour), len(components))
        alone = self._alone[components]
        spared = np.maximum(1 - alone, 1e-300)
        sampled, noise = (each / spared for each in self._shares(sums))
        exact = self._working * alone / spared / self._whole
        most = np.minimum(1.0, self._degraded[components] / self._whole)
        shares = np.minimum(exact + sampled, most)
        listed = np.flatnonzero((shares > CLEAR * noise) | (top is None))
        listed = listed[_descending(shares[listed])][:top]
        found, ranks = [], _ranks(shares[listed], noise[listed] + (sampled[listed] > 0) * self._a_sample / self._whole)
        for place, rank in zip(listed.tolist(), ranks, strict=True):
            component, odds = components[place], alone[place] / spared[place]
            still_fails = problem.lowest[component] < problem.highest[component]
            errors = self._sampled(sampled[place], noise[place]) if still_fails else (0.0, 0.0)
            share_error = math.hypot(errors[0], odds / self._whole * (self._error / self._whole))
            share = figures.figure(shares[place], share_error, 1.0)
            ceiling = min(self._degraded[component], self._result.ci[1])
            reduction = figures.figure(shares[place] * self._whole, math.hypot(errors[1], odds * self._error), ceiling)
            element = int(self._elements[component])
            found.append(Importance(self._names[element], element, share, reduction, rank))
        return tuple(found)
