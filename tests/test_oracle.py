"""The comparisons that the other tests rely on can fail."""

import dataclasses

import pytest

import gpusplit
from gpusplit import Law
from gpusplit.core.montecarlo import stopping
from gpusplit.model.settings import METHODS
from tests.oracle import FROM_THE_BOUNDS, FROM_THE_CUT_CHECK, assert_agrees, brute_force
from tests.problems import grid

NETWORK, ENDS = grid(3, Law.up_down(1, 0.1)), ("r0c0", "r2c2")
# The others answer this network exactly, or refuse it.
SAMPLERS = [method for method in METHODS if method not in ("auto", "bounds", "frontier", "paths")]


@pytest.fixture
def halved_samples(monkeypatch):
    summarise = stopping.summarise
    monkeypatch.setattr(stopping, "summarise", lambda values, *rest: summarise(values / 2, *rest))


def estimate(method):
    # After one decomposition, most of the answer is still left to the samples.
    return gpusplit.estimate(NETWORK, *ENDS, method=method, reduce=False, decompositions=1, rel_error=0.03, seed=1)


def test_approx_has_no_absolute_tolerance_unless_it_is_given_one():
    assert pytest.approx(1e-13) != 2e-13 and pytest.approx([1e-11], rel=1e-5) != [1.02e-11]
    assert pytest.approx(1e-13) == 1.0000001e-13 and pytest.approx(0, abs=1e-12) == 1e-13


@pytest.mark.parametrize("method", SAMPLERS)
def test_a_halved_sampler_does_not_agree(method, request):
    truth = brute_force(NETWORK, *ENDS)
    assert_agrees(estimate(method), truth)
    request.getfixturevalue("halved_samples")
    halved = estimate(method)
    with pytest.raises(AssertionError):
        assert_agrees(halved, truth)


@pytest.mark.parametrize(("method", "words"), [("splitting", FROM_THE_CUT_CHECK), ("known-cuts", FROM_THE_BOUNDS)])
def test_the_warnings_of_a_substituted_figure_are_recognised(method, words, halved_samples):
    assert words in estimate(method).warnings[-1]


def test_an_estimate_with_a_huge_error_bar_does_not_agree():
    result = estimate("bounds")
    with pytest.raises(AssertionError, match="too rough"):
        assert_agrees(dataclasses.replace(result, std_error=result.unreliability / 4), result.unreliability)
