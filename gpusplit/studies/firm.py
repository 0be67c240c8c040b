"""`firm`: the largest demand, or the largest scale on several, that meets a target."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from gpusplit.core.montecarlo.run import Progress, Run
from gpusplit.core.problem.scaling import common_factor, exact
from gpusplit.estimators.solve import answer
from gpusplit.io.advice import option
from gpusplit.io.arguments import Request, pose, split_options
from gpusplit.io.arguments.profiles import pose_over_periods, split_timing
from gpusplit.model.errors import InputError
from gpusplit.model.firmness import Firm, Trial
from gpusplit.model.laws import complement
from gpusplit.model.profiles import Profiles
from gpusplit.model.question import APART, Question
from gpusplit.studies.best_case import at_demand, beyond_all, largest_flow
from gpusplit.studies.bisection import Bisection, Reading

# Continuous capacities, and scales, are searched on a decimal grid with at least this many points.
CONTINUOUS_POINTS = 10_000
SCALE_PRECISION = 1e-3


def demand_range(question: Question) -> tuple[Fraction, int, bool]:
    """The step between demands that can differ, how many steps cover them all, and whether that grid is exact."""
    bands = {band for law in set(question.laws) for band in law.bands}
    top = min(largest_flow(question), beyond_all(question))
    discrete = all(band.low == band.high for band in bands)
    step = common_factor([exact(band.high) for band in bands if band.high < math.inf]) or Fraction(1)
    if top and (not discrete or top / step > 1e12):
        step, discrete = Fraction(10) ** math.floor(math.log10(top / CONTINUOUS_POINTS)), False
    return step, math.ceil(exact(top) / step), discrete


def firm(
    network: object,
    source: object = None,
    sink: object = None,
    *,
    target: float | None = None,
    target_is: str | None = None,
    target_lole: float | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Firm:
    """Takes `estimate`'s arguments, and `adequacy`'s. `time_limit` is for the whole search.

    From one source to one sink it finds a demand; with pairs, or supplies and demands, a scale on them all. `target` is
    an unreliability, unless `target_is` is "reliability". With a profile, `target_lole` gives it in hours instead.
    """
    timing, options = split_timing({"source": source, "sink": sink, **options})
    request, settings = split_options(options)
    warnings = _check_target(target, target_is, target_lole, timing.given)
    question, profiles = (
        pose_over_periods(network, request, timing) if timing.given else (_posed(network, request), None)
    )
    question, run = replace(question, warnings=(*question.warnings, *warnings)), Run(settings, progress, stop)
    if profiles and target_lole is not None:
        if target_lole >= (hours := profiles.hours * len(profiles.labels)):
            raise InputError(f"--target-lole must be below the profile's {hours:g} hours, not {target_lole:g}")
        target = target_lole / hours
    assert target is not None
    target = complement(target) if target_is == "reliability" else target
    if question.demands or request.asks_for_pairs:
        return replace(_firm_scale(question, profiles, target, run), target_lole=target_lole)
    return _firm_demand(question, target, run)


def _check_target(
    target: float | None, target_is: str | None, target_lole: float | None, has_profile: bool
) -> list[str]:
    """Returns any warning."""
    if (target is None) == (target_lole is None):
        raise InputError("give either --target P or, with a profile, --target-lole HOURS")
    if target is None:
        if not has_profile or target_is:
            raise InputError("--target-lole goes with --demand-profile, and without --target-is")
        if not 0 < (target_lole or 0) < math.inf:
            raise InputError(f"--target-lole must be a number of hours above 0, not {target_lole:g}")
        return []
    if not 0 < target < 1:
        raise InputError(
            f"--target must be between 0 and 1, not {target:g}" + "; hours go in --target-lole" * has_profile
        )
    if target_is not in (None, "unreliability", "reliability"):
        raise InputError(f"--target-is must be unreliability or reliability, not {target_is!r}")
    warning = (
        f"--target {target} is read as an unreliability, which allows failure most of the time; for a reliability, "
        f"that is --target {complement(target):g}, give {option('target_is', 'reliability')}, "
        f"or else {option('target_is', 'unreliability')}"
    )
    return [warning] * (target > 0.5 and target_is is None)


def _posed(network: object, request: Request) -> Question:
    if request.terminals or request.all_terminal:
        raise InputError("firm searches for a demand, which a question of connectivity does not have")
    if request.demand is not None and not request.asks_for_pairs:
        raise InputError("firm searches for the demand from --source to --sink, and takes no --demand")
    question = pose(network, replace(request, default_demand=1.0), each=False)
    if request.demand_scale == 1 or question.demands or request.asks_for_pairs:
        return question
    return replace(
        question, warnings=(*question.warnings, "--demand-scale has no effect: firm searches for the demand itself")
    )


def _reading(question: Question, run: Run) -> Reading:
    result = answer(replace(question, warnings=()), run)
    limits = result.ci if result.converged else result.bounds or result.ci
    value, warnings = result.unreliability if result.is_known else math.nan, () if result.bounds else result.warnings
    return Reading(value, result.ci, limits, () if result.converged else warnings, result.converged)


def _concluded(
    search: Bisection,
    trial: Callable[[int, Reading, str], Trial],
    question: Question,
    bracket: tuple[float, float],
    target: float,
    run: Run,
) -> Firm:
    trials, warnings = [], dict.fromkeys(question.warnings)
    for steps, (reading, verdict) in sorted(search.trials.items()):
        trials.append(trial(steps, reading, verdict))
        warnings |= dict.fromkeys(f"at demand {trials[-1].demand:g}, {warning}" for warning in reading.warnings)
    demand, notes = bracket[0], []
    if search.was_stopped:
        warnings[f"{run.why_stopped()} before the search ended"] = None
        demand = math.nan if bracket[0] == 0 < bracket[1] else demand
        likely = max((each.demand for each in trials if each.unreliability <= target), default=0.0)
        if bracket[0] < likely < bracket[1]:
            notes.append(f"a demand of {likely:.12g} meets the target by its estimate, but is not shown to be safe")
    return Firm(
        demand, bracket, target, run.settings.confidence, tuple(trials), tuple(warnings), run.seed, run.seconds,
        notes=tuple(notes), inputs=question.inputs,
    )  # fmt: skip


def _firm_demand(question: Question, target: float, run: Run) -> Firm:
    step, last, is_exact = demand_range(question)
    search = Bisection(lambda steps, part: _reading(at_demand(question, float(steps * step)), part), target, run)
    met, missed = search.bracket(last + 1)
    low, high = float(met * step), float((missed - is_exact) * step)
    if missed > last and largest_flow(question) == math.inf:
        low, high = math.inf if met == last else low, math.inf

    def trial(steps: int, reading: Reading, verdict: str) -> Trial:
        return Trial(float(steps * step), reading.value, reading.ci, verdict)

    return _concluded(search, trial, question, (low, high), target, run)


def _scale_range(question: Question, profiles: Profiles | None) -> tuple[float, float, float]:
    """The demand at scale 1; a scale at which that is more than there is; and one beyond which nothing changes."""
    finite = beyond_all(question) + (float(profiles.tops.max(axis=0).sum()) if profiles else 0.0)
    largest = question.largest_demand
    if question.pairs:
        demands = [pair.demand for pair in question.pairs if pair.demand and not pair.any_flow] or [0.0]
        most = max((band.high for law in question.laws for band in law.bands if band.high < math.inf), default=0.0)
    else:
        demands = [load.demand for load in question.demands if load.demand] or [0.0]
        most = min(
            finite,
            math.fsum(law.highest for law in question.laws[len(question.network.links) :][: len(question.supplies)]),
        )
    if profiles:
        largest = float(profiles.totals.sum(axis=1).max())
        demands = [
            float(profiles.totals[profiles.totals > 0].min(initial=largest))
            * float(profiles.share[profiles.share > 0].min(initial=1))
        ]
    if not largest:
        raise InputError("nothing is demanded, so there is nothing to scale")
    return largest, (most or finite) / largest, finite / min(demands)


def _firm_scale(question: Question, profiles: Profiles | None, target: float, run: Run) -> Firm:
    total, enough, endless = _scale_range(question, profiles)
    step = Fraction(10) ** math.floor(math.log10(enough / CONTINUOUS_POINTS))
    hours = profiles.hours * len(profiles.labels) if profiles else None

    def estimate(steps: int, part: Run) -> Reading:
        if not profiles or not hours:
            return _reading(question.scaled(float(steps * step)), part)
        from gpusplit.studies.adequacy import over_periods

        found = over_periods(replace(question, warnings=()), profiles.scaled(float(steps * step)), part)
        ci = (found.lole.ci[0] / hours, found.lole.ci[1] / hours)
        return Reading(found.lole.value / hours, ci, ci, found.warnings, found.converged)

    def demand(steps: int) -> float:
        return float(f"{float(steps * step) * total:.12g}")

    def trial(steps: int, reading: Reading, verdict: str) -> Trial:
        return Trial(
            demand(steps), reading.value, reading.ci, verdict, float(steps * step), hours and reading.value * hours
        )

    search, beyond = Bisection(estimate, target, run, SCALE_PRECISION), math.ceil(2 * endless / step)
    met, missed = search.bracket(beyond, math.ceil(enough / step))
    ends = [math.inf if met * step > endless else met, math.inf if missed == beyond else missed]
    scales, demands = (
        tuple(end if end == math.inf else of(int(end)) for end in ends)
        for of in (lambda steps: float(steps * step), demand)
    )
    notes = [APART] * question.has_several_demands
    if profiles:
        from gpusplit.model.loss_of_load import NOT_MODELLED

        notes += [NOT_MODELLED, *profiles.notes]
    found = _concluded(search, trial, question, (demands[0], demands[1]), target, run)
    scale = math.nan if math.isnan(found.demand) else scales[0]
    return replace(found, demand_scale=scale, scale_bracket=(scales[0], scales[1]), notes=(*notes, *found.notes))
