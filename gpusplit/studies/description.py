"""The description of a study. The Python functions, and so the commands, run through it, and so do sweeps."""

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from gpusplit.core.montecarlo.run import Progress, Run
from gpusplit.io.writing import check_writable, write_table
from gpusplit.model.display import Displayed
from gpusplit.model.settings import Settings

Inputs = TypeVar("Inputs")
Answer = TypeVar("Answer", bound=Displayed)


@dataclass(frozen=True)
class Study(Generic[Inputs, Answer]):
    """Its functions are those of a module, so that it can be sent to a sweep's workers."""

    read: Callable[[object, dict[str, Any], bool], tuple[Inputs, Settings]]
    """From a network, a caller's options, and whether the whole table of results is wanted. It reads every file."""
    run: Callable[[Inputs, Run], Answer]
    """It needs no files."""
    figures: Callable[[Answer], Mapping[str, Any]]
    """The headline, as columns of a sweep's row."""

    def __call__(
        self,
        network: object,
        options: dict[str, Any],
        out: str | os.PathLike[str] | None,
        progress: Callable[[Progress], None] | None,
        stop: threading.Event | None,
    ) -> Answer:
        if out is not None:
            check_writable(out, (".csv",), [network, *options.values()])
        inputs, settings = self.read(network, options, out is not None)
        result = self.run(inputs, Run(settings, progress, stop))
        if out is not None:
            write_table(out, result.records(), result)
        return result
