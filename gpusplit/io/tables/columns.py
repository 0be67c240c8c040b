"""Which column holds which quantity."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gpusplit.io import units
from gpusplit.io.advice import listed, shown
from gpusplit.io.reading import Reading
from gpusplit.io.tables import synonyms
from gpusplit.io.tables.headers import KINDS, parts, splits, unit_texts
from gpusplit.model.errors import InputError, suggest

ENDS = ("source", "target")
CAPACITY_FORMS = (("capacity",), ("capacity_min", "capacity_max"), ("capacities",))
FAILURE_FORMS = (("failure_probability",), ("availability",), ("mttf",), ("outages_per_year",))
OUTAGE_ROLES = ("failure_probability", "availability", "mttf", "mttr", "outages_per_year", "repair_hours")
CAPACITY_ROLES = ("capacity", "capacity_min", "capacity_max", "capacities")
FAILURE_ROLES = (*(form[0] for form in FAILURE_FORMS), "probabilities", "probability", "law")
DERATED_ROLES = ("derated_capacity", "derated_probability")
LAW_ROLES = (*CAPACITY_ROLES, "probabilities", "probability", "law", *OUTAGE_ROLES, *DERATED_ROLES, "length")
_REPAIRS = ("mttr", "repair_hours")
_FIRST_WINS = ("name", "group")  # they change no number, so the best match will do


class Column(NamedTuple):
    position: int
    header: str
    unit_texts: tuple[str, ...] = ()

    @property
    def unit(self) -> units.Unit | None:
        return units.parse_unit(*self.unit_texts)


def _free(header: Sequence[str], reading: Reading) -> list[tuple[int, str]]:
    """The columns that the caller has neither named nor set aside."""
    claimed = {parts(name.strip()) for name in reading.columns.values()}
    return [(at, name) for at, name in enumerate(header) if parts(name) not in claimed and not reading.ignores(name)]


def usual_candidates(header: Sequence[str], role: str, reading: Reading) -> list[int]:
    """The columns that the caller names for `role`, or that have one of its usual names, best first."""
    if role in reading.columns:
        wanted = reading.columns[role].strip()
        exact = [position for position, name in enumerate(header) if wanted and name == wanted]
        return exact or [at for at, name in enumerate(header) if name and wanted and parts(name) == parts(wanted)]
    words = synonyms.USUAL.get(role, [])
    ranked = [
        (words.index(word), at) for at, name in _free(header, reading) for word in parts(name)[:2] if word in words
    ]
    return list(dict.fromkeys(position for _, position in sorted(ranked)))


def _has_rarer_name(name: str, role: str) -> bool:
    if parts(name)[0] in synonyms.RARER.get(role, ()):
        return True
    for stem, texts in splits(name) if role in KINDS else ():
        timed = stem in synonyms.PER_TIME.get(role, ())
        if timed or stem in synonyms.USUAL.get(role, ()) or stem in synonyms.RARER.get(role, ()):
            unit = units.parse_unit(*texts)
            if unit and unit.parts and units.fits(unit, KINDS[role]):
                is_factor = KINDS[role] == "amount" and units.SHARE in unit.parts  # such as p_max_pu
                if not is_factor and (not timed or units.PER_TIME in unit.parts):
                    return True
    return False


def _paired_ends(header: Sequence[str], reading: Reading) -> list[list[int]]:
    names = [(at, parts(name)[0]) for at, name in enumerate(header) if len(name) < 40 and not reading.ignores(name)]
    for pair in synonyms.END_MARKS:
        ends = [[at for at, name in names if mark in synonyms.end_marks(name)] for mark in pair]
        if all(ends):
            return ends
    return [[], []]


def candidates(header: Sequence[str], role: str, reading: Reading) -> list[int]:
    """The columns that may hold `role`, best first."""
    usual = usual_candidates(header, role, reading)
    if role in reading.columns:
        return usual
    if role not in ENDS:
        return usual or [at for at, name in _free(header, reading) if _has_rarer_name(name, role)]
    partner = ENDS[role == "source"]
    others = usual_candidates(header, partner, reading)
    if usual and others:
        return usual
    paired = _paired_ends(header, reading)[ENDS.index(role)]
    return [at for at in paired if partner not in reading.columns or at not in others] or usual


def _set_aside(header: Sequence[str], reading: Reading) -> set[str]:
    """The forms of a figure that give way to one that the caller names, or to one with a usual name."""
    named = {role for role, name in reading.columns.items() if name}
    skipped = {"length"}
    for forms in (CAPACITY_FORMS, (*FAILURE_FORMS, ("probabilities", "probability"))):
        if any(named & set(form) for form in forms):
            skipped |= {role for form in forms if not named & set(form) for role in form}
    if "probabilities" not in named and not named & {"capacity", "capacity_min", "capacity_max"}:
        skipped.discard("probabilities")  # rows with a list of states still need theirs
    usual = {role for role in LAW_ROLES if usual_candidates(header, role, reading)}
    for group in (CAPACITY_ROLES, FAILURE_ROLES, _REPAIRS):
        if usual & set(group) or (reading.optional and group is CAPACITY_ROLES):
            skipped |= set(group) - usual - named
    if not any(candidates(header, role, reading) for role in _REPAIRS):
        skipped |= {"mttf", "outages_per_year"} - usual - named
    if not all(candidates(header, role, reading) for role in DERATED_ROLES) or not reading.needs_capacity:
        skipped |= set(DERATED_ROLES)  # one alone is no state, and is warned of as unused
    return skipped - (named - {"length"})


def match_columns(header: Sequence[str], roles: Sequence[str], reading: Reading) -> dict[str, Column]:
    flag = reading.column_flag
    for role, name in reading.columns.items():
        if role not in roles:
            raise InputError(f"{flag} {role}=...: this table has no quantity {role!r}{suggest(role, roles)}")
        if name and not candidates(header, role, reading):
            raise InputError(f"no column {name!r} for {flag} {role}{suggest(name, filter(None, header))}")
    found: dict[str, Column] = {}

    def match(role: str) -> None:
        positions = candidates(header, role, reading)
        if len(positions) > 1 and role not in _FIRST_WINS:
            if role == "capacity" and not reading.needs_capacity:
                return
            raise _choose(role, [header[position] for position in positions], flag)
        if positions:
            found[role] = Column(positions[0], header[positions[0]], unit_texts(header[positions[0]], role, reading))

    skipped = _set_aside(header, reading)
    for role in roles:
        if role not in skipped:
            match(role)
    if any(column.unit and units.PER_LENGTH in column.unit.parts for column in found.values()):
        match("length")
    return found


def _choose(role: str, headers: Sequence[str], flag: str) -> InputError:
    return InputError(
        f"{' or '.join(map(shown, headers[:8]))} could be the {role}; "
        f'choose with {flag} "{role}={headers[0]}", or use none with {flag} {role}='
    )


def check_leftovers(unused: Sequence[str], found: dict[str, Column], reading: Reading, origin: str) -> None:
    """A column that looks like a missing figure must not be passed over in silence."""
    words = [(name, parts(name)[1]) for name in unused if not reading.ignores(name)]
    has_capacity = any(role in found or role in reading.columns for role in CAPACITY_ROLES)
    likely = [name for name, word in words if re.search("capacit|(?<!de)rating(?!factor)|bandwidth", word)]
    if likely and reading.needs_capacity and not (has_capacity or reading.optional) and "law" not in found:
        raise _choose("capacity", likely, reading.column_flag)
    if "capacity" in found and "capacity" not in reading.columns and not reading.optional:
        for name in (name for name, word in words if word == parts(found["capacity"].header)[0] + "opt"):
            choice = f"{reading.naming('capacity', name)} or {reading.ignoring(name)}"
            reading.warn(f"{origin}: {shown(name)}, the capacity after an optimisation, is not used; give {choice}")
    if any(role in found or role in reading.columns for role in FAILURE_ROLES):
        return
    beside_q = any(parts(name)[1] == "q" for name in unused)  # which makes p a power
    for name, word in words:
        if word == "p" and not (reading.optional or beside_q or parts(name)[2].strip("%")):
            raise unclear_probability(name, reading.column_flag)
    likely = [
        name for name, word in words if re.search("fail|fault|outage|outrate|avail|mtbf|prob|(down|up)time", word)
    ]
    if likely := [name for name in likely if not re.search("default|min(up|down)time|timebefore", parts(name)[0])]:
        reading.warn(
            f"{origin}: {listed(likely)} not used; if a failure figure is there, name it with "
            f"{reading.column_flag} K=NAME, where K is one of {', '.join(OUTAGE_ROLES)}; "
            f"or else give {reading.ignoring(*likely[:8])}"
        )


def unclear_probability(header: str, flag: str) -> InputError:
    return InputError(
        f"column {shown(header)} may be the probability of failing, of working, or of a named link's state; say which "
        f'with {flag} "failure_probability={header}", "availability={header}" or "probability={header}"'
    )
