"""The page's charts: unreliability against demand, the pairs' heat map, and the risk by period."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gpusplit.model.display import time_a_year
from gpusplit.model.pair_results import PairResult
from gpusplit.model.result import Result
from gpusplit.studies.report.svg import WIDTH, label, picture, shape, shortened

LEFT, RIGHT, TOP = 80, WIDTH - 30, 20
MOST_MAPPED, MOST_BARS = 100, 370
# From the most unreliable to the least.
HEAT = np.array([[127, 20, 22], [217, 71, 43], [249, 167, 92], [253, 231, 170], [171, 207, 229], [49, 105, 170]])


def _ticks(low: float, high: float, most: int) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(times * power for times in (1, 2, 5, 10) if times * power >= (high - low) / most)
    return [tick * step for tick in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _axis_names(across: str, up: str, height: float) -> list[str]:
    turned = f'transform="translate(16 {(height - 35) / 2:.0f}) rotate(-90)"'
    return [label(across, (LEFT + RIGHT) / 2, height - 10), label(up, 0, 0, look=turned)]


def _box(x: float, y: float, width: float, height: float) -> str:
    return f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'


def _rule(y: float, text: str) -> str:
    return f'<path class="rule" d="M{LEFT} {y:.1f}H{RIGHT}"/>' + label(text, LEFT - 8, y + 4, "end")


def curve_svg(points: Sequence[tuple[float, Result]], marked: float, name: str) -> str:
    """On a log scale, with a bar for each interval. Points at 0, and those of which little is known, are left out."""
    seen = [
        (x, each)
        for x, each in points
        if each.unreliability > 0 and (each.ci[1] < 30 * each.unreliability or x == marked)
    ]
    if len(seen) < 2:
        return ""
    height, bottom = 340, 285
    lowest = math.floor(math.log10(min(max(each.ci[0], each.unreliability / 10) for _, each in seen)))
    highest = max(lowest + 1, math.ceil(math.log10(max(each.ci[1] for _, each in seen))))
    margin = (seen[-1][0] - seen[0][0]) / 25
    first, last = max(0.0, seen[0][0] - margin), seen[-1][0] + margin

    def across(x: float) -> float:
        return LEFT + (RIGHT - LEFT) * (x - first) / (last - first)

    def up(probability: float) -> float:
        return bottom - (bottom - TOP) * (max(lowest, math.log10(max(probability, 1e-320))) - lowest) / (
            highest - lowest
        )

    powers = range(highest, lowest - 1, -math.ceil((highest - lowest) / 9))
    parts = [_rule(up(10.0**power), f"1e{power}" if power else "1") for power in powers]
    parts += [
        label(f"{tick:,.12g}" if tick < 1e7 else f"{tick:g}", across(tick), bottom + 20)
        for tick in _ticks(first, last, 8)
    ]
    line = " ".join(f"{across(x):.1f},{up(each.unreliability):.1f}" for x, each in seen)
    parts.append(f'<polyline class="curve" points="{line}"/>')
    for x, each in seen:
        parts.append(f'<path class="bar" d="M{across(x):.1f} {up(each.ci[0]):.1f}V{up(each.ci[1]):.1f}"/>')
        look = 'class="asked" r="6"' if x == marked else f'class="{"terminal" if each.converged else "hollow"}" r="3.5"'
        place = f' cx="{across(x):.1f}" cy="{up(each.unreliability):.1f}"'
        parts.append(shape("circle", look + place, f"{x:g}: {each.unreliability:.3g}"))
    return picture([*parts, *_axis_names(name, "unreliability", height)], height, "Unreliability against demand")


def _heat(fraction: float) -> str:
    red, green, blue = (np.interp(fraction, np.linspace(0, 1, len(HEAT)), part) for part in HEAT.T)
    return f"#{int(red):02x}{int(green):02x}{int(blue):02x}"


def heat_map_svg(pairs: Sequence[PairResult], symmetric: bool) -> tuple[str, int]:
    """Sources down and sinks across, the worst first. Also returns how many nodes were left out."""
    cells: dict[tuple[str, str], PairResult] = {}
    known = [pair for pair in pairs if pair.answered]
    nodes = {name for pair in known for name in (pair.source, pair.sink)}
    mirrored = symmetric and 4 * len(known) >= len(nodes) * (len(nodes) - 1)
    asked = {(pair.source, pair.sink) for pair in pairs}
    for pair in sorted(known, key=lambda pair: pair.unreliability):
        cells[pair.source, pair.sink] = pair
        if mirrored and (pair.sink, pair.source) not in asked:  # if it was asked, it may have another demand
            cells[pair.sink, pair.source] = pair
    if not cells:
        return "", 0
    nines = [pair.nines for pair in known if pair.nines < math.inf] or [0.0]
    least, most = math.floor(min(nines)), math.floor(max(nines)) + 1
    by_end: list[dict[str, list[float]]] = [defaultdict(list), defaultdict(list)]
    for ends, pair in cells.items():
        for side, name in zip(by_end, ends, strict=True):
            side[name].append(min(pair.nines, most))
    rows, columns = (
        sorted(side, key=lambda name: (np.mean(side[name]).round(6), name))[:MOST_MAPPED] for side in by_end
    )
    left, top = (16 + 6.6 * max(len(shortened(name)) for name in names) for names in (rows, columns))
    size = min(44.0, (WIDTH - left - 130) / max(len(rows), len(columns)))
    font, parts = f'style="font-size:{min(12.0, size * 0.9):.1f}px"', []
    for across, name in enumerate(columns):
        turned = (
            f'transform="translate({left + size * (across + 0.5) + min(4, size / 3):.1f} {top - 5:.1f}) rotate(-90)"'
        )
        parts.append(label(shortened(name), 0, 0, "start", f"{font} {turned}"))
    for down, source in enumerate(rows):
        parts.append(label(shortened(source), left - 5, top + size * (down + 0.5) + min(4, size / 3), "end", font))
        for across, sink in enumerate(columns):
            if cell := cells.get((source, sink)):
                box = _box(left + size * across, top + size * down, size * 0.94, size * 0.94)
                tip = f"{source} to {sink}: {cell.unreliability:.3g}, or {time_a_year(cell.unreliability)} a year"
                parts.append(
                    shape("rect", f'{box} fill="{_heat((min(cell.nines, most) - least) / (most - least))}"', tip)
                )
    steps, x = range(least, most + 1, math.ceil((most - least) / 12)), left + size * len(columns) + 24
    for place, count in enumerate(steps):
        parts.append(f'<rect {_box(x, top + 20 * place, 18, 18)} fill="{_heat((count - least) / (most - least))}"/>')
        parts.append(label(f"{count} nine{'s' * (count != 1)}", x + 24, top + 20 * place + 13, "start"))
    height = top + max(size * len(rows), 20 * len(steps)) + 6
    return picture(parts, height, "Each pair's unavailability"), len(nodes - {*rows, *columns})


def periods_svg(labels: Sequence[str], hours: np.ndarray, period_hours: float) -> str:
    """The expected hours short, summed over runs of periods: days, if that suits."""
    a_day = round(24 / period_hours) or 1
    run = next(
        each for each in (1, a_day, 7 * a_day, math.ceil(len(hours) / MOST_BARS)) if len(hours) <= MOST_BARS * each
    )
    sums, height, bottom = np.add.reduceat(hours, np.arange(0, len(hours), run)), 280, 225
    if not (sums > 0).any() or len(sums) < 2:
        return ""
    width, scale = (RIGHT - LEFT) / len(sums), (bottom - TOP) / float(sums.max())
    parts = [_rule(bottom - tick * scale, f"{tick:g}") for tick in _ticks(0, float(sums.max()), 5)]
    for bar, value in enumerate(sums.tolist()):
        box = _box(LEFT + bar * width, bottom - value * scale, width * 0.85, value * scale)
        parts.append(shape("rect", f'class="terminal" {box}', f"from {labels[bar * run]}: {value:.3g} h"))
    every = math.ceil(len(sums) * (7 * len(shortened(max(labels, key=len))) + 30) / (RIGHT - LEFT))
    parts += [
        label(shortened(labels[bar * run]), LEFT + (bar + 0.4) * width, bottom + 20)
        for bar in range(0, len(sums), every)
    ]
    across = "period" if run == 1 else f"period; a bar is {run * period_hours:g} hours"
    return picture([*parts, *_axis_names(across, "expected hours short", height)], height, "LOLE by period")
