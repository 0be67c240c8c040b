"""A local worker process: reads points from its parent's pipe and writes their outcomes back."""

import os
import pickle
import queue
import signal
import threading
from typing import Any, BinaryIO

from gpusplit.backends.cuda import selection
from gpusplit.studies.sweep.computing import compute


def _listen(requests: BinaryIO, messages: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            messages.put(pickle.load(requests))
    finally:
        os._exit(0)  # the parent is gone, and nobody wants the point in hand


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, loading a library can hang while another thread waits to read standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # a library's stray print must not land in the pipe
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, messages), daemon=True).start()
    base: Any = None
    while True:
        fresh, job = messages.get()
        base = fresh or base
        try:
            pickle.dump((compute(base, job), selection.faulted()), replies)
            replies.flush()
        except OSError:
            os._exit(0)


if __name__ == "__main__":
    main()
