"""What the truncation of a half-line rests on, against closed forms."""

import numpy as np
import pytest
from scipy import optimize

from ie_solver import Derivative, Equation, Identity, Jump, kron
from ie_solver.analysis.structure import Structure
from ie_solver.analysis.truncation import find_balance, forcing_beyond
from ie_solver.laws.law import Atoms

UNIT_FALL = Jump(Atoms(np.array([-1.0]), np.ones(1)))


def test_the_decay_length_is_that_of_the_exact_root_for_a_small_drift():
    switching = np.array([[-0.1, 0.1], [0.3, -0.3]])
    intensities = np.diag([1.0, 3.0])
    speed = 1.5 * (1 + 1e-4)  # The mean intensity is 1.5.
    operator = speed * Derivative() + kron(switching, Identity()) + kron(intensities, UNIT_FALL)

    def determinant_on_exponential(decay):
        return np.linalg.det(switching - speed * decay * np.eye(2) + np.expm1(decay) * intensities)

    decay = optimize.brentq(determinant_on_exponential, 1e-6, 1e-2)
    assert find_balance(Structure(Equation(operator))).length == pytest.approx(1 / decay, rel=1e-3)


@pytest.mark.parametrize(
    "operator",
    [0.5 * Derivative() + UNIT_FALL, 2 * Derivative() + UNIT_FALL - 1e-9 * Identity()],
    ids=["negative drift", "discounting"],
)
def test_a_generator_without_a_balance(operator):
    assert find_balance(Structure(Equation(operator))) is None


@pytest.mark.parametrize("power", [1.05, 3.0])
def test_the_integral_of_a_forcing_goes_on_past_its_table(power):
    equation = Equation(Identity(), lambda x: (1 + x) ** -power)
    assert forcing_beyond(equation, 9.0) == pytest.approx([10 ** (1 - power) / (power - 1)], rel=1e-12)


def test_a_forcing_without_an_integral_is_given_up():
    assert forcing_beyond(Equation(Identity(), lambda x: 1 / (1 + x)), 9.0) is None
