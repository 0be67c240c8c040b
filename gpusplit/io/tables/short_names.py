"""Headers such as `pf` and `Q (MVAr)`, which may or may not hold what their synonyms do."""

from collections.abc import Callable, Sequence

from gpusplit.io import units
from gpusplit.io.advice import shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.reading import Reading
from gpusplit.io.tables.columns import candidates
from gpusplit.io.tables.headers import KINDS, parts, unit_texts
from gpusplit.io.tables.synonyms import SHORT

# Beside these, `pf` is a solved flow and `q` is reactive power.
_COMPANIONS = {"pf": {"qf", "pt", "qt"}, "q": {"p", "pg", "pd", "pset", "qmax", "qmin"}}


def misleading(
    header: Sequence[str], sample: Callable[[int], list[str]], reading: Reading, origin: str
) -> tuple[list[str], list[str]]:
    """The headers to leave out of the match; and warnings, about those and about short ones that stay in it."""
    left_out, warnings = [], []
    for role in {"capacity", "failure_probability"} - reading.columns.keys():
        positions = candidates(header, role, reading)
        short = [at for at in positions if parts(header[at])[1] in SHORT]
        for at in short:
            name, texts = header[at], unit_texts(header[at], role, reading)
            word, unit = parts(name)[1], units.parse_unit(*texts)
            beside = any(parts(other)[1] in _COMPANIONS.get(word, ()) for other in header)
            too_large = role != "capacity" and not texts and any((rough_number(cell) or 0) > 1 for cell in sample(at))
            doubtful = word == "pf" or beside or too_large or bool(texts) or reading.optional
            is_confirmed = texts and word in ("cap", "for") and units.fits(unit, KINDS[role]) and not reading.optional
            if not doubtful or is_confirmed:
                continue
            choice = f"give {reading.naming(role, name)} or {reading.ignoring(name)}"
            if (unit and not units.fits(unit, KINDS[role])) or (beside and word == "pf"):
                left_out.append(name)
            elif role in reading.filled or reading.optional or len(short) < len(positions):
                left_out.append(name)
                warnings.append(f"{origin}: {shown(name)} is not used, as it may not be a {_words(role)}; {choice}")
            elif word == "pf" or beside:
                warnings.append(f"{origin}: {shown(name)} is read as a {_words(role)}, which it may not be; {choice}")
    return left_out, sorted(warnings)


def _words(role: str) -> str:
    return role.replace("_", " ")
