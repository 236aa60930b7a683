import tomllib

import pytest
from scipy import stats

import problems
from problems.core.model_file import is_stated, model_text, plain, toml_value
from problems.loading import MODELS, example_file


@pytest.mark.parametrize("name", sorted(MODELS))
def test_a_shipped_model_gives_its_file_back(name):
    model = problems.load(example_file(name))
    again = problems.load(tomllib.loads(model_text(name, plain(model))))
    assert repr(again) == repr(model)


@pytest.mark.parametrize(
    "law",
    [
        stats.lognorm(1 / 3, 1e-31, scale=1e-30),
        {"dist": "layer", "of": {"dist": "fisk", "c": 3}, "limit": float("inf"), "deductible": 0.1},
        {"dist": "mixture", "weights": [0.25, 0.75], "components": [stats.binom(5, 0.3), stats.expon(scale=1e20)]},
    ],
)
def test_a_law_keeps_its_meaning(law):
    model = problems.CramerLundberg(claim_intensity=1, claim_size=law, loading=0.1)
    again = problems.load(tomllib.loads(model_text(model.name, plain(model))))
    assert again.claim_size.mean == model.claim_size.mean


def test_signed_laws_keep_their_names():
    keys = {"claim_intensity": 1, "link": 2, "premium_rate": [1], "claim_size": {"dist": "constant", "value": -1}}
    assert plain(problems.load({"model": "policy-arrivals"} | keys)) == keys


@pytest.mark.parametrize("law", [[1, 2, 3], stats.uniform(1, 2)], ids=["array", "name with other parameters"])
def test_what_no_file_can_state_is_known(law):
    assert not is_stated(plain(problems.CramerLundberg(claim_intensity=1, claim_size=law, loading=0.1)))


def test_any_text_is_quoted():
    text = 'a"b\\c\n\x7f\x00é😀'
    assert tomllib.loads(f"key = {toml_value(text)}") == {"key": text}
