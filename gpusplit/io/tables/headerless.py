"""Edge lists with no header row, and headers that may be data."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile

from gpusplit.io.advice import option, shown
from gpusplit.io.numbers import rough_number
from gpusplit.io.reading import Reading, check_count, error_at
from gpusplit.io.tables.columns import ENDS, candidates
from gpusplit.io.tables.delimited import Row
from gpusplit.io.tables.headers import parts
from gpusplit.io.tables.synonyms import USUAL
from gpusplit.io.tables.table import SAMPLED, Match, RowSource, Table, name_of

_TITLE_ROWS = 10
_POSITIONAL = re.compile(r"column\d+")
_EITHER = f"give {option('header', False)} or {option('header', True)}"


def is_comment(cell: object) -> bool:
    return str(cell).startswith(("#", "%"))


def _data(rows: RowSource) -> Iterator[Row]:
    """Without comments, Excel's sep= line, or a title that a blank row sets apart."""
    top = list(takewhile(lambda row: sum(map(bool, row[1])) < 2, islice(rows(), _TITLE_ROWS)))
    start = max((line for line, cells in top if not any(cells) or cells[0].startswith("sep=")), default=0)
    return (row for row in rows() if row[0] > start and any(row[1]) and not is_comment(row[1][0]))


def _even(rows: RowSource, width: int, origin: str) -> Iterator[Row]:
    for count, (line, cells) in enumerate(_data(rows), 1):
        check_count(count, "rows", origin)
        if any(cells[width:]) or len(cells) < width:
            raise error_at(origin, line, f"{len(cells)} cells, but the first row has {width}")
        yield line, cells[:width]


def _is_number(cell: object) -> bool:
    return all(rough_number(part) is not None for part in str(cell).split("|"))


def _looks_like_data(first: list[str], rows: RowSource, ends: list[int], named: bool) -> bool:
    """Its ends are numbers above numbers, or turn up again as nodes; and it has no word above a number."""
    second = next(islice(_data(rows), 1, None), (0, first))[1]
    others = (pair for at, pair in enumerate(zip(first, second, strict=False)) if at not in ends)
    if any(_is_number(below) and not _is_number(cell) for cell, below in others):
        return False
    if all(_is_number(row[at]) for row in (first, second) for at in ends):
        return True
    own = {first[at] for at in ends}
    if not named and any(len(cell) > 1 and parts(cell)[0] in USUAL[role] for cell in own for role in ENDS):
        return False
    return any(cells[at] in own for _, cells in islice(_data(rows), 1, None) for at in ends if at < len(cells))


def _preset(first: list[str], reading: Reading) -> dict[str, str] | None:
    """The caller may name a column by its number, or by its first cell. None if a name is neither."""
    preset: dict[str, str] = {}
    for role, name in reading.columns.items():
        places = [f"column{at}" for at, cell in enumerate(first, 1) if cell == name.strip()]
        free = [place for place in places if place not in preset.values()]
        if name and not free and not _POSITIONAL.fullmatch(parts(name)[0]):
            return None
        preset[role] = name and (free[0] if free else parts(name)[0])
    spare = (f"column{at}" for at in range(1, len(first) + 3) if f"column{at}" not in preset.values())
    return preset | {role: next(spare) for role in ENDS if role not in preset}


def headerless_table(rows: RowSource, separator: str, origin: str, format: str, reading: Reading) -> Table | None:
    """If the rows are even, and the first is data. Its columns are then column1, column2 and so on."""
    sample = [cells for _, cells in islice(_data(rows), SAMPLED)]
    first = sample[0] if sample else []
    if len(first) < 2 or len(set(map(len, sample))) > 1 or (preset := _preset(first, reading)) is None:
        return None
    while len(first) > 2 and not any(cells[len(first) - 1] for cells in sample):  # each row ends in a separator
        first = first[:-1]
    header = [f"column{at}" for at in range(1, len(first) + 1)]
    is_inside_a_cell = separator.strip() and re.fullmatch(r"\d+(?:\s+[\d.]+)+", first[0])
    if is_inside_a_cell or not {preset[role] for role in ENDS} <= set(header):
        return None
    ends = [header.index(preset[role]) for role in ENDS]
    if reading.header is None and not _looks_like_data(first, rows, ends, bool(reading.columns.keys() & ENDS)):
        return None
    return Table(origin, format, header, 0, partial(_even, rows, len(first), origin), separator == ";", preset=preset)


