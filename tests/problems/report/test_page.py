import html
import math
import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

import problems
from ie_solver import ConvergenceWarning
from problems.cli.report import report
from problems.report import evidence, write_report
from problems.report.blocks import Text, remarks
from problems.report.page import ReportPlan
from problems.ruin import report as ruin
from tests.browser import opened

MARKUP = '<img src=x onerror="document.title=1">{{7*7}}$a$'
MODEL = problems.CramerLundberg(claim_intensity=1, claim_size={"dist": "exponential", "mean": 1}, loading=0.25)


def text_of(path):
    return html.unescape(re.sub(r"\s*(<[^>]*>\s*)+", " ", path.read_text(encoding="utf-8")))


def run(*words):
    app = typer.Typer()
    app.command()(report)
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False, standalone_mode=False)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    written = write_report(MODEL, path, at=[0, 5, 10], horizon=2, target=0.01, paths=5000, title=MARKUP)
    assert written.converged and not written.cautions
    return path


@pytest.fixture
def sections(monkeypatch):
    """Only the quick sections, and any that a test adds."""
    quick = {"The model": ruin.the_model, "Main": lambda case: remarks(case.main)}
    monkeypatch.setattr(ruin, "PLAN", ReportPlan("Ruin", ruin.RuinCase, quick))
    return quick.__setitem__


@pytest.fixture
def model_file(tmp_path):
    (tmp_path / "claims.html").write_text(f"id;{MARKUP.replace(chr(34), '')}\na;1\nb;2\nc;4\n")
    law = f"{{ dist = 'empirical', file = 'claims.html', column = '{MARKUP.replace(chr(34), '')}' }}"
    path = tmp_path / "model.htm"
    path.write_text(f"model = 'cramer-lundberg'\nclaim_intensity = 1\nloading = 0.5\nclaim_size = {law}\n")
    return path


def test_the_figures_are_those_of_the_closed_form(page):
    text = text_of(page)
    assert f"5 {0.8 / math.e:.5f}" in text
    assert f"{5 * math.log(80):.2f} capital for a 1% chance of ruin at any time" in text
    assert re.search(r"lundberg-bound [^+]+( \+0\.25){3} 0\.25", text)
    assert text.count("The two agree") == 2 and "The estimate covers the measured error" in text


def test_the_page_works_offline_and_prints(page):
    with opened(page.as_uri()) as (tab, requests):
        assert tab.title() == tab.inner_text("h1") == MARKUP
        assert tab.locator("h2").count() == 9 and tab.locator("script").count() == 0
        assert tab.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5
        assert tab.locator("math").last.bounding_box()["width"] > 20
        assert [each for each in requests if not each.startswith("data:")] == [page.as_uri()]
        tab.emulate_media(media="print")
        tab.set_viewport_size({"width": 657, "height": 900})  # A4 within its margins.
        assert tab.evaluate("document.documentElement.scrollWidth") <= 657
        assert 3 <= len(re.findall(rb"/Type /Page\b", tab.pdf(prefer_css_page_size=True))) <= 6


def test_the_page_reproduces_itself_and_keeps_text_as_text(sections, model_file, monkeypatch):
    first = model_file.with_name("first.html")
    assert run(model_file, "--out", first, "--at", "0:3:2", "--tol", "1e-3", "--title", "- it's").return_value == 0
    source = first.read_text(encoding="utf-8")
    assert "<img src=x" not in source and "{{7*7}}" in source and str(first.parent) not in source
    file, command = map(html.unescape, re.findall("<pre>(.*?)</pre>", source, re.DOTALL))
    monkeypatch.chdir(first.parent)
    first.with_name("model.toml").write_text(file, encoding="utf-8")
    assert run(*shlex.split(command)[2:]).return_value == 0
    assert first.with_name("report.html").read_text(encoding="utf-8") == source


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--out", "model.htm"], "would be overwritten"),
        (["--out", "claims.html"], "would be overwritten"),
        (["--out", "link.html"], "would be overwritten"),
        (["--out", "report.pdf"], "must end in .html"),
        (["--out", "no/report.html"], "does not exist"),
        (["--at", "-1"], "at: a capital must be at least 0"),
        (["--horizon", "0"], r"horizon\[1\]: must be greater than 0"),
        (["--horizon", "1:7:7"], "horizon: takes at most 6"),
        (["--target", "5"], r"target\[1\]: must be less than 1"),
        (["--tol", "0"], "tol: must be greater than 0"),
        (["--paths", "1"], "paths: must be a whole number"),
    ],
)
def test_bad_input_writes_nothing(model_file, monkeypatch, words, message):
    monkeypatch.chdir(model_file.parent)
    model_file.with_name("link.html").hardlink_to("claims.html")
    before = {path: path.read_bytes() for path in model_file.parent.iterdir()}
    with pytest.raises(problems.InputError, match=message):
        run(model_file, *words)
    assert {path: path.read_bytes() for path in model_file.parent.iterdir()} == before


def test_a_section_that_fails_says_why_and_the_rest_go_on(sections, tmp_path):
    def failing(case):
        yield Text("So far.")
        raise ZeroDivisionError("no luck")

    sections("Failing", failing)
    sections("Approximations", evidence.approximations)
    sections("Missing", lambda case: remarks(MODEL.solve(at=[1], tol=1e-17, atol=0)))
    result = run("example:surplus", "--out", tmp_path / "page.html", "--at", "1", "--tol", "1e-3")
    assert result.return_value == 0 and "Failing: This section failed: ZeroDivisionError: no luck" in result.stderr
    text = text_of(tmp_path / "page.html")
    for expected in ("So far. Caution.", "No approximation is known", "1e-17 was not reached", "Computed by ie-solver"):
        assert expected in text


def test_a_main_result_that_misses_its_tolerance_sets_the_status(sections, tmp_path):
    with pytest.warns(ConvergenceWarning):
        result = run("example:additional-funds", "--out", tmp_path / "page.html", "--at", "1", "--tol", "1e-17")
    assert result.return_value == 3
    assert "did not reach its relative tolerance" in text_of(tmp_path / "page.html")
