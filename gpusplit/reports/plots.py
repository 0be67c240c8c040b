"""`plot`: a sweep's curves, on a log scale with confidence bands."""

import os
from collections import defaultdict
from pathlib import Path
from typing import Any

from gpusplit.model.errors import InputError, import_extra, suggest
from gpusplit.sweeps.rows import Row, read_results, varied_columns

FILE_TYPES = (".png", ".svg", ".pdf")


def _literal(text: object) -> str:
    """matplotlib reads what stands between dollar signs as a formula."""
    return f"{text:g}" if isinstance(text, float) else str(text).replace("$", r"\$")


def _pick_axis(rows: list[Row], x: str | None) -> str:
    varied = varied_columns(rows[0])
    if x is None:
        return max(varied, key=lambda name: (isinstance(rows[0][name], float), len({row[name] for row in rows})))
    name = x.replace("-", "_")
    if name not in varied:
        raise InputError(f"the sweep does not vary {x!r}{suggest(name, varied)}")
    return name


def plot(
    results: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    x: str | None = None,
    axes: Any = None,
) -> Any:
    """Draw one curve for each combination of the other parameters, on `axes` or a new figure. Returns the axes.

    `x` defaults to the numeric parameter with the most values. Hollow markers have not converged, and a triangle is
    an upper limit where no failure was seen. Exact zeros have no place on the scale and are left out.
    """
    if out is not None and Path(out).suffix.lower() not in FILE_TYPES:
        raise InputError(f"{out}: the name must end in {', '.join(FILE_TYPES)}")
    rows = [row for row in read_results(results) if row["status"] == "ok"]
    if not rows:
        raise InputError(f"{results}: no finished points to plot")
    x = _pick_axis(rows, x)
    if axes is None:
        figure = import_extra("matplotlib.figure", "plot", "plot").Figure(figsize=(7, 4.4), layout="constrained")
        axes = figure.subplots()
    others = [name for name in varied_columns(rows[0]) if name != x and len({row[name] for row in rows}) > 1]
    curves = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[x]):
        curves[tuple(row[name] for name in others)].append(row)
    # Where networks seldom work, it is the reliability that needs the log scale.
    side = "reliability" if all(row["reliability"] < 0.5 for row in rows) else "unreliability"
    if isinstance(rows[0][x], str):
        axes.xaxis.update_units([_literal(value) for value in sorted({row[x] for row in rows})])
    lines = [_draw_curve(axes, curves[key], x, side) for key in sorted(curves)]
    values = [row[x] for row in rows]
    if isinstance(values[0], float) and min(values) > 0 and max(values) >= 50 * min(values):
        axes.set_xscale("log")
    if any(row[side] or row["std_error"] for row in rows):
        axes.set_yscale("log")
    axes.set(xlabel=x.replace("_", " "), ylabel=f"{side}, with {rows[0]['confidence'] * 100:g}% interval")
    axes.grid(alpha=0.3)
    if others:
        labels = [" " + ", ".join(map(_literal, key)) for key in sorted(curves)]
        axes.legend(lines, labels, title=", ".join(others).replace("_", " "), fontsize="small")
    if out is not None:
        try:
            axes.figure.savefig(out, dpi=150)
        except OSError as error:
            raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    return axes


def _draw_curve(axes: Any, rows: list[Row], x: str, side: str) -> Any:
    interval = "reliability_ci" if side == "reliability" else "ci"

    def columns(chosen: list[Row], *names: str) -> list[list[Any]]:
        places = [_literal(row[x]) if isinstance(row[x], str) else row[x] for row in chosen]
        return [places, *([row[name] for row in chosen] for name in names)]

    seen = [row for row in rows if row[side] > 0]
    (line,) = axes.plot(*columns(seen, side), "o-", markersize=4)
    colour = line.get_color()
    axes.fill_between(*columns(seen, interval + "_low", interval + "_high"), color=colour, alpha=0.25, linewidth=0)
    axes.plot(*columns([row for row in seen if not row["converged"]], side), "o", color=colour, markerfacecolor="white")
    unseen = [row for row in rows if row[side] == 0 and row[interval + "_high"] > 0]
    axes.plot(*columns(unseen, interval + "_high"), "v", color=colour)
    return line
