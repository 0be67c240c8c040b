"""A profile's columns: which label the rows, which weight them, and which load, supply or link each other one names."""

import difflib
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusplit.io import units
from gpusplit.io.advice import listed, option, shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.profiles.layouts import Find, key_column, spread_names, unfold_periods
from gpusplit.io.profiles.periods import Profile, timed
from gpusplit.io.profiles.series import Series
from gpusplit.io.profiles.timeline import mentions_time, tells_time
from gpusplit.io.profiles.timestamps import looks_like_time
from gpusplit.io.reading import Reading
from gpusplit.io.tables.column_kinds import is_weather_or_price, says, words_of
from gpusplit.io.tables.link_names import LinkFinder
from gpusplit.io.tables.table import name_of
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.network import GroupedLoad, Network, NodeLaw

_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$|[\s_-]+(?:[kMG]?(?:Wh?|VA|bps)|pu|cf|pct|%)$", re.IGNORECASE)
_QUANTITY = r"(?:load|demand|output|generation|gen|power|rating|limit|capacity|available|actual|[kmg]wh?)"
_AROUND_A_NAME = re.compile(rf"^(?:{_QUANTITY}[\s_.:-]+)+|(?:[\s_.:-]+{_QUANTITY})+$", re.IGNORECASE)
_WHOLE = re.compile(r"^(?:total|system|load|demand)\b(?!\s*\w)", re.IGNORECASE)
_SCENARIO = r"scenarios?|scen|case|sample|draw|run|iteration|trial|reali[sz]ation|(?:weather|climate|mc) ?year"
_DURATION = (
    r"durations?|^(?:(?:n|no|num|number|block|period) (?:of )?)?(?:hours|hrs)(?: (?:per|a|in) \w+)?$|^length(?: \w+)?$"
)
_WEIGHT = r"weights?|weightings?|^prob(?:ability)?$|occurrences|^(?:n|no|num|number) (?:of )?days$"
_IDENTIFIER = r"ids?|uid|ptid|code"
NEARLY = 0.75


@dataclass
class _Sorted:
    """A table's columns, by position."""

    times: list[int] = field(default_factory=list)
    others: list[int] = field(default_factory=list)
    """Labels that tell no time, such as a scenario."""
    ignored: list[int] = field(default_factory=list)
    identifiers: list[int] = field(default_factory=list)
    durations: list[int] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)
    members: dict[int, list[int]] = field(default_factory=dict)
    """What each column of amounts names, if anything."""
    with_units: set[int] = field(default_factory=set)

    @property
    def strangers(self) -> list[int]:
        return [at for at, found in self.members.items() if not found]


def _in_any_case(find: Find, known: Sequence[str]) -> Find:
    spellings = defaultdict(set)
    for name in known:
        spellings[name.casefold()].add(name)
    return lambda name: find(name) or (find(*alike) if len(alike := spellings[name.casefold()]) == 1 else [])


def _counts_up(cells: Sequence[str]) -> bool:
    """As the numbers of periods do: evenly, though they may start again."""
    values = [rough_number(cell) for cell in cells[:1000]]
    steps = np.diff([value for value in values if value is not None])
    return (
        None not in values
        and len(steps) > 0
        and np.median(steps) != 0
        and np.isclose(steps, np.median(steps)).mean() > 0.7
    )


def _numbers_the_hours(name: str, cells: Sequence[str]) -> bool:
    return says(name, "^(?:hours|hrs)$") and cells[0] in ("0", "1") and _counts_up(cells)


def _is_text(cells: Sequence[str]) -> bool:
    return not any(re.match(r"[-+−]?[.,]?\d", cell) for cell in cells)


def _is_label(cells: Sequence[str]) -> bool:
    return _is_text(cells) or (_counts_up(cells) and cells[0] in ("0", "1"))


def _sort_columns(series: Series, find: Find, loosely: Find, reading: Reading) -> _Sorted:
    columns = _Sorted()
    for at, name in enumerate(series.header):
        if name and reading.ignores(name):
            columns.ignored += [] if mentions_time(name) else [at]
            continue
        if found := find(name) if name else []:
            columns.members[at] = found
            continue
        cells = series.cells(at)
        if not name and not any(cells):
            continue
        is_scenario = says(name, _SCENARIO) and not says(name, _QUANTITY) and len(set(cells)) < max(2, len(cells))
        if is_scenario or name == "label":
            columns.others.append(at)
        elif looks_like_time(cells[0]):
            columns.times.append(at)
        elif says(name, _DURATION) and not says(name, _QUANTITY) and not _numbers_the_hours(name, cells):
            columns.durations.append(at)
        elif says(name, _WEIGHT):
            columns.weights.append(at)
        elif not loosely(name) and (tells_time(name) or (mentions_time(name) and _is_label(cells))):
            columns.times.append(at)
        else:
            bare = name_of(_UNIT.sub("", name))
            found = loosely(name) or loosely(bare) or loosely(name_of(_AROUND_A_NAME.sub("", bare)))
            if not found and _is_text(cells) and any(cells):
                columns.others.append(at)
            elif not found and says(name, _IDENTIFIER) and not says(name, _QUANTITY):
                columns.identifiers.append(at)
            elif found or not is_weather_or_price(name):
                columns.members[at] = found
                columns.with_units |= set() if loosely(name) else {at}
            else:
                reading.note(f"{series.origin}: {shown(name)} is not used")
    return columns


