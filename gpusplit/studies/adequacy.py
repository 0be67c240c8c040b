"""`adequacy`: loss-of-load expectation and expected energy not served, over the periods of a profile."""

import math
import os
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpusplit.core.montecarlo.run import Progress, Run
from gpusplit.estimators.adequacy.estimates import limits
from gpusplit.estimators.adequacy.sampler import METHODS, assess
from gpusplit.estimators.adequacy.tally import columns_of
from gpusplit.estimators.adequacy.year import make_year
from gpusplit.estimators.solve import open_named_device
from gpusplit.io.arguments import split_options
from gpusplit.io.arguments.profiles import pose_over_periods, split_timing
from gpusplit.model.display import flat
from gpusplit.model.errors import InputError, UnsupportedError
from gpusplit.model.loss_of_load import Adequacy, Losses
from gpusplit.model.profiles import Profiles
from gpusplit.model.question import Question
from gpusplit.model.settings import Settings
from gpusplit.studies.description import Study


def adequacy(
    network: object,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Adequacy:
    """LOLE and EENS for the system, each load, each group and each period.

    Takes `estimate`'s options, and `demand_profile`, `supply_profile` and `link_profile` (one of each, or lists of the
    last two) and `period_hours`. A profile is a file, a data frame, `{column: values}`, or just the whole system's
    values. `out` is a CSV file for all figures.
    """
    return ADEQUACY(network, options, out, progress, stop)


def _read(network: object, options: dict[str, Any], _: bool) -> tuple[tuple[Question, Profiles], Settings]:
    timing, options = split_timing(options)
    request, settings = split_options(options)
    return pose_over_periods(network, request, timing), settings


def _run(inputs: tuple[Question, Profiles], run: Run) -> Adequacy:
    return over_periods(*inputs, run)


def _figures(result: Adequacy) -> dict[str, Any]:
    """`rel_error` is the larger of the two, by which the run was judged."""
    errors = [
        each.std_error / each.value if each.value > 0 else math.inf if each.ci[1] else 0.0
        for each in (result.lole, result.eens)
    ]
    whole = {"rel_error": max(errors), "hours": result.hours, "energy_unit": result.energy_unit}
    return flat({"lole": vars(result.lole), "eens": vars(result.eens)}) | whole


ADEQUACY = Study(_read, _run, _figures)


def over_periods(question: Question, profiles: Profiles, run: Run) -> Adequacy:
    settings = run.settings
    if settings.method not in METHODS:
        raise UnsupportedError(settings.method, "does not answer over a profile", "crude")
    open_named_device(settings)
    if not profiles.share.any():
        raise InputError("nothing is demanded: every load is 0, and none has a profile")
    for note in profiles.notes:
        run.note(note)
    year = make_year(question, profiles, settings.reduce)
    (value, error, low, high), method, warnings, details = assess(year, run)
    if settings.backend not in ("auto", "cpu"):
        run.note(f"states over a profile are judged on the CPU; back end {settings.backend} at most walked trees")
    reach = _approximation(question, np.nan_to_num(value), limits(year))
    high = np.fmax(value, np.minimum(limits(year), high + reach))
    figures = np.array([value, error, np.maximum(0.0, low - reach), high])
    figures *= profiles.hours * np.array([[1.0], [year.unit]])
    at, name = columns_of(year), question.network.node_name
    by_period = np.empty_like(figures[..., at.periods :])
    by_period[..., year.period] = figures[..., at.periods :]
    loads = {"name": [name(load.node) for load in year.loads], "group": [load.group for load in year.loads]}
    named = np.arange(len(year.groups) if any(year.groups) else 0)
    system = Losses({}, figures[..., :1])[0]
    result = Adequacy(
        system.lole, system.eens, Losses(loads, figures[..., at.loads : at.groups]),
        Losses({"name": [year.groups[each] for each in named]}, figures[..., at.groups + named]),
        Losses({"name": profiles.labels, "demand": profiles.totals.sum(axis=1).tolist()}, by_period),
        year.periods * profiles.hours, profiles.hours, profiles.unit, settings.confidence, not warnings,
        (*question.warnings, *warnings), method, run.seed, notes=tuple(run.notes), details=details,
    )  # fmt: skip
    return replace(result, seconds=run.seconds, inputs=question.inputs)


def _approximation(question: Question, value: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The most that laws standing in for scipy.stats distributions can have moved each figure."""
    relative, absolute = question.approximation
    return value * relative + most * absolute
