"""What each level did, over all the replications of a run."""

import threading

import numpy as np

from gpusplit.algorithms.fixed_effort.levels import Trace
from gpusplit.model.result import Level


class LevelTally:
    """Batches may come in any order. They are summed by replication, so that a seed fixes the sums."""

    def __init__(self, levels: int) -> None:
        self._lock, self._count, self._sums = threading.Lock(), 0, np.zeros((5, levels))
        self._waiting: dict[int, np.ndarray] = {}

    def add(self, first: int, trace: Trace) -> None:
        alive, escape = trace.alive[:-1], trace.escape[:-1]
        entering = np.divide(alive, escape, out=np.zeros_like(alive), where=escape > 0)
        parts = (entering, alive * trace.kept[1:], trace.finished[1:], trace.effort[1:], trace.accepted[1:])
        with self._lock:
            self._waiting[first] = np.stack(parts).transpose(2, 0, 1)
            while (rows := self._waiting.pop(self._count, None)) is not None:
                self._sums = np.cumsum(np.concatenate([self._sums[None], rows]), axis=0)[-1]
                self._count += len(rows)

    def levels(self, times: np.ndarray, moves: bool) -> tuple[Level, ...]:
        """`times` [levels, classes] are the plan's."""
        if not self._count:
            return ()
        means = (self._sums / self._count).T.tolist()
        return tuple(
            Level(
                threshold=min(own),
                effort=effort,
                conditional_probability=failing / entering if entering else None,
                finished=finished,
                class_thresholds=tuple(own) if len(own) > 1 else (),
                move_acceptance=accepted if moves and level else None,
            )
            for level, (own, (entering, failing, finished, effort, accepted)) in enumerate(
                zip(times.reshape(len(means), -1).tolist(), means, strict=True)
            )
        )
