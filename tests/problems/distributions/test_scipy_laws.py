"""Any continuous law of scipy gives ψ(0) = λ·EX/c, or is refused by name."""

import math
import warnings

import pytest
from scipy import special, stats
from scipy.stats._distr_params import distcont

import problems

SLOW = {"kstwo", "studentized_range", "ksone", "gausshyper", "irwinhall"}  # scipy takes seconds over their tails.
ORDINARY = {
    name: shapes for name, shapes in distcont if name not in SLOW and getattr(stats, name).support(*shapes)[0] >= 0
}


def ruin_from_zero(law, premium):
    return problems.CramerLundberg(claim_intensity=1, claim_size=law, premium_rate=premium).solve("ruin", [0])


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_shapes(name):
    law = getattr(stats, name)(*ORDINARY[name])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mean = law.mean()
    if name in ("alpha", "kappa3") or not mean < math.inf:  # scipy's quadrature gives these two a mean.
        assert ruin_from_zero(law, 1e6).value == 1
    else:
        assert ruin_from_zero(law, 2 * mean).value == pytest.approx(0.5, rel=1e-7)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.burr12(127.46, 0.010026), 0.010026 * special.beta(0.010026 - 1 / 127.46, 1 + 1 / 127.46)),
        (stats.burr12(900, 0.002), 0.002 * special.beta(0.002 - 1 / 900, 1 + 1 / 900)),
        (stats.mielke(30, 1.2), 25 * special.beta(25 + 1 / 1.2, 1 - 1 / 1.2)),
        (stats.mielke(30, 1.1), 30 / 1.1 * special.beta(31 / 1.1, 1 - 1 / 1.1)),
        (stats.burr(1.5, 200), 200 * special.beta(200 + 1 / 1.5, 1 - 1 / 1.5)),
        (stats.fisk(1.05), math.pi / 1.05 / math.sin(math.pi / 1.05)),
        (stats.weibull_min(0.15), math.gamma(1 + 1 / 0.15)),
        (stats.weibull_min(400), math.gamma(1 + 1 / 400)),
        (stats.lognorm(4), math.exp(8)),
        (stats.beta(0.02, 0.05), 2 / 7),
    ],
)
def test_extreme_shapes(law, mean):
    result = ruin_from_zero(law, 2 * mean)
    assert abs(result.value - 0.5) <= result.error + 1e-13


def test_a_law_that_floats_cannot_hold_is_refused_by_name():
    with pytest.raises(problems.InputError, match="claim_size: mielke: its tail and its density overflow"):
        ruin_from_zero(stats.mielke(300, 1.05), 1e4)
