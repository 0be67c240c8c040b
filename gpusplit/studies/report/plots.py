"""`plot`: a sweep's curves on a log scale with confidence bands, or a heat map of many pairs."""

import io
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gpusplit.io.writing import check_writable, write_bytes
from gpusplit.model.display import Displayed
from gpusplit.model.errors import InputError, import_extra, suggest
from gpusplit.model.pair_results import PairResults
from gpusplit.model.result import Result
from gpusplit.studies.report.level_plot import check_has_levels, draw_levels
from gpusplit.studies.sweep.rows import Row, read_results, varied_columns

FILE_TYPES = (".png", ".svg", ".pdf")
# With more curves than matplotlib has colours, a legend tells nothing.
MOST_LEGENDS, MOST_TICKS = 10, 60
_NEEDED = ("unreliability", "ci_low", "ci_high")


def _literal(text: object) -> str:
    """matplotlib reads what stands between dollar signs as a formula."""
    return f"{text:g}" if isinstance(text, float) else str(text).replace("$", r"\$")


def _rows(results: Any) -> list[Row]:
    """The finished ones."""
    if isinstance(results, str | os.PathLike):
        rows = read_results(results)
    elif isinstance(results, Displayed):
        rows = results.records()
    else:
        rows = results.reset_index().to_dict("records") if hasattr(results, "reset_index") else results
        rows = list(rows) if isinstance(rows, Iterable) else [rows]
    if not all(isinstance(row, Mapping) and all(name in row for name in _NEEDED) for row in rows):
        raise InputError("plot takes a sweep's file, summary, rows or data frame, or the result for several pairs")
    rows = [row for row in rows if row.get("status", "ok") == "ok"]
    if not rows or not varied_columns(rows[0]):
        origin = f"{results}: " if isinstance(results, str | os.PathLike) else ""
        raise InputError(
            f"{origin}no finished points to plot" if not rows else "there is no varied parameter to plot against"
        )
    # A blank figure is drawn as one where no failure was seen: only the top of its interval is marked.
    blank = {"unreliability": 0.0, "reliability": 1.0}
    rows = [row | blank if row["unreliability"] is None or math.isnan(row["unreliability"]) else row for row in rows]
    return [{"reliability": 1 - row["unreliability"], "converged": True, **row} for row in rows]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _pick_axis(rows: list[Row], x: str | None) -> str:
    varied = varied_columns(rows[0])
    if x is None:
        counts = {name: len({str(row[name]) for row in rows}) for name in varied}
        return max(varied, key=lambda name: (counts[name] > 1 and isinstance(rows[0][name], float), counts[name]))
    name = x.replace("-", "_")
    if name not in varied:
        raise InputError(f"the sweep does not vary {x!r}{suggest(name, varied)}")
    return name


def check_can_plot(out: str | os.PathLike[str]) -> None:
    check_writable(out, FILE_TYPES)
    import_extra("matplotlib.figure", "plot", "plot")


def plot(results: Any, out: str | os.PathLike[str] | None = None, *, x: str | None = None, axes: Any = None) -> Any:
    """Draw one curve for each combination of the other parameters, on `axes` or a new figure. Returns the axes.

    `results` is a sweep's file, summary, rows or data frame, or the result for several pairs. `x` defaults to the
    numeric parameter with the most values. Hollow markers have not converged, and a triangle is an upper limit where no
    failure was seen. Exact zeros have no place on the scale and are left out. Many names against many are a heat map.

    One result of splitting is drawn as its levels.
    """
    if out is not None:
        check_can_plot(out)
    if isinstance(results, Result) and not isinstance(results, PairResults):
        check_has_levels(results)
        axes = axes or _new_axes((7, 4.4))
        draw_levels(axes, results)
    else:
        axes = _draw_rows(_rows(results), x, axes)
    if out is not None:
        picture = io.BytesIO()
        axes.figure.savefig(picture, format=os.path.splitext(out)[1][1:].lower(), dpi=150)
        write_bytes(out, picture.getvalue())
    return axes


def _new_axes(inches: tuple[float, float]) -> Any:
    return import_extra("matplotlib.figure", "plot", "plot").Figure(figsize=inches, layout="constrained").subplots()


def _draw_rows(rows: list[Row], x: str | None, axes: Any) -> Any:
    x = "sink" if x is None and "nines" in rows[0] else _pick_axis(rows, x)
    others = [name for name in varied_columns(rows[0]) if name != x and len({str(row[name]) for row in rows}) > 1]
    others = ["source"] if "nines" in rows[0] else others
    curves = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[x]):
        curves[tuple(row[name] for name in others)].append(row)
    # Where networks seldom work, it is the reliability that needs the log scale.
    side = (
        "reliability"
        if all(row["reliability"] < 0.5 and "reliability_ci_low" in row for row in rows)
        else "unreliability"
    )
    by_names = len(others) == 1 and not any(_is_number(rows[0][name]) for name in (x, others[0]))
    as_map = by_names and (len(curves) > MOST_LEGENDS or "nines" in rows[0]) and any(row[side] for row in rows)
    axes = axes or _new_axes((8.5, 7.2) if as_map else (7, 4.4))
    if as_map:
        _draw_map(axes, rows, x, others[0], side)
    else:
        _draw_curves(axes, dict(sorted(curves.items())), x, others, side)
    return axes


