"""Columns that qualify a row: whether it is in service, which way it runs, and how many of it there are.

One that can have only one meaning is used. Any other is left out, as long as the caller does not name it, with a
warning if it could change anything.
"""

import re
from collections.abc import Callable, Collection, Sequence
from enum import Enum
from typing import NamedTuple

from gpusplit.io import units
from gpusplit.io.numbers import rough_number
from gpusplit.io.reading import Reading
from gpusplit.io.tables import words
from gpusplit.io.tables.columns import CAPACITY_ROLES, Column
from gpusplit.io.tables.headers import parts, unit_texts

AMOUNT_QUALIFIERS = ("factor", "lanes", "unit")
LINK_QUALIFIERS = ("in_service", "directed", "reverse_capacity", "count", "risk_groups", *AMOUNT_QUALIFIERS)

_OF = "(?:br|branch|line|link|edge|gen|unit|service|operating|operational|initial)?"
_SERVICE = f"(?:is)?(?:inservice|inoperation|inuse|active|enabled|operational|online|energi[sz]ed)|{_OF}status"
_MAYBE_SERVICE = (
    f"{_OF}state|stat|st|service|inbetrieb|aktiv|{words.MAY_BE_OUT}|"
    "(?:is|normally)?(?:closed|available|commissioned|installed|connected|built|exists|existing|operating|live|up|on)"
)
# Under any header, these are about service.
_TELLING = {"outofservice", "notinservice", "decommissioned", "retired", "abandoned", "planned", "underconstruction"}
_NUMBER_OF = "(?:n|no|nr|nb|num|number)?(?:of)?"
_COUNT = (
    f"{_NUMBER_OF}(?:parallel|(?:parallel)?(?:circuits|ckts|lines|cables|links|pipes|units|generators|transformers|"
    "systems|modules|machines))|(?:circuit|unit|line|link|member|parallel)?count|quantity|qty|multiplicity|"
    f"{_NUMBER_OF}(?:lag|bundle)?members|(?:lag|bundle)size"
)
_FACTOR = (
    "df|[sp]maxpu|maxloading|scaling|multiplier|derat(?:e|ing)|(?:.*derat(?:e|ing)|rat(?:e|ing)|scal(?:e|ing)|reduction|"
    "capacity|availability|utili[sz]ation|correction|safety|temperature|diversity|coincidence|demand|growth)factor"
)
_WAY_BACK = "pminpu|(?:reverse|backward|ba)cost.*"
_LIMIT, _BACK = (
    "(?:capacity|cap|rating|bandwidth|limit|ntc|ttc|maxflow)",
    "(?:rev|reverse|back|backwards?|return|ba|tofrom)",
)
_SPELLED_OUT = {"directed", "undirected", "oneway", "twoway", "bidirectional", "unidirectional"}
_GMNS = {"linkid", "fromnodeid", "tonodeid", "directed"}


class Doubt(NamedTuple):
    """A column that is not used, but may hold `role`."""

    role: str
    column: Column


class _Holds(Enum):
    SURELY, PERHAPS, NOT = range(3)

    @staticmethod
    def given(surely: object, perhaps: object) -> "_Holds":
        return _Holds.SURELY if surely else _Holds.PERHAPS if perhaps else _Holds.NOT


class _Evidence(NamedTuple):
    """About one column."""

    name: str
    remark: str
    """What its header has in brackets, or as a unit."""
    cells: list[str]
    said: set[str]
    amount: Column | None
    """The table's capacity or demand."""
    is_gmns: bool

    def is_called(self, pattern: str) -> bool:
        return bool(re.fullmatch(pattern, self.name))

    def has_numbers(self) -> bool:
        return not self.cells or any(rough_number(cell) is not None for cell in self.cells)

    def amount_is_per(self, pattern: str) -> bool:
        unit = self.amount and self.amount.unit
        texts = " ".join(self.amount.unit_texts).casefold() if self.amount else ""
        return bool(unit and units.EACH in unit.parts and re.search(pattern, texts))


def is_amount_unit(text: str) -> bool:
    unit = units.parse_unit(text)
    return len(text) > 1 and unit is not None and bool(unit.parts) and units.fits(unit, "amount")


def _service(column: _Evidence) -> _Holds:
    said, is_status = column.said, column.is_called(".*status|status.*")
    if column.is_called(f"{_SERVICE}|{words.IS_OUT}"):
        return _Holds.NOT if is_amount_unit(column.remark) else _Holds.SURELY  # "Active (MW)" is a power
    may_be = is_status or column.is_called(_MAYBE_SERVICE)
    has_states = any(len(each) > 2 and each in words.STATES for each in said)  # IN may be Indiana
    is_switch = bool(said) and said <= {"open", "closed"} and (may_be or len(said) == 2)
    is_flag = may_be and said <= words.YES | words.NO
    return _Holds.given(may_be and has_states, is_status or is_switch or is_flag or said & _TELLING)


def is_of_the_way_back(header: str) -> bool:
    """Such as a cost from target to source, whose sign may close that way."""
    return bool(re.fullmatch(_WAY_BACK, parts(header)[1]))


