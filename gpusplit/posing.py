"""From a caller's arguments to a checked question and settings."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from gpusplit import io
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.laws import Law, PartialLaw, check_capacity, check_probability
from gpusplit.model.network import Link, Network, NodeLaw
from gpusplit.model.question import Pair, Question
from gpusplit.model.settings import Settings


@dataclass(frozen=True)
class Request:
    """The arguments that describe the question, as the caller gave them."""

    source: object = None
    sink: object = None
    demand: float | None = None
    terminals: Iterable[object] | None = None
    all_terminal: bool = False
    pairs: Iterable[tuple[object, object, float]] | None = None
    supplies: object = None
    demands: object = None
    nodes: object = None
    risk_groups: object = None
    capacity: float | None = None
    failure_probability: float | None = None
    supply_failure_probability: float | None = None
    failure_scale: float = 1.0
    directed: bool | None = None
    columns: Mapping[str, str] | None = None
    supply_columns: Mapping[str, str] | None = None
    demand_columns: Mapping[str, str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def reading(self) -> io.Reading:
        """How to read the network."""
        connectivity = bool(self.terminals or self.all_terminal) or (self.source is not None and self.demand is None)
        return io.Reading(
            self.directed, self.columns or {}, "--column", self.decimal, self.encoding, self.sheet, not connectivity
        )

    def already_read(self) -> "Request":
        """For asking again of a network that this request has read."""
        return replace(self, directed=None, columns=None)


# A repeated flag is singular on the command line; Python takes that spelling too.
_PLURALS = {name: name + "s" for name in ("terminal", "pair", "column", "supply_column", "demand_column")}
_NUMBERS = {"demand", "capacity", "failure_probability", "supply_failure_probability", "failure_scale"}
_OWNERS = {field.name: kind for kind in (Request, Settings) for field in fields(kind)}
_NEGATIONS = {"no_guide": "guide", "no_reduce": "reduce"}


def canonical_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Under one spelling each, and without those that are None, which stands for the default."""
    return {
        _PLURALS.get(given) or _NEGATIONS.get(given) or given: not value if given in _NEGATIONS else value
        for given, value in options.items()
        if value is not None
    }


def split_options(options: Mapping[str, Any]) -> tuple[Request, Settings]:
    """Sort keyword arguments into the question's and the method's."""
    groups: dict[type, dict[str, Any]] = {Request: {}, Settings: {}}
    for name, value in canonical_options(options).items():
        if name not in _OWNERS:
            raise InputError(f"unknown option {name!r}{suggest(name, _OWNERS)}")
        groups[_OWNERS[name]][name] = value
    asked = groups[Request]
    for name in ("terminals", "pairs"):
        if name in asked:
            if isinstance(asked[name], str) or not isinstance(asked[name], Iterable):
                raise InputError(f"{name} must be a list, not {asked[name]!r}")
            asked[name] = tuple(asked[name])
    if any(not isinstance(pair, tuple | list) or len(pair) != 3 for pair in asked.get("pairs", ())):
        raise InputError("each pair is a source, a sink and a demand")
    if "pairs" in asked:
        asked["pairs"] = tuple((source, sink, _number(demand, "the demand")) for source, sink, demand in asked["pairs"])
    for name in asked.keys() & _NUMBERS:
        asked[name] = _number(asked[name], "--" + name.replace("_", "-"))
    for name in asked.keys() & {"columns", "supply_columns", "demand_columns"}:
        if not isinstance(asked[name], Mapping):
            raise InputError(f"{name} must map a quantity to a column's name, not be {asked[name]!r}")
        asked[name] = {str(role).strip().lower().replace("-", "_"): str(column) for role, column in asked[name].items()}
    return Request(**asked), Settings(**groups[Settings])


def pose(network: object, request: Request) -> Question:
    """Read whatever is still a file, resolve names, and fill in and scale the laws."""
    read = io.load_network(network, request.reading())
    tables, warnings = read_side_tables(read, request)
    question = pose_partly(read, request, tables)
    return with_complete_laws(replace(question, warnings=(*question.warnings, *warnings)), request)


