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
# The figures that have an interval, and the start of its two columns' names. A row needs one of the first two.
_INTERVALS = {"unreliability": "ci", "lole": "lole_ci", "eens": "eens_ci", "reliability": "reliability_ci"}
_LABELS = {"lole": "LOLE in hours", "eens": "EENS", "rel_error": "relative error", "std_error": "standard error"}
_WITHOUT_INTERVAL = ("rel_error", "std_error", "lole_std_error", "eens_std_error", "pairs_rel_error", "seconds")
# Curves differ in more than colour, and later ones are thinner, so that those which coincide all show.
_MARKERS, _DASHES = "osD^PX*hp<", ("-", "--", "-.", ":")


def _literal(text: object) -> str:
    """matplotlib reads what stands between dollar signs as a formula."""
    return f"{text:g}" if isinstance(text, float) else str(text).replace("$", r"\$")


def _has(row: Mapping[str, Any], figure: str) -> bool:
    return all(name in row for name in (figure, _INTERVALS[figure] + "_low", _INTERVALS[figure] + "_high"))


def _rows(results: Any) -> list[Row]:
    """The finished ones."""
    if isinstance(results, str | os.PathLike):
        rows = read_results(results)
    elif isinstance(results, Displayed):
        rows = results.records()
    else:
        rows = results.reset_index().to_dict("records") if hasattr(results, "reset_index") else results
        rows = list(rows) if isinstance(rows, Iterable) else [rows]
    if not all(isinstance(row, Mapping) and (_has(row, "unreliability") or _has(row, "lole")) for row in rows):
        raise InputError("plot takes a sweep's file, summary, rows or data frame, or the result for several pairs")
    rows = [row for row in rows if row.get("status", "ok") == "ok"]
    if not rows or not varied_columns(rows[0]):
        origin = f"{results}: " if isinstance(results, str | os.PathLike) else ""
        raise InputError(
            f"{origin}no finished points to plot" if not rows else "there is no varied parameter to plot against"
        )
    # A blank figure is drawn as one where no failure was seen: only the top of its interval is marked.
    blank = dict.fromkeys([*_INTERVALS, *_WITHOUT_INTERVAL], 0.0) | {"reliability": 1.0}
    rows = [row | {name: blank[name] for name in blank.keys() & row.keys() if _is_blank(row[name])} for row in rows]
    return [{"converged": True, **row} for row in rows]


def _is_blank(value: float | None) -> bool:
    return value is None or not math.isfinite(value)


def _pick_figure(rows: list[Row], y: str | None) -> str:
    offered = [name for name in _INTERVALS if _has(rows[0], name)]
    if y is None:  # where networks seldom work, it is the reliability that needs the log scale
        return (
            "reliability" if "reliability" in offered and all(row["reliability"] < 0.5 for row in rows) else offered[0]
        )
    offered += [name for name in _WITHOUT_INTERVAL if name in rows[0]]
    if (name := y.lower().replace("-", "_")) not in offered:
        raise InputError(f"{y!r} cannot be plotted; choose from {', '.join(offered)}")
    return name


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


def plot(
    results: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    axes: Any = None,
) -> Any:
    """Draw one curve for each combination of the other parameters, on `axes` or a new figure. Returns the axes.

    `results` is a sweep's file, summary, rows or data frame, or the result for several pairs. `x` defaults to the
    numeric parameter with the most values, and `y` to the unreliability or the LOLE; it may also be such as "eens",
    "rel_error" or "seconds". Hollow markers have not converged, and a downward triangle is an upper limit where no
    failure was seen.

    Exact zeros have no place on the scale and are left out. Many names against many are a heat map.

    One result of splitting is drawn as its levels.
    """
    if out is not None:
        check_can_plot(out)
    if isinstance(results, Result) and not isinstance(results, PairResults):
        check_has_levels(results)
        axes = axes or _new_axes((7, 4.4))
        draw_levels(axes, results)
    else:
        axes = _draw_rows(_rows(results), x, y, axes)
    if out is not None:
        picture = io.BytesIO()
        axes.figure.savefig(picture, format=os.path.splitext(out)[1][1:].lower(), dpi=150)
        write_bytes(out, picture.getvalue())
    return axes


