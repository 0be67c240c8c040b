"""What commands share at the terminal: the progress bar, Ctrl-C, warnings and JSON."""

import argparse
import json
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gpusplit.cli.streams import print_output, tell
from gpusplit.cli.text import in_full
from gpusplit.model.result import json_ready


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
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, delay=0.3, smoothing=0, miniters=0) as bar:

        def show(progress: Any) -> None:
            error = f" ± {progress.rel_error:.1%}" if progress.rel_error < 10 else ""
            bar.set_description_str(
                f"{progress.unreliability:.4g}{error}" * (progress.unreliability > 0), refresh=False
            )
            bar.update(max(0.0, progress.fraction - bar.n))

        yield show


def refresh_seconds() -> float:
    """Between two drawings of a bar: seldom where they pile up in a log."""
    return 0.1 if sys.stderr.isatty() else 30.0


def show_result(arguments: argparse.Namespace, result: Any) -> None:
    """The JSON object is made only if it is asked for: that of many pairs or periods takes a while."""
    show(arguments, result.to_dict() if arguments.json else {}, in_full(result), result.warnings)


def show(arguments: argparse.Namespace, content: dict[str, Any], text: str, warnings: Iterable[str] = ()) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")
    # A name from a file must not send control codes to the terminal.
    printable = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)
    print_output(json.dumps(json_ready(content), allow_nan=False) if arguments.json else printable)
