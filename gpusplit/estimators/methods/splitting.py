"""Fixed-effort splitting on the creation process (Cancela, Murray and Rubino, 2019), with the guide."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gpusplit.algorithms.fixed_effort.class_clocks import ClassClocks, is_crowded
from gpusplit.algorithms.fixed_effort.clocks import mlcp_can_mislead
from gpusplit.algorithms.fixed_effort.levels import Simulator
from gpusplit.algorithms.fixed_effort.planning import Plan, Splitter
from gpusplit.algorithms.fixed_effort.tally import LevelTally
from gpusplit.backends.host import host_backend
from gpusplit.backends.offloading import SplittingBatches
from gpusplit.backends.placement import Placement
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import sample_until
from gpusplit.core.montecarlo.summary import Sampling
from gpusplit.core.problem.problem import Problem
from gpusplit.model.result import Result


def make_splitter(problem: Problem, run: Run, *, guide: bool = True) -> Splitter:
    """Its pilots are too small for a device."""
    return Splitter(problem, run, host_backend(run), guide=guide and run.settings.guide)


def sample(
    simulator: Simulator, run: Run, sampling: Sampling, draw: Callable[[Simulator, int, int], np.ndarray]
) -> Result:
    """On the host's threads or on a device."""
    placement = Placement(run, simulator.tables.variant)
    batches = SplittingBatches(placement, simulator, draw)
    try:
        return sample_until(partial(draw, simulator), run, sampling, simulator.pace, batches.offload())
    finally:
        batches.drop()
        placement.release()
        placement.note_if_unused()


def follow(splitter: Splitter, plan: Plan, run: Run, stream: str, factors: Sequence[int] = ()) -> Result:
    """Sample by this plan. The result has its levels, and a warning if the clock does not suit the distributions."""
    tally = LevelTally(len(plan.efforts))

    def draw(simulator: Simulator, first: int, count: int) -> np.ndarray:
        trace = simulator.trace(first, count, factors)
        tally.add(first, trace)
        return trace.estimates

    result = sample(splitter.simulator(plan, stream), run, Sampling(plan.efforts[0]), draw)
    warnings, levels = result.warnings, tally.levels(plan.thresholds, bool(plan.moves))
    if splitter.clock.name != "gradual" and mlcp_can_mislead(splitter.problem):
        warnings += (
            "the mlcp clock can miss failures caused by rarely derated links, and the error bar will not show it; "
            "use --clock gradual",
        )
    steps = result.details["replications"] * sum(plan.efforts)
    details = {**result.details, "levels": len(plan.efforts), "effort": plan.efforts[0], "trajectory_steps": steps}
    return replace(result, warnings=warnings, details=details, levels=levels)


def estimate(problem: Problem, run: Run) -> Result:
    splitter, settings = make_splitter(problem, run), run.settings
    if settings.levels or settings.clock != "gradual" or not is_crowded(splitter):
        return follow(splitter, splitter.plan(), run, "splitting")
    clocks = ClassClocks(splitter)
    run.pilot_estimate = clocks.estimate
    run.note(
        f"wide cuts would crowd out other failure modes, so the components keep {clocks.classes.max() + 1} clocks, "
        "and each level has a Metropolis move in place of the guide"
    )
    return follow(splitter, clocks.plan(settings.effort), run, "splitting")
