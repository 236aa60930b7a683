import csv
import json

import numpy as np
import pytest
from scipy import stats

import problems
from ie_solver import ConvergenceWarning
from problems.studies.sweep import views

MODEL = problems.CramerLundberg(claim_intensity=1, claim_size={"dist": "exponential", "mean": 1}, loading=0.1)
QUICK = {"at": [0, 5], "approximation": "de-vylder", "workers": 1}
VARY = {"loading": [0.1, 0.2, 0.3]}


def observed(folder, text="a,@b\n1,2\n2,4\n4,9\n", **keys):
    (folder / "claims.csv").write_text(text)
    return MODEL.replace(claim_size={"dist": "empirical", "file": folder / "claims.csv", "column": "a"}, **keys)


def test_the_grid_against_the_closed_form():
    loadings, means, at = np.array([0.1, 0.5]), np.array([1, 2, 30]), np.array([0, 10])
    study = MODEL.sweep("ruin", at, vary={"loading": loadings, "claim_size.mean": means})
    loading, mean, capital = np.ix_(loadings, means, at)
    exact = np.exp(-loading * capital / (mean * (1 + loading))) / (1 + loading)
    assert study.converged
    assert np.all(np.abs(study.value - exact) <= study.error + 1e-15)
    assert [row[5] for row in study.rows()] == study.value.ravel().tolist()


def test_an_option_is_a_key():
    study = MODEL.sweep("ruin", [0], vary={"deficit": [0, 1, 2]})
    assert study.value[:, 0] == pytest.approx(np.exp(-np.arange(3)) / 1.1)


def test_a_point_that_fails_is_a_row(tmp_path):
    with pytest.warns(ConvergenceWarning, match="Of 3 points, 1 missed the tolerance and 1 failed"):
        study = MODEL.sweep(at=[1], vary={"tol": [1e-6, 2, 1e-17]}, atol=0, out=tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8").splitlines()))
    assert [row["status"] for row in rows] == study.status.tolist() == ["ok", "failed", "unconverged"]
    assert (rows[1]["value"], rows[1]["note"]) == ("", "tol: must be a number between 0 and 1, not 2.")
    assert rows[1]["note"] in repr(study)
    assert json.loads(views.json(study))["value"][1] == [None]


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"vary": None}, "vary: must map"),
        ({"vary": {"loding": [1]}}, "Did you mean loading"),
        ({"vary": {"claim_size.men": [1]}}, "Did you mean mean"),
        ({"vary": {"loading": 1}}, "needs a list"),
        ({"vary": {"loading": []}}, "needs 1 to"),
        ({"vary": {"loading": ["high"]}}, "loading: must be a number"),
        ({"vary": {"at": [1]}}, "at is not a key"),
        ({"vary": {"claim_size": [1], "claim_size.mean": [1]}}, "set twice"),
        ({"vary": {"horizon": [1]}, "horizon": 2}, "both given and varied"),
        ({"vary": {"loading": range(1000), "horizon": range(1000)}}, "the limit is 100,000"),
        ({"vary": VARY, "horizn": 1}, "Did you mean horizon"),
        ({"vary": VARY, "at": [-1]}, "at: a capital"),
        ({"vary": VARY, "workers": 0}, "workers: must be"),
        ({"vary": VARY, "executor": 4}, "executor: must be"),
    ],
)
def test_a_bad_question_makes_no_file(tmp_path, question, message):
    with pytest.raises(problems.InputError, match=message):
        MODEL.sweep(out=tmp_path / "out.csv", **question)
    assert not list(tmp_path.iterdir())


def test_a_file_cut_anywhere_resumes_to_the_same_file(tmp_path):
    out = tmp_path / "out.csv"
    MODEL.sweep(vary=VARY, out=out, **QUICK)
    whole = out.read_bytes()
    ends = [index + 1 for index, byte in enumerate(whole) if byte == ord("\n")]
    for cut in {*range(0, len(whole), 23), *ends, *(end - 1 for end in ends), *(end - 2 for end in ends)}:
        out.write_bytes(whole[:cut])
        study = MODEL.sweep(vary=VARY, out=out, **QUICK)
        assert out.read_bytes() == whole
        assert study.resumed == sum(cut >= end - 1 for end in ends[2::2])


def test_a_stored_file_stays_readable(tmp_path):
    stored = (
        "point,loading,quantity,at,value,error,status,note,check\n"
        "1,0.25,ruin,0.0,0.8,7.0844500301925485e-15,ok,,s7c8c564f14ea-1f9a2e8f\n"
    )
    (tmp_path / "out.csv").write_bytes(stored.replace("\n", "\r\n").encode())
    assert MODEL.sweep(at=[0], vary={"loading": [0.25, 1.0]}, out=tmp_path / "out.csv").resumed == 1


