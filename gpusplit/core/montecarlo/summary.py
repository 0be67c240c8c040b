"""From independent replications, or from certified bounds, to a result with an honest error bar."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gpusplit.core.jit.compiler import off_the_clock
from gpusplit.model.result import Result
from gpusplit.model.settings import Settings

FEWEST_REPLICATIONS = 40
# Cochran's rule: the mean is near enough normal once there are this many replications per squared skewness.
REPLICATIONS_PER_SKEW = 28
CONTRADICTION = 4.0  # standard errors
SMALLEST_CERTAIN = 1e-300
# Samples: where three such are due, one run in twenty sees none, and an interval of two errors must reach that far.
UNSEEN = 2


@dataclass(frozen=True)
class Sampling:
    """What a method's replications estimate. Their mean plus `offset` is unbiased for the unreliability."""

    samples: int = 1
    """Independent samples behind one replication."""
    offset: float = 0.0
    """Probability already known to fail."""
    span: float = 1.0
    """Probability still undecided: no replication's expectation is above it."""
    working: float = 0.0
    """Probability already known to work."""
    of_reliability: bool = False
    """The replications estimate the reliability; `offset` and `working` then swap their meanings too."""
    hit_or_miss: bool = False
    """Every sample is 0 or `span`, so that exact binomial limits apply."""
    bounded: bool = True
    """A sample is positive at least as often as a crude one, so that all zeros give an upper limit."""
    doubt: Callable[[int], float] | None = None
    """After this many replications: a standard error for what they cannot have seen. It falls as 1 / count."""
    sees_all: bool = False
    """`doubt` holds even if every replication is 0. Skewed ones then widen the error bar, and call for no more."""
    allowance: float = 0.0
    """A standard error that more replications do not lessen."""


class Summary(NamedTuple):
    result: Result
    replications: int
    trusted_from: int
    """Replications needed before the mean is near enough normal."""
    doubt_share: float
    allowance_share: float
    """Both of the variance."""

    def replications_for(self, goal: float) -> int:
        """A forecast of how many reach the relative error `goal` with a trustworthy error bar."""
        excess = min(self.result.rel_error / goal, 1e6) ** 2
        room = max(0.25, 1 - excess * self.allowance_share)
        slow, fast = (
            excess * share / room for share in (1 - self.doubt_share - self.allowance_share, self.doubt_share)
        )
        return max(self.trusted_from, math.ceil(self.replications * (slow / 2 + math.sqrt(slow**2 / 4 + fast))))


def normal_quantile(confidence: float) -> float:
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def student_quantile(count: int, confidence: float) -> float:
    """For the mean of so many replications; the normal one if they are too few to have a spread."""
    if count < 2:
        return normal_quantile(confidence)
    with off_the_clock:
        from scipy import special
    return float(special.stdtrit(count - 1, 0.5 + confidence / 2))


def moments(values: np.ndarray) -> tuple[float, float, float]:
    """Mean, its standard error, and the values' skewness; safe for values near 1e-300."""
    scale = float(np.abs(values).max(initial=0.0))
    if scale == 0 or len(values) < 2:
        return float(values.sum()), 0.0, 0.0
    scaled = values / scale
    mean = float(scaled.mean())
    deviations = scaled - mean
    variance = float((deviations**2).mean())
    skewness = float((deviations**3).mean()) / variance**1.5 if variance > 1e-24 else 0.0
    return mean * scale, math.sqrt(variance / (len(values) - 1)) * scale, skewness


def summarise(values: np.ndarray, sampling: Sampling, confidence: float) -> Summary:
    """The estimate and its interval. Whether it has converged is for the caller to say."""
    with off_the_clock:  # imported late, since exact answers do without
        from scipy import special
    count, span = len(values), sampling.span
    samples = count * sampling.samples
    mean, error, skewness = moments(values)
    mean = min(mean, span)
    rest = span - mean if span - mean > 1e-14 * span else 0.0
    tail, doubt_share, allowance_share = (1 - confidence) / 2, 0.0, 0.0
    blind = rest == 0 or (mean == 0 and not sampling.sees_all)
    if sampling.hit_or_miss and count:
        hits, skewness = round(mean / span * samples), 0.0
        error = math.sqrt(mean / samples) * math.sqrt(rest)
        low = span * float(special.betaincinv(hits, samples - hits + 1, tail)) if hits else 0.0
        high = span * float(special.betaincinv(hits + 1, samples - hits, 1 - tail)) if hits < samples else span
    elif count < 2 or (not sampling.bounded and mean == 0):
        low, high, error = 0.0, span, span / 2
    elif blind:
        unseen = -span * math.expm1(math.log(tail) / samples)
        low, high = (0.0, unseen) if mean == 0 else (span - unseen, span)
    else:
        # An outcome that none of the samples met may still be worth about one sample.
        doubt = max(mean / samples, sampling.doubt(count) if sampling.doubt else 0.0)
        if sampling.sees_all:  # as with a Poisson count, the largest may be due again, on top of what is unseen
            doubt += (float(values.max()) - mean) / count
        error = math.hypot(error, doubt, sampling.allowance)
        doubt_share, allowance_share = ((part / error) ** 2 if error else 0.0 for part in (doubt, sampling.allowance))
        skewness *= max(0.0, 1 - doubt_share - allowance_share) ** 1.5
        quantile = float(special.stdtrit(count - 1, 1 - tail))
        # The Cornish-Fisher term for a studentised mean; it only ever widens the skewed side.
        shift = skewness * (2 * quantile**2 + 1) / (6 * math.sqrt(count))
        low = max(0.0, mean - (quantile - min(shift, 0.0)) * error)
        high = min(span, mean + (quantile + max(shift, 0.0)) * error)
    if blind:
        error = (high - low) / normal_quantile(confidence)
    known, other = sampling.offset, sampling.working
    sides = [
        (min(1.0, known + mean), (min(1.0, known + low), min(1.0, known + high))),
        (min(1.0, other + rest), (min(1.0, other + (span - high)), min(1.0, other + (span - low)))),
    ]
    (unreliability, ci), (reliability, reliability_ci) = sides[::-1] if sampling.of_reliability else sides
    smaller = min(unreliability, reliability)
    rel_error = error / smaller if smaller > 0 else math.inf
    result = Result(unreliability, reliability, error, rel_error, ci, reliability_ci, confidence)
    trusted_from = max(FEWEST_REPLICATIONS, math.ceil(REPLICATIONS_PER_SKEW * skewness**2 * (not sampling.sees_all)))
    return Summary(result, count, trusted_from, doubt_share, allowance_share)


