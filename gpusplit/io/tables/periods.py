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
_IDENTITY = re.compile("(?:load|demand|customer|consumer|feeder)?(?:name|id)|customer|consumer|feeder")


def choose_snapshot(totals: Mapping[str, float], wanted: str, origin: str) -> str:
    """By its label, or the one with the largest total demand."""
    if wanted == PEAK and PEAK not in totals:
        return max(totals, key=totals.__getitem__)
    for label in (wanted, name_of(wanted), wanted + ":00", wanted + " 00:00:00"):
        if label in totals:
            return label
    raise InputError(f"{origin}: no snapshot {shown(wanted)}{suggest(wanted, totals)}")


def _time_columns(match: Match, reading: Reading) -> list[int]:
    if "period" in reading.columns:
        return [match.columns["period"].position] if "period" in match.columns else []
    return [at for at, name in match.left_over() if _TIME.fullmatch(parts(name)[1])]


def one_period(
    rows: Iterable[Row],
    match: Match,
    keys: Sequence[str],
    reading: Reading,
    demand: Callable[[Row], float] | None = None,
) -> Iterable[Row]:
    """The rows of `--snapshot`; without it, all rows and a warning. `keys` are the roles that tell things apart."""
    times = _time_columns(match, reading)
    if not times and (demand is None or "period" in reading.columns):
        return rows
    table, every = match.table, list(rows)
    places = [match.columns[role].position for role in (*keys, "name") if role in match.columns]
    if demand:
        places += [at for at, name in match.left_over() if _IDENTITY.fullmatch(parts(name)[1])][:1]
    things = [tuple([cells[at] for at in places]) for _, cells in every]
    labels = [" ".join([name_of(cells[at]) for at in times]) for _, cells in every]
    periods = Counter(thing for thing, _ in set(zip(things, labels, strict=True)))
    if not _is_series(periods, demand is not None) and not (times and reading.snapshot in labels):
        # Rows may be numbered through, so that the time alone shows the repeats.
        nodes = [thing[: len(keys)] for thing in things]
        periods = Counter(node for node, _ in set(zip(nodes, labels, strict=True)))
        if not (demand and _is_regular(periods)):
            if demand and len(places) == len(keys):
                _warn_of_repeats(every, nodes, match, reading)
            return every
    names = [table.header[at] for at in times]
    if reading.snapshot is None:
        choice = PEAK if demand else labels[0]
        reading.warn(
            f"{table.origin}: rows repeat by {listed(names)}, and all of them are read as being there at once; choose "
            f"one time, as with {option('snapshot', choice)}, or keep them all with {reading.naming('period', '')}"
        )
        return every
    totals: dict[str, float] = defaultdict(float)
    for row, label in zip(every, labels, strict=True):
        totals[label] += demand(row) if demand else 0
    wanted = reading.found.snapshot if reading.snapshot == PEAK and not demand else reading.snapshot
    if wanted is None:
        raise InputError(f"{table.origin}: no demands here tell the peak; name a --snapshot among {listed(totals)}")
    reading.found.snapshot = chosen = choose_snapshot(totals, wanted, table.origin)
    reading.note(f"{table.origin}: only the rows of {listed(names)} {chosen} are read")
    match.mark_used(times)
    return [row for row, label in zip(every, labels, strict=True) if label in (chosen, "")]


def _is_series(periods: Counter[tuple[str, ...]], of_demands: bool) -> bool:
    """A few parallel links or units may well have been built in different years."""
    repeated = sum(count > 1 for count in periods.values())
    return repeated > 0 if of_demands else 2 * repeated > len(periods)


def _is_regular(counts: Counter[tuple[str, ...]]) -> bool:
    return len(set(counts.values())) == 1 and counts.total() > max(2, len(counts))


def _warn_of_repeats(rows: list[Row], nodes: list[tuple[str, ...]], match: Match, reading: Reading) -> None:
    """Unnamed loads at one node, with no column that is known to tell the time."""
    counts = Counter(nodes)
    if len(counts) == len(nodes):
        return
    others = (
        name for at, name in match.left_over()
        if len({(node, cells[at]) for node, (_, cells) in zip(nodes, rows, strict=True)}) > len(counts)
    )  # fmt: skip
    other = next(others, None)
    if other or _is_regular(counts):
        (node,), count = counts.most_common(1)[0]
        naming = f"name their column, as with {reading.column_flag} period=NAME, and a --snapshot"
        reading.warn(
            f"{match.table.origin}: the {count:,} rows of node {shown(node)} are added up"
            f"{f', and {shown(other)} is not used' if other else ''}; if they are different times, {naming}; "
            f"if not, give {reading.naming('period', '')}"
        )
