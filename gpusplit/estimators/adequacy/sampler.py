"""The run: a rough estimate; then find cuts, audit them, and sample until both figures are sharp enough."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpusplit.core.montecarlo.batches import Batches, Pace
from gpusplit.core.montecarlo.run import OutOfTime, Run
from gpusplit.core.montecarlo.stopping import TooSlow, replicate, shortcomings
from gpusplit.core.montecarlo.summary import FEWEST_REPLICATIONS, Summary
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
MOST_EFFORT, PLAIN_EFFORT, PLAIN_EDGES = 16_384, 8192, 150_000
# Shares of the time that is left: for a rough estimate; for the audit; and, if that is unfinished, for its cuts.
# The last two are less if the rough error is below COMMON, since plain samples can then answer.
ROUGH_TIME, AUDIT_TIMES, BRIEF_AUDIT_TIMES, COMMON = 0.1, (0.7, 0.6), (0.5, 0.1), 0.5
# A first estimate aims at this error, within so many replications of at most so many edges and samples.
ROUGH_ERROR, ROUGH_REPLICATIONS, ROUGH_EDGES, ROUGH_EFFORT = 0.25, 320, 16_000, 8
# A run that is forecast to need so many times the fewest replications is audited again, with what it has learnt.
PATIENCE, MOST_ATTEMPTS = 64, 3
BATCH_CELLS, BATCH_SAMPLES = 2_000_000, 500_000


class Outcome(NamedTuple):
    estimates: Estimates
    method: str
    warnings: tuple[str, ...]
    details: dict[str, Any]


class Sampled(NamedTuple):
    """One attempt at the answer."""

    moments: Moments
    summaries: Sequence[Summary]
    cut_short: bool
    method: str
    details: dict[str, Any]
    unaudited: bool

    @property
    def rel_error(self) -> float:
        return max(each.result.rel_error for each in self.summaries) if self.moments.count > 1 else math.inf

    def meets(self, goal: float) -> bool:
        return not (self.cut_short or self.unaudited or shortcomings(self.summaries, goal))


def _tallies(
    year: Year, mixture: Mixture, stream: np.uint64, effort: int, run: Run, first: int, count: int
) -> np.ndarray:
    shedder, tallies = make_shedder(year.system), Tallies(year, count)
    for replication, rays, states in mixture.draw(stream, first, count, effort):
        levels = served_fractions(year.system, shedder, states, year.rays.stress, year.rays.first[rays], run.check)
        failed = np.flatnonzero(levels.min(axis=1) < 1)
        weights = mixture.mass / effort / mixture.densities(states[failed], rays[failed])
        tallies.add(levels[failed], rays[failed], weights, replication[failed])
    return tallies.closed()


def _effort(year: Year, run: Run) -> int:
    for_detail = max(EFFORT_A_LOAD * len(year.loads), EFFORT_A_RAY * len(year.rays.first), year.periods / 1000)
    wanted = max(EFFORT, min(for_detail, MOST_EDGES / year.problem.edges)) * (0.01 / run.settings.rel_error) ** 2
    return run.settings.effort or int(min(MOST_EFFORT, max(EFFORT / 2, wanted)))


def _sample(
    year: Year, mixture: Mixture | None, evidence: Evidence | None, effort: int, run: Run, most: float = math.inf
) -> Sampled:
    """Until the goal is met, or would take more than `most` replications. Without a mixture, samples are plain."""
    details: dict[str, Any] = {"effort": effort}
    if mixture and evidence:
        details |= {"cuts": mixture.cuts, "blocks": evidence.blocks}
    method, unaudited = "known-cuts" if mixture else "crude", mixture is not None and evidence is None
    mixture = mixture or Mixture(year, [])
    moments, stream = Moments(year, mixture, effort, evidence), run.key("samples")
    largest = max(1, min(BATCH_CELLS // columns_of(year).end // run.threads, BATCH_SAMPLES // effort))
    batches = Batches(partial(_tallies, year, mixture, stream, effort, run), run, Pace(run.threads, largest))
    take_stock = partial(moments.summaries, run.settings.confidence)
    try:
        summaries, cut_short = replicate(batches, moments.add, take_stock, run, most)
    except TooSlow:
        summaries, cut_short = take_stock(), False
    return Sampled(moments, summaries, cut_short, method, details, unaudited)


def _plainly(year: Year, run: Run) -> Sampled:
    effort = run.settings.effort or max(1, min(PLAIN_EFFORT, PLAIN_EDGES // year.problem.edges))
    return _sample(year, None, None, effort, run)


def _roughly(year: Year, mixture: Mixture | None, name: str, run: Run) -> Sampled:
    """Something to show, should the run be stopped before it has better."""
    part = run.part(name, ROUGH_TIME, quiet=True, rel_error=ROUGH_ERROR, replications=None)
    effort = max(1, min(ROUGH_EFFORT, ROUGH_EDGES // year.problem.edges))
    rough = _sample(year, mixture, None, effort, part, 0 if mixture else ROUGH_REPLICATIONS)
    run.report(0.05 if mixture else 0.0, rough.summaries[0].result.unreliability, rough.rel_error)
    return rough


def _by_known_cuts(year: Year, rough: Sampled, run: Run) -> Iterator[Sampled]:
    """Ever better attempts, until one meets the goal, the time is out or the audits are used up."""
    effort, settings = _effort(year, run), run.settings
    audit_time, unaudited_time = BRIEF_AUDIT_TIMES if rough.rel_error < COMMON else AUDIT_TIMES
    preparing = run.part("audit", audit_time)
    learner = Learner(year, settings.memory * 2**20, preparing.check)
    audit, evidence = Audit(year, learner, preparing), None
    for attempt in range(MOST_ATTEMPTS):
        with contextlib.suppress(OutOfTime):
            if not attempt:
                goal = audit.begin(2 * FEWEST_REPLICATIONS * effort)
                yield _roughly(year, learner.mixture, "first cuts", run)
            evidence = audit.gather(goal)
        last = attempt + 1 == MOST_ATTEMPTS or preparing.expired()
        part = run.part(f"attempt {attempt}", 1.0 if evidence else unaudited_time)
        most = math.inf if last else PATIENCE * FEWEST_REPLICATIONS
        yield (sampled := _sample(year, learner.mixture, evidence, effort, part, most))
        if last or run.expired():
            return
        goal = sampled.moments.goal(goal.samples)
        goal = goal._replace(periods=goal.periods / 2, energy=goal.energy / 2)


def _by_its_one_cut(year: Year, run: Run) -> Sampled:
    """No cut can be missing, so there is nothing to audit."""
    nothing = Evidence(np.zeros(year.periods), joined([]), np.zeros(2), 0)
    tails = list(TailMaker(year).around(np.isin(np.arange(year.problem.nodes), year.system.node)))
    return _sample(year, Mixture(year, tails), nothing, _effort(year, run), run) if tails else _plainly(year, run)


def _attempts(year: Year, rough: Sampled, run: Run) -> Iterator[Sampled]:
    if run.settings.method != "crude" and year.is_one_bus:
        yield _by_its_one_cut(year, run)
    elif run.settings.method != "crude":
        with contextlib.suppress(OutOfTime):
            yield from _by_known_cuts(year, rough, run)
    yield _plainly(year, run)


def _best(year: Year, run: Run) -> tuple[Sampled, bool]:
    """The first attempt that is all that was asked for. Failing that, the sharpest one, and False."""
    best, settings = _roughly(year, None, "plain", run), run.settings
    for sampled in _attempts(year, best, run):
        fixed_work_done = settings.replications and not (sampled.cut_short or sampled.unaudited)
        if fixed_work_done or sampled.meets(settings.rel_error):
            return sampled, True
        best = min(sampled, best, key=lambda each: (each.rel_error, each.summaries[0].result.ci[1]))
        if run.expired():
            break
    return best, False


def _concluded(sampled: Sampled, finished: bool, run: Run) -> Outcome:
    count, warnings = sampled.moments.count, []
    if not finished and run.expired():
        warnings.append(f"{run.why_stopped()} after {count:,} replications")
    if count < 2:
        warnings.append("nothing is known yet")
    elif sampled.rel_error == math.inf:
        warnings.append("no shortfall was seen: the figures are only known to be below the ends of their intervals")
    else:
        warnings += shortcomings(sampled.summaries, run.settings.rel_error)
    if sampled.unaudited and count > 1:
        warnings.append("the cuts were not yet audited, so only plain samples vouch for the error bar")
    if sampled.method == "crude" and run.settings.method != "crude":
        run.note("the figures are from plain samples, because the known cuts gave nothing sharper in the time")
    estimates = sampled.moments.estimates(run.settings.confidence)
    return Outcome(estimates, sampled.method, tuple(warnings), {"replications": count, **sampled.details})


def assess(year: Year, run: Run) -> Outcome:
    method = run.settings.method
    with contextlib.suppress(OutOfTime):
        if exact.never_short(year, run):
            run.note("every demand is met even with everything at its lowest capacity")
            return Outcome(exact.nothing_lost(year), "exact", (), {})
        if method == "auto" and (estimates := exact.enumerated(year, run)):
            run.note("auto took every state in turn, since they are few")
            return Outcome(estimates, "exact", (), {})
    return _concluded(*_best(year, run), run)
