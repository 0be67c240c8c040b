"""All that is known of a problem's failures without sampling: single outages, a pool of cuts, and the cut tree."""

from dataclasses import replace

from gpusplit.algorithms.cutsets.pool import ROUNDING, Pool
from gpusplit.algorithms.cutsets.search import Searches
from gpusplit.algorithms.cutsets.tree import CutTree
from gpusplit.core.maxflow.outages import factor_out
from gpusplit.core.maxflow.transport import Transport
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.summary import SMALLEST_CERTAIN, certified
from gpusplit.model.result import Result

FIRST_SEARCH_RUNS, FIRST_SEARCH_WORK = 8, 1_500_000
SEARCHES, FIRST_ROUND_RUNS, FEWEST_ROUNDS, MOST_ROUNDS = 8, 24, 2, 4
# Of the tolerated error: the least likely cut that a search offers, and a round's gain that calls for no more.
WORTH_FINDING, SETTLED = 0.001, 0.3
MOST_WIDE = 1024
# The cut tree's brief work, and more for each edge of the base flow. It gets more while the bounds are NEAR.
TREE_WORK, TREE_WORK_A_USE, MOST_TREE_USES, NEAR = 200_000, 1000, 100_000, 100
# A cut below this share of the tolerated error stays out of the pool.
FLOOR_SHARE = 1e-5
# Rough estimates may say that nothing works; the run itself will find out.
LEAST_RELIABILITY = 0.05
# A goal may ask for no less than this share of the relative error on the rest.
STRICTEST = 1e-4


class Known:
    """The single outages are found at once. The pool and the tree are of the `rest`: the problem without them."""

    def __init__(self, transport: Transport, run: Run, goal: float = 0.0) -> None:
        self._run, self.whole = run, transport
        self.goal = goal
        """If not 0, the standard error that is asked for: the answer is then only a means to another."""
        self.base = base = transport.base_flows(run.check)
        self.failing, self.working, self.critical, self.rest = factor_out(transport, base, run.check)
        run.pilot_estimate = self.failing
        if count := len(self.critical):
            run.note(
                f"{count:,} components, merged ones included, can fail it alone, with probability {self.failing:.4g}"
            )
        self.pool = Pool(self.rest.problem, run.key("trial"), run.check)
        self.searches = Searches(self.rest, self.pool, run.key("search"), run.check)
        self._tree = CutTree(self.rest, base, self.pool, run.check)
        self.raise_floor(0.0)

    def tolerance(self, rest: float) -> float:
        """The standard error that is asked for, on the rest's scale, if that is its unreliability."""
        error, unreliability = self._run.settings.rel_error, self.failing / max(self.working, SMALLEST_CERTAIN) + rest
        if self.goal:
            return max(self.goal, STRICTEST * error * rest)
        return error * min(unreliability, max(1 - rest, LEAST_RELIABILITY))

    def raise_floor(self, rest: float) -> None:
        self.pool.floor = max(self.pool.floor, FLOOR_SHARE * self.tolerance(min(0.5, rest)))

    def search(self) -> Result | None:
        """Briefly. Returns the answer if the single outages are all of it."""
        self.searches.advance(0, min(FIRST_SEARCH_WORK, FIRST_SEARCH_RUNS * self.searches.run_work))
        if len(self.pool) or not self.rest.carries(self.rest.problem.lowest, self._run.check):
            return None
        return replace(self._between(0.0, 0.0), method="known-cuts")

    def search_until_settled(self, rest: float) -> bool:
        """Independent searches, with twice the work each round. Returns whether they ceased to add much.

        They are after the narrow cuts, which splitting can lose. Wide ones come in thousands that are nearly alike.
        `rest` is a rough unreliability.
        """
        pool, work, found = self.pool, FIRST_ROUND_RUNS * self.searches.run_work, 0.0
        for done in range(1, MOST_ROUNDS + 1):
            for search in range(SEARCHES):
                tolerance = self.tolerance(max(rest, pool.lower_bound()))
                self.searches.advance(search, work, max(SMALLEST_CERTAIN, WORTH_FINDING * tolerance))
                pool.keep_wide(MOST_WIDE)
            before, found = found, float(pool.grids.cover[~pool.wide].sum())
            if done >= FEWEST_ROUNDS and found - before <= SETTLED * tolerance:
                return True
            work *= 2 if done > 1 else 1
        return False

    def certify(self, work: float) -> None:
        """Deepen the cut tree, until its total work is this or the bounds meet the goal."""
        while self._tree.deepen(work) and not self.bounds().converged:
            pass

    def certify_briefly(self) -> Result:
        work = TREE_WORK + TREE_WORK_A_USE * min(len(self.base.edge), MOST_TREE_USES)
        self.certify(work)
        if self._tree.bound < NEAR * self.pool.lower_bound():
            self.certify(4 * work)
        return self.bounds()

    def tighten(self, work: float) -> bool:
        """Spend about this much more on the bounds. Returns whether the upper one can still fall."""
        self.searches.advance(0, work / 4)
        self.certify(self._tree.work + work)
        return not self._tree.ended

    def bounds(self) -> Result:
        low = self.pool.lower_bound()
        return self._between(low, max(low, min(1.0, self._tree.bound * (1 + ROUNDING))))

    def _between(self, low: float, high: float) -> Result:
        """From certified bounds on the rest."""
        failing, working, settings = self.failing, self.working, self._run.settings
        result = certified(failing + working * low, working * (high - low), working * (1 - high), settings, 1e-12)
        return replace(result, method="bounds")
