"""`explain`: weighted samples of failed states from splitting, sorted by cut, by saviour and by shortfall."""

import hashlib
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from gpusplit.analysis.explanation import CutShare, Explanation, Figure, Importance, ShortfallRange
from gpusplit.analysis.failed_states import flows, saviours
from gpusplit.analysis.figures import Figures
from gpusplit.api import solve_with
from gpusplit.flows.states import Checker, make_checker, minimum_cut
from gpusplit.methods.splitting import make_splitter, sample, with_plan
from gpusplit.model.errors import InputError, UnsupportedError
from gpusplit.model.question import Question
from gpusplit.model.result import Result
from gpusplit.model.settings import Settings
from gpusplit.posing import pose, split_options
from gpusplit.problem.build import build_problem
from gpusplit.problem.problem import Problem
from gpusplit.problem.scaling import exact, exact_sum
from gpusplit.sampling.run import Progress, Run
from gpusplit.sampling.summary import Sampling
from gpusplit.simulator.levels import MIB, Simulator

BASE_EFFORT = 256
# Looking at a state costs several max-flows, and a replication's survivors are much alike.
STATES_PER_REPLICATION = 128
REMEMBERED_STATES = 50_000
SHORTFALL_RANGES = 10
Sums = dict[Hashable, float]


def explain(
    network: object,
    source: object = None,
    sink: object = None,
    demand: float | None = None,
    *,
    top: int | None = 20,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Explanation:
    """The cuts behind the failures, the links that matter most, and the shortfall. Takes `estimate`'s arguments.

    `top` limits the cuts and links listed; None lists all that were seen.
    """
    request, settings = split_options({"source": source, "sink": sink, "demand": demand, **options})
    return explain_question(pose(network, request), settings, top, progress, stop)


def explain_question(
    question: Question,
    settings: Settings,
    top: int | None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Explanation:
    if settings.method not in ("auto", "splitting"):
        raise UnsupportedError(settings.method, "gives no samples of failed states to explain")
    if top is not None and top < 1:
        raise InputError(f"--top must be at least 1, not {top}")
    sampler = _Sampler(question)
    # Unreduced, so that every component is one of the user's own elements.
    settings = replace(settings, method="splitting", reduce=False)
    result = solve_with(sampler.sample, question, settings, progress, stop)
    if result.method == "exact" and result.unreliability == 1:
        result = replace(result, notes=(*result.notes, "so the figures describe all states, not rare ones"))
        sampler.sample(build_problem(question), Run(replace(settings, replications=100, seed=result.seed), stop=stop))
    return sampler.explanation(result, top)


class _Sampler:
    def __init__(self, question: Question) -> None:
        self._question = question
        self._sums: dict[int, Sums] = {}
        self._seen: dict[bytes, Sums] = {}
        self._count = self._effort = 0

    def sample(self, problem: Problem, run: Run) -> Result:
        splitter = make_splitter(problem, run, finish=False)
        plan = splitter.plan(base=BASE_EFFORT)

        def thinning(replication: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return _thinned(weights, np.random.default_rng([run.seed, replication]))

        def draw(simulator: Simulator, first: int, count: int) -> np.ndarray:
            replication, weights, states, totals = simulator.failures(first, count, thinning)
            for each in range(count):
                mine = replication == each
                self._sums[first + each] = self._look(problem, run, weights[mine], states[mine])
            return totals

        # Unpacking a state takes 32 bytes a component.
        fitting = max(1, run.settings.memory * MIB // (32 * problem.components * STATES_PER_REPLICATION))
        result = sample(splitter.simulator(plan, "explain"), run, Sampling(plan.efforts[0]), draw, fitting)
        self._count, self._effort = result.details["replications"], min(plan.efforts[0], STATES_PER_REPLICATION)
        return with_plan(result, splitter, plan)

    def _look(self, problem: Problem, run: Run, weights: np.ndarray, states: np.ndarray) -> Sums:
        checker = make_checker(problem)
        sums: Sums = defaultdict(float)
        for weight, state in zip(weights.tolist(), states, strict=True):
            # Where failure is rare, the same few states come again and again.
            name = hashlib.blake2b(state.tobytes(), digest_size=16).digest()
            facts = self._seen.get(name)
            if facts is None:
                run.check()
                facts = self._facts(problem, checker, state)
                if len(self._seen) < REMEMBERED_STATES:
                    self._seen[name] = facts
            for key, value in facts.items():
                sums[key] += weight * value
        return sums

    def _facts(self, problem: Problem, checker: Checker, state: np.ndarray) -> Sums:
        """What a state of weight 1 adds to each sum."""
        highest, origin = problem.highest, problem.origin
        crossing = np.unique(np.array(minimum_cut(checker, state).components, np.int64))
        can_fail = crossing[problem.lowest[crossing] < highest[crossing]]
        facts: Sums = {"all": 1.0, ("cut", tuple(origin[can_fail].tolist())): 1.0}
        facts |= {("element", element): 1.0 for element in origin[saviours(checker, state, highest)].tolist()}
        if not self._question.connectivity:
            carried = zip(self._demands, flows(checker, state[None])[0].tolist(), strict=True)
            short = float(max(demand - flow * problem.unit for demand, flow in carried))
            facts |= {"shortfall": short, ("short by", short): 1.0}
        return facts

    @cached_property
    def _demands(self) -> list[Fraction]:
        """As the user gave them: the problem's are rounded up to its unit."""
        total = exact_sum([load.demand for load in self._question.demands])
        return [exact(pair.demand) for pair in self._question.pairs] or [total]

    def explanation(self, result: Result, top: int | None) -> Explanation:
        columns: dict[Any, dict[int, float]] = defaultdict(dict)
        for replication in range(self._count):
            for key, value in self._sums[replication].items():
                columns[key][replication] = value
        if self._count < 2 or not columns:
            none = Figure(0.0, 0.0, (0.0, 0.0)) if result.bounds == (0, 0) and not self._question.connectivity else None
            return Explanation(result, expected_shortfall=none)
        figures = Figures(columns, self._count, self._effort, result.confidence)
        names = self._question.element_names()

        def ranked(kind: str) -> list[Any]:
            keys = [key for key in columns if key[0] == kind]
            return sorted(keys, key=lambda key: (-math.fsum(columns[key].values()), key))[:top]

        cuts = tuple(CutShare(tuple(names[each] for each in key[1]), figures.share([key])) for key in ranked("cut"))
        links = tuple(
            Importance(names[key[1]], key[1], figures.share([key]), figures.mean(key)) for key in ranked("element")
        )
        if self._question.connectivity:
            return Explanation(result, cuts, links)
        sizes = sorted(key[1] for key in columns if key[0] == "short by")
        groups = defaultdict(list)
        for size in sizes:
            place = (
                SHORTFALL_RANGES * (size - sizes[0]) / (sizes[-1] - sizes[0]) if len(sizes) > SHORTFALL_RANGES else 0
            )
            groups[size if len(sizes) <= SHORTFALL_RANGES else min(int(place), SHORTFALL_RANGES - 1)].append(size)
        ranges = tuple(
            ShortfallRange(group[0], group[-1], figures.share([("short by", size) for size in group]))
            for group in groups.values()
        )
        given = figures.share(["shortfall"], float(max(self._demands)))
        return Explanation(result, cuts, links, figures.mean("shortfall", float(max(self._demands))), given, ranges)


def _thinned(weights: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A systematic subsample, and its weights, which have the same total."""
    if len(weights) <= STATES_PER_REPLICATION:
        return np.arange(len(weights)), weights
    cumulative, stride = np.cumsum(weights), weights.sum() / STATES_PER_REPLICATION
    chosen = np.searchsorted(cumulative, (np.arange(STATES_PER_REPLICATION) + rng.random()) * stride)
    return np.minimum(chosen, len(weights) - 1), np.full(STATES_PER_REPLICATION, stride)
