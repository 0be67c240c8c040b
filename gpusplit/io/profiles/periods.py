"""A profile's periods: their lengths, what is odd about them, and how several profiles line up."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.profiles.series import Holds
from gpusplit.io.profiles.spacing import Spacing, spacing_of
from gpusplit.io.profiles.timeline import Labels, Timeline, ranks_within, read_timeline, unreadable_row
from gpusplit.io.profiles.timestamps import HOUR
from gpusplit.io.reading import Reading
from gpusplit.io.tables.column_kinds import says
from gpusplit.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Profile:
    origin: str
    names: list[str]
    members: list[list[int]]
    """By column: its loads, supplies or links."""
    values: np.ndarray  # float64 [periods, columns]
    holds: list[Holds]
    lines: np.ndarray  # int64 [periods]
    times: Labels
    """The columns that tell the time."""
    others: Labels = field(default_factory=dict)
    """Those that label the rows in some other way."""
    timeline: Timeline | None = None
    spacing: Spacing | None = None
    """Of the rows as the file has them."""
    hours: np.ndarray | None = None  # float64 [periods], if the file tells
    weights: np.ndarray | None = None  # float64 [periods]
    has_durations: bool = False
    """A column gives the hours, and not the steps between timestamps."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_callers(self) -> bool:
        """A network's own series have no lines, and need no checks against what is listed."""
        return bool(self.lines.any())

    def rows(self, chosen: np.ndarray) -> "Profile":
        times, others = (
            {name: [cells[row] for row in chosen.tolist()] for name, cells in labels.items()}
            for labels in (self.times, self.others)
        )
        hours, weights = (None if each is None else each[chosen] for each in (self.hours, self.weights))
        return replace(
            self, values=self.values[chosen], lines=self.lines[chosen], times=times, others=others,
            timeline=self.timeline and self.timeline.rows(chosen), hours=hours, weights=weights,
        )  # fmt: skip

    def labels(self) -> tuple[str, ...]:
        varying = [cells for cells in self.others.values() if len(set(cells)) > 1]
        if not self.times and not varying:
            return tuple(str(number) for number in range(1, len(self) + 1))
        names, rows = [name.casefold() for name in self.times], zip(*self.times.values(), *varying, strict=True)
        if names[:3] == ["year", "month", "day"]:
            return tuple(" ".join([f"{year}-{month:0>2}-{day:0>2}", *rest]) for year, month, day, *rest in rows)
        return tuple(map(" ".join, rows))

    def label(self, row: int) -> str:
        return shown(self.rows(np.array([row])).labels()[0]) if self.times else f"period {row + 1:,}"


def timed(profile: Profile, has_ignored_columns: bool, reading: Reading) -> Profile:
    """With its timeline, and without the rows that are plain copies, as where two downloads overlap."""
    timeline = read_timeline(profile.times)
    if timeline is None:
        return profile
    spacing = spacing_of(timeline)
    if timeline.durations is not None and not profile.has_durations:
        profile = replace(profile, hours=timeline.durations / HOUR, has_durations=True)
    elif (
        profile.weights is not None
        and timeline.is_measured
        and np.allclose(profile.weights[:-1] * HOUR, np.diff(timeline.seconds))
    ):
        # As in PyPSA, the weights are the steps between the timestamps.
        profile = replace(profile, hours=profile.weights, weights=None, has_durations=True)
    hours = profile.hours if profile.has_durations else spacing.hours
    profile = replace(profile, timeline=timeline, spacing=spacing, hours=hours)
    is_plain = not has_ignored_columns and profile.weights is None and not _stacked_by(profile)
    if len(repeats := spacing.repeats) and timeline.is_dated and is_plain and not reading.ignores("repeats"):
        _, first, place = np.unique(timeline.seconds, return_index=True, return_inverse=True)
        if (profile.values[repeats] == profile.values[first[place[repeats]]]).all():
            line = profile.lines[repeats[0]]
            reading.note(
                f"{profile.origin}: {len(repeats):,} rows that repeat earlier ones, from line {line} on, are left out"
            )
            return timed(profile.rows(np.setdiff1d(np.arange(len(profile)), repeats)), True, reading)
    return profile


def _stacked_by(profile: Profile) -> tuple[str, int] | None:
    """A label under whose values the same times come again, and how many values it has."""
    times = set(zip(*profile.times.values(), strict=True)) if profile.others else ()
    for name, cells in profile.others.items():
        count = len(set(cells))
        repeats = 1.5 * len(times) < len(profile) if times else says(name, r"scen\w*|year|sample")
        if repeats and 1 < count < len(profile):
            return name, count
    return None


