"""Rows that add up the others."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from gpusplit.io.advice import option, shown
from gpusplit.io.reading import Reading
from gpusplit.io.tables.delimited import Row
from gpusplit.io.tables.table import Match

_WORDS = ("total", "totals", "grand total", "subtotal", "sub-total", "sum", "summe", "gesamt", "totaal", "totale")
_LABELS = {
    case(word) + end for word in _WORDS for case in (str, str.upper, str.title, str.capitalize) for end in ("", ":")
}
_ANY = "|".join(_WORDS)
# The first can be nothing else; the second may be a refinery.
_SURE = re.compile(rf"(?:.*\s)?(?:{_ANY}|Σ)\s*(?:[(\[].*)?:?", re.IGNORECASE)
_POSSIBLE = re.compile(rf"{_SURE.pattern}|(?:{_ANY})\b.*", re.IGNORECASE)
_NOTHING = ("", "-", "–", "—")


def is_total(label: object) -> bool:
    return bool(_SURE.fullmatch(str(label)))


def without_totals(
    rows: Iterable[Row],
    match: Match,
    ends: Sequence[str],
    reading: Reading,
    is_node: Callable[[Any], bool] | None = None,
) -> Iterator[Row]:
    """Drops a row that is labelled as a total and belongs to no node. One that could be real is kept, with a warning.

    `ends` are the roles that name nodes, and `is_node` knows the network's, if there is one yet.
    """
    places = [match.columns[role].position for role in ends]
    first, last = places[0], places[-1]
    label_at = match.columns["name"].position if "name" in match.columns else 0
    origin, kept = match.table.origin, []
    ordinary = _LABELS.union(_NOTHING).isdisjoint
    for row in rows:
        line, cells = row
        # A table of links may be long, so that most rows must pass quickly.
        if (
            not is_node
            and ordinary((cells[first], cells[last], cells[label_at]))
            and "otal" not in str(cells[label_at])
        ):
            yield row
            continue
        if not cells[last] and str(cells[0]).startswith("#"):
            continue
        named = [cells[at] for at in places]
        at_node = bool(is_node and is_node(named[0]))
        texts = (str(cells[at]) for at in (label_at, 0, *places) if not (at_node and at == first))
        label = next((text for text in texts if _POSSIBLE.fullmatch(text)), None)
        is_nowhere = not at_node and all(cell in _NOTHING or _SURE.fullmatch(str(cell)) for cell in named)
        may_be_total = label and (is_node or label in _LABELS or label not in named)
        if label and (is_nowhere or (may_be_total and reading.totals == "drop")):
            reading.note(f"{origin}, line {line}: a total, left out")
            continue
        if may_be_total:
            kept.append((line, label))
        yield row
    if kept and not reading.totals:
        reading.warn(
            f"{origin}, line {kept[0][0]}: the row {shown(kept[0][1])} is read like any other, but may be a total; "
            f"give {option('totals', 'drop')} or {option('totals', 'keep')}"
        )
