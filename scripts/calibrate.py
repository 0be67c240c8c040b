"""Check the error bars: how often does the 95% interval hold the true value?

`methods` runs every sampler on small networks. `hard` runs one method on generated systems whose failure modes compete,
and `many-cuts` on generated systems that fail through very many cuts, half of them without reductions. `listed` runs
`auto` and `splitting` on the cases of tests/reference/hard, and `cases` runs one method on those of any cases.json.
`adequacy` and `shortfall` check the figures over a profile, and `explain`'s expected shortfall, against brute force.
Exits with 1 if a requirement is missed; the other samplers are only reported.
"""

import argparse
import math
import multiprocessing
import random
import statistics
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bench.common import CASES, HARD_CASES, REFERENCE, Case, header, load_cases, row, run
from hard.families import hard_case
from hard.many_cuts import many_cuts_case
from hard.planning import adequacy, shortfall

import gpusplit
from gpusplit import Law, Link, Network
from gpusplit.core.jit.processes import available_cores
from gpusplit.model.settings import METHODS

REQUIRED = ("auto", "splitting")
LEAST_OVERALL, LEAST_IN_A_CASE, MOST_STANDARD_ERRORS = 0.93, 0.88, 5.0
LEAST_CONVERGED, LEAST_CONVERGED_MANY_CUTS, LEAST_CONVERGED_UNREDUCED = 0.95, 0.9, 0.8
HARD: dict[str, Any] = {"rel_error": 0.03, "time_limit": 15}
MANY_CUTS: dict[str, Any] = {"rel_error": 0.03, "time_limit": 60}
# Splitting runs to its time limit on most listed cases, and then warns.
OTHERS: dict[str, Any] = {"time_limit": 5}
KNOWN = (
    "dodecahedron-discrete-1e-2-T300",
    "dodecahedron-discrete-1e-4-T100",
    "dodecahedron-continuous-1e-4-T200",
    "dodecahedron-continuous-1e-3-T150",
    "lattice4-1e-13",
    "two-ways-to-fail",
    "decimal-capacities",
    "dodecahedron-1e-1-2-terminal",
    "dodecahedron-1e-6-all-terminal",
    "grid8-1e-1-4-terminal",
    "oriented-grid12-0.3",
)
# Splitting cannot see a tiny reliability, and says so; running it to its time limit shows nothing more.
NOT_FOR_SPLITTING = ("oriented-grid12-0.3",)


class Verdict(NamedTuple):
    covered: bool
    warned: bool
    converged: bool
    standard_errors: float


def random_law(rng: random.Random) -> Law:
    rare, top = 10 ** rng.uniform(-5, -1), rng.choice([2, 3, 5, 7.5])
    derated = 10 ** rng.uniform(-4, -0.5)
    return rng.choice(
        [
            Law.up_down(top, rare),
            Law.up_down(top, rare),
            Law.discrete([0, 1, top], [rare, derated, 1 - rare - derated]),
            Law.discrete([0.5, top], [derated, 1 - derated]),
        ]
    )


def generated_case(seed: int) -> Case:
    """A small multigraph with mixed laws, whose answer comes from certified bounds."""
    rng = random.Random(seed)
    while True:
        nodes = [str(node) for node in range(rng.randint(5, 10))]
        ends = [rng.sample(nodes, 2) for _ in range(rng.randint(2 * len(nodes), 3 * len(nodes)))]
        links = tuple(Link(tail, head, random_law(rng)) for tail, head in ends)
        network = Network(tuple(nodes), links, directed=rng.random() < 0.3)
        case: Case = {"keywords": {"network": network, "source": "0", "sink": "1", "demand": rng.choice([1, 2, 4, 6])}}
        truth = run(case, method="bounds", rel_error=1e-7, reduce=False, time_limit=600, memory=128)
        if truth.converged and 0 < truth.unreliability < 0.5:
            return case | {"name": f"generated {seed}", "unreliability": truth.unreliability, "margin": truth.std_error}


def judge(case: Case, **settings: Any) -> Verdict | None:
    """None if the method refuses the case."""
    try:
        return verdict_of(case, run(case, **settings))
    except gpusplit.InputError:
        return None


def verdict_of(case: Case, result: gpusplit.Result) -> Verdict:
    side = "reliability" if "reliability" in case else "unreliability"
    low, high = result.reliability_ci if side == "reliability" else result.ci
    truth, margin = case[side], case["margin"] + 1e-12 * case[side]
    off = max(0.0, abs(getattr(result, side) - truth) - margin)
    standard_errors = off / result.std_error if result.std_error else math.inf if off else 0.0
    return Verdict(
        bool(low - margin <= truth <= high + margin), bool(result.warnings), result.converged, standard_errors
    )


