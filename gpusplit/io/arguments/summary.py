"""The summary of a question's input, and checks that its parts are of sizes that fit together."""

import math
from collections.abc import Iterable

from gpusplit.io.advice import option, shown
from gpusplit.io.reading import Findings
from gpusplit.model.input_summary import InputSummary, PeriodSummary, range_of
from gpusplit.model.laws import Law, PartialLaw
from gpusplit.model.profiles import Profiles
from gpusplit.model.question import Question

# Amounts that are so many times apart are probably in different units; less is enough if only some name theirs.
FAR_APART, APART_WITHOUT_UNIT = 1e6, 200
_ACCEPTING = option("ignore", ["sizes"])


def _top(law: Law | PartialLaw) -> float | None:
    return law.highest if isinstance(law, Law) else law.capacity and law.capacity[1]


def _distinct(laws: Iterable[Law | PartialLaw]) -> Iterable[Law | PartialLaw]:
    """By identity, since readers share equal laws and hashing one is slow."""
    return {id(law): law for law in laws}.values()


def _periods(profiles: Profiles) -> PeriodSummary:
    hours, totals = profiles.hours * profiles.weights, profiles.totals.sum(axis=1)
    shortest, longest, whole = (float(f"{each:.12g}") for each in (hours.min(), hours.max(), hours.sum()))
    labels = profiles.labels
    return PeriodSummary(
        len(hours), (shortest, longest), whole, labels[0], labels[-1], float(totals.max()), float(totals @ hours)
    )


def summary_of(question: Question, unit: str, profiles: Profiles | None = None) -> InputSummary:
    """A figure that is still to be filled in, as in a sweep, counts for no range."""
    network, has_amounts = question.network, not question.connectivity
    of_links = _distinct(link.law for link in network.links)
    laws = (*of_links, *_distinct(entry.law for entry in (*question.supplies, *question.nodes)))
    risks = [law.degraded_probability if isinstance(law, Law) else law.outage and law.outage[0] for law in laws]
    risks += [group.probability for group in question.risk_groups]
    installed = [_top(supply.law) for supply in question.supplies]
    return InputSummary(
        nodes=len(network.nodes) - len(network.junctions),
        links=len(network.links),
        capacity_range=range_of(top for top in map(_top, of_links) if top is not None and has_amounts),
        failure_probability_range=range_of(risk for risk in risks if risk is not None),
        supplies=len(installed),
        installed_capacity=math.fsum(filter(None, installed)) if installed and None not in installed else None,
        loads=len(question.demands),
        demand=question.largest_demand if has_amounts and (question.pairs or question.demands) else None,
        risk_groups=len(question.risk_groups),
        unit=unit if has_amounts else "",
        periods=_periods(profiles) if profiles else None,
    )


def size_warnings(question: Question, summary: InputSummary, found: Findings, stated_units: bool) -> list[str]:
    demand = summary.periods.peak if summary.periods else summary.demand
    if not demand or found.unconvertible or any(_ACCEPTING in warning for warning in found.warnings):
        return []
    bare = next(iter(found.without_unit), None) if found.unit and not stated_units else None
    factor, (least, most) = APART_WITHOUT_UNIT if bare else FAR_APART, summary.capacity_range or (0, math.inf)
    supplies = [law.highest for law in question.supply_laws if law.highest < math.inf]
    installed = summary.installed_capacity or math.inf
    if factor * demand <= least < math.inf:
        cause = f"is {least / demand:.3g} times below the smallest link's capacity"
    elif demand >= APART_WITHOUT_UNIT * most * (summary.links if question.demands else 1) > 0:
        cause = f"is {demand / most:.3g} times the largest link's capacity"
    elif supplies and math.fsum(supplies) >= factor * demand:
        cause = f"is {math.fsum(supplies) / demand:.3g} times below the installed capacity"
    elif demand >= APART_WITHOUT_UNIT * installed:
        cause = f"is {demand / installed:.3g} times the installed capacity"
    else:
        return []
    advice = "check that they are in one unit"
    if bare:
        advice = (
            f"{shown(bare[1])} in {bare[0]} names no unit, and is taken to be in {found.unit}; state it with --unit"
        )
    return [f"the demand of {demand:.6g} {cause}; {advice}, or give {_ACCEPTING}"]
