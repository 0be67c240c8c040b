"""When each row of a profile is, from the columns that tell the time."""

import contextlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from gpusplit.io.profiles.timestamps import DAY, EPOCH, HOUR, Stamps, from_numbers, looks_like_time, read_stamps
from gpusplit.io.tables.column_kinds import says, words_of

Labels = Mapping[str, Sequence[str]]
"""Columns of text by their headers."""

_HOUR = r"h|hr|he|hb|hours?|hour(?:ending|beginning|of\w+)|stunde|heure|hora|uur|ora"
_MINUTE = r"min|minutes?"
_STEP = (
    r"t|sp|(?:settlement|trading|time)?(?:period|interval|step|slot)|time|snapshot|(?:uhr)?zeit|block|quarter hour|qh"
)
_DATE = r"\w*date\w*|\w*timestamp\w*|datum|fecha|epoch|utc|mtu"
_DAY = r"\w*day|tag|jour|doy"
_COARSE = r"week|month|mon|quarter|year|yr|season|jahr|monat|dst\w*|holiday|weekend|dayofweek|time ?zone|tz"
_ROW_NUMBER = r"^(?:unnamed(?: \d+)?|index|level \d|no|row|column \d+)$"
_ANY_TIME = "|".join((_HOUR, _MINUTE, _STEP, _DATE, _DAY, _COARSE, _ROW_NUMBER))
_FILLER = (
    r"end|ending|beginning|start|starting|from|to|von|bis|of|the|in|local|standard|index|id|no|nr|number|stamp|flag|"
    r"oper\w*|opr|delivery|settlement|trading|market|repeated|s|sec|seconds|gmt|[a-z]{1,2}[sdp]?t"
)
_AMOUNT = r"load|demand|last|output|generation|[kmg]wh?"
# Periods in a day that can only be half-hours, quarter-hours and the like.
_A_DAY = (48, 72, 96, 144, 288, 720, 1440)


class Timeline(NamedTuple):
    local: np.ndarray  # float64 [rows] seconds on the local clock
    offsets: np.ndarray | None = None  # float64 [rows] seconds ahead of UTC
    is_dated: bool = False
    is_measured: bool = False
    """The labels tell how far apart the rows are. Otherwise they only count them, and a count is taken as an hour."""
    swapped: np.ndarray | None = None
    """`local` with day and month the other way round, where that fits too."""
    durations: np.ndarray | None = None
    """In seconds, where each row has a start and an end, and they differ in length."""

    @property
    def seconds(self) -> np.ndarray:
        return self.local if self.offsets is None else self.local - self.offsets

    @property
    def runs_backwards(self) -> bool:
        return bool(np.sign(np.diff(self.seconds)).sum() < 0)

    def rows(self, chosen: np.ndarray) -> "Timeline":
        arrays: dict[str, Any] = {
            name: each[chosen] for name, each in self._asdict().items() if isinstance(each, np.ndarray)
        }
        return self._replace(**arrays)


def mentions_time(header: str) -> bool:
    return not words_of(header) or (says(header, _ANY_TIME) and not says(header, _AMOUNT))


def tells_time(header: str) -> bool:
    """Whether the header speaks of nothing else, unlike "Day-ahead forecast" or "Holiday Park"."""
    return bool(re.fullmatch(rf"(?:(?:{_ANY_TIME}|{_FILLER})(?: |$))*", words_of(header))) and mentions_time(header)


def _numbers(cells: Sequence[str]) -> np.ndarray | None:
    """Also of labels such as HE01, t0001 or 2*."""
    with contextlib.suppress(ValueError):
        plain = np.array(list(map(float, cells)))
        return plain if 0 <= plain.min() <= plain.max() < 1e14 else None
    known = {cell: re.fullmatch(r"[A-Za-z_ ]{0,8}(\d{1,14}(?:[.,]\d+)?)[*A-Za-z]?", cell) for cell in set(cells)}
    values = {cell: float(found[1].replace(",", ".")) for cell, found in known.items() if found}
    return np.array([values[cell] for cell in cells]) if len(values) == len(known) else None


