"""Recompute the tables and figures of Cancela, Murray and Rubino (2019) with the paper's own settings."""

import argparse
import math
from pathlib import Path
from typing import Any

from bench.common import geometric_mean, header, row, wnrv

import gpusplit
from gpusplit.model.errors import import_extra

PAPER: dict[str, Any] = {"method": "splitting", "clock": "mlcp", "guide": False, "reduce": False}
DEMANDS = (300, 250, 200, 150, 100)
# As printed, by p0 and then by demand: the estimate, its relative error in percent, and the number of levels.
TABLE_II = {
    1e-2: ((3.05e-2, 0.27, 3), (8.28e-3, 0.47, 2), (6.06e-4, 0.44, 6), (3.07e-4, 0.50, 6), (2.05e-6, 0.71, 8)),
    1e-3: ((3.01e-3, 0.34, 5), (7.56e-4, 0.52, 5), (6.01e-6, 0.58, 8), (3.03e-6, 0.64, 9), (2.00e-9, 0.80, 14)),
    1e-4: ((0.99e-4, 0.41, 6), (7.48e-5, 0.58, 6), (5.97e-8, 0.65, 12), (2.99e-8, 0.71, 13), (1.97e-12, 0.84, 21)),
}
TABLE_IV = {
    1e-2: ((1.58e-2, 0.32, 4), (1.58e-2, 0.32, 4), (3.07e-4, 0.50, 6), (3.07e-4, 0.50, 6), (2.06e-6, 0.70, 9)),
    1e-3: ((1.50e-3, 0.43, 4), (1.50e-3, 0.43, 4), (3.03e-6, 0.62, 9), (3.01e-6, 0.60, 11), (2.03e-9, 0.83, 13)),
    1e-4: ((1.49e-4, 0.51, 5), (1.49e-4, 0.51, 5), (2.99e-8, 0.71, 13), (2.99e-8, 0.71, 13), (1.97e-12, 0.84, 21)),
}
TABLE_V = {
    1e-2: (1.67, 1.72, 1.50, 1.50, 1.29),
    1e-3: (2.08, 2.05, 1.74, 1.85, 1.34),
    1e-4: (2.42, 2.48, 1.93, 1.83, 1.39),
}
TABLE_VI = {
    1e-2: (1.10, 1.09, 1.17, 1.21, 1.29),
    1e-3: (1.17, 1.22, 1.14, 1.32, 1.41),
    1e-4: (1.26, 1.41, 1.28, 1.41, 1.46),
}
# By method and then by epsilon: the estimate, its relative error and its WNRV.
TABLE_VII = {
    "splitting": (
        (2.96e-5, 0.0199, 1.98e-3),
        (3.02e-6, 0.0251, 2.31e-3),
        (3.00e-7, 0.0237, 2.54e-3),
        (3.01e-8, 0.0253, 3.50e-3),
        (2.99e-9, 0.0269, 4.36e-3),
    ),
    "generalized-splitting": (
        (2.98e-5, 0.0343, 1.07e-2),
        (2.99e-6, 0.0332, 1.43e-2),
        (2.99e-7, 0.0315, 1.68e-2),
        (3.98e-8, 0.0330, 2.35e-2),
        (2.99e-9, 0.0433, 2.86e-2),
    ),
    "permutation": (
        (2.99e-5, 0.0316, 3.17e-2),
        (2.98e-6, 0.0334, 3.20e-2),
        (2.99e-7, 0.0341, 3.17e-2),
        (2.99e-8, 0.0369, 3.62e-2),
        (2.99e-9, 0.0374, 3.54e-2),
    ),
}


def run(network: str, rare: float, demand: float | None = None, **settings: Any) -> gpusplit.Result:
    return gpusplit.estimate(network, demand=demand, failure_probability=rare, seed=1, backend="cpu", **settings)


def estimates(title: str, network: str, table: dict[float, Any], replications: int) -> None:
    print(f"\n## {title}")
    header("p0", "T", "Published", "Ours", "`auto`", "Published RE, %", "Our RE, %", "Apart, std. errors")
    for rare, entries in table.items():
        for demand, (published, error, levels) in zip(DEMANDS, entries, strict=True):
            ours = run(network, rare, demand, **PAPER, levels=levels, effort=1000, replications=replications)
            # The third term is the printed value's rounding.
            rounding = 10 ** math.floor(math.log10(published)) / 100 / math.sqrt(12)
            apart = abs(ours.unreliability - published) / math.hypot(ours.std_error, published * error / 100, rounding)
            best = run(network, rare, demand, rel_error=0.002)
            row(
                rare,
                demand,
                published,
                ours.unreliability,
                best.unreliability,
                error,
                100 * ours.rel_error,
                round(apart, 1),
            )


