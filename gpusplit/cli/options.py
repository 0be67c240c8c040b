"""The flags that several commands share, and their translation into the Python API's keywords."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from gpusplit.model.errors import InputError
from gpusplit.model.settings import BACKENDS, CLOCKS, FLOWS, METHODS, Settings

_INSTEAD = {
    **dict.fromkeys(("source", "sink"), "for several, use --pair, --terminal, or --supplies with --demands"),
    **dict.fromkeys(
        ("supplies", "demands", "nodes", "risk_groups", "pair_table", "demand_profile"), "put their rows in one table"
    ),
}
_PERIOD_OPTIONS = ("demand_profile", "supply_profile", "link_profile", "period_hours")
_COLUMN_FLAGS = {
    "columns": "the network",
    "supply_columns": "the supplies",
    "demand_columns": "the demands",
    "node_columns": "the nodes",
    "risk_group_columns": "the risk groups",
    "pair_columns": "the pairs",
}


def assignment(text: str) -> tuple[str, str]:
    key, equals, name = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected a name, an equals sign and a value, not {text!r}")
    return key.strip(), name


def _warn_of_twice(what: str, earlier: object, value: object) -> None:
    print(f"gpusplit: warning: {what} is given twice, as {earlier!r} and {value!r}; the last counts", file=sys.stderr)


class Once(argparse.Action):
    """A script may override a figure by repeating it. But of two ends or two tables, one would be lost."""

    def __call__(self, parser: argparse.ArgumentParser, given: object, value: Any, flag: Any = None) -> None:
        if (earlier := getattr(given, self.dest)) not in (None, value):
            if self.dest in _INSTEAD:
                parser.error(f"{flag} is given twice, as {earlier!r} and {value!r}; {_INSTEAD[self.dest]}")
            _warn_of_twice(flag, earlier, value)
        setattr(given, self.dest, value)


class _Assign(argparse.Action):
    """Gathers KEY=VALUE flags in a dictionary."""

    def __call__(self, parser: argparse.ArgumentParser, given: object, pair: Any, flag: Any = None) -> None:
        (key, value), known = pair, getattr(given, self.dest) or {}
        if known.get(key, value) != value:
            _warn_of_twice(f"{flag} {key}", known[key], value)
        setattr(given, self.dest, {**known, key: value})


def add_all(parser: argparse.ArgumentParser, network_help: str = "") -> None:
    add_question(parser, network_help)
    add_settings(parser)
    add_json(parser)


def add_question(parser: argparse.ArgumentParser, network_help: str = "") -> None:
    """NETWORK, how to read it, and what to ask of it. With a `network_help` of its own, NETWORK is optional."""
    usual = "a file, or a built-in example: dodecahedron, dodecahedron-continuous, lattice4, lattice6"
    parser.add_argument("network", metavar="NETWORK", nargs="?" if network_help else None, help=network_help or usual)
    add: Callable[..., Any] = partial(parser.add_argument_group("the question").add_argument, action=Once)
    add("--source", metavar="S", help="a node's id or unique label")
    add("--sink", metavar="T")
    add("--demand", type=float, metavar="D", help="without it: are the source and the sink connected?")
    add("--terminal", dest="terminals", action="append", metavar="NODE", help="repeated: are these connected?")
    add("--all-terminal", action="store_true", default=None, help="are all nodes connected?")
    add("--pair", dest="pairs", action="append", nargs=3, metavar=("S", "T", "D"), help="repeated: each on its own")
    add(
        "--pairs",
        dest="pair_table",
        metavar="FILE",
        help="a source, a sink and perhaps a demand a row; a result for each",
    )
    add("--all-pairs", action="store_true", default=None, help="a result for each; with --demand, each asks for that")
    add(
        "--each-pair",
        action="store_true",
        default=None,
        help="with --pair: a result for each, not only for all together",
    )
    add("--supplies", metavar="FILE", help="a node and a law a row")
    add("--demands", metavar="FILE", help="a node and a demand a row; all must be met")
    add("--demand-scale", type=float, metavar="X", help="multiplies every demand")
    network = parser.add_argument_group("the network")
    add = network.add_mutually_exclusive_group().add_argument
    add("--directed", action="store_true", default=None, help="links carry flow from source to target only")
    add("--undirected", dest="directed", action="store_false", default=None, help="links carry flow both ways")
    add = partial(network.add_argument, action=Once)
    add("--nodes", metavar="FILE", help="nodes that fail or limit their throughput")
    add("--risk-groups", metavar="FILE", help="causes that take several links down")
    add("--capacity", type=float, metavar="X", help="for links whose file gives none")
    add("--failure-probability", type=float, metavar="P", help="for links whose file gives none")
    add("--supply-failure-probability", type=float, metavar="P", help="for supplies whose file gives none")
    add("--failure-scale", type=float, metavar="X", help="multiplies the probability of every down or derated state")
    add = partial(parser.add_argument_group("reading the files").add_argument, action=Once)
    add("--decimal", choices=("point", "comma"), help="the decimal mark, where a number such as 1,000 is ambiguous")
    add("--encoding", metavar="NAME", help="of a file that is not UTF-8 and has no byte-order mark, such as cp1250")
    add("--sheet", action="append", metavar="NAME", help="repeated: the workbook's sheets that hold the links")
    add(
        "--header",
        action="store_true",
        default=None,
        help="the links' first row is a header, though it looks like data",
    )
    add("--no-header", dest="header", action="store_false", default=None, help="it is a link")
    for name, table in _COLUMN_FLAGS.items():
        flag = "--" + name.removesuffix("s").replace("_", "-")
        add(flag, dest=name, action=_Assign, type=assignment, metavar="K=NAME", help=f"the column of {table} for K")
    add("--unit", dest="units", action=_Assign, type=assignment, metavar="NAME=UNIT", help="a column's unit")
    add("--ignore", action="append", metavar="NAME", help="repeated: a column, sheet or table that does not count")
    add("--out-of-service", action="append", metavar="WORD", help="repeated: a status that means so")
    add("--leave-out", action="append", metavar="NAME", help="repeated: the supplies of this name, or of this type")
    add("--layout", choices=("list", "matrix"), help="for a square table of numbers with no header")
    add("--snapshot", metavar="LABEL", help="the one time to read where there are several, or peak")
    add("--totals", choices=("drop", "keep"), help="for a row that is labelled as a total, but could be real")
    add("--mirrored-rows", choices=("merge", "keep"), help="are A to B and B to A one link, or two in parallel?")
    add("--similar-names", choices=("merge", "keep"), help="are 'St Ives' and 'St. Ives' one node, or two?")
    add("--node-names", choices=("id", "label"), help="which goes first, where one node's id is another's label")


def add_profiles(parser: argparse.ArgumentParser) -> None:
    add = partial(parser.add_argument_group("the periods").add_argument, action=Once)
    add("--demand-profile", metavar="FILE", help="a row a period; a column for the system, or each load or group")
    add("--supply-profile", action="append", metavar="FILE", help="repeated: a column holds a supply's top capacity")
    add("--link-profile", action="append", metavar="FILE", help="repeated: a column holds a link's top capacity")
    add("--period-hours", type=float, metavar="H", help="the length of a period (from the timestamps, or else 1)")


def _levels(text: str) -> int | tuple[float, ...]:
    try:
        return tuple(map(float, text.split(","))) if "," in text or 0 < float(text) < 1 else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor a list of thresholds") from None


def add_settings(parser: argparse.ArgumentParser) -> None:
    """How to estimate."""
    add = parser.add_argument_group("accuracy").add_argument
    add("--rel-error", type=float, metavar="E", help="stop at this standard error over the estimate (0.01)")
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this long (60, or none with --replications)")
    add("--confidence", type=float, metavar="C", help="of the interval (0.95)")
    add("--seed", type=int, metavar="N", help="for a run that can be repeated (random)")
    add = parser.add_argument_group("the method").add_argument
    add("--method", choices=METHODS, metavar="METHOD", help=", ".join(METHODS))
    add("--backend", choices=BACKENDS, help="auto takes a working GPU, else cpu")
    add("--threads", type=int, metavar="N", help="on the CPU (all cores)")
    add("--memory", type=int, metavar="MIB", help="for trajectories or boxes on the host (512)")
    add("--effort", type=int, metavar="F", help="trajectories a level, or samples a replication")
    add("--replications", type=int, metavar="K", help="run exactly this many")
    add("--levels", type=_levels, metavar="Q", help="this many, evenly spaced; or their thresholds, such as 0.2,0.5,1")
    add("--decompositions", type=int, metavar="M", help="for stratified and recursive")
    add("--clock", choices=CLOCKS, help="how links are repaired (gradual)")
    add("--flow", choices=FLOWS, help="how a trajectory resumes its flow (augmenting)")
    add("--no-guide", dest="guide", action="store_false", default=None, help="split without the guide")
    add("--no-reduce", dest="reduce", action="store_false", default=None, help="skip the exact reductions")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, and nothing else")


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The shared flags that were given, as keyword arguments for the Python API."""
    from gpusplit.io.arguments import Request

    names = [*(field.name for kind in (Request, Settings) for field in fields(kind)), *_PERIOD_OPTIONS]
    given = {name: value for name in names if (value := getattr(arguments, name, None)) is not None}
    if "pair_table" in given:
        if "pairs" in given:
            raise InputError("--pair cannot be combined with --pairs; put them all in the file")
        given["pairs"] = given.pop("pair_table")
    return given
