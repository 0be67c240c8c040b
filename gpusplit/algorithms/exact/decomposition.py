"""A decomposition in progress: certified bounds at any time."""

import math
from dataclasses import replace

import numpy as np

from gpusplit.algorithms.exact import boxes
from gpusplit.algorithms.exact.safest_flow import make_workspace
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.summary import certified
from gpusplit.core.problem.problem import Problem
from gpusplit.model.errors import UnsupportedError
from gpusplit.model.result import Result

# Work is counted in arcs looked at, some tens of nanoseconds each.
SLICE_WORK = 2_000_000
FIRST_WORK = 50_000
CROSS_CHECK_WORK = 1_000_000
UNLIMITED = 2**62
# Unless they are asked for, boxes are for small networks with few states.
FEW_EDGES, FEW_STATES = 400, 32


def require_discrete(problem: Problem, method: str) -> None:
    if not problem.discrete:
        raise UnsupportedError(method, "needs discrete laws, and some capacity here is continuous", "known-cuts")


def rounding_of(problem: Problem) -> float:
    """A box's probability takes a few roundings for each constraint in its chain."""
    return 1e-15 * (len(problem.laws.low) + 4 * problem.components)


def suits_boxes(problem: Problem) -> bool:
    return problem.discrete and problem.edges <= FEW_EDGES and int(problem.bands.length.max(initial=0)) <= FEW_STATES


class Decomposition:
    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self._run = problem, run
        self._space = make_workspace(problem)
        # Growing holds the old store beside the new one for a moment.
        self._most_room = min(2**31 - 1, run.settings.memory * 2**20 * 2 // 3 // boxes.BYTES_PER_CONSTRAINT)
        self.store = boxes.make_store(problem.bands, 8 * problem.components + 4096)
        self.full = False

    @property
    def work(self) -> int:
        return int(self.store.counts[boxes.WORK])

    @property
    def open_masses(self) -> np.ndarray:
        return -self.store.keys[: self.store.counts[boxes.OPEN]]

    @property
    def ended(self) -> bool:
        return self.full or self.store.counts[boxes.OPEN] == 0 or self._run.expired()

    def masses(self) -> tuple[float, float, float]:
        """Failed, open and working. The open mass is summed afresh, because a running total would cancel."""
        failed, working = self.store.masses.sum(axis=1).tolist()
        return failed, float(self.open_masses.sum()), working

    def advance(self, work: int = UNLIMITED, splits: int = UNLIMITED) -> None:
        """Until the total work, or the total of boxes split, reaches this."""
        graph, bands = self.problem.graph, self.problem.bands
        while not self.ended and self.work < work and (left := splits - int(self.store.counts[boxes.SPLITS])) > 0:
            if not boxes.decompose(graph, bands, self._space, self.store, left, min(work, self.work + SLICE_WORK)):
                self._grow()

    def _grow(self) -> None:
        room = min(2 * len(self.store.earlier), self._most_room)
        self.full = room <= len(self.store.earlier)
        if not self.full:
            grown = {}
            for name in ("earlier", "component", "band", "keys", "boxes"):
                old = getattr(self.store, name)
                grown[name] = np.empty(room, old.dtype)
                grown[name][: len(old)] = old
            self.store = self.store._replace(**grown)

    def tighten(self, work: int = UNLIMITED) -> Result:
        """Go on until the bounds meet `--rel-error`, or the total work reaches `work`."""
        goal = self._run.settings.rel_error
        while True:
            self.advance(min(work, max(FIRST_WORK, self.work * 5 // 4)))
            result = self.result()
            if result.converged or self.ended or self.work >= work:
                return result
            self._run.report(math.log(result.rel_error) / math.log(goal), result.unreliability, result.rel_error)

    def result(self) -> Result:
        failed, undecided, working = self.masses()
        result = certified(failed, undecided, working, self._run.settings, rounding_of(self.problem))
        details = {"boxes": int(self.store.counts[boxes.SPLITS]), "open_boxes": len(self.open_masses)}
        return replace(result, method="bounds", details=details)


def cross_check(problem: Problem, run: Run) -> Result:
    """Brief bounds, for methods whose samples can miss what matters without showing it."""
    decomposition = Decomposition(problem, run)
    decomposition.advance(CROSS_CHECK_WORK)
    return decomposition.result()
