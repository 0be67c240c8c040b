"""`sweep`: run a study at every point of a grid that the results file lacks."""

import logging
import math
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gpusplit.core.jit.processes import available_cores
from gpusplit.estimators.solve import open_named_device
from gpusplit.io.arguments import canonical_options
from gpusplit.io.writing import check_writable
from gpusplit.model.display import Displayed
from gpusplit.model.errors import InputError
from gpusplit.model.input_summary import InputSummary
from gpusplit.model.version import __version__
from gpusplit.studies.sweep.computing import Outcome
from gpusplit.studies.sweep.dask_pool import DaskPool
from gpusplit.studies.sweep.executors import Finished, Pool, run_on
from gpusplit.studies.sweep.local_pool import LocalPool, ThisProcess
from gpusplit.studies.sweep.plan import make_grid, read_plan
from gpusplit.studies.sweep.resuming import Survey
from gpusplit.studies.sweep.rows import EACH_PAIR, Row, as_columns, read_results
from gpusplit.studies.sweep.seating import seat_workers
from gpusplit.studies.sweep.store import Store
from gpusplit.studies.sweep.tasks import Points, Task, named_inputs

# A fixed default, so that running the same command again resumes.
DEFAULT_SEED = 0
OLDER_ROWS = (
    "%s keeps rows from gpusplit %s, an older version. They may have missed a failure mode, even where they say "
    "converged; see the version column. To compute them afresh, delete those rows or give another --out"
)
# The time that is left is forecast after so many seconds, if it is at least as long again.
FORECAST_SECONDS = 20.0
log = logging.getLogger("gpusplit")


@dataclass(frozen=True)
class SweepSummary(Displayed):
    path: Path
    points: int
    computed: int
    reused: int
    failed: int
    unconverged: int
    """Among those computed now, and those that were already there."""
    first_error: str = ""
    outdated_rows: Path | None = None
    """Where rows of an earlier version of the network, or of other settings, were moved."""
    older_versions: tuple[str, ...] = ()
    """The earlier releases that computed some of the rows that were kept."""
    skipped: int = 0
    """Points whose source is their sink. They get no row."""
    notes: tuple[str, ...] = ()
    inputs: tuple[InputSummary, ...] = ()
    """Of each network, as its files have it."""
    refined: int = 0
    """Points whose rows fell short of the new goal, and were computed again."""
    coarser_rows: Path | None = None
    """Where their earlier rows were moved."""
    pairs_path: Path | None = None

    def rows(self) -> list[Row]:
        return read_results(self.path)

    def records(self) -> list[dict[str, Any]]:
        return self.rows()

    def summary(self) -> list[tuple[str, str]]:
        counts = f"{self.computed:,} computed, {self.reused:,} already there, {self.failed:,} failed"
        counts += f", {self.unconverged:,} not converged" * bool(self.unconverged)
        skipped = f", {self.skipped:,} skipped, whose source is their sink" * bool(self.skipped)
        return [
            (f"{self.points:,} points in {self.path}:", counts + skipped),
            *([("each pair in", str(self.pairs_path))] if self.pairs_path else []),
            *(("input:", each.rows()[0][1]) for each in self.inputs),
            *(("note:", note) for note in self.notes),
        ]


def sweep(
    network: object = None,
    source: object = None,
    sink: object = None,
    demand: float | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str],
    pairs_out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> SweepSummary:
    """Estimate over the grid `vary`, such as {"demand": [100, 200], "failure_scale": "log:0.1:10:5"}, into `out`.

    Takes `estimate`'s arguments, or with a profile `adequacy`'s. `network` may also be a TOML plan, which the other
    arguments override. `pairs_out` is a second file, with a row for each point and pair.
    `progress(done, total)` is called after each point. A point that fails is recorded, and counted in the summary.
    """
    options = canonical_options({"source": source, "sink": sink, "demand": demand, **options})
    axes = dict(vary or {})
    if isinstance(network, str | os.PathLike) and Path(network).suffix.lower() == ".toml":
        planned, planned_axes = read_plan(Path(network))
        network = planned.pop("network", None)
        workers, scheduler = workers or planned.pop("workers", None), scheduler or planned.pop("scheduler", None)
        planned = {name: value for name, value in planned.items() if name not in ("workers", "scheduler")}
        options = canonical_options(planned) | options
        axes = {name.replace("-", "_"): values for name, values in (*planned_axes.items(), *axes.items())}
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"--workers must be a whole number of at least 1, not {workers!r}")
    named = named_inputs(axes)
    grid = make_grid(axes)
    if network is None and "network" not in grid.axes:
        raise InputError("no network is given")
    points = Points(network, named, grid, {"seed": DEFAULT_SEED, **options}, each_pair=pairs_out is not None)
    if pairs_out is not None:
        if Path(pairs_out).resolve() == Path(out).resolve():
            raise InputError("--pairs-out and --out must be two different files")
        check_writable(pairs_out, (".csv",), points.paths)
    with ExitStack() as files:
        store, pair_store = files.enter_context(closing(Store(Path(out), list(grid.axes), points.layout))), None
        if pairs_out is not None:
            pair_store = files.enter_context(closing(Store(Path(pairs_out), list(grid.axes), EACH_PAIR)))
        return _fill(points, store, pair_store, workers, scheduler, progress or (lambda *_: None))


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]


