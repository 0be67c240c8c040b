"""Results at the terminal."""

from collections.abc import Sequence

from gpusplit.model.display import Displayed, Table


def labelled(rows: Sequence[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows) + 1
    return "\n".join(f"{label:<{width}} {text}" for label, text in rows)


def aligned(table: Table) -> str:
    title, header, rows = table
    widths = [max(len(row[column]) for row in (header, *rows)) for column in range(len(header))]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))
    return "\n  ".join([title, *lines])


def in_full(result: Displayed) -> str:
    tables = [aligned(table) for table in result.tables()]
    return "\n\n".join(
        [labelled(result.summary()), *tables, *["Each ± is one standard error."] * ("±" in "".join(tables))]
    )
