"""Readers: files, data frames and graphs in, a `Network` or a side table out. No file is ever executed."""

from gpusplit.io.formats import load_network, read_network
from gpusplit.io.reading import Reading
from gpusplit.io.tables.pairs import read_pairs
from gpusplit.io.tables.risk_groups import read_risk_groups
from gpusplit.io.tables.side_tables import read_demands, read_node_laws, read_supplies

__all__ = [
    "Reading",
    "load_network",
    "read_demands",
    "read_network",
    "read_node_laws",
    "read_pairs",
    "read_risk_groups",
    "read_supplies",
]
