"""The textbook approximations of the classical model, and the closed form of the renewal model.

θ is the loading, R the adjustment coefficient, and a, a₂, a₃ are the moments of a claim X.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from ie_solver.laws.tails import NEGLIGIBLE
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.distributions.transforms import transform
from problems.ruin.formulas.closed_forms import exponential_claims, register_closed_forms, register_exact
from problems.ruin.formulas.inputs import exponential_mean, loading, moment, propagate, require_no_diffusion
from problems.ruin.formulas.phase_type import phase_type_ruin
from problems.ruin.models import CramerLundberg, Renewal
from problems.ruin.quantities.exponents import adjustment_coefficient

MODEL = "cramer-lundberg"
GAMMA_RTOL = 1e-12  # The relative accuracy of scipy's incomplete gamma function.

MomentFormula = Callable[..., Array | Estimate]


@register(MODEL, "lundberg-bound", "the upper bound exp(−Ru), for light tails")
def lundberg_bound(model: CramerLundberg, at: Array) -> Estimate:
    """Lundberg's inequality ψ(u) ≤ exp(−Ru)."""
    require_no_diffusion(model)
    return propagate(lambda rate: np.exp(-rate * at), rate=adjustment_coefficient(model))


@register(MODEL, "cramer-lundberg", "the limit C·exp(−Ru) for a large capital and light tails")
def cramer_lundberg(model: CramerLundberg, at: Array) -> Estimate:
    """The limit ψ(u) ~ θa/(E[X·exp(RX)] − (1 + θ)a)·exp(−Ru) of Cramér (1930)."""
    theta = loading(model)
    exponent = adjustment_coefficient(model)
    claim_transform = transform(model.claim_size)

    def formula(theta: float, mean: float, rate: float) -> Estimate:
        at_root = claim_transform(rate)
        denominator = at_root.slope - (1 + theta) * mean
        values = theta * mean / denominator * np.exp(-rate * at)
        return Estimate(values, np.abs(values * at_root.slope_error / denominator))

    return propagate(formula, theta=theta, mean=moment(model.claim_size, 1), rate=exponent)


def _by_moments(name: str, summary: str, order: int) -> Callable[[MomentFormula], MomentFormula]:
    """Register formula(u, θ, a₂, ...) with the moments up to `order`. Its unit of money is the mean claim."""

    def decorate(formula: MomentFormula) -> MomentFormula:
        @register(MODEL, name, summary)
        def evaluate(model: CramerLundberg, at: Array) -> Estimate:
            def in_mean_claims(theta: float, a1: float, **higher_moments: float) -> Any:
                scaled_moments = [value / a1**power for power, value in enumerate(higher_moments.values(), 2)]
                return formula(at / a1, theta, *scaled_moments)

            theta = loading(model)
            moments = {f"a{power}": moment(model.claim_size, power) for power in range(1, order + 1)}
            return propagate(in_mean_claims, theta=theta, **moments)

        return formula

    return decorate


@_by_moments("diffusion", "a Brownian motion with the same drift and variance", 2)
def diffusion(u: Array, theta: float, a2: float) -> Array:
    """The diffusion approximation exp(−2θu/a₂) of Iglehart (1969)."""
    return np.exp(-2 * theta * u / a2)


@_by_moments("renyi", "an exponential with the true value at 0 and the true integral", 2)
def renyi(u: Array, theta: float, a2: float) -> Array:
    """Rényi's approximation exp(−2θu/(a₂(1 + θ)))/(1 + θ), from his limit for geometric sums."""
    return np.exp(-2 * theta * u / (a2 * (1 + theta))) / (1 + theta)


@_by_moments("de-vylder", "exponential claims that match three moments of the capital", 3)
def de_vylder(u: Array, theta: float, a2: float, a3: float) -> Array:
    """De Vylder (1978): the exact ψ for exponential claims of mean a₃/(3a₂), at the loading 2θa₃/(3a₂²)."""
    matched_mean = a3 / (3 * a2)
    matched_loading = 2 * matched_mean * theta / a2
    return np.exp(-matched_loading * u / ((1 + matched_loading) * matched_mean)) / (1 + matched_loading)


@_by_moments("beekman-bowers", "a gamma tail that matches two moments of the largest loss", 3)
def beekman_bowers(u: Array, theta: float, a2: float, a3: float) -> Estimate:
    """Beekman (1969): P(Γ > u)/(1 + θ), where Γ has the mean and variance of the largest loss, if that is positive."""
    mean = a2 * (1 + theta) / (2 * theta)
    scale = 2 * a3 / (3 * a2) + a2 * (1 - theta) / (2 * theta)  # The variance over the mean.
    values = special.gammaincc(mean / scale, u / scale) / (1 + theta)
    return Estimate(values, GAMMA_RTOL * values)


@register(MODEL, "heavy-tail", "the limit for a large capital and subexponential claims")
def heavy_tail(model: CramerLundberg, at: Array) -> Estimate:
    """The limit ψ(u) ~ E(X − u)₊/(θa) of Embrechts and Veraverbeke (1982)."""
    theta = loading(model)
    mean = moment(model.claim_size, 1)
    if not transform(model.claim_size).is_subexponential:
        raise Unmet("subexponential claims, and these have a light tail")
    tail = model.claim_size.upper
    assert tail is not None
    stop_loss = tail.stop_loss(at)
    # A far value of a tail is exp of a large number, and a rounded exponent continues a power tail.
    log_fall = np.abs(np.log(np.maximum(stop_loss / mean.value, 1e-300)))
    relative_error = mean.error / mean.value * (2 + log_fall)
    beyond_table = NEGLIGIBLE * tail.reach if tail.exponent == np.inf else 0.0
    return propagate(
        lambda theta, mean, stop_loss: stop_loss / (theta * mean),
        theta=theta,
        mean=mean,
        stop_loss=Estimate(stop_loss, relative_error * stop_loss + beyond_table),
    )


def _renewal_closed_form(model: Renewal, at: Array, discount: float = 0.0) -> Estimate:
    if exponential_mean(model.claim_size):
        return exponential_claims(model, at, discount)
    return phase_type_ruin(model, at, discount, "phase-type claims")


register_closed_forms(MODEL)
register_exact("renewal", "exact, for phase-type claims", _renewal_closed_form)