def judge_seeds(case: Case, seeds: range, settings: dict[str, Any]) -> list[Verdict]:
    verdicts = []
    for seed in seeds:
        if (verdict := judge(case, seed=seed, **settings)) is None:
            break
        verdicts.append(verdict)
    return verdicts


def assess(by_case: dict[str, list[Verdict]]) -> tuple[list[object], bool]:
    """A table row's figures, and whether they meet the requirements."""
    verdicts = [verdict for each in by_case.values() for verdict in each]
    overall = sum(verdict.covered for verdict in verdicts) / len(verdicts)
    honest = {name: sum(v.covered or v.warned for v in each) / len(each) for name, each in by_case.items()}
    worst = min(honest, key=lambda name: honest[name])
    farthest = max((verdict.standard_errors for verdict in verdicts if verdict.converged), default=0.0)
    warned = sum(verdict.warned for verdict in verdicts) / len(verdicts)
    figures = [
        f"{len(verdicts):,}",
        f"{overall:.1%}",
        f"{warned:.1%}",
        f"{honest[worst]:.1%}",
        f"{farthest:.1f}",
        worst,
    ]
    return [*figures], overall >= LEAST_OVERALL and honest[
        worst
    ] >= LEAST_IN_A_CASE and farthest <= MOST_STANDARD_ERRORS


class Judged(NamedTuple):
    group: str
    """The row of the table that it counts in."""
    seed: int
    verdict: Verdict
    seconds: float


def judge_generated(generate: Callable[[int], Case], settings: dict[str, Any], seed: int) -> Judged:
    case = generate(seed)
    result = run(case, seed=seed, **settings)
    return Judged(case["family"], seed, verdict_of(case, result), result.seconds)


def judge_stored(case: Case, settings: dict[str, Any], seed: int) -> Judged:
    result = run(case, seed=seed, **settings)
    return Judged(case["name"], seed, verdict_of(case, result), result.seconds)


def tabulate(runs: Iterable[Judged], grouped_by: str) -> tuple[float, float, float]:
    """Print a row for each group. Returns the shares converged and covered, and the largest converged miss."""
    groups: dict[str, list[Judged]] = {}
    for each in runs:
        groups.setdefault(each.group, []).append(each)
        if not each.verdict.converged or each.verdict.standard_errors > 3:
            print(f"{each.group}, seed {each.seed}: {each.verdict}", file=sys.stderr, flush=True)
    header(grouped_by, "Runs", "Converged", "Covered", "Most std. errors", "Median s")
    groups["all"] = [each for group in groups.values() for each in group]
    for name, group in groups.items():
        converged = statistics.mean(each.verdict.converged for each in group)
        covered = statistics.mean(each.verdict.covered for each in group)
        farthest = max((each.verdict.standard_errors for each in group if each.verdict.converged), default=0.0)
        seconds = statistics.median(each.seconds for each in group)
        row(name, len(group), f"{converged:.1%}", f"{covered:.1%}", f"{farthest:.1f}", seconds)
    return converged, covered, farthest


def chosen_settings(arguments: argparse.Namespace, defaults: dict[str, Any]) -> dict[str, Any]:
    given = {name: getattr(arguments, name) for name in ("method", "rel_error", "time_limit", "reduce")}
    return defaults | {name: value for name, value in given.items() if value is not None}


def generated(
    generate: Callable[[int], Case], defaults: dict[str, Any], least_converged: float, pool: ProcessPoolExecutor,
    arguments: argparse.Namespace,
) -> bool:  # fmt: skip
    judge_seed = partial(judge_generated, generate, chosen_settings(arguments, defaults))
    seeds = range(arguments.first, arguments.first + arguments.systems)
    converged, covered, farthest = tabulate(pool.map(judge_seed, seeds), "Family")
    return converged >= least_converged and covered >= LEAST_OVERALL and farthest <= MOST_STANDARD_ERRORS


def stored(pool: ProcessPoolExecutor, arguments: argparse.Namespace) -> bool:
    cases = load_cases(arguments.cases.resolve().parent, arguments.cases)
    settings, seeds = chosen_settings(arguments, MANY_CUTS), range(arguments.first, arguments.first + arguments.repeats)
    jobs = [
        pool.submit(judge_stored, cases[name], settings, seed) for name in arguments.only or cases for seed in seeds
    ]
    converged, _, farthest = tabulate((job.result() for job in jobs), "Case")
    least_converged = 1.0 if settings.get("reduce", True) else LEAST_CONVERGED_UNREDUCED
    return farthest <= MOST_STANDARD_ERRORS and (converged >= least_converged or arguments.method != "auto")


