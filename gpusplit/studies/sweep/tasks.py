"""A sweep's points as tasks. The files are read, and the plan is checked, before anything is written."""

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from gpusplit.io.arguments import Request, split_options
from gpusplit.io.arguments.profiles import Timing, split_timing
from gpusplit.model.errors import InputError
from gpusplit.model.question import APART, Question
from gpusplit.model.settings import Settings
from gpusplit.studies.description import Study
from gpusplit.studies.estimate import ESTIMATE
from gpusplit.studies.sweep import rows
from gpusplit.studies.sweep.computing import Job
from gpusplit.studies.sweep.plan import FILES, NO_TABLE, SIDE_TABLES, Grid
from gpusplit.studies.sweep.points import (
    Base,
    base_over_periods,
    check_effect,
    identify,
    is_skipped,
    question_of,
    read_base,
)

_READING = ("directed", "columns", "supply_columns", "demand_columns", "decimal", "encoding", "sheet")
# They stand in for varied values while a study over periods is hashed, so that no point's own values get into the hash.
# They are odd enough not to be mistaken for a file's.
_STAND_INS = {"capacity": 1234567.89, "failure_probability": 0.0123456, "supply_failure_probability": 0.0234567}
_UNSCALED = {"failure_scale": 1.0, "demand_scale": 1.0}
ONLY_TOGETHER = "the rows are for all pairs together; --pairs-out FILE also saves a row for each point and pair"


class Task(NamedTuple):
    base: Base
    job: Job
    point: Mapping[str, Any]
    identity: str


def named_inputs(axes: dict[str, Any]) -> dict[tuple[str, str], object]:
    """Networks and tables in memory, by axis and name. Their names take their place in `axes`.

    A name is a dictionary's key, a graph's own name, or a number.
    """
    named: dict[tuple[str, str], object] = {}
    for axis, given in axes.items():
        option = axis.strip().replace("-", "_")
        if option in FILES and isinstance(given, list | tuple):
            own = [getattr(each, "name", None) if hasattr(each, "edges") else None for each in given]
            names = [name if name and own.count(name) == 1 else f"{option} {n}" for n, name in enumerate(own, 1)]
            given = {
                NO_TABLE if each is None else each if isinstance(each, str | os.PathLike) else name: each
                for each, name in zip(given, names, strict=True)
            }
        if option in FILES and isinstance(given, Mapping):
            axes[axis] = [str(name).strip() for name in given]
            named |= {(option, str(name).strip()): each for name, each in given.items()}
    return named


def paths_among(values: Any) -> list[Any]:
    listed = (each for value in values for each in (value if isinstance(value, list | tuple) else [value]))
    return [each for each in listed if isinstance(each, str | os.PathLike) and os.path.exists(each)]


def _stamps(paths: list[Any]) -> list[tuple[int, int]]:
    return [(status.st_mtime_ns, status.st_size) for status in map(os.stat, paths_among(paths))]