def _laid_out(series: Series, find: Find, known: Sequence[str], reading: Reading) -> _Sorted:
    loosely = _in_any_case(find, known)
    unfold_periods(series, find, reading)
    columns = _sort_columns(series, find, loosely, reading)
    key = key_column(series, [*columns.others, *columns.identifiers, *columns.strangers], loosely)
    if key is not None and len(values := [at for at in columns.members if at != key]) == 1:
        labels = [*columns.times, *columns.others, *columns.durations, *columns.weights]
        spread_names(series, key, values[0], sorted(set(labels) - {key}), reading)
        columns = _sort_columns(series, find, loosely, reading)
    if not columns.members:
        raise InputError(
            f"{series.origin}: there are only columns that tell the time, or hold no amounts: {listed(series.header)}"
        )
    _drop_sums(series, columns, reading)
    series.take_unit_from([at for at in columns.others if says(series.header[at], "^(?:units?|uom|einheit)$")])
    # Setting aside the column that tells zones or scenarios apart leaves their rows stacked.
    periods = len(set(zip(*map(series.cells, columns.times), strict=True))) if columns.ignored else 0
    columns.others += [
        at for at in columns.ignored if periods * len(set(series.cells(at))) == len(series.rows) > periods
    ]
    return columns


def _drop_sums(series: Series, columns: _Sorted, reading: Reading) -> None:
    """A column that names nothing, and that the others add up to."""
    if len(columns.members) > 2 and len(strangers := columns.strangers) == 1:
        try:
            values = series.numbers(list(columns.members))
        except InputError:
            return
        total = values[:, list(columns.members).index(strangers[0])]
        if np.allclose(values.sum(axis=1) - total, total, rtol=5e-3) and total.any():
            reading.note(f"{series.origin}: {shown(series.header[strangers[0]])} is the others' total, and is left out")
            del columns.members[strangers[0]]


def _hours(series: Series, at: int, reading: Reading) -> np.ndarray:
    name = series.header[at]
    texts = [reading.unit_of(name) or "", *reversed(words_of(name).split(" per ")[0].split(" a ")[0].split())]
    unit = next((unit for text in texts if (unit := units.parse_unit(text)) and unit.parts == {units.TIME}), None)
    return series.weights(at) * float(unit.size if unit and not says(name, "hours|hrs") else 1)


def _profile(
    series: Series, columns: _Sorted, what: str, known: Sequence[str], advice: str, reading: Reading
) -> Profile:
    if strangers := [series.header[at] for at in columns.strangers]:
        raise InputError(
            f"{series.origin}: {listed(strangers)} match{'es' * (len(strangers) == 1)} no {what}"
            f"{suggest(strangers[0], known, otherwise_any=False)}; {advice}, or leave a column out with "
            f"{reading.ignoring(strangers[0])}"
        )
    if len(columns.durations) > 1:
        names = [series.header[at] for at in columns.durations]
        raise InputError(
            f"{series.origin}: {listed(names)} could each be the duration; give {reading.ignoring(names[1])}"
        )
    for at, meaning in (
        *((at, "its duration") for at in columns.durations),
        *((at, "a weight") for at in columns.weights),
    ):
        reading.note(f"{series.origin}: {shown(series.header[at])} gives each period {meaning}")
    values, kinds = series.amounts(list(columns.members), columns.with_units)
    times, others = (
        {series.header[at] or f"column{at + 1}": series.cells(at) for at in each}
        for each in (columns.times, columns.others)
    )
    profile = Profile(
        series.origin, [series.header[at] for at in columns.members], list(columns.members.values()), values, kinds,
        np.array([line for line, _ in series.rows]), times, others,
        hours=_hours(series, columns.durations[0], reading) if columns.durations else None,
        weights=np.prod([series.weights(at) for at in columns.weights], axis=0) if columns.weights else None,
        has_durations=bool(columns.durations),
    )  # fmt: skip
    return timed(profile, any(name and reading.ignores(name) for name in series.header), reading)


def _at_node(network: Network, name: str, by_node: dict[str, list[int]]) -> list[int]:
    return by_node.get(network.find_node(name), []) if network.has_node(name) else []


