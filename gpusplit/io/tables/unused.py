"""The one warning that names a table's unused columns, unless they are known to be harmless."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from itertools import islice

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.reading import Findings, Reading
from gpusplit.io.tables import column_kinds as kinds
from gpusplit.io.tables import words
from gpusplit.io.tables.columns import CAPACITY_ROLES, FAILURE_ROLES
from gpusplit.io.tables.headers import parts
from gpusplit.io.tables.qualifiers import may_be_factor
from gpusplit.io.tables.table import SAMPLED, Match, Table
from gpusplit.io.tables.workbook import Workbook
from gpusplit.model.network import Network

# Such as "150 Gbps", "2 x 100" and "10|20", but not a date or "3rd Avenue line".
_NUMBER_WITH_MORE = re.compile(r"[<>~≤≥]? ?-?\d[\d.,]*(?: ?[^\W\d][\w/³]{0,6}| ?[x×*|;] ?\d[\d.,|; ]*\w{0,4})")
_MARKS = {"x", "✓", "✔"}
# The Topology Zoo states each speed twice; GMNS and OSMnx say how a link is drawn; P beside Q is a solved flow.
_HARMLESS_BESIDE = {"linkspeed": "linkspeedraw", "dirflag": "directed", "reversed": "oneway", "p": "q"}
_HARMLESS_SHEETS = "read ?me|about|info|legend|cover|contents|data sources|change ?log|results?|costs?|prices?|notes?"
_SUGGESTED = ("demand", "capacity", "reverse_capacity", "failure_probability", "count", "factor", "in_service")


def is_number_or_flag(cell: object) -> bool:
    text = str(cell)
    return (
        rough_number(text) is not None
        or words.word(text) in words.YES | words.NO | _MARKS
        or rough_number(text.strip("()-−$€£ ")) is not None
        or bool(_NUMBER_WITH_MORE.fullmatch(text))
    )


def holds_figures(cells: Iterable[object]) -> bool:
    """Whether at least a third of the different cells are numbers or flags."""
    filled = {str(cell) for cell in cells if not words.is_blank(cell)}
    return 3 * sum(map(is_number_or_flag, filled)) >= max(1, len(filled))


def _numbers_the_rows(cells: Sequence[str]) -> bool:
    return len(cells) > 2 and rough_number(cells[0]) in (0, 1) and all(
        rough_number(cell) == (rough_number(cells[0]) or 0) + row for row, cell in enumerate(cells)
    )  # fmt: skip


def _gave_way(header: str, reading: Reading) -> bool:
    """Whether it is another column for a quantity that the caller has chosen a column for."""
    if kinds.says(header, rf"{kinds.REVERSE}|derat\w+|factor|min(?:imum)?|count|number"):
        return False
    rivals = ((kinds.FAILURE, FAILURE_ROLES), (kinds.CAPACITY, CAPACITY_ROLES), (kinds.DEMAND, ("demand",)))
    roles = next((roles for pattern, roles in rivals if kinds.says(header, pattern)), ())
    return any(role in reading.columns for role in roles)


def _is_amount(header: str, cells: Sequence[str]) -> bool:
    """Such a column cannot bear on a question of connectivity."""
    if kinds.says(header, rf"{kinds.FAILURE}|{kinds.REVERSE}|min(?:imum)?"):
        return False
    if kinds.says(header, "weight|value|p"):  # these may be probabilities
        return any((rough_number(cell) or 0) >= 1 for cell in cells)
    amounts = rf"{kinds.CAPACITY}|{kinds.DEMAND}|lanes|speed|flow|[kmg]w|[kmg]?bps"
    return kinds.says(header, amounts) or may_be_factor(header)


def _is_explained_by_another(header: str, match: Match) -> bool:
    others = {parts(name)[1] for name in match.table.header}
    return _HARMLESS_BESIDE.get(parts(header)[1]) in others


def _reaches_the_future(table: Table, position: int) -> bool:
    text = " ".join({str(cells[position]) for _, cells in table.rows()})
    return any(int(year) > date.today().year for year in re.findall(r"(?<![\d.])2[01]\d\d(?!\d)", text))


def _cells(table: Table, neutral: Mapping[int, Collection[float]]) -> dict[int, list[str]]:
    """By position, some cells that are neither blank nor neutral. A long table is read again only to find a first."""

    def counts(cell: object, at: int) -> bool:
        return not words.is_blank(cell) and not (neutral[at] and rough_number(cell) in neutral[at])

    found = {at: [cell for cell in table.sample(at) if counts(cell, at)] for at in neutral}
    if (empty := {at: {""} for at, cells in found.items() if not cells}) and table.is_longer_than_sample:
        for _, row in table.rows():
            for at, passed in empty.items():
                if row[at] not in passed and len(found[at]) < SAMPLED:
                    if counts(row[at], at):
                        found[at].append(str(row[at]))
                    else:
                        passed.add(row[at])
    return found


def unused_by_treatment(
    match: Match, reading: Reading, of_links: bool = False, known: Collection[str] = (), ids_matter: bool = False
) -> dict[str, list[str]]:
    """The columns that may matter, and that no other warning names. The table's own reader has judged the `known`."""
    table, found = match.table, reading.found
    earlier = [each for each in (*found.warnings, *(each.warning for each in found.caveats)) if table.origin in each]
    judged = {doubt.column.position for doubt in match.doubts} | match.also_used
    suspects: dict[int, kinds.NotModelled | None] = {}
    by_treatment: dict[str, list[str]] = defaultdict(list)
    # A first column with no header is an index.
    names = [name or f"column{at + 1}" * (at > 0) for at, name in enumerate(table.header)]
    unnamed = [
        (at, name) for at, name in enumerate(names) if name and not table.header[at] and not reading.ignores(name)
    ]
    for at, name in (*match.left_over(), *unnamed):
        if at in judged or name in known or any(shown(name) in warning for warning in earlier):
            continue
        if kinds.says(name, kinds.START_OF_SERVICE) and _reaches_the_future(table, at):
            by_treatment[kinds.DATES].append(name)
        elif kind := kinds.not_modelled(name, of_links):
            if reading.needs_capacity or not kind.is_amount:
                suspects[at] = kind
        elif (ids_matter and kinds.is_identifier(name)) or not (
            kinds.is_harmless(name, reading.column_option)
            or _gave_way(name, reading)
            or (not reading.needs_capacity and _is_amount(name, table.sample(at)))
            or _is_explained_by_another(name, match)
        ):
            suspects[at] = None
    # Graph tools give every edge a weight of 1.
    neutral = {
        at: kind.neutral if kind else (1,) * (parts(table.header[at])[0] == "weight") for at, kind in suspects.items()
    }
    for at, cells in _cells(table, neutral).items():
        if (kind := suspects[at]) and (holds_figures(cells) or re.search(r"\d\d", " ".join(cells))):
            by_treatment[kind.treatment].append(names[at])
        elif not kind and holds_figures(cells) and (ids_matter or not _numbers_the_rows(cells)):
            by_treatment[""].append(names[at])
    return by_treatment


