"""MATPOWER case files."""

import math
import re
from collections.abc import Iterator

from gpusplit.io.numbers import rough_number, whole_number
from gpusplit.io.power.attributes import MATPOWER
from gpusplit.io.power.grid import UNRATED, Grid, rated
from gpusplit.io.power.matlab import COLUMNS, Rows, number, read_tables
from gpusplit.io.reading import Reading, check_line_count, error_at
from gpusplit.io.supply_kinds import kind_among
from gpusplit.io.tables.column_kinds import is_harmless
from gpusplit.model.errors import InputError
from gpusplit.model.network import Link, Network, NodeLaw

ISOLATED = 4
RATINGS = {"ratea": "RATE_A", "rateb": "RATE_B", "ratec": "RATE_C"}
# The columns that each table must have, besides the rating.
_NEEDED = {
    "bus": ("BUS_I", "BUS_TYPE", "PD"),
    "gen": ("GEN_BUS", "GEN_STATUS", "PMAX"),
    "branch": ("F_BUS", "T_BUS", "BR_STATUS"),
    "dcline": ("F_BUS", "T_BUS", "BR_STATUS", "PMIN", "PMAX"),
}
# Shunts that draw less than this share of the load are lost among the lines' own losses.
NEGLIGIBLE = 1e-3
Cells = dict[str, str]


def _bus(word: str) -> str:
    return str(whole_number(word, "bus"))


class _Case:
    def __init__(self, reading: Reading, origin: str) -> None:
        self.rating = reading.columns.get("capacity", "rateA")
        self.rating_column = RATINGS.get(self.rating.casefold().replace("_", ""), "")
        if not self.rating_column or reading.columns.keys() - {"capacity"}:
            raise InputError(f"{origin}: MATPOWER takes only --column capacity=rateA, rateB or rateC")
        self.grid, self._reading = Grid(origin, "MATPOWER", reading), reading
        self.load = self.shunts = 0.0
        self.kinds: Iterator[str] = iter(())
        """Of the generators, in order."""

    def read(self, table: str, rows: Rows) -> None:
        names, used = COLUMNS[table].split(), (*_NEEDED[table], self.rating_column)
        width = max(len(rows[0][1]), *(names.index(name) + 1 for name in _NEEDED[table]))
        self._reading.found.unused_columns += [f"{table}.{name}" for name in names[:width] if name not in used]
        for line, words in rows:
            try:
                if len(words) != width:
                    raise InputError(f"a row of mpc.{table} has {len(words)} numbers, not {width}")
                getattr(self, table)(dict(zip(names, words, strict=False)), line)
            except InputError as error:
                raise error_at(self.grid.origin, line, error) from None

    def bus(self, cells: Cells, line: int) -> None:
        bus, live = _bus(cells["BUS_I"]), whole_number(cells["BUS_TYPE"], "bus type") != ISOLATED
        self.grid.add_bus(bus, live)
        if live:
            self.grid.add_load(bus, load := number(cells["PD"], "load"))
            self.load += abs(load)
            self.shunts += abs(number(cells.get("GS", "0"), "GS"))

    def gen(self, cells: Cells, line: int) -> None:
        entry = NodeLaw(_bus(cells["GEN_BUS"]), UNRATED, "", f"{self.grid.origin}, line {line}", next(self.kinds, ""))
        most, live = number(cells["PMAX"], "Pmax"), number(cells["GEN_STATUS"], "status") > 0
        self.grid.add_generator(entry, most, live)
        if live and most == 0 > number(cells.get("PMIN", "0"), "Pmin"):
            what = "dispatchable loads (generators whose Pmax is 0, and whose Pmin is negative) are left out"
            self.grid.pass_over("dispatchable loads", what, "demands")

    def branch(self, cells: Cells, line: int) -> None:
        rating = number(cells[self.rating_column], self.rating) or math.inf
        link = Link(_bus(cells["F_BUS"]), _bus(cells["T_BUS"]), rated(UNRATED, rating), "", line)
        live = number(cells["BR_STATUS"], "status") > 0
        self.grid.add_link(link, live)
        if rating == math.inf and live and self.grid.is_live(*link[:2]):
            self.grid.counts[f"branches with {self.rating} 0 read as unlimited"] += 1

    def dcline(self, cells: Cells, line: int) -> None:
        source, target, live = _bus(cells["F_BUS"]), _bus(cells["T_BUS"]), number(cells["BR_STATUS"], "status") > 0
        least, most = number(cells["PMIN"], "Pmin"), number(cells["PMAX"], "Pmax")
        link = Link(source, target, UNRATED, f"DC line {source} - {target}", line)
        self.grid.add_controlled_link(link, max(0.0, most), max(0.0, -least), live)
        has_losses = any(number(cells.get(name, "0"), name) for name in ("LOSS0", "LOSS1"))
        if live and has_losses and self._reading.needs_capacity:
            self.grid.pass_over("losses", "the losses of DC lines are not used")


def read_matpower(text: str, origin: str, reading: Reading) -> Network:
    check_line_count(text, origin)
    tables, case = read_tables(text, origin), _Case(reading, origin)
    if not tables.get("bus") or not (tables.get("branch") or tables.get("dcline")):
        raise InputError(f"{origin}: a MATPOWER case needs mpc.bus and mpc.branch")
    grid, names = case.grid, [cells[0] for _, cells in tables.pop("bus_name", ()) if cells]
    typed = [
        rows
        for name in ("genfuel", "gentype", "gen_name")
        if len(rows := tables.get(name, ())) == len(tables.get("gen", ()))
    ]
    case.kinds = (
        kind_among(re.split("['\"\t ,]+", " ".join(" ".join(cells) for _, cells in row))[::-1])
        for row in zip(*typed, strict=True)
    )
    for table in _NEEDED:
        if tables.get(table) and not reading.ignores(table):
            case.read(table, tables.pop(table))
    if case.shunts > NEGLIGIBLE * case.load:
        grid.pass_over(
            "GS", f"GS is not used: {MATPOWER.watched['bus.GS'].treatment}, and not {case.shunts:.4g} MW", "demands"
        )
    for table in (table for table, rows in tables.items() if rows):
        reading.found.unused_sheets.append(table)
        has_figures = any(rough_number(cell) is not None for cell in tables[table][0][1])
        is_candidate = table.startswith("ne_")  # PowerModels' network expansion
        if has_figures and not (is_candidate or table in MATPOWER.harmless_tables or is_harmless(table)):
            grid.pass_over(table, f"mpc.{table} is not read")
    if len(names) == len(grid.in_service) - len(grid.junctions):
        grid.labels = {bus: name for bus, name in zip(grid.in_service, names, strict=False) if grid.in_service[bus]}
    return grid.network(columns={"capacity": case.rating})
