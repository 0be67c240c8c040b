"""A year of hours, all pairs, and explanations."""

import argparse
import contextlib
import json
import math
import os
import statistics
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import gpusplit
from bench.common import DATA, ROOT, geometric_mean, header, row
from bench.releases import RIGHT_WITHIN, SEEDS, first_release, large_cases
from bench.workflow import wall_seconds
from gpusplit.algorithms.cutsets.lists import no_cuts
from gpusplit.algorithms.depth_first.cpu import CpuWalker
from gpusplit.algorithms.depth_first.seeds import Job
from gpusplit.algorithms.depth_first.tables import Tempering
from gpusplit.cli import options
from gpusplit.core.jit.compiler import working_clock
from gpusplit.core.maxflow.transport import make_transport
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.build import build_problem
from gpusplit.core.problem.reductions import MANY_STATES, reduce
from gpusplit.estimators.adequacy.mixture import Mixture
from gpusplit.estimators.adequacy.shedding import make_shedder, served_fractions
from gpusplit.estimators.adequacy.year import make_year
from gpusplit.io.arguments import split_options
from gpusplit.io.arguments.profiles import in_period, pose_over_periods, split_timing
from gpusplit.model.loss_of_load import Adequacy
from gpusplit.model.profiles import Profiles
from gpusplit.model.question import Question
from gpusplit.studies.adequacy import over_periods

HOURLY = DATA.parent / "hourly"
ONE_THREAD: dict[str, Any] = {"threads": 1, "backend": "cpu"}
RTS_LINES = {"capacity": "Cont Rating", "outages_per_year": "Perm OutRate", "repair_hours": "Duration"}
LOAD_LEVELS, PLAIN_SAMPLES, PLAIN_STATES, TURNS = 16, 50_000, 400_000, 20


def _cases() -> dict[str, dict[str, Any]]:
    """Their paths count from HOURLY."""
    parser = argparse.ArgumentParser()
    options.add_question(parser)
    options.add_profiles(parser)
    cases = {case["name"]: case for case in json.loads(Path("cases.json").read_text(encoding="utf-8"))}
    for case in cases.values():
        case["keywords"] = options.keywords(parser.parse_args([case["network"], *case["args"]]))
    lines = cases["rts-gmlc-generation"]["keywords"] | {"columns": RTS_LINES}
    cases["rts-gmlc, with its lines"] = {"network": DATA / "rts-gmlc" / "branch.csv", "keywords": lines}
    large = dict(large_cases()["case2000-adequacy"]["keywords"])
    network = gpusplit.read_network(large.pop("network"))
    shape = np.loadtxt("rts79/hourly.csv", delimiter=",", skiprows=1)[:, 1]
    year = shape / shape.max() * math.fsum(load.demand for load in network.demands)
    cases["case2000, in RTS-79's year"] = {"network": network, "keywords": large | {"demand_profile": year}}
    return cases


def _posed(case: dict[str, Any]) -> tuple[Question, Profiles]:
    timing, others = split_timing(case["keywords"])
    return pose_over_periods(case["network"], split_options(others)[0], timing)


def _assessed(posed: tuple[Question, Profiles], seed: int, **settings: Any) -> Adequacy:
    return over_periods(*posed, Run(split_options(ONE_THREAD | {"seed": seed} | settings)[1]))


def _verdict(case: dict[str, Any], result: Adequacy) -> str:
    if not result.converged or "lole" not in case:
        return "converged" if result.converged else "not converged"
    figures = {"lole": result.lole, "eens": result.eens}
    off = (
        abs(each.value - case[key]) - RIGHT_WITHIN * each.std_error - case[key + "_margin"]
        for key, each in figures.items()
    )
    return "right" if max(off) <= 0 else "WRONG"


def _plain_walkers(question: Question, profiles: Profiles) -> list[CpuWalker]:
    """The fastest sampler of plain states: trees of one level on the reduced network, at evenly ranked loads."""
    ranked, walkers = np.argsort(profiles.totals.sum(axis=1)), []
    for period in ranked[((np.arange(LOAD_LEVELS) + 0.5) * len(ranked) / LOAD_LEVELS).astype(int)].tolist():
        transport = make_transport(reduce(build_problem(in_period(question, profiles, period)), MANY_STATES))
        forest = Tempering(transport, transport.base_flows(lambda: None)).forest(1.0, np.zeros(0), no_cuts())
        walkers.append(CpuWalker(forest, transport.problem))
    return walkers


