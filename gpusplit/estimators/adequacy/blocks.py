"""Periods in blocks. A block's *envelope* has its highest loads with its lowest supplies, and so all its failures."""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from gpusplit.estimators.adequacy.mixture import Mixture

# The shares of a block that may be cut off, and what that must leave of its failures for it to be worth a block more.
SHARES, WORTH_DIVIDING = np.array([0.004, 0.015, 0.04, 0.08, 0.15, 0.25, 0.4, 0.6, 0.8, 0.93]), 0.85


class Block(NamedTuple):
    periods: np.ndarray  # int64, in the order of `Rays`
    envelope: np.ndarray  # float64 [columns]


def whole_year(stress: np.ndarray) -> Block:
    return Block(np.arange(len(stress)), stress.max(axis=0))


def _divided(block: Block, stress: np.ndarray, mixture: Mixture) -> tuple[float, list[Block]]:
    """The best of a few ways: by what the likeliest cut needs, by its loads, by its supplies, or by one column."""
    own, needs = stress[block.periods], mixture.risks(block.envelope[None])[1]
    loosest = int((needs * (block.envelope - own.mean(axis=0))).argmax())
    keys = [own[:, loosest]]
    if own.shape[1] > 1:
        loads, supplies = np.maximum(own, 0) @ needs, np.minimum(own, 0) @ needs
        keys += [loads + supplies, loads, supplies]
    places, best = np.unique(np.clip((SHARES * len(own)).astype(np.int64), 1, len(own) - 1)), (np.inf, [block])
    for key in keys:
        order = np.argsort(-key, kind="stable")
        stretches = np.maximum.reduceat(own[order], np.append(0, places))
        upper, lower = np.maximum.accumulate(stretches)[:-1], np.maximum.accumulate(stretches[::-1])[-2::-1]
        failures = mixture.risks(upper)[0] * places + mixture.risks(lower)[0] * (len(own) - places)
        if failures[at := int(failures.argmin())] < best[0]:
            halves = (np.sort(block.periods[half]) for half in np.split(order, [places[at]]))
            best = float(failures[at]), [Block(*each) for each in zip(halves, (upper[at], lower[at]), strict=True)]
    return best


def partition(stress: np.ndarray, mixture: Mixture, allowed: float, most: int) -> list[Block]:
    """Divide until no block's envelope, by the known cuts, fails in more than `allowed` of its periods."""
    waiting: list[tuple[float, int, Block]] = []
    done, numbers = list[Block](), itertools.count()

    def add(block: Block) -> None:
        failures = float(mixture.risks(block.envelope[None])[0][0]) * len(block.periods)
        heapq.heappush(waiting, (-failures, next(numbers), block))

    add(whole_year(stress))
    while waiting and -waiting[0][0] > allowed and len(waiting) + len(done) < most:
        failures, _, block = heapq.heappop(waiting)
        left, halves = _divided(block, stress, mixture) if len(block.periods) > 1 else (np.inf, [block])
        if left < -WORTH_DIVIDING * failures:
            for half in halves:
                add(half)
        else:
            done.append(block)
    return done + [block for _, _, block in sorted(waiting)]
