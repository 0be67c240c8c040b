"""Connectivity by a frontier sweep: exact on a narrow network, and an unbiased sampler on a wider one."""

import math
from dataclasses import replace

import numpy as np

from gpusplit.algorithms.exact import frontier, frontier_steps
from gpusplit.algorithms.exact.frontier import Swept, sweep
from gpusplit.algorithms.exact.frontier_steps import WIDEST, Steps, make_steps, refusal
from gpusplit.algorithms.exact.ordering import narrow_order
from gpusplit.core.jit.compiler import off_the_clock
from gpusplit.core.montecarlo.batches import Pace
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import sample_until
from gpusplit.core.montecarlo.summary import UNSEEN, Sampling, certified, within_bounds
from gpusplit.core.problem.problem import Problem
from gpusplit.model.errors import UnsupportedError
from gpusplit.model.result import Result

# Work is counted in states taken through one edge; a core does about this many in a second.
WORK_A_SECOND = 8_000_000
EXACT_SHARE = 0.25
LEAST_STATES = 64
REPLICATION_WORK = 400_000


class Frontier:
    def __init__(self, problem: Problem, run: Run, order: np.ndarray) -> None:
        self._problem, self._run, self._order = problem, run, order
        self._steps = make_steps(problem, order)
        self._fitting = max(LEAST_STATES, run.settings.memory * 2**20 // frontier.bytes_a_state(self._steps))

    def _certified(self, swept: Swept) -> Result:
        rounding = 1e-15 * len(self._steps.table) + 1e-16 * swept.most_states
        result = certified(swept.failed, swept.dropped, swept.working, self._run.settings, rounding)
        details = {"width": self._steps.width, "states": swept.most_states}
        return replace(result, method="frontier", details=details)

    def exactly(self, work: float) -> Result | None:
        swept = sweep(self._steps, int(min(self._fitting, work / 8)), frontier.STOP, self._run.check, most_work=work)
        return swept and self._certified(swept)

    def bounds(self, work: float) -> Result:
        """From the heavy states alone; exact if all fit."""
        budget = int(max(LEAST_STATES, min(self._fitting, work / len(self._steps.table))))
        swept = sweep(self._steps, budget, frontier.DROP, self._run.check)
        assert swept is not None
        return self._certified(swept)

    def sample(self) -> Result:
        """Replications sweep from each end by turns: what one direction thins away early, the other meets late."""
        run, bounds = self._run, self.bounds(REPLICATION_WORK)
        if bounds.converged or bounds.warnings:
            return bounds
        usual = max(4 * LEAST_STATES, REPLICATION_WORK // len(self._steps.table))
        budget = max(4, min(run.settings.effort or usual, self._fitting // 2))
        ways = [self._steps, self._reversed()]
        pilot = sweep(self._steps, budget, frontier.THIN, run.check, run.key("frontier pilot"))
        assert pilot is not None
        poor = pilot.working < pilot.failed
        nearness = [_nearness(self._problem, steps) if poor else None for steps in ways]
        how, heaviest = frontier.THIN_BY_PROMISE if poor else frontier.THIN, pilot.heaviest_thinned

        def one(number: int) -> float:
            swept = sweep(ways[number % 2], budget, how, run.check, run.key(f"frontier {number}"), nearness[number % 2])
            assert swept is not None
            return swept.working if poor else swept.failed

        def draw(first: int, count: int) -> np.ndarray:
            return np.array([one(number) for number in range(first, first + count)])

        # One thinned state may hold a way of failing that no replication has met.
        sampling = Sampling(
            budget, of_reliability=poor, bounded=False, doubt=lambda count: 0 if poor else UNSEEN * heaviest / count
        )
        result = sample_until(draw, run, sampling, Pace(max(1, min(run.threads, self._fitting // budget))))
        details = {**result.details, "effort": budget, "width": self._steps.width}
        return within_bounds(replace(result, method="frontier", details=details), bounds)

    def _reversed(self) -> Steps:
        """The same frontiers, met from the other end: each node comes where it left the forward sweep."""
        last = np.full(self._problem.nodes, -1)
        np.maximum.at(last, self._steps.ends.ravel(), np.arange(self._steps.ends.size))
        try:
            return make_steps(self._problem, self._order[np.argsort(-last[self._order], kind="stable")])
        except UnsupportedError:
            return self._steps


def _nearness(problem: Problem, steps: Steps) -> np.ndarray:
    """float64 [nodes]: the probability of the best single route to the terminal that the sweep meets last."""
    with off_the_clock:
        import networkx as nx
    graph: nx.MultiDiGraph = nx.MultiDiGraph()
    for (tail, head), up, row in zip(
        steps.ends.tolist(), steps.chances[:, 1].tolist(), steps.table.tolist(), strict=True
    ):
        for ends in [(head, tail), (tail, head)][: (1 + row[frontier_steps.TWO_WAY]) * (up > 0)]:
            graph.add_edge(*ends, weight=-math.log(min(up, 1.0)))
    terminals, nearness = steps.ends.ravel()[problem.terminal[steps.ends.ravel()]], np.zeros(problem.nodes)
    last = terminals[np.unique(terminals, return_index=True)[1].max()]
    lengths = nx.single_source_dijkstra_path_length(graph, int(last))
    nearness[list(lengths)] = np.exp(-np.array(list(lengths.values())))
    return nearness


def narrow(problem: Problem, run: Run, widest: int, work: float) -> Frontier | None:
    """The sweep, if the question is connectivity and an order within this width is found."""
    order = None if refusal(problem) else narrow_order(problem, widest, work)
    try:
        return None if order is None else Frontier(problem, run, order)
    except UnsupportedError:
        return None


def estimate(problem: Problem, run: Run) -> Result:
    if reason := refusal(problem):
        raise UnsupportedError("frontier", reason, "known-cuts")
    work = EXACT_SHARE * WORK_A_SECOND * min(run.settings.seconds_allowed, 3600)
    found = narrow(problem, run, WIDEST, work)
    if found is None:
        raise UnsupportedError(
            "frontier", f"found no order with at most {WIDEST} nodes, and risks, on its frontier", "known-cuts"
        )
    fixed = run.settings.effort or run.settings.replications
    return (None if fixed else found.exactly(work)) or found.sample()
