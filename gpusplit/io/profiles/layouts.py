"""Other layouts, brought to one row a period: a column for each hour of the day, or a row for each load and period."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from gpusplit.io.advice import listed, shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.profiles.series import UNNAMED, Series, is_statistic
from gpusplit.io.profiles.timestamps import looks_like_time
from gpusplit.io.reading import Reading, squeezed
from gpusplit.io.tables.column_kinds import says
from gpusplit.io.tables.table import name_of

Find = Callable[[str], list[int]]
"""From a name to the loads, supplies or links that it stands for."""

_NUMBERED = re.compile(r"(h|he|hr|hour|hourending|stunde|t|p|sp|period|interval|)(\d{1,4})(?:h|[kmg]wh?)?")
_KEY = r"node|bus|zone|area|region|site|station|name|id|uid|unit|generator|plant|link|line|branch|group|variable"
FEWEST_BARE_HOURS = 23


def _period_columns(series: Series, find: Find) -> tuple[str, dict[int, str]]:
    """If the headers are times: what to call a column of them, and each one's label by its position."""
    timed = {at: name for at, name in enumerate(series.header) if looks_like_time(name) and not find(name)}
    if len(timed) > 2:
        return "time", timed
    found = {at: match for at, name in enumerate(series.header) if (match := _NUMBERED.fullmatch(squeezed(name)))}
    numbers, prefixes = [int(match[2]) for match in found.values()], {match[1] for match in found.values()}
    if len(prefixes) != 1 or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return "", {}
    if len(found) < (FEWEST_BARE_HOURS if prefixes == {""} else 3) or all(find(series.header[at]) for at in found):
        return "", {}
    # Numbered buses, some of which have no load, stand beside a column of hours; hours stand beside one of days.
    others = [at for at in range(len(series.header)) if at not in found]
    by_hour = any(
        says(series.header[at], "hour|period") or ":" in series.cells(at)[-1].replace("00:00", "") for at in others
    )
    if prefixes == {""} and by_hour:
        return "", {}
    return "hour" if len(found) <= 25 else "period", dict(zip(found, map(str, numbers), strict=True))


def unfold_periods(series: Series, find: Find, reading: Reading) -> None:
    """A blank cell is no period, as with the 25th hour of most days. Any gap that it leaves is noticed later."""
    title, labels = _period_columns(series, find)
    if not labels:
        return
    kept = [at for at, name in enumerate(series.header) if at not in labels and not is_statistic(name)]
    start = series.rows[0][0], min(labels)  # no gap would show there
    rows = [
        (line, [*(cells[at] for at in kept), label, cells[place]])
        for line, cells in series.rows
        for place, label in labels.items()
        if cells[place] != "" or (line, place) == start
    ]
    reading.note(
        f"{series.origin}: each of the {len(labels):,} columns from {shown(series.header[min(labels)])} on is a period"
    )
    header = [series.header[at] for at in kept]
    series.unit_header = series.header[min(labels)] if re.search("(?i)[kmg]w", series.header[min(labels)]) else None
    series.rearrange([*header, title + " of the row" * (title in header), UNNAMED], rows)


def key_column(series: Series, positions: list[int], find: Find) -> int | None:
    """Of these columns, one whose cells name loads, supplies or links."""
    for at in positions:
        cells = series.cells(at)
        is_text = all(rough_number(cell) is None for cell in cells[:100])
        if (is_text or says(series.header[at], _KEY)) and any(map(find, set(cells) - {""})):
            return at
    return None


def spread_names(series: Series, key: int, value: int, labels: list[int], reading: Reading) -> None:
    """Gives each name in the column `key` a column of its own."""
    names = {name: place for place, name in enumerate(dict.fromkeys(series.cells(key)), len(labels))}
    seen = Counter[tuple[Any, ...]]()
    periods: dict[tuple[Any, ...], tuple[int, list[Any]]] = {}
    for line, cells in series.rows:
        name, time = name_of(cells[key]), tuple([cells[at] for at in labels])
        seen[name, time] += 1
        periods.setdefault((time, seen[name, time]), (line, [*time, *[""] * len(names)]))[1][names[name]] = cells[value]
    reading.note(f"{series.origin}: {shown(series.header[value])} is read for each of {listed(names)}")
    series.unit_header = series.unit_header or series.header[value]
    series.rearrange([*(series.header[at] for at in labels), *names], list(periods.values()))
