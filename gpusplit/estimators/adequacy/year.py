"""A question over periods, as tables for compiled code.

A period's *stress* is a row: the total of each column of loads, then minus the factor on each profiled supply or link.
More stress never helps. Periods that differ only by one factor on all loads form a *ray*, and one flow answers for all.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpusplit.core.problem.build import build_problem
from gpusplit.core.problem.laws import Bands, Laws, law_of_band, running_sums, tidy_laws
from gpusplit.core.problem.problem import Graph, Problem, assemble
from gpusplit.core.problem.pruning import joined_nodes
from gpusplit.core.problem.reductions import on_used_nodes
from gpusplit.core.problem.series_parallel import FEW_STATES, merge
from gpusplit.model.network import GroupedLoad
from gpusplit.model.profiles import Profiles
from gpusplit.model.question import Question

GRID_BITS = 52
# Loads count this much, so that one that is met exactly is served, whatever its rounding.
SHAVE = 1 - 1e-12
SLOT_GROWTH = 1.3


class System(NamedTuple):
    graph: Graph
    bands: Bands
    source: int
    supply_column: np.ndarray  # int64 [components] of the stress; -1 for none
    node: np.ndarray  # int64 [loads]
    column: np.ndarray  # int64 [loads]
    share: np.ndarray  # float64 [loads]
    group: np.ndarray  # int64 [loads]


class Rays(NamedTuple):
    """Periods are in the order of their rays, and within one from the highest load down."""

    stress: np.ndarray  # float64 [periods, columns]
    first: np.ndarray  # int64 [rays + 1]
    ray: np.ndarray  # int64 [periods]
    scale: np.ndarray  # float64 [periods] over its ray's highest
    weight: np.ndarray  # float64 [periods] its length over the mean; periods are counted by this
    weight_sums: np.ndarray  # float64 [periods] running, within the ray
    scale_sums: np.ndarray  # float64 [periods] likewise, of the scale times the weight
    first_slot: np.ndarray  # int64 [rays + 1]
    slot_start: np.ndarray  # int64 [slots + 1]. A slot's first period stands for it when samples are allotted
    slot_weight: np.ndarray  # float64 [slots]


@dataclass(frozen=True, eq=False)
class Year:
    problem: Problem
    """Without the loads, and with every supply at its listed capacity."""
    system: System
    rays: Rays
    period: np.ndarray  # int64 [periods] each one's row in the profiles
    loads: list[GroupedLoad]
    """One for each node and group that has any demand."""
    groups: list[str]
    unit: float
    """The user's amount for the integer 1."""

    @property
    def periods(self) -> int:
        return len(self.period)

    def demands(self, stress: np.ndarray) -> np.ndarray:
        """float64 [loads]"""
        return self.system.share * stress[self.system.column]

    @property
    def is_one_bus(self) -> bool:
        """Then its only cut is that of all the supplies."""
        return bool((self.problem.tail == self.system.source).all()) and len(set(self.system.node.tolist())) == 1

    def totals(self) -> np.ndarray:
        """float64 [periods]"""
        return np.maximum(self.rays.stress, 0).sum(axis=1)


def _on_fine_grid(laws: Laws, shift: int) -> Laws:
    if shift >= 0:
        high = np.where(laws.low < laws.high, ((laws.high + 1) << shift) - 1, laws.high << shift)
        return laws._replace(low=laws.low << shift, high=high)
    return tidy_laws(law_of_band(laws), laws.probability, -(-laws.low >> -shift), -(-laws.high >> -shift))


def _merged_loads(question: Question, profiles: Profiles) -> tuple[list[GroupedLoad], np.ndarray, np.ndarray]:
    shares: dict[tuple[str, str, int], float] = {}
    for load, column, share in zip(question.demands, profiles.column.tolist(), profiles.share.tolist(), strict=True):
        if share:
            shares[load.node, load.group, column] = shares.get((load.node, load.group, column), 0.0) + share
    loads = [GroupedLoad(node, 0.0, group) for node, group, _ in shares]
    return loads, np.array([key[2] for key in shares], np.int64), np.array(list(shares.values()), float)


