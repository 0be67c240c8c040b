"""Writing the results file: one line a point, appended whole, so that any crash leaves at most a torn last line."""

import contextlib
import enum
import errno
import itertools
import logging
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from gpusplit.io.writing import encode_line
from gpusplit.model.errors import InputError
from gpusplit.studies.sweep.rows import ESTIMATES, FIRST_FORMAT, RENAMED, Layout, Row, read_header, read_rows

SYNC_SECONDS = 1.0
NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
log = logging.getLogger("gpusplit")


class Fate(enum.Enum):
    """Of a stored row, when a sweep runs again."""

    KEEP = enum.auto()
    SET_ASIDE = enum.auto()
    DROP = enum.auto()


def _lock(file: BinaryIO) -> None:
    """Held until the file is closed or the process dies."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(2**31 - 2)  # far from the rows, since Windows would keep readers off the locked byte
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Store:
    """Opens `path` for one writer. Nothing in it is changed until it is known to be this sweep's file."""

    def __init__(self, path: Path, varied: Sequence[str], layout: Layout = ESTIMATES) -> None:
        self.path, self._layout = path, layout
        self._varied = [RENAMED.get(name, name) for name in varied]
        self._synced, self._locks = time.monotonic(), True
        self._file = self._open()
        try:
            self._check_header()
        except BaseException:
            self._file.close()
            raise

    @property
    def header(self) -> list[str]:
        return [*self._varied, *self._layout.columns]

    def _open(self) -> BinaryIO:
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"{self.path} is not a regular file, so that results cannot be kept there")
            file = open(self.path, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None
        try:
            self._lock_if_possible(file)
            if not os.path.samestat(os.fstat(file.fileno()), self.path.stat()):
                raise BlockingIOError  # replaced by its owner between our opening and locking
        except OSError:
            file.close()
            raise InputError(f"{self.path} is being written by another sweep; it was left as it is") from None
        return file

    def _lock_if_possible(self, file: BinaryIO) -> None:
        try:
            if self._locks:
                _lock(file)
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise
            self._locks = False
            log.warning("%s is on a file system without locks: see that no other sweep writes it meanwhile", self.path)

    def _reader(self) -> BinaryIO:
        """On the locked descriptor itself, since SMB refuses to read through any other."""
        self._file.seek(0)
        return open(self._file.fileno(), "rb", closefd=False)

    def _check_header(self) -> None:
        line = encode_line(self.header)
        with self._reader() as file:
            start = file.read(len(line))
            if len(start) < len(line) and line.startswith(start):  # new, or torn within its header
                self._cut_to(0)
                self._write(line)
                return
            varied, layout = read_header(file, self.path)
        if sorted(varied) != sorted(self._varied):
            raise InputError(f"{self.path} holds a sweep over {', '.join(varied)}; give this one another file")
        # A file of the first format is carried on in that format, so that whatever read it still can.
        if layout != self._layout and (layout, self._layout) != (FIRST_FORMAT, ESTIMATES):
            raise InputError(f"{self.path} holds another kind of study, with other columns; give this one another file")
        self._varied, self._layout = varied, layout

    def rows(self) -> Iterator[Row]:
        with self._reader() as file:
            yield from (row for row, _ in read_rows(file, self.path))

    def _drop_torn_end(self) -> None:
        with self._reader() as file:
            self._cut_to(sum(len(line) for line in file if line.endswith(b"\n")))

    def rewrite(self, fate_of: Callable[[Row], Fate]) -> Path | None:
        """Returns the file of the rows that were set aside, if there are any.

        Complete copies are swapped in, that file first, so that a crash loses nothing.
        """
        fates, aside = [fate_of(row) for row in self.rows()], None
        self._drop_torn_end()
        if set(fates) <= {Fate.KEEP}:
            return None
        if Fate.SET_ASIDE in fates:
            names = (self.path.with_name(f"{self.path.stem}.old{n}{self.path.suffix}") for n in itertools.count(1))
            aside = next(name for name in names if not name.exists())
            self._copy(aside, [fate is Fate.SET_ASIDE for fate in fates])
        self._copy(self.path.resolve(), [fate is Fate.KEEP for fate in fates])
        previous, self._file = self._file, self._open()
        previous.close()
        return aside

    def _copy(self, target: Path, chosen: list[bool]) -> None:
        spare = target.with_name(target.name + ".rewriting")
        try:
            with self._reader() as old, open(spare, "wb") as new:
                new.write(encode_line(self.header))
                new.writelines(line for _, line in itertools.compress(read_rows(old, self.path), chosen))
                new.flush()
                os.fsync(new.fileno())
            try:
                os.replace(spare, target)
            except OSError:
                if not target.exists():
                    raise
                self._file.close()  # Windows and SMB replace no open file
                os.replace(spare, target)
        except OSError as error:
            spare.unlink(missing_ok=True)
            raise self._unwritable(error) from None

    def append(self, rows: Iterable[Row], durably: bool = False) -> None:
        """`durably` waits until they are on the disk."""
        header, version = self.header[:-1], self._layout.version
        self._write(b"".join(encode_line([*map(row.get, header), version]) for row in rows), durably)

    def _cut_to(self, size: int) -> None:
        if size < os.fstat(self._file.fileno()).st_size:
            self._file.truncate(size)

    def _write(self, line: bytes, durably: bool = False) -> None:
        size, rest = os.fstat(self._file.fileno()).st_size, line
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            # A killed process loses nothing; this bounds what a power cut can, without a wait for every row.
            if durably or time.monotonic() - self._synced > SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            with contextlib.suppress(OSError):
                self._cut_to(size)
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(f"{self.path}: cannot be written: {error.strerror}. Finished points are kept; run it again")

    def close(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            os.fsync(self._file.fileno())
        self._file.close()
