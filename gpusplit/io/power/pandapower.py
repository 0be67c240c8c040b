"""pandapower nets: the object, its JSON and its Excel export. pandapower itself is not needed."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from gpusplit.io.json_values import parse_json
from gpusplit.io.power.attributes import PANDAPOWER
from gpusplit.io.power.components import Component, Components, Tables, table_of_frame, table_of_values
from gpusplit.io.power.grid import UNRATED, AnyLaw, Grid, never_failing, rated, tidy
from gpusplit.io.reading import Reading
from gpusplit.io.supply_kinds import kind_among
from gpusplit.io.tables.columns import ENDS, candidates
from gpusplit.io.tables.table import Table
from gpusplit.model.errors import InputError
from gpusplit.model.laws import Law
from gpusplit.model.network import Link, Network, NodeLaw

NO_RATING = 99.999
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_WINDINGS = ("hv", "mv", "lv")
_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw")
# The columns whose sum is an element's load.
_LOADS = {
    "load": ("p_mw",), "asymmetric_load": _PHASES, "ward": ("ps_mw", "pz_mw"), "xward": ("ps_mw", "pz_mw"),
    "load_dc": ("p_dc_mw",),
}  # fmt: skip
_FIXED_ROLES = (*ENDS, "name", "count")
_OWN_RATINGS = r"(?:max_|min_)?[pq]_\w*(?:mw|mvar)|sn_\w+"
_BUS_COLUMN = re.compile(r"(?:\w+_)?bus(?:_dc\w*)?")


def network_from_net(net: Mapping[str, Any], reading: Reading) -> Network:
    frames = {name: value for name, value in net.items() if hasattr(value, "itertuples") and name[0] != "_"}
    tables = {name: partial(table_of_frame, frame, f"the net, {name}") for name, frame in frames.items()}
    return network_from_tables(tables, "the net", reading)


def _table_of_json(stored: Mapping[str, Any], origin: str) -> Table:
    """Only pandas' "split" layout is taken apart. The modules and classes that the file names are never imported."""
    frame = parse_json(stored["_object"], origin) if isinstance(stored["_object"], str) else stored["_object"]
    columns, index, data = (frame.get(key) if isinstance(frame, dict) else None for key in ("columns", "index", "data"))
    if not (isinstance(columns, list) and isinstance(index, list) and isinstance(data, list)):
        raise InputError(f"{origin}: not a table as to_json writes it")
    if len(index) != len(data) or not all(isinstance(row, list) and len(row) == len(columns) for row in data):
        raise InputError(f"{origin}: its rows do not fit its index and columns")

    def rows() -> Iterator[Sequence[Any]]:
        return ([label, *row] for label, row in zip(index, data, strict=True))

    return table_of_values(columns, rows, origin)


def read_pandapower(text: str, origin: str, reading: Reading) -> Network:
    document = parse_json(text, origin)
    net = document.get("_object", document) if isinstance(document, dict) else None
    net = parse_json(net, origin) if isinstance(net, str) else net
    if not isinstance(net, dict):
        raise InputError(f"{origin}: not a pandapower net as to_json writes it")
    tables = {
        name: partial(_table_of_json, stored, f"{origin}, {name}")
        for name, stored in net.items()
        if isinstance(stored, dict) and stored.get("_class") in ("DataFrame", "GeoDataFrame") and "_object" in stored
        and stored.get("orient", "split") == "split" and name[:1] != "_"
    }  # fmt: skip
    if "bus" not in tables:
        raise InputError(f"{origin}: no bus table; load it in pandapower, and save it again with to_json")
    return network_from_tables(tables, origin, reading)