def _fill(
    points: Points, store: Store, pair_store: Store | None, workers: int | None, scheduler: str | None,
    progress: Callable[[int, int], None],
) -> SweepSummary:  # fmt: skip
    survey = Survey(points, store, pair_store)
    older = tuple(sorted(version for version in survey.versions if _numbers(version) < _numbers(__version__)))
    skipped = sum(map(points.skips, points.grid)) if points.varies_ends else 0
    total, reused = len(points.grid) - skipped, sum(map(survey.is_done, points)) if survey.has_rows else 0
    summary = SweepSummary(
        store.path, len(points.grid), 0, reused, 0, survey.unconverged,
        outdated_rows=survey.set_aside if survey.outdated else None, older_versions=older, skipped=skipped,
        notes=points.notes, refined=survey.refined, coarser_rows=survey.set_aside if survey.refined else None,
        pairs_path=pair_store.path if pair_store else None,
        inputs=tuple(base.inputs for base in points.bases if base.inputs),
    )  # fmt: skip
    if older:
        log.warning(OLDER_ROWS, store.path, ", ".join(older))
    progress(reused, total)
    if reused == total:
        return summary
    missing, forecast = (task for task in points if not survey.is_done(task)), _Forecast(total - reused)
    with closing(_execute(missing, total - reused, points, workers, scheduler)) as finished:
        for task, outcome in finished:
            _record(task, outcome, store, pair_store)
            if outcome.figures:
                unconverged = summary.unconverged + (not outcome.figures["converged"])
                summary = replace(summary, computed=summary.computed + 1, unconverged=unconverged)
            else:
                summary = replace(summary, failed=summary.failed + 1, first_error=summary.first_error or outcome.error)
            progress(reused + summary.computed + summary.failed, total)
            forecast.count_one()
    return summary


def _record(task: Task, outcome: Outcome, store: Store, pair_store: Store | None) -> None:
    """The pairs come first, so that a point's row vouches for them."""
    point, settings = as_columns(task.point) | {"hash": task.identity}, task.job.settings
    if pair_store and outcome.pairs:
        pair_store.append((point | pair for pair in outcome.pairs), durably=True)
    run = {
        "status": "ok" if outcome.figures else "failed", "error": outcome.error, "seed": settings.seed,
        "network_hash": "h" + task.base.digest, "target_rel_error": settings.rel_error,
        "allowed_seconds": settings.time_limit,
    }  # fmt: skip
    store.append([point | (outcome.figures or {}) | run])


class _Forecast:
    """Says how long the rest will take. The clock starts at the first result, which has waited for start-up."""

    def __init__(self, points: int) -> None:
        self._left, self._timed, self._began, self._due = points, -1, 0.0, FORECAST_SECONDS

    def count_one(self) -> None:
        self._left, self._timed = self._left - 1, self._timed + 1
        if not self._timed:
            self._began = time.monotonic()
        elif (spent := time.monotonic() - self._began) >= self._due:
            self._due = 10 * spent
            if (seconds := spent / self._timed * self._left) > FORECAST_SECONDS:
                rest = f"{seconds / 3600:,.1f} h" if seconds > 5400 else f"{math.ceil(seconds / 60)} min"
                log.info("at this pace, the %s points that are left will take about %s", f"{self._left:,}", rest)


def _pool(count: int, points: Points, workers: int | None, scheduler: str | None) -> tuple[Pool, int | None]:
    """And the threads that a point gets, unless the caller has said."""
    if scheduler:
        return DaskPool(scheduler), 1
    settings = points.settings
    seats = seat_workers(settings, points.grid.axes.get("method", (settings.method,)), count, workers)
    # Where workers have GPUs, this process keeps off them: one in exclusive-process mode would admit no other.
    if len(seats) == 1 or not any(seats):
        open_named_device(settings)
    if len(seats) == 1:
        return ThisProcess(seats[0]), None
    return LocalPool(seats), math.ceil(available_cores() / len(seats))


def _execute(tasks: Iterator[Task], count: int, points: Points, workers: int | None, scheduler: str | None) -> Finished:
    pool, threads = _pool(count, points, workers, scheduler)
    refused: list[tuple[Task, Outcome]] = []

    def ready() -> Iterator[Task]:
        for task in tasks:
            settings = replace(task.job.settings, threads=task.job.settings.threads or threads)
            try:
                yield points.with_inputs(task._replace(job=task.job._replace(settings=settings)))
            except InputError as error:
                refused.append((task, Outcome(None, str(error))))

    yield from run_on(pool, ready())
    yield from refused
