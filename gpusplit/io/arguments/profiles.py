"""A question of supplies and demands, over the periods of its profiles."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from decimal import ROUND_DOWN, ROUND_UP, Context
from numbers import Real
from typing import NamedTuple

import numpy as np

from gpusplit import io
from gpusplit.io.advice import option, shown
from gpusplit.io.arguments.filling import check_demand_scale, with_complete_laws
from gpusplit.io.arguments.questions import pose_partly, read_side_tables
from gpusplit.io.arguments.request import Request
from gpusplit.io.tables import profiles as readers
from gpusplit.io.tables.profiles import Profile
from gpusplit.io.tables.scales import unit_warnings
from gpusplit.model.errors import InputError
from gpusplit.model.laws import Band, Law
from gpusplit.model.profiles import Profiles
from gpusplit.model.question import Question

# A profile that never passes this, beside listed amounts that are so many times larger, is probably per unit.
PER_UNIT, MUCH_LARGER = 1.5, 5


class Timing(NamedTuple):
    """The arguments that only questions over periods have."""

    demand_profile: object = None
    supply_profile: object = None
    period_hours: float | None = None

    @property
    def given(self) -> bool:
        return any(each is not None for each in self)

    def supply_sources(self) -> list[object]:
        given = self.supply_profile
        several = isinstance(given, list | tuple) and all(
            isinstance(each, str | os.PathLike) or hasattr(each, "to_numpy") or _holds_lists(each) for each in given
        )
        return [] if given is None else list(given) if several else [given]  # type: ignore[call-overload]


def _holds_lists(source: object) -> bool:
    values = source.values() if isinstance(source, dict) else source if isinstance(source, list) else [0]
    return all(isinstance(each, Iterable) and not isinstance(each, str) for each in values)


def split_timing(options: dict[str, object]) -> tuple[Timing, dict[str, object]]:
    options = dict(options)
    if (several := options.pop("supply_profiles", None)) is not None:
        options["supply_profile"] = several
    return Timing(*(options.pop(name, None) for name in Timing._fields)), options  # type: ignore[arg-type]


def pose_over_periods(network: object, request: Request, timing: Timing) -> tuple[Question, Profiles]:
    """The question keeps its listed demands; the profiles have the demand scale."""
    hours = timing.period_hours
    if hours is not None and (not isinstance(hours, Real) or not 0 < float(hours) < math.inf):
        raise InputError(f"--period-hours must be a number above 0, not {hours!r}")
    if timing.demand_profile is None and not timing.supply_sources():
        raise InputError("there is no profile: give --demand-profile FILE, with one row a period")
    check_demand_scale(request.demand_scale)
    read = io.load_network(network, request.reading())
    tables, found = read_side_tables(read, request)
    question = pose_partly(read, request, tables)
    if not question.demands:
        raise InputError("a profile goes with --supplies and --demands, or with a power file that has its own")
    question = with_complete_laws(question, replace(request, demand_scale=1.0))
    reading, earlier = io.Reading(**request.reading_options(), found=found), len(found.notes)
    demands = []
    if timing.demand_profile is not None:
        scoped = replace(reading, scope="demand_profile")
        demands.append(readers.read_demand_profile(timing.demand_profile, read, question.demands, scoped))
    supplies = [
        readers.read_supply_profile(source, read, question.supplies, replace(reading, scope="supply_profile"))
        for source in timing.supply_sources()
    ]
    first, *others = *demands, *supplies
    for other in others:
        readers.check_alignment(first, other, reading)
    if hours is None and (step := readers.hours_between_rows(first)) not in (None, 1):
        reading.warn(
            f"{first.origin}: its rows are {step:g} h apart, but count as 1 h; give {option('period_hours', step)}"
        )
    totals, column, share = _demands(question, demands, len(first.values), request.demand_scale, reading)
    profiled, tops = _supplies(question, supplies, len(first.values), reading)
    warnings = tuple(dict.fromkeys([*question.warnings, *found.warnings, *unit_warnings(reading)]))
    return replace(question, warnings=warnings), Profiles(
        readers.labels_of(first), float(hours or 1), totals * request.demand_scale, column, share, profiled, tops,
        tuple(found.notes)[earlier:], found.unit,
    )  # fmt: skip


def in_period(question: Question, profiles: Profiles, period: int) -> Question:
    """With that period's loads and supplies, to 12 digits: rounded so that a tie is still served."""
    amounts = (profiles.share * profiles.totals[period, profiles.column]).tolist()
    demands = tuple(
        load._replace(demand=_digits(amount, ROUND_DOWN))
        for load, amount in zip(question.demands, amounts, strict=True)
    )
    supplies = list(question.supplies)
    for supply, top in zip(profiles.supplies.tolist(), profiles.tops[period].tolist(), strict=True):
        law = question.laws[len(question.network.links) + supply]
        bands = (Band(mass, *(_digits(end / law.highest * top, ROUND_UP) for end in ends)) for mass, *ends in law.bands)
        supplies[supply] = supplies[supply]._replace(law=replace(law, bands=tuple(bands)) if top else Law.fixed(0))
    return replace(question, demands=demands, supplies=tuple(supplies))


