import numpy as np
import pytest
from scipy import stats

import problems
from problems.studies.sweep.changes import changed, read_key

EXPONENTIAL = {"dist": "exponential", "mean": 2}
MIXTURE = {"dist": "mixture", "weights": [0.5, 0.3, 0.2], "components": [EXPONENTIAL] * 3}
MARKOV = problems.MarkovClaims(
    claim_intensity=[1, 3], claim_generator=[[-1, 1], [2, -2]], claim_size=EXPONENTIAL, premium_rate=5
)


def change(model, keys):
    return changed(model, {read_key(key): value for key, value in keys.items()})


def classical(size):
    return problems.CramerLundberg(claim_intensity=1, claim_size=size, loading=0.1)


@pytest.mark.parametrize(
    ("size", "keys", "mean"),
    [
        (EXPONENTIAL, {"claim_size.mean": 3}, 3),
        (EXPONENTIAL, {"claim-size.rate": 4}, 0.25),
        (EXPONENTIAL, {"claim_size.limit": 1, "claim_size.mean": 1}, 1 - np.exp(-1)),
        ({"dist": "layer", "of": EXPONENTIAL, "share": 0.5}, {"claim_size.of.mean": 6}, 3),
        ({"dist": "layer", "of": [1, 9], "limit": 2}, {"claim_size.limit": 5}, 3),
        ({"dist": "uniform", "low": 0, "high": 1}, {"claim_size.low": 2, "claim_size.high": 4}, 3),
        ({"dist": "gamma", "shape": 2, "scale": 1}, {"claim_size.dist": "weibull"}, np.sqrt(np.pi) / 2),
        (MIXTURE, {"claim_size.components[2].mean": 12}, 5),
        (MIXTURE, {"claim_size.components.2.mean": 12, "claim_size.weights.1": 0.75}, 3.5),
        (stats.gamma(2, scale=3), {"claim_size.a": 4}, 12),
        (EXPONENTIAL, {"claim_size": stats.expon(scale=7)}, 7),
    ],
)
def test_a_key_of_a_law(size, keys, mean):
    assert change(classical(size), keys).premium == pytest.approx(1.1 * mean)


def test_a_key_replaces_its_alternative():
    loaded = change(MARKOV, {"loading": 0.2})
    assert loaded.premium == pytest.approx(1.2 * 2 * 5 / 3)
    assert change(loaded, {"premium_rate": 7}).premium == 7


def test_a_loading_does_not_replace_a_premium_that_depends_on_the_capital():
    model = problems.Surplus(claim_intensity=1, claim_size=EXPONENTIAL, premium_rate=[3, 0.1])
    with pytest.raises(problems.InputError, match="not both"):
        change(model, {"loading": 0.2})


def test_entries_of_lists():
    model = change(MARKOV, {"claim_intensity[2]": 4, "claim_generator[2][1]": 5})
    assert (model.claim_intensity, model.claim_generator) == ((1, 4), ((-1, 1), (5, -5)))


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("claim_size.men", "claim_size.men: unknown key. Did you mean mean"),
        ("claim_intensity[0]", r"entries \[1\] to \[2\]"),
        ("premium_rate.low", "premium_rate has no keys"),
        ("loading.low", "loading is not set"),
        ("claim_size..mean", "is not a key"),
        ("claim_size.mean", "claim_size.mean: must be greater than 0"),
    ],
)
def test_a_fault_names_the_whole_key(key, message):
    with pytest.raises(problems.InputError, match=message):
        change(MARKOV, {key: -1})