def gathered(
    origin: str, by_treatment: dict[str, list[str]], reading: Reading, roles: Sequence[str] = ()
) -> str | None:
    """One line for a table. The treatment of a column that nothing is known of is ""."""
    clauses = [f"{_are_not_used(names)}: {treatment}" for treatment, names in by_treatment.items() if treatment]
    if unknown := by_treatment.get(""):
        clauses.append(f"{_are_not_used(unknown)}, and may bear on the answer")
    if not clauses:
        return None
    choices = [role for role in _SUGGESTED if role in roles and unknown]
    naming = f"name what a column holds with {reading.column_flag} K=NAME (K may be {', '.join(choices)}), or "
    every = [name for names in by_treatment.values() for name in names]
    whose = "the nodes' " if reading.scope == "node" else ""
    return f"{origin}: {whose}{'; '.join(clauses)}; {naming * bool(choices)}give {reading.ignoring(*every[:40])}"


def _are_not_used(names: Sequence[str]) -> str:
    return f"{listed(names, 40)} {'is' if len(names) == 1 else 'are'} not used"


def warn_of_unused(match: Match, reading: Reading, of_links: bool = False, ids_matter: bool = False) -> None:
    found = unused_by_treatment(match, reading, of_links, ids_matter=ids_matter)
    if warning := gathered(match.table.origin, found, reading, match.roles):
        reading.warn(warning)


def has_unexplained_figures(name: str, rows: Iterable[Sequence[object]]) -> bool:
    """For a sheet or table that is not read, from its first rows: whether any figure there may matter."""
    if kinds.says(name, _HARMLESS_SHEETS):
        return False
    filled = [cells for cells in rows if sum(cell != "" for cell in cells) > 1 or any(map(is_number_or_flag, cells))]
    for at, header in enumerate(map(str, filled[0] if filled else ())):
        cells = [str(row[at]) for row in filled[len(filled) > 1 :] if at < len(row)]
        names_nodes = kinds.words_of(header) in ("node", "bus", "station", "site")
        if not (kinds.is_harmless(header) or names_nodes or _numbers_the_rows(cells)) and holds_figures(cells):
            return True
    return False


def pass_over_sheet(book: Workbook, name: str, reading: Reading) -> None:
    rows = (cells for _, cells in islice(book.sheets[name](), SAMPLED))
    if not reading.ignores(name) and has_unexplained_figures(name, rows):
        reading.found.sheets_with_figures[book.origin, name] = None


def take_sheet(book: Workbook, name: str, reading: Reading) -> None:
    """Records that a side table or a profile is read from this sheet, and from none of the others."""
    read = reading.found.side_sheets
    for other in book.sheets:
        if other != name and (book.origin, other) not in read:
            pass_over_sheet(book, other, reading)
        read[book.origin, other] = other == name or read.get((book.origin, other), False)


def sheet_warnings(network: Network, found: Findings) -> list[str]:
    """Once every table has been read. The network's own reader has judged the sheets of its workbook."""
    others = [key for key in found.sheets_with_figures if key[0] != network.origin]
    by_file: dict[str, list[str]] = defaultdict(list)
    for origin, name in (*((network.origin, name) for name in network.sheets_with_figures), *others):
        by_file[origin] += [name] * (not found.side_sheets.get((origin, name)))
    return [unread_tables(origin, "sheet", names) for origin, names in by_file.items() if names]


def unread_tables(origin: str, what: str, names: Sequence[str]) -> str:
    subject = f"{what} {listed(names)} is" if len(names) == 1 else f"{what}s {listed(names, 40)} are"
    return (
        f"{origin}: the {subject} not read, and the figures there may bear on the answer; "
        f"give {option('ignore', list(names[:40]))} to accept that"
    )
