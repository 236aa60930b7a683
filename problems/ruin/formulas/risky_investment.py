"""The bound of Perestyuk, Mishura and Ragulina (2014), and the closed form without volatility."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from ie_solver.arrays import Array
from ie_solver.numerics.piecewise import steps, tabulate
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.distributions.transforms import ROUNDING
from problems.ruin.formulas.closed_forms import CLOSED_FORM, exponential_claims
from problems.ruin.formulas.inputs import exponential_mean, propagate
from problems.ruin.models import RiskyInvestment
from problems.ruin.quantities.between_claims import quadratic_coefficients
from problems.ruin.quantities.exponents import bound_exponent, require_uncertain_ruin

MODEL = "risky-investment"
UNDERFLOW = -700.0  # exp of less than this is lost.


@register(MODEL, "exponential-bound", "the upper bound exp(−r·capital), with r the bound-exponent")
def exponential_bound(model: RiskyInvestment, at: Array) -> Estimate:
    """The bound ψ(u) ≤ exp(−ru) of theorems 4 and 5."""
    return propagate(lambda rate: np.exp(-rate * at), rate=bound_exponent(model))


@register(MODEL, CLOSED_FORM, "exact, for exponential claims and no volatility")
def closed_form(model: RiskyInvestment, at: Array) -> Estimate:
    """The ruin probability for exponential claims and a positive drift p; Segerdahl's (1942) if p is linear."""
    mean_claim = exponential_mean(model.claim_size)
    if model.volatility or not mean_claim:
        raise Unmet("exponential claims and no volatility")
    require_uncertain_ruin(model)
    if model.dynamics.is_homogeneous:
        return exponential_claims(model, at)
    if len(model.breaks):
        raise Unmet(f"a drift that is positive at every capital, and it is 0 at {model.breaks[0]:.6g}")
    drift = model.growth(Polynomial([0, mean_claim])) / (model.claim_intensity * mean_claim)
    return _by_quadrature(drift, at / mean_claim)


def _by_quadrature(drift: Polynomial, capitals: Array) -> Estimate:
    """ψ(u) = ∫ᵤ g/(1 + ∫₀ g), with g(x) = exp(∫₀ˣ 1/p − x)/p(x) and both integrals up to infinity.

    The units are the mean claim and the mean wait. g is tabulated over its largest value, so that it cannot overflow.
    """

    def log_integrand(points: Array) -> Array:
        return _travel_time(drift, points) - points - np.log(drift(points))

    edges = _graded_edges(drift)
    logs = log_integrand(edges)
    log_peak = np.nanmax(logs)
    last_needed = np.flatnonzero(logs > log_peak + UNDERFLOW)[-1]
    edges = edges[: last_needed + 2]
    table = tabulate(lambda points: np.exp(log_integrand(points) - log_peak), edges, 0.0, noise=1e-300)

    denominator = np.exp(-log_peak) + table.masses.sum()
    values = table.integral_beyond(capitals) / denominator
    numerator_misfit = steps(table.edges, table.misfit).integral_beyond(capitals) / denominator
    misfit = numerator_misfit + table.uncertainty * values
    # In each of the two integrals, log g is a difference of numbers as large as the points that matter most.
    peak = edges[np.argmax(logs[: len(edges)])]
    rounding = 2 * ROUNDING * (50 + np.maximum(capitals, peak) + abs(log_peak)) * values
    return Estimate(values, misfit + rounding)


def _graded_edges(drift: Polynomial) -> Array:
    """Edges by octaves on both sides of each point where g may peak.

    Those are 0, about where the drift equals the expected claims, and where the drift is least.
    """
    break_even_points = (drift - 1).trim().roots().real
    slowest_points = drift.deriv().trim().roots().real
    peaks = np.concatenate([[0.0], break_even_points, slowest_points]).clip(0)
    distances = min(1.0, drift(0)) * 2.0 ** np.arange(-6, 330)
    offsets = np.r_[0, distances, -distances]
    return np.unique(np.add.outer(peaks, offsets).clip(0))


def _travel_time(drift: Polynomial, points: Array) -> Array:
    """∫₀ˣ 1/p, for a quadratic p that is positive on the way, in forms that do not cancel."""
    constant, linear, quadratic = quadratic_coefficients(drift)
    discriminant = linear**2 - 4 * constant * quadratic
    root = math.sqrt(abs(discriminant))
    if discriminant < 0:
        return 2 * np.arctan2(root * points, 2 * constant + linear * points) / root
    if discriminant == 0:
        return 2 * points / (2 * constant + linear * points)
    slope = 2 * constant * quadratic / (linear + root)  # (linear − root)/2
    return np.log1p(root * points / (constant + slope * points)) / root
