"""A question of supplies and demands, over the periods of its profiles."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import ROUND_DOWN, ROUND_UP, Context
from numbers import Real
from typing import NamedTuple

import numpy as np

from gpusplit import io
from gpusplit.io.arguments.filling import check_demand_scale, with_complete_laws
from gpusplit.io.arguments.questions import closing_warnings, concluded, pose_partly, read_side_tables
from gpusplit.io.arguments.request import Request
from gpusplit.io.profiles import readers
from gpusplit.io.profiles.amounts import as_rates, demand_columns, top_capacities, with_surpluses
from gpusplit.io.profiles.own_series import own_profiles
from gpusplit.io.profiles.periods import Profile, lengths_and_weights, lined_up, warn_of_times
from gpusplit.model.errors import InputError
from gpusplit.model.garbage import without_garbage_collection
from gpusplit.model.laws import Band, Law
from gpusplit.model.profiles import Profiles
from gpusplit.model.question import Question


class Timing(NamedTuple):
    """The arguments that only questions over periods have."""

    demand_profile: object = None
    supply_profile: object = None
    period_hours: float | None = None
    link_profile: object = None

    @property
    def given(self) -> bool:
        return any(each is not None for each in self)

    def sources(self, name: str) -> list[object]:
        """The profiles that this argument gives. There may be several of supplies, or of links."""
        given = getattr(self, name)
        several = (
            name != "demand_profile"
            and isinstance(given, list | tuple)
            and all(
                isinstance(each, str | os.PathLike) or hasattr(each, "to_numpy") or _holds_lists(each) for each in given
            )
        )
        return [] if given is None else list(given) if several else [given]


def _holds_lists(source: object) -> bool:
    values = source.values() if isinstance(source, dict) else source if isinstance(source, list) else [0]
    return all(isinstance(each, Iterable) and not isinstance(each, str) for each in values)


def split_timing(options: dict[str, object]) -> tuple[Timing, dict[str, object]]:
    options = dict(options)
    for name in ("supply_profile", "link_profile"):
        if (several := options.pop(name + "s", None)) is not None:
            options[name] = several
    return Timing(*(options.pop(name, None) for name in Timing._fields)), options  # type: ignore[arg-type]


def _read_profiles(question: Question, timing: Timing, reading: io.Reading) -> dict[str, list[Profile]]:
    network = question.network
    readers_by_kind: dict[str, tuple[str, Callable[[object, io.Reading], Profile]]] = {
        "demands": (
            "demand_profile",
            lambda source, how: readers.read_demand_profile(source, network, question.demands, how),
        ),
        "supplies": (
            "supply_profile",
            lambda source, how: readers.read_supply_profile(source, network, question.supplies, how),
        ),
        "links": ("link_profile", lambda source, how: readers.read_link_profile(source, network, how)),
    }
    return {
        kind: [read(source, replace(reading, scope=name)) for source in timing.sources(name)]
        for kind, (name, read) in readers_by_kind.items()
    }


def _on_one_timeline(
    question: Question, request: Request, timing: Timing, reading: io.Reading
) -> tuple[dict[str, list[Profile]], np.ndarray]:
    """The profiles of each kind, lined up and with no energies left; and the hours that each period stands for."""
    hours, by_kind = timing.period_hours, _read_profiles(question, timing, reading)
    given = [profile for profiles in by_kind.values() for profile in profiles]
    first = given[0] if given else None
    if first:
        by_kind = {
            kind: [each if each is first else lined_up(first, each, reading) for each in profiles]
            for kind, profiles in by_kind.items()
        }
        warn_of_times(first, hours, reading)
    replaced = {kind for kind in ("demands", "supplies") if getattr(request, kind) is not None}
    for kind, own in own_profiles(question, by_kind, replaced, reading).items():
        by_kind[kind].append(own)
    every = sorted((each for profiles in by_kind.values() for each in profiles), key=lambda each: each is not first)
    if not every:
        raise InputError("there is no profile: give --demand-profile FILE, with one row a period")
    lengths, stands_for = lengths_and_weights(every, hours, reading)
    counted = np.flatnonzero(stands_for)
    return {
        kind: [
            as_rates(each.rows(counted) if len(counted) < len(each) else each, lengths[counted], reading)
            for each in profiles
        ]
        for kind, profiles in by_kind.items()
    }, stands_for[counted]


@without_garbage_collection()
def pose_over_periods(network: object, request: Request, timing: Timing) -> tuple[Question, Profiles]:
    """The question keeps its listed demands; the profiles have the demand scale."""
    hours, scale = timing.period_hours, check_demand_scale(request.demand_scale)
    if hours is not None and (not isinstance(hours, Real) or not 0 < float(hours) < math.inf):
        raise InputError(f"--period-hours must be a number above 0, not {hours!r}")
    read = io.load_network(network, replace(request.reading(), over_periods=True))
    tables, found = read_side_tables(read, request, is_last=False)
    question = pose_partly(read, request, tables)
    if not question.demands:
        raise InputError("a profile goes with --supplies and --demands, or with a power file that has its own")
    question = with_complete_laws(question, replace(request, demand_scale=1.0))
    reading, earlier = io.Reading(**request.reading_options(), found=found), len(found.notes)
    by_kind, stands_for = _on_one_timeline(question, request, timing, reading)
    periods, labelled = len(stands_for), next(each for profiles in by_kind.values() for each in profiles)
    if labelled.timeline is None or not labelled.timeline.is_dated:
        dated = (each for profiles in by_kind.values() for each in profiles if each.timeline and each.timeline.is_dated)
        labelled = next(dated, labelled) if read.series or not labelled.times else labelled
    totals, column, share = demand_columns(question, by_kind["demands"], periods, scale, reading)
    tops = top_capacities(question, by_kind["links"], by_kind["supplies"], reading)
    supplies, surpluses = with_surpluses(question, totals, column, share, reading)
    tops = dict(sorted((tops | surpluses).items()))
    mean = float(stands_for[0] if np.ptp(stands_for) == 0 else math.fsum(stands_for) / periods)
    profiles = Profiles(
        labelled.labels(), mean, np.maximum(totals, 0) * scale, column, share, np.array(list(tops), np.int64),
        np.array(list(tops.values()), float).reshape(len(tops), periods).T, stands_for / mean,
        tuple(found.notes)[earlier:], found.unit,
    )  # fmt: skip
    found.warnings += closing_warnings(read, reading)
    return replace(concluded(question, request, found, profiles), supplies=supplies), profiles


def in_period(question: Question, profiles: Profiles, period: int) -> Question:
    """With that period's loads and capacities, to 12 digits: rounded so that a tie is still served."""
    amounts = (profiles.share * profiles.totals[period, profiles.column]).tolist()
    demands = tuple(
        load._replace(demand=_digits(amount, ROUND_DOWN))
        for load, amount in zip(question.demands, amounts, strict=True)
    )
    laws, links = question.laws, len(question.network.links)
    for element, top in zip(profiles.elements.tolist(), profiles.tops[period].tolist(), strict=True):
        law = laws[element]
        bands = (Band(mass, *(_digits(end / law.highest * top, ROUND_UP) for end in ends)) for mass, *ends in law.bands)
        laws[element] = replace(law, bands=tuple(bands)) if top else Law.fixed(0)
    supplies = tuple(supply._replace(law=law) for supply, law in zip(question.supplies, laws[links:], strict=False))
    return replace(question, network=question.network.with_laws(laws[:links]), demands=demands, supplies=supplies)


def _digits(amount: float, rounding: str) -> float:
    return float(Context(12, rounding).create_decimal(f"{amount:.14g}"))
