"""Exterior values that are functions."""

import numpy as np
import pytest

from ie_solver import Equation, Identity, Jump, Law
from ie_solver.analysis.exterior import with_constant_exterior


class RiseOrFall(Law):
    """With equal chances an exponential rise of mean 1, or a fall of exactly 2."""

    atoms = (np.array([-2.0]), np.array([0.5]))

    def upper_tail(self, size):
        return np.exp(-size) / 2

    def lower_tail(self, size):
        return (size < 2) / 2


def test_what_jumps_see_beyond_both_ends_moves_into_the_forcing():
    equation = Equation(3 * Jump(RiseOrFall()) - Identity(), 0, (0, 4), exterior=(np.square, lambda x: 1j * x))
    constant = with_constant_exterior(equation)
    x = np.array([0.0, 0.5, 3.0, 4.0])
    below = np.minimum(x - 2, 0) ** 2 / 2
    above = 1j * np.exp(x - 4) / 2
    assert constant.sample_forcing(x)[0] == pytest.approx(-3 * (below + above), rel=1e-11)
    assert np.ravel(constant.exterior) == pytest.approx([0, 4j])
    assert 2 in constant.breaks