class _Net:
    def __init__(self, tables: Tables, origin: str, reading: Reading) -> None:
        self.grid, self._reading = Grid(origin, "pandapower", reading), reading
        self.components = Components(tables, self.grid, reading.without_columns(_FIXED_ROLES), _OWN_RATINGS, PANDAPOWER)
        self._lists_buses = "bus" in tables
        self._kilovolts: dict[str, float | None] = {}
        self._switches: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        """By table and element, and then by bus: the most MW that its switches pass. That is 0 if one is open."""

    def _bus(self, row: Component, column: str) -> str:
        if not row.text(column):
            raise InputError(f"{column} is blank")
        bus = ("DC " if "dc" in column.split("_") else "") + row.text(column)
        if not self._lists_buses and bus not in self.grid.in_service:
            self.grid.add_bus(bus)
        return bus

    def bus(self, table: str, row: Component) -> None:
        bus = row.index if table == "bus" else f"DC {row.index}"
        self.grid.add_bus(bus, row.flag("in_service"), row.text("name"))
        self._kilovolts[bus] = row.get("vn_kv")
        self.components.add_node_law(bus, row.law)
        if point := re.search(r"\[\s*(-?\d+(?:\.\d+)?),\s*(-?\d+(?:\.\d+)?)\s*\]", row.text("geo")):
            self.grid.positions[bus] = float(point[1]), float(point[2])

    def _power(self, bus: str, kiloamperes: float | None) -> float | None:
        kilovolts = self._kilovolts.get(bus)
        if kilovolts is None or kiloamperes is None:
            return None
        return kilovolts * kiloamperes * (1 if bus.startswith("DC") else math.sqrt(3))

    def _law(self, row: Component, rating: float | None, limit: float = math.inf) -> AnyLaw:
        """Where the caller names the column of capacities, no other rating can be in its unit."""
        if rating is None or "capacity" in self._reading.columns:
            return row.law
        rating *= row.number("df", 1) * row.number("max_loading_percent", 100) / 100
        return rated(row.law, tidy(min(rating, limit)))

    def _link(self, table: str, row: Component, *ends: str) -> Link:
        source, target = (self._bus(row, column) for column in ends)
        return Link(source, target, row.law, row.text("name") or f"{table} {row.index}", row.line)

    def _add(self, table: str, row: Component, link: Link, rating: float | None) -> None:
        count = row.number(self._reading.columns.get("count", "parallel"), 1)
        if not 0 <= count < math.inf or count % 1:
            raise InputError(f"parallel {count:g} is not a whole number")
        limit = min(self._switches[table, row.index].values(), default=math.inf)
        live = row.flag("in_service") and limit > 0 and count > 0
        if count > 1 and limit < count * (rating or 0) and live and self.grid.is_live(*link[:2]):
            inside = self.grid.add_junction(link.name)  # its circuits share the switch
            self.grid.add_link(link._replace(source=inside, law=Law.fixed(limit)))
            link = link._replace(target=inside)
        self.grid.add_link(link._replace(law=self._law(row, rating, limit)), live, int(count))

    def switch(self, table: str, row: Component) -> None:
        bus, kind, closed = self._bus(row, "bus"), row.text("et"), row.flag("closed")
        limit = tidy(self._power(bus, row.get("in_ka")) or math.inf)
        if kind == "b":
            link = self._link(table, row, "bus", "element")
            law = never_failing(rated(row.law, math.inf if "capacity" in self._reading.columns else limit))
            self.grid.add_link(link._replace(law=law), closed)
            self.grid.counts["closed bus switches never fail"] += closed and row.law == UNRATED
        elif kind in _SWITCHED:
            limits = self._switches[_SWITCHED[kind], row.text("element")]
            limits[bus] = min(limits.get(bus, math.inf), limit if closed else 0)
            if row.law != UNRATED:
                self.grid.pass_over("branch switches", "the figures of switches on lines and transformers are not used")
        else:
            raise InputError(f"et {kind!r} is none of b, l, t and t3")

    def line(self, table: str, row: Component) -> None:
        link = self._link(table, row, *(end + table.removeprefix("line") for end in ("from_bus", "to_bus")))
        self._add(table, row, link, self._power(link.source, row.get("max_i_ka")))

    def trafo(self, table: str, row: Component) -> None:
        self._add(table, row, self._link(table, row, "hv_bus", "lv_bus"), row.get("sn_mva"))
        if row.get("sn_mva") == NO_RATING and self._reading.needs_capacity:
            what = f"sn_mva {NO_RATING} is read as a limit, but is what pandapower's converter writes for no rating"
            self.grid.pass_over("placeholders", what)

    def impedance(self, table: str, row: Component) -> None:
        rating = row.get("sn_mva") if table == "impedance" else math.inf
        self._add(table, row, self._link(table, row, "from_bus", "to_bus"), rating)

    def vsc(self, table: str, row: Component) -> None:
        self._add(table, row, self._link(table, row, "bus", "bus_dc"), math.inf)

    def trafo3w(self, table: str, row: Component) -> None:
        """Three windings that never fail, around a star point that does."""
        limits, name = self._switches[table, row.index], row.text("name") or f"{table} {row.index}"
        buses = [self._bus(row, f"{side}_bus") for side in _WINDINGS]
        if not row.flag("in_service"):
            self.grid.add_link(Link(buses[0], buses[1], UNRATED, name), live=False)
            return
        star = self.grid.add_junction(name, rated(row.law, math.inf))
        for side, bus in zip(_WINDINGS, buses, strict=True):
            limit = limits.get(bus, math.inf)
            law = self._law(replace(row, law=UNRATED), row.get(f"sn_{side}_mva"), limit)
            self.grid.add_link(Link(bus, star, never_failing(law), name, row.line), limit > 0)

    def dcline(self, table: str, row: Component) -> None:
        """As in pandapower's optimal power flow, it runs only the way that p_mw does, unless min_p_mw is negative."""
        link, flow, live = self._link(table, row, "from_bus", "to_bus"), row.number("p_mw", 0), row.flag("in_service")
        most, least = row.number("max_p_mw", abs(flow)), row.number("min_p_mw", 0)
        forward, backward = (0.0, most) if flow < 0 <= least else (max(0.0, most), max(0.0, -least))
        self.grid.add_controlled_link(link, forward, backward, live)
        self.grid.counts["DC lines run one way, as their p_mw does"] += live and not (forward and backward)
        if live and flow == 0 and forward and row.get("min_p_mw") is None:
            what = "a DC line whose p_mw is 0 has no direction, and runs from from_bus only, unless min_p_mw is below 0"
            self.grid.pass_over("dcline direction", what)
        if live and (row.get("loss_percent") or row.get("loss_mw")) and self._reading.needs_capacity:
            self.grid.pass_over("losses", "the losses of DC lines are not used")

    def generator(self, table: str, row: Component) -> None:
        most, live = row.get("max_p_mw"), row.flag("in_service")
        if most is None and (table in ("ext_grid", "source_dc") or row.flag("slack", False)):
            most = math.inf
            self.grid.counts["external grids and slacks with no max_p_mw read as unlimited"] += live
        elif most is None:
            most = self._total(row, _PHASES if table == "asymmetric_sgen" else ("p_mw",))
            self.grid.counts["generators with no max_p_mw read at their p_mw"] += live
        elif live and table in ("gen", "sgen") and self._is_fixed_below(row, most):
            what = "generators that are not controllable are read at their max_p_mw, though they give only their p_mw"
            self.grid.pass_over("not controllable", what, "supplies")
        bus, name = self._bus(row, "bus_dc" if table == "source_dc" else "bus"), f"{table} {row.index}"
        entry = NodeLaw(bus, row.law, row.text("name") or name, self.grid.origin, kind_among([row.text("type")]))
        self.grid.add_generator(entry, most, live)

    def _is_fixed_below(self, row: Component, most: float) -> bool:
        return not (row.flag("controllable") or row.flag("slack", False)) and self._total(row, ("p_mw",)) < most

    def _total(self, row: Component, columns: Sequence[str]) -> float:
        values = [row.get(column) for column in columns]
        if not row.cells.keys() & set(columns):
            raise InputError(f"no {columns[0]}; if pandapower 1 saved it, load it in a later one and save it again")
        return tidy(sum(value or 0 for value in values) * row.number("scaling", 1))

    def load(self, table: str, row: Component) -> None:
        bus = self._bus(row, "bus_dc" if table == "load_dc" else "bus")
        # pandapower's own time series go by the index of the table `load`.
        names = (row.text("name"), f"{table} {row.index}", row.index if table == "load" else "")
        self.grid.add_load(bus, self._total(row, _LOADS[table]), row.flag("in_service"), tuple(filter(None, names)))

    def motor(self, table: str, row: Component) -> None:
        share = row.number("loading_percent", 100) / (row.number("efficiency_percent", 100) or 100)
        self.grid.add_load(
            self._bus(row, "bus"), tidy(self._total(row, ["pn_mech_mw"]) * share), row.flag("in_service")
        )


