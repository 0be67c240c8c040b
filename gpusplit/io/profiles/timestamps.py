"""Cells that hold a date, a time of day or both, as seconds."""

import contextlib
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

HOUR, DAY = 3600, 86_400
EPOCH = date(1970, 1, 1)
# Excel counts days from 1899-12-30.
_EXCEL_EPOCH = -25_569 * DAY
_MONTHS = "jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_DATE = re.compile(
    rf"\d+[-/.]\d+[-/.]\d+|^\d\d?/\d\d?$|\d[-. ]*(?:{_MONTHS})|\b(?:{_MONTHS})[a-z]*[-. ]+\d|"
    r"^(?:19|20)\d\d[01]\d[0-3]\d$",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"(?:(?<![\d:])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"|(?<![\d:])(?P<bare>\d\d?)(?= ?[ap]\.?m\b)) ?(?P<half>[ap](?=\.?m\b))?(?:\.?m\.?)?"
    r"(?: ?(?P<utc>z\b|utc|gmt)?(?:(?P<sign>[-+])(?P<ahead>\d\d?):?(?P<more>\d\d)?$)?)?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?")
_COMPACT = re.compile(r"((?:19|20)\d{6})[:T _]?(\d\d)(\d\d)?(?:\d\d)?")


class Stamps(NamedTuple):
    days: list[np.ndarray]
    """Seconds from 1970 to each date; none if there are no dates, and two if day and month may be either way round."""
    times: np.ndarray | None
    """Seconds from midnight on the local clock."""
    offsets: np.ndarray | None
    """Seconds ahead of UTC."""


def looks_like_time(cell: str) -> bool:
    return len(cell) < 80 and bool(_TIME.search(cell) or (_DATE.search(cell) and not cell.isdecimal()))


def _split(cell: str) -> tuple[str, float | None, float | None]:
    """The date's text, the time of day and the offset. Of a span, such as "00:00 - 00:15", its start."""
    if compact := _COMPACT.fullmatch(cell):
        return compact[1], int(compact[2]) * HOUR + int(compact[3] or 0) * 60, None
    if not (time := _TIME.search(cell)):
        return cell, None, None
    day, hour = cell[: time.start()].rstrip("T ,_"), int(time["hour"] or time["bare"])
    hour = hour % 12 + 12 * (time["half"].lower() == "p") if time["half"] else hour
    offset = 0.0 if time["utc"] else None
    if time["sign"] and day:
        offset = (int(time["ahead"]) * HOUR + int(time["more"] or 0) * 60) * (-1 if time["sign"] == "-" else 1)
    if not day and _DATE.search(rest := cell[time.end() :].strip(" ,")):
        day = rest
    return day, hour * HOUR + int(time["minute"] or 0) * 60 + float((time["second"] or "0").replace(",", ".")), offset


def _days(texts: Sequence[str]) -> list[np.ndarray]:
    """Under each order of day and month that makes dates of them all, the shortest span first."""
    distinct = list(dict.fromkeys(texts))
    if not all(map(_DATE.search, distinct)):
        return []
    readings = []
    for day_first in (False, True):
        with contextlib.suppress(ValueError, OverflowError):
            known = {text: (_date(text, day_first) - EPOCH).days * DAY for text in distinct}
            readings += [known] * (known not in readings)
    if "." in distinct[0]:  # dates with points have the day first
        readings = readings[-1:]
    readings.sort(key=lambda known: max(known.values()) - min(known.values()))
    return [np.array([known[text] for text in texts], float) for known in readings]


def _date(text: str, day_first: bool) -> date:
    with contextlib.suppress(ValueError):
        return date.fromisoformat(text)
    from dateutil import parser

    numbers = re.findall(r"\d+", text)
    in_figures = len(numbers[0]) <= 2 and not re.search(_MONTHS, text, re.IGNORECASE)
    read = parser.parse(text, default=datetime(2000, 1, 1), dayfirst=day_first and in_figures, ignoretz=True).date()
    if in_figures and int(numbers[0]) != (read.day if day_first else read.month):
        raise ValueError  # dateutil turns them round where it must, row by row
    return read


def from_numbers(values: np.ndarray) -> Stamps | None:
    """Excel's serial dates, or seconds or milliseconds since 1970."""
    low, high = values.min(), values.max()
    if 25_000 < low <= high < 80_000:
        seconds, offsets = np.round(values * DAY / 60) * 60 + _EXCEL_EPOCH, None
    elif 3e8 < low <= high < 5e9 or 3e11 < low <= high < 5e12:
        seconds, offsets = values / (1000 if low > 5e9 else 1), np.zeros(len(values))
    else:
        return None
    return Stamps([seconds // DAY * DAY], seconds % DAY, offsets)


def _plain_iso(cells: Sequence[str]) -> np.ndarray | None:
    """The commonest form, with no time zone, all at once."""
    if not _ISO.fullmatch(cells[0]) or len(set(map(len, cells))) > 1:
        return None
    try:
        return np.array(cells, "datetime64[s]").astype(float)
    except ValueError:
        return None


def read_stamps(cells: Sequence[str]) -> Stamps | None:
    """None unless every cell is a date, a time of day, or both."""
    if not (looks_like_time(cells[0]) or _COMPACT.fullmatch(cells[0]) or _DATE.search(cells[0])):
        return None
    if (seconds := _plain_iso(cells)) is not None:
        return Stamps([seconds // DAY * DAY], seconds % DAY, None)
    known = {cell: _split(cell[:100]) for cell in set(cells)}
    texts, times, offsets = zip(*map(known.__getitem__, cells), strict=True)
    days = _days(texts) if any(texts) else []
    has_times = any(time is not None for time in times)
    if not days and (None in times or any(map(_DATE.search, set(texts)))):
        return None
    return Stamps(
        days,
        np.array([time or 0 for time in times], float) if has_times else None,  # Excel leaves midnight out
        None if None in offsets else np.array(offsets, float),
    )


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None)
