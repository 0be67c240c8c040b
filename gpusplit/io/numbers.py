"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from gpusplit.io.advice import shown
from gpusplit.io.units import times
from gpusplit.model.errors import InputError

_PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand, or one and a bit
# Most numbers: neither ambiguous nor near the ends of the floating-point range.
_ORDINARY = re.compile(r"(?![1-9]\d{0,2}\.\d{3}\Z)\d{1,30}(?:\.\d{1,30})?(?:[eE][+-]?\d{1,2})?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{groups} '’]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, groups in ((".", ","), (",", "."))
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_UNLIMITED = {"inf", "+inf", "infinity", "unlimited", "∞"}


def _read(text: str, mark: str) -> Decimal | None:
    """The number if `mark` is the decimal mark, or None if that makes no sense of it."""
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(r"[ '’.]" if mark == "," else r"[ '’,]", "", text)
    elif ("." if mark == "," else ",") in text:
        return None
    text = text.replace(",", ".")
    return Decimal(text) if _PLAIN.fullmatch(text) else None


def _bare(text: str) -> str:
    return text.translate(_TYPOGRAPHY).strip().removeprefix("'").removesuffix("%").strip()


class NumberReader:
    """Reads one table's numbers. Its other cells settle `1,125` and `1.125` where they can; else it refuses."""

    def __init__(self, decimal: str | None, cells: Callable[[], Iterable[str]], semicolons: bool = False) -> None:
        self._chosen = {"point": ".", "comma": ",", None: None}[decimal]
        self._cells, self._semicolons = cells, semicolons

    @cached_property
    def _marks_seen(self) -> set[str]:
        seen = set()
        for cell in self._cells():
            for text in map(_bare, cell.split("|")):
                fitting = [mark for mark in ".," if mark in text and _read(text, mark) is not None]
                if len(fitting) == 1 and not _EITHER.fullmatch(text):
                    seen.add(fitting[0])
        return seen

    def exact(self, cell: str, what: str, scale: Fraction = Fraction(1)) -> Decimal:
        """`scale` is for the column's unit, which a percent sign in the cell overrules."""
        if self._chosen != "," and _ORDINARY.fullmatch(cell):
            return times(Decimal(cell), scale)
        text = _bare(cell)
        if text.casefold() in _UNLIMITED:
            return Decimal("Infinity")
        if self._chosen:
            # The flag holds for every file, and some of them may plainly use the other mark.
            other = "," if self._chosen == "." else "."
            value = _read(text, other if other in text and self._marks_seen == {other} else self._chosen)
        elif _EITHER.fullmatch(text):
            value = _read(text, self._settle(text, what))
        elif (value := _read(text, ".")) is None:
            value = _read(text, ",")
        if value is None:
            raise InputError(f"{what} {shown(cell)} is not a number")
        if value and not 0 < abs(float(value)) < math.inf:
            raise InputError(f"{what} {shown(cell)} is too large or too small for a floating-point number")
        return value / 100 if cell.rstrip().endswith("%") else times(value, scale)

    def _settle(self, text: str, what: str) -> str:
        mark, seen = "," if "," in text else ".", self._marks_seen
        if seen == {mark} or (mark == "." and not seen and not self._semicolons):
            return mark
        raise InputError(
            f"{what} {shown(text)} may mean {text.replace(mark, '')} or {float(text.replace(',', '.')):g}; "
            "name the decimal mark with --decimal point or --decimal comma"
        )


def rough_number(cell: object) -> float | None:
    """Good enough to tell what a column holds. None for text."""
    text = _bare(str(cell))
    value = _read(text, ".")
    value = _read(text, ",") if value is None else value
    return None if value is None else float(value) / (100 if str(cell).endswith("%") else 1)


def plain_number(text: str, what: str) -> float:
    """For formats that programs write."""
    if text.casefold() in ("inf", "+inf", "-inf") or _PLAIN.fullmatch(text):
        return float(text)
    raise InputError(f"{what} {shown(text)} is not a number")


def whole_number(text: str, what: str) -> int:
    value = plain_number(text, what)
    if not value.is_integer():
        raise InputError(f"{what} {shown(text)} is not a whole number")
    return int(value)
