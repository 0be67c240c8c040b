"""What every reader shares: how to read, what was found, the limits, and a file's bytes as text."""

import codecs
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from gpusplit.io.advice import option
from gpusplit.io.options import ReadingOptions
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.network import Caveat

T = TypeVar("T")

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
_LINE_END = re.compile(r"\r\n?|\n")
_BLOCK = 2**16


@dataclass
class Findings:
    """What the readers of one question's inputs have to say, and the unit that they share."""

    warnings: list[str] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    unused_columns: list[str] = field(default_factory=list)
    unused_sheets: list[str] = field(default_factory=list)
    side_sheets: dict[tuple[str, str], bool] = field(default_factory=dict)
    """Each file and sheet of the side tables' workbooks, and whether it was read."""
    sheets_with_figures: dict[tuple[str, str], None] = field(default_factory=dict)
    """Each file and sheet that was passed over, though it holds figures. Another table may yet be read from it."""
    caveats: list[Caveat] = field(default_factory=list)
    unit: str = ""
    converted: bool = False
    unconvertible: bool = False
    without_unit: list[tuple[str, str]] = field(default_factory=list)
    """The file and header of each amount that names none."""
    snapshot: str | None = None
    """The one that was read, so that every table takes the same peak."""


@dataclass(frozen=True, kw_only=True)
class Reading(ReadingOptions):
    """How to read one table or file. `columns` are its own, whichever option gave them."""

    column_option: str = "columns"
    scope: str = ""
    """Sets its columns apart from other tables' in lists and in `--ignore`, as in `supplies.pf`."""
    needs_capacity: bool = True
    needs_supplies: bool = False
    """The caller gives tables of supplies and demands."""
    over_periods: bool = False
    """The question follows a profile, so that a network's own time series are kept."""
    filled: frozenset[str] = frozenset()
    """The quantities that a flag gives."""
    optional: bool = False
    """The table need hold no laws, so that only clear names count."""
    found: Findings = field(default_factory=Findings)

    @property
    def column_flag(self) -> str:
        return "--" + self.column_option.removesuffix("s").replace("_", "-")

    def of_table(self, column_option: str, scope: str, **changes: Any) -> "Reading":
        own = {"columns": getattr(self, column_option), "column_option": column_option, "scope": scope}
        return replace(self, **own | changes)

    def without_columns(self, roles: Collection[str]) -> "Reading":
        return replace(self, columns={role: name for role, name in self.columns.items() if role not in roles})

    def warn(self, warning: str) -> None:
        self.found.warnings.append(warning)

    def note(self, note: str) -> None:
        self.found.notes[note] = None

    def scoped(self, name: str) -> str:
        return f"{self.scope}.{name}" if self.scope else name

    def ignores(self, name: str) -> bool:
        return any(_same(each, name) or _same(each, self.scoped(name)) for each in self.ignore)

    def unit_of(self, header: str) -> str | None:
        """As `--unit` gives it."""
        return next((unit.strip() for name, unit in self.units.items() if _same(name, header)), None)

    def naming(self, role: str, header: str) -> str:
        return option(self.column_option, {role: header})

    def ignoring(self, *names: str) -> str:
        return option("ignore", [self.scoped(name) for name in names])


@lru_cache(maxsize=4096)
def squeezed(text: str) -> str:
    """Without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text[:200]).casefold())


def _same(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


def error_at(origin: str, line: int, cause: object) -> InputError:
    return InputError(f"{origin}, line {line}: {cause}" if line else f"{origin}: {cause}")


@contextmanager
def at_line(origin: str, line: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error_at(origin, line, error) from None


def not_empty(items: list[T], origin: str) -> tuple[T, ...]:
    if not items:
        raise InputError(f"{origin}: no rows below the header")
    return tuple(items)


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
        advice = f"{option('encoding', 'cp1252')} confirms that, or names another"
        reading.warn(f"{origin} is not UTF-8 and was read as Windows-1252; {advice}")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{origin}: a binary file, not one of the formats that can be read")
    if not text or text.isspace():
        raise InputError(f"{origin}: the file is empty")
    return text


def lines_of(text: str, origin: str) -> Iterator[str]:
    """With their ends, whichever kind those are, and without copying the whole text."""

    def blocks() -> Iterator[Iterable[str]]:
        start = 0
        while start < len(text):
            line_end = _LINE_END.search(text, start + _BLOCK)
            end = line_end.end() if line_end else len(text)
            if end - start > MAX_LINE:
                last = max(text.rfind(mark, 0, start + _BLOCK) for mark in "\r\n") + 1
                if (line_end.start() if line_end else end) - last > MAX_LINE:
                    line = len(_LINE_END.findall(text, 0, last)) + 1
                    raise error_at(origin, line, f"longer than the limit of {MAX_LINE:,} characters")
            yield io.StringIO(text[start:end], newline="")
            start = end

    return chain.from_iterable(blocks())


def check_line_count(
    text: str,
    origin: str,
) -> None:
    """Refuse before parsing, which is quicker and needs no memory."""
    check_count(max(text.count("\n"), text.count("\r")), "lines", origin, MAX_LINES)
