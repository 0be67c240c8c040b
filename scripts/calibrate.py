"""Check the error bars: how often does the 95% interval hold the true value?

Exits with 1 if `auto` or `splitting` misses a requirement. The other samplers are only reported.
"""

import argparse
import math
import multiprocessing
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

from bench.common import CASES, Case, header, row, run

import gpusplit
from gpusplit import Law, Link, Network
from gpusplit.model.settings import METHODS
from gpusplit.sampling.run import available_cores

REQUIRED = ("auto", "splitting")
LEAST_OVERALL, LEAST_IN_A_CASE, MOST_STANDARD_ERRORS = 0.93, 0.88, 5.0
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
        result = run(case, **settings)
    except gpusplit.InputError:
        return None
    side = "reliability" if "reliability" in case else "unreliability"
    low, high = result.reliability_ci if side == "reliability" else result.ci
    truth, margin = case[side], case["margin"] + 1e-12 * case[side]
    off = max(0.0, abs(getattr(result, side) - truth) - margin)
    standard_errors = off / result.std_error if result.std_error else math.inf if off else 0.0
    return Verdict(low - margin <= truth <= high + margin, bool(result.warnings), result.converged, standard_errors)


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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, help="for auto and splitting, on each case")
    parser.add_argument("--other-seeds", type=int, default=10, help="for the other samplers, at --rel-error 0.1")
    parser.add_argument("--generated", type=int, default=6, help="networks to generate")
    parser.add_argument("--first", type=int, default=0, help="the first seed, of runs and of networks")
    parser.add_argument("--methods", nargs="+", default=[method for method in METHODS if method != "bounds"])
    arguments = parser.parse_args()
    first = arguments.first
    cases = [CASES[name] for name in KNOWN] + [generated_case(first + each) for each in range(arguments.generated)]
    header("Method", "`--rel-error`", "Runs", "Covered", "Warned", "Worst case", "Most std. errors", "Which case")
    sound = True
    with ProcessPoolExecutor(available_cores(), multiprocessing.get_context("spawn")) as pool:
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
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
