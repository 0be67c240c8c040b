"""Columns that qualify a row: whether it is in service, which way it runs, and how many of it there are.

One that can have only one meaning is used. Any other is left out, as long as the caller does not name it, with a
warning if it could change anything.
"""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from gpusplit.io import units
from gpusplit.io.numbers import rough_number
from gpusplit.io.reading import Reading, squeezed
from gpusplit.io.tables.columns import CAPACITY_ROLES, Column
from gpusplit.io.tables.headers import parts, unit_texts

FORWARD, BACKWARD, BOTH = 1, -1, 0
AMOUNT_QUALIFIERS = ("factor", "lanes", "unit")
LINK_QUALIFIERS = ("in_service", "directed", "count", *AMOUNT_QUALIFIERS)

_YES, _NO = {"1", "true", "t", "yes", "y", "on", "ja", "wahr"}, {"0", "false", "f", "no", "n", "off", "nein", "falsch"}
_BLANK = {"", "na", "nan", "null", "none"}
_LIVE = "in inservice inoperation inuse active enabled operational operating online up live energised energized " \
    "existing built commissioned connected available normal ok"  # fmt: skip
_IDLE = "out oos outofservice notinservice outofoperation outofuse inactive disabled offline down deenergised " \
    "deenergized decommissioned retired abandoned removed dismantled demolished disconnected mothballed cancelled " \
    "canceled"  # fmt: skip
_STATES = dict.fromkeys(_LIVE.split(), True) | dict.fromkeys(_IDLE.split(), False)
_WAYS = {
    word: way
    for way, words in (
        (FORWARD, "directed oneway 1way unidirectional uni forward forwards fwd ft ab atob -> > → simplex"),
        (BACKWARD, "reverse reversed backward backwards tf ba btoa <- < ← -1"),
        (BOTH, "undirected twoway 2way bidirectional bi both bothways b mutual <-> <> ↔ duplex"),
    )
    for word in words.split()
}
_NEGATIVE = "(?:is)?(?:outofservice|oos|inactive|disabled|offline|retired|decommissioned)"
_TWO_WAY = "(?:is)?(?:undirected|twoway|bidirectional|bidir|bothways|bothdirections|reversible)"
_COUNTED = "(?:parallel)?(?:circuits|ckts|lines|cables|links|pipes|units|generators|transformers|systems)"
_OF = "(?:br|branch|line|link|edge|gen|unit|service|operating|operational|initial)?"
# By role: the headers that leave no doubt, and those that do.
_HEADERS = {
    "in_service": (
        f"(?:is)?(?:inservice|inoperation|inuse|active|enabled|operational|online|energi[sz]ed)|{_NEGATIVE}|{_OF}status",
        f"{_OF}state|stat|st|service|(?:is|normally)?(?:open|closed)|.+status|status.+",
    ),
    "directed": (f"(?:is)?(?:directed|oneway|unidirectional)|{_TWO_WAY}", "(?:flow)?(?:direction|dir)|dirflag|pminpu"),
    "count": ("", f"(?:n|no|nr|nb|num|number)?(?:of)?(?:{_COUNTED}|parallel)|(?:circuit|unit|line)?count|quantity|qty|"
              "multiplicity"),
    "lanes": ("", "(?:n|no|nr|nb|num|number)?(?:of)?lanes|lanecount"),
    "factor": ("", "df|[sp]maxpu|maxloading|scaling|multiplier|derat(?:e|ing)|(?:de)?rat(?:e|ing)factor|"
               "(?:scal(?:e|ing)|reduction)factor"),
    "unit": ("", "(?:capacity|rating|bandwidth|demand|load)?units?|uom"),
}  # fmt: skip
_GMNS = {"linkid", "fromnodeid", "tonodeid", "directed"}


class Doubt(NamedTuple):
    """A column that is not used, but may hold `role`."""

    role: str
    column: Column


def _word(cell: object) -> str:
    text = str(cell).strip().removesuffix(".0")
    return text if text in _WAYS else squeezed(text)


def in_service(cell: object, header: str, idle_words: Collection[str] = ()) -> bool | None:
    """None for a word that does not tell. With `idle_words`, every word tells."""
    word, name = _word(cell), parts(header)[1]
    if word in map(_word, idle_words):
        return False
    if word in _YES or word in _NO:
        negative = re.fullmatch(_NEGATIVE, name) or name.endswith("open")
        return (word in _YES) != bool(negative)
    return _STATES.get(word, True if word in _BLANK or idle_words else None)