def is_pandas_header(cells: list[str]) -> bool:
    """pandas numbers columns that have no names."""
    return [cell for cell in cells if cell] == [str(at) for at in range(sum(map(bool, cells)))]


def reconsidered(table: Table, rows: RowSource, reading: Reading) -> Table:
    """A header that only the caller's names made one may be the first link."""
    if (
        reading.header
        or not reading.columns.keys() & ENDS
        or (len(table.header) > 2 and is_pandas_header(table.header))
    ):
        return table
    ends = [candidates(table.header, role, reading)[0] for role in ENDS]
    if not all(_is_number(cell) for at, cell in enumerate(table.header) if at not in ends):
        return table
    if all(parts(table.header[at])[0] in USUAL[role] for at, role in zip(ends, ENDS, strict=True)):
        return table
    named = replace(reading, columns=_preset(table.header, reading) or reading.columns)
    bare = headerless_table(rows, ";" if table.semicolons else "", table.origin, table.format, named)
    if bare:
        reading.warn(
            f"{table.origin}, line {table.header_line}: this row is read as a link, not as a header; {_EITHER}"
        )
    return bare or table


def warn_of_first_rows(match: Match, nodes: Collection[str], reading: Reading) -> None:
    """Once the nodes are known: of a header or a title that may be a link, and of what a bare list leaves open."""
    table = match.table
    if table.preset:
        _warn_of_bare_list(match, reading)
    if not table.header_line or reading.header is not None:
        return
    ends = [match.columns[role].header for role in ENDS]
    others = [cell for cell in table.header if cell and cell not in ends]
    known = [name_of(end) in nodes for end in ends]
    is_plain = not any(role in reading.columns for role in ENDS) and all(len(end) > 1 for end in ends)
    no_words = all(map(_is_number, others)) or (not is_plain and len(match.columns) == 2)
    if no_words and (all(known) or (any(known) and (others or not is_plain))):
        cause = f"this row is read as the header, but {shown(ends[known.index(True)])} is also a node"
        reading.warn(f"{table.origin}, line {table.header_line}: {cause}; {_EITHER}")
        return
    for line, cells in table.above:
        if not is_comment(cells[0]) and sum(name_of(cell) in nodes for cell in cells if cell) >= min(len(cells), 2) > 1:
            reading.warn(
                f"{table.origin}, line {line}: this row names nodes, but stands above the header and is not read; "
                f"move it below, or give {option('header', True)}"
            )
            return


def _warn_of_bare_list(match: Match, reading: Reading) -> None:
    origin = match.table.origin
    reading.note(f"{origin} has no header, so that its columns are column1, column2 and so on")
    if left := [name for _, name in match.left_over()]:
        reading.warn(
            f"{origin} has no header to say what {', '.join(left[:8])} holds, and it is not used; name it, as with "
            f"{reading.column_flag} capacity={left[0]}, or give {reading.ignoring(*left[:8])}"
        )
    line, first = next(match.table.rows())
    could_be_header = (len(first) > 2 and is_pandas_header(first)) or "".join(first[:2]) in ("st", "ij", "xy", "od")
    if reading.header is None and could_be_header and not reading.columns.keys() & ENDS:
        reading.warn(f"{origin}, line {line}: this row is read as a link, but may be a header; {_confirm()}")


def warn_of_counts(table: Table, nodes: int, links: int, reading: Reading) -> None:
    """Many edge lists begin with their numbers of nodes and of links."""
    if table.preset and reading.header is None:
        line, first = next(table.rows())
        if first[1] == str(links - 1) and first[0] in map(str, range(max(2, nodes - 2), nodes + 1)):
            cause = "this row is read as a link, but may count the nodes and links"
            reading.warn(f"{table.origin}, line {line}: {cause}; {_confirm()}")


def _confirm() -> str:
    return f"delete it, or give {option('header', False)}"