def read_side_tables(network: Network, request: Request) -> tuple[dict[str, Any], list[str]]:
    """The tables that the request names, by the name of their option; and warnings about them."""
    readers: dict[str, tuple[Callable[..., Any], Mapping[str, str] | None, str]] = {
        "supplies": (io.read_supplies, request.supply_columns, "--supply-column"),
        "demands": (io.read_demands, request.demand_columns, "--demand-column"),
        "nodes": (io.read_node_laws, None, ""),
        "risk_groups": (io.read_risk_groups, None, ""),
    }
    tables, warnings = {}, list[str]()
    for name, (reader, columns, flag) in readers.items():
        if (source := getattr(request, name)) is not None:
            reading = io.Reading(None, columns or {}, flag, request.decimal, request.encoding, warnings=warnings)
            tables[name] = reader(source, network, reading)
    return tables, warnings


def pose_partly(network: Network, request: Request, tables: Mapping[str, Any]) -> Question:
    """The question, with its laws still as the files gave them."""
    nodes, groups = tables.get("nodes", ()), tables.get("risk_groups", ())
    return replace(_goal(network, request, tables), nodes=nodes, risk_groups=groups, warnings=network.warnings)


def asks_something(network: Network, request: Request) -> bool:
    return bool(_kinds_asked(request)[0] or network.source is not None or network.demands)


def _kinds_asked(request: Request) -> tuple[list[str], list[str]]:
    """The kinds of question that the request poses, and all kinds, by their flags."""
    asked = {
        "--source and --sink": request.source is not None or request.sink is not None,
        "--terminal": bool(request.terminals),
        "--all-terminal": request.all_terminal,
        "--pair": bool(request.pairs),
        "--supplies and --demands": request.supplies is not None or request.demands is not None,
    }
    return [flags for flags, given in asked.items() if given], list(asked)


