"""Demand and supply profiles: which load, group or supply each column names."""

import contextlib
import difflib
import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.reading import Reading
from gpusplit.io.tables.headers import parts
from gpusplit.io.tables.periods import tells_time
from gpusplit.io.tables.series import Series
from gpusplit.io.tables.table import name_of
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.network import GroupedLoad, Network, NodeLaw

_INDEX = re.compile(r"(?:unnamed\d*|index|level\d|no|row|weekday|dayofweek|minute)?")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$|[\s_-]+[kMG]?(?:W|VA|bps)$", re.IGNORECASE)
_CLOCK = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d:\d\d")
_WHOLE = re.compile(r"^(?:total|system|load|demand)\b(?!\s*\w)", re.IGNORECASE)
NEARLY = 0.75


class Profile(NamedTuple):
    origin: str
    times: dict[str, list[str]]
    """The columns that label the rows."""
    names: list[str]
    members: list[list[int]]
    """By column: its loads or supplies."""
    values: np.ndarray  # float64 [periods, columns]


def _sorted_columns(
    series: Series, find: Callable[[str], list[int]], known: Sequence[str], reading: Reading
) -> tuple[dict[str, list[str]], dict[int, list[int]], set[int]]:
    """The labels; what each other column names, if anything; and which of those may end in a unit."""
    times, members, with_units, spellings = {}, {}, set(), defaultdict(set)
    for name in known:
        spellings[name.casefold()].add(name)

    def in_any_case(name: str) -> list[int]:
        alike = spellings[name.casefold()]
        return find(name) or (find(*alike) if len(alike) == 1 else [])

    for at, name in enumerate(series.header):
        if name and reading.ignores(name):
            continue
        if found := find(name) if name else []:
            members[at] = found
        elif tells_time(name) or _INDEX.fullmatch(parts(name)[0]) or _CLOCK.search("".join(series.cells(at)[:1])):
            if name or any(series.cells(at)):
                times[name or f"column{at + 1}"] = series.cells(at)
        elif found := in_any_case(name):
            members[at] = found
        else:
            members[at] = in_any_case(name_of(_UNIT.sub("", name)))
            with_units.add(at)
    if not members:
        raise InputError(f"{series.origin}: there are only columns that tell the time: {listed(series.header)}")
    return times, members, with_units


def _profile(
    series: Series, times: dict[str, list[str]], members: dict[int, list[int]], with_units: set[int]
) -> Profile:
    names = [series.header[at] for at in members]
    return Profile(series.origin, times, names, list(members.values()), series.amounts(list(members), with_units))


def _refuse_strangers(
    series: Series, members: dict[int, list[int]], what: str, known: Sequence[str], advice: str, reading: Reading
) -> None:
    if strangers := [series.header[at] for at, found in members.items() if not found]:
        raise InputError(
            f"{series.origin}: {listed(strangers)} match{'es' * (len(strangers) == 1)} no {what}"
            f"{suggest(strangers[0], known, otherwise_any=False)}; {advice}, or leave a column out with "
            f"{reading.ignoring(strangers[0])}"
        )


def _at_node(network: Network, name: str, by_node: dict[str, list[int]]) -> list[int]:
    return by_node.get(network.find_node(name), []) if network.has_node(name) else []


def read_demand_profile(source: Any, network: Network, loads: Sequence[GroupedLoad], reading: Reading) -> Profile:
    series = Series(source, reading)
    by_node: dict[str, list[int]] = defaultdict(list)
    by_group: dict[str, list[int]] = defaultdict(list)
    for index, load in enumerate(loads):
        by_node[load.node].append(index)
        by_group[load.group].append(index)
    by_group.pop("", None)
    # Numbered areas often share their names with numbered buses.
    groups_first = all(name in by_group for name in series.header if _at_node(network, name, by_node))

    def find(name: str) -> list[int]:
        group, node = by_group.get(name, []), _at_node(network, name, by_node)
        return (group or node) if groups_first else (node or group)

    first, last = series.header[0], series.header[-1]
    if series.may_lack_header() and not find(last) and (rough_number(first) is not None or _CLOCK.search(first)):
        series.take_header_as_data()
    known = [*by_group, *map(network.node_name, by_node)]
    times, members, with_units = _sorted_columns(series, find, known, reading)
    if len(members) == 1 and not any(members.values()):
        name = series.header[next(iter(members))]
        misspelt = not _WHOLE.search(name) and difflib.get_close_matches(name, known[:50_000], 1, NEARLY)
        if misspelt or network.has_node(name) or rough_number(name) is not None:
            reading.warn(
                f"{series.origin}: {shown(name)} names no load, and is read as the whole system's demand; "
                "if that is meant, call the column total"
            )
        members = dict.fromkeys(members, list(range(len(loads))))
    advice = "a column names a load's node, or a group of --demand-column group=NAME"
    _refuse_strangers(series, members, "load or group", known, advice, reading)
    return _profile(series, times, members, with_units)


def read_supply_profile(source: Any, network: Network, supplies: Sequence[NodeLaw], reading: Reading) -> Profile:
    series = Series(source, reading)
    by_name: dict[str, list[int]] = defaultdict(list)
    by_node: dict[str, list[int]] = defaultdict(list)
    for index, supply in enumerate(supplies):
        by_name[supply.name].append(index)
        by_node[supply.node].append(index)

    def find(name: str) -> list[int]:
        alone = _at_node(network, name, by_node)
        return by_name.get(name, alone if len(alone) == 1 else []) if name else []

    known = [name for name in by_name if name]
    times, members, with_units = _sorted_columns(series, find, known, reading)
    advice = "a column has a supply's name (--supply-column name=NAME), or the node of a lone one"
    _refuse_strangers(series, members, "supply in service", known, advice, reading)
    return _profile(series, times, members, with_units)


def labels_of(profile: Profile) -> tuple[str, ...]:
    if not profile.times:
        return tuple(str(number) for number in range(1, len(profile.values) + 1))
    names, rows = [name.casefold() for name in profile.times], zip(*profile.times.values(), strict=True)
    if names[:3] == ["year", "month", "day"]:
        return tuple(" ".join([f"{year}-{month:0>2}-{day:0>2}", *rest]) for year, month, day, *rest in rows)
    return tuple(" ".join(cells) for cells in rows)


def check_alignment(first: Profile, other: Profile, reading: Reading) -> None:
    if len(first.values) != len(other.values):
        raise InputError(
            f"{other.origin} has {len(other.values):,} periods, but {first.origin} has {len(first.values):,}"
        )
    for name in (name for name in first.times if name in other.times and not reading.ignores(name)):
        pairs = enumerate(zip(first.times[name], other.times[name], strict=True), 1)
        if differing := next(((row, ours, theirs) for row, (ours, theirs) in pairs if ours != theirs), None):
            row, ours, theirs = differing
            reading.warn(
                f"period {row:,} has {shown(name)} {shown(theirs)} in {other.origin}, but {shown(ours)} in "
                f"{first.origin}; rows are matched by their order, which {option('ignore', [name])} accepts"
            )
            return


def hours_between_rows(profile: Profile) -> float | None:
    """If timestamps tell."""
    for cells in profile.times.values():
        with contextlib.suppress(ValueError, TypeError):
            if len(cells) > 1 and ":" in cells[0]:
                moments = [datetime.fromisoformat(cell) for cell in cells[:50]]
                step = float(np.median([(b - a).total_seconds() for a, b in zip(moments, moments[1:], strict=False)]))
                return step / 3600 if 0 < step < math.inf else None
    return None
