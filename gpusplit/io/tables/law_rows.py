"""The law that a table's row describes, or that several rows of one name describe together."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache, lru_cache
from operator import itemgetter
from typing import Any

from gpusplit.io import units
from gpusplit.io.advice import option, shown
from gpusplit.io.directions import with_limits
from gpusplit.io.reading import Reading, at_line, error_at
from gpusplit.io.tables.columns import DERATED_ROLES, FAILURE_FORMS, LAW_ROLES, OUTAGE_ROLES, unclear_probability
from gpusplit.io.tables.delimited import Row
from gpusplit.io.tables.headers import KINDS
from gpusplit.io.tables.qualifiers import AMOUNT_QUALIFIERS, is_amount_unit
from gpusplit.io.tables.scales import RowUnits, column_scales
from gpusplit.io.tables.table import Match, name_of
from gpusplit.model.errors import InputError
from gpusplit.model.laws import MAX_STATES, Law, PartialLaw, check_capacity, check_probability
from gpusplit.model.network import Link

_BLANKS = {"", "-", "na", "n/a", "nan", "null", "none"}
_ZERO_IS_UNLIMITED = re.compile(r"rate[ _]?[abc](?![a-z0-9]).*", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([\d.,]+) ?([A-Za-z][\w/]*)")  # such as 10 Gbps
_CACHED_LAWS = 100_000
_CACHED_OUTAGES = 10_000

States = tuple[list[float], list[float]]
"""Capacities and probabilities that may be only part of a law."""


class LawReader:
    def __init__(self, match: Match, reading: Reading) -> None:
        self._columns, self._numbers, self._reading = match.columns, match.numbers, reading
        self._origin = match.table.origin
        self._roles = [role for role in (*LAW_ROLES, *AMOUNT_QUALIFIERS) if role in self._columns]
        self._positions = [self._columns[role].position for role in self._roles]
        self._key = itemgetter(*self._positions) if self._positions else lambda _: ()
        with at_line(self._origin, match.table.header_line):
            self._scales = column_scales(self._columns, reading, self._origin)
        self._row_scale = cache(RowUnits(self._columns, reading, self._origin).scale)
        # Where every capacity differs, the failure figures often still repeat.
        self._outage_roles = [role for role in self._roles if role in (*OUTAGE_ROLES, "length")]
        self._known_outage = lru_cache(_CACHED_OUTAGES)(self._agreed_outage)
        self._known: dict[Any, Law | PartialLaw | States] = {}

    def laws(self, rows: Iterable[Row], keys: Sequence[str]) -> Iterator[tuple[Row, Law | PartialLaw]]:
        """Each item's first row and its law. The rows of one item must agree in the columns `keys`."""
        items: list[tuple[Row, Law | PartialLaw | States]] = []
        by_name: dict[str, tuple[Row, States]] = {}
        known, key_of = self._known, self._key
        for row in rows:
            try:
                law = known.get(key_of(row[1])) or self._read(row[1])
                if isinstance(law, tuple):
                    name = name_of(row[1][self._columns["name"].position]) if "name" in self._columns else ""
                    if name in by_name:
                        self._add_state(by_name[name], row, law, keys)
                        continue
                    law = (list(law[0]), list(law[1]))
                    if name:
                        by_name[name] = row, law
            except InputError as error:
                raise error_at(self._origin, row[0], error) from None
            if items or isinstance(law, tuple):  # order is kept, so all that follows an open item waits too
                items.append((row, law))
            else:
                yield row, law
        for row, law in items:
            try:
                yield row, self._closed(*law) if isinstance(law, tuple) else law
            except InputError as error:
                raise error_at(self._origin, row[0], error) from None

    def _add_state(self, item: tuple[Row, States], row: Row, state: States, keys: Sequence[str]) -> None:
        (line, first), (capacities, probabilities) = item
        ends = [self._columns[key].position for key in keys]
        if any(row[1][end] and name_of(row[1][end]) != name_of(first[end]) for end in ends):
            raise InputError(f"the same name as on line {line}, but another {' or '.join(keys)}")
        capacities += state[0]
        probabilities += state[1]

    def _closed(self, capacities: list[float], probabilities: list[float]) -> Law:
        if probabilities != [1] and len(probabilities) == 1 and "probability" in self._columns:
            raise unclear_probability(self._columns["probability"].header, self._reading.column_flag)
        return Law.discrete(capacities, probabilities)

    def _read(self, cells: list[Any]) -> Law | PartialLaw | States:
        law = self._law(self.filled(cells))
        if len(self._known) < _CACHED_LAWS:
            self._known[self._key(cells)] = law
        return law

    def filled(self, cells: list[Any]) -> dict[str, Any]:
        """The row's law cells that are not blank, by role."""
        pairs = ((role, cells[position]) for role, position in zip(self._roles, self._positions, strict=True))
        return {role: cell for role, cell in pairs if not isinstance(cell, str) or cell.casefold() not in _BLANKS}

    def _number(self, cell: Any, role: str, scale: Fraction | None = None) -> Decimal:
        if KINDS[role] not in ("share", "factor") and str(cell).endswith("%"):
            raise InputError(f"{role} {shown(cell)} is a percentage; it must be an amount")
        return self._numbers.exact(str(cell), role.replace("_", " "), scale or self._scales[role])

    def _factor(self, cells: dict[str, Any]) -> Decimal:
        factors = [self._number(cells[role], role) for role in ("factor", "lanes") if role in cells]
        if not all(0 <= factor < math.inf for factor in factors):
            raise InputError("a factor, or a number of lanes, must be finite and not negative")
        return math.prod(factors, start=Decimal(1))

    def amount(self, cell: Any, role: str, cells: dict[str, Any]) -> float:
        """A capacity or a demand, in the common unit and times the factors among its row's `cells`."""
        unit = cells.get("unit")
        if str(cell)[-1:].isalpha() and (own := _WITH_UNIT.fullmatch(str(cell))) and is_amount_unit(own[2]):
            cell, unit = own.groups()
        value = self._number(cell, role, self._row_scale(unit) if unit else None)
        if role == "capacity" and not value and _ZERO_IS_UNLIMITED.fullmatch(self._columns[role].header):
            self._reading.note(f"{self._origin}: {self._columns[role].header} 0 is read as unlimited, as in MATPOWER")
            return math.inf
        if "factor" in cells or "lanes" in cells:
            return float(value * factor) if (factor := self._factor(cells)) else 0.0
        return float(value)

    def _list(self, cells: dict[str, Any], *roles: str) -> list[float]:
        given = [role for role in roles if role in cells]
        if len(given) != 1:
            both = f"both {' and '.join(roles)} are filled; leave one blank"
            raise InputError(both if given else f"the states have no {roles[0]}")
        parts = str(cells[given[0]]).split("|", MAX_STATES)
        if len(parts) > MAX_STATES:
            raise InputError(f"more than the limit of {MAX_STATES:,} states a link")
        if KINDS[given[0]] == "amount":
            return [self.amount(part, given[0], cells) for part in parts]
        return [float(self._number(part, given[0])) for part in parts]

    def _law(self, cells: dict[str, Any]) -> Law | PartialLaw | States:
        outage = self.outage(cells)
        for role in ("law", "capacity"):
            if not isinstance(cells.get(role, ""), str):
                if self._factor(cells) != 1 or self._scales.get("capacity", 1) != 1:
                    raise InputError("a law object takes no factor, and is not converted to another unit")
                return _from_object(cells[role], outage)
        if cells.keys() & {"capacities", "probabilities", "probability"}:
            if not cells.keys() & {"capacities", "capacity", "probabilities"}:
                raise unclear_probability(self._columns["probability"].header, self._reading.column_flag)
            if outage or cells.keys() & {"capacity_min", "capacity_max"}:
                flag = self._reading.column_flag
                raise InputError(f"both states and another form of law; leave one blank, or choose with {flag} K=NAME")
            states = self._list(cells, "capacities", "capacity"), self._list(cells, "probabilities", "probability")
            return states if len(states[0]) == len(states[1]) == 1 else Law.discrete(*states)
        span = self._span(cells)
        if "derated_probability" in cells or "derated_capacity" in cells:
            return self._derated(cells, span, outage)
        if span is None:
            return PartialLaw(None, outage, factor=float(self._factor(cells)))
        return Law.uniform(*span, *outage) if outage else PartialLaw(span, None)

    def _derated(
        self, cells: dict[str, Any], span: tuple[float, float] | None, outage: tuple[float, float] | None
    ) -> Law | PartialLaw:
        """Down, derated or whole. The derated capacity is what remains."""
        given = {role: cells.pop(role) for role in DERATED_ROLES if role in cells}
        chance = (
            self._number(given["derated_probability"], "derated_probability")
            if "derated_probability" in given
            else None
        )
        if chance == 0:
            return self._law(cells)  # type: ignore[return-value]
        if chance is None or len(given) < 2 or not span or span[0] != span[1] or not outage:
            raise InputError(
                "a derated state needs its capacity and its probability, beside a capacity and a failure figure"
            )
        left = self.amount(given["derated_capacity"], "derated_capacity", cells)
        if left > span[1]:
            raise InputError(f"the derated capacity {left:g} is above the capacity {span[1]:g}")
        whole = check_probability(
            float(Decimal(repr(outage[1])) - chance), "beside the other two, the top state's probability"
        )
        return Law.discrete([0, left, span[1]], [outage[0], float(chance), whole])

    def with_limits(self, link: Link, cells: list[Any]) -> Link:
        """With the row's own limit from target to source. A blank one is the same as the other way."""
        cell = cells[self._columns["reverse_capacity"].position]
        if str(cell).casefold() in _BLANKS:
            return link
        try:
            backward = abs(self.amount(str(cell).removeprefix("-"), "reverse_capacity", self.filled(cells)))
            return with_limits(link, backward, self._reading.needs_capacity)
        except InputError as error:
            raise error_at(self._origin, link.line, error) from None

    def _span(self, cells: dict[str, Any]) -> tuple[float, float] | None:
        roles = [role for role in ("capacity", "capacity_min", "capacity_max") if role in cells]
        if roles not in ([], ["capacity"], ["capacity_min", "capacity_max"]):
            raise InputError(
                f"{' and '.join(roles)} given; a row needs capacity alone, or capacity_min with capacity_max "
                f"({self._reading.column_flag} capacity=NAME chooses one column)"
            )
        values = [check_capacity(self.amount(cells[role], role, cells)) for role in roles]
        return (values[0], values[-1]) if values else None

    def outage(self, cells: dict[str, Any]) -> tuple[float, float] | None:
        """The probabilities of being down and up, each to its own precision."""
        return self._known_outage(tuple([(role, cells[role]) for role in self._outage_roles if role in cells]))

    def _agreed_outage(self, given: tuple[tuple[str, Any], ...]) -> tuple[float, float] | None:
        cells = dict(given)
        roles = [form[0] for form in FAILURE_FORMS if form[0] in cells]
        figures = {role: figure for role in roles if (figure := self._outage(cells, role))}
        if roles and not figures:
            raise InputError(
                "mttf and the time to repair are both 0; leave them blank, or name another figure with "
                f"{self._reading.column_flag} failure_probability=NAME"
            )
        roles, outages = list(figures), list(figures.values())
        if any(abs(other[0] - outages[0][0]) > outages[0][0] / 10**6 for other in outages):
            headers = " and ".join(shown(self._columns[role].header) for role in roles)
            choice = f'{self._reading.column_flag} "{roles[0]}={self._columns[roles[0]].header}"'
            raise InputError(f"{headers} give different failure figures; choose one, as with {choice}")
        return (float(outages[0][0]), float(outages[0][1])) if outages else None

    def _has(self, role: str, part: units.Part) -> bool:
        unit = self._columns[role].unit
        return unit is not None and part in unit.parts and units.fits(unit, KINDS[role])

    def _length(self, cells: dict[str, Any], role: str) -> Decimal:
        """In km, for a figure that is given per length; else 1."""
        if not self._has(role, units.PER_LENGTH):
            return Decimal(1)
        length = self._number(cells["length"], "length") if "length" in cells else None
        if length is None or length < 0 or length.is_infinite():
            raise InputError(f"{shown(self._columns[role].header)} needs a length that is finite and not negative")
        return length

    def _share(self, cells: dict[str, Any], role: str) -> tuple[Decimal, Decimal]:
        value, length = self._number(cells[role], role), self._length(cells, role)
        if value > 1 and not units.fits(self._columns[role].unit, "share"):
            header = self._columns[role].header
            raise InputError(f"{shown(header)} is above 1; state its unit, as with {option('units', {header: 'h/yr'})}")
        check_probability(float(value), role.replace("_", " "))
        down, up = (value, 1 - value) if role == "failure_probability" else (1 - value, value)
        if length != 1:
            with localcontext(prec=60):  # 1 - up must keep the digits of a tiny figure
                # Downtime adds up along a link; a probability is that of stretches in series.
                down = down * length if self._has(role, units.TIME) or not length else 1 - (1 - down) ** length
                check_probability(float(down), "over its length, the failure probability")
                up = 1 - down
        return down, up

    def _outage(self, cells: dict[str, Any], role: str) -> tuple[Decimal, Decimal] | None:
        """None for times that are both 0, which some tables write for "does not apply"."""
        if role in ("failure_probability", "availability"):
            return self._share(cells, role)
        partners = ("mttr", "repair_hours") if role == "mttf" else ("repair_hours", "mttr")
        partner = next((each for each in partners if each in cells), None)
        if partner is None:
            raise InputError(f"{role} needs {partners[0]}; name its column with {self._reading.column_flag}")
        value, repair = self._number(cells[role], role), self._number(cells[partner], partner)
        if min(value, repair) < 0 or repair.is_infinite() or (value.is_infinite() and role != "mttf"):
            raise InputError(f"{role} and {partner} must be finite and not negative")
        if role == "mttf":
            one_unit = self._has(role, units.TIME) != self._has(partner, units.TIME)
            if one_unit and self._scales[role] != self._scales[partner]:
                raise InputError(f"only one of mttf and {partner} names its unit; put it in both headers, as in '(h)'")
            down, up = repair, value
        else:
            down, up = value * self._length(cells, role) * repair, Decimal(units.HOURS_PER_YEAR)
        if down + up == 0:
            return None
        return (Decimal(0), Decimal(1)) if up.is_infinite() else (down / (down + up), up / (down + up))


def _from_object(value: Any, outage: tuple[float, float] | None) -> Law:
    if isinstance(value, Law):
        if outage:
            raise InputError("a Law is complete, and cannot take a failure figure as well")
        return value
    from gpusplit.io.distributions import law_from_scipy

    return law_from_scipy(value, outage[0] if outage else 0.0)
