"""One header, taken apart into its name and its unit."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache

from gpusplit.io import units
from gpusplit.io.reading import Reading, squeezed
from gpusplit.io.tables.synonyms import USUAL

KINDS = {
    **dict.fromkeys(("capacity", "capacity_min", "capacity_max", "capacities", "demand"), "amount"),
    **dict.fromkeys(("derated_capacity", "reverse_capacity"), "amount"),
    "derated_probability": "share",
    **dict.fromkeys(("failure_probability", "availability", "probability", "probabilities"), "share"),
    **dict.fromkeys(("mttf", "mttr", "repair_hours"), "time"),
    "outages_per_year": "rate",
    "length": "length",
    **dict.fromkeys(("factor", "lanes"), "factor"),
}
"""Which sort of unit each quantity has."""

_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_WORD = re.compile(r"[^\W_]+|[%‰/]")
_PLAIN_ENDING = re.compile(r"minutes|mins|h|hrs?|hours?|d|days?|weeks?|months?|y|yrs?|years?|%|pct|percent"
                           r"|[kmg]w|[km]va|[kmg]?bps")  # fmt: skip


@lru_cache(maxsize=4096)
def _pieces(header: str) -> tuple[list[str], list[str]]:
    """The words outside brackets, and the texts inside."""
    text = unicodedata.normalize("NFKC", re.sub(r"([^\W\d_]+)(?:\^-1|⁻¹)", r"/\1", header[:200]))
    return _WORD.findall(_BRACKETS.sub(" ", text)), [each.strip() for each in _BRACKETS.findall(text)]


@lru_cache(maxsize=4096)
def parts(header: str) -> tuple[str, str, str]:
    """The header squeezed, the same without a plain unit, and that unit."""
    spelled, brackets = _pieces(header)
    words = [word.casefold() for word in spelled if word != "/"]
    whole, unit = "".join(words), brackets[0].casefold() if brackets else ""
    if not unit and len(words) > 1 and _PLAIN_ENDING.fullmatch(words[-1]) and words[-2] != "per":
        unit = words.pop()
    return whole, "".join(words), unit


def splits(header: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each way to read it as a name and then a unit, the shortest name first."""
    words, brackets = _pieces(header)
    for count in range(1, min(len(words), 12) + 1):
        ending = " ".join(words[count:]).replace(" / ", "/")
        yield squeezed("".join(words[:count])), tuple(filter(None, (ending, *brackets)))


def unit_texts(header: str, role: str, reading: Reading) -> tuple[str, ...]:
    """What `--unit`, or else the header, says of the unit. It need not make sense."""
    if (given := reading.unit_of(header)) is not None or role not in KINDS:
        return (given,) if given else ()
    words, brackets = _pieces(header)
    # Such as the (FOR) of "Forced outage rate (FOR)".
    remarks = [text for text in brackets if text and squeezed(text) not in (*USUAL.get(role, ()), "u")]
    strokes = [place for place, word in enumerate(words) if word.casefold() in ("per", "/")]
    for count in range(min([len(words) - 1, *strokes]) + 1):
        ending = " ".join(words[count:]).replace(" / ", "/")
        unit = units.parse_unit(ending)
        is_letter = len(ending) == 1 and ending.isalpha() and (count == 0 or KINDS[role] == "amount")  # as in rate_a
        if unit and unit.parts and units.fits(unit, KINDS[role]) and not is_letter:
            return (ending, *remarks)
    if strokes or parts(header)[0] != parts(header)[1]:
        return (" ".join(words[strokes[0] if strokes else -1 :]), *remarks)
    leading = [word for word in words if KINDS[role] == "amount" and re.fullmatch("(?i)[kmg](?:w|va)", word)]
    return (*leading[:1], *remarks)
