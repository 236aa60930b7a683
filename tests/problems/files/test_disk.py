import errno
import os
from pathlib import Path

import pytest

from problems.errors import InputError
from problems.files import read_claims, read_keys, write_whole


def failing(code):
    def fail(*arguments):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("read", [read_claims, read_keys])
def test_files_that_cannot_be_read(tmp_path, monkeypatch, read):
    for path, message in [
        (tmp_path, "a folder"),
        (tmp_path / "a", "no such file"),
        (tmp_path / "\0", "cannot"),
    ]:
        with pytest.raises(InputError, match=message):
            read(path)
    (tmp_path / "a").touch()
    monkeypatch.setattr(Path, "open", failing(errno.EACCES))
    with pytest.raises(InputError, match=r"^a: cannot be read: permission denied"):
        read(tmp_path / "a")


def test_a_new_file_has_normal_permissions(tmp_path):
    write_whole(tmp_path / "new", b"1")
    (tmp_path / "plain").touch()
    assert (tmp_path / "new").read_bytes() == b"1"
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_links_and_permissions_are_kept(tmp_path):
    (tmp_path / "old").touch(0o600)
    (tmp_path / "link").symlink_to("old")
    write_whole(tmp_path / "link", b"2")
    assert (tmp_path / "old").read_bytes() == b"2"
    assert (tmp_path / "old").stat().st_mode & 0o777 == 0o600


def test_a_failed_write_leaves_the_old_file_alone(tmp_path, monkeypatch):
    (tmp_path / "old").write_bytes(b"1")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(InputError, match=r"^old: cannot be written: no space"):
        write_whole(tmp_path / "old", b"2")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"1"]


def test_places_that_cannot_be_written(tmp_path):
    for path, message in [(tmp_path, "is a folder"), (tmp_path / "a" / "b", "does not exist")]:
        with pytest.raises(InputError, match=message):
            write_whole(path, b"")
