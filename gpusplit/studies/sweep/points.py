"""The files behind a point, and its identity: a hash of all that decides its numbers."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpusplit import io
from gpusplit.io.arguments import Request, before_asking, node_laws, pose_partly, read_side_tables, with_complete_laws
from gpusplit.io.options import ReadingOptions
from gpusplit.model.errors import InputError
from gpusplit.model.input_summary import InputSummary
from gpusplit.model.laws import PartialLaw
from gpusplit.model.network import Network
from gpusplit.model.profiles import Profiles
from gpusplit.model.question import Question
from gpusplit.model.settings import Settings
from gpusplit.studies.sweep.plan import SIDE_TABLES

log = logging.getLogger("gpusplit")
# They change where and how fast a point runs, never its numbers. (A memory cap can, and so is part of it.)
_PLACEMENT = ("backend", "threads")
_DEFAULTS = Settings()
_FILLS = ("capacity", "failure_probability", "supply_failure_probability", "failure_scale")
# The tables and options that the first format hashed, each in a way that must stay. Any others are hashed by content.
_FIRST_TABLES = ("supplies", "demands", "nodes", "risk_groups", "pairs")
_FIRST_OPTIONS = (
    "source", "sink", "demand", *_FILLS, "terminals", "all_terminal", "pairs", "all_pairs", "each_pair", "demand_scale",
    *SIDE_TABLES, *(each.name for each in fields(ReadingOptions)),
)  # fmt: skip
_LATER_OPTIONS = {each.name: each.default for each in fields(Request) if each.name not in _FIRST_OPTIONS}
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


def _digest(*parts: object) -> str:
    return hashlib.sha256("\n".join(map(repr, parts)).encode("utf-8", "backslashreplace")).hexdigest()[:24]


def _law_key(law: Any) -> object:
    """Plain values only: these hashes are stored, and must outlive changes to the classes."""
    if isinstance(law, PartialLaw):
        return law.capacity, law.outage, getattr(law, "family", None), *([law.factor] if law.factor != 1 else [])
    return [tuple(band) for band in law.bands], law.relative_error, law.absolute_error


def _content(value: Any) -> object:
    """As plain values. A data class counts by its numbers, since its texts are labels and notes."""
    if isinstance(value, np.ndarray):
        return value.shape, hashlib.sha256(np.ascontiguousarray(value, "<f8").tobytes()).hexdigest()
    if is_dataclass(value):
        parts = (getattr(value, each.name) for each in fields(value))
        return [_content(part) for part in parts if not _is_text(part)]
    return [_content(part) for part in value] if isinstance(value, tuple | list) else value


def _is_text(value: object) -> bool:
    return all(isinstance(part, str) for part in value) if isinstance(value, tuple) else isinstance(value, str)


def read_base(source: object, request: Request) -> Base:
    network = io.load_network(source, request.reading())
    tables, found = read_side_tables(network, request)
    summary, doubts = before_asking(network, tables, found, request)
    network = replace(network, warnings=(*network.warnings, *found.warnings, *doubts))
    for warning in network.warnings:
        log.warning("warning: %s", warning)
    return _base(network, tables, summary)


def base_over_periods(question: Question, profiles: Profiles, stand_ins: Sequence[float]) -> Base:
    """From the question as it was posed, since only that says which column of a profile drives what.

    `stand_ins` were filled in for varied figures. They are no point's, so they are not shown.
    """
    for warning in question.warnings:
        if not any(str(number) in warning for number in stand_ins):
            log.warning("warning: %s", warning)
    summary = question.inputs
    if summary and stand_ins:
        summary = replace(summary, capacity_range=None, failure_probability_range=None)
    tables = {name: getattr(question, name) for name in ("supplies", "demands", "nodes", "risk_groups")}
    return _base(replace(question.network, warnings=question.warnings), tables | {"profiles": profiles}, summary)


def _base(network: Network, tables: Mapping[str, Any], summary: InputSummary | None) -> Base:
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
        *(_content(tables[name]) for name in sorted(tables) if name not in _FIRST_TABLES),
    )
    items = (*network.links, *tables.get("supplies", network.supplies), *nodes)
    unreached = [(place, top) for place, item in enumerate(items) if (top := getattr(item.law, "unreached", None))]
    return Base(network, tables, content, _digest(unreached) if unreached else "", summary)


def identify(base: Base, request: Request, settings: Settings, *more: object) -> tuple[str, int]:
    """The point's hash, and its own seed. Both come from content alone, never from order, paths or workers.

    `more` is whatever else tells the point from others, in plain values.
    """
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
        *((name, getattr(request, name)) for name, usual in _LATER_OPTIONS.items() if getattr(request, name) != usual),
        *more,
    )
    # Defaults are left out, so that a new setting does not disown stored rows.
    chosen = sorted(
        (name, float(value) if name in ("rel_error", "time_limit", "confidence") else value)
        for name, value in vars(settings).items()
        if name not in _PLACEMENT and value != getattr(_DEFAULTS, name)
    )
    identity = _digest(base.digest + (base.unreached if request.failure_scale < 1 else ""), asked, chosen)
    return "h" + identity, int(identity[:12], 16)  # the letter keeps spreadsheets from seeing a number


def question_of(base: Base, request: Request, each_pair: bool = False) -> Question:
    return with_complete_laws(pose_partly(base.network, request, base.tables, each_pair), request)


def is_skipped(base: Base, options: Mapping[str, Any]) -> bool:
    """Whether the source is the sink, as on the diagonal of a sweep over both."""
    network = base.network
    try:
        ends = options.get("source", network.source), options.get("sink", network.sink)
        return None not in ends and network.find_node(ends[0]) == network.find_node(ends[1])
    except InputError:
        return False


def check_effect(name: str, bases: list[Base], methods: tuple[str, ...]) -> None:
    """Refuse to vary what would give the same row again and again."""
    own = [link.law for base in bases for link in base.network.links]
    own += [node.law for base in bases for node in base.network.node_laws]
    links = [law for law in own if isinstance(law, PartialLaw)]
    supplies = [item.law for base in bases for item in base.tables.get("supplies", base.network.supplies)]
    unrated = any(isinstance(law, PartialLaw) and law.outage is None for law in supplies)
    reason = ""
    if name in _FILLS and "profiles" in bases[0].tables:  # their laws are already filled in
        prefix = f"--{name.replace('_', '-')} has no effect: "
        said = [[text for text in base.network.warnings if text.startswith(prefix)] for base in bases]
        reason = said[0][0].removeprefix(prefix) if all(said) else ""
    elif name == "failure_probability" and all(law.outage for law in links) and not unrated:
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