def ranks_within(groups: np.ndarray) -> np.ndarray:
    """For each row, how many earlier rows are in its group."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty(len(groups))
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


def _numbers_as_stamps(name: str, cells: Sequence[str], values: np.ndarray) -> Stamps | None:
    """Serial dates; times with a unit; and times of day that are written as 1345, as 13.45 or as a share of the day."""
    if says(name, f"{_DATE}|time|zeit") and (serial := from_numbers(values)):
        return serial
    if not says(name, f"time|t|(?:uhr)?zeit|{_HOUR}") or len(values) < 3:
        return None
    unit = next((size for word, size in (("s|sec|seconds", 1), (_MINUTE, 60)) if says(name, word)), None)
    if unit and says(name, "time|t|zeit"):
        return Stamps([], values * unit, None)
    if values.max() <= 1 and says(name, "time|(?:uhr)?zeit") and len(np.unique(values)) > 2:
        return Stamps([], np.round(values * DAY / 60) * 60, None)
    digits = (
        np.round(values * 100)
        if values.max() <= 24 and any(re.search(r"[.,][14]5$|[.,]30?$", cell) for cell in cells[:9])
        else values
    )
    hours, minutes = np.divmod(digits, 100)
    if 100 <= digits.max() <= 2400 and minutes.max() < 60 and not (minutes % 5).any():
        return Stamps([], hours * HOUR + minutes * 60, None)
    return None


class _Columns:
    """The label columns, sorted into timestamps and numbers."""

    def __init__(self, labels: Labels) -> None:
        self.stamps: list[Stamps] = []
        self.numbers: dict[str, np.ndarray] = {}
        for name, cells in labels.items():
            stamps = read_stamps(cells)
            if not stamps and (values := _numbers(cells)) is not None:
                stamps = _numbers_as_stamps(name, cells, values)
                self.numbers |= {} if stamps else {name: values}
            self.stamps += [stamps] if stamps else []
        self.stamps.sort(key=lambda each: each.offsets is None)

    def take(self, pattern: str) -> np.ndarray | None:
        name = next((name for name in self.numbers if says(name, pattern)), None)
        return None if name is None else self.numbers.pop(name)

    def days(self) -> list[np.ndarray]:
        if dated := next((each.days for each in self.stamps if each.days), None):
            return dated
        year, month, day = self.take("year|yr|jahr"), self.take("month|mon|monat"), self.take("^(?:day|tag|jour)$")
        if year is not None and month is not None and day is not None:
            rows = list(zip(*(each.astype(int).tolist() for each in (year, month, day)), strict=True))
            try:
                known = {row: (date(*row) - EPOCH).days * DAY for row in set(rows)}
                return [np.array([known[row] for row in rows], float)]
            except (ValueError, OverflowError):  # a model's calendar, such as one of 30-day months
                pass
        self.numbers |= {} if day is None else {"day": day}
        return []


def _by_hour(hours: np.ndarray, columns: _Columns) -> tuple[np.ndarray, bool]:
    """Seconds, and whether the rows are parts of hours. Hours that are counted from 1 are named by their end."""
    minutes, part = columns.take(_MINUTE), columns.take(_STEP)
    if minutes is not None:
        return hours * HOUR + minutes * 60, True
    if (hours % 1).any():
        return np.round(hours * 60) * 60, True
    if part is not None and 1 < (count := len(np.unique(part))) <= 12 and (np.diff(hours) == 0).mean() > 0.4:
        return (hours - 1 + (part - part.min()) / count) * HOUR + HOUR * (hours.min() == 0), True
    return hours * HOUR, False


def _within_days(days: np.ndarray, columns: _Columns) -> tuple[np.ndarray, bool]:
    """Seconds from midnight, from whatever numbers the rows of a date; and whether that measures them."""
    hours = columns.take(_HOUR)
    if hours is not None and hours.max() <= 25:
        seconds, is_finer = _by_hour(hours, columns)
        return seconds - HOUR * (seconds.min() > 0 and not is_finer), is_finer
    count = columns.take(_STEP) if hours is None else hours
    most = np.unique(days, return_counts=True)[1].max()
    if count is None:
        count = ranks_within(days)
    elif most > 23 and count.max() > 1.1 * most:  # it runs on from day to day
        count = count - _least_by_day(days, count)
    else:
        count = count - min(1, count.min())
    usual = Counter(len(set(each)) for each in _by_day(days, count)).most_common(1)[0][0]
    a_day = next((each for each in _A_DAY if abs(usual - each) <= each / 24), None)
    if a_day:
        return count * DAY / a_day, True
    return count * (HOUR if count.max() < 25 else DAY / (count.max() + 1)), False


def _by_day(days: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(days, kind="stable")
    return np.split(values[order], np.flatnonzero(np.diff(days[order])) + 1)


def _least_by_day(days: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.array([each.min() for each in _by_day(days, values)])[np.unique(days, return_inverse=True)[1]]


def _unwound(seconds: np.ndarray, cycle: float) -> np.ndarray:
    """Times that start again, as one day follows another."""
    steps = np.diff(seconds)
    forwards = 1 if np.sign(steps).sum() >= 0 else -1
    return seconds + forwards * cycle * np.append(0, np.cumsum(forwards * steps < -(np.ptp(seconds) / 2)))


def _undated(columns: _Columns, has_coarser: bool) -> Timeline | None:
    if (hours := columns.take(_HOUR)) is not None:
        seconds, is_finer = _by_hour(hours, columns)
        if hours.max() <= 25:
            return Timeline(_unwound(seconds, DAY), is_measured=is_finer)
    elif (minutes := columns.take(_MINUTE)) is not None:
        seconds, is_finer = minutes * 60, True
    elif (count := columns.take(_STEP)) is not None or (count := columns.take(_ROW_NUMBER)) is not None:
        a_day, days = len(np.unique(count)), columns.take(_DAY)
        if a_day in _A_DAY and days is not None and (a_day < len(count) or np.ptp(days) == 0):
            return Timeline(_unwound(count * DAY / a_day, DAY), is_measured=True)
        seconds, is_finer = count * HOUR, False
        has_coarser |= a_day == 24
    else:
        return None
    if has_coarser and len(np.unique(seconds)) < len(seconds):  # such as the hours of several years
        steps = np.diff(seconds)
        steps[steps < 0] = np.median(steps)
        seconds = seconds[0] + np.append(0, np.cumsum(steps))
    return Timeline(seconds, is_measured=is_finer)


def unreadable_row(cells: Sequence[str]) -> int | None:
    """In a column of timestamps or numbers that cannot be read whole: a row that is unlike the others, or the first."""
    if read_stamps(cells) or _numbers(cells) is not None:
        return None
    fitting = {cell: looks_like_time(cell) or _numbers([cell]) is not None for cell in set(cells)}
    fits = [fitting[cell] for cell in cells]
    if sum(fits) <= len(fits) / 2 or len(fits) < 3:  # words, or a label that is written only where it changes
        return None
    return fits.index(False) if False in fits else 0


def read_timeline(labels: Labels) -> Timeline | None:
    """None if the labels do not put the rows in any order."""
    columns = _Columns(labels)
    days = columns.days()
    timed = [each for each in columns.stamps if each.times is not None]
    # A date that is written with 00:00 may have its hour in another column.
    clock = next((each for each in timed if each.times is not None and each.times.any()), None)
    if not days:
        if clock and clock.times is not None:
            return Timeline(_unwound(clock.times, DAY), is_measured=True)
        coarser = (cells for name, cells in labels.items() if says(name, f"{_DAY}|{_COARSE}"))
        return _undated(columns, any(len(set(cells)) > 1 for cells in coarser))
    if clock and clock.times is not None:
        days, within, is_measured = clock.days or days, clock.times, True
    else:
        within, is_measured = _within_days(days[0], columns)
    local, *others = (each + within for each in days)
    offsets = clock.offsets if clock else None
    return Timeline(local, offsets, True, is_measured, others[0] if others else None, _durations(columns.stamps))


def _durations(stamps: Sequence[Stamps]) -> np.ndarray | None:
    """If each row ends where the next begins."""
    moments = [
        each.days[0] + (0 if each.times is None else each.times) - (0 if each.offsets is None else each.offsets)
        for each in stamps
        if each.days
    ]
    for starts, ends in permutations(moments[:4], 2):
        if len(starts) > 1 and (ends > starts).all() and (ends[:-1] == starts[1:]).all():
            lengths = ends - starts
            # One odd row among many is a change of the clocks.
            return lengths if (lengths != np.median(lengths)).mean() > 0.05 else None
    return None