def _rays(stress: np.ndarray, weights: np.ndarray, load_columns: int) -> tuple[Rays, np.ndarray]:
    lone = load_columns == 1
    rows = np.ascontiguousarray(stress[:, lone:])
    ray = np.zeros(len(stress), np.int64)
    if rows.size:
        ray = np.unique(rows.view(np.dtype((np.void, rows[0].nbytes))).ravel(), return_inverse=True)[1]
    period = np.lexsort((-stress[:, 0], ray))
    stress, ray = np.ascontiguousarray(stress[period]), ray[period]
    first = np.searchsorted(ray, np.arange(ray[-1] + 2))
    highest = stress[first[ray], 0]
    scale = np.divide(stress[:, 0], highest, out=np.ones(len(ray)), where=highest > 0)
    ranks = (SLOT_GROWTH ** np.arange(math.log(len(ray), SLOT_GROWTH) + 1)).astype(np.int64) - 1
    starts = np.flatnonzero(np.isin(np.arange(len(ray)) - first[ray], ranks if lone else 0))
    weight = weights[period]
    sums = (running_sums(Laws(first, scale, ray, ray), each) for each in (weight, scale * weight))
    slots = np.searchsorted(starts, first), np.append(starts, len(ray)), np.add.reduceat(weight, starts)
    return Rays(stress, first, ray, scale, weight, next(sums), next(sums), *slots), period


def _reduced(built: Problem, profiled: np.ndarray) -> Problem:
    """Perfect links are contracted, and others merged in series and in parallel. That changes no load's share."""
    name, edges = joined_nodes(built), built.edge_table
    ends = edges[(built.tail == built.sources[0]) | (built.head == built.sinks[0]), :2]
    apart = np.isin(built.origin[built.component], profiled) | (built.head == built.sinks[0])
    terminal = np.bincount(name[np.vstack([ends, edges[apart, :2]])].ravel(), minlength=built.nodes) > 0
    edges[:, :2] = name[edges[:, :2]]
    apart &= edges[:, 0] != edges[:, 1]
    merged, laws, law_of = merge(built, edges[~apart & (edges[:, 0] != edges[:, 1])], terminal, FEW_STATES)
    commodities = np.column_stack([name[built.sources], name[built.sinks], built.demands])
    smaller = on_used_nodes(built.nodes, np.vstack([merged, edges[apart]]), laws, law_of, commodities)
    return replace(smaller, origin=built.origin[smaller.origin], unit=built.unit)


def make_year(question: Question, profiles: Profiles, reduce: bool = True) -> Year:
    """Some load must have a share."""
    loads, column, share = _merged_loads(question, profiles)
    laws = question.laws
    listed = np.array([laws[element].highest for element in profiles.elements.tolist()])
    largest = max(profiles.totals.sum(axis=1).max(), profiles.tops.max(initial=0.0), listed.max(initial=0.0))
    # Laws are clipped at the total demand, so one load stands for a ceiling that no amount reaches.
    ceiling = float(f"1e{math.floor(math.log10(largest or 1)) + 1}")
    built = build_problem(replace(question, demands=(loads[0]._replace(demand=ceiling), *loads[1:])))
    built = _reduced(built, profiles.elements) if reduce else built
    source, demand, at_sink = int(built.sources[0]), int(built.demands[0]), built.head == built.sinks[0]
    shift = GRID_BITS - demand.bit_length()
    commodity = np.array([[source, built.sinks[0], 2**GRID_BITS]])
    problem = assemble(
        built.nodes, built.edge_table[~at_sink], _on_fine_grid(built.laws, shift), built.law_of, commodity
    )
    problem, unit = replace(problem, origin=built.origin[problem.origin]), float(built.unit) * 2.0**-shift
    supply_column = np.full(problem.components, -1)
    kept = np.flatnonzero(np.isin(profiles.elements, problem.origin))  # a link may have become a loop
    supply_column[np.searchsorted(problem.origin, profiles.elements[kept])] = profiles.totals.shape[1] + kept
    groups, group = np.unique([load.group for load in loads], return_inverse=True)
    system = System(problem.graph, problem.bands, source, supply_column, built.tail[at_sink], column, share, group)
    stress = np.hstack([profiles.totals / unit, -profiles.tops / listed])
    rays, period = _rays(stress, profiles.weights, profiles.totals.shape[1])
    return Year(problem, system, rays, period, loads, groups.tolist(), unit)
