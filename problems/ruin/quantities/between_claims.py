"""The capital between claims, dU = p(U) dt + b·U dW with p(u) = p₀ + p₁u + p₂u²: whether and when it explodes.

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
from problems.core.solving import read_answer, solve
from problems.errors import BadKey
from problems.keys import Positive


class Investment(Protocol):
    """What these quantities need of a model."""

    @property
    def growth(self) -> Polynomial:
        """The drift p, of degree at most 2."""

    @property
    def volatility(self) -> float:
        """The volatility b."""

    def between_claims(self) -> Operator:
        """The generator ½b²u²f″ + p·f′."""


class ExitOptions(Options):
    """`lower` is the capital at which the diffusion is stopped."""

    lower: Positive


def quadratic_coefficients(polynomial: Polynomial) -> Array:
    """The coefficients p₀, p₁ and p₂ of a polynomial of degree at most 2."""
    return np.pad(polynomial.coef, (0, 3))[:3]


def explosion_probability(model: Investment, request: Request, options: Options) -> Answer:
    """The probability of reaching infinity in finite time, by theorem 2.

    With ρ = 2p₁/b² and κ = 2p₂/b² > 0, it is 1 if p₀ > 0 or ρ ≥ 1. Otherwise it is the regularised incomplete gamma
    function P(1 − ρ, κu).
    """
    constant, linear, quadratic = quadratic_coefficients(model.growth)
    values, errors = np.zeros((2, 1, len(request.at)))
    if not quadratic:
        return Answer(values, errors, notes=("Nothing explodes: the premium rate has no quadratic term.",))
    if not model.volatility:  # The path is deterministic, and explodes from above the drift's last zero.
        roots = model.growth.roots()
        last_zero = roots[roots.imag == 0].real.max(initial=0)
        values[0] = np.where(request.at > last_zero, 1.0, 0.0)
        return Answer(values, errors)

    shape = 1 - 2 * linear / model.volatility**2
    rate = 2 * quadratic / model.volatility**2
    if constant > 0 or shape <= 0:
        return Answer(values + 1, errors, notes=("Explosion is certain.",))
    values[0] = special.gammainc(shape, rate * request.at)
    # The roundings of scipy's function, and those of the shape, which P ≈ (κu)^shape magnifies by log(κu).
    roundings = 64 + 8 * (1 + shape) * np.abs(np.log(rate * request.at))
    return Answer(values, EPSILON * roundings * values, request.atol_or(PROBABILITY_ATOL))


def _pose_exit(model: Investment, options: ExitOptions, forcing: float, limit: float) -> Posed:
    """G f = forcing above the lower level, with f = 0 at that level and f = limit at infinity."""
    if not model.volatility:
        raise BadKey("volatility", "must be greater than 0 for the exit quantities.")
    _, _, quadratic = quadratic_coefficients(model.growth)
    if not quadratic:
        raise BadKey("premium_rate", "needs c2 > 0 for the exit quantities, since otherwise nothing explodes.")
    domain = (options.lower, math.inf)
    conditions = [Condition(options.lower, 0)]
    return Equation(model.between_claims(), forcing, domain, conditions, (0, limit)), None


_pose_exit_probability = partial(_pose_exit, forcing=0.0, limit=1.0)
_pose_exit_time = partial(_pose_exit, forcing=-1.0, limit=0.0)


def exit_probability(model: Investment, request: Request, options: ExitOptions) -> Answer:
    """The probability of exploding before falling to the lower level (equation 11)."""
    equation, _ = _pose_exit_probability(model, options)
    return as_probability(_solve_exit(equation, request, PROBABILITY_ATOL))


def exit_time_mean(model: Investment, request: Request, options: ExitOptions) -> Answer:
    """The mean time until the capital explodes or falls to the lower level (equation 10)."""
    equation, _ = _pose_exit_time(model, options)
    return _solve_exit(equation, request, PROBABILITY_ATOL / model.volatility**2)


def _solve_exit(equation: Equation, request: Request, default_atol: float) -> Answer:
    lower = equation.domain[0]
    too_low = request.at[request.at < lower]
    if len(too_low):
        raise BadKey("at", f"a capital must be at least lower ({lower:g}), not {too_low[0]:g}.")
    atol = request.atol_or(default_atol)
    solution = solve(equation, request, atol)
    answer = read_answer(solution, np.ones((1, 1)), request.at, atol)
    mask = np.where(request.at > lower, 1.0, 0.0)  # At the level itself the value is exactly 0.
    return replace(answer, values=answer.values * mask + 0.0, errors=answer.errors * mask)


def _default_capitals(model: Investment, options: Options) -> Array:
    """Ten round capitals, up to a few times the one at which the quadratic term takes over."""
    constant, linear, quadratic = quadratic_coefficients(model.growth)
    crossover = 1.0
    if quadratic:
        crossover = (model.volatility**2 / 2 + abs(linear) + math.sqrt(constant * quadratic)) / quadratic
    step = float(f"{crossover / 2 or 1:.0e}")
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
        _pose_exit_probability,
    ),
    Quantity(
        "exit-time-mean",
        "the mean time to explode or fall to `lower`, without claims",
        exit_time_mean,
        POSITIVE_CAPITALS,
        ExitOptions,
        _pose_exit_time,
    ),
)
