"""Which question a request asks of a network."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from gpusplit import io
from gpusplit.io.advice import option, shown
from gpusplit.io.arguments.filling import with_complete_laws
from gpusplit.io.arguments.pairs import all_pairs, checked_pair, given_pairs
from gpusplit.io.arguments.request import Request
from gpusplit.io.arguments.summary import size_warnings, summary_of
from gpusplit.io.reading import Findings
from gpusplit.io.supply_kinds import supply_warnings
from gpusplit.io.tables.scales import unit_warnings
from gpusplit.io.tables.unused import sheet_warnings
from gpusplit.model.errors import InputError
from gpusplit.model.input_summary import InputSummary
from gpusplit.model.network import GroupedLoad, Network, NodeLaw, node_text, whole_spelling
from gpusplit.model.profiles import Profiles
from gpusplit.model.question import Question


def pose(network: object, request: Request, each: bool | None = None) -> Question:
    """Read whatever is still a file, resolve names, and fill in and scale the laws.

    `each` overrules the request on whether pairs get a result each.
    """
    read = io.load_network(network, request.reading())
    tables, found = read_side_tables(read, request)
    question = pose_partly(read, request, tables, each)
    return concluded(with_complete_laws(question, request), request, found)


def concluded(question: Question, request: Request, found: Findings, profiles: Profiles | None = None) -> Question:
    """With all that the readers have to say, and the summary of what they understood."""
    reading, summary = io.Reading(**request.reading_options()), summary_of(question, found.unit, profiles)
    profiled = set((profiles.elements - len(question.network.links)).tolist()) if profiles else None
    warnings = [*question.warnings, *found.warnings, *supply_warnings(question.supplies, profiled, reading)]
    if not reading.ignores("sizes") and (request.default_demand is None or question.demands):
        warnings += size_warnings(question, summary, found, bool(request.units))
    elif request.default_demand is not None and not question.demands and len(question.pairs) == 1:
        summary = replace(summary, demand=None)  # it is what is being searched for
    return replace(question, warnings=tuple(dict.fromkeys(warnings)), inputs=summary)


def before_asking(
    network: Network, tables: Mapping[str, Any], found: Findings, request: Request
) -> tuple[InputSummary, list[str]]:
    """For a sweep, whose points ask different things: the summary of the files, and the warnings about supplies."""
    parts = {"nodes": node_laws(network, tables), "risk_groups": tables.get("risk_groups", ())}
    question = Question(network)
    if _kinds_asked(request)[0] in ([], ["--supplies and --demands"]) and tables.get("demands", network.demands):
        with contextlib.suppress(InputError):
            question = _adequacy(network, tables)
    doubts = supply_warnings(question.supplies, None, io.Reading(**request.reading_options()))
    return summary_of(replace(question, **parts), found.unit), doubts


def closing_warnings(network: Network, reading: io.Reading) -> list[str]:
    """Those that must wait until every table has been read."""
    return [*unit_warnings(reading), *sheet_warnings(network, reading.found)]


def read_side_tables(network: Network, request: Request, is_last: bool = True) -> tuple[dict[str, Any], Findings]:
    """The tables that the request names, by the name of their option; and what their readers found.

    Unless `is_last`, profiles follow, and the `closing_warnings` are left to the caller.
    """
    readers: dict[str, tuple[Callable[..., Any], str]] = {
        "demands": (io.read_demands, "demand_columns"),
        "supplies": (io.read_supplies, "supply_columns"),
        "nodes": (io.read_node_laws, "node_columns"),
        "risk_groups": (io.read_risk_groups, "risk_group_columns"),
        "pairs": (io.read_pairs, "pair_columns"),
    }
    found = Findings(unit=network.unit)
    if not network.unit:
        found.without_unit += [(network.origin, name) for role, name in network.columns.items() if "capacit" in role]
    shared = io.Reading(**request.reading_options(), needs_capacity=request.reading().needs_capacity, found=found)
    has_flag = (request.supply_failure_probability, request.failure_probability) != (None, None)
    tables: dict[str, Any] = {}
    for name, (reader, column_option) in readers.items():
        if (source := getattr(request, "pair_table" if name == "pairs" else name)) is not None:
            filled = frozenset(["failure_probability"] if has_flag and name == "supplies" else [])
            known = (
                replace(network, supplies=tables["supplies"])
                if name == "risk_groups" and "supplies" in tables
                else network
            )
            tables[name] = reader(source, known, shared.of_table(column_option, name, filled=filled))
    found.warnings += [caveat.warning for caveat in found.caveats if caveat.table not in tables]
    found.warnings += closing_warnings(network, shared) if is_last else []
    return tables, found


def pose_partly(network: Network, request: Request, tables: Mapping[str, Any], each: bool | None = False) -> Question:
    """The question, with its laws still as the files gave them."""
    goal = _goal(network, request, tables, each)
    if not network.links and not goal.demands:
        raise InputError(f"{network.origin}: there are no links, or none in service")
    moot = {*tables, *(() if goal.demands else ("supplies", "demands"))}
    moot |= set() if goal.terminals or len(goal.pairs) > 1 else {"terminals"}
    caveats = (caveat.warning for caveat in network.caveats if caveat.table not in moot)
    warnings = tuple(dict.fromkeys([*network.warnings, *caveats, *_names_in_doubt(network, request, tables)]))
    return replace(goal, nodes=node_laws(network, tables), risk_groups=tables.get("risk_groups", ()), warnings=warnings)


def node_laws(network: Network, tables: Mapping[str, Any]) -> tuple[NodeLaw, ...]:
    """The file's own, with the table's in place of those that it lists."""
    return tuple({entry.node: entry for entry in (*network.node_laws, *tables.get("nodes", ()))}.values())


def _names_in_doubt(network: Network, request: Request, tables: Mapping[str, Any]) -> list[str]:
    if network.node_names or not network.labels:
        return []
    given = [request.source, request.sink, *(request.terminals or ())]
    given += [end for pair in tables.get("pairs", request.pairs or ()) for end in pair[:2]]
    names = [whole_spelling(node_text(name).strip()) for name in given if name is not None]
    names += [entry.node for name in ("supplies", "demands", "nodes") for entry in tables.get(name, ())]
    names += [
        end for group in tables.get("risk_groups", ()) for index in group.links for end in network.links[index][:2]
    ]
    name = next((name for name in names if name in network.index and network.shadowed(name)), None)
    if name is None:
        return []
    return [
        f"{network.origin}: {shown(name)} is read as a node's id, but is also the label of node "
        f"{shown(network.shadowed(name))}; give {option('node_names', 'label')} or {option('node_names', 'id')}"
    ]


def asks_something(network: Network, request: Request) -> bool:
    return bool(_kinds_asked(request)[0] or network.source is not None or (network.demands and network.supplies))


def _kinds_asked(request: Request) -> tuple[list[str], list[str]]:
    """The kinds of question that the request poses, and all kinds, by their flags."""
    asked = {
        "--source and --sink": request.source is not None or request.sink is not None,
        "--terminal": bool(request.terminals),
        "--all-terminal": request.all_terminal,
        "--pair": bool(request.pairs),
        "--pairs": request.pair_table is not None,
        "--all-pairs": request.all_pairs,
        "--supplies and --demands": request.supplies is not None or request.demands is not None,
    }
    return [flags for flags, given in asked.items() if given], list(asked)


def _pairs(network: Network, request: Request, tables: Mapping[str, Any], each: bool | None) -> Question:
    rows = tables.get("pairs") or list(request.pairs or ())
    lacking = request.all_pairs or any(demand is None for _, _, demand in rows)
    demand = (
        request.default_demand if request.demand is None and all(row[2] is None for row in rows) else request.demand
    )
    each = request.each_pair or lacking or "pairs" in tables if each is None else each
    if request.all_pairs:
        return all_pairs(network, demand, bool(node_laws(network, tables)), each)
    return given_pairs(network, rows, demand, each)


def _goal(network: Network, request: Request, tables: Mapping[str, Any], each: bool | None) -> Question:
    kinds, possible = _kinds_asked(request)
    if len(kinds) > 1:
        raise InputError(f"{kinds[0]} cannot be combined with {kinds[1]}: they ask different questions")
    if not asks_something(network, request) and not network.demands:
        raise InputError(f"{network.origin}: nothing is asked; give {', or '.join(possible)}")
    kind = kinds[0] if kinds else "--supplies and --demands" if network.demands else "--source and --sink"
    if kind == "--source and --sink":
        return _source_to_sink(network, request)
    if request.asks_for_pairs:
        return _pairs(network, request, tables, each)
    if request.demand is not None:
        raise InputError(f"--demand goes with --source and --sink, or with pairs; not with {kind}")
    if kind == "--supplies and --demands":
        return _adequacy(network, tables)
    every = (node for node in network.nodes if node not in network.junctions)
    nodes = tuple(every if request.all_terminal else dict.fromkeys(map(network.find_node, request.terminals or ())))
    if len(nodes) < 2:
        raise InputError(f"{network.origin}: connectivity needs at least two different terminals")
    return Question(network, terminals=nodes, connectivity=True)


def _source_to_sink(network: Network, request: Request) -> Question:
    source = network.source if request.source is None else request.source
    sink = network.sink if request.sink is None else request.sink
    if source is None or sink is None:
        raise InputError(f"{'--source' if source is None else '--sink'} is missing: give both --source and --sink")
    demand = request.default_demand if request.demand is None else request.demand
    if demand is None and request.source is None and request.sink is None:
        demand = network.demand
    pair = checked_pair(network, source, sink, 1 if demand is None else demand)
    return Question(network, pairs=(pair,), connectivity=demand is None)


def _adequacy(network: Network, tables: Mapping[str, Any]) -> Question:
    supplies, demands = tables.get("supplies", network.supplies), tables.get("demands", network.demands)
    if not supplies or not demands:
        raise InputError(f"there are no {'demands' if supplies else 'supplies'}: give both --supplies and --demands")
    if "demands" not in tables:
        names = network.load_names if len(network.load_names) == len(demands) else [()] * len(demands)
        demands = tuple(GroupedLoad(load[0], load[1], names=own) for load, own in zip(demands, names, strict=True))
    return Question(network, supplies=supplies, demands=demands)
