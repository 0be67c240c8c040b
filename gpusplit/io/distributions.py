"""Any frozen scipy.stats distribution as a capacity law."""

import math
import warnings
from typing import Any

import numpy as np

from gpusplit.model.errors import InputError
from gpusplit.model.laws import MAX_STATES, Band, Law, check_probability, complement

_PROBES = np.array([0.25, 0.5, 0.75])
UPPER_TAIL = 1e-12


def law_from_scipy(
    distribution: Any, failure_probability: float = 0.0, *, tolerance: float = 1e-4, tail: float = 1e-30
) -> Law:
    """Down with `failure_probability`, else distributed so. Negative values count as 0.

    A continuous law becomes uniform bands, halved until the distribution function is right to a relative
    `tolerance` wherever it is above `tail`. Estimates widen their interval by what that can cost.
    """
    down = check_probability(failure_probability, "failure probability")
    if not (0 < tolerance < 0.1 and 0 < tail < 0.1):
        raise InputError("tolerance and tail must be between 0 and 0.1")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if np.ndim(distribution.cdf(0.0)) or math.isnan(distribution.cdf(0.0)):
                raise InputError("the distribution's parameters must be single valid numbers")
            discrete = hasattr(distribution, "pmf") and not hasattr(distribution, "pdf")
            edges, below = _steps(distribution, tail) if discrete else _knots(distribution, tolerance, tail)
    except (TypeError, AttributeError) as error:
        raise InputError(f"not a frozen scipy.stats distribution, such as scipy.stats.norm(100, 5): {error}") from None
    masses = np.diff(below, prepend=0.0)
    masses[-1] += 1 - below[-1]
    lows = edges if discrete else np.concatenate([edges[:1], edges[:-1]])
    bands = [
        Band(*band) for band in zip((masses * complement(down)).tolist(), lows.tolist(), edges.tolist(), strict=True)
    ]
    law = tuple(band for band in (Band(down, 0.0, 0.0), *bands) if band.probability > 0)
    lowest, highest = distribution.support()
    lumped = below[0] if edges[0] > max(0, lowest) else 0.0
    if discrete:
        return Law(law, UPPER_TAIL if edges[-1] < highest else 0.0, float(lumped))
    return Law(law, tolerance, max(tail, float(lumped)))


def _steps(distribution: Any, tail: float) -> tuple[np.ndarray, np.ndarray]:
    table = getattr(distribution, "dist", distribution)
    if hasattr(table, "xk"):  # given as a table, whose values need not be whole
        values = np.asarray(table.xk, float) + (distribution.support()[0] - table.xk[0])
    else:
        first, last = float(distribution.ppf(tail)), float(distribution.isf(UPPER_TAIL))
        if not last - first < MAX_STATES:
            raise InputError(f"the distribution has more than the limit of {MAX_STATES:,} states; use a continuous one")
        values = first + np.arange(int(last - first) + 1)
    values = np.unique(np.maximum(values, 0.0))
    return values, distribution.cdf(values + np.diff(values, append=values[-1] + 1) / 2)


def _knots(distribution: Any, tolerance: float, tail: float) -> tuple[np.ndarray, np.ndarray]:
    quantiles = np.concatenate([np.geomspace(tail, 0.5, 60), 1 - np.geomspace(0.4, UPPER_TAIL, 20)])
    edges = np.unique(np.maximum(distribution.ppf(quantiles), 0.0))
    edges = edges[np.isfinite(edges)]
    while 0 < len(edges) <= MAX_STATES:
        below = np.maximum.accumulate(distribution.cdf(edges))
        inside = edges[:-1, None] + np.diff(edges)[:, None] * _PROBES
        true = distribution.cdf(inside)
        line = below[:-1, None] + np.diff(below)[:, None] * _PROBES
        # The margin allows for the worst point lying between the probes.
        coarse = (np.abs(line - true) > 0.8 * tolerance * true + tail).any(axis=1)
        finer = np.union1d(edges, inside[coarse, 1])
        if len(finer) == len(edges):
            return edges, below
        edges = finer
    raise InputError(
        f"the distribution needs more than {MAX_STATES:,} bands; raise tolerance or tail in law_from_scipy"
    )