def _number(value: Any, flag: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{flag} must be a number, not {value!r}") from None


def _pair(network: Network, source: object, sink: object, demand: float) -> Pair:
    pair = Pair(network.find_node(source), network.find_node(sink), demand)
    if pair.source == pair.sink:
        raise InputError(f"{network.origin}: the source and the sink are the same node, {str(source)!r}")
    if not 0 <= pair.demand < math.inf:
        raise InputError(f"the demand must be finite and not negative, not {pair.demand:g}")
    return pair


def _goal(network: Network, request: Request, tables: Mapping[str, Any]) -> Question:
    terminals, pairs = list(request.terminals or ()), list(request.pairs or ())
    kinds, possible = _kinds_asked(request)
    if len(kinds) > 1:
        raise InputError(f"{kinds[0]} cannot be combined with {kinds[1]}: they ask different questions")
    if not asks_something(network, request):
        raise InputError(f"{network.origin}: nothing is asked; give {', or '.join(possible)}")
    kind = kinds[0] if kinds else "--supplies and --demands" if network.demands else "--source and --sink"
    if kind == "--source and --sink":
        return _source_to_sink(network, request)
    if request.demand is not None:
        raise InputError(f"--demand goes with --source and --sink, not with {kind}")
    if pairs:
        return Question(network, pairs=tuple(_pair(network, *pair) for pair in pairs))
    if kind == "--supplies and --demands":
        return _adequacy(network, tables)
    nodes = network.nodes if request.all_terminal else tuple(dict.fromkeys(map(network.find_node, terminals)))
    if len(nodes) < 2:
        raise InputError(f"{network.origin}: connectivity needs at least two different terminals")
    return Question(network, terminals=nodes, connectivity=True)


def _source_to_sink(network: Network, request: Request) -> Question:
    source = network.source if request.source is None else request.source
    sink = network.sink if request.sink is None else request.sink
    if source is None or sink is None:
        raise InputError(f"{'--source' if source is None else '--sink'} is missing: give both --source and --sink")
    demand = request.demand
    if demand is None and request.source is None and request.sink is None:
        demand = network.demand
    pair = _pair(network, source, sink, 1 if demand is None else demand)
    return Question(network, pairs=(pair,), connectivity=demand is None)


def _adequacy(network: Network, tables: Mapping[str, Any]) -> Question:
    supplies, demands = tables.get("supplies", network.supplies), tables.get("demands", network.demands)
    if not supplies or not demands:
        raise InputError(f"there are no {'demands' if supplies else 'supplies'}: give both --supplies and --demands")
    return Question(network, supplies=supplies, demands=demands)


def _completer(
    capacity: float | None, probability: float | None, scale: float, connectivity: bool, flag: str
) -> Callable[[Law | PartialLaw], Law]:
    done: dict[int, Law] = {}  # by identity, since readers share equal laws and hashing one is slow

    def complete(given: Law | PartialLaw) -> Law:
        law = done.get(id(given))
        if law is None:
            law = given if isinstance(given, Law) else given.completed(capacity, probability, flag)
            law = done[id(given)] = law.scaled(scale).as_switch() if connectivity else law.scaled(scale)
        return law

    return complete


def with_complete_laws(question: Question, request: Request) -> Question:
    network, connectivity = question.network, question.connectivity
    capacity = None if request.capacity is None else check_capacity(request.capacity)
    probability, for_supplies = (
        None if value is None else check_probability(value, flag)
        for value, flag in (
            (request.failure_probability, "--failure-probability"),
            (request.supply_failure_probability, "--supply-failure-probability"),
        )
    )
    scale = request.failure_scale
    if not 0 <= scale < math.inf:
        raise InputError(f"--failure-scale must be finite and not negative, not {scale:g}")
    if connectivity and capacity is None:
        capacity = 1.0
    complete = _completer(capacity, probability, scale, connectivity, "--failure-probability")
    links = []
    for index, link in enumerate(network.links):
        try:
            links.append(Link(link.source, link.target, complete(link.law), *link[3:]))
        except InputError as error:
            line = f", line {link.line}" if link.line else ""
            raise InputError(f"{network.origin}{line}: link {network.link_names[index]!r}: {error}") from None

    warnings = list(question.warnings)
    given = [link.law for link in network.links] + [supply.law for supply in question.supplies]
    open_laws = [law for law in given if isinstance(law, PartialLaw)]
    if request.capacity is not None and all(law.capacity for law in open_laws):
        warnings.append("--capacity has no effect: every link has a capacity of its own")
    if probability is not None and all(law.outage for law in open_laws):
        warnings.append("--failure-probability has no effect: every link has its own figure; see --failure-scale")
    unrated = sum(isinstance(supply.law, PartialLaw) and supply.law.outage is None for supply in question.supplies)
    if for_supplies is None and probability is not None and unrated:
        for_supplies = probability
        warnings.append(
            f"{unrated} supplies have no failure figure and take --failure-probability; "
            "--supply-failure-probability gives them their own"
        )
    supply_law = _completer(None, for_supplies, scale, connectivity, "--supply-failure-probability")
    groups = tuple(group._replace(probability=group.probability * scale) for group in question.risk_groups)
    for group in groups:
        check_probability(group.probability, f"risk group {group.name!r}: the scaled probability")
    return replace(
        question,
        network=replace(network, links=tuple(links)),
        supplies=tuple(_completed(supply, supply_law, "supply at") for supply in question.supplies),
        nodes=tuple(_completed(node, complete, "node") for node in question.nodes),
        risk_groups=groups,
        warnings=tuple(warnings),
    )


def _completed(entry: NodeLaw, complete: Callable[[Law | PartialLaw], Law], kind: str) -> NodeLaw:
    try:
        return entry._replace(law=complete(entry.law))
    except InputError as error:
        raise InputError(f"{entry.place + ': ' if entry.place else ''}{kind} {entry.node!r}: {error}") from None
