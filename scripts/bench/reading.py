"""Reading long tables, beside the first release."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from bench.common import ROOT, header, row
from bench.releases import first_release
from gpusplit import Law
from gpusplit.io.arguments import split_options
from gpusplit.io.arguments.profiles import Timing, pose_over_periods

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


def profiles() -> None:
    """A million periods, and a workbook whose every row has a formatted cell in its last column."""
    import openpyxl

    header("File", "Rows", "Now, s")
    tables = {"supplies": {"0": Law.fixed(300)}, "demands": {"15": 290}}
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder, "hours.csv"), datetime(2000, 1, 1)
        lines = (f"{start + timedelta(hours=n)},{200 + n % 9000 / 100}" for n in range(1_000_000))
        path.write_text("\n".join(["time,load", *lines]), encoding="utf-8")
        began = time.process_time()
        pose_over_periods("dodecahedron", split_options(tables)[0], Timing(path))
        row("a profile with timestamps", "1,000,000", time.process_time() - began)
        book = openpyxl.Workbook()
        book.active.append(["from", "to"])
        for n in range(4000):
            book.active.append([n, n + 1])
            book.active.cell(n + 2, 16_384).number_format = "0.0"
        book.save(path := Path(folder, "links.xlsx"))
        row("a workbook formatted out to XFD", "4,000", _read(ROOT, path)[0])


def reading() -> None:
    header("Table", "Rows", "0.1.0, s", "Now, s", "Peak MiB")
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "links.csv")
        for name, (rows, columns, line) in TABLES.items():
            table.write_text("\n".join([columns, *map(line, range(rows)), ""]), encoding="utf-8")
            row(name, f"{rows:,}", _read(first_release(), table)[0], *_read(ROOT, table))
