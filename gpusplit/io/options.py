"""The caller's options on how to read the inputs, under their Python names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from gpusplit.model.errors import InputError

_CHOICES: dict[str, tuple[str, ...]] = {
    "decimal": ("point", "comma"),
    "totals": ("drop", "keep"),
    "mirrored_rows": ("merge", "keep"),
    "similar_names": ("merge", "keep"),
    "node_names": ("id", "label"),
    "layout": ("list", "matrix"),
}
COLUMN_OPTIONS = ("columns", "supply_columns", "demand_columns", "node_columns", "risk_group_columns", "pair_columns")
# A repeated flag is singular on the command line; Python takes that spelling too.
_SPELLINGS = {name[:-1]: name for name in (*COLUMN_OPTIONS, "units", "terminals", "pairs")}
_NEGATIONS = {"no_guide": "guide", "no_reduce": "reduce", "no_header": "header", "undirected": "directed"}


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    directed: bool | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    supply_columns: Mapping[str, str] = field(default_factory=dict)
    demand_columns: Mapping[str, str] = field(default_factory=dict)
    node_columns: Mapping[str, str] = field(default_factory=dict)
    risk_group_columns: Mapping[str, str] = field(default_factory=dict)
    pair_columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    out_of_service: tuple[str, ...] = ()
    leave_out: tuple[str, ...] = ()
    layout: str | None = None
    snapshot: str | None = None
    totals: str | None = None
    mirrored_rows: str | None = None
    similar_names: str | None = None
    node_names: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: tuple[str, ...] = ()
    header: bool | None = None

    def __post_init__(self) -> None:
        for name in ("directed", "header"):
            if (value := getattr(self, name)) not in (None, True, False):
                raise InputError(f"{name} must be true or false, not {value!r}")
            object.__setattr__(self, name, None if value is None else bool(value))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"--{name.replace('_', '-')} must be {' or '.join(choices)}, not {value!r}")
        for name in (*COLUMN_OPTIONS, "units"):
            object.__setattr__(self, name, _assignments(name, getattr(self, name)))
        for name in ("ignore", "out_of_service", "leave_out", "sheet"):
            value = getattr(self, name)
            several = isinstance(value, Iterable) and not isinstance(value, str)
            object.__setattr__(self, name, tuple(dict.fromkeys(map(str, value if several else [value]))))
        object.__setattr__(self, "sheet", tuple(filter(None, self.sheet)))
        if self.snapshot is not None:
            object.__setattr__(self, "snapshot", str(self.snapshot).strip())

    def reading_options(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(ReadingOptions)}


def _assignments(name: str, given: object) -> dict[str, str]:
    if not isinstance(given, Mapping):
        wanted = "a column's name to its unit" if name == "units" else "a quantity to a column's name"
        raise InputError(f"{name} must map {wanted}, not be {given!r}")
    return {
        str(key) if name == "units" else str(key).strip().lower().replace("-", "_"): "" if value is None else str(value)
        for key, value in given.items()
    }


def canonical_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Under one spelling each, and without those that are None, which stands for the default."""
    given = {name: value for name, value in options.items() if value is not None}
    for other in given.keys() & _SPELLINGS:
        name, value = _SPELLINGS[other], given.pop(other)
        if name in given and not (isinstance(value, Mapping) and isinstance(given[name], Mapping)):
            raise InputError(f"both {other} and {name} are given; put them in one")
        given[name] = {**value, **given[name]} if name in given else value
    return {_NEGATIONS.get(name, name): not value if name in _NEGATIONS else value for name, value in given.items()}
