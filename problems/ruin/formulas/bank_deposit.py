"""The closed form of Bondarev and Zhmykhova, corrected, as the law of the present value of the net loss.

With exponential sizes, the present value of all claims is a gamma variable whose shape is their intensity over the
interest. So is that of the premiums. In units of the mean claim, the net loss is Z = Γp − Γq/ρ, where ρ is the mean
claim over the mean premium. With X one more claim,

    ψ(u) = P(Z > u)/P(Z + X > 0).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.distributions.transforms import ROUNDING
from problems.ruin.formulas.closed_forms import CLOSED_FORM, exponential_claims
from problems.ruin.formulas.inputs import exponential_mean
from problems.ruin.formulas.phase_type import phase_type_ruin
from problems.ruin.models import BankDeposit

SPACING = 1 / 64  # Of the trapezoid rule along the contour. The rule with twice this spacing shows its error.
MAX_PARAMETER = 600.0  # Of the contour: sinh overflows soon after.
BISECTIONS = 50


class NetLoss(NamedTuple):
    """Z = Γp − Γq/rate, whose moment generating function is M(s) = (1 − s)^−p·(1 + s/rate)^−q."""

    p: float
    q: float
    rate: float


@register("bank-deposit", CLOSED_FORM, "exact, for exponential claims and premiums")
def closed_form(model: BankDeposit, at: Array) -> Estimate:
    """The ruin probability. Without interest it is that of the model with stochastic premiums."""
    if not model.interest:
        if exponential_mean(model.claim_size):
            return exponential_claims(model, at)
        return phase_type_ruin(model, at, 0.0, "exponential claims, or phase-type claims and premiums")
    logs, log_errors = log_ruin(model, at)
    errors = np.exp(logs + log_errors) * -np.expm1(-log_errors)  # exp(l + e) − exp(l)
    return Estimate(np.exp(logs), errors)


def log_ruin(model: BankDeposit, at: Array) -> Estimate:
    """The logarithm of the ruin probability at these capitals, for a positive interest. It does not underflow.

    Raises
    ------
    Unmet
        Unless both sizes are exponential.
    """
    mean_claim = exponential_mean(model.claim_size)
    mean_premium = exponential_mean(model.premium_size)
    if not (mean_claim and mean_premium):
        raise Unmet("exponential claims and premiums when there is interest")
    loss = NetLoss(
        p=model.claim_intensity / model.interest,
        q=model.premium_intensity / model.interest,
        rate=mean_claim / mean_premium,
    )
    logs, errors = np.array([_log_tail(loss, level) for level in at / mean_claim]).T
    denominator = _log_tail(loss._replace(p=loss.p + 1), 0.0)  # Γp + X is Γ(p + 1).
    return Estimate(logs - denominator.value, errors + denominator.error)


def _log_tail(loss: NetLoss, level: float) -> Estimate:
    """log P(Z > level), from P(Z > x) = 1/(2πi)·∫ M(s)·exp(−sx)/s ds along a contour through the saddle point.

    A small interest makes p and q huge, and the probability underflows where its logarithm does not.
    """
    p, q, rate = loss
    if not level and p + q < 1:  # The transform hardly decays, but here scipy's beta function is accurate.
        return Estimate(np.log(special.betainc(q, p, rate / (1 + rate))), 64 * ROUNDING)

    # More than a standard deviation below the mean, a contour left of 0 gives the smaller P(Z ≤ level) instead.
    by_complement = level < p - q / rate - math.sqrt(p + q / rate**2)
    saddle, gap = _saddle_point(loss, level, by_complement)
    integral = _contour_integral(loss, level, saddle, gap)

    log_gap = math.log(gap) if gap < 0.5 else math.log1p(-saddle)
    log_factors = np.array([-p * log_gap, -q * math.log1p(saddle / rate), -level * saddle])  # Of M(s)·exp(−sx).
    logarithm = log_factors.sum() + np.log(abs(integral.value))
    error = integral.error / abs(integral.value) + ROUNDING * np.abs(log_factors).sum()
    if not by_complement:
        return Estimate(logarithm, error)
    complement = np.exp(logarithm)  # It is below ½, so log(1 − complement) has a slope below 2.
    return Estimate(np.log1p(-complement), 2 * error * complement + ROUNDING)


def _contour_integral(loss: NetLoss, level: float, saddle: float, gap: float) -> Estimate:
    """The inversion integral over the value of M(s)·exp(−sx) at the saddle point, which is `gap` below 1.

    The trapezoid rule in t runs along the hyperbola s = saddle + width·(lean·(cosh t − 1) + i·sinh t), for t ≥ 0.
    The other half is its conjugate.
    """
    p, q, rate = loss
    curvature = p / gap**2 + q / (rate + saddle) ** 2 + 1 / saddle**2
    width = min(curvature**-0.5, gap, rate + saddle)  # Of the peak, or the distance to a branch point.
    lean = min(0.5, math.sqrt(5 / p))  # To the right, where exp(−sx) decays, but clear of the branch point at 1.
    # Beyond both branch points the integrand falls like exp(−(p + q)t). It is followed down to exp(−45).
    end = min(MAX_PARAMETER, math.asinh((1 + rate) / width) + 5 + 45 / (p + q))
    t = np.arange(0, end, SPACING)
    shift = width * (lean * (np.cosh(t) - 1) + 1j * np.sinh(t))
    direction = np.cosh(t) - 1j * lean * np.sinh(t)  # ds/dt over i·width

    log_ratios = -p * special.log1p(-shift / gap) - q * special.log1p(shift / (rate + saddle)) - level * shift
    terms = np.exp(log_ratios) / (saddle + shift) * width * direction / math.pi
    terms[0] /= 2
    integral = SPACING * terms.real.sum()

    discretisation = abs(integral - 2 * SPACING * terms[::2].real.sum())
    truncation = abs(terms[-1]) / min(1, p + q)
    rounding = ROUNDING * SPACING * np.abs(terms).sum() * (4 + math.sqrt(p + q))
    return Estimate(integral, discretisation + truncation + rounding)


def _saddle_point(loss: NetLoss, level: float, is_negative: bool) -> tuple[float, float]:
    """The s in (−rate, 0) or in (0, 1) at which M(s)·exp(−sx)/|s| is least, and 1 − s.

    The bisection is in the logit of the share of that interval, which keeps the distances to both of its ends.
    """
    p, q, rate = loss
    low = -300.0
    high = 30.0 if is_negative else 300.0
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        share = special.expit(middle)
        if is_negative:
            saddle = -rate * share
            gap = 1 + rate * share
        else:
            saddle = share
            gap = special.expit(-middle)
        is_rising = p / gap - q / (rate + saddle) - level - 1 / saddle > 0
        is_too_far_from_zero = not is_rising if is_negative else is_rising
        if is_too_far_from_zero:
            high = middle
        else:
            low = middle
    return saddle, gap
