"""Evidence that the mixture misses nothing: failed states that were found without it, at each block's envelope.

Their cuts go to the mixture. Fresh ones then show how much it would still draw too seldom, and the trees how much can
have escaped both.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusplit.core.montecarlo.run import Run
from gpusplit.estimators.adequacy.blocks import Block, partition, whole_year
from gpusplit.estimators.adequacy.envelopes import Envelope
from gpusplit.estimators.adequacy.learning import TOO_SELDOM, Learner
from gpusplit.estimators.adequacy.tally import Tallies, worth
from gpusplit.estimators.adequacy.year import Year
from gpusplit.estimators.failed_states.strata import Lot

# An envelope may fail in so many times the periods that the whole year does.
LOOSE, FIRST_BLOCKS, MOST_BLOCKS = 10.0, 4, 32
# An envelope that fails this often may hide the cuts that matter in most periods.
MASKING = 0.2
# A pilot is repeated if the known cuts have grown so many times likelier.
PILOT_SAMPLES, MOST_PILOTS, GROWN = 256, 4, 1.5
FIRST_CUTS = 64
# Of searches, of whole states, and of trees.
MOST_ROUNDS = (7, 4, 3)
# Of the tolerated error: what may be drawn too seldom, and what one whole state stands for.
SELDOM_SHARE, A_STATE = 0.3, 0.3
# A lot's states are tried in so many periods in all, at least.
TRIALS = 64


class Goal(NamedTuple):
    """Rough figures for the year, in periods and the grid's unit; 0 if no shortfall has been seen."""

    periods: float
    energy: float
    severity: float
    """The size of the shortfall that a unit of the energy is part of, on average."""
    samples: int
    """That the run expects to draw."""


class Seldom(NamedTuple):
    """Failures that the mixture draws too seldom."""

    masses: np.ndarray  # float64 [states, 2] of periods and energy
    hits: np.ndarray  # float64 [states] how often one sample meets that much
    excess: np.ndarray  # float64 [states]

    def unseen(self, samples: int) -> np.ndarray:
        """Standard errors on periods and energy, for what so many samples will hardly have met."""
        order = np.argsort(-self.excess, kind="stable")
        return np.exp(-samples * np.cumsum(self.hits[order]) / 3) @ self.masses[order] / 2


def joined(parts: list[Seldom]) -> Seldom:
    return Seldom(*map(np.concatenate, zip((np.zeros((0, 2)), np.zeros(0), np.zeros(0)), *parts, strict=True)))


class Evidence(NamedTuple):
    unseen: np.ndarray  # float64 [periods] a standard error on the probability of a shortfall, times the weight
    seldom: Seldom
    untried: np.ndarray  # float64 [2] standard errors on periods and energy, for what the whole states did not meet
    blocks: int