def _new_axes(inches: tuple[float, float]) -> Any:
    return import_extra("matplotlib.figure", "plot", "plot").Figure(figsize=inches, layout="constrained").subplots()


def _draw_rows(rows: list[Row], x: str | None, y: str | None, axes: Any) -> Any:
    one_result = "nines" in rows[0] and "hash" not in rows[0]  # for several pairs, and not from a sweep
    x, side = "sink" if x is None and one_result else _pick_axis(rows, x), _pick_figure(rows, y)
    others = [name for name in varied_columns(rows[0]) if name != x and len({str(row[name]) for row in rows}) > 1]
    others = ["source"] if one_result else others
    curves = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[x]):
        curves[tuple(row[name] for name in others)].append(row)
    by_names = len(others) == 1 and not any(_is_number(rows[0][name]) for name in (x, others[0]))
    as_map = by_names and (len(curves) > MOST_LEGENDS or one_result) and any(row[side] for row in rows)
    axes = axes or _new_axes((8.5, 7.2) if as_map else (7, 4.4))
    if as_map:
        _draw_map(axes, rows, x, others[0], side)
    else:
        _draw_curves(axes, dict(sorted(curves.items())), x, others, side)
    return axes


def _badness(row: Row, side: str) -> float:
    return row["unreliability" if side == "reliability" else side]


def _draw_map(axes: Any, rows: list[Row], x: str, y: str, side: str) -> None:
    """The worst come first."""
    if {x, y} == {"source", "sink"}:
        rows = [row | {x: row[y], y: row[x]} for row in rows if row.get("both_ways")] + rows
    places = []
    for name in (y, x):
        logs = defaultdict(list)
        for row in rows:
            logs[row[name]].append(math.log(max(_badness(row, side), 1e-300)))
        places.append({value: at for at, value in enumerate(sorted(logs, key=lambda value: -np.mean(logs[value])))})
    cells = np.full([len(each) for each in places], np.nan)
    for row in rows:
        cells[places[0][row[y]], places[1][row[x]]] = row[side] or np.nan
    image = axes.imshow(
        cells, norm="log", cmap="RdYlBu" + "_r" * (side != "reliability"), aspect="auto", interpolation="none"
    )
    for axis, names, turn in ((axes.yaxis, places[0], 0), (axes.xaxis, places[1], 90)):
        every = math.ceil(len(names) / MOST_TICKS)
        axis.set_ticks(
            range(0, len(names), every), [_literal(name) for name in names][::every], fontsize=7, rotation=turn
        )
    axes.set(xlabel=x.replace("_", " "), ylabel=y.replace("_", " "))
    axes.figure.colorbar(image, ax=axes, label=_LABELS.get(side, side))


def _is_logarithmic(values: list[Any]) -> bool:
    return _is_number(values[0]) and min(values) > 0 and max(values) >= 50 * min(values)


