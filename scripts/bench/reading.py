"""Reading a million rows, here and at another commit: python scripts/bench/reading.py COMMIT"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TABLES: dict[str, tuple[str, Callable[[int], str]]] = {
    "plain": (
        "source,target,capacity,failure_probability",
        lambda n: f"n{n // 2},n{n // 2 + 1 + n % 2},{100 + n % 400},{1 + n % 9}e-4",
    ),
    "named, in no order, with a status": (
        "name,from_bus,to_bus,Rating (MW),failure_probability,in_service,owner",
        lambda n: f"L{n},bus {n * 7919 % 400_009},bus {n * 104_729 % 399_989},{100 + n % 400},{1 + n % 9}e-4,True,x",
    ),
    "all laws different": (
        "source,target,capacity,failure_probability",
        lambda n: f"{n // 2},{n // 2 + 1 + n % 2},{100 + n / 100:.2f},{1 + n % 9}e-4",
    ),
}
TIMED = """
import sys, time
from gpusplit import read_network
began = time.process_time()
network = read_network(sys.argv[1])
print(time.process_time() - began)
"""


def seconds(checkout: Path, table: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", TIMED, table], cwd=checkout))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(f"| Least CPU seconds | {arguments.commit} | here |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", arguments.commit, "gpusplit"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        table = Path(folder, "links.csv")
        for name, (header, row) in TABLES.items():
            table.write_text("\n".join([header, *map(row, range(arguments.rows)), ""]), encoding="utf-8")
            rounds = [(seconds(Path(folder), table), seconds(ROOT, table)) for _ in range(arguments.repeats)]
            print(f"| {name} | " + " | ".join(f"{min(each):.2f}" for each in zip(*rounds, strict=True)) + " |")


if __name__ == "__main__":
    main()
