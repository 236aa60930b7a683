import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import optimize, special, stats

from problems.distributions.catalogue import Signed
from problems.distributions.cumulants import cumulant
from problems.distributions.cumulants.tabulated import TailIntegral
from problems.distributions.moments import law_moments
from problems.distributions.sub_gaussian import sub_gaussian_standard

signed = TypeAdapter(Signed, config={"arbitrary_types_allowed": True}).validate_python
NORMAL, TWO_POINTS = (
    {"dist": "normal", "mean": -1, "sd": 2},
    {"dist": "discrete", "values": [-3, 2], "probs": [0.1, 0.9]},
)


def mixture(*parts):
    return {"dist": "mixture", "weights": [1 / len(parts)] * len(parts), "components": parts}


def two_points(theta):
    return 0.1 * mpmath.exp(-3 * theta) + 0.9 * mpmath.exp(2 * theta)


@pytest.mark.parametrize(
    ("law", "tilt", "exact"),
    [
        ({"dist": "uniform", "low": -3, "high": 1}, 2, lambda s: (mpmath.exp(s) - mpmath.exp(-3 * s)) / (4 * s)),
        (TWO_POINTS, -40, two_points),
        (mixture(NORMAL, TWO_POINTS), 0.5, lambda s: (mpmath.exp(2 * s * s - s) + two_points(s)) / 2),
        (stats.laplace(), 0.5, lambda s: 1 / (1 - s * s)),
        (stats.expon(loc=5), -30, lambda s: mpmath.exp(5 * s) / (1 - s)),
        (stats.levy(), 0, lambda s: mpmath.exp(-mpmath.sqrt(-2 * s))),
        ({"dist": "pareto1", "shape": 1.5, "min": 1}, 0, lambda s: 1.5 * mpmath.expint(2.5, -s)),
    ],
)
def test_the_transform_is_within_its_error_at_every_frequency(law, tilt, exact):
    theta = tilt + 1j * np.geomspace(1e-9, 1e5, 15)
    value, error = cumulant(signed(law))(theta)
    with mpmath.workdps(40):
        truth = np.array([complex(exact(mpmath.mpc(point))) for point in theta])
    assert np.all(np.abs(np.exp(value) - truth) <= (error + 1e-15) * np.abs(np.exp(value)))
    assert np.abs(np.exp(value) - truth).max() < 1e-9 * abs(truth[0])


def test_the_error_covers_the_interpolation_along_a_line():
    # With a rough table the interpolation stops early, while its modes still fall slowly.
    rough = replace(signed(stats.expon()).upper, bias=1e-4)
    theta = 1j * np.linspace(1, 100, 100)
    value, error = TailIntegral(rough, 0.0, math.inf)(theta)
    assert np.all(np.abs(value - theta / (1 - theta)) <= error)
    assert error.max() < 0.01


def test_a_heavy_tail_has_no_transform_on_its_side():
    value, error = cumulant(signed(stats.lognorm(0.1)))(np.array([1e-9, -1.0]))
    assert (value[0], error[0]) == (math.inf, 0)
    assert value[1].real == pytest.approx(math.log(stats.lognorm(0.1).expect(lambda x: np.exp(-x))))


def beta_standard(a, b):
    def ratio(theta):
        return -2 * (math.log(special.hyp1f1(a, a + b, theta)) - theta * a / (a + b)) / theta**2

    return math.sqrt(-optimize.minimize_scalar(ratio, bounds=(0.1, 100), options={"xatol": 1e-8}).fun)


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (NORMAL, 2),
        (stats.norm(1e9, 3), 3),
        (stats.uniform(-1, 6), 3**0.5),
        ({"dist": "constant", "value": -2}, 0),
        (TWO_POINTS, 5 * math.sqrt(0.8 / 2 / math.log(9))),  # Kearns and Saul (1998).
        ([-1e-30, 1e-30], 1e-30),
        (stats.beta(2, 9), beta_standard(2, 9)),
        (stats.beta(3, 3), stats.beta(3, 3).std()),
        (stats.halfnorm(scale=3), 3),
        ({"dist": "weibull", "shape": 2, "scale": 1}, 0.5**0.5),
        (mixture(NORMAL, NORMAL | {"sd": 1}), 2),
        (stats.expon(), math.inf),
        (stats.poisson(3), math.inf),
        ({"dist": "weibull", "shape": 1.99, "scale": 1}, math.inf),
        ({"dist": "lognormal", "meanlog": 0, "sdlog": 0.01}, math.inf),
        ({"dist": "gamma", "shape": 1e5, "scale": 1}, math.inf),
    ],
)
def test_the_sub_gaussian_standard(law, exact):
    value, error = sub_gaussian_standard(signed(law))
    assert value == pytest.approx(exact, rel=1e-10, abs=0)
    assert error <= 1e-8 * value


@pytest.mark.parametrize(
    "law",
    [
        NORMAL,
        [-1.5, 0, 4],
        mixture({"dist": "uniform", "low": -5, "high": -1}, TWO_POINTS, {"dist": "constant", "value": -1}),
        {"dist": "layer", "of": {"dist": "uniform", "low": -1, "high": 3}, "limit": 2},
    ],
)
def test_a_signed_law_draws_what_its_tails_say(law):
    law = signed(law)
    draws = law.draw(np.random.default_rng(1), 100_000)
    assert law_moments(law)[:2] == pytest.approx([draws.mean(), draws.var()], rel=0.03)
    assert law.lower_tail(np.array([0.5])) == pytest.approx(np.mean(draws < -0.5), abs=0.01)
    assert law.lowest <= draws.min()
