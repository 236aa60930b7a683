"""The cumulant generating function of any law: by a formula, from those of its parts, or from its tails' tables."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ie_solver import Law
from ie_solver.arrays import Array
from problems.distributions.composite import Mixture
from problems.distributions.continuous import Exponential, Gamma, Uniform
from problems.distributions.cumulants.base import Cumulant, Logs, log_sum_exp
from problems.distributions.cumulants.closed_forms import (
    discrete_cumulant,
    gamma_cumulant,
    normal_cumulant,
    uniform_cumulant,
)
from problems.distributions.cumulants.tabulated import TailIntegral
from problems.distributions.recognition import recognised_signed
from problems.distributions.signed import Normal
from problems.distributions.support import infimum, supremum
from problems.distributions.transforms import ROUNDING, transform

# While every |Kₖ| < NEAR_ZERO, a mixture's K is summed as log(1 + Σ wₖ·(exp Kₖ − 1)), which keeps its digits. Then
# |exp Kₖ|/|exp K| ≤ e/cos(1/2) < 4 bounds how much an error of a Kₖ is magnified.
NEAR_ZERO = 0.5
NEAR_ZERO_CONDITION = 4
MAX_RELATIVE_ERROR = 0.5  # A real transform with a larger error may have any logarithm.
INTERPOLATED_COST = 2  # Of one θ, where few values are computed and the others interpolated.


def cumulant(law: Law) -> Cumulant:
    """Find the cumulant generating function K(θ) = log E exp(θX).

    Parameters
    ----------
    law : Law
        The law of X, of either sign.

    Returns
    -------
    Cumulant
        Called at an array of complex θ, it gives K with its errors.
    """
    law = recognised_signed(law)
    if isinstance(law, Normal):
        return normal_cumulant(law.mean, law.sd)
    if isinstance(law, Uniform):
        return uniform_cumulant(law.low, law.high)
    if isinstance(law, Exponential):
        return gamma_cumulant(1.0, law.scale)
    if isinstance(law, Gamma):
        return gamma_cumulant(law.shape, law.scale)
    if law.is_discrete:
        return _with_strip(law, discrete_cumulant(*law.atoms))
    if isinstance(law, Mixture):
        weights = [weight for weight, _ in law.parts]
        return _of_mixture(weights, [cumulant(component) for _, component in law.parts])
    if law.lower or law.upper:
        return _with_strip(law, _from_tails(law))
    return discrete_cumulant(np.zeros(1), np.ones(1))


def _of_mixture(weights: Sequence[float], components: Sequence[Cumulant]) -> Cumulant:
    """K = log Σ wₖ·exp Kₖ."""

    def evaluate(theta: Array, careful: bool = False) -> Logs:
        logs = [component(theta, careful) for component in components]
        values = np.array([log.value for log in logs])  # [component, ...]
        errors = np.array([log.error for log in logs])
        column = np.reshape(weights, (-1,) + (1,) * theta.ndim)
        far = log_sum_exp(values + np.log(column), errors)

        is_near = np.abs(values).max(axis=0) < NEAR_ZERO
        mgf_minus_one = (column * special.expm1(values)).sum(axis=0)
        mean_error = (column * (errors + ROUNDING * np.abs(values))).sum(axis=0)
        value = np.where(is_near, special.log1p(mgf_minus_one), far.value)
        error = np.where(is_near, NEAR_ZERO_CONDITION * mean_error, far.error)
        return Logs(value, error)

    def evaluate_real(theta: float) -> Logs:
        value, error = evaluate(np.array([theta]), careful=True)
        return Logs(value[0], error[0])

    return Cumulant(
        evaluate,
        finest_width=min(component.finest_width for component in components),
        right=min(component.right for component in components),
        left=min(component.left for component in components),
        cost=sum(component.cost for component in components),
        evaluate_real=evaluate_real,
    )


def _from_tails(law: Law) -> Cumulant:
    """E exp(θX) = exp(θb)·(1 + θ·∫ exp(θy)·P(X − b > y) dy − θ·∫ exp(−θy)·P(X < −y) dy) over y > 0.

    The origin b is the lower end of a size, and 0 for a law that can be negative.
    """
    origin = 0.0 if law.lower else infimum(law)
    tails = {1: law.upper, -1: law.lower}
    integrals = {sign: TailIntegral(tail, origin, supremum(law, sign)) for sign, tail in tails.items() if tail}

    def evaluate(theta: Array) -> Logs:
        sides = [integral(sign * theta) for sign, integral in integrals.items()]
        mgf_minus_one = sum((values for values, _ in sides), np.zeros(theta.shape))
        mgf_error = sum((errors for _, errors in sides), np.zeros(theta.shape))
        nonzero = np.where(mgf_minus_one == -1, ROUNDING - 1, mgf_minus_one)  # This keeps the logarithm finite.
        value = theta * origin + special.log1p(nonzero)
        relative_error = mgf_error / np.maximum(np.abs(1 + mgf_minus_one), ROUNDING)
        error = relative_error + ROUNDING * np.abs(theta * origin)
        is_swamped = (relative_error > MAX_RELATIVE_ERROR) | (np.real(mgf_minus_one) <= -1)
        return Logs(value, np.where((theta.imag == 0) & is_swamped, np.inf, error))

    # An atom or a kink away from the origin makes the transform oscillate, so that it cannot be interpolated.
    breakpoints = np.append(law.atoms[0], law.kinks)
    oscillates = np.any(breakpoints[breakpoints != origin])
    cost = sum(len(integral.coefficients) for integral in integrals.values()) if oscillates else INTERPOLATED_COST
    finest_width = min(integral.finest_width for integral in integrals.values())
    return Cumulant(evaluate, finest_width, cost=cost)


def _with_strip(law: Law, truncated: Cumulant) -> Cumulant:
    """Give the law's own strip to the function of its table or its listed atoms, which are finite everywhere."""
    mgf = transform(law)

    def evaluate_real(theta: float) -> Logs:
        mgf_minus_one, _, error, _ = mgf(theta)
        value = 1 + mgf_minus_one
        relative_error = error / value if error < MAX_RELATIVE_ERROR * value else math.inf
        return Logs(np.log1p(mgf_minus_one), relative_error)

    return replace(truncated, right=mgf.abscissa, left=mgf.left, evaluate_real=evaluate_real)
