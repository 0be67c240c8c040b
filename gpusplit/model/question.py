"""What is asked of a network."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple, cast

from gpusplit.model.errors import InputError
from gpusplit.model.input_summary import InputSummary
from gpusplit.model.laws import Law
from gpusplit.model.network import GroupedLoad, Network, NodeLaw, RiskGroup

APART = "the pairs do not compete for capacity: each has the whole network to itself"


class Pair(NamedTuple):
    source: str
    sink: str
    demand: float
    any_flow: bool = False
    """It asks only to be connected, beside others that have demands. Its own is then the least that can flow."""


@dataclass(frozen=True)
class Question:
    """A checked question: nodes are ids, and every law is a complete `Law` with the failure scale applied.

    Exactly one of `pairs`, `terminals` and `demands` is set. A plain source and sink is one pair. Two-terminal
    connectivity is one pair with demand 1, on laws whose capacity is 0 or 1.
    """

    network: Network
    pairs: tuple[Pair, ...] = ()
    terminals: tuple[str, ...] = ()
    supplies: tuple[NodeLaw, ...] = ()
    demands: tuple[GroupedLoad, ...] = ()
    nodes: tuple[NodeLaw, ...] = ()
    risk_groups: tuple[RiskGroup, ...] = ()
    connectivity: bool = False
    warnings: tuple[str, ...] = ()
    listed: tuple[Pair, ...] = ()
    """The pairs that each get a result too. `pairs` or `terminals` then ask for all of them together."""
    inputs: InputSummary | None = None

    @property
    def has_several_demands(self) -> bool:
        return len(self.listed or self.pairs) > 1 and not self.connectivity

    @property
    def laws(self) -> list[Law]:
        """Of the links, supplies and nodes, in that order."""
        laws = [link.law for link in self.network.links] + [entry.law for entry in self.supplies + self.nodes]
        return cast(list[Law], laws)

    @property
    def supply_laws(self) -> list[Law]:
        return cast(list[Law], [supply.law for supply in self.supplies])

    @property
    def total_demand(self) -> float:
        return math.fsum([pair.demand for pair in self.pairs] + [load.demand for load in self.demands])

    @property
    def largest_demand(self) -> float:
        """That of the largest pair, or of all loads together."""
        return max((pair.demand for pair in self.pairs if not pair.any_flow), default=self.total_demand)

    @property
    def approximation(self) -> tuple[float, float]:
        """By what share of itself, and what more, laws that stand in for scipy.stats ones can move a probability.

        Failure is monotone in each capacity, so scaling one distribution function by a factor scales the
        unreliability by no more than that factor.
        """
        laws = [law for law in self.laws if law.approximate]
        relative = math.expm1(min(700.0, -sum(math.log1p(-law.relative_error) for law in laws)))
        return relative, sum(law.absolute_error for law in laws) * (1 + relative)

    def scaled(self, factor: float) -> "Question":
        """With every demand multiplied by its decimal digits, so that 1.1 times 100 is still 110."""

        def times(demand: float) -> float:
            product = float(Decimal(repr(float(demand))) * Decimal(repr(float(factor))))
            if product == math.inf:
                raise InputError(f"--demand-scale {factor:g} takes a demand out of range")
            return product

        pairs, listed = (
            tuple(pair if pair.any_flow else pair._replace(demand=times(pair.demand)) for pair in each)
            for each in (self.pairs, self.listed)
        )
        demands = tuple(load._replace(demand=times(load.demand)) for load in self.demands)
        return replace(self, pairs=pairs, listed=listed, demands=demands)

    def element_names(self) -> tuple[str, ...]:
        """Everything that can fail, in the order that numbers it: links, supplies, nodes, risk groups."""
        name = self.network.node_name
        return (
            *self.network.link_names,
            *(supply.name or f"supply {n} at {name(supply.node)}" for n, supply in enumerate(self.supplies, 1)),
            *(f"node {name(node.node)}" for node in self.nodes),
            *(f"risk group {group.name}" for group in self.risk_groups),
        )
