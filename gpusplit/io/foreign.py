"""Formats that are known but not read: each is named, with a way out."""

import re
from typing import NamedTuple

from gpusplit.model.errors import InputError


class _Foreign(NamedTuple):
    name: str
    pattern: str
    extensions: tuple[str, ...]
    way_out: str


_TABLE = "a CSV table with source and target columns"
_TEXTS = (
    _Foreign("a SWMM model", r"^[ \t]*\[(?:CONDUITS|SUBCATCHMENTS)\]", (), f"copy its [CONDUITS] to {_TABLE}"),
    _Foreign(
        "an EPANET model",
        r"^[ \t]*\[(?:JUNCTIONS|PIPES|RESERVOIRS)\]",
        (".inp",),
        f"copy its [PIPES], [PUMPS] and [VALVES] to {_TABLE}, or pass the graph that WNTR's to_graph() makes",
    ),
    _Foreign(
        "a PSS/E case",
        r"^ *0 */ *END OF (?:BUS|SYSTEM-WIDE) DATA|\A@!IC,|\A[ \t]*[01][ \t]*,[^\n/]{3,80}/.{0,20}PSS|\"caseid\"\s*:",
        (".raw", ".rawx", ".sav"),
        "convert it with MATPOWER's psse2mpc, and write it out with savecase",
    ),
    _Foreign(
        "an SNDlib network",
        r"\A\?SNDlib|<network\b[^>]*sndlib|^LINKS \($",
        (),
        f"copy its LINKS to {_TABLE}, and ask for its DEMANDS with --pair",
    ),
    _Foreign(
        "a Matrix Market file",
        r"\A%%?MatrixMarket",
        (".mtx",),
        "pass networkx.from_scipy_sparse_array(scipy.io.mmread(FILE)), or write that graph as GraphML",
    ),
    _Foreign(
        "a CIM or CGMES model",
        r"<rdf:RDF\b[^>]*\bcim",
        (),
        "convert it with pandapower's from_cim, and save it with to_json",
    ),
    _Foreign(
        "a UCTE case", r"\A##C .*\n(?s:.*)^##N", (".uct",), "convert it with pandapower, and save it with to_json"
    ),
    _Foreign(
        "an OpenDSS circuit",
        r"^[ \t]*new[ \t]+(?:object=)?(?:circuit|line)\.\w",
        (".dss",),
        f"list its lines in {_TABLE}",
    ),
    _Foreign(
        "a Graphviz graph", r"\A\s*(?:strict\s+)?(?:di)?graph\b[^\n\[,;]*\{", (".dot", ".gv"), "convert it with gv2gml"
    ),
    _Foreign("GeoJSON", r"\"type\"\s*:\s*\"FeatureCollection\"", (".geojson",), f"export its lines as {_TABLE}"),
    _Foreign(
        "a DIMACS problem other than maximum flow",
        r"^p[ \t]+(?:min|sp|edge|asn)[ \t]+\d+[ \t]+\d+",
        (),
        f"copy its arcs to {_TABLE}",
    ),
    _Foreign("a TNTP table of trips", r"^[ \t]*<TOTAL OD FLOW>", (), "give the _net file, and the trips with --pair"),
    _Foreign("a bipartite KONECT list", r"\A% bip\b", (), "give the nodes of its two sides different names"),
)
_PYPSA = "if it is a PyPSA network, pass pypsa.Network(FILE), or write it out with export_to_csv_folder"
_BINARIES = (
    (b"MATLAB ", "a MATLAB .mat file", "load the case in MATPOWER, and write it out as .m with savecase"),
    (b"\x89HDF", "a netCDF or HDF5 file", _PYPSA),
    (b"CDF\x01", "a netCDF file", _PYPSA),
    (b"CDF\x02", "a netCDF file", _PYPSA),
    (b"SQLite format", "an SQLite database", "export its links as CSV, or a pandapower net with to_json"),
    (b"PAR1", "a Parquet file", "pass pandas.read_parquet(FILE), or save it as CSV"),
    (b"\x00\x00\x27\x0a", "a shapefile", f"export its lines as {_TABLE}"),
)


def _refusal(origin: str, name: str, way_out: str) -> InputError:
    return InputError(f"{origin}: {name}, which is not read; {way_out}")


def refuse_binary(data: bytes, origin: str) -> None:
    for mark, name, way_out in _BINARIES:
        if data.startswith(mark) and b"\x00" in data[:1000]:
            raise _refusal(origin, name, way_out)


def refuse_by_content(start: str, origin: str) -> None:
    for each in _TEXTS:
        if re.search(each.pattern, start, re.MULTILINE | re.IGNORECASE):
            raise _refusal(origin, each.name, each.way_out) from None


def refuse_by_extension(extension: str, origin: str) -> None:
    """For a file that could not be read as anything else."""
    for each in _TEXTS:
        if extension in each.extensions:
            raise _refusal(origin, f"by its name {each.name}", each.way_out) from None
