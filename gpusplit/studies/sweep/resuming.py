"""Which stored rows still serve, when a sweep runs again."""

import itertools
import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpusplit.model.settings import Settings
from gpusplit.studies.sweep.rows import Row, point_of
from gpusplit.studies.sweep.store import Fate, Store
from gpusplit.studies.sweep.tasks import Points, Task

Key = tuple[Any, ...]
Accuracy = tuple[float, float | None]
"""A run's `rel_error` and `time_limit`."""
# The first format has these two settings only inside a row's hash. The usual values are tried against it.
_USUAL_GOALS = [float(f"{digit}e-{power}") for power in (2, 1, 3, 4) for digit in (1, 5, 2, 3)]
_USUAL_LIMITS = [None, 0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 60, 90, 100, 120, 180, 300, 600, 900, 1800, 3600]
MOST_FRUITLESS_SEARCHES = 5
log = logging.getLogger("gpusplit")


class Survey:
    """Tidies the files, and counts what they hold for the points of this sweep."""

    def __init__(self, points: Points, store: Store, pair_store: Store | None) -> None:
        self._points = points
        self._done: set[Key] = set()
        self._kept: set[Key] = set()
        self._earlier: list[Accuracy] = []
        self._fruitless = 0
        self._pair_rows = Counter(map(self._key, pair_store.rows())) if pair_store else None
        self.versions: set[str] = set()
        self.unconverged = self.refined = self.outdated = 0
        self.set_aside: Path | None = store.rewrite(self._fate)
        if pair_store and (moved := pair_store.rewrite(self._fate_of_pair)):
            log.warning("%s had pairs whose points have no current row; they are now in %s", pair_store.path, moved)

    @property
    def has_rows(self) -> bool:
        return bool(self._done)

    def is_done(self, task: Task) -> bool:
        return (task.identity, *self._points.files_of(task.point)) in self._done

    def _key(self, row: Row) -> Key:
        """Two files with the same content give the same hash, and each has its row."""
        return row["hash"], *self._points.files_of(row)

    def _fate_of_pair(self, row: Row) -> Fate:
        return Fate.KEEP if self._key(row) in self._kept else Fate.SET_ASIDE

    def _fate(self, row: Row) -> Fate:
        if row["status"] != "ok":
            return Fate.DROP
        points = self._points
        point = point_of(row, points.grid.axes)
        if points.has_read(point):
            task = points.task(point)
            earlier = None if task.identity == row["hash"] else self._earlier_settings(row, task)
            if task.identity != row["hash"] and not earlier:
                self.outdated += 1
                return Fate.SET_ASIDE
            if point in points.grid:
                lacks_pairs = self._pair_rows is not None and self._pair_rows[self._key(row)] != row["pair_count"]
                if lacks_pairs or (earlier and not _is_enough(row, earlier, task.job.settings)):
                    self.refined += 1
                    return Fate.SET_ASIDE
                self._done.add((task.identity, *points.files_of(point)))
                self.unconverged += not row["converged"]
        self._kept.add(self._key(row))
        self.versions.add(row["version"])
        return Fate.KEEP

    def _earlier_settings(self, row: Row, task: Task) -> Settings | None:
        """Those that the row was computed with, if they differ from the task's only in the goal and the time limit."""
        if row["network_hash"] != "h" + task.base.digest:
            return None
        for goal, limit in self._candidates(row, task.job.settings):
            asked = {"rel_error": goal, "time_limit": limit}
            other = self._points.task(task.point, **{name: asked[name] for name in asked.keys() - task.point.keys()})
            if other.identity == row["hash"]:
                if "target_rel_error" not in row and (goal, limit) not in self._earlier:
                    self._earlier.append((goal, limit))
                return other.job.settings
        self._fruitless += 1
        return None

    def _candidates(self, row: Row, now: Settings) -> Iterator[Accuracy]:
        if "target_rel_error" in row:
            yield row["target_rel_error"], row["allowed_seconds"]
            return
        yield from self._earlier
        if self._fruitless < MOST_FRUITLESS_SEARCHES:
            yield from itertools.product([now.rel_error, *_USUAL_GOALS], [now.time_limit, *_USUAL_LIMITS])


def _is_enough(row: Row, earlier: Settings, now: Settings) -> bool:
    """Whether the row meets the new goal; or missed that same goal, in at least the time that it would get now."""
    if row["converged"]:
        reached = max(row["rel_error"], row.get("pairs_rel_error", 0.0))
        return min(earlier.rel_error, reached) <= now.rel_error
    return earlier.rel_error == now.rel_error and earlier.seconds_allowed >= now.seconds_allowed
