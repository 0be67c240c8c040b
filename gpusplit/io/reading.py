"""What every reader shares: the caller's options, the limits, and a file's bytes as text."""

import codecs
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gpusplit.model.errors import InputError, suggest

MAX_BYTES = 256 * 2**20
MAX_LINKS = 2_000_000
MAX_LINES = 2_050_000
MAX_LINE = 1_000_000
MAX_NESTING = 100
MAX_ATTRIBUTES = 2_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)["']""")
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


@dataclass(frozen=True)
class Reading:
    """How to read one input. Readers append what they had to assume to `warnings`."""

    directed: bool | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    column_flag: str = "--column"
    """Empty for a table that has no such flag."""
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    needs_capacity: bool = True
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal must be point or comma, not {self.decimal!r}")


def error_at(origin: str, line: int, cause: object) -> InputError:
    return InputError(f"{origin}, line {line}: {cause}" if line else f"{origin}: {cause}")


def check_count(count: int, what: str, origin: str, limit: int | None = None) -> None:
    limit = limit or MAX_LINKS
    if count > limit:
        raise InputError(f"{origin}: more than the limit of {limit:,} {what}")


def read_bytes(path: Path) -> bytes:
    try:
        too_large = path.stat().st_size > MAX_BYTES
        with path.open("rb") as file:
            data = b"" if too_large else file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        neighbours = [each.name for each in path.parent.glob("*.*")] if path.parent.is_dir() else []
        hint = suggest(path.name, neighbours, otherwise_any=False)
        raise InputError(f"{path}: no such file{hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if too_large or len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB")
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(data), 400) // 8):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, origin: str, reading: Reading) -> str:
    """By a byte-order mark, `--encoding` or an XML declaration; else UTF-8 if it fits, else Windows-1252."""
    declared = match[1].decode() if (match := _DECLARED.match(data[:300])) else None
    if declared and declared.lower().startswith(("utf-16", "utf-32")):
        declared = None  # it was just read as ASCII, so the file has been saved again since
    encoding = _marked_encoding(data) or reading.encoding or declared
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{origin}: unknown encoding {encoding!r}") from None
    except ValueError as error:
        if encoding:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise error_at(origin, line, f"not valid {encoding}; name the right one with --encoding") from None
        start = data[:1_000_000].decode("utf-8", "replace")
        if len(re.findall("[^\\x00-\\x7f]", start)) > 2 * start.count("\ufffd") > 0:
            # Under a code page, one name could then be read in two ways.
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise error_at(
                origin, line, "UTF-8 with stray bytes; mend it, or name its code page with --encoding"
            ) from None
        try:
            text = data.decode("cp1252")
        except UnicodeDecodeError:
            text = data.decode("latin-1")
        reading.warnings.append(f"{origin} is not UTF-8 and was read as Windows-1252; --encoding names another")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{origin}: a binary file, not one of the formats that can be read")
    if not text or text.isspace():
        raise InputError(f"{origin}: the file is empty")
    return text


def lines_of(text: str, origin: str) -> Iterator[str]:
    """With their ends, whichever kind those are, and without copying the whole text."""
    for number, match in enumerate(_LINE.finditer(text), 1):
        line = match[0]
        if len(line) > MAX_LINE and len(line.rstrip("\r\n")) > MAX_LINE:
            raise error_at(origin, number, f"longer than the limit of {MAX_LINE:,} characters")
        yield line


def check_line_count(
    text: str,
    origin: str,
) -> None:
    """Refuse before parsing, which is quicker and needs no memory."""
    check_count(max(text.count("\n"), text.count("\r")), "lines", origin, MAX_LINES)
