"""Fixed-effort splitting on the creation process (Cancela, Murray and Rubino, 2019), with the guide."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gpusplit.algorithms.fixed_effort.clocks import mlcp_can_mislead
from gpusplit.algorithms.fixed_effort.levels import Simulator
from gpusplit.algorithms.fixed_effort.planning import Plan, Splitter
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
    simulator: Simulator,
    run: Run,
    sampling: Sampling,
    draw: Callable[[Simulator, int, int], np.ndarray] = Simulator.estimates,
) -> Result:
    """On the host's threads or on a device."""
    placement = Placement(run, "splitting")
    batches = SplittingBatches(placement, simulator, draw)
    try:
        return sample_until(partial(draw, simulator), run, sampling, simulator.pace, batches.offload())
    finally:
        batches.drop()
        placement.release()
        placement.note_if_unused()


def estimate(problem: Problem, run: Run) -> Result:
    splitter = make_splitter(problem, run)
    plan = splitter.plan()
    return with_plan(sample(splitter.simulator(plan, "splitting"), run, Sampling(plan.efforts[0])), splitter, plan)


def with_plan(result: Result, splitter: Splitter, plan: Plan) -> Result:
    """Add the plan's figures, and a warning if its clock does not suit the laws."""
    warnings = result.warnings
    if splitter.clock.name != "gradual" and mlcp_can_mislead(splitter.problem):
        warnings += (
            "the mlcp clock can miss failures caused by rarely derated links, and the error bar will not show it; "
            "use --clock gradual",
        )
    steps = result.details["replications"] * sum(plan.efforts)
    details = {**result.details, "levels": len(plan.efforts), "effort": plan.efforts[0], "trajectory_steps": steps}
    return replace(result, warnings=warnings, details=details)
