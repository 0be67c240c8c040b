"""Calibration of `adequacy`, and of `explain`'s shortfall."""

import argparse
import math
import statistics
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from bench.common import DATA, header, load_cases, row

import gpusplit
from gpusplit.model.figure import Figure
from hard.families import hard_case
from hard.periods import System, brute_force, compared, random_system

LEAST_COVERED, MOST_STANDARD_ERRORS = 0.93, 5.0
SETTINGS: dict[str, Any] = {"threads": 1, "backend": "cpu"}
REAL_CASES, SHORTFALL_SEEDS = ("rts-transfer", "rts-adequacy", "geant2012-graphml", "case1354pegase"), 40
LEVELS = {1.0: 3, 0.9731: 30, 0.9413: 300, 0.8707: 3000}
Miss = tuple[bool, float]
"""Whether the interval held, and the standard errors off."""


def miss(figure: Figure, truth: float, margin: float = 0.0) -> Miss:
    margin += 1e-9 * truth
    off = max(0.0, abs(figure.value - truth) - margin)
    held = bool(figure.ci[0] - margin <= truth <= figure.ci[1] + margin)
    return held, off / figure.std_error if figure.std_error else off and math.inf


def _small(seed: int) -> tuple[bool, list[tuple[str, Miss]]]:
    system = random_system(seed)
    result = gpusplit.adequacy(**system.keywords, **SETTINGS, seed=seed, method="known-cuts", rel_error=0.02)
    return result.converged, [
        (kind, miss(figure, true)) for kind, figure, true in compared(result, brute_force(system))
    ]


def _hard(seed: int) -> tuple[bool, list[tuple[str, Miss]]] | None:
    """In one period, LOLE is the unreliability."""
    case = hard_case(seed)
    if "demands" not in case["keywords"]:
        return None
    total = gpusplit.inspect(**case["keywords"])["total_demand"]
    result = gpusplit.adequacy(
        **case["keywords"], **SETTINGS, demand_profile=[total], seed=seed, rel_error=0.03, time_limit=20
    )
    return result.converged, [("system", miss(result.lole, case["unreliability"], case["margin"]))]


def _hard_year(seed: int) -> tuple[bool, list[tuple[str, Miss]]] | None:
    """Few periods at the peak and many below, against an `estimate` for each level."""
    keywords = hard_case(seed)["keywords"]
    if "demands" not in keywords:
        return None
    total = gpusplit.inspect(**keywords)["total_demand"]
    levels = [
        gpusplit.estimate(**keywords, **SETTINGS, demand_scale=scale, seed=seed, time_limit=10) for scale in LEVELS
    ]
    truth, error = (
        sum(getattr(level, name) * count for level, count in zip(levels, LEVELS.values(), strict=True))
        for name in ("unreliability", "std_error")
    )
    profile = [total * scale for scale, count in LEVELS.items() for _ in range(count)]
    result = gpusplit.adequacy(**keywords, **SETTINGS, demand_profile=profile, seed=seed, rel_error=0.03, time_limit=20)
    return result.converged, [("system", miss(result.lole, truth, error))]


def adequacy(pool: ProcessPoolExecutor, arguments: argparse.Namespace) -> bool:
    header("Systems", "Converged", "Figures for", "Figures", "Covered", "Most std. errors")
    sound = True
    for name, judge, share in (("small", _small, 1), ("hard, one period", _hard, 2), ("hard, a year", _hard_year, 5)):
        seeds = range(arguments.first, arguments.first + arguments.systems // share)
        judged = [each for each in pool.map(judge, seeds) if each]
        by_kind = defaultdict(list)
        for kind, own in (each for _, misses in judged for each in misses):
            by_kind[kind].append(own)
        converged = f"{statistics.mean(each[0] for each in judged):.1%}"
        for kind, misses in by_kind.items():
            covered, farthest = statistics.mean(held for held, _ in misses), max(off for _, off in misses)
            row(f"{len(judged)} {name}", converged, kind, f"{len(misses):,}", f"{covered:.1%}", f"{farthest:.1f}")
            sound &= covered >= LEAST_COVERED and (farthest <= MOST_STANDARD_ERRORS or kind == "periods")
    return sound


def one_period(seed: int) -> tuple[dict[str, Any], float]:
    """Keywords for `explain`, and the true expected shortfall."""
    keywords, loads, factors = random_system(seed)
    keywords = {name: keywords[name] for name in ("network", "supplies", "demands")}
    loads = loads[loads.sum(axis=1).argmax()].round(1)
    truth = brute_force(System(keywords, loads[None], factors[:1] ** 0))
    return keywords | {"demands": dict(zip(keywords["network"].nodes, loads, strict=True))}, truth.system[""][1]


def _shortfalls(keywords: dict[str, Any], seeds: range) -> list[Any]:
    return [gpusplit.explain(**keywords, **SETTINGS, seed=seed).expected_shortfall for seed in seeds]


def _over_spread(figures: list[Figure]) -> float:
    spread = statistics.stdev(figure.value for figure in figures)
    return math.sqrt(statistics.mean(figure.std_error**2 for figure in figures)) / spread if spread else math.inf


def shortfall(pool: ProcessPoolExecutor, arguments: argparse.Namespace) -> bool:
    seeds, real = range(arguments.first, arguments.first + SHORTFALL_SEEDS), load_cases(DATA)
    header("Case", "Runs", "Std. error, of the value", "Over the spread", "Covered", "Most std. errors")
    systems = [one_period(seed) for seed in seeds]
    jobs = [pool.submit(_shortfalls, keywords, seeds) for keywords, _ in systems]
    others = {name: pool.submit(_shortfalls, real[name]["keywords"], seeds) for name in REAL_CASES if name in real}
    misses = [miss(figure, truth) for job, (_, truth) in zip(jobs, systems, strict=True) for figure in job.result()]
    covered, farthest = statistics.mean(held for held, _ in misses), max(off for _, off in misses)
    size = statistics.median(
        job.result()[0].std_error / truth for job, (_, truth) in zip(jobs, systems, strict=True) if truth
    )
    ratio = statistics.median(_over_spread(job.result()) for job in jobs)
    row(f"{len(systems)} small systems, median", len(misses), f"{size:.2%}", ratio, f"{covered:.1%}", f"{farthest:.1f}")
    for name, job in others.items():
        size = statistics.mean(figure.std_error / figure.value for figure in job.result())
        figures = job.result()
        pooled = statistics.fmean([each.value for each in figures], [each.std_error**-2 for each in figures])
        held, off = zip(*(miss(figure, pooled) for figure in figures), strict=True)
        row(name, len(seeds), f"{size:.2%}", _over_spread(figures), f"{statistics.mean(held):.1%}", f"{max(off):.1f}")
    return covered >= LEAST_COVERED and farthest <= MOST_STANDARD_ERRORS
