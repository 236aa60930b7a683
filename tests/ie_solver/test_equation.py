"""How terms combine, and what bad input gets."""

import math

import numpy as np
import pytest
from numpy import pi
from numpy.polynomial import Polynomial

import ie_solver as ie
from ie_solver import Condition, Derivative, Equation, Fredholm, Identity, Volterra, kron, kron_sum

U, D = Identity(), Derivative()


def test_a_kronecker_sum_is_major_in_its_first_operator():
    first, second = np.array([[-1.0, 1], [2, -2]]), np.diag([1.0, 2, 3])
    forcing = np.arange(6.0)
    solution = ie.solve(Equation(kron_sum(kron(first, U), kron(second, U)) + 9 * U, forcing, (0, 1)))
    matrix = np.kron(first, np.eye(3)) + np.kron(np.eye(2), second) + 9 * np.eye(6)
    assert solution([0.5])[:, 0] == pytest.approx(np.linalg.solve(matrix, forcing))


@pytest.mark.parametrize("factor", [lambda x: 1 + x, Polynomial([1, 1])])
def test_a_function_scales_a_term_from_either_side(factor):
    for operator in (factor * U, U * factor, ie.Multiply(factor)):
        assert ie.solve(Equation(operator, 1, (0, 1)))(0.5) == pytest.approx(1 / 1.5)


def test_shapes_of_values():
    assert ie.solve(Equation(U, 1, (0, 1))).error([0, 1]).shape == (2,)
    assert ie.solve(Equation(U, lambda x: [x, 1, x], (0, 1)))([0, 1]).shape == (3, 2)


def test_a_system_has_its_components_first_whatever_the_shape_of_the_points():
    solution = ie.solve(Equation(U, lambda x: [x, 1, -x], (0, 1)))
    points = np.array([[0.0, 0.25], [0.5, 1.0]])
    assert solution(points) == pytest.approx(np.array([points, np.ones((2, 2)), -points]))
    assert solution(0.5) == pytest.approx([0.5, 1, -0.5])


def test_a_function_need_not_be_vectorised():
    solution = ie.solve(Equation(U, lambda x: math.exp(x) if x > 0 else 1.0, (0, 1)))
    assert solution(0.5) == pytest.approx(math.exp(0.5))


def green(x, t):
    return np.minimum(x, t) * (1 - np.maximum(x, t))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Equation(Derivative(2), 0, (0, 1), [Condition(0, 1)]), "too few"),
        (lambda: Equation(D, 0, (0, 1), [Condition(0, 1), Condition(1, 1)]), "too many"),
        (lambda: Equation(kron(np.eye(2), U) + kron(np.eye(3), U), 0, (0, 1)), "Shapes do not match"),
        (lambda: Equation(kron(np.eye(2), U), [1, 2, 3], (0, 1)), "forcing: has shape"),
        (lambda: Equation(kron(np.eye(2), U), lambda x: np.array([x, x, x]), (0, 1)), "2 components"),
        (lambda: Equation(kron([[1, 2]], U)), "square"),
        (lambda: Equation(U * U), "do not compose"),
        (lambda: Equation(U, 1, (1, 0)), "domain"),
        (lambda: Equation(D, 1, (0, 1), [Condition(2, 0)]), "not a point of the domain"),
        (
            lambda: Equation(U + Fredholm(lambda x, t: np.log(x - t)), 1, (0, 1)),
            "Fredholm kernel: returns NaN",
        ),
        (lambda: Equation(Fredholm(green), 1, (0, 1)), "first kind"),
        (lambda: Equation(Volterra(1), 1, (0, 1)), "forcing is 0 at the left end"),
        (lambda: Equation(U - pi**2 * Fredholm(green), 1, (0, 1)), "singular"),
        (lambda: Equation(U - 3 * Fredholm(lambda x, t: x * t), 0, (0, 1)), "singular"),
        (lambda: Equation(U - 3 * Fredholm(lambda x, t: x * t), lambda x: 2 - 3 * x, (0, 1)), "singular"),
        (lambda: Equation(Derivative(2) + U, 1, (0, pi), [Condition(0, 0), Condition(pi, 0)]), "singular"),
    ],
)
def test_a_bad_equation_is_named(make, message):
    with pytest.raises(ie.EquationError, match=message):
        ie.solve(make())


@pytest.mark.parametrize(
    "settings",
    [{"tol": 0}, {"atol": -1}, {"at": [2]}, {"method": "euler"}, {"degree": 99}, {"max_unknowns": 3}, {"scale": 1}],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ie.EquationError, match=f"^{next(iter(settings))}: "):
        ie.solve(Equation(U, 1, (0, 1)), **settings)
