import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpusplit
from gpusplit import InputError, Law, law_from_scipy
from gpusplit.model.laws import complement
from tests.oracle import assert_agrees, network_of


def test_a_complement_keeps_its_decimal_digits():
    assert complement(0.999999999999) == 1e-12


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Law.up_down(-1, 0.1), "negative"),
        (lambda: Law.up_down(math.nan, 0.1), "not a number"),
        (lambda: Law.up_down(1, 1.5), "between 0 and 1"),
        (lambda: Law.uniform(5, 2, 0.1), "above capacity_max"),
        (lambda: Law.discrete([0, 1], [0.5, 0.4]), "sum to 0.9"),
        (lambda: Law.discrete([0, 1], [1]), "2 capacities but 1"),
        (lambda: Law.up_down(1, 0.3).scaled(4), "above 1"),
        (lambda: law_from_scipy(stats.norm([1, 2])), "single"),
        (lambda: law_from_scipy(stats.gamma), "frozen"),
    ],
)
def test_bad_laws_name_their_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@given(st.floats(0, 5), st.floats(1e-12, 0.1), st.floats(1e-12, 0.1))
def test_scaling_multiplies_every_state_below_the_top(factor, down, derated):
    law = Law.discrete([0, 1, 2], [down, derated, 1 - down - derated]).scaled(factor)
    assert law.degraded_probability == pytest.approx(factor * (down + derated), rel=1e-12)
    assert math.fsum(band.probability for band in law.bands) == pytest.approx(1)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.norm(100, 5),
        stats.lognorm(0.5, scale=50),
        stats.weibull_min(3, scale=10),
        stats.beta(0.5, 2),
        stats.t(3, 9),
    ],
    ids=lambda each: each.dist.name,
)
def test_a_scipy_law_keeps_its_stated_error_deep_in_the_lower_tail(distribution):
    law = law_from_scipy(distribution)
    points = np.maximum(distribution.ppf(np.geomspace(1e-25, 0.999, 3001)), 0)
    below = np.interp(points, [band.high for band in law.bands], np.cumsum([band.probability for band in law.bands]))
    assert np.abs(below / distribution.cdf(points) - 1).max() <= law.relative_error == 1e-4


@pytest.mark.parametrize(
    ("distribution", "demand", "truth"),
    [
        (stats.norm(100, 10), 110, stats.norm(200, 200**0.5).cdf(110)),
        (stats.gamma(2, scale=10), 0.1, stats.gamma(4, scale=10).cdf(0.1)),
        (stats.binom(20, 0.9), 20, stats.binom(40, 0.9).cdf(19)),
    ],
    ids=["normal", "gamma", "binomial"],
)
def test_two_parallel_scipy_laws_agree_with_their_convolution(distribution, demand, truth):
    rows = [{"source": "s", "target": "t", "capacity": distribution}] * 2
    result = gpusplit.estimate(rows, "s", "t", demand, seed=1, rel_error=0.03)
    assert result.converged
    assert_agrees(result, truth, margin=2e-4 * truth)


def test_a_coarse_scipy_law_widens_the_interval_and_warns():
    network = network_of([("s", "t", law_from_scipy(stats.norm(100, 10), tolerance=0.05))])
    result = gpusplit.estimate(network, "s", "t", 53, seed=1)
    assert result.ci[0] < stats.norm(100, 10).cdf(53) < result.ci[1] and "tolerance" in result.warnings[0]
