"""A caller's keyword arguments, sorted and checked."""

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
    pairs: Iterable[tuple[object, object, float]] | None = None
    supplies: object = None
    demands: object = None
    nodes: object = None
    risk_groups: object = None
    capacity: float | None = None
    failure_probability: float | None = None
    supply_failure_probability: float | None = None
    failure_scale: float = 1.0

    def reading(self) -> io.Reading:
        """How to read the network."""
        connectivity = bool(self.terminals or self.all_terminal) or (self.source is not None and self.demand is None)
        filled = frozenset(role for role in ("capacity", "failure_probability") if getattr(self, role) is not None)
        # A table that the caller gives takes its column option away from the file's own nodes or generators.
        tables = {"supply_columns": self.supplies, "demand_columns": self.demands, "node_columns": self.nodes}
        options = self.reading_options()
        options.update({name: {} for name, table in tables.items() if table is not None})
        return io.Reading(**options, needs_capacity=not connectivity, filled=filled)


_NUMBERS = {"demand", "capacity", "failure_probability", "supply_failure_probability", "failure_scale"}
_OWNERS = {field.name: kind for kind in (Request, Settings) for field in fields(kind)}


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
    return Request(**asked), Settings(**groups[Settings])


def _number(value: Any, flag: str) -> float:
    try:
        return as_written(value)
    except (TypeError, ValueError):
        raise InputError(f"{flag} must be a number, not {value!r}") from None
