"""Units as headers write them, such as `h/yr`, `minutes a year`, `per 100 km` and `kW`."""

import math
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

HOURS_PER_YEAR = 8760
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def _prefixed(words: str, size: int = 1) -> dict[str, int]:
    return {prefix + word: size * multiple for prefix, multiple in _PREFIXES.items() for word in words.split()}


# By dimension: its words, and their size in the unit that the dimension is counted in.
_SIZES: dict[str, Mapping[str, int | str]] = {
    "time": {
        "s sec secs second seconds": "1/3600", "min mins minute minutes": "1/60", "h hr hrs hour hours": 1,
        "d day days": 24, "wk week weeks": 168, "mo month months": 730,
        "y yr yrs year years annum annual annually yearly pa": HOURS_PER_YEAR,
    },
    "length": {
        "km kilometre kilometres kilometer kilometers": 1, "m metre metres meter meters": "0.001",
        "mi mile miles": "1.609344", "ft foot feet": "0.0003048",
    },
    "share": {"pu fraction": 1, "% pct percent percentage": "1e-2", "‰": "1e-3", "ppm": "1e-6", "ppb": "1e-9"},
    "number": {"hundred": 100, "thousand thousands": 10**3, "million millions": 10**6, "billion": 10**9},
    "power": _prefixed("w va we"),
    "reactive power": _prefixed("var"),
    "current": {"amp amps": 1, "ka": 1000},
    "data": {**_prefixed("bit bits b"), **_prefixed("byte bytes", 8)},
    "volume": {"l litre litres liter liters": 1, "m3": 1000},
    "mass": {"kg": 1, "t tonne tonnes": 1000},
    "vehicles": {"veh vehicles pcu pce": 1},
    "each": {"lane ln circuit ckt unit": 1},
}  # fmt: skip
_WORDS = {
    word: (dimension, Fraction(size))
    for dimension, sizes in _SIZES.items()
    for words, size in sizes.items()
    for word in words.split()
}
_FILLERS = {"in", "x", "occ", "f", "failure", "failures", "outage", "outages", "fault", "faults", "event", "events"}
_RESPELLINGS = (
    (r"\bp\.\s?([ua])\b\.?", r" p\1 "),
    (r"\A\s*per[ _]unit\s*\Z|\A\s*0\s*(?:-|–|to|\.\.+|,)\s*1\s*\Z", "pu"),
    (r"\A\s*a\s*\Z", "amp"),
    (r"per ?cent\b|% of (?:the )?(?:time|year)", "%"),
    (r"(?<![a-z])([kmgt]?b(?:yte)?)ps\b", r"\1/s"),
    (r"per ?mille?\b", "‰"),
    (r"\bparts\b", ""),
    (r"\blps\b", "l/s"),
    (r"\bvph\b", "veh/h"),
    (r"\bfits?\b", "/1e9 h"),
    (r"\b10(?:\^|(?=-))(-?\d+)", r"1e\1"),
    (r"([a-z]+)\^?-1\b", r"/\1"),
    (r"\bm\^3", "m3"),
    (r"(?<=\d),(?=\d{3})", ""),
    (r"\b(pa|annual|annually|yearly)\b", r"/\1"),
)
_TOKEN = re.compile(r"\d{1,12}(?:\.\d{1,12})?(?:e[+-]?\d{1,2})?|[^\W_]+|[^\s_.·*×()-]")

Part = tuple[str, int]
"""A dimension, and 1 if it stands above the stroke or -1 if below."""


class Unit(NamedTuple):
    size: Fraction
    parts: frozenset[Part]
    """Without plain numbers, which only change the size."""


def folded(text: str) -> str:
    """Without case, except that MB/s stays apart from Mb/s."""
    text = unicodedata.normalize("NFKC", text[:200]).replace("\u2212", "-")
    return re.sub(r"(?<=[kKMGT])B(?=/s|ps)", "byte", text).casefold()


def _sizes(text: str) -> dict[Part, Fraction] | None:
    text = folded(text).replace("_", " ")
    for pattern, spelling in _RESPELLINGS:
        text = re.sub(pattern, spelling, text)
    sizes: dict[Part, Fraction] = {}
    tokens, side = _TOKEN.findall(text), 1
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if token in ("/", "per", "each") or (token in ("a", "an") and following in _WORDS):
            side = -1
        elif token not in _FILLERS:
            is_number = token[0] in "0123456789" and Fraction(token) > 0
            word = "year" if token == "a" and side < 0 else token
            if is_number and side > 0 and math.log10(float(token)) % 1:  # a year, say, and no multiplier
                return None
            if not is_number and word not in _WORDS:
                return None
            dimension, size = ("number", Fraction(token)) if is_number else _WORDS[word]
            if (dimension, side) in sizes and dimension != "number":
                return None
            sizes[dimension, side] = sizes.get((dimension, side), 1) * size**side
    return sizes


@lru_cache(maxsize=4096)
def parse_unit(*texts: str) -> Unit | None:
    """The texts are read together, the later ones overruling: `Repair hours (min)`. None if one is no unit."""
    sizes: dict[Part, Fraction] = {}
    for text in texts:
        if (more := _sizes(text)) is None:
            return None
        sizes |= more
    return Unit(math.prod(sizes.values(), start=Fraction(1)), frozenset(part for part in sizes if part[0] != "number"))


TIME, PER_TIME, LENGTH, PER_LENGTH = ("time", 1), ("time", -1), ("length", 1), ("length", -1)
SHARE, EACH = ("share", 1), ("each", -1)
_FITTING: dict[str, tuple[set[Part], ...]] = {
    "share": (set(), {SHARE}, {TIME, PER_TIME}),
    "rate": (set(), {PER_TIME}, {SHARE}, {SHARE, PER_TIME}),
    "time": (set(), {TIME}),
    "length": (set(), {LENGTH}),
    "factor": (set(), {SHARE}),
}


def fits(unit: Unit | None, kind: str) -> bool:
    """Whether a quantity of this kind can have that unit. An amount is a capacity or a demand."""
    if unit is None or kind == "amount":
        return unit is not None and not unit.parts & {TIME, LENGTH, PER_LENGTH, ("reactive power", 1), ("each", 1)}
    return unit.parts - ({PER_LENGTH} if kind in ("share", "rate") else set()) in _FITTING[kind]


def ratio(unit: str, to: str) -> Fraction | None:
    """What turns an amount in one unit into the other; None if that is not known."""
    given, wanted = parse_unit(unit), parse_unit(to)
    if given and wanted and given.parts - {EACH} == wanted.parts - {EACH}:
        return given.size / wanted.size
    return Fraction(1) if folded(unit).split() == folded(to).split() else None


def times(value: Decimal, size: Fraction) -> Decimal:
    return value if size == 1 else value * size.numerator / size.denominator