def judge_listed(name: str, how: str, seed: int) -> Verdict:
    case, settings = HARD_CASES[name], {"seed": seed, **HARD}
    return verdict_of(case, run(case, method=how, **settings | (OTHERS if how != "auto" else {})))


def listed(pool: ProcessPoolExecutor, arguments: argparse.Namespace) -> bool:
    header("How", "Runs", "Converged", "Covered or warned", "Most std. errors")
    sound = True
    for how, count in (("auto", 10), ("splitting", 1)):
        seeds = range(arguments.first, arguments.first + count)
        jobs = [pool.submit(judge_listed, name, how, seed) for name in HARD_CASES for seed in seeds]
        verdicts = [job.result() for job in jobs]
        converged = statistics.mean(verdict.converged for verdict in verdicts)
        honest = statistics.mean(verdict.covered or verdict.warned for verdict in verdicts)
        farthest = max((verdict.standard_errors for verdict in verdicts if not verdict.warned), default=0.0)
        row(f"`{how}`", len(verdicts), f"{converged:.1%}", f"{honest:.1%}", f"{farthest:.1f}")
        sound &= farthest <= MOST_STANDARD_ERRORS and (converged == 1 or how != "auto")
    return sound


def methods(pool: ProcessPoolExecutor, arguments: argparse.Namespace) -> bool:
    first = arguments.first
    cases = [CASES[name] for name in KNOWN] + [generated_case(first + each) for each in range(arguments.generated)]
    header("Method", "`--rel-error`", "Runs", "Covered", "Warned", "Worst case", "Most std. errors", "Which case")
    sound = True
    for method in arguments.methods:
        required = method in REQUIRED
        count = arguments.seeds if required else arguments.other_seeds
        for rel_error in (0.01, 0.1) if required else (0.1,):
            settings = {"method": method, "rel_error": rel_error, "time_limit": None if required else 0.5}
            jobs = {
                # Each case has seeds of its own, so that the cases' errors are independent.
                case["name"]: pool.submit(judge_seeds, case, range(start, start + count), settings)
                for index, case in enumerate(cases)
                if not (method == "splitting" and case["name"] in NOT_FOR_SPLITTING)
                for start in [first + 100_000 * index]
            }
            by_case = {name: job.result() for name, job in jobs.items() if job.result()}
            figures, meets = assess(by_case)
            sound &= meets or not required
            row(f"`{method}`", rel_error, *figures)
    return sound


def main() -> int:
    sections: dict[str, Callable[[ProcessPoolExecutor, argparse.Namespace], bool]] = {
        "methods": methods,
        "hard": partial(generated, hard_case, HARD, LEAST_CONVERGED),
        "many-cuts": partial(generated, many_cuts_case, MANY_CUTS, LEAST_CONVERGED_MANY_CUTS),
        "listed": listed,
        "cases": stored,
        "adequacy": adequacy,
        "shortfall": shortfall,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(sections)}; by default all")
    parser.add_argument("--seeds", type=int, default=200, help="for auto and splitting, on each case")
    parser.add_argument("--other-seeds", type=int, default=10, help="for the other samplers, at --rel-error 0.1")
    parser.add_argument("--generated", type=int, default=6, help="small networks to generate")
    parser.add_argument(
        "--systems", type=int, default=500, help="systems to generate, for hard, many-cuts and adequacy"
    )
    parser.add_argument("--first", type=int, default=0, help="the first seed, of runs and of networks")
    parser.add_argument("--methods", nargs="+", default=[method for method in METHODS if method != "bounds"])
    parser.add_argument("--workers", type=int, default=available_cores(), help="processes, of one thread each")
    one = parser.add_argument_group("for hard, many-cuts and cases")
    one.add_argument("--method", choices=METHODS, default="auto")
    one.add_argument("--rel-error", type=float, help="by default 0.03")
    one.add_argument("--time-limit", type=float, help="by default 15 s for hard, and otherwise 60 s")
    one.add_argument("--no-reduce", dest="reduce", action="store_false", default=None, help="for every system")
    listing = parser.add_argument_group("for cases")
    listing.add_argument("--cases", type=Path, default=REFERENCE / "unseen" / "cases.json", metavar="FILE")
    listing.add_argument("--only", nargs="+", metavar="NAME", help="the cases to run; by default all")
    listing.add_argument("--repeats", type=int, default=5, help="seeds for each case")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()}")
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        verdicts = [sections[name](pool, arguments) for name in arguments.sections or sections]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