def _draw_curves(axes: Any, curves: dict[tuple[Any, ...], list[Row]], x: str, others: list[str], side: str) -> None:
    rows = [row for curve in curves.values() for row in curve]
    values, title = [row[x] for row in rows], ", ".join(others).replace("_", " ")
    names = [] if _is_number(values[0]) else sorted(set(values))
    if names:
        axes.set_xticks(
            range(len(names)), [_literal(name) for name in names], rotation=90 * (len(names) > MOST_LEGENDS)
        )
        axes.set_xlim(-0.5, len(names) - 0.5)
    colours: list[Any] = [None] * len(curves)
    if len(curves) > MOST_LEGENDS and len(others) == 1 and _is_number(rows[0][others[0]]):
        keys = [key[0] for key in curves]
        scale = import_extra("matplotlib.cm", "plot", "plot").ScalarMappable(
            "log" if _is_logarithmic(keys) else "linear"
        )
        colours = list(scale.to_rgba(np.array(keys)))
        axes.figure.colorbar(scale, ax=axes, label=title)
    elif len(curves) > MOST_LEGENDS:  # the worst few are named, and the rest are grey
        worst = sorted(curves, key=lambda key: -max(_badness(row, side) for row in curves[key]))[:MOST_LEGENDS]
        colours = [None if key in worst else "0.8" for key in curves]
        title += f": the worst {MOST_LEGENDS} of {len(curves):,}"
    lines, place_of = [], {name: place for place, name in enumerate(names)}
    for number, (curve, colour) in enumerate(zip(curves.values(), colours, strict=True)):
        aside = 0.5 * ((number + 0.5) / len(curves) - 0.5)  # the curves stand side by side at each name
        placed = [row | {x: place_of[row[x]] + aside} for row in curve] if names else curve
        lines.append(_draw_curve(axes, placed, x, side, _style(number, len(curves), bool(names)) | {"color": colour}))
    if isinstance(values[0], float) and _is_logarithmic(values):
        axes.set_xscale("log")
    if any(row[side] or _upper_limit(row, side) for row in rows):
        axes.set_yscale("log")
    has_interval = side in _INTERVALS and "confidence" in rows[0]
    interval = f", with {rows[0]['confidence'] * 100:g}% interval" if has_interval else ""
    unit = f" in {_literal(rows[0]['energy_unit'])}" if side == "eens" and "energy_unit" in rows[0] else ""
    axes.set(xlabel=x.replace("_", " "), ylabel=_LABELS.get(side, side.replace("_", " ")) + unit + interval)
    axes.grid(alpha=0.3)
    if short := sum(not row["converged"] for row in rows):
        axes.set_title(f"hollow: not converged ({short:,} of {len(rows):,} points)", loc="right", fontsize="small")
    named = [
        (line, " " + ", ".join(map(_literal, key)))
        for line, key, colour in zip(lines, curves, colours, strict=True)
        if colour is None
    ]
    if others and named:
        outside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(named) > 5 else {}
        axes.legend(*zip(*named, strict=True), title=title, fontsize="small", title_fontsize="small", **outside)


def _style(number: int, count: int, by_name: bool) -> dict[str, Any]:
    """No line joins names, since nothing lies between them."""
    later = 0 if by_name or count > MOST_LEGENDS else count - 1 - number
    return {
        "marker": _MARKERS[number % len(_MARKERS)], "markersize": 4 + 1.1 * later, "linewidth": 1.2 + 0.25 * later,
        "linestyle": "none" if by_name else _DASHES[number % len(_DASHES)],
    }  # fmt: skip


def _upper_limit(row: Row, side: str) -> float:
    return row[_INTERVALS[side] + "_high"] if side in _INTERVALS else 0.0


def _draw_curve(axes: Any, rows: list[Row], x: str, side: str, style: dict[str, Any]) -> Any:
    def columns(chosen: list[Row], *names: str) -> list[list[Any]]:
        return [[row[name] for row in chosen] for name in (x, *names)]

    seen, is_joined = [row for row in rows if row[side] > 0], style["linestyle"] != "none"
    if isinstance(style["color"], str):  # one of many in grey
        (line,) = axes.plot(*columns(seen, side), "-" if is_joined else ".", color=style["color"], lw=0.6, zorder=1)
    else:
        (line,) = axes.plot(*columns(seen, side), **style)
    colour = line.get_color()
    if side in _INTERVALS and not isinstance(style["color"], str):
        band = columns(seen, _INTERVALS[side] + "_low", _INTERVALS[side] + "_high")
        if is_joined:
            axes.fill_between(*band, color=colour, alpha=0.25, linewidth=0)
        else:
            axes.vlines(*band, color=colour)
    hollow = style | {"color": colour, "linestyle": "none", "markerfacecolor": "white"}
    axes.plot(*columns([row for row in seen if not row["converged"]], side), **hollow)
    unseen = [row for row in rows if row[side] == 0 and _upper_limit(row, side) > 0]
    axes.plot(*columns(unseen), [_upper_limit(row, side) for row in unseen], "v", color=colour, fillstyle="none")
    return line