def _plain_samples_needed(posed: tuple[Question, Profiles]) -> float:
    """For 1% on both figures, each sample being one state in one hour. The profile must be of one ray."""
    year = make_year(*posed)
    system, rays, shedder, moments = year.system, year.rays, make_shedder(year.system), np.zeros(3)
    for _, ray, states in Mixture(year, []).draw(np.uint64(1), 0, 1, PLAIN_STATES):
        for served in served_fractions(system, shedder, states, rays.stress, rays.first[ray])[:, system.node]:
            lost = np.maximum(0, rays.scale[rays.scale > served.min(), None] - served) @ system.share
            moments += len(lost), lost.sum(), lost @ lost
    chance, mean, square = moments / PLAIN_STATES / year.periods
    return (max(1 / chance, square / mean**2) - 1) / 0.01**2


def _against_plain_sampling(posed: tuple[Question, Profiles]) -> None:
    needed = _plain_samples_needed(posed)
    walkers, paces, seconds = _plain_walkers(*posed), [], []
    for seed in range(TURNS + 1):  # in turns, since the machine's speed drifts; the first warms up
        began = working_clock()
        for walker in walkers:
            walker.walk(Job(np.uint64(seed), 0, PLAIN_SAMPLES), 1, lambda: None)
        paces.append((working_clock() - began) / PLAIN_SAMPLES / LOAD_LEVELS)
        seconds.append(_assessed(posed, seed).seconds)
    pace, ours = statistics.mean(paces[1:]), statistics.mean(seconds[1:])
    print(f"\nOn rts79-network, plain sampling needs {needed:.3g} samples of {pace * 1e6:.2f} µs for 1%:", end=" ")
    print(f"{needed * pace:.1f} s, against {ours:.2f} s, or {needed * pace / ours:.0f} times as long.")


def hourly() -> None:
    if not HOURLY.is_dir():
        print("The public files are absent.")
        return
    with contextlib.chdir(HOURLY):
        header("Case", "LOLE, h", "EENS, MWh", "Seconds", "")
        for name, case in (cases := _cases()).items():
            result = _assessed(_posed(case), 1)
            row(name, f"{result.lole.value:.4g}", f"{result.eens.value:.4g}", result.seconds, _verdict(case, result))
        _against_plain_sampling(_posed(cases["rts79-network"]))


def pairs() -> None:
    """Whole commands, on all cores."""
    path = DATA / "topology-zoo" / "Geant2012.graphml"
    if not path.is_file():
        print("The public files are absent.")
        return
    header("GÉANT", "0.1.0's sweep, s", "`--all-pairs`, s", "Share")
    nodes = ",".join(gpusplit.read_network(path).nodes)
    for name, more in (("connected", []), ("20 Gbit/s", ["--demand", 2e10, "--capacity", 1e10])):
        ask, times = [path, "--failure-probability", 1e-3, *more], []
        for turn in range(3):  # the first compiles
            with tempfile.TemporaryDirectory() as folder:
                ends = ["--vary", f"source={nodes if turn else '0,1'}", "--vary", f"sink={nodes}"]
                commands = ["sweep", *ends], ["estimate", "--all-pairs"]
                times.append([
                    wall_seconds("-P", "-m", "gpusplit", *words, *ask, "--out", os.path.join(folder, words[0] + ".csv"),
                                 PYTHONPATH=str(code), PYTHONDONTWRITEBYTECODE="")
                    for code, words in zip((first_release(), ROOT), commands, strict=True)
                ])  # fmt: skip
        old, new = map(statistics.mean, zip(*times[1:], strict=True))
        row(name, old, new, new / old)


def explain() -> None:
    header("Case", "`estimate`, s", "`explain`, s", "Over five times the first, plus a second")
    for name, case in large_cases().items():
        keywords = dict(case["keywords"])
        keywords["network"] = gpusplit.read_network(keywords["network"], directed=keywords.pop("directed", None))
        times = []
        for seed in SEEDS[:2]:
            for command in (gpusplit.estimate, gpusplit.explain):
                began = working_clock()
                command(**keywords, **ONE_THREAD, seed=seed)
                times.append(working_clock() - began)
        estimate, explained = geometric_mean(times[::2]), geometric_mean(times[1::2])
        row(name, estimate, explained, explained / (5 * estimate + 1))
