"""What is asked of a network."""

import math
from dataclasses import dataclass
from typing import NamedTuple, cast

from gpusplit.model.laws import Law
from gpusplit.model.network import Load, Network, NodeLaw, RiskGroup


class Pair(NamedTuple):
    source: str
    sink: str
    demand: float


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
    demands: tuple[Load, ...] = ()
    nodes: tuple[NodeLaw, ...] = ()
    risk_groups: tuple[RiskGroup, ...] = ()
    connectivity: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def laws(self) -> list[Law]:
        """Of the links, supplies and nodes, in that order."""
        laws = [link.law for link in self.network.links] + [entry.law for entry in self.supplies + self.nodes]
        return cast(list[Law], laws)

    @property
    def total_demand(self) -> float:
        return math.fsum([pair.demand for pair in self.pairs] + [load.demand for load in self.demands])

    def element_names(self) -> tuple[str, ...]:
        """Everything that can fail, in the order that numbers it: links, supplies, nodes, risk groups."""
        name = self.network.node_name
        return (
            *self.network.link_names,
            *(supply.name or f"supply {n} at {name(supply.node)}" for n, supply in enumerate(self.supplies, 1)),
            *(f"node {name(node.node)}" for node in self.nodes),
            *(f"risk group {group.name}" for group in self.risk_groups),
        )
