"""The errors of evaluating a formula, against true errors."""

import numpy as np
import pytest
from scipy import stats

import problems
from problems.core.estimate import Estimate
from problems.ruin.formulas.inputs import propagate
from problems.ruin.formulas.inversion import invert
from tests import oracles


@pytest.mark.parametrize("true_input", [0.5, 1.5])
def test_propagation_covers_the_steeper_side_of_an_input(true_input):
    result = propagate(lambda x: np.exp(x), x=Estimate(1.0, 0.5))
    assert abs(result.value - np.exp(true_input)) <= result.error


def test_inversion_covers_a_late_peak_that_aliases():
    # The trapezoid rule adds the density at 7 times the time asked for, where this law has a narrow peak.
    shape, scale = 1e4, 7e-4

    def transform(discounts, at):
        return np.exp(-shape * np.log1p(scale * discounts))

    result = invert(transform, np.zeros(1), 1.0, cumulative=False)
    assert abs(result.value.item() - stats.gamma.pdf(1.0, shape, scale=scale)) <= result.error.item() < 1e-13


@pytest.mark.parametrize(
    ("weight", "scale", "premium"), [(0.48, 17.0, 260.2), (0.41, 330.0, 12868.2), (0.48, 7000.0, 13025.0)]
)
def test_phase_type_errors_cover_the_rounding_of_the_modes(weight, scale, premium):
    keys, form = oracles.erlang_mixture([weight, 1 - weight], [2, 3], [1.0, scale])
    capitals = [0, 1, 100, 1e4, 1e5]
    exact = oracles.as_floats(oracles.phase_type_transform(form, [1], [[0]], premium, capitals))[0]
    model = problems.CramerLundberg(claim_intensity=1, claim_size=keys, premium_rate=premium)
    result = model.approximate("ruin", capitals, approximation="closed-form", tol=1e-6)
    assert np.all(np.abs(result.value - exact) <= result.error)
