"""Closed forms that several models share."""

import math
from decimal import Decimal, localcontext
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import Evaluate, register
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
from problems.ruin.quantities.exponents import adjustment_coefficient

NAME = "closed-form"
MAX_TERMS = 125  # Where so many claims are not enough for the limit to hold, the probability has underflowed.


def exponential_claims(model: Any, at: Array, discount: float = 0.0) -> Estimate:
    """(1 − aR)·exp(−Ru): the deficit is exponential, however the capital rises between claims."""
    mean, exponent = exponential_mean(model.claim_size), adjustment_coefficient(model, discount)
    return propagate(lambda rate: (1 - mean * rate) * np.exp(-rate * at), rate=exponent)


def constant_claims(model: Any, at: Array, size: float, theta: float) -> Estimate:
    """Bublik (2014), equation 1.57. Far out it equals its limit C·exp(−Ru) to rounding."""
    rate, error = (size * part for part in adjustment_coefficient(model))
    claims = at / size
    implied = rate / 2 * special.hyp1f1(1, 3, rate)  # The loading of this root, so that its error cancels.
    values = implied / (np.expm1(rate) - implied) * np.exp(-rate * claims)
    near = claims < min(20 + 14 * rate, MAX_TERMS)  # The next root has faded by exp(−40) at this capital.
    values[near] = [_finite_sum(count, theta, rate) for count in claims[near]]
    doubt = (1 + claims) * (2 * error + 4 * ROUNDING * (1 + rate))
    return Estimate(values, doubt * values)


def _finite_sum(claims: float, theta: float, rate: float) -> float:
    """Its terms alternate and reach exp(1.3·claims), so it takes as many more digits as it cancels."""
    with localcontext(prec=int(30 + (claims + 1) * (1.3 + rate) / math.log(10))):
        share = 1 / (1 + Decimal(theta))
        growth, step, total = (share * Decimal(claims)).exp(), (-share).exp(), Decimal(0)
        for count in range(int(claims) + 1):
            power = (share * (count - Decimal(claims))) ** count if count else 1
            total, growth = total + power * growth / math.factorial(count), growth * step
        return float(1 - (1 - share) * total)


def _constant_premium(model: Any, at: Array, discount: float = 0.0) -> Estimate:
    require_no_diffusion(model)
    if is_poisson(model.claims):
        if exponential_mean(model.claim_size):
            return exponential_claims(model, at, discount)
        if (size := constant_value(model.claim_size)) and not discount:
            return constant_claims(model, at, size, loading(model).value)
    return phase_type_ruin(
        model, at, discount, "phase-type claims, or constant claims with one intensity and no discount"
    )


def _time_formula(model: Any, formula: Any) -> Estimate:
    """formula(θ, λ, a), for exponential claims at one intensity."""
    theta, mean = loading(model), exponential_mean(model.claim_size)
    if not mean or not is_poisson(model.claims):
        raise Unmet("exponential claims with one intensity")
    return propagate(formula, theta=theta, intensity=Estimate(model.claims.mean_intensity), mean=Estimate(mean))


def _time_mean(model: Any, at: Array) -> Estimate:
    return _time_formula(model, lambda theta, intensity, mean: (1 + at / ((1 + theta) * mean)) / (intensity * theta))


def _time_variance(model: Any, at: Array) -> Estimate:
    return _time_formula(model, lambda theta, intensity, mean: (2 + theta + 2 * at / mean) / (intensity**2 * theta**3))


def _time_density(model: Any, at: Array, horizon: float) -> Estimate:
    """Bublik (2014), equation 1.126, with the factor 2 that gives it the mass 1."""

    def formula(theta: float, intensity: float, mean: float) -> float:
        root, claims = np.sqrt(1 + theta), intensity * horizon
        return root * np.exp(-claims * (theta / (1 + root)) ** 2) * special.i1e(2 * claims * root) / horizon

    return _time_formula(model, formula)


def offer_exact(model: str, summary: str, evaluate: Evaluate) -> None:
    """`evaluate(model, at, discount)` is the ruin time's transform, and so the ruin probability."""
    register(model, NAME, summary)(evaluate)
    register(model, NAME, summary, "ruin-time-transform", takes=("discount",))(evaluate)


def offer_closed_forms(model: str) -> None:
    """Those of a constant premium rate and Poisson claims, modulated or not."""
    summary = "exact, for phase-type or constant claims; for the ruin time's law, exponential ones"
    offer_exact(model, summary, _constant_premium)
    register(model, NAME, summary, "ruin-time-mean")(_time_mean)
    register(model, NAME, summary, "ruin-time-variance")(_time_variance)
    register(
        model,
        NAME,
        summary,
        "ruin-time-density",
        takes=("horizon",),
        where="the capital 0",
        holds=lambda at: at == 0,
    )(_time_density)
