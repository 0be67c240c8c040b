"""A PyPSA network's time series: one snapshot of them, or all for a question over periods."""

from collections.abc import Mapping

import numpy as np

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.numbers import plain_number
from gpusplit.io.power.components import Component, Components, plain_name
from gpusplit.io.power.grid import Grid
from gpusplit.io.reading import Reading, at_line
from gpusplit.io.tables.periods import PEAK, choose_snapshot
from gpusplit.io.tables.table import Joined, Table, name_of
from gpusplit.model.errors import InputError
from gpusplit.model.network import Caveat
from gpusplit.model.profiles import TimeSeries

Value = float | np.ndarray

_LOADS = "loads-p_set"
# Each series that is used, and the table that can stand in for it.
_SERIES = {
    _LOADS: "demands", "generators-p_max_pu": "supplies", "generators-p_min_pu": "supplies", "generators-p_set": None,
    "lines-s_max_pu": "", "transformers-s_max_pu": "", "links-p_max_pu": "", "links-p_min_pu": "",
    "links-efficiency": None,
}  # fmt: skip
# PyPSA counts generators' energy by the first. Before 0.18 it had only the last.
_WEIGHTINGS = ("generators", "objective", "weightings")
_LABELS = ("snapshot", "period", "timestep", "name")


def _label(cell: object) -> str:
    return " ".join(map(str, cell.items)) if isinstance(cell, Joined) else name_of(cell)


def _values(table: Table, line: int, cells: list[str]) -> dict[str, float]:
    pairs = zip(table.header[1:], cells[1:], strict=True)
    with at_line(table.origin, line):
        return {name_of(name): plain_number(cell, name) for name, cell in pairs if cell and name not in _LABELS[1:3]}


def _columns(table: Table) -> dict[str, np.ndarray]:
    """A blank cell is NaN."""
    rows = [_values(table, line, cells) for line, cells in table.rows()]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}


class Snapshot:
    """The caller's, or else that of the highest total load. As in PyPSA, series go by the order of their rows."""

    def __init__(self, components: Components, grid: Grid, reading: Reading) -> None:
        series = {name: table for name in _SERIES if (table := components.table(name))}
        self._values: dict[str, Mapping[str, Value]] = {}
        self._grid, self._reading, self._snapshots = grid, reading, components.table("snapshots")
        self._varying: list[str] = []
        self._series, self._components = series, components
        self.row, self.labels = 0, list[str]()
        if not series:
            self.labels = self._labels(self._snapshots, self._snapshots) if self._snapshots else []
            return
        self.labels = labels = self._labels(self._snapshots, next(iter(series.values())))
        totals = self._totals(series.get(_LOADS), components.table("loads")) or [0.0] * len(labels)
        for table in series.values():
            if (count := sum(1 for _ in table.rows())) != len(labels):
                raise InputError(f"{table.origin}: {count:,} rows, but there are {len(labels):,} snapshots")
        chosen = choose_snapshot(dict(zip(labels, totals, strict=True)), reading.snapshot or PEAK, grid.origin)
        self.row = labels.index(chosen)
        if reading.over_periods:
            for name, table in series.items():
                self._values[name] = _columns(table)
                self._varying += [name] * (name != _LOADS and any(map(np.ptp, self._values[name].values())))
            return
        reading.note(f"{grid.origin}: read at the snapshot {chosen}, one of {len(labels):,}")
        which = "that of the highest load" if _LOADS in series else "the first"
        for name, table in series.items():
            line, cells = next(row for label, row in zip(labels, table.rows(), strict=True) if label == chosen)
            self._values[name] = _values(table, line, cells)
            stand_in = _SERIES[name]
            if (
                reading.snapshot is None
                and stand_in is not None
                and any(row[1:] != cells[1:] for _, row in table.rows())
            ):
                warning = (
                    f"{grid.origin}: of {len(labels):,} snapshots only {shown(chosen)} is read, {which}; "
                    f"give {option('snapshot', PEAK)}, or another's label"
                )
                if stand_in:
                    reading.found.caveats.append(Caveat(stand_in, warning))
                elif reading.needs_capacity:
                    reading.warn(warning)

    @staticmethod
    def _labels(snapshots: Table | None, series: Table) -> list[str]:
        table = snapshots or series
        places = [at for at, name in enumerate(table.header) if snapshots and plain_name(name) in _LABELS] or [0]
        return [" ".join(_label(cells[at]) for at in places) for _, cells in table.rows()]

    @staticmethod
    def _totals(series: Table | None, loads: Table | None) -> list[float]:
        if not series or not loads:
            return []
        rows = [(name_of(cells[0]), dict(zip(loads.header, cells, strict=True))) for _, cells in loads.rows()]
        with at_line(loads.origin, 0):
            weights = {
                name: -plain_number(row.get("sign") or "-1", "sign")
                * (row.get("active", "").lower() not in ("false", "0"))
                for name, row in rows
            }
        values = (_values(series, line, cells) for line, cells in series.rows())
        return [sum(value * weights.get(name, 0) for name, value in each.items()) for each in values]

    def value(self, table: str, row: Component, column: str, default: float) -> Value:
        """From its series if it has one, else from its row. Only a question over periods gets an array."""
        static = row.number(column, default)
        value = self._values.get(f"{table}-{column}", {}).get(row.index, static)
        return np.where(np.isnan(value), static, value) if isinstance(value, np.ndarray) else value

    def warn_of_strays(self) -> None:
        """Of columns that name no component, and of blank cells, for which the component's own row stands in."""
        for name, series in self._series.items() if self._reading.needs_capacity else ():
            table = self._components.table(name.partition("-")[0])
            known = {name_of(cells[0]) for _, cells in table.rows()} if table else set()
            columns = [name_of(each) for each in series.header[1:] if each not in _LABELS[1:3]]
            columns = [each for each in columns if each or any(series.sample(series.header.index("", 1)))]
            read = self._values[name]
            if table and (strays := [each for each in columns if each not in known]):
                self._grid.pass_over(name, f"in {name}, {listed(strays)} names no component, and is not used")
            elif _SERIES[name] is not None and (
                blank := [each for each in columns if np.isnan(read.get(each, np.nan)).any()]
            ):
                self._grid.pass_over(
                    "blanks", f"in {name}, {listed(blank)} has blank cells, which take the static value"
                )

    def now(self, what: str, value: Value) -> float:
        """At the chosen snapshot, for what cannot follow its series."""
        values = np.atleast_1d(value)
        if values.min() != values.max():
            cause = f"some {what} cannot follow their time series, and are read at {shown(self.labels[self.row])}"
            self._grid.pass_over("time series", cause)
        return float(values[self.row if len(values) > 1 else 0])

    def series(self, amounts: Mapping[str, Mapping[str, np.ndarray]]) -> TimeSeries | None:
        if not self._reading.over_periods or not (self._values or len(self.labels) > 1):
            return None
        table, hours = self._snapshots, np.ones(len(self.labels))
        header = [*map(plain_name, table.header)] if table else []
        if table and (name := next((name for name in _WEIGHTINGS if name in header), None)):
            with at_line(table.origin, 0):
                hours = np.array([plain_number(cells[header.index(name)], name) for _, cells in table.rows()])
                if not (np.isfinite(hours).all() and hours.min() >= 0 < hours.max()):
                    raise InputError(f"the weightings under {shown(name)} must be finite, not negative, and not all 0")
        return TimeSeries(tuple(self.labels), hours, self.row, amounts, tuple(self._varying))
