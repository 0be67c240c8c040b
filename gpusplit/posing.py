"""From a caller's arguments to a checked question and settings."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from gpusplit import io
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.laws import Law, PartialLaw, check_capacity, check_probability
from gpusplit.model.network import Load, Network, NodeLaw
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

    def side_reading(self, warnings: list[str], columns: Mapping[str, str] | None = None, flag: str = "") -> io.Reading:
        return io.Reading(None, columns or {}, flag, self.decimal, self.encoding, warnings=warnings)

    def already_read(self) -> "Request":
        """For asking again of a network that this request has read."""
        return replace(self, directed=None, columns=None)


# A repeated flag is singular on the command line; Python takes that spelling too.
_PLURALS = {name: name + "s" for name in ("terminal", "pair", "column", "supply_column", "demand_column")}
_NEGATIONS = {"no_guide": "guide", "no_reduce": "reduce"}


def split_options(options: Mapping[str, Any]) -> tuple[Request, Settings]:
    """Sort keyword arguments into the question's and the method's. None stands for the default."""
    groups: dict[type, dict[str, Any]] = {Request: {}, Settings: {}}
    owner = {field.name: kind for kind in groups for field in fields(kind)}
    for given, value in options.items():
        name = _PLURALS.get(given) or _NEGATIONS.get(given) or given
        if name not in owner:
            raise InputError(f"unknown option {given!r}{suggest(given, owner)}")
        if value is not None:
            groups[owner[name]][name] = not value if given in _NEGATIONS else value
    return Request(**groups[Request]), Settings(**groups[Settings])


def pose(network: object, request: Request) -> Question:
    """Read whatever is still a file, resolve names, and fill in and scale the laws."""
    read = io.load_network(network, request.reading())
    warnings = list(read.warnings)
    question = _goal(read, request, warnings)
    reading = request.side_reading(warnings)
    if request.nodes is not None:
        question = replace(question, nodes=io.read_node_laws(request.nodes, read, reading))
    if request.risk_groups is not None:
        question = replace(question, risk_groups=io.read_risk_groups(request.risk_groups, read, reading))
    return with_complete_laws(replace(question, warnings=tuple(warnings)), request)


def _number(value: Any, flag: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{flag} must be a number, not {value!r}") from None


def _pair(network: Network, source: object, sink: object, demand: object) -> Pair:
    pair = Pair(network.find_node(source), network.find_node(sink), _number(demand, "the demand"))
    if pair.source == pair.sink:
        raise InputError(f"{network.origin}: the source and the sink are the same node, {str(source)!r}")
    if not 0 <= pair.demand < math.inf:
        raise InputError(f"the demand must be finite and not negative, not {pair.demand:g}")
    return pair


def _goal(network: Network, request: Request, warnings: list[str]) -> Question:
    terminals, pairs = list(request.terminals or ()), list(request.pairs or ())
    asked = {
        "--source and --sink": request.source is not None or request.sink is not None,
        "--terminal": bool(terminals),
        "--all-terminal": request.all_terminal,
        "--pair": bool(pairs),
        "--supplies and --demands": request.supplies is not None or request.demands is not None,
    }
    kinds = [flags for flags, given in asked.items() if given]
    if len(kinds) > 1:
        raise InputError(f"{kinds[0]} cannot be combined with {kinds[1]}: they ask different questions")
    if not kinds and network.source is None and not network.demands:
        raise InputError(f"{network.origin}: nothing is asked; give {', or '.join(asked)}")
    kind = kinds[0] if kinds else "--supplies and --demands" if network.demands else "--source and --sink"
    if kind == "--source and --sink":
        return _source_to_sink(network, request)
    if request.demand is not None:
        raise InputError(f"--demand goes with --source and --sink, not with {kind}")
    if pairs:
        if any(not isinstance(pair, tuple | list) or len(pair) != 3 for pair in pairs):
            raise InputError("each pair is a source, a sink and a demand")
        return Question(network, pairs=tuple(_pair(network, *pair) for pair in pairs))
    if kind == "--supplies and --demands":
        return _adequacy(network, request, warnings)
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


def _adequacy(network: Network, request: Request, warnings: list[str]) -> Question:
    supplies: tuple[NodeLaw, ...] = network.supplies
    demands: tuple[Load, ...] = network.demands
    if request.supplies is not None:
        reading = request.side_reading(warnings, request.supply_columns, "--supply-column")
        supplies = io.read_supplies(request.supplies, network, reading)
    if request.demands is not None:
        reading = request.side_reading(warnings, request.demand_columns, "--demand-column")
        demands = io.read_demands(request.demands, network, reading)
    if not supplies or not demands:
        raise InputError(f"there are no {'demands' if supplies else 'supplies'}: give both --supplies and --demands")
    return Question(network, supplies=supplies, demands=demands)


def _completer(
    capacity: float | None, probability: float | None, scale: float, connectivity: bool, flag: str
) -> Callable[[Law | PartialLaw], Law]:
    done: dict[Law | PartialLaw, Law] = {}

    def complete(given: Law | PartialLaw) -> Law:
        law = done.get(given)
        if law is None:
            law = given if isinstance(given, Law) else given.completed(capacity, probability, flag)
            law = done[given] = law.scaled(scale).as_switch() if connectivity else law.scaled(scale)
        return law

    return complete


def with_complete_laws(question: Question, request: Request) -> Question:
    network, connectivity = question.network, question.connectivity
    capacity = None if request.capacity is None else check_capacity(_number(request.capacity, "--capacity"))
    probability, for_supplies = (
        None if value is None else check_probability(_number(value, flag), flag)
        for value, flag in (
            (request.failure_probability, "--failure-probability"),
            (request.supply_failure_probability, "--supply-failure-probability"),
        )
    )
    scale = _number(request.failure_scale, "--failure-scale")
    if not 0 <= scale < math.inf:
        raise InputError(f"--failure-scale must be finite and not negative, not {scale:g}")
    if connectivity and capacity is None:
        capacity = 1.0
    complete = _completer(capacity, probability, scale, connectivity, "--failure-probability")
    links = []
    for index, link in enumerate(network.links):
        try:
            links.append(link._replace(law=complete(link.law)))
        except InputError as error:
            line = f", line {link.line}" if link.line else ""
            raise InputError(f"{network.origin}{line}: link {network.link_names[index]!r}: {error}") from None

    warnings = list(question.warnings)
    open_laws = [item.law for item in (*network.links, *question.supplies) if isinstance(item.law, PartialLaw)]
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