def warn_of_times(profile: Profile, hours: float | None, reading: Reading) -> None:
    """Of repeats and gaps. `hours` is the length that the caller gives to a period."""
    spacing, origin = profile.spacing, profile.origin
    is_weighted = profile.weights is not None or profile.has_durations
    step = spacing.usual if spacing and spacing.hours is not None else 1.0
    _warn_of_unreadable(profile, reading)
    if stacked := _stacked_by(profile):
        name, count = stacked
        if not (is_weighted or reading.ignores("repeats") or (hours or step) != step):
            reading.warn(
                f"{origin}: the periods repeat for each of the {count:,} values of {shown(name)}, and the figures are "
                f"the sum over them all; if they are scenarios, {option('period_hours', step / count)} gives their "
                f"mean; if they are loads, give them the network's names; "
                f"or give {option('ignore', ['repeats'])}"
            )
        return
    if spacing and len(spacing.repeats) and not (profile.weights is not None or reading.ignores("repeats")):
        row = spacing.repeats[0]
        reading.warn(
            f"{origin}, line {profile.lines[row]}: {len(spacing.repeats):,} rows repeat an earlier time, such as "
            f"{profile.label(row)}, and each counts as a period of its own; remove them, or give "
            f"{option('ignore', ['repeats'])}"
        )
    if is_weighted or reading.ignores("gaps"):
        return
    if hours is None and (guess := _length_by_count(profile)):
        reading.warn(
            f"{origin}: its {len(profile):,} rows count as 1 h each, but so many are often periods of {guess:g} h; "
            f"give {option('period_hours', guess)} or {option('period_hours', 1)}"
        )
    if spacing is None:
        _warn_of_blank_rows(profile, reading)
    elif spacing.hours is None and spacing.usual != 1 and (spacing.usual < 1 or 2 * len(spacing.gaps) >= len(profile)):
        if hours is None:
            reading.warn(
                f"{origin}: its rows seem to be {spacing.usual:g} h apart, but count as 1 h each; give "
                f"{option('period_hours', spacing.usual)}, or confirm that with {option('period_hours', 1)}"
            )
    elif len(spacing.gaps):
        count, row = len(spacing.gaps), spacing.gaps[0]
        where = "a gap" if count == 1 else f"{count:,} gaps, the first"
        reading.warn(
            f"{origin}, line {profile.lines[row]}: {spacing.missing_hours:,.6g} h are missing, in {where} after "
            f"{profile.label(row)}, and add nothing to the figures; fill them in, or give {option('ignore', ['gaps'])}"
        )


def _length_by_count(profile: Profile) -> float | None:
    """With no times to go by: the length that makes the rows one year, or one day if they are numbered as periods."""
    if profile.hours is not None or (profile.timeline and profile.timeline.is_dated) or len(profile.times) > 1:
        return None
    name = next(iter(profile.times), "")
    spans = () if says(name, "hours?|hr|he|h") else (8760, 8784, *[24] * says(name, "period|interval|slot|sp"))
    return next((1 / parts for parts in (2, 4, 6, 12) for span in spans if len(profile) == parts * span), None)


def _warn_of_unreadable(profile: Profile, reading: Reading) -> None:
    if profile.timeline and profile.timeline.is_dated and profile.hours is not None:
        return
    for name, cells in profile.times.items():
        if (row := unreadable_row(cells)) is not None:
            reading.warn(
                f"{profile.origin}, line {profile.lines[row]}: {shown(name)} cannot be read as times, as with "
                f"{shown(cells[row])}, so it tells neither the periods' length nor whether each row is one; mend it, "
                f"or give --period-hours H with {reading.ignoring(name)}"
            )
            return


def _warn_of_blank_rows(profile: Profile, reading: Reading) -> None:
    """With no times to go by, a blank row among the others may be a period without its number."""
    steps = np.diff(profile.lines)
    if len(steps) and steps.min() == 1 and len(blank := np.flatnonzero(steps > 1)):
        reading.warn(
            f"{profile.origin}, line {profile.lines[blank[0]] + 1}: {int((steps - 1).sum()):,} blank rows among the "
            f"others count as no periods; fill them in, or give {option('ignore', ['gaps'])}"
        )


