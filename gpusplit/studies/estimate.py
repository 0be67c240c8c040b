"""`estimate`: the one way into every method."""

import os
import threading
from collections.abc import Callable
from typing import Any

from gpusplit.core.montecarlo.run import Progress, Run
from gpusplit.estimators.pairs import answer_each
from gpusplit.estimators.solve import answer
from gpusplit.io.arguments import pose, split_options
from gpusplit.model.display import flat
from gpusplit.model.question import Question
from gpusplit.model.result import Result
from gpusplit.model.settings import Settings
from gpusplit.studies.description import Study


def estimate(
    network: object,
    source: object = None,
    sink: object = None,
    demand: float | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Result:
    """The probability that `network` cannot carry `demand` from `source` to `sink`, with its error bar.

    `network` is a `Network`, a file, a built-in example's name, a networkx graph or a data frame. Without a demand
    the question is whether the two nodes are connected. `options` are the command line's flags, such as
    `rel_error=0.001`, `method="splitting"` or `terminals=["a", "b", "c"]`. `progress` is called now and then, and
    setting `stop` ends the run with the estimate so far. `out` is a CSV file for the result, or for each pair's.

    Raises `InputError` for bad input, and `BackendError` for a back end that cannot run.
    """
    return ESTIMATE(network, {"source": source, "sink": sink, "demand": demand, **options}, out, progress, stop)


def _read(network: object, options: dict[str, Any], whole_table: bool) -> tuple[Question, Settings]:
    request, settings = split_options(options)
    return pose(network, request, each=whole_table or None), settings


def _run(question: Question, run: Run) -> Result:
    return (answer_each if question.listed else answer)(question, run)


def _figures(result: Result) -> dict[str, Any]:
    names = ("std_error", "rel_error", "ci", "reliability_ci", "bounds")
    return flat(result.figures() | {name: getattr(result, name) for name in names})


ESTIMATE = Study(_read, _run, _figures)
