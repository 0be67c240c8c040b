"""What every result offers a notebook, the terminal and the page: flat records, and tables of text."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from gpusplit.model.errors import import_extra
from gpusplit.model.figure import Figure

# Each unit of time, its seconds, and the least that is told in it.
_SPANS = (("days", 86_400, 4), ("hours", 3600, 1000 / 60), ("minutes", 60, 1), ("seconds", 1, 0.01))
SECONDS_PER_YEAR = 365 * 86_400
UNKNOWN = "unknown"


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return (
                "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"
            )

        head = row(self.header, "th") if self.header else ""
        return f"<table>{head}{''.join(row(cells, 'td') for cells in self.rows)}</table>"


def rounded(value: float) -> str:
    """Three digits, without an exponent where people would not use one."""
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= value < 1e15 else f"{value:.3g}"


def shown(value: float, style: str) -> str:
    """NaN stands for a figure that is not known."""
    return UNKNOWN if math.isnan(value) else format(value, style)


def plus_minus(figure: Figure) -> str:
    def number(value: float, digits: int) -> str:
        return f"{value:,.0f}" if 10**digits <= value + 0.5 < 1e9 else f"{value:.{digits}g}"

    if not figure.is_known:
        return UNKNOWN
    return number(figure.value, 4) + f" ± {number(figure.std_error, 2)}" * (figure.std_error > 1e-6 * figure.value)


def time_a_year(probability: float) -> str:
    seconds = probability * SECONDS_PER_YEAR
    for name, size, least in _SPANS:
        if seconds >= least * size:
            return f"{rounded(seconds / size)} {name}"
    return "under 0.01 seconds" if seconds else "no time"


def flat(record: Mapping[str, Any]) -> dict[str, Any]:
    """One plain value a column: a figure's parts and an interval's ends get columns of their own. NaN is blank."""
    row: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, Mapping):
            row |= {name if key == "value" else f"{name}_{key}": item for key, item in flat(value).items()}
        elif name.endswith(("ci", "bounds", "bracket")):
            row[name + "_low"], row[name + "_high"] = value or (None, None)
        elif isinstance(value, float) and math.isnan(value):
            row[name] = None
        else:
            row[name] = "; ".join(map(str, value)) if isinstance(value, tuple | list) else value
    return row


class Displayed:
    def records(self) -> list[dict[str, Any]]:
        """The rows of `to_frame`."""
        raise NotImplementedError

    def summary(self) -> list[tuple[str, str]]:
        """The headline, as labels and texts."""
        raise NotImplementedError

    def tables(self) -> list[Table]:
        return []

    def to_frame(self) -> Any:
        """A flat pandas data frame."""
        return import_extra("pandas", "frames", "to_frame").DataFrame(self.records())

    def _repr_html_(self) -> str:
        warnings = [("warning", warning) for warning in getattr(self, "warnings", ())]
        parts = [Table("", (), [*self.summary(), *warnings]).html()]
        parts += [f"<p><b>{escape(table.title)}</b></p>{table.html()}" for table in self.tables()]
        # Notebooks read what stands between dollar signs as a formula, unless told not to.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
