"""Closed forms that several models share.

θ is the loading, λ the intensity of the claims, a their mean and R the adjustment coefficient.
"""

import math
from collections.abc import Callable
from decimal import Decimal, localcontext
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import Evaluate, register
from problems.core.process import Process
from problems.distributions.transforms import ROUNDING
from problems.ruin.formulas.inputs import (
    constant_value,
    exponential_mean,
    is_poisson,
    loading,
    propagate,
    require_no_diffusion,
)
from problems.ruin.formulas.phase_type import phase_type_ruin
from problems.ruin.models.loaded import LoadedModel
from problems.ruin.quantities.exponents import adjustment_coefficient

CLOSED_FORM = "closed-form"
MAX_TERMS = 125  # Where so many claims are not enough for the limit to hold, the probability has underflowed.


def exponential_claims(model: Any, at: Array, discount: float = 0.0) -> Estimate:
    """E[exp(−δT); T < ∞] = (1 − aR)·exp(−Ru), for a model of ruin whose `claim_size` is exponential.

    It holds however the capital rises between claims, since the deficit is exponential and independent of T.
    """
    mean = exponential_mean(model.claim_size)
    exponent = adjustment_coefficient(model, discount)
    return propagate(lambda rate: (1 - mean * rate) * np.exp(-rate * at), rate=exponent)


def constant_claims(process: Process, at: Array, size: float, theta: float) -> Estimate:
    """The ruin probability for Poisson claims of one `size`, at the loading `theta`.

    Near 0 it is the finite sum of `_alternating_sum`. Far out that equals its limit θ/(exp(R) − 1 − θ)·exp(−Ru) to
    rounding. In both, the unit of money is the claim.
    """
    exponent = adjustment_coefficient(process)
    rate = size * exponent.value
    rate_error = size * exponent.error
    capitals = at / size

    # The loading (exp(R) − 1 − R)/R that has exactly this root, so that the root's error cancels in the constant.
    implied_loading = rate / 2 * special.hyp1f1(1, 3, rate)
    values = implied_loading / (np.expm1(rate) - implied_loading) * np.exp(-rate * capitals)
    is_near = capitals < min(20 + 14 * rate, MAX_TERMS)  # Beyond, the next root's term has faded by exp(−40).
    values[is_near] = [_alternating_sum(capital, theta, rate) for capital in capitals[is_near]]

    rounding = 4 * ROUNDING * (1 + rate)
    relative_errors = (1 + capitals) * (rate_error + rounding)  # |∂ log ψ/∂R| is at most 1 + u.
    return Estimate(values, relative_errors * values)


def _alternating_sum(capital: float, theta: float, rate: float) -> float:
    """ψ(u) = 1 − (1 − ρ)·Σ (ρ(k − u))ᵏ·exp(ρ(u − k))/k! over k ≤ u, with ρ = 1/(1 + θ). Bublik (2014), equation 1.57.

    The terms reach exp(1.3u) and ψ is near exp(−Ru), so the sum takes as many more digits as it cancels.
    """
    digits = int(30 + (capital + 1) * (1.3 + rate) / math.log(10))
    with localcontext(prec=digits):
        rho = 1 / (1 + Decimal(theta))
        exponential = (rho * Decimal(capital)).exp()
        decay = (-rho).exp()
        total = Decimal(0)
        for k in range(int(capital) + 1):
            power = (rho * (k - Decimal(capital))) ** k if k else 1
            total += power * exponential / math.factorial(k)
            exponential *= decay
        return float(1 - (1 - rho) * total)


def _constant_premium(model: LoadedModel, at: Array, discount: float = 0.0) -> Estimate:
    """The closed form that fits the claims, for a constant premium rate and Poisson claims, modulated or not."""
    require_no_diffusion(model)
    if is_poisson(model.claims):
        if exponential_mean(model.claim_size):
            return exponential_claims(model, at, discount)
        size = constant_value(model.claim_size)
        if size and not discount:
            return constant_claims(model, at, size, loading(model).value)
    need = "phase-type claims, or constant claims with one intensity and no discount"
    return phase_type_ruin(model, at, discount, need)


def _ruin_time_formula(model: LoadedModel, formula: Callable[..., Any]) -> Estimate:
    """Evaluate formula(theta, intensity, mean), which is for exponential claims at one intensity."""
    theta = loading(model)
    mean = exponential_mean(model.claim_size)
    if not mean or not is_poisson(model.claims):
        raise Unmet("exponential claims with one intensity")
    return propagate(formula, theta=theta, intensity=Estimate(model.claims.mean_intensity), mean=Estimate(mean))


def _ruin_time_mean(model: LoadedModel, at: Array) -> Estimate:
    """E[T | T < ∞] = (1 + u/((1 + θ)a))/(λθ)."""

    def formula(theta: float, intensity: float, mean: float) -> Array:
        return (1 + at / ((1 + theta) * mean)) / (intensity * theta)

    return _ruin_time_formula(model, formula)


def _ruin_time_variance(model: LoadedModel, at: Array) -> Estimate:
    """Var[T | T < ∞] = (2 + θ + 2u/a)/(λ²θ³)."""

    def formula(theta: float, intensity: float, mean: float) -> Array:
        return (2 + theta + 2 * at / mean) / (intensity**2 * theta**3)

    return _ruin_time_formula(model, formula)


def _ruin_time_density(model: LoadedModel, at: Array, horizon: float) -> Estimate:
    """√(1 + θ)·exp(−λ(2 + θ)t)·I₁(2λt√(1 + θ))/t, from capital 0 and given ruin.

    Bublik (2014), equation 1.126, with the factor 2 that gives it the mass 1.
    """

    def formula(theta: float, intensity: float, mean: float) -> float:
        root = np.sqrt(1 + theta)
        expected_claims = intensity * horizon
        decay = (theta / (1 + root)) ** 2  # 2 + θ − 2√(1 + θ), which the scaled Bessel function leaves.
        return root * np.exp(-expected_claims * decay) * special.i1e(2 * expected_claims * root) / horizon

    return _ruin_time_formula(model, formula)


def register_exact(model: str, summary: str, evaluate: Evaluate) -> None:
    """Register `evaluate(model, at, discount=0)` as the closed form of `ruin` and `ruin-time-transform`."""
    register(model, CLOSED_FORM, summary)(evaluate)
    register(model, CLOSED_FORM, summary, "ruin-time-transform", takes=("discount",))(evaluate)


def register_closed_forms(model: str) -> None:
    """Register the closed forms of a model with a constant premium rate and Poisson claims, modulated or not."""
    summary = "exact, for phase-type or constant claims; for the ruin time's law, exponential ones"
    register_exact(model, summary, _constant_premium)
    register(model, CLOSED_FORM, summary, "ruin-time-mean")(_ruin_time_mean)
    register(model, CLOSED_FORM, summary, "ruin-time-variance")(_ruin_time_variance)
    register(
        model,
        CLOSED_FORM,
        summary,
        "ruin-time-density",
        takes=("horizon",),
        where="the capital 0",
        holds=lambda at: at == 0,
    )(_ruin_time_density)
