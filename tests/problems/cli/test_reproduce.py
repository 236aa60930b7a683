import csv
import re

import pytest

from problems.cli import main


def test_a_paper_is_written_under_an_index(tmp_path, capsys):
    folder = tmp_path / "new" / "out"
    assert main(["reproduce", "mishura", "--out", str(folder)]) == 0
    assert re.search(r"with funds: A +0\.760473 +0\.760473 +agrees", capsys.readouterr().out)
    links = re.findall(r'(?:href|src)="([^"]+)"', (folder / "index.html").read_text(encoding="utf-8"))
    assert {folder / link for link in links} == set(folder.glob("*/*"))
    assert (folder / "additional-funds" / "ruin-curve.png").read_bytes().startswith(b"\x89PNG")
    with (folder / "additional-funds" / "example-4.1.csv").open(encoding="utf-8") as file:
        assert float(next(csv.DictReader(file))["computed"]) == pytest.approx(0.76047338, abs=1e-8)


def test_without_a_folder_nothing_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", "bank-deposit"]) == 0
    assert "0.9867" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("paper", "out", "message"), [("nobody", "out", "paper: "), ("funds", "file", "out: ")])
def test_bad_input_is_refused_before_any_work(paper, out, message, tmp_path, capsys):
    (tmp_path / "file").write_text("kept")
    assert main(["reproduce", paper, "--out", str(tmp_path / out)]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err[: len(message)]) == ("", message)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
