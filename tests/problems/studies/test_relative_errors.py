import itertools

import numpy as np
import pytest

from problems.studies.comparison.relative_errors import largest_relative_error, relative_error_text, relative_errors


def test_the_bound_is_the_worst_that_the_numerical_errors_can_do():
    values, errors = np.array([1.2, -3.0, 0.5]), np.array([0.01, 0.0, 0.2])
    exact, exact_errors = np.array([1.0, 2.0, -4.0]), np.array([0.1, 0.5, 0.0])
    relative, bounds = relative_errors(values, errors, exact, exact_errors)
    corners = [
        (values + first * errors) / (exact + second * exact_errors) - 1
        for first, second in itertools.product([-1, 1], repeat=2)
    ]
    assert np.abs(corners - relative).max(axis=0) == pytest.approx(bounds)


def test_an_error_that_is_lost_in_its_bound_does_not_hide_a_known_one():
    assert largest_relative_error(np.array([0.5, -0.1, np.nan]), np.array([0.4, 0.001, 0])) == (0.1, 0.001)
    assert largest_relative_error(np.array([0.5, -0.1]), np.array([0.4, 2])) == (0.1, 2)


def test_only_the_known_digits_are_shown():
    texts = [relative_error_text(0.1234, bound, signed=True) for bound in (1e-5, 1e-2, 0.1)]
    assert texts == ["+0.123", "+0.1", "<2.3e-01"]
