"""`read_network`: recognise the format, by content and then by extension."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from gpusplit.io.directions import MIRROR_FLAG, with_directions, with_mirrors_settled
from gpusplit.io.examples import EXAMPLES, example
from gpusplit.io.foreign import refuse_binary, refuse_by_content, refuse_by_extension
from gpusplit.io.options import ReadingOptions, canonical_options
from gpusplit.io.reading import Reading, check_count, decode, read_bytes
from gpusplit.io.similar_names import NAMES_FLAG, with_names_settled
from gpusplit.io.supply_kinds import left_out
from gpusplit.io.tables import workbook
from gpusplit.io.tables.columns import ENDS
from gpusplit.io.tables.edge_lists import read_text_table
from gpusplit.io.tables.link_table import network_from_table
from gpusplit.io.tables.opening import open_table
from gpusplit.io.tables.scales import unit_warnings
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.garbage import without_garbage_collection
from gpusplit.model.network import Network

SNIFFED = 100_000
# In these, two links in opposite directions are known to be two links.
_KNOW_THEIR_LINKS = ("built-in", "networkx", "MATPOWER", "pandapower", "PyPSA")

# Each format: its reader, which is imported when it is needed; a pattern that marks its content; and its extensions.
FORMATS = (
    ("graphs.gexf.read_gexf", r"\A\s*(?:<[?!](?s:.{0,2000}?))?<gexf\b", (".gexf",)),
    ("graphs.graphml.read_graphml", r"\A\s*<(?:\?xml|!|(?:\w+:)?graphml)", (".graphml", ".xml")),
    ("power.pandapower.read_pandapower", r'\A\s*\{(?s:.{0,200}?)"_(?:module|class|object)"\s*:', ()),
    ("graphs.node_link.read_node_link", r"\A\s*(?:\[\s*)?\{\s*\"", (".json",)),
    ("arc_lists.read_tntp", r"^[ \t]*<(?i:NUMBER OF|END OF METADATA|FIRST THRU)", (".tntp",)),
    ("power.matpower.read_matpower", r"^[ \t]*\w+\.(?:bus|branch)[ \t]*=[ \t]*\[", (".m",)),
    ("arc_lists.read_dimacs", r"^[ \t]*p[ \t]+max[ \t]", (".max", ".dimacs")),
    ("graphs.gml.read_gml", r"^[ \t]*graph\s{0,99}\[", (".gml",)),
    ("graphs.pajek.read_pajek", r"^[ \t]*\*(?i:vertices)[ \t]+\d", (".paj",)),
)


def _reader(name: str) -> Callable[..., Network]:
    module, _, function = name.rpartition(".")
    return getattr(import_module(f"gpusplit.io.{module}"), function)


def read_network(source: Any, **options: Any) -> Network:
    """Read a file, a built-in example's name, a networkx graph, a data frame, or a pandapower or PyPSA network.

    `options` are the flags on how to read, such as `columns={"capacity": "Rating"}`, or `directed`, which overrides
    what the format says. Missing capacities and failure figures are filled in by `estimate`.
    """
    options, known = canonical_options(options), ReadingOptions().reading_options()
    for name in options.keys() - known:
        raise InputError(f"unknown option {name!r}{suggest(name, known)}")
    return load_network(source, Reading(**options))


def load_network(source: Any, reading: Reading) -> Network:
    network = _read(source, reading)
    is_new = network is not source
    if reading.node_names:
        network = replace(network, node_names=reading.node_names)
    if reading.leave_out and not reading.needs_supplies:
        network = replace(network, supplies=left_out(network.supplies, reading))
    if is_new:
        check_count(len(network.links), "links", network.origin)
        check_count(len(network.nodes), "nodes", network.origin)
        network = _with_findings(network, reading)
        network = with_directions(with_names_settled(network, reading), reading)
        is_known = network.format in _KNOW_THEIR_LINKS and not (reading.mirrored_rows == "merge" and network.directed)
        return network if is_known else with_mirrors_settled(network, reading)
    return _settled_again(network, reading)


def _settled_again(network: Network, reading: Reading) -> Network:
    """The options that need no file also settle the warnings of a network that was read before."""

    def without_warning(flag: str) -> Network:
        return replace(network, warnings=tuple(warning for warning in network.warnings if flag not in warning))

    if reading.similar_names:
        network = with_names_settled(without_warning(NAMES_FLAG), reading)
    if reading.directed is not None:
        network = with_directions(without_warning(MIRROR_FLAG), reading)
    if reading.mirrored_rows:
        network = with_mirrors_settled(without_warning(MIRROR_FLAG), reading)
    return network


def _with_findings(network: Network, reading: Reading) -> Network:
    found = reading.found
    return replace(
        network,
        warnings=tuple(dict.fromkeys([*found.warnings, *unit_warnings(reading)])),
        notes=(*network.notes, *found.notes),
        unused_columns=tuple(dict.fromkeys(found.unused_columns)),
        unused_sheets=tuple(found.unused_sheets),
        sheets_with_figures=tuple(name for _, name in found.sheets_with_figures),
        caveats=tuple(dict.fromkeys(found.caveats)),
        unit=network.unit or found.unit,
    )


def _read(source: Any, reading: Reading) -> Network:
    if isinstance(source, str) and not os.path.isfile(source):
        source = example(source) or source
    if isinstance(source, Network):
        if reading.columns:
            raise InputError(f"{source.origin} has been read already, so that --column cannot apply to it")
        if reading.snapshot and source.format == "PyPSA":
            raise InputError(f"{source.origin} has been read already, at one snapshot; give it to read_network")
        strays = () if source.format else {end for link in source.links for end in link[:2]} - set(source.nodes)
        if strays:
            raise InputError(f"{source.origin}: a link ends at {min(map(repr, strays))}, which is not among the nodes")
        return source
    if isinstance(source, Mapping) and hasattr(source.get("bus"), "itertuples"):
        return _reader("power.pandapower.network_from_net")(source, reading)
    if not hasattr(source, "itertuples") and hasattr(source, "buses") and hasattr(source, "snapshots"):
        return _reader("power.pypsa.network_from_object")(source, reading)
    if hasattr(source, "is_multigraph"):
        return _reader("graphs.builder.network_from_networkx")(source, reading)
    if not isinstance(source, str | os.PathLike):
        return network_from_table(open_table(source, ENDS, reading), reading)
    return _read_file(Path(source), str(source), reading)


def _read_file(path: Path, origin: str, reading: Reading) -> Network:
    if not path.suffix and not os.path.exists(path):
        raise InputError(f"{origin}: no such file, nor a built-in example ({', '.join(EXAMPLES)})")
    if os.path.isdir(path):
        if not (path / "buses.csv").is_file():
            raise InputError(f"{origin}: cannot be read: a folder, but not one of PyPSA's, which have a buses.csv")
        return _reader("power.pypsa.read_pypsa_folder")(path, reading)
    data, extension = read_bytes(path), path.suffix.lower()
    if workbook.is_archive(data, origin):
        return _read_workbook(workbook.open_workbook(data, origin, reading), reading)
    refuse_binary(data, origin)
    try:
        text = decode(data, origin, reading)
        start = text[:SNIFFED].replace("\r\n", "\n").replace("\r", "\n")
    except InputError:
        refuse_by_extension(extension, origin)
        raise
    del data
    by_content = (reader for reader, pattern, _ in FORMATS if re.search(pattern, start, re.MULTILINE))
    by_extension = (reader for reader, _, extensions in FORMATS if extension in extensions)
    reader = next(by_content, None) or next(by_extension, None)
    try:
        with nullcontext() if reader else without_garbage_collection():
            network = (_reader(reader) if reader else read_text_table)(text, origin, reading)
    except InputError:
        refuse_by_content(start, origin)
        refuse_by_extension(extension, origin)
        raise
    is_plain_table = network.format == "table" and network.links and network.links[0].line <= 2
    if not reader and not is_plain_table:  # part of a foreign file may have passed for one
        refuse_by_content(start, origin)
    return network


def _read_workbook(book: workbook.Workbook, reading: Reading) -> Network:
    from gpusplit.io.power.components import plain_name, tables_of_sheets

    def has(sheet: str, *columns: str) -> bool:
        header = next(book.sheets[sheet](), (0, []))[1] if sheet in book.sheets else []
        return set(columns) <= set(map(plain_name, header))

    is_pandapower = has("bus", "", "vn_kv") or has("line", "", "from_bus", "to_bus", "max_i_ka")
    is_pypsa = has("buses", "name") and has("network", "pypsa_version")
    if reading.sheet or not (is_pandapower or is_pypsa):
        return _reader("tables.sheets.network_from_sheets")(book, reading)
    reader = _reader(f"power.{'pandapower' if is_pandapower else 'pypsa'}.network_from_tables")
    return reader(tables_of_sheets(book.sheets, book.origin), book.origin, reading)
