"""xlsx workbooks, through openpyxl."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import compress, repeat
from operator import is_not
from typing import Any

from gpusplit.io.advice import option
from gpusplit.io.reading import MAX_LINES, Reading, check_count
from gpusplit.io.tables.table import RowSource
from gpusplit.model.errors import InputError, import_extra

MAX_UNPACKED = 512 * 2**20
# openpyxl streams the sheets, but holds every other part in memory, at many times its size.
MAX_HELD = 32 * 2**20
MAX_RATIO = 100
_UNCOMPUTED = re.compile(rb"(?:</f>|<f [^<>]{0,200}/>)(?:<v ?/>|<v></v>)?</c>")


def is_archive(data: bytes, origin: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{origin}: an old .xls or a password-protected workbook; save it as .xlsx or CSV")
    if data.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf")):
        raise InputError(f"{origin}: a compressed file; unpack it first")
    if data[:1] == b"\x80" and data[1:2] in b"\x02\x03\x04\x05":
        raise InputError(f"{origin}: a pickle, which is never loaded because it can run code")
    return data.startswith(b"PK\x03\x04")


@contextmanager
def _as_input_error(origin: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            yield
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, XML and openpyxl each have their own for a damaged file
        raise InputError(f"{origin}: not a readable xlsx workbook ({type(error).__name__}: {error})") from None


def _inspect_archive(data: bytes, origin: str, reading: Reading) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(f"{origin}: a zip archive, but no xlsx workbook; unpack it, or save it as .xlsx or CSV")
        unpacked = sum(part.file_size for part in parts)
        marked_up = [part for part in parts if part.filename.endswith((".xml", ".rels"))]
        held = sum(part.file_size for part in marked_up if not part.filename.startswith("xl/worksheets/sheet"))
        if unpacked > min(MAX_UNPACKED, MAX_RATIO * len(data) + 2**23) or held > MAX_HELD:
            raise InputError(
                f"{origin}: unpacks to {unpacked >> 20:,} MiB, past the limit (a zip bomb?); save it as CSV"
            )
        uncomputed = False
        for part in marked_up:
            with archive.open(part) as file:
                seen = b""
                while chunk := file.read(2**20):
                    seen = seen[-300:] + chunk.replace(b"\x00", b"")
                    if b"<!DOCTYPE" in seen or b"<!ENTITY" in seen:
                        raise InputError(f"{origin}: declares XML entities, which are refused")
                    uncomputed |= b"<f" in seen and bool(_UNCOMPUTED.search(seen))
        if uncomputed and not reading.ignores("formulas"):
            advice = f"open and save it first, or give {option('ignore', ['formulas'])}"
            reading.warn(f"{origin}: formulas with no stored value count as blank; {advice}")


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
            return f"{Decimal(repr(value)) * 100:e}%"
        return repr(value)
    return "" if value is None else str(value).strip()


def _texts(cells: Sequence[Any]) -> list[str]:
    """Up to the last value. A cell that is only formatted may stand 16,000 columns further on."""
    from openpyxl.cell.read_only import EMPTY_CELL

    stored = compress(range(len(cells)), map(is_not, cells, repeat(EMPTY_CELL)))
    filled = {at: text for at in stored if (text := _text(cells[at]))}
    return [filled.get(at, "") for at in range(max(filled, default=-1) + 1)]


def _rows(sheet: Any, origin: str) -> Iterator[tuple[int, list[Any]]]:
    sheet.reset_dimensions()  # some programs declare them wrongly
    rows, line = sheet.iter_rows(), 0
    while True:
        with _as_input_error(origin):
            cells = next(rows, None)
            if cells is None:
                return
            texts = _texts(cells)
        line += 1
        check_count(line, "lines", origin, MAX_LINES)
        yield line, texts


@dataclass(frozen=True)
class Workbook:
    origin: str
    sheets: Mapping[str, RowSource]
    hidden: frozenset[str]

    def visible(self, reading: Reading) -> list[str]:
        """And not set aside."""
        names = [name for name in self.sheets if name not in self.hidden and not reading.ignores(name)]
        if not names:
            raise InputError(f"{self.origin}: every sheet is hidden or ignored")
        return names


def open_workbook(data: bytes, origin: str, reading: Reading) -> Workbook:
    with _as_input_error(origin):
        _inspect_archive(data, origin, reading)
        openpyxl = import_extra("openpyxl", "xlsx", "reading a workbook")
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False).worksheets
    hidden = frozenset(sheet.title for sheet in sheets if sheet.sheet_state != "visible")
    return Workbook(origin, {sheet.title: partial(_rows, sheet, origin) for sheet in sheets}, hidden)
