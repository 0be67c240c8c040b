"""Delimited text, as rows of trimmed cells."""

import csv
import re
from collections.abc import Iterator
from typing import Any

from gpusplit.io.reading import (
    MAX_LINE,
    error_at,
    lines_of,
)

Row = tuple[int, list[Any]]
"""A line number and cells: trimmed text, or a law object from Python."""


PADDING = " \t\r\n\u00a0\u200b\ufeff\u3000"
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def delimited_rows(text: str, origin: str, delimiter: str) -> Iterator[Row]:
    lines = lines_of(text, origin)
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]
    elif delimiter == "  ":
        for number, line in enumerate(lines, 1):
            yield number, [cell.strip(PADDING + '"') for cell in re.split(r"\s{2,}|\t", line.strip())]
    else:
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))  # the process shares it, so it is only raised
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            ended, is_ascii = 0, text.isascii()
            for cells in reader:
                began, ended = ended + 1, reader.line_num
                # A quote that is never closed would swallow the rows below it without a word.
                if ended > began and any(_swallows_rows(cell, delimiter, len(cells)) for cell in cells):
                    raise error_at(origin, began, "a quotation mark is opened and not closed")
                yield began, [*map(str.strip, cells)] if is_ascii else [cell.strip(PADDING) for cell in cells]
        except csv.Error as error:
            raise error_at(origin, reader.line_num, error) from None


def rejoin_single_quotes(cells: list[str], delimiter: str) -> list[str]:
    """For a row with too many cells: GridKit and SciGRID quote with apostrophes."""
    joined: list[list[str]] = []
    is_open = False
    for cell in cells:
        if is_open:
            joined[-1].append(cell)
            is_open = not cell.endswith("'")
        else:
            joined.append([cell])
            is_open = cell.startswith("'") and not cell[1:].endswith("'")
    return cells if is_open else [delimiter.join(each)[1:-1] if each[1:] else each[0] for each in joined]


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= max(1, width - 1) for line in cell.splitlines()[1:])
