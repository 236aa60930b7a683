import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from problems.distributions import as_distribution
from problems.distributions.transforms import transform

EXPONENTIAL = {"dist": "exponential", "mean": 2}
LOMAX = {"dist": "lomax", "shape": 1.5, "scale": 1}
UNIFORM = {"dist": "uniform", "low": 1, "high": 2}
COXIAN = {"dist": "phase-type", "initial": [1, 0], "generator": [[-3, 3], [0, -1]]}
LEFT = [-1e-9, -1.0, -3 + 40j, 1000j, -1e6, -1e12 + 1e12j]


def uniform(r):
    return (mp.exp(2 * r) - mp.exp(r)) / r


@pytest.mark.parametrize(
    ("law", "exact", "right"),
    [
        (EXPONENTIAL, lambda r: 1 / (1 - 2 * r), 0.499),
        (stats.chi2(3), lambda r: (1 - 2 * r) ** -1.5, 0.499),
        (COXIAN, lambda r: 3 / (3 - r) / (1 - r), 0.99),
        (UNIFORM, uniform, 300),
        ([1, 1, 4, 0], lambda r: (1 + 2 * mp.exp(r) + mp.exp(4 * r)) / 4, 50),
        (stats.gamma(0.25, loc=1, scale=2), lambda r: mp.exp(r) * (1 - 2 * r) ** -0.25, 0.45),
        (stats.geom(0.25), lambda r: mp.exp(r) / (4 - 3 * mp.exp(r)), 0.2),
        (LOMAX, lambda r: 1.5 * mp.exp(-r) * mp.expint(2.5, -r), -1e-3),
        (
            {"dist": "layer", "of": EXPONENTIAL, "deductible": 2},
            lambda r: 1 + 2 * r / (1 - 2 * r) / mp.e,
            0.45,
        ),
        (
            {"dist": "mixture", "weights": [0.5, 0.5], "components": [EXPONENTIAL, UNIFORM]},
            lambda r: (1 / (1 - 2 * r) + uniform(r)) / 2,
            0.499,
        ),
    ],
)
def test_values_and_slopes_lie_within_small_errors(law, exact, right):
    function = transform(as_distribution(law))
    with mp.workdps(40):
        for r in [*LEFT, right, right * 1e-12]:
            value, expected = function(r), exact(mp.mpc(r)) - 1
            assert abs(value.mgf_minus_one - expected) <= value.error <= 1e-8 * abs(expected)
            assert abs(value.slope - mp.diff(exact, mp.mpc(r))) <= value.slope_error + 1e-30


@pytest.mark.parametrize("r", [1.9, 1.99, 1.99999, 2.0])
def test_the_error_covers_the_tail_past_the_table(r):
    value = transform(as_distribution(stats.invgauss(0.5)))(r)
    assert abs(value.mgf_minus_one - math.expm1(2 - 2 * math.sqrt(1 - r / 2))) <= value.error < 0.5


def test_the_error_covers_a_lattice_law_past_its_listed_atoms():
    r = math.log(4 / 3) * (1 - 2**-8)  # So near the abscissa that much of M lies past the table.
    value = transform(as_distribution(stats.geom(0.25)))(r)
    exact = math.exp(r) / (4 - 3 * math.exp(r)) - 1
    assert abs(value.mgf_minus_one - exact) <= value.error < exact


@pytest.mark.parametrize(
    ("law", "abscissa"),
    [
        ({"dist": "weibull", "shape": 0.9999, "scale": 1}, 0),
        ({"dist": "weibull", "shape": 1, "scale": 4}, 0.25),
        ({"dist": "weibull", "shape": 1.0001, "scale": 1}, math.inf),
        ({"dist": "lognormal", "meanlog": 0, "sdlog": 0.01}, 0),
        (stats.weibull_min(0.999), 0),
        (stats.weibull_min(1.001), math.inf),
        (stats.lognorm(0.01), 0),
        (stats.genpareto(0.001), 0),
        (stats.halflogistic(scale=1e30), 1e-30),
        (stats.gompertz(1), math.inf),
        (stats.poisson(3), math.inf),
        (stats.geom(0.5), math.log(2)),
        (COXIAN, 1),
        ({"dist": "layer", "of": LOMAX, "deductible": 1}, 0),
        ({"dist": "layer", "of": LOMAX, "limit": 1e6}, math.inf),
        ({"dist": "layer", "of": EXPONENTIAL, "share": 0.25}, 2),
        ({"dist": "mixture", "weights": [1 - 1e-9, 1e-9], "components": [EXPONENTIAL, LOMAX]}, 0),
    ],
)
def test_abscissa(law, abscissa):
    function = transform(as_distribution(law))
    assert function.abscissa == pytest.approx(abscissa, rel=1e-9, abs=0)
    assert function.is_subexponential == (abscissa == 0)
    if abscissa < math.inf:
        assert function(1.01 * abscissa + 1e-50).mgf_minus_one == math.inf


def test_a_difference_keeps_its_digits_where_one_factor_is_tiny():
    claim, fund = (as_distribution({"dist": "uniform", "low": low, "high": 1}) for low in (0, 0.875))
    exact = np.expm1(200) / 200 * (np.exp(-175) - np.exp(-200)) / 25 - 1
    assert transform(fund - claim)(-200.0).mgf_minus_one == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("r", [0.0, 0.3, -0.7, 2j])
def test_a_difference_has_the_product_of_the_transforms_and_its_slope(r):
    difference = as_distribution(EXPONENTIAL) - as_distribution({"dist": "exponential", "mean": 1})
    value = transform(difference)(r)
    mgf = 1 / (1 - 2 * r) / (1 + r)
    assert value.mgf_minus_one == pytest.approx(mgf - 1, rel=1e-13)
    assert value.slope == pytest.approx(mgf * (2 / (1 - 2 * r) - 1 / (1 + r)), rel=1e-13)
