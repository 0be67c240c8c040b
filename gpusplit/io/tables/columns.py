"""Which column holds which quantity."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from gpusplit.io.advice import shown
from gpusplit.io.reading import Reading
from gpusplit.model.errors import InputError, suggest

# Without case, spaces or punctuation.
_SYNONYMS = {
    "source": "source from frombus frombusid fromnode fromid fbus src tail origin start startnode sourcenode sourceid "
    "node1 nodea bus0 u initnode",
    "target": "target to tobus tobusid tonode toid tbus dst dest destination head end endnode targetnode targetid sink "
    "node2 nodeb v termnode",
    "name": "name linkname link linkid uid branchid branch linename line lineid edge edgeid genuid generator unit id",
    "capacity": "capacity cap rating ratea bandwidth linkspeedraw throughput pmax snom",
    "capacities": "capacities",
    "probabilities": "probabilities",
    "probability": "probability prob stateprobability",
    "capacity_min": "capacitymin mincapacity capmin minimumcapacity",
    "capacity_max": "capacitymax maxcapacity capmax maximumcapacity",
    "failure_probability": "failureprobability failureprob failprob failprobability probabilityoffailure pfail pf q "
    "unavailability unreliability outageprobability forcedoutagerate for",
    "availability": "availability reliability",
    "mttf": "mttf meantimetofailure",
    "mttr": "mttr meantimetorepair",
    "outages_per_year": "outagesperyear failuresperyear",
    "repair_hours": "repairhours repairtime",
    "law": "law",
    "node": "node nodeid bus busid busi site",
    "demand": "demand load mwload pd",
    "group": "group riskgroup groupname groupid srlg risk cause name id",
    "links": "links link members member linkname linknames linkid",
}
SYNONYMS = {role: words.split() for role, words in _SYNONYMS.items()}

CAPACITY_FORMS = (("capacity",), ("capacity_min", "capacity_max"), ("capacities",))
FAILURE_FORMS = (("failure_probability",), ("availability",), ("mttf",), ("outages_per_year",))
OUTAGE_ROLES = ("failure_probability", "availability", "mttf", "mttr", "outages_per_year", "repair_hours")
CAPACITY_ROLES = ("capacity", "capacity_min", "capacity_max", "capacities")
LAW_ROLES = (*CAPACITY_ROLES, "probabilities", "probability", "law", *OUTAGE_ROLES)
_FIRST_WINS = ("name", "group")  # they change no number, so the best match will do

_HOURS = {
    word: Decimal(minutes) / 60
    for words, minutes in (("minutes mins", 1), ("h hr hrs hour hours", 60), ("d day days", 1440))
    + (("week weeks", 10080), ("month months", 43800), ("y yr yrs year years", 525600))
    for word in words.split()
}
_UNIT_WORDS = {*_HOURS, "%", "pct", "percent", "mw", "kw", "gw", "mva", "kva", "bps", "kbps", "mbps", "gbps"}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class Column(NamedTuple):
    position: int
    header: str
    unit: str

    @property
    def percent(self) -> bool:
        return "%" in self.unit or self.unit in ("pct", "percent")

    def hours(self) -> Decimal | None:
        """In the header's unit of time; None if it names none."""
        if self.unit and self.unit not in (*_HOURS, "min"):
            raise InputError(f"column {shown(self.header)}: unknown unit of time {shown(self.unit)}")
        return _HOURS.get("mins" if self.unit == "min" else self.unit)


@lru_cache(maxsize=4096)
def _parts(header: str) -> tuple[str, str, str]:
    """The header squeezed, the same without its unit, and the unit."""
    text = unicodedata.normalize("NFKC", header[:200]).casefold()
    unit = match[1].strip() if (match := _BRACKETS.search(text)) else ""
    words = re.findall(r"[^\W_]+|%", _BRACKETS.sub(" ", text))
    whole = "".join(words)
    if not unit and len(words) > 1 and words[-1] in _UNIT_WORDS and words[-2] != "per":
        unit = words.pop()
    return whole, "".join(words), unit