def _digits(amount: float, rounding: str) -> float:
    return float(Context(12, rounding).create_decimal(f"{amount:.14g}"))


def _claim(owner: list[str], members: list[int], name: str, origin: str, what: str) -> None:
    for member in members:
        if owner[member]:
            raise InputError(f"{origin}: {shown(name)} and {shown(owner[member])} both hold the same {what}")
        owner[member] = name


def _demands(
    question: Question, profiles: list[Profile], periods: int, scale: float, reading: io.Reading
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    listed = np.array([load.demand for load in question.demands])
    owner, groups, totals = [""] * len(listed), [], []
    for profile in profiles:
        for name, members, values in zip(profile.names, profile.members, profile.values.T, strict=True):
            _claim(owner, members, name, profile.origin, "load")
            groups.append(members)
            totals.append(values)
        own = math.fsum(listed[[member for members in profile.members for member in members]])
        if scale == 1 and profile.values.max() <= PER_UNIT and own > MUCH_LARGER * profile.values.sum(axis=1).max() > 0:
            reading.warn(
                f"{profile.origin} looks like fractions of the listed {own:.10g}, but is read as amounts; "
                f"if they are, multiply them, as {option('demand_scale', own)} does for one column"
            )
    if steady := [load for load, name in enumerate(owner) if not name and listed[load] > 0]:
        groups.append(steady)
        totals.append(np.full(periods, math.fsum(listed[steady])))
        if profiles:
            reading.note(f"{len(steady):,} loads have no column in the profile, and keep their listed demand")
    column, share = np.zeros(len(listed), np.int64), np.zeros(len(listed))
    for place, members in enumerate(groups):
        total = math.fsum(listed[members])
        column[members], share[members] = place, listed[members] / total if total else 1 / len(members)
    return np.column_stack(totals or [np.zeros(periods)]), column, share


def _supplies(
    question: Question, profiles: list[Profile], periods: int, reading: io.Reading
) -> tuple[np.ndarray, np.ndarray]:
    owner, tops = [""] * len(question.supplies), {}
    for profile in profiles:
        for name, members, values in zip(profile.names, profile.members, profile.values.T, strict=True):
            _claim(owner, members, name, profile.origin, "supply")
            for member in members:
                law = question.supplies[member].law
                assert isinstance(law, Law)
                if law.highest == math.inf or (law.highest == 0 and values.any() and not law.unreached):
                    raise InputError(
                        f"{profile.origin}: {shown(name)} needs a listed capacity that is finite and above 0"
                    )
                if 0 < values.max() <= 1 and law.highest > MUCH_LARGER and not reading.ignores("fractions"):
                    reading.warn(
                        f"{profile.origin}: a column such as {shown(name)} looks like fractions of a capacity, but is "
                        f"read as amounts; multiply them, or give {option('ignore', ['fractions'])}"
                    )
                    reading = replace(reading, ignore=(*reading.ignore, "fractions"))
                if law.highest:
                    tops[member] = values
    return np.array(list(tops), np.int64), np.array(list(tops.values()), float).reshape(len(tops), periods).T
