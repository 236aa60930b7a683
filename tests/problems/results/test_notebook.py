import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import problems
from problems.core.model_file import model_html
from problems.results.table import Table

EXPONENTIAL = {"dist": "exponential", "mean": 1}
MODEL = problems.CramerLundberg(claim_intensity=1, claim_size=EXPONENTIAL, loading=0.25)


def cells(html):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(html).iter("tr")]


def test_all_text_is_escaped():
    text = '<script>&"'
    assert list(ElementTree.fromstring(Table(text, [text], [[text]], notes=[text]).html()).itertext()) == [text] * 4


def test_a_model_shows_its_keys():
    assert ["claim_size", '{ dist = "exponential", mean = 1 }'] in cells(model_html(MODEL))


def test_a_result_shows_the_digits_that_were_asked_for():
    header, row = cells(MODEL.solve(at=[5], tol=1e-4)._repr_html_())
    assert (header, row[:2]) == (["capital", "ruin", "error"], ["5", f"{0.8 / np.e:.4f}"])


def test_a_long_result_shows_its_ends():
    html = MODEL.solve(at=range(1000), tol=1e-3)._repr_html_()
    assert len(cells(html)) == 62 and cells(html)[-1][0] == "999" and "60 of 1,000 rows" in html


def test_a_simulation_shows_its_standard_error():
    result = MODEL.simulate(at=[0], horizon=1, paths=1000, seed=1)
    assert cells(result._repr_html_())[1] == ["0", f"{result.value[0]:.3f} ± {result.error[0]:.3f}"]


def test_a_result_frame_has_every_digit():
    pytest.importorskip("pandas")
    frame = MODEL.solve(at=[0, 5]).to_frame()
    assert list(frame) == ["at", "value", "error"]
    assert frame["value"].tolist() == pytest.approx([0.8, 0.8 / np.e], rel=1e-8)
    assert list(MODEL.solve("adjustment-coefficient").to_frame()) == ["value", "error"]


def test_comparisons():
    pytest.importorskip("pandas")
    study = MODEL.compare(at=[5])
    assert study.to_frame()["lundberg-bound_relative_error"][0] == pytest.approx(0.25)
    assert dict(zip(*cells(study._repr_html_()), strict=True))["lundberg-bound relative error"] == "+0.25"
    varied = MODEL.compare(at=[0], vary={"loading": [0.2, 0.1]})
    assert varied.to_frame()["lundberg-bound_order"].tolist() == pytest.approx([np.nan, 1], nan_ok=True)
    header, _, last = cells(varied._repr_html_())
    assert last[header.index("lundberg-bound order")] == "1.00"


def test_a_convergence_study():
    pytest.importorskip("pandas")
    study = MODEL.convergence(at=[5], tol=1e-4)
    assert [int(row[1]) for row in cells(study._repr_html_())[1:]] == study.to_frame()["unknowns"].tolist()


def test_a_frame_without_pandas_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        MODEL.solve(at=[0]).to_frame()


def test_a_studys_plot_is_written_whole_or_not_at_all(tmp_path):
    study = MODEL.convergence(at=[5], tol=1e-2)
    study.plot(tmp_path / "plot.svg")
    with pytest.raises(ValueError, match="not supported"):
        study.plot(tmp_path / "plot.unknown")
    assert [path.read_text().strip()[-6:] for path in tmp_path.iterdir()] == ["</svg>"]
