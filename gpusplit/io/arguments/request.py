"""A caller's keyword arguments, sorted and checked."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from gpusplit import io
from gpusplit.io.options import ReadingOptions, canonical_options
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.laws import as_written
from gpusplit.model.settings import Settings


@dataclass(frozen=True)
class Request(ReadingOptions):
    """The arguments that describe the question, as the caller gave them."""

    source: object = None
    sink: object = None
    demand: float | None = None
    terminals: Iterable[object] | None = None
    all_terminal: bool = False
    pairs: Iterable[tuple[object, object, float | None]] | None = None
    pair_table: object = None
    """What was given as `pairs`, if that is a file, a data frame or records."""
    all_pairs: bool = False
    each_pair: bool = False
    """Pairs that were given as triples get a result each only if asked."""
    supplies: object = None
    demands: object = None
    nodes: object = None
    risk_groups: object = None
    capacity: float | None = None
    failure_probability: float | None = None
    supply_failure_probability: float | None = None
    failure_scale: float = 1.0
    demand_scale: float = 1.0
    default_demand: float | None = None
    """For `firm`: what a source and a sink ask for where they would otherwise ask only to be connected."""

    @property
    def asks_for_pairs(self) -> bool:
        return bool(self.pairs or self.all_pairs) or self.pair_table is not None

    def reading(self) -> io.Reading:
        """How to read the network."""
        bare = self.source is not None or self.all_pairs or (self.pairs and all(pair[2] is None for pair in self.pairs))
        no_demand = self.demand is None and self.default_demand is None
        connectivity = bool(self.terminals or self.all_terminal or (bare and no_demand))
        filled = frozenset(role for role in ("capacity", "failure_probability") if getattr(self, role) is not None)
        # A table that the caller gives takes its column option away from the file's own nodes or generators.
        tables = {"supply_columns": self.supplies, "demand_columns": self.demands, "node_columns": self.nodes}
        options = self.reading_options()
        options.update({name: {} for name, table in tables.items() if table is not None})
        return io.Reading(
            **options, needs_capacity=not connectivity, needs_supplies=self.supplies is not None, filled=filled
        )


_NUMBERS = {"demand", "capacity", "failure_probability", "supply_failure_probability", "failure_scale", "demand_scale"}
_DERIVED = ("pair_table", "default_demand")
_OWNERS = {field.name: kind for kind in (Request, Settings) for field in fields(kind) if field.name not in _DERIVED}


def split_options(options: Mapping[str, Any]) -> tuple[Request, Settings]:
    """Sort keyword arguments into the question's and the method's."""
    groups: dict[type, dict[str, Any]] = {Request: {}, Settings: {}}
    for name, value in canonical_options(options).items():
        if name not in _OWNERS:
            over_periods = (
                "; it is for adequacy, firm and report" if "profile" in name or name == "period_hours" else ""
            )
            raise InputError(f"unknown option {name!r}{over_periods or suggest(name, _OWNERS)}")
        groups[_OWNERS[name]][name] = value
    asked = groups[Request]
    if isinstance(asked.get("pairs"), str | os.PathLike) or hasattr(asked.get("pairs"), "itertuples"):
        asked["pair_table"] = asked.pop("pairs")
    for name in ("terminals", "pairs"):
        if name in asked:
            if isinstance(asked[name], str) or not isinstance(asked[name], Iterable):
                raise InputError(f"{name} must be a list, not {asked[name]!r}")
            asked[name] = tuple(asked[name])
    if asked.get("pairs") and all(isinstance(pair, Mapping) for pair in asked["pairs"]):
        asked["pair_table"] = asked.pop("pairs")
    if "pairs" in asked:
        asked["pairs"] = tuple(map(_triple, asked["pairs"]))
    for name in asked.keys() & _NUMBERS:
        asked[name] = _number(asked[name], "--" + name.replace("_", "-"))
    return Request(**asked), Settings(**groups[Settings])


def _triple(pair: Any) -> tuple[object, object, float | None]:
    if not isinstance(pair, tuple | list) or len(pair) not in (2, 3):
        raise InputError("each pair is a source, a sink and perhaps a demand")
    return pair[0], pair[1], None if len(pair) == 2 or pair[2] is None else _number(pair[2], "the demand")


def _number(value: Any, flag: str) -> float:
    try:
        return as_written(value)
    except (TypeError, ValueError):
        raise InputError(f"{flag} must be a number, not {value!r}") from None
