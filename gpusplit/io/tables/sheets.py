"""A network from a workbook: the sheets that are chosen, and a look at the others."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.reading import Reading
from gpusplit.io.tables.columns import ENDS, FAILURE_FORMS, candidates, usual_candidates
from gpusplit.io.tables.headerless import headerless_table, reconsidered
from gpusplit.io.tables.link_table import network_from_table
from gpusplit.io.tables.matrices import matrix_of_links
from gpusplit.io.tables.opening import MissingColumn, choose_sheet, find_header, sheet_table
from gpusplit.io.tables.table import SAMPLED, RowSource, Table, name_of
from gpusplit.io.tables.unused import pass_over_sheet
from gpusplit.io.tables.workbook import Workbook
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.network import Caveat, Network

_LINK_SHEET = re.compile("transformer|trafo|cable|line|link|branch|pipe|switch|edge|circuit|hvdc|\\btie", re.IGNORECASE)
_END = re.compile("bus|node|station|side|terminal|end|primary|secondary|[hl]v", re.IGNORECASE)
_SUPPLY_SHEET = re.compile("gen|plant|suppl|unit|source", re.IGNORECASE)


def network_from_sheets(book: Workbook, reading: Reading) -> Network:
    for name in reading.sheet:
        if name not in book.sheets:
            raise InputError(f"{book.origin}: no sheet {name!r}{suggest(name, book.sheets)}")
    if len(reading.sheet) > 1:
        chosen, network = reading.sheet, _joined(book, reading)
    else:
        name, table = _one_table(book, reading)
        chosen, network = (name,), network_from_table(table, reading)
    for name in (name for name in book.sheets if name not in chosen):
        reading.found.unused_sheets.append(name)
        if not reading.ignores(name):
            _warn_of_sheet(book, name, chosen, network, reading)
    return network


def _one_table(book: Workbook, reading: Reading) -> tuple[str, Table]:
    names = reading.sheet or book.visible(reading)
    try:
        if reading.header is False:
            raise MissingColumn(f"{book.origin}: with --no-header, name one --sheet, with rows of equal length")
        name = choose_sheet(book, names, ENDS, reading)
    except MissingColumn:
        rows = book.sheets[names[0]]
        if len(names) == 1 and (matrix := matrix_of_links(rows, book.origin, False, reading)):
            return names[0], matrix
        if (
            len(names) == 1
            and not reading.header
            and (bare := headerless_table(rows, "", book.origin, "xlsx", reading))
        ):
            return names[0], bare
        raise
    return name, reconsidered(sheet_table(book, name, ENDS, reading), book.sheets[name], reading)


def _joined(book: Workbook, reading: Reading) -> Network:
    """A column that the caller names need only be on some of the sheets."""
    parts, met = [], set[str]()
    for name in reading.sheet:
        cells = [[*map(str, row)] for _, row in islice(book.sheets[name](), SAMPLED)]
        own = {
            role: column for role, column in reading.columns.items()
            if not column or any(candidates(row, role, reading) for row in cells)
        }  # fmt: skip
        met |= own.keys()
        of_sheet = replace(reading, columns=own, scope=name)
        one_sheet = replace(book, origin=f"{book.origin}, sheet {shown(name)}")
        table = sheet_table(one_sheet, choose_sheet(one_sheet, [name], ENDS, of_sheet), ENDS, of_sheet)
        parts.append(network_from_table(table, of_sheet))
    for role in reading.columns.keys() - met:
        raise InputError(f"{book.origin}: no sheet has a column {reading.columns[role]!r} for --column {role}")
    return replace(
        parts[0],
        nodes=tuple(dict.fromkeys(node for part in parts for node in part.nodes)),
        links=tuple(link for part in parts for link in part.links),
        idle=tuple(link for part in parts for link in part.idle),
        columns={role: header for part in reversed(parts) for role, header in part.columns.items()},
        origin=book.origin,
    )


def _warn_of_sheet(book: Workbook, name: str, chosen: Sequence[str], network: Network, reading: Reading) -> None:
    rows, plain = book.sheets[name], Reading()
    start = f"{book.origin}: the {'hidden ' * (name in book.hidden)}sheet {shown(name)} is not read"
    ignoring = option("ignore", [name])

    def header_with(*roles: str) -> list[str]:
        score, (_, header) = find_header(rows, roles, plain)
        return header if score == len(roles) else []

    def has_figure(header: list[str]) -> bool:
        return any(usual_candidates(header, form[0], plain) for form in (*FAILURE_FORMS, ("probability",)))

    if has_figure(header_with("group", "links")):
        advice = f"give it as --risk-groups FILE (risk_groups=), or give {ignoring}"
        reading.found.caveats.append(Caveat("risk_groups", f"{start}, but seems to hold risk groups; {advice}"))
    elif header := header_with(*ENDS):
        if not (reading.sheet and _is_another_version(rows, header, network)):
            both = option("sheet", [*chosen, name])
            reading.warn(f"{start}, but holds links; give {both} to read them too, or {ignoring}")
    elif (header_with("node") and _SUPPLY_SHEET.search(name)) or (
        header_with("node", "demand") and not has_figure(header_with("node"))
    ):
        if reading.needs_supplies:
            pass_over_sheet(book, name, reading)
    elif has_figure(header_with("node")):
        advice = f"give it as --nodes FILE (nodes=), or give {ignoring}"
        reading.found.caveats.append(Caveat("nodes", f"{start}, but seems to say how nodes fail; {advice}"))
    elif columns := _columns_of_nodes(rows, name, network):
        reading.warn(
            f"{start}, but may hold links, as nodes stand under {listed(columns)}; give it a --sheet of its own, with "
            f"--column source=NAME and target=NAME, or give {ignoring}"
        )
    else:
        pass_over_sheet(book, name, reading)


def _is_another_version(rows: RowSource, header: list[str], network: Network) -> bool:
    """Whether most of its links are in the network already, as with one sheet a year."""
    places = [candidates(header, role, Reading())[0] for role in ENDS]
    known = {frozenset(link[:2]) for link in (*network.links, *network.idle)}
    filled = (cells for _, cells in rows() if len(cells) > max(places) and cells[: len(header)] != header)
    pairs = [frozenset(name_of(cells[at]) for at in places) for cells in islice(filled, SAMPLED) if cells[places[1]]]
    return 2 * sum(pair in known for pair in pairs) > len(pairs) and 2 * len(pairs) > min(len(known), SAMPLED)


def _columns_of_nodes(rows: RowSource, name: str, network: Network) -> list[str]:
    """The headers over nodes, on a sheet that looks like links under names that are not known."""
    filled = [cells for _, cells in islice(rows(), SAMPLED) if sum(map(bool, cells)) > 1]
    if len(filled) < 2:
        return []
    columns = [[cells[at] for cells in filled[1:] if at < len(cells) and cells[at]] for at in range(len(filled[0]))]
    places = [
        at for at, cells in enumerate(columns) if 2 * sum(name_of(cell) in network.index for cell in cells) > len(cells)
    ]
    in_words = sum(not columns[at][0].replace(".", "").isdigit() for at in places)
    of_ends = sum(bool(_END.search(cell)) and "name" not in cell.casefold() for cell in filled[0])
    is_links = in_words > 1 or of_ends > 1 or _LINK_SHEET.search(name)
    return [filled[0][at] for at in places] if is_links else []