@pytest.mark.parametrize(
    "other",
    [
        lambda model, folder: (model.replace(claim_intensity=2), {}),
        lambda model, folder: (observed(folder, "a\n1\n2\n5\n"), {}),
        lambda model, folder: (model, {"at": [0, 6]}),
        lambda model, folder: (model, {"tol": 1e-3}),
        lambda model, folder: (model, {"approximation": "diffusion"}),
        lambda model, folder: (model, {"vary": {"loading": [0.1, 0.2]}}),
        lambda model, folder: (model, {"vary": {"premium_rate": [3, 4, 5]}}),
    ],
)
def test_another_sweep_is_neither_mixed_in_nor_destroyed(tmp_path, other):
    out, model = tmp_path / "out.csv", observed(tmp_path)
    model.sweep(vary=VARY, out=out, **QUICK)
    out.write_bytes(torn := out.read_bytes()[:-20])
    model, question = other(model, tmp_path)
    with pytest.raises(problems.InputError, match=r"(another sweep|not a sweep of these keys).* left as it is"):
        model.sweep(out=out, **{"vary": VARY} | QUICK | question)
    assert out.read_bytes() == torn


def test_the_claims_of_a_varied_column_count_and_its_name_stays_text(tmp_path):
    out, question = tmp_path / "out.csv", {"vary": {"claim_size.column": [1, "@b"]}} | QUICK
    observed(tmp_path).sweep(out=out, **question)
    assert [row[1] for row in csv.reader(out.read_text().splitlines())][1:] == ["1", "1", "'@b", "'@b"]
    with pytest.raises(problems.InputError, match="another sweep"):
        observed(tmp_path, "a,@b\n1,2\n2,4\n4,8\n").sweep(out=out, **question)


def test_a_reason_is_one_line_of_text_and_is_read_back(tmp_path):
    def penalty(before, deficit):
        raise problems.InputError('=1+1;@x;\'y,\n"λ"')

    question = {"vary": {"discount": [0.1]}, "penalty": penalty, "out": tmp_path / "out.csv"}
    with pytest.warns(ConvergenceWarning):
        first, second = (MODEL.sweep("ruin-time-transform", [1], **question) for _ in range(2))
    _, row = csv.reader((tmp_path / "out.csv").read_text("utf-8").splitlines())
    assert "=1+1;'@x;''y, \"λ\"" in row[-2]
    assert row[-2][0] != "="
    assert (second.resumed, second.reasons[0]) == (1, first.reasons[0])


def test_an_edited_file_is_refused(tmp_path):
    out = tmp_path / "out.csv"
    MODEL.sweep(vary=VARY, out=out, **QUICK)
    out.write_text(out.read_text().replace("0.90909", "0.9"))
    with pytest.raises(problems.InputError, match="changed in line 2"):
        MODEL.sweep(vary=VARY, out=out, **QUICK)


def test_other_files_are_spared(tmp_path):
    model = observed(tmp_path)
    (tmp_path / "link.csv").hardlink_to(tmp_path / "claims.csv")
    (tmp_path / "notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for name, message in [("link.csv", "is a claims"), ("notes.txt", "not a sweep"), (".", "plain"), ("a/b", "folder")]:
        with pytest.raises(problems.InputError, match=message):
            model.sweep(vary=VARY, out=tmp_path / name, **QUICK)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_file_has_one_writer(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    with (tmp_path / "out.csv").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(problems.InputError, match="being written by another sweep"):
            MODEL.sweep(vary=VARY, out=tmp_path / "out.csv", **QUICK)


def test_whole_laws_as_values(tmp_path):
    vary = {"claim_size": [stats.expon(scale=2), {"dist": "constant", "value": 1}, [1.0, 3.0]]}
    first, second = (MODEL.sweep(vary=vary, out=tmp_path / "out.csv", **QUICK) for _ in range(2))
    assert [row[1] for row in first.rows()][::2] == ["expon(scale=2)", "{dist = constant, value = 1}", "[1.0, 3.0]"]
    assert (second.resumed, second.value.tolist()) == (3, first.value.tolist())


def test_curves_follow_the_longest_dimension_in_rising_order():
    study = MODEL.sweep(vary={"loading": [0.3, 0.1, 0.2]}, **QUICK)
    at_zero, _ = study.plot().axes[0].lines
    assert at_zero.get_xydata() == pytest.approx(
        np.array([[loading, 1 / (1 + loading)] for loading in VARY["loading"]])
    )


def test_heat_maps(tmp_path):
    study = MODEL.sweep(vary={"loading": np.linspace(0.1, 1, 6), "claim_size.mean": range(1, 8)}, **QUICK)
    _, second, _ = study.plot(tmp_path / "map.png").axes
    assert (second.get_title(), second.get_xlabel()) == ("capital 5", "claim_size.mean")
    assert np.array_equal(second.images[0].get_array(), study.value[:, :, 1])


def test_in_a_notebook():
    with pytest.warns(ConvergenceWarning):
        study = MODEL.sweep(vary={"loading": [0.25, "<b>$^$"]}, **QUICK)
    assert "<b>" not in study._repr_html_()
    study.plot().draw_without_rendering()
    pytest.importorskip("pandas")
    assert study.to_frame()["value"][0] == pytest.approx(0.8)