def _add_missing_header(series: Series, find: Find, reading: Reading) -> None:
    *labels, last = series.header
    is_data = all(map(looks_like_time, labels[:-1])) and all(
        looks_like_time(each) or rough_number(each) is not None for each in labels
    )
    if not (series.is_file and is_data and rough_number(last) is not None) or (
        find(last) and not any(map(looks_like_time, labels))
    ):
        return
    series.take_header_as_data()
    cells = series.cells(0)
    if labels and len(cells) > 2 and not (looks_like_time(cells[0]) or _counts_up(cells) or reading.ignores("period")):
        reading.warn(
            f"{series.origin} has no header, and its first column is taken to number the periods, though it does not "
            f"count up; add a header row, give {option('decimal', 'comma')} if each row is one number, or give "
            f"{reading.ignoring('period')}"
        )
        series.header[0] = "label"


def _load_finder(
    series: Series, network: Network, loads: Sequence[GroupedLoad], reading: Reading
) -> tuple[Find, list[str]]:
    by_node, by_group, by_name = (defaultdict[str, list[int]](list) for _ in range(3))
    for index, load in enumerate(loads):
        by_node[load.node].append(index)
        by_group[load.group].append(index)
        for name in load.names:
            by_name[name].append(index)
    by_group.pop("", None)
    at_nodes = {name: found for name in series.header if (found := _at_node(network, name, by_node))}
    # Numbered areas often share their names with numbered buses. PyPSA's own series go by the loads' names.
    groups_first = all(name in by_group for name in at_nodes)
    named = [name for name in series.header if name in by_name]
    names_first = not reading.node_names and (
        network.format == "PyPSA" or len(named) > len(at_nodes) > 0 or not at_nodes
    )
    clash = next((name for name in named if at_nodes.get(name, by_name[name]) != by_name[name]), None)
    if clash and not (names_first or reading.node_names or (groups_first and by_group) or len(at_nodes) > len(named)):
        other = loads[by_name[clash][0]]
        reading.warn(
            f"{series.origin}: {shown(clash)} is read as a node, but is also the name or index of a load at node "
            f"{shown(network.node_name(other.node))}; call the column {shown(other.names[0])} for that load, or give "
            f"{option('node_names', 'id')}"
        )

    def find(name: str) -> list[int]:
        group, node, own = by_group.get(name, []), _at_node(network, name, by_node), by_name.get(name, [])
        return (groups_first and group) or (names_first and own) or node or group or own

    return find, [*by_group, *map(network.node_name, by_node), *by_name]


def read_demand_profile(source: Any, network: Network, loads: Sequence[GroupedLoad], reading: Reading) -> Profile:
    series = Series(source, reading)
    find, known = _load_finder(series, network, loads, reading)
    _add_missing_header(series, find, reading)
    series.check_rows()
    columns = _laid_out(series, find, known, reading)
    if len(columns.members) == 1 and columns.strangers:
        name = series.header[columns.strangers[0]]
        misspelt = not _WHOLE.search(name) and difflib.get_close_matches(name, known[:50_000], 1, NEARLY)
        inside = len(loads) > 1 and any(
            says(name, re.escape(words_of(each)))
            for each in known[:2000]
            if len(each) > 2 and not says(each, _QUANTITY)
        )
        if misspelt or inside or network.has_node(name) or rough_number(name) is not None:
            reading.warn(
                f"{series.origin}: {shown(name)} names no load, and is read as the whole system's demand; "
                "if that is meant, call the column total"
            )
        columns.members = dict.fromkeys(columns.members, list(range(len(loads))))
    advice = "a column has a load's name or node, or a group of --demand-column group=NAME"
    return _profile(series, columns, "load or group", known, advice, reading)


def read_supply_profile(source: Any, network: Network, supplies: Sequence[NodeLaw], reading: Reading) -> Profile:
    series = Series(source, reading)
    series.check_rows()
    by_name, by_node = (defaultdict[str, list[int]](list) for _ in range(2))
    for index, supply in enumerate(supplies):
        by_name[supply.name].append(index)
        by_node[supply.node].append(index)

    def find(name: str) -> list[int]:
        alone = _at_node(network, name, by_node)
        return by_name.get(name, alone if len(alone) == 1 else []) if name else []

    known = [name for name in by_name if name]
    advice = "a column has a supply's name (--supply-column name=NAME), or the node of a lone one"
    return _profile(series, _laid_out(series, find, known, reading), "supply in service", known, advice, reading)


def read_link_profile(source: Any, network: Network, reading: Reading) -> Profile:
    series, finder = Series(source, reading), LinkFinder(network)
    series.check_rows()

    def find(name: str) -> list[int]:
        return finder.by_name(name) or [] if name else []

    advice = "a column has a link's name (--column name=NAME), or its ends, as in 'A - B'"
    known = network.link_names
    return _profile(series, _laid_out(series, find, known, reading), "link in service", known, advice, reading)
