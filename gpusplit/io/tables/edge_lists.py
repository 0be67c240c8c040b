"""A network from delimited text: a link table, or a bare edge list such as SNAP's."""

import os
import re
from dataclasses import replace

from gpusplit.io.advice import option, shown
from gpusplit.io.reading import Reading, check_line_count, error_at, lines_of
from gpusplit.io.tables.columns import ENDS
from gpusplit.io.tables.headerless import headerless_table, is_comment, reconsidered
from gpusplit.io.tables.link_table import network_from_table
from gpusplit.io.tables.matrices import matrix_of_links
from gpusplit.io.tables.opening import MissingColumn, text_table, under_any_separator
from gpusplit.io.tables.table import Table, name_of, records_table
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network

# As SNAP and KONECT say it.
_DIRECTED = re.compile(
    r"^(?:# *directed(?: graph| network|:? *(?:true|yes)?\s*$)|% *asym\b)", re.IGNORECASE | re.MULTILINE
)
_WITH_ATTRIBUTES = re.compile(r"(\S+) (\S+) \{(.*)\}")
_ATTRIBUTE = re.compile(r"'([^']*)': (?:'([^']*)'|\[([^\]]*)\]|([^,'\[{]+))(?:, |\Z)")


def _bare(text: str, origin: str, reading: Reading) -> Table | None:
    return under_any_separator(
        text, origin, lambda rows, mark: headerless_table(rows, mark, origin, "edge list", reading)
    )


def _matrix(text: str, origin: str, reading: Reading) -> Table | None:
    return under_any_separator(text, origin, lambda rows, mark: matrix_of_links(rows, origin, mark == ";", reading))


def _heads_its_rows(table: Table) -> bool:
    try:
        return all(table.sample(position) for position in range(2))
    except InputError:
        return False


def _table(text: str, origin: str, reading: Reading) -> Table:
    check_line_count(text, origin)
    if reading.layout == "matrix":
        if matrix := _matrix(text, origin, reading):
            return matrix
        raise InputError(f"{origin}: not a square matrix of numbers, with nothing on its diagonal")
    if reading.header is False:
        if bare := _bare(text, origin, reading):
            return bare
        raise InputError(
            f"{origin}: with --no-header, each row needs the same number of cells, at least two; "
            "and --column names them column1, column2 and so on"
        )
    try:
        table, rows = text_table(text, origin, ENDS, reading)
    except MissingColumn as error:
        if other := _matrix(text, origin, reading) or (None if reading.header else _bare(text, origin, reading)):
            return other
        raise InputError(f"{error}; if there is no header row, give {option('header', False)}") from None
    if is_comment(table.header[0]) and not reading.header and not _heads_its_rows(table):
        return _bare(text, origin, reading) or table
    if len(table.header) > 2 and (name_of(table.sample(0)[0]) if table.sample(0) else "") in table.header[1:]:
        return matrix_of_links(rows, origin, table.semicolons, reading) or reconsidered(
            table, rows, reading
        )  # of nodes such as u and v
    return reconsidered(table, rows, reading)


def _networkx_edge_list(text: str, origin: str) -> Table:
    """Lines such as `a b {'capacity': 5}`, which are matched and never evaluated."""
    check_line_count(text, origin)
    records = []
    for line, content in enumerate(map(str.strip, lines_of(text, origin)), 1):
        if content and not is_comment(content):
            edge = _WITH_ATTRIBUTES.fullmatch(content)
            if not edge or _ATTRIBUTE.sub("", edge[3]):
                raise error_at(origin, line, f"expected two nodes and plain attributes in braces, not {shown(content)}")
            found = _ATTRIBUTE.findall(edge[3])
            attributes = {key: word or items.replace(", ", "|") or number for key, word, items, number in found}
            records.append((line, attributes | {"source": edge[1], "target": edge[2]}))
    return records_table(records, origin, "edge list")


def read_text_table(text: str, origin: str, reading: Reading) -> Network:
    start = text[:5000]
    first = next((line for line in map(str.strip, start.splitlines()) if line and not is_comment(line)), "")
    table = _networkx_edge_list(text, origin) if _WITH_ATTRIBUTES.fullmatch(first) else _table(text, origin, reading)
    directed = bool(_DIRECTED.search(start[: start.find(first)] if first else ""))
    network = network_from_table(table, reading)
    if network.columns["source"] == "bus0":
        _warn_of_pypsa_tables(network, reading)
    return replace(network, directed=True) if directed else network


def _warn_of_pypsa_tables(network: Network, reading: Reading) -> None:
    folder, own = os.path.split(network.origin)
    tables = ("lines.csv", "transformers.csv", "links.csv")
    others = [name for name in tables if name != own and os.path.isfile(os.path.join(folder, name))]
    if own in tables and (others := [name for name in others if not reading.ignores(name)]):
        reading.warn(
            f"{network.origin} is one table of a PyPSA network, and {' and '.join(others)} beside it are not read; "
            f"name the folder instead, or give {reading.ignoring(*others)}"
        )
    if network.columns.get("capacity") == "p_nom" and reading.directed is None and "directed" not in network.columns:
        reading.warn(
            f"{network.origin}: these links are read as running both ways, but PyPSA's run one way unless p_min_pu is "
            f"negative; give {option('directed', True)} or {option('directed', False)}"
        )