def direction(cell: object, header: str) -> int | None:
    """FORWARD, BACKWARD or BOTH; None for a blank, or a word that does not tell."""
    word = _word(cell)
    if word in _YES or word in _NO:
        return FORWARD if (word in _YES) != bool(re.fullmatch(_TWO_WAY, parts(header)[1])) else BOTH
    return _WAYS.get(word)


def is_blank(cell: object) -> bool:
    return _word(cell) in _BLANK


def _is_amount_unit(cell: str) -> bool:
    unit = units.parse_unit(cell)
    return len(cell) > 1 and unit is not None and bool(unit.parts) and units.fits(unit, "amount")


def _is_plain(role: str, name: str, cells: list[str], header: Sequence[str], amount: Column | None) -> bool:
    """Whether the table settles what the column's name alone does not."""
    if role == "in_service":
        return any(len(cell) > 2 and _word(cell) in _STATES for cell in cells) and not name.endswith(("open", "closed"))
    if role == "directed":
        return bool(cells) and all(_word(cell) in _WAYS for cell in cells) and name != "pminpu"
    if role == "unit":
        return bool(amount and cells) and all(map(_is_amount_unit, cells))
    if role == "factor":
        return amount is not None and (parts(amount.header)[0], name) in (("snom", "smaxpu"), ("pnom", "pmaxpu"))
    if amount and amount.unit and units.EACH in amount.unit.parts:
        return (role == "lanes") == bool(re.search("lane|ln", " ".join(amount.unit_texts).casefold()))
    return role == "lanes" and {parts(each)[0] for each in header} >= _GMNS


def find_qualifiers(
    header: Sequence[str], sample: Callable[[int], list[str]], roles: Sequence[str], columns: dict[str, Column],
    reading: Reading,
) -> list[Doubt]:  # fmt: skip
    """Adds to `columns` those of `roles` that are to be used, and returns the others."""
    amount = next((columns[role] for role in (*CAPACITY_ROLES, "demand") if role in columns), None)
    taken = {column.position for role, column in columns.items() if role != "name"}
    doubts = []
    for role in (role for role in roles if role in _HEADERS):
        if role in reading.columns or (role in AMOUNT_QUALIFIERS and not reading.needs_capacity):
            continue
        clear, unclear = _HEADERS[role]
        names = [
            (at, parts(each)[1]) for at, each in enumerate(header) if at not in taken and not reading.ignores(each)
        ]
        for at, name in sorted(names, key=lambda each: not re.fullmatch(clear, each[1])):
            # Gephi calls its column of directions Type.
            is_type = (role, name) == ("directed", "type") and {*map(_word, sample(at))} <= {"directed", "undirected"}
            if not name or not (re.fullmatch(f"{clear}|{unclear}", name) or is_type):
                continue
            column = Column(at, header[at], unit_texts(header[at], role, reading))
            if role not in columns and (re.fullmatch(clear, name) or _is_plain(role, name, sample(at), header, amount)):
                columns[role] = column
            elif _may_hold(role, name, sample(at), role in columns):
                doubts.append(Doubt(role, column))
    return doubts


def _may_hold(role: str, name: str, cells: list[str], is_known: bool) -> bool:
    if role == "unit":
        return any(map(_is_amount_unit, cells)) and len(set(cells)) > 1
    if role == "directed":
        return not is_known  # beside `directed`, GMNS's dir_flag only orients the drawing
    if role == "in_service" and name in ("state", "st", "service"):  # also a region, a link's state or a product
        words = set(map(_word, cells))
        return bool(words & {"open", "closed", "on", "off"}) or words <= _YES | _NO
    return role == "in_service" or not cells or any(rough_number(cell) is not None for cell in cells)


def matters(doubt: Doubt, cells: Collection[object], directed: bool) -> bool:
    """Whether using a column with these cells would change anything. `directed` is how links run without it."""
    role, header = doubt.role, doubt.column.header
    filled = [cell for cell in cells if not is_blank(cell)]
    if role == "in_service":
        either_way = parts(header)[1].endswith(("open", "closed"))  # a pipe works while open, a switch while closed
        return len(filled) > 1 if either_way else not all(in_service(cell, header) for cell in filled)
    if role == "directed":
        return any(direction(cell, header) != (FORWARD if directed else BOTH) for cell in filled)
    return any(rough_number(cell) != (100 if doubt.column.unit_texts else 1) for cell in filled)
