import itertools

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpusplit
from gpusplit import Law
from gpusplit.algorithms.fixed_effort.clocks import Clock
from gpusplit.algorithms.fixed_effort.resampling import resample
from gpusplit.core.montecarlo.summary import Sampling, summarise
from gpusplit.estimators.methods.orders.exponential_sums import jump_weights, tail
from gpusplit.model.settings import CLOCKS
from tests.oracle import STANDARD_ERRORS, network_of
from tests.problems import problem_of


def parallel(*laws):
    return network_of([("s", "t", law) for law in laws])


@pytest.mark.parametrize(
    ("capacities", "demand", "expected"),
    [([0.7, 0.1], 0.8, 0), ([0.1, 0.2], 0.30000000000000004, 1), ([4e10, 1], 40000000001, 0), ([1e-9, 1e9], 1e9, 0)],
)
def test_capacities_add_by_their_decimal_values(capacities, demand, expected):
    result = gpusplit.estimate(parallel(*map(Law.fixed, capacities)), "s", "t", demand)
    assert (result.unreliability, result.method, result.bounds) == (expected, "exact", (expected, expected))


@pytest.mark.parametrize("name", CLOCKS)
@given(st.lists(st.floats(1e-12, 1), min_size=2, max_size=6), st.lists(st.floats(0.01, 0.99), max_size=5))
def test_steps_that_sum_to_one_give_the_law_itself(name, masses, times):
    masses = np.array(masses) / sum(masses)
    clock = Clock(problem_of(parallel(Law.discrete(range(len(masses)), masses)), "s", "t", len(masses)), name)
    times = np.array([0, *sorted(times), 1])
    state = np.eye(len(masses))[0]
    for table in clock.tables(times[:-1], times[1:]):
        moves = np.triu(np.tile(np.diff(table, prepend=0), (len(masses), 1)), 1) + np.diag(table)
        state = state @ np.where(clock.ladder.final[:, None], np.eye(len(masses)), moves)
    assert state == pytest.approx(masses, rel=1e-6, abs=1e-14)
    assert state[0] == pytest.approx(masses[0], rel=1e-9)


@given(st.lists(st.sampled_from([0, -0.5, 1e-9, 0.3, 1.0]), min_size=1, max_size=30), st.integers(1, 40))
def test_resampling_gives_each_live_slot_its_share_of_children(weights, wanted):
    weights, parents = np.array([weights], float), np.empty((1, wanted), np.int32)
    efforts, keys = (np.array([weights.size]), np.array([wanted])), (np.array([9], np.uint64), np.empty(1, np.uint64))
    resample(weights, *efforts, 0, *keys, np.ones(1), np.empty((4, 1)), parents)
    live = np.maximum(weights[0], 0)
    if not live.any():
        assert (parents == -1).all()
    else:
        children = np.bincount(parents[0], minlength=len(live))
        assert np.abs(children - wanted * live / live.sum()).max() < 1 and not children[live == 0].any()


def exact_tail(rates):
    with mpmath.workdps(6000 if len(set(rates)) < len(rates) else 1500):
        rates = [mpmath.mpf(rate) + index * mpmath.mpf(10) ** -25 for index, rate in enumerate(rates)]
        terms = (mpmath.exp(-a) * mpmath.fprod(b / (b - a) for b in rates if b != a) for a in rates)
        return float(mpmath.fsum(terms))


@pytest.mark.parametrize(
    "rates",
    [
        [3.0],
        [200.0] * 40,
        [150 + 1e-9 * step for step in range(30)],
        [2.3 * step for step in range(340, 40, -1)],
        [13.8 * step for step in range(30, 6, -1)],
        [0.1 * step for step in range(120, 0, -1)],
        [900.0, 899.99, 95.0, 95.0, 94.999999],
    ],
    ids=["one", "equal", "nearly equal", "hundreds", "far apart", "near one", "mixed"],
)
def test_the_tail_of_a_sum_of_exponentials_matches_mpmath(rates):
    assert tail(np.array(rates), max(rates), jump_weights(max(rates))) == pytest.approx(
        exact_tail(rates), rel=1e-9, abs=0
    )


def test_no_failure_is_never_zero_with_no_error():
    result = gpusplit.estimate("lattice4", method="crude", effort=100, replications=40, seed=1)
    assert result.unreliability == 0 and not result.converged and result.std_error > 0
    assert result.ci[1] == pytest.approx(stats.binomtest(0, 4000).proportion_ci().high)
    assert result.to_dict()["rel_error"] is None and "no failure was seen" in result.warnings[0]


def test_error_bars_survive_values_near_1e_minus_300():
    values = np.random.default_rng(1).lognormal(0, 0.3, 100)
    ordinary, tiny = (summarise(values * scale, Sampling(100), 0.95).result for scale in (1e-3, 1e-300))
    assert tiny.rel_error == pytest.approx(ordinary.rel_error) and tiny.ci[0] > 0


def test_the_interval_covers_skewed_replications():
    samples = np.random.default_rng(2).gamma(2, 0.01, (2000, 40))
    intervals = (summarise(values, Sampling(1000), 0.95).result.ci for values in samples)
    covered = np.mean([low <= 0.02 <= high for low, high in intervals])
    assert abs(covered - 0.95) <= STANDARD_ERRORS * (0.05 * 0.95 / 2000) ** 0.5


def test_draws_of_neighbouring_components_and_trajectories_are_independent():
    from gpusplit.core.jit.reference_random import subkeys, uniforms

    keys = subkeys(np.array([1], np.uint64), np.arange(200_001))
    for one, other in itertools.combinations([uniforms(keys[1:], 0), uniforms(keys[1:], 2), uniforms(keys[:-1], 0)], 2):
        assert stats.chisquare(np.histogram2d(one, other, 16)[0].ravel()).pvalue > 1e-5
