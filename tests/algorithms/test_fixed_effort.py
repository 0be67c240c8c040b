import itertools
import json

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpusplit
from gpusplit import Law
from gpusplit.algorithms.fixed_effort.clocks import Clock, _without_overlaps
from gpusplit.algorithms.fixed_effort.resampling import resample
from gpusplit.algorithms.fixed_effort.tables import RANKS
from gpusplit.core.montecarlo.summary import Sampling, summarise
from gpusplit.core.problem.laws import laws_from, ranges
from gpusplit.estimators.methods.orders.exponential_sums import jump_weights, tail
from gpusplit.model.settings import CLOCKS
from tests.command import run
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
        state = state @ np.where((clock.ladder.low >= clock.ladder.settled[0])[:, None], np.eye(len(masses)), moves)
    assert state == pytest.approx(masses, rel=1e-6, abs=1e-14)
    assert state[0] == pytest.approx(masses[0], rel=1e-9)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("guide", [False, True])
def test_a_range_that_starts_at_an_outage_is_reached(clock, guide):
    """Two links, each down with probability 0.1 and else uniform on 0 to 10, have less than 4 between them."""
    truth = 0.1**2 + 2 * 0.1 * 0.9 * 0.4 + 0.9**2 * 0.4**2 / 2
    network, options = parallel(*[Law.uniform(0, 10, 0.1)] * 2), {"clock": clock, "guide": guide, "reduce": False}
    result = gpusplit.estimate(network, "s", "t", 4, method="splitting", levels=3, replications=200, seed=1, **options)
    assert abs(result.unreliability - truth) < STANDARD_ERRORS * result.std_error < 0.03 * truth


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 4)), min_size=1, max_size=5))
def test_overlapping_bands_are_cut_apart_and_keep_their_distribution(bands):
    def masses(laws):
        widths = laws.high - laws.low + 1
        return np.bincount(ranges(laws.low, widths), np.repeat(laws.probability / widths, widths))

    laws = laws_from([[(1 / len(bands), low, low + width) for low, width in bands]])
    apart = _without_overlaps(laws)
    assert (apart.low[1:] > apart.high[:-1]).all() and masses(apart) == pytest.approx(masses(laws), rel=1e-12, abs=0)


def test_any_two_lanes_get_any_two_different_ranks_equally_often():
    ranks = (RANKS.reshape(-1, 1, 32) ^ np.arange(32)[:, None]).reshape(-1, 32).astype(int)
    for one, other in itertools.combinations(range(32), 2):
        counts = np.bincount(32 * ranks[:, one] + ranks[:, other], minlength=1024).reshape(32, 32)
        assert (counts == 1 - np.eye(32)).all()


@pytest.mark.parametrize(
    "law", [Law.up_down(1, 0.3), Law.discrete([0, 1, 2], [0.02, 0.96, 0.02]), Law.uniform(0, 2, 0)]
)
def test_stratified_crude_samples_vary_no_more_than_their_binomial_error_says(law):
    """The spread of 400 runs is good to 3.5%, so that 4 standard errors of it are 14%."""
    options = {"method": "crude", "effort": 256, "replications": 2, "reduce": False, "threads": 1}
    results = [gpusplit.estimate(parallel(law, law, law), "s", "t", 2.5, seed=n, **options) for n in range(400)]
    assert np.std([each.unreliability for each in results]) < 1.14 * np.mean([each.std_error for each in results])


@pytest.mark.parametrize("method", ["splitting", "fixed-splitting"])
def test_without_the_guide_the_levels_multiply_to_the_estimate(method):
    result = gpusplit.estimate("dodecahedron", method=method, guide=False, replications=50, seed=1)
    assert len(result.levels) == result.details["levels"] and result.levels[-1].threshold == 1
    product = np.prod([level.conditional_probability for level in result.levels])
    assert product == pytest.approx(result.unreliability, rel=1e-9, abs=0)


def test_listed_thresholds_give_each_levels_known_conditional_probability():
    """One link that is down with probability q is still down at time t with probability q ** t."""
    options = {"method": "splitting", "guide": False, "effort": 1000, "replications": 100, "seed": 1}
    result = gpusplit.estimate(parallel(Law.up_down(1, 1e-3)), "s", "t", 1, levels=[0.1, 0.5], **options)
    assert [(level.threshold, level.effort) for level in result.levels] == [(0.1, 1000), (0.5, 1000), (1, 1000)]
    for level, duration in zip(result.to_dict()["levels"], (0.1, 0.4, 0.5), strict=True):
        exact = 1e-3**duration
        assert abs(level["conditional_probability"] - exact) < STANDARD_ERRORS * (exact / 1e5) ** 0.5


@pytest.mark.parametrize("levels", [[], [0.5, 0.4], [0, 1], [0.5, 2], ["a"], [float("nan")], [0.5, 0.5]])
def test_bad_thresholds_are_refused(levels):
    with pytest.raises(gpusplit.InputError, match="thresholds of --levels must ascend"):
        gpusplit.estimate("dodecahedron", method="splitting", levels=levels)


def test_the_command_takes_thresholds_and_plots_the_levels(tmp_path):
    words = ("estimate", "dodecahedron", "--json", "--plot-levels", tmp_path / "levels.svg", "--rel-error", 0.1)
    status, output, _ = run(*words, "--levels", "0.25,0.5,0.75,1")
    assert status == 0 and [level["threshold"] for level in json.loads(output)["levels"]] == [0.25, 0.5, 0.75, 1]
    assert "4 levels" in (tmp_path / "levels.svg").read_text(encoding="utf-8")
    status, output, errors = run(*words, "--method", "bounds")
    assert status == 2 and json.loads(output)["converged"] and "no levels to plot" in errors


@given(st.lists(st.sampled_from([0, -0.5, 1e-9, 0.3, 1.0]), min_size=1, max_size=30), st.integers(1, 40))
def test_resampling_gives_each_live_slot_its_share_of_children(weights, wanted):
    weights, parents = np.array([weights], float), np.empty((1, wanted), np.int32)
    efforts, keys = (np.array([weights.size]), np.array([wanted])), (np.array([9], np.uint64), np.empty(1, np.uint64))
    resample(weights, *efforts, 0, *keys, np.ones(1), np.empty((5, 1)), parents)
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
