"""Tables that list the same things again for each hour, year or scenario."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.reading import Reading
from gpusplit.io.tables.delimited import Row
from gpusplit.io.tables.headers import parts
from gpusplit.io.tables.table import Match, name_of
from gpusplit.model.errors import InputError, suggest

PEAK = "peak"
_TIME = re.compile(
    "t|h|hr|he|hour(?:ending|ofyear|ofday)?|(?:date|local|utc)?time(?:stamp|step|slot|period|utc)?|date|day|week|month|"
    "quarter|year|season|period|interval|step|snapshot|scenario|case"
)
# Beside a link or a supply, these may be anything: a height, or when it was built.
_VAGUE = re.compile("t|h|he|time|date|day|month|year|period|interval|step|case")
_IDENTITY = re.compile("(?:load|demand|customer|consumer|feeder)?(?:name|id)|customer|consumer|feeder")
Thing = tuple[str, ...]
"""The cells that tell a row's link, supply or load from others."""


def choose_snapshot(totals: Mapping[str, float], wanted: str, origin: str) -> str:
    """By its label, or the one with the largest total demand."""
    if wanted == PEAK and PEAK not in totals:
        return max(totals, key=totals.__getitem__)
    for label in (wanted, name_of(wanted), wanted + ":00", wanted + " 00:00:00"):
        if label in totals:
            return label
    raise InputError(f"{origin}: no snapshot {shown(wanted)}{suggest(wanted, totals)}")


def _tells_time(header: str) -> bool:
    return bool(_TIME.fullmatch(parts(header)[1]))


def _time_columns(match: Match, reading: Reading) -> list[int]:
    if "period" in reading.columns:
        match.also_used.update(at for at, name in match.left_over() if _tells_time(name))  # the caller has seen them
        return [match.columns["period"].position] if "period" in match.columns else []
    return [at for at, name in match.left_over() if _tells_time(name)]


def identity_columns(match: Match) -> list[int]:
    """The one that names a table's loads, if there is one."""
    return [at for at, name in match.left_over() if _IDENTITY.fullmatch(parts(name)[1])][:1]


def one_period(
    rows: Iterable[Row],
    match: Match,
    keys: Sequence[str],
    reading: Reading,
    demand: Callable[[Row], float] | None = None,
) -> Iterable[Row]:
    """The rows of `--snapshot`; without it, all rows and a warning. `keys` are the roles that tell things apart."""
    times = _time_columns(match, reading)
    if not times and (demand is None or reading.columns.get("period")):
        return rows
    table, every = match.table, list(rows)
    match.also_used.update(times)
    places = [match.columns[role].position for role in (*keys, "name") if role in match.columns]
    if demand:
        places += identity_columns(match)
    things = [tuple([cells[at] for at in places]) for _, cells in every]
    labels = [" ".join([name_of(cells[at]) for at in times]).strip() for _, cells in every]
    names = [table.header[at] for at in times]
    is_clock = (
        bool(demand) or "period" in reading.columns or not all(_VAGUE.fullmatch(parts(each)[1]) for each in names)
    )
    if not (times and (_is_series(things, labels, len(keys), is_clock) or (is_clock and reading.snapshot in labels))):
        if demand:
            _warn_of_repeats(every, things, match, reading)
        return every
    if reading.snapshot is None:
        choice = PEAK if demand else next(filter(None, labels))
        reading.warn(
            f"{table.origin}: rows repeat by {listed(names)}, and all of them are read as being there at once; choose "
            f"one time, as with {option('snapshot', choice)}, or keep them all with {reading.naming('period', '')}"
        )
        return every
    totals: dict[str, float] = defaultdict(float)
    for row, label in zip(every, labels, strict=True):
        if label:  # a row with none holds at all times
            totals[label] += demand(row) if demand else 0
    wanted = reading.found.snapshot if reading.snapshot == PEAK and not demand else reading.snapshot
    if wanted is None:
        raise InputError(f"{table.origin}: no demands here tell the peak; name a --snapshot among {listed(totals)}")
    reading.found.snapshot = chosen = choose_snapshot(totals, wanted, table.origin)
    reading.note(f"{table.origin}: only the rows of {listed(names)} {chosen} are read")
    match.mark_used(times)
    return [row for row, label in zip(every, labels, strict=True) if label in (chosen, "")]


def _is_series(things: list[Thing], labels: list[str], ends: int, is_clock: bool) -> bool:
    """`ends` is how many of a thing's cells name nodes. Unless `is_clock`, the labels may be years of building."""

    def periods(of: Iterable[Thing]) -> Counter[Thing]:
        return Counter(thing for thing, _ in set(zip(of, labels, strict=True)))

    counts = periods(things)
    repeated = [thing for thing, count in counts.items() if count > 1]
    if is_clock:  # rows may be numbered through, so that only their nodes show the repeats
        return bool(repeated) or _is_regular(periods(thing[:ends] for thing in things))
    return 2 * len(repeated) > len(counts) or any(any(thing[ends:]) for thing in repeated)


def _is_regular(counts: Counter[Thing]) -> bool:
    return len(set(counts.values())) == 1 and counts.total() > max(2, len(counts))


def _warn_of_repeats(rows: list[Row], things: list[Thing], match: Match, reading: Reading) -> None:
    """Loads at one node that no name tells apart, with no column that is known to tell the time."""
    counts = Counter(things)
    if len(counts) == len(things):
        return
    others = (
        name for at, name in match.left_over()
        if len({(thing, cells[at]) for thing, (_, cells) in zip(things, rows, strict=True)}) > len(counts)
    )  # fmt: skip
    other = next(others, None)
    if "period" in reading.columns:  # the caller has said that the rows are no times
        match.also_used.update(at for at, name in match.left_over() if name == other)
    elif other or _is_regular(counts):
        (node, *_), count = counts.most_common(1)[0]
        naming = f"name their column, as with {reading.column_flag} period=NAME, and a --snapshot"
        reading.warn(
            f"{match.table.origin}: the {count:,} rows of node {shown(node)} are added up"
            f"{f', and {shown(other)} is not used' if other else ''}; if they are different times, {naming}; "
            f"if not, give {reading.naming('period', '')}"
        )
