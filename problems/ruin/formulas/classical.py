"""The textbook approximations of the classical model, and the closed form of the renewal model."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from ie_solver.laws.tails import NEGLIGIBLE
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.distributions.transforms import transform
from problems.ruin.formulas.closed_forms import exponential_claims, offer_closed_forms, offer_exact
from problems.ruin.formulas.inputs import exponential_mean, loading, moment, propagate, require_no_diffusion
from problems.ruin.formulas.phase_type import phase_type_ruin
from problems.ruin.quantities.exponents import adjustment_coefficient

MODEL = "cramer-lundberg"
GAMMA_ACCURACY = 1e-12  # Of scipy's incomplete gamma function, relatively.


@register(MODEL, "lundberg-bound", "the upper bound exp(−Ru), for light tails")
def lundberg_bound(model: Any, at: Array) -> Estimate:
    require_no_diffusion(model)
    return propagate(lambda rate: np.exp(-rate * at), rate=adjustment_coefficient(model))


@register(MODEL, "cramer-lundberg", "the limit C·exp(−Ru) for a large capital and light tails")
def cramer_lundberg(model: Any, at: Array) -> Estimate:
    theta, exponent, claims = loading(model), adjustment_coefficient(model), transform(model.claim_size)

    def formula(theta: float, mean: float, rate: float) -> Estimate:
        found = claims(rate)
        slack = found.slope - (1 + theta) * mean
        values = theta * mean / slack * np.exp(-rate * at)
        return Estimate(values, np.abs(values * found.slope_error / slack))

    return propagate(formula, theta=theta, mean=moment(model.claim_size, 1), rate=exponent)


def _by_moments(name: str, summary: str, order: int) -> Callable[[Callable[..., Any]], Any]:
    """Registers formula(u, θ, a₂, ...), in which the unit of money is the mean claim."""

    def decorate(formula: Callable[..., Any]) -> Any:
        @register(MODEL, name, summary)
        def evaluate(model: Any, at: Array) -> Estimate:
            def in_units(theta: float, a1: float, **higher: float) -> Any:
                return formula(at / a1, theta, *(value / a1**power for power, value in enumerate(higher.values(), 2)))

            theta = loading(model)
            moments = {f"a{power}": moment(model.claim_size, power) for power in range(1, order + 1)}
            return propagate(in_units, theta=theta, **moments)

        return formula

    return decorate


@_by_moments("diffusion", "a Brownian motion with the same drift and variance", 2)
def diffusion(u: Array, theta: float, a2: float) -> Array:
    return np.exp(-2 * theta * u / a2)


@_by_moments("renyi", "an exponential with the true value at 0 and the true integral", 2)
def renyi(u: Array, theta: float, a2: float) -> Array:
    return np.exp(-2 * theta * u / (a2 * (1 + theta))) / (1 + theta)


@_by_moments("de-vylder", "exponential claims that match three moments of the capital", 3)
def de_vylder(u: Array, theta: float, a2: float, a3: float) -> Array:
    mean = a3 / (3 * a2)
    matched = 2 * mean * theta / a2
    return np.exp(-matched * u / ((1 + matched) * mean)) / (1 + matched)


@_by_moments("beekman-bowers", "a gamma tail that matches two moments of the largest loss", 3)
def beekman_bowers(u: Array, theta: float, a2: float, a3: float) -> Estimate:
    mean = a2 * (1 + theta) / (2 * theta)
    scale = 2 * a3 / (3 * a2) + a2 * (1 - theta) / (2 * theta)  # The variance over the mean.
    values = special.gammaincc(mean / scale, u / scale) / (1 + theta)
    return Estimate(values, GAMMA_ACCURACY * values)


@register(MODEL, "heavy-tail", "the limit for a large capital and subexponential claims")
def heavy_tail(model: Any, at: Array) -> Estimate:
    theta, mean = loading(model), moment(model.claim_size, 1)
    if not transform(model.claim_size).is_subexponential:
        raise Unmet("subexponential claims, and these have a light tail")
    tail = model.claim_size.upper
    excess = tail.stop_loss(at)
    dropped = NEGLIGIBLE * tail.reach if tail.exponent == np.inf else 0.0  # Past the end of the table.
    # A far value of a tail is exp of a large number, and a rounded exponent continues a power tail.
    doubt = mean.error / mean.value * (2 + np.abs(np.log(np.maximum(excess / mean.value, 1e-300))))
    return propagate(
        lambda theta, mean, excess: excess / (theta * mean),
        theta=theta,
        mean=mean,
        excess=Estimate(excess, doubt * excess + dropped),
    )


def _renewal(model: Any, at: Array, discount: float = 0.0) -> Estimate:
    if exponential_mean(model.claim_size):
        return exponential_claims(model, at, discount)
    return phase_type_ruin(model, at, discount, "phase-type claims")


offer_closed_forms(MODEL)
offer_exact("renewal", "exact, for phase-type claims", _renewal)