def _draw_map(axes: Any, rows: list[Row], x: str, y: str, side: str) -> None:
    """The worst come first."""
    rows = [row | {x: row[y], y: row[x]} for row in rows if row.get("both_ways")] + rows
    places = []
    for name in (y, x):
        logs = defaultdict(list)
        for row in rows:
            logs[row[name]].append(math.log(max(row["unreliability"], 1e-300)))
        places.append({value: at for at, value in enumerate(sorted(logs, key=lambda value: -np.mean(logs[value])))})
    cells = np.full([len(each) for each in places], np.nan)
    for row in rows:
        cells[places[0][row[y]], places[1][row[x]]] = row[side] or np.nan
    image = axes.imshow(
        cells, norm="log", cmap="RdYlBu" + "_r" * (side == "unreliability"), aspect="auto", interpolation="none"
    )
    for axis, names, turn in ((axes.yaxis, places[0], 0), (axes.xaxis, places[1], 90)):
        every = math.ceil(len(names) / MOST_TICKS)
        axis.set_ticks(
            range(0, len(names), every), [_literal(name) for name in names][::every], fontsize=7, rotation=turn
        )
    axes.set(xlabel=x.replace("_", " "), ylabel=y.replace("_", " "))
    axes.figure.colorbar(image, ax=axes, label=side)


def _is_logarithmic(values: list[Any]) -> bool:
    return _is_number(values[0]) and min(values) > 0 and max(values) >= 50 * min(values)


def _draw_curves(axes: Any, curves: dict[tuple[Any, ...], list[Row]], x: str, others: list[str], side: str) -> None:
    rows = [row for curve in curves.values() for row in curve]
    values, title = [row[x] for row in rows], ", ".join(others).replace("_", " ")
    if isinstance(values[0], str):
        axes.xaxis.update_units([_literal(value) for value in sorted(set(values))])
        axes.tick_params("x", labelrotation=90 * (len(set(values)) > MOST_LEGENDS))
    colours: list[Any] = [None] * len(curves)
    if len(curves) > MOST_LEGENDS and len(others) == 1 and _is_number(rows[0][others[0]]):
        keys = [key[0] for key in curves]
        scale = import_extra("matplotlib.cm", "plot", "plot").ScalarMappable(
            "log" if _is_logarithmic(keys) else "linear"
        )
        colours = list(scale.to_rgba(np.array(keys)))
        axes.figure.colorbar(scale, ax=axes, label=title)
    elif len(curves) > MOST_LEGENDS:  # the worst few are named, and the rest are grey
        worst = sorted(curves, key=lambda key: -max(row["unreliability"] for row in curves[key]))[:MOST_LEGENDS]
        colours = [None if key in worst else "0.8" for key in curves]
        title += f": the worst {MOST_LEGENDS} of {len(curves):,}"
    lines = [_draw_curve(axes, curve, x, side, colour) for curve, colour in zip(curves.values(), colours, strict=True)]
    if isinstance(values[0], float) and _is_logarithmic(values):
        axes.set_xscale("log")
    if any(row[side] or row["ci_high"] > row["ci_low"] for row in rows):
        axes.set_yscale("log")
    interval = f", with {rows[0]['confidence'] * 100:g}% interval" if "confidence" in rows[0] else ""
    axes.set(xlabel=x.replace("_", " "), ylabel=side + interval)
    axes.grid(alpha=0.3)
    named = [
        (line, " " + ", ".join(map(_literal, key)))
        for line, key, colour in zip(lines, curves, colours, strict=True)
        if colour is None
    ]
    if others and named:
        outside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(named) > 5 else {}
        axes.legend(*zip(*named, strict=True), title=title, fontsize="small", title_fontsize="small", **outside)


def _draw_curve(axes: Any, rows: list[Row], x: str, side: str, colour: Any) -> Any:
    interval = "reliability_ci" if side == "reliability" else "ci"

    def columns(chosen: list[Row], *names: str) -> list[list[Any]]:
        places = [_literal(row[x]) if isinstance(row[x], str) else row[x] for row in chosen]
        return [places, *([row[name] for row in chosen] for name in names)]

    seen = [row for row in rows if row[side] > 0]
    if isinstance(colour, str):
        return axes.plot(*columns(seen, side), color=colour, linewidth=0.6, zorder=1)[0]
    (line,) = axes.plot(*columns(seen, side), "o-", markersize=4, color=colour)
    colour = line.get_color()
    axes.fill_between(*columns(seen, interval + "_low", interval + "_high"), color=colour, alpha=0.25, linewidth=0)
    axes.plot(*columns([row for row in seen if not row["converged"]], side), "o", color=colour, markerfacecolor="white")
    unseen = [row for row in rows if row[side] == 0 and row[interval + "_high"] > 0]
    axes.plot(*columns(unseen, interval + "_high"), "v", color=colour)
    return line
