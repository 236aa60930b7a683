"""Bytes to and from the disk, and messages that name the file."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from problems.errors import InputError

MEGABYTE = 10**6
LONGEST_QUOTE = 60  # characters: enough to recognise a cell, short enough for one line


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Start each InputError with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path.name or path}: {error}") from None


def quoted(value: object) -> str:
    """A value in quotes for a message, shortened if it is long."""
    text = str(value).strip()
    return f'"{text[:LONGEST_QUOTE]}…"' if len(text) > LONGEST_QUOTE else f'"{text}"'


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file or a pipe. An InputError is raised if it cannot be read, or has over `limit` bytes."""
    too_large = InputError(f"is over the limit of {limit / MEGABYTE:g} MB. Keep only what is needed in it.")
    try:
        _refuse_folder(path)
        if path.stat().st_size > limit:
            raise too_large
        content = bytearray()
        with path.open("rb") as file:
            # In pieces, since a pipe does not tell its size.
            while len(content) <= limit:
                piece = file.read(MEGABYTE)
                if not piece:
                    break
                content += piece
    except FileNotFoundError:
        raise InputError(f"no such file in {path.absolute().parent}. Check the name and folder.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {_cause(error)}. Check the path and its permissions.") from None
    if len(content) > limit:
        raise too_large
    return bytes(content)


def write_whole(path: Path, content: bytes) -> None:
    """Write a file whole or not at all. An existing file keeps its permissions, and a link its target.

    Raises
    ------
    InputError
        If the file cannot be written.
    """
    with naming(path):
        try:
            _refuse_folder(path)
            if not path.parent.is_dir():
                raise InputError(f"the folder {path.parent} does not exist. Create it, or choose another.")
            if path.exists() and not path.is_file():
                path.write_bytes(content)  # a pipe or a device must not be replaced by a file
            else:
                _replace(path.resolve(), content)
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:  # RuntimeError is a loop of links
            raise InputError(f"cannot be written: {_cause(error)}. Choose another name or folder.") from None


def _refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise InputError("is a folder. Name a file in it.")


def _replace(path: Path, content: bytes) -> None:
    """Write a temporary file beside the path, and rename it, which is atomic."""
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError("the file is read-only")
    # Not tempfile, whose files only their owner may read.
    temporary = path.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            if path.exists():
                shutil.copymode(path, temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
