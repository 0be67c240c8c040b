"""How long each row of a profile lasts, and what is missing or listed twice."""

from typing import NamedTuple

import numpy as np

from gpusplit.io.profiles.timeline import Timeline
from gpusplit.io.profiles.timestamps import DAY, HOUR, moment

# So many equal steps in a row are a period's length, and no longer a few missing rows.
STEADY = 4
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)


class Spacing(NamedTuple):
    hours: np.ndarray | None  # float64 [rows]; None if the labels do not tell
    usual: float
    """The commonest step, in hours."""
    gaps: np.ndarray  # int64 the rows after which some are missing
    missing_hours: float
    repeats: np.ndarray  # int64 the rows whose time an earlier row has too


def _at_clock_change(times: np.ndarray, timeline: Timeline) -> np.ndarray:
    """bool: whether each of these odd times is at night in spring or autumn, with no other such hour in that season."""
    if timeline.offsets is not None or not timeline.is_dated or len(times) > 10_000:
        return np.zeros(len(times), bool)
    moments = [moment(time) for time in times.tolist()]
    seasons = np.array([2 * each.year + (each.month > 6) for each in moments])
    at_night = [each.month in _CLOCK_CHANGE_MONTHS and (each.hour <= 3 or each.hour == 23) for each in moments]
    return np.array(
        [night and np.ptp(times[seasons == own]) <= HOUR for night, own in zip(at_night, seasons, strict=True)], bool
    )


def _is_leap_day(start: float, missing: float, timeline: Timeline) -> bool:
    if not timeline.is_dated or missing != DAY:
        return False
    middle = moment(start + DAY / 2)
    return (middle.month, middle.day) == (2, 29)


def _lengths(steps: np.ndarray, usual: float) -> np.ndarray:
    """Of the rows before the steps and after the last. Across a gap, a row keeps the length of the one before it."""
    starts = np.flatnonzero(np.append(True, np.diff(steps) != 0))
    runs = np.diff(np.append(starts, len(steps)))
    steady = (steps == usual) | ((np.repeat(runs, runs) >= STEADY) & (steps <= max(usual, HOUR)))
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), steady.argmax()))
    return np.append(np.minimum(steps, steps[latest]), steps[latest[-1]])


def spacing_of(timeline: Timeline) -> Spacing:
    seconds = np.round(timeline.seconds)
    if np.median(np.abs(np.diff(seconds)) if len(seconds) > 1 else 0) >= 240:
        seconds = np.round(seconds / 60) * 60  # spreadsheets and meters write 00:59:59
    times, first, place = np.unique(seconds, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first[place] != np.arange(len(seconds)))
    repeats = repeats[~_at_clock_change(timeline.local[repeats], timeline)]
    if len(times) < 2:
        return Spacing(None, 1.0, first[:0], 0.0, repeats)
    steps = np.diff(times)
    values, counts = np.unique(steps, return_counts=True)
    usual = float(values[counts.argmax()])
    # Rows that are days apart may be peaks, and uneven ones may be chosen hours.
    is_told = timeline.is_measured and usual < DAY and (usual <= HOUR or 2 * counts.max() > len(steps))
    lengths = _lengths(steps, usual) if is_told else np.full(len(times), min(usual, HOUR))
    missing, starts = steps - lengths[:-1], timeline.local[first[:-1]] + lengths[:-1]
    gaps = np.flatnonzero(missing > 0)
    hour_long = gaps[missing[gaps] == HOUR]
    gaps = np.setdiff1d(gaps, hour_long[_at_clock_change(starts[hour_long], timeline)])
    gaps = gaps[np.array([not _is_leap_day(starts[gap], missing[gap], timeline) for gap in gaps], bool)]
    hours = lengths[place] / HOUR if is_told else None
    return Spacing(hours, usual / HOUR, first[gaps], float(missing[gaps].sum()) / HOUR, repeats)
