"""Exact unreliabilities by convolution. It shares no code with gpusplit, and adds only positive terms.

All capacities are multiples of 10. Uniform laws go on finer lattices, and the answer is extrapolated from those.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

COARSE = 10.0
# Gregory's end weights: a lattice law with the uniform one's first three moments.
GREGORY = np.array([3 / 8, 7 / 6, 23 / 24])


class Unit(NamedTuple):
    """Each capacity with its probability. If `width` is set, the last is uniform from there up by so much."""

    capacities: tuple[int, ...]
    probabilities: tuple[float, ...]
    width: int = 0


class Area(NamedTuple):
    """Its tie leads to an earlier area. A risk group, by its number, takes out some of the tie's circuits."""

    units: tuple[Unit, ...]
    load: int
    parent: int
    circuits: tuple[Unit, ...]
    risks: tuple[int | None, ...]


def total(units: Sequence[Unit], step: float) -> np.ndarray:
    """The probability of each multiple of `step`, for the sum of the capacities."""
    mass = np.ones(1)
    for unit in units:
        grown = np.zeros(len(mass) + round((unit.capacities[-1] + unit.width) / step))
        for capacity, probability in zip(unit.capacities, unit.probabilities, strict=True):
            part = mass
            if unit.width and capacity == unit.capacities[-1]:
                weights = np.ones(round(unit.width / step) + 1)
                weights[:3], weights[-3:] = GREGORY, GREGORY[::-1]
                part = np.convolve(mass, weights / weights.sum())
            grown[round(capacity / step) :][: len(part)] += probability * part
        mass = grown * (grown > 1e-200)
    return mass


def _tree(areas: Sequence[Area], supplies: Sequence[np.ndarray], down: set[int], step: float) -> float:
    """From the leaves up, each area passes on its surplus or its need, as far as its tie allows."""
    mass = [each.copy() for each in supplies]
    least = [-round(area.load / step) for area in areas]
    log_working = 0.0
    for number in range(len(areas) - 1, 0, -1):
        area, own = areas[number], mass[number]
        tie = total([each for each, risk in zip(area.circuits, area.risks, strict=True) if risk not in down], step)
        reach, failing = len(tie) - 1, 0.0
        passed, surplus = np.zeros(2 * reach + 1), least[number] + np.arange(len(own))
        for capacity in np.flatnonzero(tie).tolist():
            served = surplus >= -capacity
            failing += tie[capacity] * own[~served].sum()
            passed += tie[capacity] * np.bincount(
                np.minimum(surplus[served], capacity) + reach, own[served], len(passed)
            )
        if failing >= 1 or not passed.any():
            return 1.0
        log_working += math.log1p(-failing)
        mass[area.parent] = np.convolve(mass[area.parent], passed / passed.sum())
        least[area.parent] -= reach
    failing = float(mass[0][: max(0, -least[0])].sum())
    return 1.0 if failing >= 1 else -math.expm1(log_working + math.log1p(-failing))


def tree_of_areas(areas: Sequence[Area], risks: Sequence[float], supplies: Sequence[np.ndarray], step: float) -> float:
    """`supplies` are each area's `total`."""
    answer = 0.0
    for states in itertools.product((False, True), repeat=len(risks)):
        chance = math.prod(risk if down else 1 - risk for risk, down in zip(risks, states, strict=True))
        if chance:
            answer += chance * _tree(areas, supplies, {n for n, down in enumerate(states) if down}, step)
    return answer


def any_of(*probabilities: float) -> float:
    return -math.expm1(sum(math.log1p(-each) for each in probabilities))


def at_least_two(count: int, probability: float) -> float:
    terms = (
        math.comb(count, k) * probability**k * (1 - probability) ** (count - k) for k in range(2, min(count, 40) + 1)
    )
    return math.fsum(terms)


def in_the_limit(answer: Callable[[float], float], continuous: bool) -> tuple[float, float]:
    """The answer and its margin, from `answer(step)`. A lattice's error is of first order in its step."""
    if not continuous:
        return answer(COARSE), 0.0
    coarse, middle, fine = (answer(step) for step in (5.0, 2.5, 1.25))
    if not coarse * middle * fine:
        return 0.0, 1.0
    return fine**2 / middle, abs(fine**2 / middle - middle**2 / coarse)
