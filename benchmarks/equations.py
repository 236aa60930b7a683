"""The eight test equations that other integral-equation solvers use, with their exact solutions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

from ie_solver import Condition, Convolution, Derivative, Equation, Fredholm, Identity, Volterra, kron

START = [Condition(at=0, value=0)]

EQUATIONS: dict[str, tuple[Equation, Callable[[Any], Any]]] = {
    "second kind": (
        Equation(Identity() - Convolution(lambda y: 2 * cos(y)), lambda x: cos(x) - sin(x), (0, 5)),
        exp,
    ),
    "Abel": (
        Equation(Identity() - Convolution(lambda y: y**-0.5), lambda x: sqrt(x) - pi * x / 2, (0, 1)),
        sqrt,
    ),
    "stiff": (
        Equation(
            Derivative() + 500 * Identity() - Volterra(lambda x, t: exp(t - x)),
            lambda x: cos(x) + 500 * sin(x) - (sin(x) - cos(x) + exp(-x)) / 2,
            (0, 10),
            START,
        ),
        sin,
    ),
    "first kind": (Equation(Convolution(cos), lambda x: x, (0, 5)), lambda x: 1 + x**2 / 2),
    "circuit": (
        Equation(Derivative() + 2 * Identity() + Volterra(5), 1, (0, 5), START),
        lambda x: exp(-x) * sin(2 * x) / 2,
    ),
    "Volterra": (
        Equation(Identity() - Volterra(lambda x, t: x * t), lambda x: x**2 * cos(x) + (1 - x) * sin(x), (0, pi)),
        sin,
    ),
    "Fredholm": (
        Equation(
            Derivative() - Identity() - Fredholm(lambda x, t: x / (1 + t)) / log(2) ** 2,
            lambda x: 1 / (1 + x) - x / 2 - log(1 + x),
            (0, 1),
            START,
        ),
        np.log1p,
    ),
    "system": (
        Equation(
            Derivative() + kron([[0, -0.5], [0.5, 0]], Identity()) + Volterra(0.5),
            [0.5, 0],
            (0, 7),
            [Condition(at=0, value=[0, 1])],
        ),
        lambda x: np.array([sin(x), cos(x)]),
    ),
}
