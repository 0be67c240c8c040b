"""PyPSA networks: the object, its CSV folder and its Excel export. PyPSA itself is not needed."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpusplit.io.advice import option
from gpusplit.io.power.attributes import PYPSA
from gpusplit.io.power.components import Component, Components, Tables, plain_name, table_of_frame, table_of_rows
from gpusplit.io.power.grid import Grid, rated, tidy
from gpusplit.io.power.snapshots import Snapshot, Value
from gpusplit.io.reading import Reading, check_line_count, decode, read_bytes
from gpusplit.io.supply_kinds import kind_among
from gpusplit.io.tables.column_kinds import says
from gpusplit.io.tables.delimited import delimited_rows
from gpusplit.io.tables.table import Table, name_of
from gpusplit.model.errors import InputError
from gpusplit.model.laws import PartialLaw
from gpusplit.model.network import Caveat, Link, Network, NodeLaw

_COMPONENTS = (
    "buses", "lines", "transformers", "links", "generators", "loads", "storage_units", "stores", "processes",
    "shunt_impedances", "global_constraints", "transformer_types",
)  # fmt: skip
_NOMINAL, _OPTIMISED = ("s_nom", "p_nom"), ("s_nom_opt", "p_nom_opt")
_OWN_RATINGS = r"[sp]_(?:nom|max_pu|min_pu)\w*|[pq](?:_set)?"
_TYPE_RATING = re.compile(r"(\d+(?:\.\d+)?) MVA ")  # as the standard types' names begin


def network_from_object(network: Any, reading: Reading) -> Network:
    origin = "the PyPSA network"
    if getattr(network, "has_scenarios", False):
        raise InputError(f"{origin} has scenarios; pass one of them, from get_scenario")
    frames = {name: getattr(network, name) for name in _COMPONENTS if hasattr(network, name)}
    for name in list(frames):
        frames |= {f"{name}-{key}": frame for key, frame in getattr(network, f"{name}_t", {}).items() if frame.size}
    if hasattr(network, "snapshot_weightings"):
        frames["snapshots"] = network.snapshot_weightings
    if len(getattr(network, "investment_periods", ())):
        frames["investment_periods"] = network.investment_periods.to_frame()
    tables = {name: partial(table_of_frame, frame, f"{origin}, {name}") for name, frame in frames.items()}
    return network_from_tables(tables, origin, reading)


def _csv_table(path: Path, reading: Reading) -> Table:
    origin = str(path)
    text = decode(read_bytes(path), origin, reading)
    check_line_count(text, origin)
    heading = re.split("[\r\n]", text[:10_000].lstrip("\r\n "))[0]
    separator = max(",;\t", key=heading.count)
    return replace(table_of_rows(partial(delimited_rows, text, origin, separator), origin), semicolons=separator == ";")


def read_pypsa_folder(folder: Path, reading: Reading) -> Network:
    tables = {path.stem: partial(_csv_table, path, reading) for path in sorted(folder.glob("*.csv"))}
    return network_from_tables(tables, str(folder), reading)


def _times(nominal: float, share: Value) -> Value:
    """Nothing of an unlimited capacity is 0."""
    return nominal * share if math.isfinite(nominal) else np.where(share == 0, 0.0, np.copysign(nominal, share))


class _Network:
    def __init__(self, tables: Tables, origin: str, reading: Reading) -> None:
        self.grid, self._reading = Grid(origin, "PyPSA", reading), reading
        chosen = reading.columns.get("capacity")
        self._optimised = chosen in _OPTIMISED if chosen in (*_NOMINAL, *_OPTIMISED) else None
        """Whether to take what an optimisation built; None until the caller says."""
        self._is_named = chosen is not None and self._optimised is None
        fixed = ["source", "target", "name", "count", *([] if self._is_named else ["capacity"])]
        self.components = Components(tables, self.grid, reading.without_columns(fixed), _OWN_RATINGS, PYPSA)
        branches = filter(None, map(self.components.table, ("lines", "transformers", "links") * reading.over_periods))
        self._names = Counter(name_of(cells[0]) for table in branches for _, cells in table.rows())
        self._is_solved = any(map(self._has_optimum, ("lines", "transformers", "links", "generators")))
        self.snapshot = Snapshot(self.components, self.grid, reading)
        self._type_ratings: dict[str, float | None] = {}
        self.amounts: dict[str, dict[str, np.ndarray]] = {"demands": {}, "supplies": {}, "links": {}}
        """The time series that a question over periods follows."""

    def _top(self, kind: str, row: Component, amounts: Value) -> float:
        """The capacity to list: of a series, its highest."""
        if not isinstance(amounts, np.ndarray) or not amounts.ndim:
            return tidy(float(amounts))
        is_own = not isinstance(row.law, PartialLaw) or row.law.capacity  # from a column that the user added
        if is_own or not np.isfinite(amounts).all() or (kind == "links" and self._names[row.index] > 1):
            return tidy(self.snapshot.now(kind, amounts))
        self.amounts[kind][row.index] = amounts
        return tidy(float(amounts.max()))

    def _has_optimum(self, name: str) -> bool:
        table = self.components.table(name)
        places = [at for at, column in enumerate(table.header if table else ()) if column in _OPTIMISED]
        return table is not None and any(
            cells[at] not in ("", "0", "0.0") for at in places for _, cells in table.rows()
        )

    def _warn(self, table: str, warning: str) -> None:
        if table == "generators":
            self._reading.found.caveats.append(Caveat("supplies", f"{self.grid.origin}: {warning}"))
        else:
            self._reading.warn(f"{self.grid.origin}: {warning}")

    def _nominal(self, table: str, row: Component, column: str) -> float:
        if not row.flag(f"{column}_extendable", False):
            return row.number(column, 0)
        optimised = self._is_solved if self._optimised is None else self._optimised
        if optimised and not self._is_solved:
            raise InputError(f"no {column}_opt, as the network has not been optimised")
        if self._optimised is None:
            taken = "as the optimisation sized them" if optimised else "as they stand, since nothing was optimised"
            choices = [option("columns", {"capacity": name}) for name in ("s_nom", "s_nom_opt")[: 1 + optimised]]
            self._warn(table, f"extendable components are read {taken}; give {' or '.join(choices)}")
        if optimised:
            return max(0.0, round(row.number(f"{column}_opt", 0), 9))  # solvers leave a little noise around 0
        return row.number(column, 0)

    def bus(self, table: str, row: Component) -> None:
        if "scenario" in row.cells:
            raise InputError("the network has scenarios; export one of them, from get_scenario")
        self.grid.add_bus(row.index)
        self.components.add_node_law(row.index, row.law)
        if (point := (row.number("x", 0), row.number("y", 0))) != (0, 0) and math.isfinite(sum(point)):
            self.grid.positions[row.index] = point

    def transformer_type(self, table: str, row: Component) -> None:
        self._type_ratings[row.index] = row.get("s_nom")

    def branch(self, table: str, row: Component) -> None:
        """s_nom is for all circuits together. A fixed one of 0 is PyPSA's default, and no rating."""
        rating: float | None = self._nominal(table, row, "s_nom")
        if not row.flag("s_nom_extendable", False):
            if table == "transformers" and (kind := row.text("type")):
                in_name = _TYPE_RATING.match(kind)
                rating = self._type_ratings.get(kind) or (float(in_name[1]) if in_name else rating)
            rating = rating or None
        count = self._circuits(row)
        if rating is not None:
            rating = self._top("links", row, rating / count * self.snapshot.value(table, row, "s_max_pu", 1))
        law = row.law if self._is_named else rated(row.law, rating)
        self.grid.add_link(
            Link(row.text("bus0"), row.text("bus1"), law, row.index, row.line), row.flag("active"), count
        )

    def _circuits(self, row: Component) -> int:
        column = self._reading.columns.get("count")
        count = row.number(column or "num_parallel", 1)
        if column and plain_name(column) not in row.cells and column != "num_parallel":
            raise InputError(f"no column {column!r} for --column count")
        if column is None and 2 <= count < math.inf:
            choices = " or ".join(option("columns", {"count": name}) for name in ("num_parallel", ""))
            self._warn("", f"num_parallel is not used, so that a branch's circuits fail together; give {choices}")
        return max(1, round(count)) if column and math.isfinite(count) else 1

    def link(self, table: str, row: Component) -> None:
        nominal, live = self._nominal(table, row, "p_nom"), row.flag("active")
        most, least = (self.snapshot.value(table, row, *each) for each in (("p_max_pu", 1), ("p_min_pu", 0)))
        if np.min(most) >= 0 and (np.all(least >= 0) or np.all(least == -most)):
            forward = self._top("links", row, _times(nominal, most))
            backward = 0.0 if np.all(least >= 0) else forward
        else:
            forward, backward = (
                tidy(self.snapshot.now(table, _times(nominal, np.maximum(0, share)))) for share in (most, -least)
            )
        link = Link(row.text("bus0"), row.text("bus1"), row.law, row.index, row.line)
        self.grid.add_controlled_link(link, None if self._is_named else forward, backward, live)
        if live and self._reading.needs_capacity and np.any(self.snapshot.value(table, row, "efficiency", 1) != 1):
            self.grid.pass_over(
                "efficiency", "the efficiency of links is not used, so that they deliver what they take"
            )
        for column in row.cells:
            if live and re.fullmatch(r"bus(?![01]$)\d+", column) and row.cells[column]:
                self.grid.pass_over(column, f"the {column} of links is not used, only their bus0 and bus1")

    def generator(self, table: str, row: Component) -> None:
        nominal, sign = self._nominal(table, row, "p_nom"), row.number("sign", 1)
        most, least = (self.snapshot.value(table, row, *each) for each in (("p_max_pu", 1), ("p_min_pu", 0)))
        share, live = np.maximum(sign * most, sign * least), row.flag("active")
        if row.text("carrier").casefold() in ("load", "load_shedding", "load shedding") and says(row.index, "shedding"):
            self.grid.counts["generators that stand for load shedding dropped"] += 1
            return
        is_unrated = not nominal and not row.flag("p_nom_extendable", False)
        if (
            live
            and is_unrated
            and (row.text("control") == "Slack" or np.any(self.snapshot.value(table, row, "p_set", 0)))
        ):
            what = "generators with no p_nom supply nothing, though they have a p_set or are the slack"
            self.grid.pass_over("unrated generators", what, "supplies")
        entry = NodeLaw(
            row.text("bus"), row.law, row.index, self.grid.origin, kind_among([row.text("carrier"), row.text("type")])
        )
        amounts = _times(nominal, share)
        top = self._top("supplies", row, amounts) if np.min(share) >= 0 else tidy(self.snapshot.now(table, amounts))
        self.grid.add_generator(entry, top, live)

    def load(self, table: str, row: Component) -> None:
        load = -row.number("sign", -1) * self.snapshot.value(table, row, "p_set", 0)
        if isinstance(load, np.ndarray):
            self.amounts["demands"][row.index] = load
            load = max(0.0, load[self.snapshot.row])
        self.grid.add_load(row.text("bus"), tidy(load), row.flag("active"), (row.index,))


