"""`gpusplit doctor`"""

import argparse
from typing import Any

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--benchmark", action="store_true", help="time each GPU back end beside the CPU, and check that they are equal"
    )
    parser.add_argument(
        "--compile", action="store_true", help="first fill the cache of compiled code, as for a cluster or an image"
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.cli import text
    from gpusplit.studies.doctor import doctor

    found = doctor(benchmark=arguments.benchmark, compile=arguments.compile)
    hardware = f"{found['cores']} cores, {found['gpus']} GPUs"
    if card := found["card"]:
        cuda = f"{card['driver'] // 1000}.{card['driver'] % 1000 // 10}"
        hardware += f"; {card['name']}, sm_{card['architecture']}, a driver for CUDA {cuda}"
    rows = [
        ("versions", ", ".join(f"{name} {version}" for name, version in found["versions"].items())),
        ("hardware", hardware),
        ("cache", found["cache"] or "no folder is writable, so code is compiled in every run"),
    ]
    if arguments.compile:
        rows.append(("compiled", f"every method, in {found['compile_seconds']:.0f} s"))
    for name, state in found["backends"].items():
        if state["available"]:
            rows.append(
                (name, f"self-check {state['self_check']}; {state['steps_per_second']:,} trajectory steps a second")
            )
        else:
            rows.append((name, state["reason"]))
    shown = text.labelled([*rows, ("auto", found["why"])])
    timed = found.get("benchmark", [])
    console.show(arguments, found, shown + "\n\n" + _table(timed) if timed else shown)
    return int(any(row["equal"] is False for row in timed))


def _table(rows: list[dict[str, Any]]) -> str:
    """In Markdown, to paste into a report."""
    lines = ["| Case | Replications | Back end | Seconds | Times the CPU's speed | Equals the CPU |", "|---" * 6 + "|"]
    on_cpu = {row["case"]: row["seconds"] for row in rows if row["backend"] == "cpu"}
    for row in rows:
        figures = ["", "", row["error"].replace("|", "/")]
        if not row["error"]:
            equal = "" if row["backend"] == "cpu" else "yes" if row["equal"] else "NO"
            figures = [f"{row['seconds']:.3g}", f"{on_cpu[row['case']] / row['seconds']:.3g}", equal]
        lines.append("| " + " | ".join([row["case"], f"{row['replications']:,}", row["backend"], *figures]) + " |")
    return "\n".join(lines)
