"""Fixed-effort splitting on the creation process (Cancela, Murray and Rubino, 2019), with the guide."""

from dataclasses import replace

from gpusplit.devices.selection import backend_for
from gpusplit.model.result import Result
from gpusplit.problem.problem import Problem
from gpusplit.sampling.run import Run
from gpusplit.sampling.stopping import sample_until
from gpusplit.sampling.summary import Sampling
from gpusplit.simulator.clocks import mlcp_can_mislead
from gpusplit.simulator.planning import Plan, Splitter


def make_splitter(problem: Problem, run: Run, *, guide: bool = True, finish: bool = True) -> Splitter:
    return Splitter(problem, run, backend_for(run), guide=guide and run.settings.guide, finish=finish)


def estimate(problem: Problem, run: Run) -> Result:
    return split(make_splitter(problem, run), run)


def split(splitter: Splitter, run: Run) -> Result:
    plan = splitter.plan()
    simulator = splitter.simulator(plan, "splitting")
    result = sample_until(simulator.estimates, run, Sampling(plan.efforts[0]), simulator.pace)
    return with_plan(result, splitter, plan)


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
