from functools import partial

import numpy as np
import pytest
from scipy import stats

import ie_solver as ie
import problems
from problems.studies.sweep.fingerprint import fingerprint


def script(text):
    names = {"np": np, "problems": problems, "ie": ie, "__name__": "__main__"}
    exec(text, names)
    return names["it"]


def own_model(rate):
    return script(
        "class Own(problems.RuinModel):\n"
        "    size: problems.Size\n"
        f"    def generator(self): return {rate} * ie.Derivative() + ie.Jump(-self.size)\n"
        "it = Own(size={'dist': 'exponential', 'mean': 1})"
    )


def own_law(scale):
    return script(
        "class Own(ie.Law):\n"
        "    def __init__(self, scale): self.scale = scale\n"
        "    def upper_tail(self, size): return np.exp(-size / self.scale)\n"
        f"it = Own({scale})"
    )


def surplus(size=None, premium=9):
    size = {"dist": "exponential", "mean": 1} if size is None else size
    return problems.Surplus(claim_intensity=1, claim_size=size, premium_rate=premium)


@pytest.mark.parametrize(
    "make",
    [
        lambda n: surplus(stats.gamma(n)),
        lambda n: surplus(stats.Uniform(a=0, b=n)),
        lambda n: surplus(stats.rv_histogram(([1, n], [0, 1, 2]))),
        lambda n: surplus(own_law(n)),
        lambda n: surplus(premium=lambda capital: n + 0 * capital),
        lambda n: surplus(premium=partial(np.full_like, fill_value=n)),
        lambda n: surplus(premium=script(f"RATE = {n}\ndef rate(): return RATE\nit = lambda u: rate() + 0 * u")),
        own_model,
    ],
)
def test_it_follows_what_a_model_is_and_not_what_it_has_done(make):
    model = make(2)
    fresh = fingerprint(model)
    model.solve(at=[1], tol=1e-3)
    stats.norm.rvs()  # Moves the global generator, which scipy's laws hold.
    assert fingerprint(model) == fresh == fingerprint(make(2)) != fingerprint(make(3))


def test_what_cannot_be_looked_into_matches_nothing():
    opaque = (number for number in range(3))
    assert fingerprint(opaque) != fingerprint(opaque)
