"""What `adequacy` returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, overload

import numpy as np

from gpusplit.model.display import UNKNOWN, Displayed, Table, flat, plus_minus
from gpusplit.model.figure import Figure
from gpusplit.model.input_summary import InputSummary
from gpusplit.model.result import json_ready
from gpusplit.model.version import __version__

SHARING = (
    "the least is shed, and loads lose equal fractions of their demand as far as the network allows; "
    "their energies sum to the total"
)
NOT_MODELLED = (
    "storage and outage durations are not modelled: each period stands alone, so nothing is known of how often "
    "shortfalls begin or how long they last"
)
LISTED = 10


@dataclass(frozen=True)
class Loss:
    """Of a load, a group or a period."""

    lole: Figure
    eens: Figure
    name: str = ""
    group: str | None = None
    demand: float | None = None


class Losses(Sequence[Loss]):
    """Rows are made when they are asked for: a year has thousands."""

    def __init__(self, labels: Mapping[str, Sequence[Any]], figures: np.ndarray) -> None:
        """`figures` is [value, error, low and high; LOLE and EENS; rows]."""
        self._labels, self._figures = labels, figures

    def __len__(self) -> int:
        return self._figures.shape[2]

    @overload
    def __getitem__(self, row: int) -> Loss: ...
    @overload
    def __getitem__(self, row: slice) -> list[Loss]: ...
    def __getitem__(self, row: int | slice) -> Loss | list[Loss]:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        lole, eens = (
            Figure(value, error, (low, high)) for value, error, low, high in self._figures[..., row].T.tolist()
        )
        return Loss(lole, eens, **{name: column[row] for name, column in self._labels.items()})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Losses) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self):,} rows of LOLE and EENS>"

    def records(self) -> Iterator[dict[str, Any]]:
        for row in self:
            yield {name: getattr(row, name) for name in self._labels} | {"lole": vars(row.lole), "eens": vars(row.eens)}

    @property
    def names(self) -> Sequence[str]:
        return self._labels["name"]

    @property
    def hours(self) -> np.ndarray:
        """Each row's LOLE."""
        return self._figures[0, 0]

    def likeliest(self) -> int:
        """Of the periods that may be the likeliest to fall short, the one that loses most; else the highest."""
        (hours, energy), (error, _) = self._figures[:2]
        if not (hours > 0).any():
            return int(np.argmax(self._labels["demand"]))
        return int((energy * (hours + error >= hours.max())).argmax())

    def worst(self, count: int) -> list[Loss]:
        """By energy, of those that stand clear of their error."""
        value, error = self._figures[:2]
        clear = np.flatnonzero((value > 2 * error).any(axis=0))
        return [self[row] for row in clear[np.argsort(-value[1, clear], kind="stable")][:count].tolist()]


@dataclass(frozen=True, repr=False)
class Adequacy(Displayed):
    lole: Figure
    """Hours over the whole profile in which any load is short."""
    eens: Figure
    """The demand's unit times hours."""
    loads: Losses
    groups: Losses
    periods: Losses
    hours: float
    period_hours: float
    unit: str
    confidence: float
    converged: bool
    warnings: tuple[str, ...]
    method: str
    seed: int
    seconds: float = 0.0
    notes: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    backend: str = "cpu"
    version: str = __version__
    sharing: str = SHARING
    not_modelled: str = NOT_MODELLED
    inputs: InputSummary | None = None

    def __repr__(self) -> str:
        figures = f"lole={plus_minus(self.lole)}, eens={plus_minus(self.eens)}"
        return f"Adequacy({figures}, hours={self.hours:g}, converged={self.converged})"

    @property
    def energy_unit(self) -> str:
        return self.unit + "h" if self.unit.endswith(("W", "VA")) else f"{self.unit or 'demand'} × h"

    def to_dict(self) -> dict[str, Any]:
        content = {each.name: getattr(self, each.name) for each in fields(self)}
        content |= {name: asdict(content[name]) for name in ("lole", "eens", "inputs") if content[name]}
        return json_ready(content | {name: list(content[name].records()) for name in ("loads", "groups", "periods")})

    def records(self) -> list[dict[str, Any]]:
        whole = {"kind": "system", "name": "", "group": None, "demand": None}
        rows = [whole | {"lole": vars(self.lole), "eens": vars(self.eens)}]
        for kind, losses in (("group", self.groups), ("load", self.loads), ("period", self.periods)):
            rows += [whole | {"kind": kind} | row for row in losses.records()]
        return [flat(row) for row in rows]

    def summary(self) -> list[tuple[str, str]]:
        def line(figure: Figure, unit: str) -> str:
            interval = f"{self.confidence * 100:g}% interval {figure.ci[0]:.5g} to {figure.ci[1]:.5g}"
            if not figure.is_known:
                return f"{UNKNOWN}  ({interval} {unit})"
            return f"{figure.value:.5g} {unit}  ({interval if figure.std_error else 'exact'})"

        state = "" if self.converged else "  (not converged)"
        return [
            ("LOLE", line(self.lole, f"h of {self.hours:,.10g}")),
            ("EENS", line(self.eens, self.energy_unit)),
            ("method", f"{self.method} on {self.backend}, seed {self.seed}, {self.seconds:.2g} s{state}"),
            *(self.inputs.rows() if self.inputs else ()),
            ("sharing", self.sharing),
            *(("note", note) for note in (self.not_modelled, *self.notes)),
        ]

    def tables(self) -> list[Table]:
        tables = []
        for kind, losses in (("group", self.groups), ("load", self.loads), ("period", self.periods)):
            worst = losses.worst(LISTED if kind == "period" else 2 * LISTED)
            title = f"By {kind}" + f": the worst {len(worst)} of {len(losses):,}" * (len(worst) < len(losses))
            rows = [(plus_minus(row.lole), plus_minus(row.eens), row.name or "(none)") for row in worst]
            tables += [Table(title, ("LOLE, h", f"EENS, {self.energy_unit}", kind), rows)] * (len(losses) > 1)
        return [table for table in tables if table.rows]
