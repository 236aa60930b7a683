"""The closed form of Bondarev and Zhmykhova, corrected, as the law of the present value of the net loss."""

import math
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.distributions.transforms import ROUNDING
from problems.ruin.formulas.closed_forms import NAME, exponential_claims
from problems.ruin.formulas.inputs import exponential_mean
from problems.ruin.formulas.phase_type import phase_type_ruin

SPACING = 1 / 64  # Of the trapezoid rule along the path. Twice this shows its error.
MAX_PATH = 600.0  # sinh overflows soon after.


@register("bank-deposit", NAME, "exact, for exponential claims and premiums")
def closed_form(model: Any, at: Array) -> Estimate:
    if not model.interest:
        need = "exponential claims, or phase-type claims and premiums"
        is_exponential = exponential_mean(model.claim_size)
        return exponential_claims(model, at) if is_exponential else phase_type_ruin(model, at, 0.0, need)
    logs, errors = log_ruin(model, at)
    return Estimate(np.exp(logs), np.exp(logs + errors) * -np.expm1(-errors))


def log_ruin(model: Any, at: Array) -> Estimate:
    """The logarithm of P(Z > u)/P(Z + claim > 0), where Z is a difference of two gamma variables."""
    claim, premium = exponential_mean(model.claim_size), exponential_mean(model.premium_size)
    if not (claim and premium):
        raise Unmet("exponential claims and premiums when there is interest")
    p, q, rate = (
        model.claim_intensity / model.interest,
        model.premium_intensity / model.interest,
        claim / premium,
    )
    logs, errors = np.array([_log_exceeds(p, q, rate, level) for level in at / claim]).T
    below = _log_exceeds(p + 1, q, rate, 0.0)
    return Estimate(logs - below.value, errors + below.error)


def _log_exceeds(p: float, q: float, rate: float, level: float) -> Estimate:
    """log P(Γp − Γq/rate > level), by inverting the transform along a hyperbola through its saddle point.

    A small interest makes p and q huge, and the probability underflows where its logarithm does not.
    """
    if not level and p + q < 1:  # The transform hardly decays, but the beta function is safe.
        return Estimate(np.log(special.betainc(q, p, rate / (1 + rate))), 64 * ROUNDING)
    likely = level < p - q / rate - math.sqrt(p + q / rate**2)  # Then the complement is the one to invert.
    saddle, room = _saddle(p, q, rate, level, likely)
    curvature = p / room**2 + q / (rate + saddle) ** 2 + 1 / saddle**2
    width = min(curvature**-0.5, room, rate + saddle)
    lean = min(0.5, math.sqrt(5 / p))  # To the right, where exp(−s·level) decays, but clear of the pole at 1.
    times = np.arange(0, min(MAX_PATH, math.asinh((1 + rate) / width) + 5 + 45 / (p + q)), SPACING)
    shift = width * (lean * (np.cosh(times) - 1) + 1j * np.sinh(times))
    logs = -p * special.log1p(-shift / room) - q * special.log1p(shift / (rate + saddle)) - level * shift
    terms = np.exp(logs) / (saddle + shift) * width * (np.cosh(times) - 1j * lean * np.sinh(times)) / math.pi
    terms[0] /= 2
    total = SPACING * terms.real.sum()
    doubt = abs(total - 2 * SPACING * terms[::2].real.sum()) + abs(terms[-1]) / min(1, p + q)
    doubt += ROUNDING * SPACING * np.abs(terms).sum() * (4 + math.sqrt(p + q))
    first = math.log(room) if room < 0.5 else math.log1p(-saddle)
    parts = np.array([-p * first, -q * math.log1p(saddle / rate), -level * saddle])
    logarithm, error = parts.sum() + np.log(abs(total)), doubt / abs(total) + ROUNDING * np.abs(parts).sum()
    if likely:
        return Estimate(np.log1p(-np.exp(logarithm)), 2 * error * np.exp(logarithm) + ROUNDING)
    return Estimate(logarithm, error)


def _saddle(p: float, q: float, rate: float, level: float, negative: bool) -> tuple[float, float]:
    """The point s in (−rate, 0) or (0, 1) at which the integrand is least, and 1 − s."""
    low, high = -300.0, 300.0 if not negative else 30.0
    for _ in range(50):  # Bisection in the logit, which keeps the distances to both ends.
        middle = (low + high) / 2
        share, rest = special.expit(middle), special.expit(-middle)
        saddle, room = (-rate * share, 1 + rate * share) if negative else (share, rest)
        rising = p / room - q / (rate + saddle) - level - 1 / saddle > 0
        low, high = (low, middle) if rising != negative else (middle, high)
    return saddle, room
