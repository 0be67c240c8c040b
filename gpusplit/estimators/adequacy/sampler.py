"""The run: find cuts, audit them, and sample until both figures are sharp enough."""

import contextlib
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpusplit.core.montecarlo.batches import Batches, Pace
from gpusplit.core.montecarlo.run import OutOfTime, Run
from gpusplit.core.montecarlo.stopping import LARGEST_GROWTH
from gpusplit.core.montecarlo.summary import FEWEST_REPLICATIONS
from gpusplit.estimators.adequacy import exact
from gpusplit.estimators.adequacy.audit import Audit, Evidence, joined
from gpusplit.estimators.adequacy.estimates import Estimates, Moments
from gpusplit.estimators.adequacy.learning import Learner
from gpusplit.estimators.adequacy.mixture import Mixture
from gpusplit.estimators.adequacy.shedding import make_shedder, served_fractions
from gpusplit.estimators.adequacy.tails import TailMaker
from gpusplit.estimators.adequacy.tally import Tallies, columns_of
from gpusplit.estimators.adequacy.year import Year

METHODS = ("auto", "known-cuts", "crude")
# Samples in a replication, at an error of 1%. Many loads or rays get more, as far as this many edges can be looked at.
EFFORT, EFFORT_A_LOAD, EFFORT_A_RAY, MOST_EDGES = 48, 0.5, 0.1, 600_000
MOST_EFFORT, PLAIN_EFFORT = 16_384, 8192
AUDIT_TIME = 0.7
# A run that is forecast to need so many times the fewest replications is audited again, with what it has learnt.
PATIENCE, MOST_ATTEMPTS = 64, 3
BATCH_CELLS, BATCH_SAMPLES = 2_000_000, 500_000


class Outcome(NamedTuple):
    estimates: Estimates
    method: str
    warnings: tuple[str, ...]
    details: dict[str, Any]


def _tallies(
    year: Year, mixture: Mixture, stream: np.uint64, effort: int, run: Run, first: int, count: int
) -> np.ndarray:
    shedder, tallies = make_shedder(year.system), Tallies(year, count)
    for replication, rays, states in mixture.draw(stream, first, count, effort):
        run.check()
        levels = served_fractions(year.system, shedder, states, year.rays.stress, year.rays.first[rays])
        failed = np.flatnonzero(levels.min(axis=1) < 1)
        weights = mixture.mass / effort / mixture.densities(states[failed], rays[failed])
        tallies.add(levels[failed], rays[failed], weights, replication[failed])
    return tallies.closed()


def _effort(year: Year, run: Run) -> int:
    for_detail = max(EFFORT_A_LOAD * len(year.loads), EFFORT_A_RAY * len(year.rays.first), year.periods / 1000)
    wanted = max(EFFORT, min(for_detail, MOST_EDGES / year.problem.edges)) * (0.01 / run.settings.rel_error) ** 2
    return run.settings.effort or int(min(MOST_EFFORT, max(EFFORT / 2, wanted)))


