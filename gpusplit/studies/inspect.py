"""`inspect`: what was understood of a network."""

import contextlib
from collections import Counter
from dataclasses import replace
from typing import Any

from gpusplit import io
from gpusplit.io.arguments import (
    Request,
    asks_something,
    concluded,
    pose_partly,
    read_side_tables,
    split_options,
    with_complete_laws,
)
from gpusplit.io.reading import Findings
from gpusplit.model.errors import InputError
from gpusplit.model.input_summary import range_of
from gpusplit.model.laws import Law, PartialLaw
from gpusplit.model.network import Network
from gpusplit.studies.best_case import largest_flow


def inspect(network: object, source: object = None, sink: object = None, **options: Any) -> dict[str, Any]:
    """Counts, columns, ranges and gaps; with a source and a sink, also the maximum flow when all is up."""
    request, _ = split_options({"source": source, "sink": sink, **options})
    if request.source is not None and request.demand is None:
        request = replace(request, demand=1.0)  # the maximum flow needs the capacities
    read = io.load_network(network, replace(request.reading(), needs_capacity=True))
    tables, found = read_side_tables(read, request)
    tops: list[float | None] = []
    risks = []
    for law in {link.law for link in read.links}:
        if isinstance(law, PartialLaw):
            tops += law.capacity or [request.capacity]
            with contextlib.suppress(InputError):
                law = law.completed(1.0, request.failure_probability, "")
        else:
            tops += [end for band in law.bands for end in band[1:] if band.high]
        if isinstance(law, Law):
            risks.append(law.scaled(request.failure_scale).degraded_probability)
    gaps = [link.law for link in read.links if type(link.law) is PartialLaw]
    ends = Counter(link[:2] if read.is_directed(link) else tuple(sorted(link[:2])) for link in read.links)
    facts: dict[str, Any] = {
        "file": read.origin,
        "format": read.format,
        "nodes": len(read.nodes),
        "links": len(read.links),
        "directed": read.directed,
        "parallel_links": len(read.links) - len(ends),
        "self_loops": sum(link.source == link.target for link in read.links),
        "one_way_links": sum(map(read.is_directed, read.links)),
        "out_of_service_links": len(read.idle),
        "zones": len(read.zones),
        "columns": dict(read.columns),
        "capacity_range": range_of([top for top in tops if top is not None]),
        "failure_probability_range": range_of(risks),
        "links_without_capacity": sum(law.capacity is None for law in gaps),
        "links_without_failure_figure": sum(law.outage is None for law in gaps),
        "filled_capacity": request.capacity,
        "filled_failure_probability": request.failure_probability,
        "unit": found.unit or None,
        "unused_columns": [*read.unused_columns, *found.unused_columns],
        "unused_sheets": _unused_sheets(read, found),
        "notes": [*read.notes, *found.notes],
        "warnings": [*read.warnings, *(each.warning for each in read.caveats if each.table not in tables)],
    }
    if asks_something(read, request):
        facts |= _question_facts(read, request, tables, found, bool(facts["links_without_capacity"]))
    return facts | {"warnings": list(dict.fromkeys([*facts["warnings"], *found.warnings]))}


def _unused_sheets(network: Network, found: Findings) -> list[str]:
    own = [name for name in network.unused_sheets if not found.side_sheets.get((network.origin, name))]
    others = [key for key, was_read in found.side_sheets.items() if not was_read and key[0] != network.origin]
    return own + [f"{origin}: {name}" for origin, name in others]


def _question_facts(
    network: Network, request: Request, tables: dict[str, Any], found: Findings, lacks_capacity: bool
) -> dict[str, Any]:
    unknown = lacks_capacity and request.capacity is None
    one_pair = request.source is not None or network.source is not None
    # Stand-ins for the figures that do not bear on the flow with everything up.
    request = replace(
        request,
        capacity=0.0 if unknown else request.capacity,
        failure_probability=request.failure_probability or 0.0,
        demand=1.0 if one_pair and not request.asks_for_pairs else request.demand,
    )
    if request.terminals or request.all_terminal or request.demands is not None:
        request = replace(request, demand=None)
    posed = pose_partly(network, request, tables)
    question = with_complete_laws(posed, request)
    facts: dict[str, Any] = {"failing_nodes": len(question.nodes), "risk_groups": len(question.risk_groups)}
    # The stand-ins would make nonsense of the checks on sizes.
    checking = replace(request, ignore=(*request.ignore, "sizes")) if unknown or one_pair else request
    checked = concluded(replace(question, warnings=posed.warnings), checking, found)
    facts["warnings"] = checked.warnings
    if question.demands:
        total = question.total_demand
        facts |= {"supplies": len(question.supplies), "demands": len(question.demands), "total_demand": total}
        facts["installed_capacity"] = checked.inputs and checked.inputs.installed_capacity
        known = total > 0
    else:
        known = len(question.pairs) == 1 and not question.connectivity
        facts |= {"pairs": len(tables["pairs"])} if "pairs" in tables else {}
        facts |= {"source": question.pairs[0].source, "sink": question.pairs[0].sink} if known else {}
    return facts | {"max_flow": largest_flow(question) if known and not unknown else None}