def candidates(header: Sequence[str], role: str, reading: Reading) -> list[int]:
    """The columns that may hold `role`, best first."""
    if role in reading.columns:
        wanted = reading.columns[role].strip()
        exact = [position for position, name in enumerate(header) if wanted and name == wanted]
        return exact or [position for position, name in enumerate(header) if name and _parts(name) == _parts(wanted)]
    words = SYNONYMS[role]
    claimed = {_parts(name.strip()) for name in reading.columns.values()}
    ranked = [
        (words.index(word), position)
        for position, name in enumerate(header)
        if _parts(name) not in claimed
        for word in set(_parts(name)[:2])
        if word in words
    ]
    return list(dict.fromkeys(position for _, position in sorted(ranked)))


def match_columns(header: Sequence[str], roles: Sequence[str], reading: Reading, origin: str) -> dict[str, Column]:
    flag = reading.column_flag
    for role in reading.columns:
        if role not in roles:
            raise InputError(f"{flag} {role}=...: this table has no quantity {role!r}{suggest(role, roles)}")
    # Naming one form of a figure sets aside the others that the file may hold too.
    named = {role for role, name in reading.columns.items() if name}
    skipped = set()
    for forms in (CAPACITY_FORMS, (*FAILURE_FORMS, ("probabilities", "probability"))):
        if any(named & set(form) for form in forms):
            skipped |= {role for form in forms if not named & set(form) for role in form}
    if "probabilities" not in named and not named & {"capacity", "capacity_min", "capacity_max"}:
        skipped.discard("probabilities")  # rows with a list of states still need theirs
    found = {}
    for role in roles:
        positions = [] if role in skipped else candidates(header, role, reading)
        if role in named and not positions:
            name = reading.columns[role]
            raise InputError(f"no column {name!r} for {flag} {role}{suggest(name, filter(None, header))}")
        if len(positions) > 1 and role not in _FIRST_WINS:
            if role == "capacity" and not reading.needs_capacity:
                continue
            raise _choose(role, [header[position] for position in positions], flag)
        if positions:
            found[role] = Column(positions[0], header[positions[0]], _parts(header[positions[0]])[2])
    if "capacity" in roles:
        _check_leftovers(header, found, reading, origin)
    return found


def _choose(role: str, headers: Sequence[str], flag: str) -> InputError:
    return InputError(
        f"{' or '.join(map(shown, headers[:8]))} could be the {role}; "
        f'choose with {flag} "{role}={headers[0]}", or use none with {flag} {role}='
    )


def _check_leftovers(header: Sequence[str], found: dict[str, Column], reading: Reading, origin: str) -> None:
    """A column that looks like a missing figure must not be passed over in silence."""
    flag, used = reading.column_flag, {column.position for column in found.values()}
    unused = [(name, _parts(name)[1]) for position, name in enumerate(header) if position not in used]
    has_capacity = any(role in found or role in reading.columns for role in CAPACITY_ROLES)
    likely = [name for name, word in unused if re.search("capacit|rating|bandwidth", word)]
    if likely and reading.needs_capacity and not has_capacity and "law" not in found:
        raise _choose("capacity", likely, flag)
    failure_roles = (*(form[0] for form in FAILURE_FORMS), "probabilities", "probability", "law")
    if any(role in found or role in reading.columns for role in failure_roles):
        return
    for name, word in unused:
        if word == "p":
            raise unclear_probability(name, flag)
    likely = [name for name, word in unused if re.search("fail|outage|outrate|avail|mtbf|prob", word)]
    if likely:
        reading.warnings.append(
            f"{origin}: {', '.join(map(shown, likely[:8]))} not used; if a failure figure is there, name it with "
            f"{flag} K=NAME, where K is one of {', '.join(OUTAGE_ROLES)}"
        )


def unclear_probability(header: str, flag: str) -> InputError:
    return InputError(
        f"column {shown(header)} may be the probability of failing, of working, or of a named link's state; say which "
        f'with {flag} "failure_probability={header}", "availability={header}" or "probability={header}"'
    )