def _direction(column: _Evidence) -> _Holds:
    may_be = column.is_called("(?:flow|link|travel|traffic)?(?:direction(?:ality)?|dir)|dirflag")
    in_words = bool(column.said) and column.said <= words.WAYS.keys()
    is_spelled_out = in_words and column.said <= _SPELLED_OUT  # Gephi, for one, calls the column Type
    is_clear = column.is_called(f"(?:is)?(?:directed|oneway|unidirectional)|{words.IS_TWO_WAY}")
    return _Holds.given(is_clear or is_spelled_out or (may_be and in_words), may_be or is_of_the_way_back(column.name))


def _reverse(column: _Evidence) -> _Holds:
    if not column.amount or not column.has_numbers():
        return _Holds.NOT
    numbers = [rough_number(cell) or 0 for cell in column.cells]
    # A least flow that is negative is the most that may flow the other way.
    is_least = column.is_called("pmin|min(?:imum)?(?:flow|power|transfer)|flowmin") and max(numbers, default=0) <= 0
    is_named = column.is_called(f"{_BACK}(?:flow|transfer)?{_LIMIT}|{_LIMIT}{_BACK}")
    return _Holds.given(is_named or (is_least and any(numbers)), is_least)


def _count(column: _Evidence) -> _Holds:
    may_be = column.is_called(_COUNT) and (column.has_numbers() or "circuits" in column.name)
    return _Holds.given(may_be and column.amount_is_per("circuit|ckt|unit"), may_be)


def _lanes(column: _Evidence) -> _Holds:
    is_named = column.is_called(f"{_NUMBER_OF}lanes|lanecount")
    may_be = is_named or column.is_called(f"{_NUMBER_OF}(?:ab|ba|through|thru)?lanes(?:forward|backward|ab|ba)?")
    return _Holds.given(
        is_named and (column.is_gmns or column.amount_is_per("lane|ln")), may_be and column.has_numbers()
    )


def may_be_factor(header: str) -> bool:
    return bool(re.fullmatch(_FACTOR, parts(header)[1]))


def _factor(column: _Evidence) -> _Holds:
    pair = parts(column.amount.header)[0] if column.amount else "", column.name
    return _Holds.given(
        pair in (("snom", "smaxpu"), ("pnom", "pmaxpu")), column.is_called(_FACTOR) and column.has_numbers()
    )


def _unit(column: _Evidence) -> _Holds:
    if not column.amount or not column.is_called("(?:capacity|rating|bandwidth|demand|load)?units?|uom"):
        return _Holds.NOT
    known = list(map(is_amount_unit, column.cells))
    return _Holds.given(known and all(known), any(known))


_TESTS = {
    "in_service": _service,
    "directed": _direction,
    "reverse_capacity": _reverse,
    "count": _count,
    "lanes": _lanes,
    "factor": _factor,
    "unit": _unit,
}


def find_qualifiers(
    header: Sequence[str], sample: Callable[[int], list[str]], roles: Sequence[str], columns: dict[str, Column],
    reading: Reading,
) -> list[Doubt]:  # fmt: skip
    """Adds to `columns` those of `roles` that are to be used, and returns the others."""
    open_roles = [
        role for role in roles
        if role in _TESTS and role not in reading.columns and (reading.needs_capacity or role not in AMOUNT_QUALIFIERS)
    ]  # fmt: skip
    amount = next((columns[role] for role in (*CAPACITY_ROLES, "demand") if role in columns), None)
    is_gmns = {parts(name)[0] for name in header} >= _GMNS
    # "unit" may have been taken for the rows' names.
    taken = {column.position for role, column in columns.items() if role != "name" or parts(column.header)[0] != "unit"}
    doubts = []
    for at, name in enumerate(header if open_roles else ()):
        if at not in taken and name and not reading.ignores(name):
            cells = sample(at)
            said = {words.word(cell) for cell in cells if not words.is_blank(cell)}
            evidence = _Evidence(*parts(name)[1:], cells, said, amount, is_gmns)
            for role in open_roles:
                holds, column = _TESTS[role](evidence), Column(at, name, unit_texts(name, role, reading))
                if holds is _Holds.SURELY and role not in columns:
                    columns[role] = column
                elif holds is not _Holds.NOT:
                    doubts.append(Doubt(role, column))
    # Beside `directed`, GMNS's dir_flag only orients the drawing.
    return [doubt for doubt in doubts if not (is_gmns and doubt.role == "directed")]


def matters(doubt: Doubt, cells: Collection[object], directed: bool) -> bool:
    """Whether using a column with these cells could change anything. `directed` is how links run without it."""
    role, header = doubt.role, doubt.column.header
    filled = [cell for cell in cells if not words.is_blank(cell)]
    if role == "in_service":
        either_way = parts(header)[1].endswith(("open", "closed"))  # a pipe works while open, a switch while closed
        return len(filled) > 1 if either_way else not all(words.in_service(cell, header) for cell in filled)
    if role == "reverse_capacity":
        return bool(filled)
    if role == "directed":
        ways = {words.direction(cell, header) for cell in filled}
        if is_of_the_way_back(header):
            return bool(filled)
        return bool(ways - ({words.FORWARD, None} if directed else {words.BOTH}))
    return any(rough_number(cell) != (100 if doubt.column.unit_texts else 1) for cell in filled)