def _sample(year: Year, mixture: Mixture, evidence: Evidence | None, effort: int, run: Run, most: float) -> Moments:
    """Until the goal is met, or would take more than `most` replications."""
    moments, settings, stream = Moments(year, mixture, effort, evidence), run.settings, run.key("samples")
    largest = max(1, min(BATCH_CELLS // columns_of(year).end // run.threads, BATCH_SAMPLES // effort))
    batches = Batches(partial(_tallies, year, mixture, stream, effort, run), run, Pace(run.threads, largest))
    target = settings.replications or FEWEST_REPLICATIONS
    while True:
        for tallies in batches.up_to(target):
            moments.add(tallies)
            if run.is_watched and moments.count > 1:
                error = moments.relative_error(moments.count)
                run.report(
                    min(moments.count / target, (settings.rel_error / error) ** 2),
                    moments.goal(0).periods / year.periods,
                    error,
                )
        if moments.count < target or settings.replications or moments.relative_error(target) <= settings.rel_error:
            return moments
        if moments.relative_error(most) > settings.rel_error and most < 1e12:
            return moments
        counts = (math.ceil(target * LARGEST_GROWTH ** (step / 8)) for step in range(1, 9))
        target = next(
            (n for n in counts if moments.relative_error(n) <= 0.97 * settings.rel_error), LARGEST_GROWTH * target
        )


def _concluded(moments: Moments, run: Run, method: str, warnings: list[str], details: dict[str, Any]) -> Outcome:
    count, goal = moments.count, run.settings.rel_error
    error = moments.relative_error(count) if count > 1 else math.inf
    if run.expired() and (error > goal or count < (run.settings.replications or FEWEST_REPLICATIONS)):
        warnings.append(f"{run.why_stopped()} after {count:,} replications")
    if count < 2:
        warnings.append("nothing is known yet")
    elif error == math.inf:
        warnings.append("no shortfall was seen: the figures are only known to be below the ends of their intervals")
    elif error > goal:
        warnings.append(f"the relative error is {100 * error:.3g}%, above the target of {100 * goal:g}%")
    if 2 <= count < FEWEST_REPLICATIONS:
        warnings.append(f"{count} replications are too few to trust the error bar")
    return Outcome(moments.estimates(), method, tuple(warnings), {"replications": count, **details})


def _by_known_cuts(year: Year, run: Run) -> Outcome:
    effort, settings = _effort(year, run), run.settings
    moments, evidence = Moments(year, Mixture(year, []), effort, None), None
    with contextlib.suppress(OutOfTime):
        preparing = run.part("audit", AUDIT_TIME)
        learner = Learner(year, settings.memory * 2**20, run.check)
        audit = Audit(year, learner, preparing)
        for attempt in range(MOST_ATTEMPTS):
            with contextlib.suppress(OutOfTime):
                if not attempt:
                    goal = audit.begin(2 * FEWEST_REPLICATIONS * effort)
                    run.report(0.05, goal.periods / year.periods, math.inf)
                evidence = audit.gather(goal)
            last = attempt + 1 == MOST_ATTEMPTS or preparing.expired()
            most = 1e12 if last else PATIENCE * FEWEST_REPLICATIONS
            moments = _sample(year, learner.mixture, evidence, effort, run.part(f"attempt {attempt}"), most)
            if (
                last
                or settings.replications
                or run.expired()
                or moments.relative_error(moments.count) <= settings.rel_error
            ):
                break
            goal = moments.goal(goal.samples)
            goal = goal._replace(periods=goal.periods / 2, energy=goal.energy / 2)
    if evidence is None:
        warning = f"{run.why_stopped()} before the cuts were audited, so only plain samples vouch for the error bar"
        return _concluded(moments, run, "known-cuts", [warning], {"effort": effort})
    return _concluded(
        moments, run, "known-cuts", [], {"effort": effort, "cuts": len(learner), "blocks": evidence.blocks}
    )


def _by_its_one_cut(year: Year, run: Run) -> Outcome:
    """No cut can be missing, so there is nothing to audit."""
    effort, nothing = _effort(year, run), Evidence(np.zeros(year.periods), joined([]), np.zeros(2), 0)
    tails = list(TailMaker(year).around(np.isin(np.arange(year.problem.nodes), year.system.node)))
    moments = _sample(year, Mixture(year, tails), nothing if tails else None, effort, run, 1e12)
    return _concluded(moments, run, "known-cuts", [], {"effort": effort, "cuts": 1, "blocks": 0})


def assess(year: Year, run: Run) -> Outcome:
    method = run.settings.method
    with contextlib.suppress(OutOfTime):
        if exact.never_short(year, run):
            run.note("every demand is met even with everything at its lowest capacity")
            return Outcome(exact.nothing_lost(year), "exact", (), {})
        if method == "auto" and (estimates := exact.enumerated(year, run)):
            run.note("auto took every state in turn, since they are few")
            return Outcome(estimates, "exact", (), {})
    if method != "crude":
        return _by_its_one_cut(year, run) if year.is_one_bus else _by_known_cuts(year, run)
    effort = run.settings.effort or max(1, min(PLAIN_EFFORT, MOST_EDGES // year.problem.edges))
    return _concluded(_sample(year, Mixture(year, []), None, effort, run, 1e12), run, method, [], {"effort": effort})