def _rows_by_time(ours: Timeline | None, theirs: Timeline | None) -> np.ndarray | None:
    """For each of our rows, theirs of the same time. None if they lack one."""
    if not (ours and theirs) or ours.is_dated != theirs.is_dated:
        return None
    if not ours.is_dated and len(ours.local) != len(theirs.local):  # one may count from 0, and the other from 1
        return None
    in_utc = ours.offsets is not None and theirs.offsets is not None

    def readings(timeline: Timeline) -> list[list[tuple[float, float]]]:
        shift = timeline.local - timeline.seconds if in_utc else 0
        times = [np.round((each - shift) / 30) for each in (timeline.local, timeline.swapped) if each is not None]
        return [list(zip(each.tolist(), ranks_within(each).tolist(), strict=True)) for each in times]

    for keys in readings(theirs):
        rows = {key: row for row, key in enumerate(keys)}
        for wanted in readings(ours):
            if all(key in rows for key in wanted):
                return np.array([rows[key] for key in wanted])
    return None


def _has_other_steps(first: Profile, other: Profile) -> bool:
    return bool(first.spacing and other.spacing and first.spacing.usual != other.spacing.usual and len(first) > 1)


def lined_up(first: Profile, other: Profile, reading: Reading) -> Profile:
    """`other`, with a row for each of the first's: by their times if it can be, else by their order."""
    by_order = reading.ignores("order") or (_stacked_by(first) and len(first) == len(other))
    rows = None if by_order or _has_other_steps(first, other) else _rows_by_time(first.timeline, other.timeline)
    if rows is not None:
        if len(rows) < len(other) or (np.diff(rows) < 0).any():
            reading.note(f"{other.origin}: its rows are matched with those of {first.origin} by their times")
        return other.rows(rows)
    if len(first) != len(other):
        spans = [f", from {each.label(0)} to {each.label(len(each) - 1)}" * bool(each.times) for each in (other, first)]
        raise InputError(
            f"{other.origin} has {len(other):,} periods{spans[0]}, but {first.origin} has {len(first):,}{spans[1]}; "
            "they must cover the same periods"
        )
    if not reading.ignores("order") and (cause := _disagreement(first, other)):
        reading.warn(f"{cause}; rows are matched by their order, which {option('ignore', ['order'])} accepts")
    return other


def _disagreement(first: Profile, other: Profile) -> str:
    ours, theirs = first.timeline, other.timeline
    backwards = [each.origin for each in (first, other) if each.timeline and each.timeline.runs_backwards]
    if len(backwards) == 1:
        return f"{backwards[0]} runs backwards in time, and the other profiles may not"
    for name in (name for name in first.times if name in other.times):
        pairs = enumerate(zip(first.times[name], other.times[name], strict=True))
        if (row := next((row for row, (one, two) in pairs if one != two), None)) is not None:
            return (
                f"period {row + 1:,} is {other.label(row)} in {other.origin}, but {first.label(row)} in {first.origin}"
            )
    if ours and theirs and ours.is_dated and theirs.is_dated and _rows_by_time(ours, theirs) is None:
        zones = ", in their time zones," * (ours.offsets is not None or theirs.offsets is not None)
        starts = f"they start at {other.label(0)} and {first.label(0)}"
        return f"{other.origin} and {first.origin}{zones} do not cover the same hours: {starts}"
    if first.hours is not None and other.hours is not None and not np.allclose(first.hours, other.hours):
        return f"the periods of {other.origin} and {first.origin} differ in length"
    return ""


def lengths_and_weights(
    profiles: Sequence[Profile], hours: float | None, reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """Of each period of profiles that are lined up: the hours that it lasts, and the hours that it stands for."""
    told = sorted((each for each in profiles if each.hours is not None), key=lambda each: not each.has_durations)
    lengths = np.full(len(profiles[0]), hours or 1.0)
    if told and (own := told[0].hours) is not None:
        if hours is None:
            lengths = own
        elif np.ptp(own) > 0:
            raise InputError(f"{told[0].origin}: its periods differ in length, so that --period-hours cannot apply")
        elif not np.isclose(own[0], hours):
            reading.note(f"{told[0].origin}: its periods of {own[0]:g} h count as the {hours:g} h of --period-hours")
    weighted = [each for each in profiles if each.weights is not None]
    if not weighted or (weights := weighted[0].weights) is None:
        return lengths, lengths
    if not all(each.weights is not None and np.allclose(each.weights, weights) for each in weighted):
        raise InputError(f"{listed(each.origin for each in weighted)} give the periods different weights")
    if hours is None and (lengths != 1).any() and not told[0].has_durations:
        reading.warn(
            f"{weighted[0].origin}: each weight is multiplied by its period's {lengths[0]:g} h; "
            f"{option('period_hours', float(lengths[0]))} confirms that, "
            f"and {option('period_hours', 1)} takes them as hours"
        )
    return lengths, lengths * weights
