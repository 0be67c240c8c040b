"""`gpusplit COMMAND ...`. Each command's module has `add_arguments(parser)` and `run(arguments) -> int`."""

import argparse
import atexit
import contextlib
import gc
import logging
import sys
from collections.abc import Sequence
from importlib import import_module
from itertools import takewhile
from typing import NoReturn

from gpusplit.cli import streams
from gpusplit.model.errors import BackendError, InputError, OutputError, suggest
from gpusplit.model.version import __version__

COMMANDS = {
    "estimate": "estimate a network's unreliability",
    "sweep": "estimate over a grid of parameters, into a CSV file that resumes",
    "adequacy": "give LOLE and EENS over hourly profiles, for the system, each load and each period",
    "explain": "show the outages behind the failures, what to mend first, and the shortfall",
    "firm": "find the largest demand, or scale on all demands, that meets a target",
    "plot": "draw the curves of a sweep",
    "report": "write one self-contained HTML page",
    "inspect": "show what was understood of a network file",
    "doctor": "check the back ends, show versions and throughput, or compile everything",
}
BAD_INPUT, NO_BACKEND, INTERRUPTED = 2, 3, 130


class _Parser(argparse.ArgumentParser):
    """Blames a misspelt flag, whatever went wrong because of it, and suggests the nearest."""

    words: Sequence[str] = ()

    def error(self, message: str) -> NoReturn:
        known = [flag for action in self._actions for flag in action.option_strings]
        flags = (word.partition("=")[0] for word in takewhile("--".__ne__, self.words) if word.startswith("--"))
        if unknown := next((flag for flag in flags if flag not in known and " " not in flag), None):
            nearest = suggest(unknown[2:], [flag[2:] for flag in known if flag[1] == "-"], otherwise_any=False)
            message = f"unknown flag {unknown}" + nearest.replace(" '", " '--")
        super().error(message)

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        streams.print_output("", end="")  # the help may still be in the buffer
        super().exit(status, message)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        streams.tell(record.getMessage())


def _parsed(words: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="gpusplit", description="How likely is it that a network with failing links cannot carry its demand?"
    )
    parser.add_argument("--version", action="version", version=f"gpusplit {__version__}")
    commands, chosen = parser.add_subparsers(dest="command", required=True, metavar="COMMAND"), parser
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:] + ".", allow_abbrev=False
        )
        if words[:1] == [name]:
            import_module(f"gpusplit.cli.{name}").add_arguments(command)
            chosen, command.words = command, words
    arguments, left_over = parser.parse_known_args(words)
    if left_over:
        chosen.error(f"unrecognized arguments: {' '.join(left_over)}")
    return arguments


def _collect_garbage_seldom() -> None:
    """Importing numba makes many lasting objects, and scanning them takes a quarter of a short run."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _run(arguments: argparse.Namespace) -> int:
    try:
        return import_module(f"gpusplit.cli.{arguments.command}").run(arguments)
    except OutputError as error:
        if error.result is not None:  # the file is lost, but the work need not be
            from gpusplit.cli.console import show_result

            with contextlib.suppress(OutputError):
                show_result(arguments, error.result)
        raise


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is ours
        _collect_garbage_seldom()
    streams.prepare()
    log, handler = logging.getLogger("gpusplit"), _LogHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        return _run(_parsed(list(sys.argv[1:] if argv is None else argv)))
    except (InputError, BackendError, OSError) as error:
        streams.tell(f"error: {error}")
        return NO_BACKEND if isinstance(error, BackendError) else BAD_INPUT
    except MemoryError:
        streams.tell("error: out of memory; lower --memory, --effort or --threads")
        return BAD_INPUT
    except KeyboardInterrupt:
        streams.tell("interrupted")
        return INTERRUPTED
    finally:
        log.removeHandler(handler)