def time_ratios(title: str, network: str, published: dict[float, Any], plans: dict[float, Any], **change: Any) -> None:
    print(f"\n## {title}\n\nOur ratio of times, and in brackets the published one.")
    header("p0", *(f"T = {demand}" for demand in DEMANDS))
    ratios = []
    for rare, entries in plans.items():
        for demand, (_, _, levels) in zip(DEMANDS, entries, strict=True):
            fixed = {**PAPER, "levels": levels, "effort": 1000, "replications": 40, "threads": 1}
            usual, changed = (run(network, rare, demand, **fixed | each) for each in ({}, change))
            ratios.append(changed.seconds / usual.seconds)
        row(rare, *(f"{ours:.2f} ({theirs:.2f})" for ours, theirs in zip(ratios[-5:], published[rare], strict=True)))
    theirs = geometric_mean(ratio for each in published.values() for ratio in each)
    print(f"\nGeometric mean: {geometric_mean(ratios):.2f} ({theirs:.2f})")


def lattice(network: str, rare: float, method: str = "splitting") -> tuple[gpusplit.Result, gpusplit.Result]:
    """With the paper's 100 replications of 500 and its ln(1 / unreliability) levels; and by `auto`."""
    best = run(network, rare, rel_error=0.001, threads=1)
    levels = round(-math.log(best.unreliability)) if method == "splitting" else None
    settings: dict[str, Any] = PAPER | {
        "method": method,
        "levels": levels,
        "effort": 500,
        "replications": 100,
        "rel_error": 0.1,  # a run that misses its goal would have its error cut to the certified bounds
        "threads": 1,
    }
    return run(network, rare, **settings), best


def table_vii() -> None:
    print("\n## Table VII")
    header("Method", "ε", "Published", "Ours", "`auto`", "Published RE", "Our RE", "Published WNRV", "Our WNRV")
    for method, entries in TABLE_VII.items():
        for power, (published, error, work) in enumerate(entries, 4):
            ours, best = lattice("lattice4", 10.0**-power, method)
            row(
                method,
                f"1e-{power}",
                published,
                ours.unreliability,
                best.unreliability,
                error,
                ours.rel_error,
                work,
                wnrv(ours),
            )


def figures(out: Path | None) -> None:
    print("\n## Figures 12 and 13")
    header("Lattice", "ε", "Ours", "`auto`", "RE (Figure 12)", "WNRV (Figure 13)")
    rares = [10.0**-power for power in range(4, 14)]
    curves = {}
    for network in ("lattice4", "lattice6"):
        curves[network] = [lattice(network, rare) for rare in rares]
        for rare, (ours, best) in zip(rares, curves[network], strict=True):
            row(network, rare, ours.unreliability, best.unreliability, ours.rel_error, wnrv(ours))
    if out:
        figure = import_extra("matplotlib.figure", "plot", "--figure").Figure(figsize=(9, 3.4), layout="constrained")
        measures = (("Figure 12: relative error", lambda result: result.rel_error), ("Figure 13: WNRV", wnrv))
        for column, (axes, (title, measure)) in enumerate(zip(figure.subplots(1, 2), measures, strict=True), 1):
            for network, results in curves.items():
                axes.loglog(rares, [measure(ours) for ours, _ in results], "o-", label=f"{network}, ours")
            axes.loglog(rares[:5], [each[column] for each in TABLE_VII["splitting"]], "ks", label="lattice4, published")
            axes.set(title=title, xlabel="ε")
            axes.invert_xaxis()
            axes.legend()
        figure.savefig(out, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000, help="for Tables II and IV (the paper's 1000)")
    parser.add_argument("--figure", type=Path, help="also draw Figures 12 and 13 into this file")
    arguments = parser.parse_args()
    estimates("Table II: continuous dodecahedron", "dodecahedron-continuous", TABLE_II, arguments.replications)
    estimates("Table IV: discrete dodecahedron", "dodecahedron", TABLE_IV, arguments.replications)
    time_ratios("Table V: max-flow from scratch over resumed", "dodecahedron", TABLE_V, TABLE_IV, flow="restart")
    title = "Table VI: smallest capacities first over largest first (published for the Fishman network)"
    time_ratios(title, "dodecahedron-continuous", TABLE_VI, TABLE_II, clock="mlcp-smallest-first")
    table_vii()
    figures(arguments.figure)


if __name__ == "__main__":
    main()
