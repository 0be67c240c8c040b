"""Reading long tables, beside the first release."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from bench.common import ROOT, header, row
from bench.releases import first_release

TABLES: dict[str, tuple[int, str, Callable[[int], str]]] = {
    "plain": (
        1_000_000,
        "source,target,capacity,failure_probability",
        lambda n: f"n{n // 2},n{n // 2 + 1 + n % 2},{100 + n % 400},{1 + n % 9}e-4",
    ),
    "named, in no order, with a status": (
        1_000_000,
        "name,from_bus,to_bus,Rating (MW),failure_probability,in_service,owner",
        lambda n: f"L{n},bus {n * 7919 % 400_009},bus {n * 104_729 % 399_989},{100 + n % 400},{1 + n % 9}e-4,True,x",
    ),
    "all laws different": (
        200_000,
        "source,target,capacity,failure_probability",
        lambda n: f"{n // 2},{n // 2 + 1 + n % 2},{100 + n / 100:.2f},{1 + n % 9}e-4",
    ),
}
TIMED = """
import resource, sys, time
from gpusplit import read_network
began = time.process_time()
network = read_network(sys.argv[1])
print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""


def _read(code: Path, table: Path) -> list[float]:
    """Seconds, and the peak in MiB."""
    command = [sys.executable, "-P", "-c", TIMED, str(table)]
    return list(map(float, subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(code)}).split()))


def reading() -> None:
    header("Table", "Rows", "0.1.0, s", "Now, s", "Peak MiB")
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "links.csv")
        for name, (rows, columns, line) in TABLES.items():
            table.write_text("\n".join([columns, *map(line, range(rows)), ""]), encoding="utf-8")
            row(name, f"{rows:,}", _read(first_release(), table)[0], *_read(ROOT, table))
