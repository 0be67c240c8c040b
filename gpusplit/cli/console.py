"""What commands share at the terminal: the progress bar, Ctrl-C, warnings and JSON."""

import json
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, so that the work so far is reported. A second one aborts."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, previous)


@contextmanager
def progress_bar() -> Iterator[Callable[[Any], None]]:
    """A `progress` callback that draws on standard error, if that is a terminal."""
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}"
    with tqdm(total=1.0, bar_format=layout, disable=None, leave=False, delay=0.3, smoothing=0, miniters=0) as bar:

        def show(progress: Any) -> None:
            bar.set_description_str(f"{progress.unreliability:.4g} ± {progress.rel_error:.1%}", refresh=False)
            bar.update(progress.fraction - bar.n)

        yield show


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"gpusplit: warning: {warning}", file=sys.stderr)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))
