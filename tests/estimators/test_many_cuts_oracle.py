"""The exact answers of the generated systems with very many cuts, against brute force on small members."""

import math

import pytest
from hard import many_cuts
from hard.many_cuts import Feeder, Pocket, Storm
from hard.oracle import Unit
from hard.routes import Plant, Route, WindString

from tests.oracle import brute_force

UNIT, DERATED = Unit((0, 10), (0.1, 0.9)), Unit((0, 10, 30), (0.1, 0.2, 0.7))
LINE = Route(((0, 1, 20),), 0.05)
BRIDGE = Route(((0, 2, 20), (0, 3, 10), (2, 3, 10), (2, 1, 10), (3, 1, 20)), 0.1, (3,), (0, 4))
TOWERS = Route(((0, 1, 10), (0, 1, 10)), 0.04, (0,), (0, 1))
SMALL = {
    "bundles": many_cuts.bundles_case([[BRIDGE, LINE], [LINE]], Feeder(1, 0.01), 20),
    "plants": many_cuts.plants_case([Plant((DERATED,), TOWERS), Plant((UNIT, UNIT), LINE)], 1, Feeder(1, 0.02), 30),
    "wind": many_cuts.wind_case(
        [WindString(DERATED, 2, Unit((0, 40), (0.05, 0.95))), WindString(UNIT, 1, UNIT)], 1, Feeder(2, 0.1), 50
    ),
    "rivals": many_cuts.rivals_case(
        [Plant((UNIT,), LINE)] * 2, 1, 10, [Pocket((Plant((DERATED,), LINE),), 10, (UNIT, UNIT))], Storm(0.03, 1)
    ),
}


@pytest.mark.parametrize("family", SMALL)
def test_the_oracle_agrees_with_brute_force(family):
    case = SMALL[family]
    assert 0.001 < case["unreliability"] < 0.9
    assert case["unreliability"] == pytest.approx(brute_force(**case["keywords"]), rel=1e-12)


def test_the_oracle_for_uniform_turbines_agrees_with_irwin_hall():
    """With k of the 12 cables up, the output is 60 times a sum of k standard uniform variables."""
    string = WindString(Unit((0,), (1.0,), 60), 1, Unit((0, 60), (0.01, 0.99)))
    case = many_cuts.wind_case([string] * 12, 1, Feeder(1, 0.0), 120)
    truth = sum(
        math.comb(12, k) * 0.99**k * 0.01 ** (12 - k) * min(1, (2**k - k) / math.factorial(k)) for k in range(13)
    )
    assert abs(case["unreliability"] - truth) <= case["margin"] < 0.01 * truth


def test_half_of_each_family_is_unreduced():
    cases = [many_cuts.many_cuts_case(seed) for seed in range(2 * len(many_cuts.FAMILIES))]
    kinds = {(case["name"].split()[0], case["keywords"]["reduce"]) for case in cases}
    assert kinds == {(family, reduce) for family in SMALL for reduce in (False, True)}