def certified(failed: float, undecided: float, working: float, settings: Settings, rounding: float = 0.0) -> Result:
    """The midpoint of certified bounds. Its `std_error` is half their gap, which the true error cannot exceed."""
    warnings: tuple[str, ...] = ()
    if rounding and min(failed, working) + undecided < SMALLEST_CERTAIN:
        undecided, warnings = SMALLEST_CERTAIN, (f"the answer is below {SMALLEST_CERTAIN:g}, the smallest handled",)
    half = undecided / 2
    bounds = (failed * (1 - rounding), min(1.0, (failed + undecided) * (1 + rounding)))
    reliability_ci = (working * (1 - rounding), min(1.0, (working + undecided) * (1 + rounding)))
    smaller = min(failed, working) + half
    rel_error = half / smaller if half else 0.0
    return Result(
        min(1.0, failed + half), min(1.0, working + half), half, rel_error, bounds, reliability_ci, settings.confidence,
        bounds, converged=not warnings and rel_error <= settings.rel_error, warnings=warnings,
    )  # fmt: skip


def tighter(one: Result, other: Result, settings: Settings) -> Result:
    """`one`, with the better of each of two results' certified bounds."""
    failed, working = max(one.ci[0], other.ci[0]), max(one.reliability_ci[0], other.reliability_ci[0])
    # The gap is taken on the smaller side, which has the precision.
    high, most_working = min(one.ci[1], other.ci[1]), min(one.reliability_ci[1], other.reliability_ci[1])
    gap = high - failed if high < most_working else most_working - working
    if gap >= 2 * one.std_error:
        return one
    return replace(certified(failed, max(gap, 0.0), working, settings, 1e-15), method=one.method, details=one.details)


def _moved_inside(
    value: float, interval: tuple[float, float], limits: tuple[float, float]
) -> tuple[float, tuple[float, float]]:
    """The interval goes along with the estimate, so that it keeps its reach on the open side."""
    inside = min(max(value, limits[0]), limits[1])
    low, high = (min(max(end + (inside - value), limits[0]), limits[1]) for end in interval)
    return inside, (min(low, inside), max(high, inside))


def within_bounds(result: Result, bounds: Result) -> Result:
    """A sampled result, held to certified bounds. If it contradicts them, it has not converged."""
    limits, reliability_limits = bounds.ci, bounds.reliability_ci
    if result.bounds and max(limits[0], result.bounds[0]) <= min(limits[1], result.bounds[1]):
        limits = (max(limits[0], result.bounds[0]), min(limits[1], result.bounds[1]))
    unreliability, ci = _moved_inside(result.unreliability, result.ci, limits)
    reliability, reliability_ci = _moved_inside(result.reliability, result.reliability_ci, reliability_limits)
    poor, error, warnings = reliability < unreliability, result.std_error, result.warnings
    moved = abs(reliability - result.reliability if poor else unreliability - result.unreliability)
    if contradicts := moved > CONTRADICTION * error + 1e-9 * min(unreliability, reliability):
        warnings += (
            "the estimate lay outside certified bounds: a few unseen samples dominate, so the interval is the bounds",
        )
        ci, reliability_ci = limits, reliability_limits
    if contradicts or not result.converged:
        value, (low, high) = (reliability, reliability_limits) if poor else (unreliability, limits)
        error = min(math.inf if contradicts else error, max(high - value, value - low))
    smaller = min(unreliability, reliability)
    # An estimate that moved down keeps its relative error, by which it was judged.
    rel_error = result.rel_error if result.converged and not contradicts else error / smaller if smaller else math.inf
    return replace(
        result, unreliability=unreliability, reliability=reliability, std_error=error, rel_error=rel_error, ci=ci,
        reliability_ci=reliability_ci, bounds=limits, converged=result.converged and not contradicts, warnings=warnings,
    )  # fmt: skip
