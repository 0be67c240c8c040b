"""The one snapshot that is read of a PyPSA network's time series."""

from gpusplit.io.advice import option, shown
from gpusplit.io.numbers import plain_number
from gpusplit.io.power.components import Component, Components
from gpusplit.io.power.grid import Grid
from gpusplit.io.reading import Reading, at_line
from gpusplit.io.tables.periods import PEAK, choose_snapshot
from gpusplit.io.tables.table import Joined, Table, name_of
from gpusplit.model.errors import InputError
from gpusplit.model.network import Caveat

_LOADS = "loads-p_set"
# Each series that is used, and the table that can stand in for it.
_SERIES = {
    _LOADS: "demands", "generators-p_max_pu": "supplies", "generators-p_min_pu": "supplies", "generators-p_set": None,
    "lines-s_max_pu": "", "transformers-s_max_pu": "", "links-p_max_pu": "", "links-p_min_pu": "",
    "links-efficiency": None,
}  # fmt: skip
_LABELS = ("snapshot", "period", "timestep", "name")


def _label(cell: object) -> str:
    return " ".join(map(str, cell.items)) if isinstance(cell, Joined) else name_of(cell)


def _values(table: Table, line: int, cells: list[str]) -> dict[str, float]:
    pairs = zip(table.header[1:], cells[1:], strict=True)
    with at_line(table.origin, line):
        return {name_of(name): plain_number(cell, name) for name, cell in pairs if cell and name not in _LABELS[1:3]}


class Snapshot:
    """The caller's, or else that of the highest total load. As in PyPSA, series go by the order of their rows."""

    def __init__(self, components: Components, grid: Grid, reading: Reading) -> None:
        series = {name: table for name in _SERIES if (table := components.table(name))}
        self._values: dict[str, dict[str, float]] = {}
        if not series:
            return
        labels = self._labels(components.table("snapshots"), next(iter(series.values())))
        totals = self._totals(series.get(_LOADS), components.table("loads")) or [0.0] * len(labels)
        for table in series.values():
            if (count := sum(1 for _ in table.rows())) != len(labels):
                raise InputError(f"{table.origin}: {count:,} rows, but there are {len(labels):,} snapshots")
        chosen = choose_snapshot(dict(zip(labels, totals, strict=True)), reading.snapshot or PEAK, grid.origin)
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
        places = [at for at, name in enumerate(table.header) if snapshots and name in _LABELS] or [0]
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

    def value(self, table: str, row: Component, column: str, default: float) -> float:
        """From its series if it has one, else from its row."""
        return self._values.get(f"{table}-{column}", {}).get(row.index, row.number(column, default))