def network_from_tables(tables: Tables, origin: str, reading: Reading) -> Network:
    network = _Network(tables, origin, reading)
    steps: tuple[tuple[str, str | None, Callable[[str, Component], None]], ...] = (
        ("buses", "node_columns", network.bus),
        ("transformer_types", None, network.transformer_type),
        ("lines", "columns", network.branch),
        ("transformers", "columns", network.branch),
        ("links", "columns", network.link),
        ("generators", "supply_columns", network.generator),
        ("loads", None, network.load),
        ("shunt_impedances", None, lambda table, row: None),  # only its conductance is looked at
    )
    for name, column_option, take in steps:
        network.components.each(name, column_option, partial(take, name))
    grid = network.grid
    network.snapshot.warn_of_strays()
    others = {}
    for name, table in network.components.unread():
        component, _, attribute = name.partition("-")
        if name in ("storage_units", "stores"):
            grid.pass_over(name, f"the {name} are not read as supplies", "supplies")
        elif name == "processes":
            grid.pass_over(name, "the processes join buses, but are not read")
        elif name == "investment_periods":
            grid.pass_over(
                name, "build_year and lifetime are not used, so that all periods' components are there at once"
            )
        elif name == "global_constraints":
            if any("operational_limit" in cells for _, cells in table.rows()):
                grid.pass_over(name, "limits on the energy of a carrier are not modelled", "supplies")
        elif not attribute or not (PYPSA.knows(attribute) or component in ("storage_units", "stores", "processes")):
            others[name] = table
    network.components.warn_of_tables(others)
    return grid.network(columns=network.components.columns, series=network.snapshot.series(network.amounts))
