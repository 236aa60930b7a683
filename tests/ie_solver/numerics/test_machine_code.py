"""Where machine code is kept, and what the user is told."""

import importlib.util
import sys

import numba
import pytest

from ie_solver.numerics import machine_code

SOURCE = "from ie_solver.numerics.machine_code import kernel\n\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def run_afresh(tmp_path, monkeypatch, caplog):
    """Imports and calls a kernel as a new process would, and gives what was said."""
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    # Where the user's cache folder lies depends on the system.
    monkeypatch.setattr("numba.misc.appdirs.AppDirs.user_cache_dir", str(tmp_path / "user" / "cache"))

    def run():
        caplog.clear()
        monkeypatch.setattr(machine_code._notice, "is_given", False)
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        assert (module.double(2), module.double(0.5)) == (4, 1)
        return caplog.messages

    return run


@pytest.mark.parametrize("is_read_only", [False, True])
def test_only_the_first_run_compiles_and_it_says_so_once(run_afresh, tmp_path, is_read_only):
    if is_read_only:
        (tmp_path / "__pycache__").touch()  # A file in the folder's place stops even the superuser.
    assert run_afresh() == [machine_code.KEPT]
    assert run_afresh() == []
    assert (tmp_path / "user").exists() == is_read_only


def test_it_works_where_nothing_can_be_written(run_afresh, tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "user").touch()
    assert run_afresh() == [machine_code.NOT_KEPT]
