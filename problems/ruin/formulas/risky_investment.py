"""The bound of Perestyuk, Mishura and Ragulina (2014), and the closed form without volatility."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ie_solver.arrays import Array
from ie_solver.numerics.piecewise import steps, tabulate
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.distributions.transforms import ROUNDING
from problems.ruin.formulas.closed_forms import NAME, exponential_claims
from problems.ruin.formulas.inputs import exponential_mean, propagate
from problems.ruin.quantities.exponents import bound_exponent, require_uncertain_ruin

MODEL = "risky-investment"
UNDERFLOW = -700.0


@register(MODEL, "exponential-bound", "the upper bound exp(−r·capital), with r the bound-exponent")
def exponential_bound(model: Any, at: Array) -> Estimate:
    return propagate(lambda rate: np.exp(-rate * at), rate=bound_exponent(model))


@register(MODEL, NAME, "exact, for exponential claims and no volatility")
def closed_form(model: Any, at: Array) -> Estimate:
    """∫ᵤ g/(1 + ∫₀ g), with g = exp(∫₀ˣ 1/p − x)/p in units of claims; Segerdahl's, if p is linear."""
    mean = exponential_mean(model.claim_size)
    if model.volatility or not mean:
        raise Unmet("exponential claims and no volatility")
    require_uncertain_ruin(model)
    if model.dynamics.is_homogeneous:
        return exponential_claims(model, at)
    if len(model.breaks):
        raise Unmet(f"a drift that is positive at every capital, and it is 0 at {model.breaks[0]:.6g}")
    growth = model.growth(Polynomial([0, mean])) / (model.claim_intensity * mean)

    def logarithm(points: Array) -> Array:
        return _travel_time(growth, points) - points - np.log(growth(points))

    # g peaks at 0, about where the drift equals the expected claims, or where the drift is least.
    peaks = np.concatenate([[0.0], (growth - 1).trim().roots().real, growth.deriv().trim().roots().real]).clip(0)
    distances = min(1.0, growth(0)) * 2.0 ** np.arange(-6, 330)
    edges = np.unique(np.add.outer(peaks, np.r_[0, distances, -distances]).clip(0))
    heights = logarithm(edges)
    top = np.nanmax(heights)
    edges = edges[: np.flatnonzero(heights > top + UNDERFLOW)[-1] + 2]
    table = tabulate(lambda points: np.exp(logarithm(points) - top), edges, 0.0, noise=1e-300)
    total = np.exp(-top) + table.masses.sum()
    values = table.integral_beyond(at / mean) / total
    misfit = steps(table.edges, table.misfit).integral_beyond(at / mean) / total + table.uncertainty * values
    furthest = np.maximum(at / mean, edges[np.argmax(heights[: len(edges)])])
    return Estimate(values, 2 * misfit + 2 * ROUNDING * (50 + furthest + abs(top)) * values)


def _travel_time(growth: Polynomial, points: Array) -> Array:
    """∫₀ˣ 1/p, for a quadratic p that is positive on the way."""
    base, linear, quadratic = np.pad(growth.coef, (0, 3))[:3]
    discriminant = linear**2 - 4 * base * quadratic
    root = math.sqrt(abs(discriminant))
    if discriminant < 0:
        return 2 * np.arctan2(root * points, 2 * base + linear * points) / root
    if discriminant == 0:
        return 2 * points / (2 * base + linear * points)
    return np.log1p(root * points / (base + 2 * base * quadratic / (linear + root) * points)) / root
