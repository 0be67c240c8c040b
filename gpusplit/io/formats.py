"""`read_network`: recognise the format, by content and then by extension."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpusplit.io.arc_lists import read_dimacs, read_tntp
from gpusplit.io.directions import MIRROR_FLAG, with_directions, with_mirrors_settled
from gpusplit.io.examples import EXAMPLES, example
from gpusplit.io.graphs.builder import network_from_networkx
from gpusplit.io.graphs.gml import read_gml
from gpusplit.io.graphs.graphml import read_graphml
from gpusplit.io.graphs.node_link import read_node_link
from gpusplit.io.options import ReadingOptions, one_spelling
from gpusplit.io.power.matpower import read_matpower
from gpusplit.io.reading import Reading, check_count, decode, read_bytes
from gpusplit.io.similar_names import NAMES_FLAG, with_names_settled
from gpusplit.io.tables import workbook
from gpusplit.io.tables.columns import ENDS
from gpusplit.io.tables.link_table import network_from_table
from gpusplit.io.tables.opening import open_table, text_table, workbook_table
from gpusplit.io.tables.scales import unit_warnings
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.network import Network

Reader = Callable[[str, str, Reading], Network]
SNIFFED = 100_000
# In these, two links in opposite directions are known to be two links.
_KNOW_THEIR_LINKS = ("built-in", "networkx", "MATPOWER", "pandapower", "PyPSA")

# Each format: its reader, a pattern that marks its content, and its extensions.
FORMATS: tuple[tuple[Reader, str, tuple[str, ...]], ...] = (
    (read_graphml, r"\A\s*<(?:\?xml|!|(?:\w+:)?graphml)", (".graphml", ".xml")),
    (read_node_link, r"\A\s*\{\s*\"", (".json",)),
    (read_tntp, r"^[ \t]*<(?i:NUMBER OF|END OF METADATA|FIRST THRU)", (".tntp",)),
    (read_matpower, r"^[ \t]*\w+\.(?:bus|branch)[ \t]*=[ \t]*\[", (".m",)),
    (read_dimacs, r"^[ \t]*p[ \t]+max[ \t]", (".max", ".dimacs")),
    (read_gml, r"^[ \t]*graph\s{0,99}\[", (".gml",)),
)


def read_network(source: Any, **options: Any) -> Network:
    """Read a file, a built-in example's name, a networkx graph or a pandas data frame.

    `options` are the flags on how to read, such as `columns={"capacity": "Rating"}`, or `directed`, which overrides
    what the format says. Missing capacities and failure figures are filled in by `estimate`.
    """
    options, known = one_spelling(options), ReadingOptions().reading_options()
    for name in options.keys() - known:
        raise InputError(f"unknown option {name!r}{suggest(name, known)}")
    return load_network(source, Reading(**options))


def load_network(source: Any, reading: Reading) -> Network:
    network = _read(source, reading)
    is_new = network is not source
    if reading.node_names:
        network = replace(network, node_names=reading.node_names)
    if is_new:
        check_count(len(network.links), "links", network.origin)
        check_count(len(network.nodes), "nodes", network.origin)
        network = _with_findings(network, reading)
        network = with_directions(with_names_settled(network, reading), reading)
        return network if network.format in _KNOW_THEIR_LINKS else with_mirrors_settled(network, reading)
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
        unit=network.unit or found.unit,
    )


def _read(source: Any, reading: Reading) -> Network:
    if isinstance(source, str) and not os.path.isfile(source):
        source = example(source) or source
    if isinstance(source, Network):
        if reading.columns:
            raise InputError(f"{source.origin} has been read already, so that --column cannot apply to it")
        strays = () if source.format else {end for link in source.links for end in link[:2]} - set(source.nodes)
        if strays:
            raise InputError(f"{source.origin}: a link ends at {min(map(repr, strays))}, which is not among the nodes")
        return source
    if hasattr(source, "is_multigraph"):
        return network_from_networkx(source, reading)
    if not isinstance(source, str | os.PathLike):
        return network_from_table(open_table(source, ENDS, reading), reading)
    path, origin = Path(source), str(source)
    if not path.suffix and not os.path.exists(path):
        raise InputError(f"{origin}: no such file, nor a built-in example ({', '.join(EXAMPLES)})")
    data = read_bytes(path)
    if workbook.is_archive(data, origin):
        return network_from_table(workbook_table(data, origin, ENDS, reading), reading)
    text = decode(data, origin, reading)
    del data
    start = text[:SNIFFED].replace("\r", "\n")
    by_content = (reader for reader, pattern, _ in FORMATS if re.search(pattern, start, re.MULTILINE))
    by_extension = (reader for reader, _, extensions in FORMATS if path.suffix.lower() in extensions)
    reader = next(by_content, None) or next(by_extension, None)
    return (
        reader(text, origin, reading)
        if reader
        else network_from_table(text_table(text, origin, ENDS, reading), reading)
    )
