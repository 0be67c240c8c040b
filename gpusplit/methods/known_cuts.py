"""Known cuts, then the remainder.

A pilot's failures give a pool of cuts. The probability that one of them is short comes from Karp-Luby sampling, and
that of failing in any other way from splitting. The sum is unbiased whatever the pool.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpusplit.cuts.pool import CutPool, covered, list_cuts
from gpusplit.flows.states import Cut, make_checker, minimum_cut
from gpusplit.methods.splitting import make_splitter, split, with_plan
from gpusplit.model.result import Result
from gpusplit.problem.problem import Problem
from gpusplit.sampling.run import Run
from gpusplit.sampling.stopping import sample_until
from gpusplit.sampling.summary import Sampling, moments
from gpusplit.simulator.planning import Splitter

BASE_EFFORT = 192
PILOT_REPLICATIONS = 6
LARGE_NETWORK = 5000  # edges; its pilot is cut short
MOST_CUTS = 400
MOST_MEMBERS = 8000
UNION_PILOT = 2000
# Splitting with n effective failures misses a way of failing that has a share of 3 / n in one run of 20.
UNSEEN_FAILURES = 3.0


class KnownCuts:
    """The estimator after its pilot. `cuts` fixes the pool instead."""

    def __init__(self, splitter: Splitter, run: Run, cuts: Sequence[Cut] | None = None) -> None:
        self._splitter, self._run = splitter, run
        self.plan = splitter.plan(base=BASE_EFFORT)
        self.outside_share = 0.0
        """A forecast: the share of the pilot's second half that the first half's cuts did not explain."""
        found = self._collect_cuts() if cuts is None else cuts
        self.pool = CutPool(splitter.problem, found, run.check) if found else None
        self.union_variance = math.inf
        """Relative, of one Karp-Luby sample."""
        if self.pool:
            mean, error, _ = moments(self.pool.sample(run.key("union pilot"), 0, UNION_PILOT, 1))
            self.union_variance = UNION_PILOT * (error / mean) ** 2 if mean else math.inf

    def _collect_cuts(self) -> list[Cut]:
        simulator = self._splitter.simulator(self.plan, "cuts")
        checker = make_checker(self._splitter.problem)
        cuts: dict[Cut, None] = {}
        total = unexplained = 0.0
        replications = PILOT_REPLICATIONS if self._splitter.problem.edges < LARGE_NETWORK else 2
        for replication in range(replications):
            _, weights, states = simulator.failures(replication, 1)
            fresh = ~covered(list_cuts(list(cuts)), states)
            if replication >= replications // 2:
                total, unexplained = total + float(weights.sum()), unexplained + float(weights[fresh].sum())
            states = states[fresh]
            while len(states) and len(cuts) < MOST_CUTS and sum(len(cut.components) for cut in cuts) < MOST_MEMBERS:
                self._run.check()
                pair = [minimum_cut(checker, states[0], at_sink) for at_sink in (False, True)]
                cuts.update(dict.fromkeys(pair))
                states = states[~covered(list_cuts(pair), states)]
        self.outside_share = unexplained / total if total else 1.0
        return list(cuts)

    def estimate(self) -> Result:
        run, pool = self._run, self.pool
        if pool is None or self.union_variance == math.inf:
            run.note("no pool of cuts could be sampled well, so splitting estimated the whole")
            return replace(split(self._splitter, run), method="splitting")
        simulator = self._splitter.simulator(self.plan, "remainder")
        stream = run.key("union")
        # The union needs samples in proportion to 1 / error**2, the remainder only to 1 / error.
        union_effort = round(min(2**16, 64 + 40 * self.union_variance / math.sqrt(run.settings.rel_error)))
        wholes: dict[int, float] = {}

        def draw(first: int, count: int) -> np.ndarray:
            replication, weights, states = simulator.failures(first, count)
            wholes.update(enumerate(np.bincount(replication, weights, count).tolist(), first))
            outside = np.bincount(replication, weights * ~covered(pool.cuts, states), count)
            return pool.sample(stream, first, count, union_effort) + outside

        def doubt(count: int) -> float:
            """What a run with so few effective failures cannot rule out outside the pool."""
            mean, error, _ = moments(np.array([wholes[replication] for replication in range(count)]))
            if not mean:
                return pool.cover_mass
            return UNSEEN_FAILURES * mean * max((error / mean) ** 2, 1 / (count * self.plan.efforts[0]))

        result = sample_until(draw, run, Sampling(self.plan.efforts[0], doubt=doubt), simulator.pace_of_failures)
        result = with_plan(result, self._splitter, self.plan)
        return replace(result, method="known-cuts", details={**result.details, "cuts": len(pool.cuts.demand)})


def estimate(problem: Problem, run: Run) -> Result:
    return KnownCuts(make_splitter(problem, run, finish=False), run).estimate()