class Points:
    def __init__(
        self, network: object, named: Mapping[tuple[str, str], object], grid: Grid, options: dict[str, Any],
        each_pair: bool = False,
    ) -> None:  # fmt: skip
        self.grid, self.varies_ends = grid, bool(grid.axes.keys() & {"source", "sink"})
        self._named, self._each_pair = named, each_pair
        self._file_axes = [name for name in grid.axes if name in FILES or name in Timing._fields]
        timing, options = split_timing(options)
        self._over_periods = timing.given or bool(grid.axes.keys() & Timing._fields)
        self.study: Study[Any, Any] = ESTIMATE
        self.layout = rows.ALL_PAIRS_TOGETHER if each_pair else rows.ESTIMATES
        if self._over_periods:
            from gpusplit.studies.adequacy import ADEQUACY

            self.study, self.layout = ADEQUACY, rows.ADEQUACIES

        first = {name: values[0] for name, values in grid.axes.items()}
        plain = options | {name: value for name, value in first.items() if name not in self._file_axes}
        request, self.settings = split_options(plain)
        for name in grid.axes.keys() & vars(self.settings).keys():
            for value in grid.axes[name]:
                split_options(plain | {name: value})
        if each_pair and not request.asks_for_pairs and "pairs" not in grid.axes:
            raise InputError("--pairs-out goes with --all-pairs, --pairs or --pair")
        if request.pairs:
            options["pairs"] = request.pairs  # what was given may be an iterator, which is now used up
        self._given = {"network": network, **timing._asdict(), **options}
        every_file = (self._input(name, value) for name in self._file_axes for value in grid.axes[name])
        self.paths = paths_among([*(self._given.get(name) for name in FILES), *every_file])
        self._stamps = _stamps(self.paths)
        self._bases: dict[tuple[Any, ...], Base] = {}
        self._options: dict[tuple[Any, ...], dict[str, Any]] = {}
        for files in itertools.product(*(grid.axes[name] for name in self._file_axes)):
            self._read(first | dict(zip(self._file_axes, files, strict=True)))
        for name in grid.axes:
            check_effect(name, self.bases, grid.axes.get("method", (self.settings.method,)))
        self._check_some_point_is_valid()

    @property
    def bases(self) -> list[Base]:
        return list(self._bases.values())

    def files_of(self, point: Mapping[str, Any]) -> tuple[Any, ...]:
        """Of a point, or of a row."""
        return tuple(point[name] for name in self._file_axes)

    def has_read(self, point: Mapping[str, Any]) -> bool:
        return self.files_of(point) in self._bases

    def _input(self, name: str, value: Any) -> object:
        given = self._named.get((name, value), value)
        return None if name in FILES[1:] and isinstance(given, str) and given.lower() == NO_TABLE else given

    def _arguments(self, point: Mapping[str, Any]) -> tuple[object, dict[str, Any]]:
        """The network and the options, as the study's own function would take them."""
        options = self._given | {name: self._input(name, value) for name, value in point.items()}
        return options.pop("network"), {name: value for name, value in options.items() if value is not None}

    def _read(self, point: dict[str, Any]) -> None:
        if self._over_periods:
            point = point | {name: value for name, value in (_STAND_INS | _UNSCALED).items() if name in point}
        network, options = self._arguments(point)
        plain = split_timing(options)[1]
        request = split_options(plain)[0]
        if self._over_periods:
            question, profiles = self.study.read(network, options, False)[0]
            base = base_over_periods(question, profiles, [point[name] for name in _STAND_INS if name in point])
        else:
            base = read_base(network, request)
        # Workers get the tables with the network; of their options, only that they were given still matters.
        sent = {name: name in SIDE_TABLES or value for name, value in plain.items() if name not in _READING}
        if request.pair_table is not None:
            sent["pairs"] = "the table that was read"
        self._bases[self.files_of(point)], self._options[self.files_of(point)] = base, sent

    def _check_some_point_is_valid(self) -> None:
        """A mistake that every point shares is bad input, not a file full of failed rows."""
        errors: list[InputError] = []
        for task in self:
            try:
                question = self._question(task)
            except InputError as error:
                errors = errors or [error]
                continue
            if "capacity" in self.grid.axes and question.connectivity:
                raise InputError("varying capacity has no effect: without a demand, only connectivity is asked")
            if "demand_scale" in self.grid.axes and question.connectivity:
                raise InputError("varying demand-scale has no effect: without a demand, only connectivity is asked")
            several = question.has_several_demands or (self.varies_ends and not question.connectivity)
            has_table = task.job.request.all_pairs or task.job.request.pair_table is not None
            self.notes = (APART,) * several + (ONLY_TOGETHER,) * (has_table and not self._each_pair)
            if self.grid.axes.keys() & {"failure_scale", "failure_probability", *FILES} == {"failure_scale"}:
                question = self._question(self.task({**task.point, "failure_scale": 1.0}))
                if not question.risk_groups and all(len(law.bands) == 1 and not law.unreached for law in question.laws):
                    raise InputError("varying failure-scale has no effect: nothing in this network fails")
            return
        raise errors[0] if errors else InputError("at every point the source and the sink are the same node")

    def _question(self, task: Task) -> Question:
        if self._over_periods:
            return self.study.read(*self._arguments(task.point), False)[0][0]
        return question_of(task.base, task.job.request, self._each_pair)

    def __iter__(self) -> Iterator[Task]:
        return (self.task(point) for point in self.grid if not self.skips(point))

    def skips(self, point: dict[str, Any]) -> bool:
        files = self.files_of(point)
        return self.varies_ends and is_skipped(self._bases[files], self._options[files] | point)

    def _asked(self, point: Mapping[str, Any]) -> tuple[Request, Settings]:
        varied = {name: value for name, value in point.items() if name not in self._file_axes}
        return split_options(self._options[self.files_of(point)] | varied)

    def task(self, point: Mapping[str, Any], **other_settings: Any) -> Task:
        base, (request, settings) = self._bases[self.files_of(point)], self._asked(point)
        settings = replace(settings, **other_settings) if other_settings else settings
        identity, seed = identify(base, request, settings, *["each pair"] * self._each_pair)
        return Task(base, Job(self.study, request, replace(settings, seed=seed), self._each_pair), point, identity)

    def with_inputs(self, task: Task) -> Task:
        """Profiles are read again for each point, exactly as `adequacy` would. Raises `InputError` for a bad point."""
        if not self._over_periods:
            return task
        inputs = self.study.read(*self._arguments(task.point), False)[0]
        if _stamps(self.paths) != self._stamps:
            raise InputError("an input file has changed since the sweep began; run it again")
        return task._replace(job=task.job._replace(inputs=inputs))