class Audit:
    def __init__(self, year: Year, learner: Learner, run: Run) -> None:
        self._year, self._learner, self._run = year, learner, run
        self._envelopes: dict[tuple[bytes, bool], Envelope] = {}
        self._totals = year.totals() * year.rays.weight
        self._rng = np.random.default_rng(int(run.key("periods")))

    def _envelope(self, block: Block, steady: bool = False) -> Envelope:
        if (name := (block.envelope.tobytes(), steady)) not in self._envelopes:
            part = self._run.part(f"envelope {len(self._envelopes)}")
            self._envelopes[name] = Envelope(self._year, block.envelope, part, steady)
        return self._envelopes[name]

    def _length(self, block: Block) -> float:
        return float(self._year.rays.weight[block.periods].sum())

    def _blocks(self, goal: Goal, most: int) -> list[Block]:
        return partition(self._year.rays.stress, self._learner.mixture, LOOSE * goal.periods or math.inf, most)

    def begin(self, samples: int) -> Goal:
        """A first idea of the answer, from the likeliest cuts of the whole year, and if need be of a few blocks."""
        goal, whole = Goal(0.0, 0.0, 1.0, samples), whole_year(self._year.rays.stress)
        for blocks in (1, FIRST_BLOCKS):
            if blocks > 1 and self._learner.mixture.risks(whole.envelope[None])[0] < MASKING:
                break
            for block in self._blocks(goal, blocks):
                for lot in self._envelope(block).likeliest(FIRST_CUTS):
                    self._learner.from_envelope(lot.states, block)
            goal = self._pilot(samples, f"pilot for {blocks}")
        return goal

    def _pilot(self, samples: int, name: str) -> Goal:
        """Again, while it finds many cuts."""
        year, learner = self._year, self._learner
        for pilot in range(MOST_PILOTS):
            mixture, tallies, known = learner.mixture, Tallies(year, 1, whole=False), len(learner)
            for replication, rays, states in mixture.draw(self._run.key(f"{name}, {pilot}"), 0, 1, PILOT_SAMPLES):
                levels = learner.levels(states, rays)
                tallies.add(levels, rays, mixture.mass / PILOT_SAMPLES / mixture.densities(states, rays), replication)
                learner.from_rays(states, rays, levels)
            periods, energy, weighted = tallies.closed()[0, :, 0].tolist()
            if len(learner) <= 1.5 * known + 2:
                break
        return Goal(periods, energy, weighted / energy if energy else 1.0, samples)

    def gather(self, goal: Goal) -> Evidence:
        (goal, blocks), error = self._searched(goal), self._run.settings.rel_error
        resolved = [(block, envelope) for block in blocks for envelope in self._planned(block, goal, len(blocks))]
        allowed = SELDOM_SHARE * error / len(blocks) ** 0.5 * np.array([goal.periods, goal.energy])
        a_state = max(A_STATE * error * goal.periods, 1e-300)
        unseen, seldom = np.zeros(self._year.periods), []
        for block, envelope in resolved:
            explained = partial(envelope.explained, a_state / self._length(block), goal.periods / self._length(block))
            sources: list[Callable[[], Iterator[Lot]]] = [envelope.searched, explained, envelope.leaves]
            for source, rounds in zip(sources, MOST_ROUNDS, strict=True):
                for _ in range(rounds):
                    found = joined([self._held_out(lot, block, source is not explained) for lot in source()])
                    if (found.unseen(goal.samples) <= allowed).all():
                        break
                # The leaves are one replication, and what they found may be all of a mode that is never drawn.
                seldom.append(found._replace(masses=2 * found.masses) if source == envelope.leaves else found)
            unseen[block.periods] = envelope.unseen * self._year.rays.weight[block.periods]
        return Evidence(unseen, joined(seldom), a_state * np.array([1, goal.energy / (goal.periods or 1)]), len(blocks))

    def _aim(self, envelope: Envelope, block: Block, goal: Goal, blocks: int) -> None:
        share, energy = self._run.settings.rel_error / blocks, max(1.0, self._totals[block.periods].sum())
        tolerance = share * min(goal.periods, goal.energy / goal.severity) / self._length(block)
        envelope.aim(max(tolerance, 1e-300), max(share * goal.energy / energy, 1e-300), blocks)
        self._learn(envelope, block)

    def _learn(self, envelope: Envelope, block: Block) -> None:
        for lot in envelope.of_new_cuts():
            self._learner.from_envelope(lot.states, block)

    def _searched(self, goal: Goal) -> tuple[Goal, list[Block]]:
        """A goal that is too low makes all that follows needlessly dear, so it is raised as cuts are found."""
        for attempt in range(MOST_PILOTS):
            blocks, worths = self._blocks(goal, MOST_BLOCKS), self._learner.mixture.worths
            for block in blocks:
                self._aim(self._envelope(block), block, goal, len(blocks))
                if grown := (self._learner.mixture.worths * GROWN < worths).any() or not goal.periods:
                    break
            if not grown:
                break
            goal = self._pilot(goal.samples, f"pilot after {len(self._envelopes)} envelopes, {attempt}")
        return goal, blocks

    def _planned(self, block: Block, goal: Goal, blocks: int) -> Iterator[Envelope]:
        """The last one's trees are deep enough for the block's share of the error."""
        for steady in (False, True):
            envelope = self._envelope(block, steady)
            self._aim(envelope, block, goal, blocks)
            deep = envelope.plan()
            self._learn(envelope, block)
            yield envelope
            if deep:
                return

    def _held_out(self, lot: Lot, block: Block, at_envelope: bool) -> Seldom:
        """The lot is tried in random periods of the block, before the mixture learns from it."""
        year, learner, trials = self._year, self._learner, math.ceil(TRIALS / max(1, len(lot.weight)))
        trials = min(trials, len(block.periods))
        states, weights = np.repeat(lot.states, trials, axis=0), np.repeat(lot.weight / trials, trials)
        periods = self._rng.choice(block.periods, len(states))
        rays = year.rays.ray[periods]
        levels = learner.levels(states, rays)
        failed = np.flatnonzero(levels.min(axis=1) < year.rays.scale[periods])
        states, weights, periods, rays, levels = (each[failed] for each in (states, weights, periods, rays, levels))
        excess = learner.excess(states, rays, worth(year, levels, rays))
        demands = year.system.share * year.rays.stress[year.rays.first[rays]][:, year.system.column]
        lost = (demands * np.maximum(0, year.rays.scale[periods, None] - levels[:, year.system.node])).sum(axis=1)
        masses = np.column_stack([lost > 0, lost]) * (weights * len(block.periods) * year.rays.weight[periods])[:, None]
        hits = masses @ learner.mixture.worths / (np.maximum(excess, 1e-300) * learner.mixture.mass)
        learner.from_rays(*(each[excess > TOO_SELDOM] for each in (states, rays, levels)))
        if at_envelope:
            learner.from_envelope(lot.states, block)
        return Seldom(masses, hits, excess)
