"""Trees in stages: the states that fail at one stage's last depth are the next one's seeds.

A few trees hold most of the work, so a thread for each tree would leave a device idle. A stage gives a thread to each
seed, for a few levels only. It also shows a pilot what is coming, before it is paid for.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.depth_first.tables import Forest
from gpusplit.algorithms.depth_first.trees import FAILING, MARKS_A_WORD, NEW, TALLIES, Stage
from gpusplit.core.jit.random import subkeys, unit

# Marks for a seed that is known to fail; and for any other, which is mostly the only state that is looked at.
MOST_POSITIONS, FEW_POSITIONS, MOST_SPAN = 128, 32, 6
# Keys in one lot of seeds.
LOT_KEYS = 2**21


class Job(NamedTuple):
    """The `trees` from number `first`."""

    stream: np.uint64
    first: int
    trees: int


class Seeds(NamedTuple):
    keys: np.ndarray  # uint64 [seeds, depth + 1]
    commodity: np.ndarray  # uint32 [seeds]
    tree: np.ndarray  # int64 [seeds], counted from the job's first
    weight: np.ndarray  # float64 [seeds] how many it stands for, where a pilot has dropped others

    def chosen(self, which: np.ndarray | slice) -> "Seeds":
        return Seeds(*(field[which] for field in self))


Examine = Callable[[Stage, Seeds], np.ndarray]
"""Returns the seeds' rows: uint32 [seeds, tallies + words]."""


def _lots(count: int, depth: int) -> Iterator[np.ndarray]:
    """Of about equal size."""
    lots = math.ceil(count * (depth + 1) / LOT_KEYS)
    return (np.arange(count * lot // lots, count * (lot + 1) // lots) for lot in range(lots))


def roots(forest: Forest, job: Job) -> Iterator[Seeds]:
    """Each commodity walks each tree."""
    for numbers in _lots(job.trees * (len(forest.uses.first) - 1), 0):
        commodity, tree = np.divmod(numbers, job.trees)
        yield Seeds(
            subkeys(job.stream, job.first + tree)[:, None], commodity.astype(np.uint32), tree, np.ones(len(tree))
        )


def _below(parents: Seeds, positions: np.ndarray, radices: list[int]) -> Seeds:
    """For each parent, the descendant at this position."""
    keys, depth = np.empty((len(positions), parents.keys.shape[1] + len(radices)), np.uint64), parents.keys.shape[1]
    keys[:, :depth] = parents.keys
    for level, numbers in enumerate(np.unravel_index(positions, radices) if radices else (), depth):
        keys[:, level] = subkeys(subkeys(keys[:, level - 1], 1), numbers)
    return parents._replace(keys=keys)


def _children(lots: Iterator[Seeds], mean: float) -> Iterator[Seeds]:
    """All of them, failing or not, where they are too many for a seed's marks."""
    for parents in lots:
        draws = unit(subkeys(parents.keys[:, -1], 0))
        ends = np.cumsum(int(mean) + (draws < mean - int(mean)))
        for numbers in _lots(int(ends[-1]), parents.keys.shape[1]):
            parent = np.searchsorted(ends, numbers, "right")
            yield _below(parents.chosen(parent), numbers - np.append(0, ends)[parent], [math.ceil(mean)])


class Step(NamedTuple):
    """One lot of seeds, examined."""

    stage: Stage
    radices: list[int]
    seeds: Seeds
    rows: np.ndarray

    def marked(self, bit: int) -> tuple[np.ndarray, np.ndarray]:
        """The seed and the position of each state that is FAILING, or NEW."""
        marks = self.rows[:, self.stage.tallies :] & np.uint32(0x55555555 * bit)
        seed, word = np.nonzero(marks)
        bits = np.flatnonzero(np.unpackbits(marks[seed, word].astype("<u4").view(np.uint8), bitorder="little"))
        return seed[bits >> 5], word[bits >> 5] * MARKS_A_WORD + (bits >> 1 & MARKS_A_WORD - 1)

    def bears(self, bit: int, seed: np.ndarray, position: np.ndarray) -> np.ndarray:
        words = self.rows[seed, self.stage.tallies + position // MARKS_A_WORD]
        return (words >> 2 * (position % MARKS_A_WORD) & bit) > 0

    def states(self, seed: np.ndarray, position: np.ndarray) -> Seeds:
        return _below(self.seeds.chosen(seed), position, self.radices)


def _stage_from(first: int, children: np.ndarray, positions: int, tallied: bool) -> tuple[Stage, list[int]]:
    radices: list[int] = []
    for mean in children[first:-1][:MOST_SPAN].tolist():
        if math.prod(radices) * math.ceil(mean) > positions:
            break
        radices.append(math.ceil(mean))
    return Stage(first, first + len(radices), TALLIES * tallied, math.ceil(math.prod(radices) / MARKS_A_WORD)), radices


def _failing(step: Step, seed: np.ndarray, position: np.ndarray, factor: np.ndarray) -> Iterator[Seeds]:
    for lot in _lots(len(seed), step.stage.last):
        states = step.states(seed[lot], position[lot])
        yield states._replace(weight=states.weight * factor[lot])


Follow = Callable[[Step], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""The failing states to go on from: as `Step.marked` gives them, and a factor for each one's weight."""


def in_stages(forest: Forest, job: Job, examine: Examine, follow: Follow, tallied: bool) -> None:
    """`follow` is shown every step, the last ones too."""
    waiting = [(roots(forest, job), FEW_POSITIONS)]
    while waiting:
        lots, positions = waiting[-1]
        if (seeds := next(lots, None)) is None:
            waiting.pop()
            continue
        stage, radices = _stage_from(seeds.keys.shape[1] - 1, forest.children, positions, tallied)
        step, mean = Step(stage, radices, seeds, examine(stage, seeds)), float(forest.children[stage.last])
        failing = _failing(step, *follow(step))
        if mean > MOST_POSITIONS:
            waiting.append((_children(failing, mean), FEW_POSITIONS))
        else:
            waiting.append((failing, MOST_POSITIONS))


NOTHING = (np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def count_in_stages(forest: Forest, job: Job, groups: int, examine: Examine) -> np.ndarray:
    """int64 [groups]: the leaves that no known cut explains, in equal runs of the job's trees."""
    counts = np.zeros(groups, np.int64)

    def follow(step: Step) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if step.stage.last < len(forest.children) - 1:
            seed, position = step.marked(FAILING)
            return seed, position, np.ones(len(seed))
        counts[:] += np.bincount(step.seeds.tree[step.marked(NEW)[0]] * groups // job.trees, minlength=groups)
        return NOTHING

    in_stages(forest, job, examine, follow, tallied=False)
    return counts
