"""The capital between claims, dX = p(X) dt + b·X dW with a quadratic p: whether and when it explodes.

Perestyuk, Mishura and Ragulina (2014), theorem 2 and equations 10 and 11.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from ie_solver import Condition, Equation, Operator
from ie_solver.arrays import EPSILON, Array
from problems.core.quantity import PROBABILITY_ATOL, Answer, Options, Points, Posed, Quantity, Request, as_probability
from problems.core.solving import answer, solve
from problems.errors import BadKey
from problems.keys import Positive


class Investment(Protocol):
    @property
    def growth(self) -> Polynomial: ...

    @property
    def volatility(self) -> float: ...

    def between_claims(self) -> Operator: ...


class ExitOptions(Options):
    lower: Positive


def _coefficients(model: Investment) -> Array:
    return np.pad(model.growth.coef, (0, 3))[:3]


def explosion_probability(model: Investment, request: Request, options: Options) -> Answer:
    base, linear, quadratic = _coefficients(model)
    values, errors = np.zeros((2, 1, len(request.at)))
    if not quadratic:
        return Answer(values, errors, notes=("Nothing explodes: the premium rate has no quadratic term.",))
    if not model.volatility:  # The path is certain, and explodes from above the drift's last zero.
        roots = model.growth.roots()
        return Answer(values + (request.at > roots[roots.imag == 0].real.max(initial=0)), errors)
    shape, rate = 1 - 2 * linear / model.volatility**2, 2 * quadratic / model.volatility**2
    if base > 0 or shape <= 0:
        return Answer(values + 1, errors, notes=("Explosion is certain.",))
    values[0] = special.gammainc(shape, rate * request.at)
    sensitivity = 64 + 8 * (1 + shape) * np.abs(np.log(rate * request.at))
    return Answer(values, EPSILON * sensitivity * values, request.atol_or(PROBABILITY_ATOL))


def pose_exit(model: Investment, options: ExitOptions, forcing: float, limit: float) -> Posed:
    """G u = forcing above the lower level, where u = 0, with a limit at infinity."""
    if not model.volatility:
        raise BadKey("volatility", "must be greater than 0 for the exit quantities.")
    if not _coefficients(model)[2]:
        raise BadKey("premium_rate", "needs c2 > 0 for the exit quantities, since otherwise nothing explodes.")
    conditions = [Condition(options.lower, 0)]
    return Equation(model.between_claims(), forcing, (options.lower, math.inf), conditions, (0, limit)), None


pose_probability = partial(pose_exit, forcing=0.0, limit=1.0)
pose_time = partial(pose_exit, forcing=-1.0, limit=0.0)


def exit_probability(model: Investment, request: Request, options: ExitOptions) -> Answer:
    return as_probability(_exit(pose_probability(model, options)[0], request, PROBABILITY_ATOL))


def exit_time_mean(model: Investment, request: Request, options: ExitOptions) -> Answer:
    return _exit(pose_time(model, options)[0], request, PROBABILITY_ATOL / model.volatility**2)


def _exit(equation: Equation, request: Request, floor: float) -> Answer:
    lower, floor = equation.domain[0], request.atol_or(floor)
    for capital in request.at[request.at < lower][:1]:
        raise BadKey("at", f"a capital must be at least lower ({lower:g}), not {capital:g}.")
    found = answer(solve(equation, request, floor), np.ones((1, 1)), request.at, floor)
    above = request.at > lower
    return replace(found, values=found.values * above + 0.0, errors=found.errors * above)


def _default_capitals(model: Investment, options: Options) -> Array:
    """Up to a few times the capital at which the quadratic term takes over."""
    base, linear, quadratic = _coefficients(model)
    turn = (model.volatility**2 / 2 + abs(linear) + math.sqrt(base * quadratic)) / quadratic if quadratic else 1.0
    step = float(f"{turn / 2 or 1:.0e}")
    return getattr(options, "lower", 0.0) + step * np.arange(1, 11)


POSITIVE_CAPITALS = Points("capital", _default_capitals, "greater than 0", lambda points: points > 0)
BETWEEN_CLAIMS = (
    Quantity(
        "explosion-probability",
        "the chance of reaching infinity, without claims",
        explosion_probability,
        POSITIVE_CAPITALS,
    ),
    Quantity(
        "exit-probability",
        "the chance of exploding before falling to `lower`, without claims",
        exit_probability,
        POSITIVE_CAPITALS,
        ExitOptions,
        pose_probability,
    ),
    Quantity(
        "exit-time-mean",
        "the mean time to explode or fall to `lower`, without claims",
        exit_time_mean,
        POSITIVE_CAPITALS,
        ExitOptions,
        pose_time,
    ),
)
