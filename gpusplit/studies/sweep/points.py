"""A point's identity and its computation."""

import hashlib
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from gpusplit import io
from gpusplit.io.arguments import Request, before_asking, node_laws, pose_partly, read_side_tables, with_complete_laws
from gpusplit.model.errors import BackendError, InputError
from gpusplit.model.input_summary import InputSummary
from gpusplit.model.laws import PartialLaw
from gpusplit.model.network import Network
from gpusplit.model.question import Question
from gpusplit.model.result import Result
from gpusplit.model.settings import Settings
from gpusplit.studies.estimate import solve

log = logging.getLogger("gpusplit")
# They change where and how fast a point runs, never its numbers. (A memory cap can, and so is part of it.)
_PLACEMENT = ("backend", "threads")
_DEFAULTS = Settings()
_FILLS = ("capacity", "failure_probability", "supply_failure_probability", "failure_scale")
_SPLITTING = ("auto", "splitting", "fixed-splitting", "known-cuts")
_USED_BY = {
    "clock": _SPLITTING,
    "flow": (*_SPLITTING, "crude"),
    "guide": ("auto", "splitting", "known-cuts"),
    "levels": (*_SPLITTING, "generalized-splitting"),
    "decompositions": ("stratified", "recursive"),
}


class Base(NamedTuple):
    """One network and its side tables, read once. It is all that a worker needs from the files."""

    network: Network
    tables: Mapping[str, Any]
    digest: str
    unreached: str = ""
    """Of the top states of probability 0, if any. They matter only when failures are scaled down."""
    inputs: InputSummary | None = None


class Outcome(NamedTuple):
    result: Result | None
    error: str


def _digest(*parts: object) -> str:
    return hashlib.sha256("\n".join(map(repr, parts)).encode("utf-8", "backslashreplace")).hexdigest()[:24]


def _law_key(law: Any) -> object:
    """Plain values only: these hashes are stored, and must outlive changes to the classes."""
    if isinstance(law, PartialLaw):
        return law.capacity, law.outage, getattr(law, "family", None), *([law.factor] if law.factor != 1 else [])
    return [tuple(band) for band in law.bands], law.relative_error, law.absolute_error


def read_base(source: object, request: Request) -> Base:
    network = io.load_network(source, request.reading())
    tables, found = read_side_tables(network, request)
    summary, doubts = before_asking(network, tables, found, request)
    network = replace(network, warnings=(*network.warnings, *found.warnings, *doubts))
    for warning in network.warnings:
        log.warning("warning: %s", warning)
    nodes = node_laws(network, tables)
    laws: dict[object, str] = {}

    def law(item: Any) -> str:
        return laws.get(item.law) or laws.setdefault(item.law, _digest(_law_key(item.law)))

    content = _digest(
        network.nodes,
        [
            (link.source, link.target, network.is_directed(link), law(link), *(link.limits or ()))
            for link in network.links
        ],
        sorted(network.zones),
        sorted(network.labels.items()),
        (network.source, network.sink, network.demand),
        [(supply.node, law(supply)) for supply in tables.get("supplies", network.supplies)],
        [load[:2] for load in tables.get("demands", network.demands)],
        [(node.node, law(node)) for node in nodes],
        [(group.probability, group.links, *filter(None, [group.supplies])) for group in tables.get("risk_groups", ())],
        sorted(tables),
        *([tables["pairs"]] if "pairs" in tables else []),
        *(["by label"] if network.node_names == "label" else []),
    )
    items = (*network.links, *tables.get("supplies", network.supplies), *nodes)
    unreached = [(place, top) for place, item in enumerate(items) if (top := getattr(item.law, "unreached", None))]
    return Base(network, tables, content, _digest(unreached) if unreached else "", summary)


def identify(base: Base, request: Request, settings: Settings) -> tuple[str, int]:
    """The point's hash, and its own seed. Both come from content alone, never from order, paths or workers."""
    numbers = [getattr(request, name) for name in ("demand", *_FILLS)]
    asked = (
        [None if node is None else str(node) for node in (request.source, request.sink)],
        [None if number is None else float(number) for number in numbers],
        [str(node) for node in request.terminals or ()],
        bool(request.all_terminal),
        [
            (str(source), str(sink), None if demand is None else float(demand))
            for source, sink, demand in request.pairs or ()
        ],
        *(["all pairs"] if request.all_pairs else []),
        *([("demand scale", request.demand_scale)] if request.demand_scale != 1 else []),
    )
    # Defaults are left out, so that a new setting does not disown stored rows.
    chosen = sorted(
        (name, float(value) if name in ("rel_error", "time_limit", "confidence") else value)
        for name, value in vars(settings).items()
        if name not in _PLACEMENT and value != getattr(_DEFAULTS, name)
    )
    identity = _digest(base.digest + (base.unreached if request.failure_scale < 1 else ""), asked, chosen)
    return "h" + identity, int(identity[:12], 16)  # the letter keeps spreadsheets from seeing a number


def question_of(base: Base, request: Request) -> Question:
    return with_complete_laws(pose_partly(base.network, request, base.tables), request)


def is_skipped(base: Base, options: Mapping[str, Any]) -> bool:
    """Whether the source is the sink, as on the diagonal of a sweep over both."""
    network = base.network
    try:
        ends = options.get("source", network.source), options.get("sink", network.sink)
        return None not in ends and network.find_node(ends[0]) == network.find_node(ends[1])
    except InputError:
        return False


def compute(base: Base, request: Request, settings: Settings) -> Outcome:
    try:
        return Outcome(solve(question_of(base, request), settings), "")
    except (InputError, BackendError) as error:
        return Outcome(None, str(error))
    except Exception as error:  # one point must not take the rest down
        return Outcome(None, f"{type(error).__name__}: {error}")


def check_effect(name: str, bases: list[Base], methods: tuple[str, ...]) -> None:
    """Refuse to vary what would give the same row again and again."""
    own = [link.law for base in bases for link in base.network.links]
    own += [node.law for base in bases for node in base.network.node_laws]
    links = [law for law in own if isinstance(law, PartialLaw)]
    supplies = [item.law for base in bases for item in base.tables.get("supplies", base.network.supplies)]
    unrated = any(isinstance(law, PartialLaw) and law.outage is None for law in supplies)
    reason = ""
    if name == "failure_probability" and all(law.outage for law in links) and not unrated:
        reason = "every link has a failure figure of its own; vary failure-scale instead"
    elif name == "supply_failure_probability" and not unrated:
        reason = "no supply lacks a failure figure; vary failure-scale instead"
    elif name == "capacity" and all(law.capacity for law in links):
        reason = "every link has a capacity of its own"
    elif name in _USED_BY and not set(methods) & set(_USED_BY[name]):
        reason = f"it is a setting of {', '.join(_USED_BY[name])} only"
    elif name in ("effort", "replications", "seed") and set(methods) == {"bounds"}:
        reason = "bounds draws no samples"
    if reason:
        raise InputError(f"varying {name.replace('_', '-')} has no effect: {reason}")
