"""Work-normalised relative variance (WNRV: seconds times squared relative error), beside the C yardstick."""

import functools
import statistics
from typing import Any

from baseline.run import measure

import gpusplit
from bench.common import CASES, DATA, REFERENCE, SPEED_CASES, geometric_mean, header, load_cases, row, run, wnrv
from gpusplit.backends.cuda.selection import open_device
from gpusplit.model.settings import GPU_BACKENDS, METHODS

ROUNDS = 4
SPLITTING: dict[str, Any] = {"method": "splitting", "reduce": False}
METHOD_CASES = {
    "discrete": "dodecahedron-discrete-1e-2-T300",
    "continuous": "dodecahedron-continuous-1e-4-T200",
    "lattice": "lattice4-1e-8",
    "grid20": "grid20-inner",
    "2-terminal": "dodecahedron-1e-6-2-terminal",
    "all-terminal": "grid8-1e-3-all-terminal",
    "two-step": "two-step-paths50",
    "acyclic": "oriented-grid12-0.3",
}


@functools.cache
def _side_by_side(name: str) -> tuple[float, float]:
    """The yardstick's WNRV and ours, in turns, so that a drift in the machine's speed meets both."""
    theirs, ours = [], []
    for seed in range(1, ROUNDS + 1):
        theirs.append(measure(CASES[name], REFERENCE, 1.5, seed=seed)["wnrv"])
        repeats = 1 if name == "grid20-inner" else 3
        ours += [wnrv(run(CASES[name], **SPLITTING, seed=10 * seed + each)) for each in range(repeats)]
    return statistics.mean(theirs), statistics.mean(ours)


def splitting() -> None:
    others = ["numpy"]
    for name in GPU_BACKENDS:
        try:
            others.append(open_device(name).name)
        except gpusplit.BackendError as error:
            print(error)
    header("Case", "Yardstick WNRV", "`cpu` WNRV", "`cpu` gain", *(f"`{name}` gain" for name in others))
    gains = []
    for name in SPEED_CASES:
        theirs, ours = _side_by_side(name)
        results = [run(CASES[name], **SPLITTING, backend=backend, time_limit=3) for backend in others]
        gains.append(theirs / ours)
        row(
            name,
            theirs,
            ours,
            gains[-1],
            *(theirs / wnrv(each) if each.details["replications"] > 9 else "-" for each in results),
        )
    row("geometric mean", "", "", geometric_mean(gains), *[""] * len(others))


def options() -> None:
    header("Option", "WNRV over the default's, geometric mean")
    small = [CASES[name] for name in SPEED_CASES if name != "grid20-inner"]
    choices: dict[str, dict[str, Any]] = {
        "--flow push-relabel": {"flow": "push-relabel"},
        "--flow restart": {"flow": "restart"},
        "--clock mlcp": {"clock": "mlcp"},
        "--no-guide": {"guide": False},
    }
    for flag, choice in choices.items():
        row(
            f"`{flag}`",
            geometric_mean(
                wnrv(run(case, **SPLITTING, **choice, time_limit=2)) / wnrv(run(case, **SPLITTING)) for case in small
            ),
        )
    large = CASES["grid20-inner"]
    pushed, default = (run(large, **SPLITTING, flow=flow, replications=20) for flow in ("push-relabel", "augmenting"))
    row("`--flow push-relabel`, time alone on grid20-inner", pushed.seconds / default.seconds)


def auto() -> None:
    header("Case", "Yardstick to 0.1%, s", "`auto`, s", "Chose", "Gain")
    gains: dict[str, list[float]] = {"small discrete": [], "continuous and grid20": []}
    for name in SPEED_CASES:
        needed, result = _side_by_side(name)[0] * 1e6, run(CASES[name], rel_error=0.001, time_limit=600)
        group = "continuous and grid20" if "continuous" in name or "grid20" in name else "small discrete"
        gains[group].append(needed / result.seconds)
        row(name, needed, result.seconds, result.method + " (not converged)" * (not result.converged), gains[group][-1])
    for group, values in gains.items():
        row(f"geometric mean, {group}", "", "", "", geometric_mean(values))
    shares, slowest = {}, 0.0
    for name, case in CASES.items():
        chosen, split = run(case), run(case, method="splitting", time_limit=5)
        shares[name] = chosen.seconds / (1.5 * split.seconds + 0.2)
        slowest = max(slowest, chosen.seconds if "terminal" in name or "oriented" in name else 0)
    worst = max(shares, key=lambda name: shares[name])
    print(f"\nAt 1%, auto's time over (1.5 x splitting's + 0.2 s) is at most {shares[worst]:.2f}, on {worst}.")
    print(f"Its slowest connectivity case takes {slowest:.2g} s.")


def methods() -> None:
    print("WNRV at --rel-error 0.01 --time-limit 2 --no-reduce. A dash is a refusal. A question mark is a run with")
    print("no error bar to trust: over 20%, too few replications, or dominated by a few samples.")
    header("Method", *METHOD_CASES)
    for method in METHODS:
        cells = []
        for name in METHOD_CASES.values():
            try:
                result = run(CASES[name], method=method, reduce=False, time_limit=2)
            except gpusplit.InputError:
                cells.append("-")
                continue
            doubtful = result.details.get("replications", 99) < 10 or any(
                "dominate" in each for each in result.warnings
            )
            cells.append("?" if doubtful or result.rel_error > 0.2 else f"{wnrv(result):.0e}".replace("e-0", "e-"))
        row(f"`{method}`", *cells)


def variances() -> None:
    cases = [case for name, case in load_cases(DATA).items() if name.startswith("daly")]
    if not cases:
        print(f"skipped: the Daly-Alexopoulos networks are not in {DATA}")
        return
    print("Variance of one sample, with M = 1.")
    header("Network", "`crude`", "`stratified`", "`recursive`")
    for case in cases:
        fixed = {"effort": 256, "replications": 1000, "decompositions": 1, "reduce": False}
        results = [run(case, method=method, **fixed) for method in ("crude", "stratified", "recursive")]
        row(case["name"], *(result.std_error**2 * 256 * 1000 for result in results))


def deep() -> None:
    case = CASES["two-step-paths50"]
    header("Method", "Seed", "Seconds", "Over the true value", "Relative error", "Interval holds it", "Converged")
    for method, seeds in (("splitting", (1, 2, 3)), ("turnip-splitting", (1,)), ("turnip", (1,))):
        for seed in seeds:
            limit = 10 if method == "turnip" else 60
            result = run(case, method=method, reduce=False, rel_error=0.05, seed=seed, time_limit=limit)
            holds = result.ci[0] <= case["unreliability"] <= result.ci[1]
            ratio = result.unreliability / case["unreliability"]
            row(
                f"`{method}`",
                seed,
                result.seconds,
                ratio,
                result.rel_error,
                *("yes" if each else "no" for each in (holds, result.converged)),
            )
