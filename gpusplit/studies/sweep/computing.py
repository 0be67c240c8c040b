"""Computing one point, in whichever process it was sent to."""

import enum
import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gpusplit.backends.cuda import selection
from gpusplit.core.montecarlo.run import Run
from gpusplit.estimators.solve import open_named_device
from gpusplit.io.arguments import Request, pose_partly
from gpusplit.model.errors import BackendError, InputError
from gpusplit.model.garbage import without_garbage_collection
from gpusplit.model.pair_results import PairResult, PairResults
from gpusplit.model.question import Question
from gpusplit.model.settings import Settings
from gpusplit.studies.description import Study
from gpusplit.studies.sweep.points import Base, question_of
from gpusplit.studies.sweep.rows import Row

_OF_ANY_STUDY = ("confidence", "converged", "method", "backend", "seconds", "version")


class Job(NamedTuple):
    """With the `Base`, all that a worker needs."""

    study: Study[Any, Any]
    request: Request
    settings: Settings
    each_pair: bool
    inputs: object = None
    """The study's, if they cannot be made from the base."""


class Trouble(enum.Enum):
    """Why a point that has no result deserves another try."""

    UNFIT_WORKER = enum.auto()
    """The worker's GPU does not work, through no fault of the point."""
    BROKE_WORKER = enum.auto()
    """The worker died, or its GPU failed, while it ran the point."""


class Outcome(NamedTuple):
    figures: Row | None
    error: str = ""
    pairs: Sequence[Row] = ()
    trouble: Trouble | None = None


class _Prepared:
    """The last question, whose laws serve again while only the demands change."""

    def __init__(self) -> None:
        self._last: tuple[Base, object, Question] | None = None

    def question(self, base: Base, request: Request, each_pair: bool) -> Question:
        key = replace(request, demand=None, demand_scale=1.0), request.demand is None, each_pair
        last = self._last
        if last and last[0] is base and last[1] == key and 0 <= request.demand_scale < math.inf:
            asked = pose_partly(base.network, request, base.tables, each_pair)
            if not asked.connectivity and not any(pair.any_flow for pair in asked.pairs):
                asked = asked if request.demand_scale == 1 else asked.scaled(request.demand_scale)
                return replace(last[2], pairs=asked.pairs, listed=asked.listed, demands=asked.demands)
        question = question_of(base, request, each_pair)
        self._last = base, key, question
        return question

    def forget(self) -> None:
        self._last = None


prepared = _Prepared()


def _rel_error(pair: PairResult) -> float:
    smaller = min(pair.unreliability, 1 - pair.unreliability)
    return 0.0 if pair.std_error == 0 else pair.std_error / smaller if smaller > 0 else math.inf


@without_garbage_collection()
def _with_pairs(figures: Row, result: PairResults) -> Outcome:
    rows = [pair.record() | {"confidence": result.confidence} for pair in result.pairs]
    for row in rows:
        row["pair_demand"] = row.pop("demand")  # the sweep's own `demand` may be a column too
    worst = max(map(_rel_error, result.pairs))
    return Outcome(figures | {"pair_count": len(rows), "pairs_rel_error": worst}, pairs=rows)


def _device_works(settings: Settings) -> bool:
    try:
        open_named_device(settings)
    except BackendError:
        return False
    return True


def compute(base: Base, job: Job, stop: threading.Event | None = None) -> Outcome:
    had_faulted = selection.faulted()
    try:
        inputs = job.inputs or prepared.question(base, job.request, job.each_pair)
        result = job.study.run(inputs, Run(job.settings, stop=stop))
        figures = {name: getattr(result, name) for name in _OF_ANY_STUDY} | {"warnings": "; ".join(result.warnings)}
        figures |= job.study.figures(result)
        return _with_pairs(figures, result) if job.each_pair else Outcome(figures)
    except InputError as error:
        return Outcome(None, str(error))
    except Exception as error:  # one point must not take the rest down
        message = str(error) if isinstance(error, BackendError) else f"{type(error).__name__}: {error}"
    if selection.faulted() and not had_faulted:
        return Outcome(None, message, trouble=Trouble.BROKE_WORKER)
    return Outcome(None, message, trouble=None if _device_works(job.settings) else Trouble.UNFIT_WORKER)
