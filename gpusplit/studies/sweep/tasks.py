"""A sweep's points as tasks. The files are read, and the plan is checked, before anything is written."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from gpusplit.io.arguments import Request, split_options
from gpusplit.model.errors import InputError
from gpusplit.model.question import APART
from gpusplit.model.settings import Settings
from gpusplit.studies.sweep.plan import Grid
from gpusplit.studies.sweep.points import Base, check_effect, identify, is_skipped, question_of, read_base
from gpusplit.studies.sweep.rows import Row, point_of

_READING = ("directed", "columns", "supply_columns", "demand_columns", "decimal", "encoding", "sheet")
_TABLES = ("supplies", "demands", "nodes", "risk_groups")


class Task(NamedTuple):
    base: Base
    request: Request
    settings: Settings
    point: Mapping[str, Any]
    identity: str

    @property
    def asked(self) -> tuple[Request, Settings]:
        return self.request, self.settings


def named_graphs(axes: dict[str, Any]) -> dict[str, object]:
    """Networks in memory by name, which takes their place in `axes`: a dictionary's key, a graph's own, or a number."""
    given = axes.get("network")
    if isinstance(given, list | tuple):
        own = [getattr(each, "name", None) if hasattr(each, "edges") else None for each in given]
        given = {
            each
            if isinstance(each, str | os.PathLike)
            else name
            if name and own.count(name) == 1
            else f"network {n}": each
            for n, (each, name) in enumerate(zip(given, own, strict=True), 1)
        }
    if not isinstance(given, Mapping):
        return {}
    graphs = {str(name).strip(): graph for name, graph in given.items()}
    axes["network"] = list(graphs)
    return graphs


class Points:
    def __init__(self, network: object, graphs: Mapping[str, object], grid: Grid, options: dict[str, Any]) -> None:
        self.grid, self.varies_ends = grid, bool(grid.axes.keys() & {"source", "sink"})
        first = options | {name: values[0] for name, values in grid.axes.items() if name != "network"}
        request, self.settings = split_options(first)
        for name in grid.axes.keys() & vars(self.settings).keys():
            for value in grid.axes[name]:
                split_options(first | {name: value})
        self.bases: dict[str | None, Base] = {
            name: read_base(network if name is None else graphs.get(name, name), request)
            for name in grid.axes.get("network", [None])
        }
        # Workers get the tables with the network; of their options, only that they were given still matters.
        self._options = {name: name in _TABLES or value for name, value in options.items() if name not in _READING}
        if request.pair_table is not None:
            self._options["pairs"] = "the table that was read"
        elif request.pairs:
            self._options["pairs"] = request.pairs
        for name in grid.axes:
            check_effect(name, list(self.bases.values()), grid.axes.get("method", (self.settings.method,)))
        self._check_some_point_is_valid()

    def _check_some_point_is_valid(self) -> None:
        """A mistake that every point shares is bad input, not a file full of failed rows."""
        errors: list[InputError] = []
        for task in self:
            try:
                question = question_of(task.base, task.request)
            except InputError as error:
                errors = errors or [error]
                continue
            if "capacity" in self.grid.axes and question.connectivity:
                raise InputError("varying capacity has no effect: without a demand, only connectivity is asked")
            if "demand_scale" in self.grid.axes and question.connectivity:
                raise InputError("varying demand-scale has no effect: without a demand, only connectivity is asked")
            several = question.has_several_demands or (self.varies_ends and not question.connectivity)
            self.notes = (APART,) * several
            question = question_of(task.base, replace(task.request, failure_scale=1))
            fixed = not question.risk_groups and all(len(law.bands) == 1 and not law.unreached for law in question.laws)
            decisive = self.grid.axes.keys() & {"failure_scale", "failure_probability", "network"} == {"failure_scale"}
            if fixed and decisive:
                raise InputError("varying failure-scale has no effect: nothing in this network fails")
            return
        raise errors[0] if errors else InputError("at every point the source and the sink are the same node")

    def __iter__(self) -> Iterator[Task]:
        return (self._task(point) for point in self.grid if not self.skips(point))

    def skips(self, point: dict[str, Any]) -> bool:
        return self.varies_ends and is_skipped(self.bases[point.get("network")], self._options | point)

    def _task(self, point: dict[str, Any]) -> Task:
        base = self.bases[point.get("network")]
        options = self._options | {name: value for name, value in point.items() if name != "network"}
        request, settings = split_options(options)
        identity, seed = identify(base, request, settings)
        return Task(base, request, replace(settings, seed=seed), point, identity)

    def is_outdated(self, row: Row) -> bool:
        """Whether the row came from other files or settings than its point has now."""
        return row.get("network") in self.bases and self._task(point_of(row)).identity != row["hash"]
