"""Splitting and plain sampling beside release 0.2.0, which advanced one trajectory at a time. One thread, in turns."""

from typing import Any

from bench.common import CASES, ROOT, SPEED_CASES, Case, geometric_mean, header, row
from bench.releases import SECOND_RELEASE, large_cases, release, run_jobs

SECONDS, WHOLE_RUNS = 5, 8
SPLITTING = {"method": "splitting", "reduce": False}
ENDLESS = {"rel_error": 1e-9, "time_limit": SECONDS}
REAL_CASES = ("case118-adequacy", "case2000-transfer", "austin-transfer")


def _in_turns(case: Case, jobs: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """The old release's results and the present code's. A short run first loads the compiled code."""
    keywords = [case["keywords"] | job for job in [jobs[0] | {"time_limit": 0.5}, *jobs]]
    return [run_jobs(code, keywords)[1:] for code in (release(SECOND_RELEASE), ROOT)]


def _wnrv(result: dict[str, Any]) -> float:
    return result["seconds"] * result["rel_error"] ** 2


def _steps_a_second(result: dict[str, Any]) -> float:
    details = result["details"]
    return details.get("trajectory_steps", details["replications"] * details["effort"]) / result["seconds"]


def lockstep() -> None:
    header("Case", "WNRV", "Gain", "To 1%, s", "Gain", "`crude`, samples/s", "Gain")
    gains = []
    for name in SPEED_CASES:
        jobs = [SPLITTING | ENDLESS, SPLITTING | ENDLESS | {"method": "crude", "time_limit": 2}]
        both = _in_turns(CASES[name], jobs + [SPLITTING | {"seed": seed} for seed in range(WHOLE_RUNS)])
        old, new = (
            (_wnrv(long), geometric_mean(each["seconds"] for each in whole), _steps_a_second(crude))
            for long, crude, *whole in both
        )
        gains.append((old[0] / new[0], old[1] / new[1], new[2] / old[2]))
        row(name, *(cell for pair in zip(new, gains[-1], strict=True) for cell in pair))
    row("geometric mean", *(cell for column in zip(*gains, strict=True) for cell in ("", geometric_mean(column))))


def real_networks() -> None:
    """The pilots are left out: each rate is that of the replications that a longer run adds."""
    header("Case", "Steps/s", "Gain", "With `--flow push-relabel`")
    for name, case in large_cases().items():
        if name in REAL_CASES:
            few, many = (4, 100) if name == REAL_CASES[0] else (1, 5)
            jobs = [SPLITTING | {"replications": count} for count in (few, many)]
            pushed = run_jobs(ROOT, [case["keywords"] | job | {"flow": "push-relabel"} for job in jobs])
            old, new, other = (
                (long["details"]["trajectory_steps"] - short["details"]["trajectory_steps"])
                / (long["seconds"] - short["seconds"])
                for short, long in (*_in_turns(case, jobs), pushed)
            )
            row(name, new, new / old, other)
