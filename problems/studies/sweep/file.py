"""A sweep's file on the disk, which grows point by point and can be resumed."""

import codecs
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from problems.errors import InputError
from problems.files import write_whole
from problems.files.disk import naming
from problems.studies.sweep.file_format import FileFormat
from problems.studies.tasks import Outcome

PROBE_BYTES = 1000  # Enough to tell a sweep from another file, which may be huge.
LEFT_UNTOUCHED = "It was left as it is: choose another name, or delete it to start afresh."


class SweepFile:
    """An open file of a sweep, locked against other sweeps until it is closed.

    Parameters
    ----------
    path : Path
        The file, which is created if it does not exist.
    file_format : FileFormat
        Writes and reads this sweep's rows.

    Attributes
    ----------
    outcomes : dict of int to Outcome
        The finished points that the file held when it was opened.

    Raises
    ------
    InputError
        If the file cannot be written, is locked, or holds anything but this sweep.
    """

    def __init__(self, path: Path, file_format: FileFormat) -> None:
        self.path = path
        self.format = file_format
        with self._as_input_error():
            if path.exists() and not path.is_file():
                raise InputError("is not a plain file. Name one, which a rerun can read.")
            self.stream = _open_locked(path)
            try:
                self.outcomes = self._resume()
            except BaseException:
                self.close()
                raise

    def add(self, number: int, outcome: Outcome) -> None:
        """Append the rows of one point, and flush them."""
        with self._as_input_error():
            self.stream.write(self.format.lines(number, outcome).encode())
            self.stream.flush()

    def finish(self, outcomes: dict[int, Outcome]) -> None:
        """Put the rows in the grid's order, whatever the order in which they came, and close the file."""
        self._replace(self.format.text(outcomes).encode())

    def close(self) -> None:
        """Close the file, which releases its lock."""
        with suppress(OSError):  # A full disk has been reported by `add`.
            self.stream.close()

    def _resume(self) -> dict[int, Outcome]:
        """Read the finished points, and leave only their rows in the file, so that more can be appended."""
        self.stream.seek(0)
        content = self.stream.read(PROBE_BYTES)
        if content.removeprefix(codecs.BOM_UTF8).startswith(b"point,"):
            content += self.stream.read()
        try:
            outcomes = self.format.read(content)
        except InputError as error:
            raise InputError(f"{error} {LEFT_UNTOUCHED}") from None

        clean_content = self.format.text(outcomes).encode()
        if clean_content != content:
            self._replace(clean_content)
            self.stream = _open_locked(self.path)
        return outcomes

    def _replace(self, content: bytes) -> None:
        self.close()  # Windows does not replace an open file.
        write_whole(self.path, content)

    @contextmanager
    def _as_input_error(self) -> Iterator[None]:
        """Turn a failure into an InputError that names the file."""
        with naming(self.path):
            try:
                yield
            except OSError as error:
                raise InputError(f"cannot be written: {str(error.strerror).lower()}. Check its folder.") from None


def _open_locked(path: Path) -> IO[bytes]:
    """Open a file to read and append, and lock it where the system allows."""
    stream = path.open("a+b")
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            stream.close()
            raise InputError("is being written by another sweep. Wait for it, or choose another name.") from None
        except OSError:  # Some network file systems have no locks.
            pass
    return stream
