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
_WITHIN = re.compile(rf"\b(?:{'|'.join(_WORDS)}|all)\b|Σ", re.IGNORECASE)
_NOTHING = ("", "-", "–", "—")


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
    label = match.columns["name"].position if "name" in match.columns else 0
    origin, kept = match.table.origin, []
    ordinary = _LABELS.union(_NOTHING).isdisjoint
    for row in rows:
        line, cells = row
        if ordinary((cells[first], cells[last], cells[label])) and (is_node is None or is_node(cells[first])):
            yield row
        elif not cells[last] and str(cells[0]).startswith("#"):
            continue
        elif not any(_WITHIN.search(str(cells[at])) for at in (0, label, *places)):
            yield row
        else:
            named = [cells[at] for at in places]
            if is_node is None:
                nowhere = any(cell in _NOTHING for cell in named) or all(cell in _LABELS for cell in named)
            else:
                nowhere = not is_node(named[0])
            if nowhere or reading.totals == "drop":
                reading.note(f"{origin}, line {line}: a total, left out")
                continue
            if is_node is None or cells[label] in _LABELS and label != first:
                kept.append((line, next(cell for cell in (cells[label], *named) if _WITHIN.search(str(cell)))))
            yield row
    if kept and not reading.totals:
        reading.warn(
            f"{origin}, line {kept[0][0]}: the row {shown(kept[0][1])} is read like any other, but may be a total; "
            f"give {option('totals', 'drop')} or {option('totals', 'keep')}"
        )
