"""Filling in what the files left out of the laws, and scaling them."""

import math
from collections.abc import Callable
from dataclasses import replace

from gpusplit.io.advice import option
from gpusplit.io.arguments.request import Request
from gpusplit.model.errors import InputError
from gpusplit.model.garbage import without_garbage_collection
from gpusplit.model.laws import Law, PartialLaw, check_capacity, check_probability
from gpusplit.model.network import NodeLaw
from gpusplit.model.question import Question

# Of a capacity that is uniform from 0.
ANY_SHARE = 1e-12


def _completer(
    capacity: float | None, probability: float | None, scale: float, connectivity: bool, flag: str
) -> Callable[[Law | PartialLaw], Law]:
    done: dict[PartialLaw, Law] = {}

    def complete(given: Law | PartialLaw) -> Law:
        if isinstance(given, Law):
            return given.scaled(scale).as_switch() if connectivity else given.scaled(scale)
        return done.get(given) or done.setdefault(given, complete(given.completed(capacity, probability, flag)))

    return complete


def check_demand_scale(scale: float) -> float:
    if not 0 <= scale < math.inf:
        raise InputError(f"--demand-scale must be finite and not negative, not {scale:g}")
    return scale


@without_garbage_collection()
def with_complete_laws(question: Question, request: Request) -> Question:
    """And with the demands scaled."""
    if check_demand_scale(request.demand_scale) != 1 and question.connectivity:
        warning = "--demand-scale has no effect: without a demand, only connectivity is asked"
        question = replace(question, warnings=(*question.warnings, warning))
    elif request.demand_scale != 1:
        question = question.scaled(request.demand_scale)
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
    # By identity, since readers share equal laws and hashing one is slow.
    given, laws = {id(link.law): link.law for link in network.links}, dict[int, Law]()
    for identity, law in given.items():
        try:
            laws[identity] = complete(law)
        except InputError as error:
            index = next(index for index, link in enumerate(network.links) if link.law is law)
            line = f", line {network.links[index].line}" if network.links[index].line else ""
            raise InputError(f"{network.origin}{line}: link {network.link_names[index]!r}: {error}") from None
    if any(laws[identity] is not law for identity, law in given.items()):
        network = network.with_laws(laws[id(link.law)] for link in network.links)

    warnings = list(question.warnings)
    at_nodes = (entry.law for entry in (*question.supplies, *question.nodes))
    open_laws = [law for law in (*given.values(), *at_nodes) if isinstance(law, PartialLaw)]
    if request.capacity is not None and all(law.capacity for law in open_laws):
        warnings.append("--capacity has no effect: every link has a capacity of its own")
    if probability is not None and all(law.outage for law in open_laws):
        warnings.append("--failure-probability has no effect: every link has its own figure; see --failure-scale")
    unrated = sum(isinstance(supply.law, PartialLaw) and supply.law.outage is None for supply in question.supplies)
    if for_supplies is not None and question.supplies and not unrated:
        warnings.append("--supply-failure-probability has no effect: every supply has its own figure")
    if for_supplies is None and probability is not None and unrated:
        for_supplies = probability
        warnings.append(
            f"{unrated} supplies have no failure figure and take --failure-probability; "
            f"{option('supply_failure_probability', probability)} confirms that, or gives them another"
        )
    supply_law = _completer(None, for_supplies, scale, connectivity, "--supply-failure-probability")
    groups = tuple(group._replace(probability=group.probability * scale) for group in question.risk_groups)
    for group in groups:
        check_probability(group.probability, f"risk group {group.name!r}: the scaled probability")
    question = replace(
        question,
        network=network,
        supplies=tuple(_completed(supply, supply_law, "supply at") for supply in question.supplies),
        nodes=tuple(_completed(node, complete, "node") for node in question.nodes),
        risk_groups=groups,
        warnings=tuple(warnings),
    )
    return _with_least_flow(question) if any(pair.any_flow for pair in question.pairs) else question


def _with_least_flow(question: Question) -> Question:
    """For the pairs that ask only to be connected: a demand that any link which is up can carry."""
    ends = (band.low or band.high * ANY_SHARE for law in set(question.laws) for band in law.bands)
    least = min((end for end in ends if 0 < end < math.inf), default=1.0)
    pairs = tuple(pair._replace(demand=least) if pair.any_flow else pair for pair in question.pairs)
    return replace(question, pairs=pairs, listed=pairs if question.listed else ())


def _completed(entry: NodeLaw, complete: Callable[[Law | PartialLaw], Law], kind: str) -> NodeLaw:
    try:
        return entry._replace(law=complete(entry.law))
    except InputError as error:
        raise InputError(f"{entry.place + ': ' if entry.place else ''}{kind} {entry.node!r}: {error}") from None
