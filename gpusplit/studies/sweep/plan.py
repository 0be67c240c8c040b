"""A sweep's grid of points, from `--vary` or a TOML file."""

import itertools
import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from decimal import Decimal
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

from gpusplit.io.arguments import Request
from gpusplit.io.arguments.profiles import Timing
from gpusplit.io.reading import Reading, decode, read_bytes
from gpusplit.model.errors import InputError, suggest

MOST_POINTS = 10_000_000
# Taken from the declarations, so that a new table or profile can vary without being listed here.
_ENDS = ("source", "sink")
SIDE_TABLES = tuple(each.name for each in fields(Request) if each.type is object and each.name not in _ENDS)
PROFILES = tuple(name for name, kind in Timing.__annotations__.items() if kind is object)
FILES = ("network", *("pairs" if name == "pair_table" else name for name in SIDE_TABLES), *PROFILES)
NO_TABLE = "none"
"""As a value of a varied side table or profile: without it."""
_SWITCHES = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_KINDS: dict[type, tuple[str, ...]] = {
    float: (
        "demand", "capacity", "failure_probability", "supply_failure_probability", "failure_scale", "rel_error",
        "time_limit", "demand_scale", "period_hours",
    ),
    int: ("effort", "replications", "levels", "decompositions", "seed"),
    str: (*FILES, "source", "sink", "method", "clock", "flow"),
    bool: ("guide", "reduce"),
}  # fmt: skip
KIND_OF = {name: kind for kind, names in _KINDS.items() for name in names}
# In quotes, or a tuple's name such as (0, 1), or else up to the next comma.
_ITEM = re.compile(r"""\s*(?:"((?:[^"]|"")*)"\s*|'([^']*)'\s*|(\([^()]*\)\s*|[^,]*))(?:,|\Z)""")


@dataclass(frozen=True)
class Grid:
    axes: Mapping[str, tuple[Any, ...]]

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """The files change slowest, so that a worker is sent each once."""
        names = sorted(self.axes, key=lambda name: name not in FILES)
        for values in itertools.product(*(self.axes[name] for name in names)):
            yield dict(zip(names, values, strict=True))

    @cached_property
    def _sets(self) -> dict[str, frozenset[Any]]:
        return {name: frozenset(values) for name, values in self.axes.items()}

    def __contains__(self, point: Mapping[str, Any]) -> bool:
        return all(point[name] in values for name, values in self._sets.items())


def _converted(name: str, value: Any) -> Any:
    kind = KIND_OF[name]
    try:
        if kind is bool:
            return _SWITCHES[str(value).strip().lower()]
        if kind is str:
            return str(value).strip()
        number = float(value)
        if math.isnan(number) or (kind is int and not number.is_integer()):
            raise ValueError
        return number if kind is float else int(Decimal(str(value)))
    except (KeyError, TypeError, ValueError):
        wanted = {bool: "true or false", int: "a whole number"}.get(kind, "a number")
        raise InputError(f"--vary {name}: {value!r} is not {wanted}") from None


def _expanded(name: str, text: str) -> list[Any]:
    """FIRST:LAST:COUNT is evenly spaced; with `log` before or after it, evenly in the logarithm."""
    parts = [part.strip() for part in text.split(":")]
    if KIND_OF[name] not in (int, float) or len(parts) == 1:
        return [text]
    logarithmic = "log" in parts
    try:
        first, last, count = (float(part) for part in parts if part not in ("log", "lin"))
        if not count.is_integer() or not 2 <= count <= MOST_POINTS or not math.isfinite(first + last):
            raise ValueError
        ends = (math.log10(first), math.log10(last)) if logarithmic else (first, last)
    except ValueError:
        raise InputError(
            f"--vary {name}: {text!r} is not a range FIRST:LAST:COUNT, or log:FIRST:LAST:COUNT with positive ends"
        ) from None
    points = (ends[0] + (ends[1] - ends[0]) * step / (count - 1) for step in range(int(count)))
    values = [float(f"{10**point if logarithmic else point:.12g}") for point in points]
    return values if KIND_OF[name] is float else [round(value) for value in values]


def _items(name: str, text: str) -> Iterator[Any]:
    for double, single, bare in _ITEM.findall(text):
        if bare.startswith('"'):
            raise InputError(f"--vary {name}: the quotation mark in {bare!r} is not closed before a comma or the end")
        if double or single:
            yield double.replace('""', '"') or single
        elif bare.strip():
            yield from _expanded(name, bare)


def make_grid(vary: Mapping[str, Any]) -> Grid:
    """Each value is a sequence, or text as `--vary` takes it: items and ranges with commas between."""
    axes = {}
    for given, values in vary.items():
        name = given.strip().replace("-", "_")
        if name not in KIND_OF:
            raise InputError(f"{given!r} cannot be varied{suggest(name, KIND_OF)}")
        if name in axes:
            raise InputError(f"{given!r} is varied twice")
        if isinstance(values, str):
            values = list(_items(name, values))
        if isinstance(values, Real) or not hasattr(values, "__iter__"):
            values = [values]
        axes[name] = tuple(dict.fromkeys(_converted(name, value) for value in values))
        if not axes[name]:
            raise InputError(f"--vary {name} has no values")
    if not axes:
        raise InputError("nothing is varied; give --vary NAME=VALUES, such as --vary demand=100,200")
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise InputError(f"the sweep has more than the limit of {MOST_POINTS:,} points")
    return Grid(axes)


def read_plan(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A TOML plan's options, and its [vary] table. Its paths count from its own folder."""
    try:
        plan = tomllib.loads(decode(read_bytes(path), str(path), Reading()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    options = {key.replace("-", "_"): value for key, value in plan.items()}
    vary = options.pop("vary", {})
    if not isinstance(vary, dict):
        raise InputError(f"{path}: vary must be a table, [vary]")

    def located(value: Any) -> Any:
        if isinstance(value, list):
            return [located(each) if isinstance(each, str) else each for each in value]
        return str(path.parent / value) if isinstance(value, str) and os.path.exists(path.parent / value) else value

    options.update({key: located(options[key]) for key in FILES if key in options})
    for given in vary:
        if (name := given.strip().replace("-", "_")) in FILES:
            vary[given] = located(list(make_grid({name: vary[given]}).axes[name]))
    return options, vary
