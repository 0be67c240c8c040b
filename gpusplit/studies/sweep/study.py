"""`sweep`: estimate every point of a grid that the results file lacks."""

import logging
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gpusplit.backends.cuda.selection import open_device
from gpusplit.core.jit.processes import available_cores
from gpusplit.io.arguments import canonical_options
from gpusplit.model.display import Displayed
from gpusplit.model.errors import InputError
from gpusplit.model.input_summary import InputSummary
from gpusplit.model.settings import GPU_BACKENDS
from gpusplit.model.version import __version__
from gpusplit.studies.sweep import executors
from gpusplit.studies.sweep.plan import make_grid, read_plan
from gpusplit.studies.sweep.rows import Row, make_row, read_results
from gpusplit.studies.sweep.seating import seat_workers
from gpusplit.studies.sweep.store import Store
from gpusplit.studies.sweep.tasks import Points, Task, named_graphs

# A fixed default, so that running the same command again resumes.
DEFAULT_SEED = 0
OLDER_ROWS = (
    "%s keeps rows from gpusplit %s, an older version. They may have missed a failure mode, even where they say "
    "converged; see the version column. To compute them afresh, delete those rows or give another --out"
)
log = logging.getLogger("gpusplit")


@dataclass(frozen=True)
class SweepSummary(Displayed):
    path: Path
    points: int
    computed: int
    reused: int
    failed: int
    unconverged: int
    """Among those computed now."""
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

    def rows(self) -> list[Row]:
        return read_results(self.path)

    def records(self) -> list[dict[str, Any]]:
        return self.rows()

    def summary(self) -> list[tuple[str, str]]:
        counts = f"{self.computed:,} computed, {self.reused:,} already there, {self.failed:,} failed"
        skipped = f", {self.skipped:,} skipped, whose source is their sink" * bool(self.skipped)
        return [
            (f"{self.points:,} points in {self.path}:", counts + skipped),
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
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> SweepSummary:
    """Estimate over the grid `vary`, such as {"demand": [100, 200], "failure_scale": "log:0.1:10:5"}, into `out`.

    Takes `estimate`'s arguments; `network` may also be a TOML plan, which the other arguments override.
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
    graphs = named_graphs(axes)
    grid = make_grid(axes)
    if network is None and "network" not in grid.axes:
        raise InputError("no network is given")
    points = Points(network, graphs, grid, {"seed": DEFAULT_SEED, **options})
    with closing(Store(Path(out), list(grid.axes))) as store:
        return _fill(store, points, workers, scheduler, progress or (lambda *_: None))


def _survey(store: Store, points: Points) -> tuple[set[tuple[str, str | None]], Path | None, set[str]]:
    """The hashes and networks of the points that are done, where outdated rows were moved, and the versions kept."""
    done, untidy, versions = set(), False, set()
    for row in store.rows():
        if row["status"] == "ok" and not points.is_outdated(row):
            done.add((row["hash"], row.get("network")))
            versions.add(row["version"])
        else:
            untidy = True
    store.drop_torn_end()
    return done, store.rewrite(points.is_outdated) if untidy else None, versions


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]


def _fill(
    store: Store, points: Points, workers: int | None, scheduler: str | None, progress: Callable[[int, int], None]
) -> SweepSummary:
    done, aside, versions = _survey(store, points)
    older = tuple(sorted(version for version in versions if _numbers(version) < _numbers(__version__)))

    def is_done(task: Task) -> bool:
        return (task.identity, task.point.get("network")) in done

    skipped = sum(map(points.skips, points.grid)) if points.varies_ends else 0
    total, reused = len(points.grid) - skipped, sum(map(is_done, points)) if done else 0
    summary = SweepSummary(store.path, len(points.grid), 0, reused, 0, 0, "", aside, older, skipped, points.notes)
    summary = replace(summary, inputs=tuple(base.inputs for base in points.bases.values() if base.inputs))
    if older:
        log.warning(OLDER_ROWS, store.path, ", ".join(older))
    progress(reused, total)
    if reused == total:
        return summary
    missing = (task for task in points if not is_done(task))
    with closing(_execute(missing, total - reused, points, workers, scheduler)) as finished:
        for task, outcome in finished:
            store.append(make_row(task.point, outcome, task.settings.seed or 0, task.base.digest, task.identity))
            if outcome.result:
                unconverged = summary.unconverged + (not outcome.result.converged)
                summary = replace(summary, computed=summary.computed + 1, unconverged=unconverged)
            else:
                summary = replace(summary, failed=summary.failed + 1, first_error=summary.first_error or outcome.error)
            progress(reused + summary.computed + summary.failed, total)
    return summary


def _execute(
    tasks: Iterator[Task], count: int, points: Points, workers: int | None, scheduler: str | None
) -> executors.Finished:
    settings = points.settings

    def with_threads(threads: int) -> Iterator[Task]:
        return (
            task._replace(settings=replace(task.settings, threads=task.settings.threads or threads)) for task in tasks
        )

    if scheduler:
        return executors.on_dask(with_threads(1), scheduler)
    if settings.backend in GPU_BACKENDS:
        open_device(settings.backend)
    seats = seat_workers(settings, points.grid.axes.get("method", (settings.method,)), count, workers)
    if len(seats) == 1:
        return executors.in_this_process(tasks)
    return executors.on_local_workers(with_threads(math.ceil(available_cores() / len(seats))), seats)