def network_from_tables(tables: Tables, origin: str, reading: Reading) -> Network:
    net = _Net(tables, origin, reading)
    for names, column_option, take in (
        (("bus", "bus_dc"), "node_columns", net.bus),
        (("switch",), "columns", net.switch),
        (("line", "line_dc"), "columns", net.line),
        (("trafo",), "columns", net.trafo),
        (("trafo3w",), "columns", net.trafo3w),
        (("impedance", "tcsc"), "columns", net.impedance),
        (("dcline",), "columns", net.dcline),
        (("vsc",), "columns", net.vsc),
        (("ext_grid", "gen", "sgen", "asymmetric_sgen", "source_dc"), "supply_columns", net.generator),
        (tuple(_LOADS), None, net.load),
        (("motor",), None, net.motor),
        (("shunt",), None, lambda table, row: None),  # only its active power is looked at
    ):
        for name in names:
            net.components.each(name, column_option, partial(take, name))
    others = {}
    for name, table in net.components.unread():
        if name.startswith("res_"):
            continue
        has_ends = all(candidates(table.header, role, Reading()) for role in ENDS)
        if has_ends or sum(bool(_BUS_COLUMN.fullmatch(column)) for column in table.header) > 1:
            net.grid.pass_over(name, f"the table {name} joins buses, but is not read")
        elif name == "storage":
            net.grid.pass_over(name, "storage is read neither as a supply nor as a load", "supplies")
        elif name == "controller":
            net.grid.pass_over(name, "controllers, which may set loads and outputs over time, are not used", "demands")
        else:
            others[name] = table
    net.components.warn_of_tables(others)
    return net.grid.network(columns=net.components.columns)
