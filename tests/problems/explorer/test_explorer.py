import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

import problems
from problems.explorer.server import serve
from problems.explorer.view import edited, fields, question_fields, view
from problems.loading import MODELS, example_file
from tests.browser import find_chromium, opened

SURPLUS = problems.load(example_file("surplus"))
COMMAND = "import typer; from problems.cli.explore import explore; typer.run(explore)"


@pytest.mark.parametrize("name", sorted(MODELS))
def test_untouched_fields_give_the_same_model(name):
    model = problems.load(example_file(name))
    assert repr(edited(model, fields(model))) == repr(model)


def test_nested_numbers_are_edited_and_an_empty_field_removes_its_key():
    changes = {"claim_size.of.shape": " 3 ", "claim_size.limit": "", "claim_intensity": "[2, 3]", "diffusion": ".5"}
    model = edited(SURPLUS, fields(SURPLUS) | changes)
    assert (model.claim_size.mean, model.claim_intensity, model.diffusion) == (pytest.approx(0.5), (2, 3), 0.5)


@pytest.mark.parametrize(
    ("numbers", "question", "message"),
    [
        ({"claim_size.of.scale": "-1"}, {}, "claim_size.of.scale: must be greater than 0"),
        ({"interest": "<b>"}, {}, "interest: must be a number, not &#x27;&lt;b&gt;&#x27;"),
        ({"claim_generator": "[[-1, 2], [1, -1]]"}, {}, "claim_generator: row 1 sums to 1"),
        ({"premium_rate": ""}, {}, "premium_rate: missing"),
        ({}, {"horizon": "soon"}, "horizon: must be a number"),
        ({}, {"last_point": "-1"}, "last_point: must be greater than first_point"),
    ],
)
def test_a_bad_number_gives_the_models_message(numbers, question, message):
    assert message in view(SURPLUS, fields(SURPLUS) | numbers, question_fields(SURPLUS) | question)


@pytest.mark.parametrize("name", ["fund-hysteresis", "policy-arrivals"])
def test_the_other_kinds_of_model_have_a_curve(name):
    model = problems.load(example_file(name))
    assert view(model, fields(model), question_fields(model)).startswith("<img")


def test_without_marimo_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "marimo", None)
    with pytest.raises(problems.InputError, match="pip install marimo"):
        serve(SURPLUS, 0, print)


def status(address, **headers):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=120)
    try:
        connection.request("GET", "/", headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_in_the_browser():
    pytest.importorskip("marimo")
    find_chromium()
    words = [sys.executable, "-c", COMMAND, "example:markov-claims", "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            assert [status(address), status(address, Host="a.invalid"), status(address, Origin="null")] == [
                200,
                403,
                403,
            ]
            with opened(address) as (page, requests):
                page.get_by_role("cell", name="0.9091", exact=True).wait_for()  # ψ(0) = 1/(1 + loading)
                curve = page.get_by_alt_text("approximations").get_attribute("src")
                page.get_by_label("loading").fill("0.25")
                page.get_by_role("cell", name="0.8000", exact=True).wait_for()
                assert page.get_by_alt_text("approximations").get_attribute("src") != curve
                page.get_by_label("loading").fill("-2")
                page.get_by_text("loading: must be greater than -1").wait_for()
                assert [each for each in requests if not each.startswith((address, "data:", "blob:"))] == []
                server.terminate()  # With the page still open.
                server.wait(60)
        finally:
            server.kill()
