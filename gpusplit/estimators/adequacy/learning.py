"""Teaching the mixture the cuts of failed states that it would draw too seldom."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from gpusplit.estimators.adequacy.blocks import Block
from gpusplit.estimators.adequacy.mixture import Mixture
from gpusplit.estimators.adequacy.shedding import make_shedder, served_fractions
from gpusplit.estimators.adequacy.tails import Tail, TailMaker
from gpusplit.estimators.adequacy.tally import worth
from gpusplit.estimators.adequacy.year import Year

# A state that is worth more than so many times its density is drawn too seldom.
TOO_SELDOM = 4.0
MOST_MEMBERS = 200_000


class Learner:
    def __init__(self, year: Year, memory: int, check: Callable[[], None]) -> None:
        self._year, self._check, self._maker, self._shedder = year, check, TailMaker(year), make_shedder(year.system)
        self._tails: list[Tail] = []
        self._sides: set[bytes] = set()
        self._bytes_left, self._members_left = memory / 3, MOST_MEMBERS
        self._add(np.arange(year.problem.nodes) != year.system.source)
        self.mixture = Mixture(year, list(self._tails))

    def __len__(self) -> int:
        return len(self._tails)

    def _add(self, side: np.ndarray) -> None:
        if (name := np.packbits(side).tobytes()) in self._sides or min(self._bytes_left, self._members_left) < 0:
            return
        self._check()
        self._sides.add(name)
        for tail in self._maker.around(side):
            self._tails.append(tail)
            self._bytes_left -= tail.margin.nbytes + tail.tables.nbytes
            self._members_left -= len(tail.members.top)

    def levels(self, states: np.ndarray, rays: np.ndarray) -> np.ndarray:
        year = self._year
        return served_fractions(
            year.system, self._shedder, states, year.rays.stress, year.rays.first[rays], self._check
        )

    def excess(self, states: np.ndarray, rays: np.ndarray, worths: np.ndarray) -> np.ndarray:
        """Each state's worth over its density: about 1 where the mixture knows its cut."""
        if not self._tails:
            return np.where(worths.any(axis=1), np.inf, 0.0)
        return worths @ self.mixture.worths / self.mixture.densities(states, rays)

    def from_rays(self, states: np.ndarray, rays: np.ndarray, levels: np.ndarray) -> None:
        failed = np.flatnonzero(levels.min(axis=1) < 1)
        self._learn(states[failed], rays[failed], levels[failed], worth(self._year, levels[failed], rays[failed]))

    def from_envelope(self, states: np.ndarray, block: Block) -> None:
        """Each state is tried in the period that asks most of its cut."""
        year, system = self._year, self._year.system
        rows = np.zeros(len(states), np.int64)
        levels = served_fractions(system, self._shedder, states, block.envelope[None], rows, self._check)
        failed = np.flatnonzero(levels.min(axis=1) < 1)
        states, levels = states[failed], levels[failed]
        rays = year.rays.ray[self._hardest(levels == levels.min(axis=1, keepdims=True), block)]
        self._learn(states, rays, levels, worth(year, self.levels(states, rays), rays))

    def _hardest(self, sides: np.ndarray, block: Block) -> np.ndarray:
        year, system, problem = self._year, self._year.system, self._year.problem
        if year.rays.ray[block.periods[0]] == year.rays.ray[block.periods[-1]]:
            return np.full(len(sides), block.periods[0])
        edges = np.flatnonzero(system.supply_column[problem.component] >= 0)
        amounts = np.append(system.share, problem.highest[problem.component[edges]])
        columns = np.append(system.column, system.supply_column[problem.component[edges]])
        needs = sparse.csr_array((amounts, (np.arange(len(columns)), columns)), (len(columns), len(block.envelope)))
        heads, tails = sides[:, problem.head[edges]], sides[:, problem.tail[edges]]
        crossing = (heads != tails) & (heads | problem.two_way[edges])
        distinct, which = np.unique(np.hstack([sides[:, system.node], crossing]) @ needs, axis=0, return_inverse=True)
        stress = year.rays.stress[block.periods]
        return block.periods[np.array([(stress @ row).argmax() for row in distinct], np.int64)[which.ravel()]]

    def _learn(self, states: np.ndarray, rays: np.ndarray, levels: np.ndarray, worths: np.ndarray) -> None:
        """A few cuts at a time, since each may make up for others. A state that fails in no period cannot tell."""
        waiting = np.arange(len(states))
        while len(waiting):
            self._check()
            excess = self.excess(states[waiting], rays[waiting], worths[waiting])
            waiting, before = waiting[(excess > TOO_SELDOM) | (excess == 0)], len(self._tails)
            while len(waiting) and len(self._tails) < 1.5 * before + 2:
                own, waiting = levels[waiting[0]], waiting[1:]
                self._add(own == own.min())
                self._add(own < 1)
            if len(self._tails) > before:
                self.mixture = Mixture(self._year, list(self._tails))
