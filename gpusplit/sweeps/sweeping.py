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

from gpusplit.compiling.processes import available_cores
from gpusplit.devices.selection import open_device
from gpusplit.model.errors import InputError
from gpusplit.model.settings import GPU_BACKENDS
from gpusplit.model.version import __version__
from gpusplit.posing import canonical_options, split_options
from gpusplit.sweeps import executors
from gpusplit.sweeps.executors import Task
from gpusplit.sweeps.plan import Grid, make_grid, read_plan
from gpusplit.sweeps.points import Base, check_effect, identify, question_of, read_base
from gpusplit.sweeps.rows import Row, make_row, point_of, read_results
from gpusplit.sweeps.seating import seat_workers
from gpusplit.sweeps.store import Store

# A fixed default, so that running the same command again resumes.
DEFAULT_SEED = 0
OLDER_ROWS = (
    "%s keeps rows from gpusplit %s, an older version, which could miss a way of failing; see its version column. "
    "To compute them afresh, delete those rows or give another --out"
)
log = logging.getLogger("gpusplit")
_READING = ("directed", "columns", "supply_columns", "demand_columns", "decimal", "encoding", "sheet")
_TABLES = ("supplies", "demands", "nodes", "risk_groups")


@dataclass(frozen=True)
class SweepSummary:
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

    def rows(self) -> list[Row]:
        return read_results(self.path)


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
    grid = make_grid(axes)
    if network is None and "network" not in grid.axes:
        raise InputError("no network is given")
    points = _Points(network, grid, {"seed": DEFAULT_SEED, **options})
    with closing(Store(Path(out), list(grid.axes))) as store:
        return _fill(store, points, workers, scheduler, progress or (lambda *_: None))


class _Points:
    """Reads the files and checks the plan, before anything is written."""

    def __init__(self, network: object, grid: Grid, options: dict[str, Any]) -> None:
        self.grid = grid
        first = options | {name: values[0] for name, values in grid.axes.items() if name != "network"}
        request, self.settings = split_options(first)
        for name in grid.axes.keys() & vars(self.settings).keys():
            for value in grid.axes[name]:
                split_options(first | {name: value})
        self.bases: dict[str | None, Base] = {
            name: read_base(network if name is None else name, request) for name in grid.axes.get("network", [None])
        }
        # Workers get the tables with the network; of their options, only that they were given still matters.
        self._options = {name: name in _TABLES or value for name, value in options.items() if name not in _READING}
        for name in grid.axes:
            check_effect(name, list(self.bases.values()), grid.axes.get("method", (self.settings.method,)))
        self._check_some_point_is_valid()

    def _check_some_point_is_valid(self) -> None:
        """A mistake that every point shares is bad input, not a file full of failed rows."""
        errors: list[InputError] = []
        for task in self:
            try:
                question, _ = question_of(task.base, task.options)
            except InputError as error:
                errors = errors or [error]
                continue
            if "capacity" in self.grid.axes and question.connectivity:
                raise InputError("varying capacity has no effect: without a demand, only connectivity is asked")
            question, _ = question_of(task.base, {**task.options, "failure_scale": 1})
            fixed = not question.risk_groups and all(len(law.bands) == 1 and not law.unreached for law in question.laws)
            decisive = self.grid.axes.keys() & {"failure_scale", "failure_probability", "network"} == {"failure_scale"}
            if fixed and decisive:
                raise InputError("varying failure-scale has no effect: nothing in this network fails")
            return
        raise errors[0]

    def __iter__(self) -> Iterator[Task]:
        return map(self._task, self.grid)

    def _task(self, point: dict[str, Any]) -> Task:
        base = self.bases[point.get("network")]
        options = self._options | {name: value for name, value in point.items() if name != "network"}
        identity, seed = identify(base, options)
        return Task(base, options | {"seed": seed}, point, identity)

    def is_outdated(self, row: Row) -> bool:
        """Whether the row came from other files or settings than its point has now."""
        return row.get("network") in self.bases and self._task(point_of(row)).identity != row["hash"]


def _survey(store: Store, points: _Points) -> tuple[set[tuple[str, str | None]], Path | None, set[str]]:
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
    store: Store, points: _Points, workers: int | None, scheduler: str | None, progress: Callable[[int, int], None]
) -> SweepSummary:
    done, aside, versions = _survey(store, points)
    older = tuple(sorted(version for version in versions if _numbers(version) < _numbers(__version__)))

    def is_done(task: Task) -> bool:
        return (task.identity, task.point.get("network")) in done

    total, reused = len(points.grid), sum(map(is_done, points)) if done else 0
    summary = SweepSummary(store.path, total, 0, reused, 0, 0, outdated_rows=aside, older_versions=older)
    if older:
        log.warning(OLDER_ROWS, store.path, ", ".join(older))
    progress(reused, total)
    if reused == total:
        return summary
    missing = (task for task in points if not is_done(task))
    with closing(_execute(missing, total - reused, points, workers, scheduler)) as finished:
        for task, outcome in finished:
            store.append(make_row(task.point, outcome, task.options["seed"], task.base.digest, task.identity))
            if outcome.result:
                unconverged = summary.unconverged + (not outcome.result.converged)
                summary = replace(summary, computed=summary.computed + 1, unconverged=unconverged)
            else:
                summary = replace(summary, failed=summary.failed + 1, first_error=summary.first_error or outcome.error)
            progress(reused + summary.computed + summary.failed, total)
    return summary


def _execute(
    tasks: Iterator[Task], count: int, points: _Points, workers: int | None, scheduler: str | None
) -> executors.Finished:
    settings = points.settings

    def with_threads(threads: int) -> Iterator[Task]:
        return (task._replace(options={"threads": threads, **task.options}) for task in tasks)

    if scheduler:
        return executors.on_dask(with_threads(1), scheduler)
    if settings.backend in GPU_BACKENDS:
        open_device(settings.backend)
    seats = seat_workers(settings, points.grid.axes.get("method", (settings.method,)), count, workers)
    if len(seats) == 1:
        return executors.in_this_process(tasks)
    return executors.on_local_workers(with_threads(math.ceil(available_cores() / len(seats))), seats)
