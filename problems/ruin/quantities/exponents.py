"""The exponents r at which exp(−r·capital) is a martingale, or a supermartingale."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.polynomial import Polynomial

from ie_solver.arrays import EPSILON, Array
from problems.core.estimate import Estimate, Unmet
from problems.core.process import Process
from problems.core.quantity import Answer, Options, Quantity, Request
from problems.distributions import Distribution
from problems.distributions.transforms import ROUNDING, transform
from problems.errors import InputError

MAX_OCTAVES = 400  # Of the search for a bracket, either way from one over a typical claim.
HEAVY = "claims with a light tail, and these have a heavy one: E exp(rX) is infinite for every r > 0"


class Invested(Process, Protocol):
    @property
    def growth(self) -> Polynomial: ...

    @property
    def volatility(self) -> float: ...

    @property
    def claim_intensity(self) -> float: ...

    @property
    def claim_size(self) -> Distribution: ...


def require_uncertain_ruin(process: Process) -> None:
    if process.dynamics.is_safe:
        raise Unmet("a chance of ruin, and nothing can take the capital below 0")
    if process.regime.is_certain:
        reason = process.regime.notes[0].removeprefix("Ruin is certain: ").removesuffix(".")
        raise Unmet(f"a chance of survival, and ruin is certain: {reason}")


def adjustment_coefficient(process: Process, discount: float = 0.0) -> Estimate:
    """The R > 0 at which the generator, applied to exp(−Ru), has the largest eigenvalue `discount`."""
    dynamics = process.dynamics
    if not dynamics.is_homogeneous:
        raise Unmet("rates that do not depend on the capital, and here the income or the volatility does")
    if not discount or dynamics.is_safe:
        require_uncertain_ruin(process)
    losses = [(term.matrix(dynamics.count), -transform(term.law)) for term in dynamics.jumps if term.law]
    motions = [term for term in dynamics.terms if term.kind == "derivative" and term.order]
    limit = min((loss.abscissa for _, loss in losses), default=math.inf)
    if not limit:
        raise Unmet(HEAVY)
    rounding = ROUNDING * math.sqrt(dynamics.count)

    def growth(r: float, side: int) -> float:
        parts = [term.matrix(dynamics.count) * (-r) ** term.order for term in motions]
        change = sum(part + side * rounding * np.abs(part) for part in parts)
        for weights, loss in losses:
            found = loss(r)
            excess = found.excess + (side and side * (found.error + rounding * abs(found.excess)))
            if not np.isfinite(excess):
                return excess
            change = change + weights * excess
        assert isinstance(change, np.ndarray)
        return _sign_of_growth(dynamics.switching + change, change.sum(axis=1) - discount) * dynamics.duration

    found = _last_negative(growth, 1 / dynamics.length, limit)
    if found.value == limit and not growth(limit, 0) >= 0:
        raise Unmet(f"a root of Lundberg's equation, and there is none up to {limit:.6g}, where E exp(rX) ends")
    return found


def _sign_of_growth(rates: Array, sums: Array) -> float:
    """A number with the sign of the largest eigenvalue, from the off-diagonal rates and the row sums.

    States are eliminated as by Grassmann, Taksar and Heyman (1985), so fast switching cancels nothing.
    """
    for last in range(len(sums) - 1, 0, -1):
        pivot = rates[last, :last].sum() - sums[last]
        if not pivot > 0:
            return math.inf
        shares = rates[:last, last] / pivot
        rates[:last, :last] += np.outer(shares, rates[last, :last])
        sums[:last] += shares * sums[last]
    return float(sums[0])


def bound_exponent(model: Invested) -> Estimate:
    """The largest r with ½r²b²u² − r·p(u) + λ·h(r) ≤ 0 for all u. Perestyuk, Mishura and Ragulina (2014)."""
    require_uncertain_ruin(model)
    base, linear, quadratic = np.pad(model.growth.coef, (0, 3))[:3]
    claims, spread, shortfall = transform(model.claim_size), model.volatility**2 / 2, min(linear, 0.0)
    expected = model.claim_intensity * model.claim_size.mean
    if not claims.abscissa:
        raise Unmet(HEAVY)
    if base <= expected:
        raise Unmet(f"c0 above the expected claims, and c0 = {base:g} is not above {expected:g}")
    if spread and not quadratic:
        raise Unmet("c2 > 0 when there is volatility, since ruin otherwise has a power tail")
    if shortfall and shortfall**2 >= 4 * quadratic * (base - expected):
        raise Unmet(f"a drift above the expected claims at every capital, and c1 + drift = {linear:g} is too low")

    def deficit(r: float, side: int) -> float:
        found, room = claims(r), quadratic - spread * r * (1 + side * ROUNDING)
        dip = shortfall and (shortfall**2 / (4 * room) if room > 0 else math.inf)
        cost = model.claim_intensity * (found.excess + (side and side * found.error)) / r + dip
        return cost / base - 1 + side * ROUNDING

    limit = min(claims.abscissa, quadratic / spread if spread else math.inf)
    return _last_negative(deficit, 1 / model.dynamics.length, limit)


def _last_negative(function: Callable[[float, int], float], guess: float, limit: float) -> Estimate:
    """Where a function that is negative just above 0 turns positive, or else `limit`.

    `function(r, side)` is moved by `side` times its own error.
    """
    from scipy.optimize import brentq  # Slow to import.

    def value(r: float, side: int = 0) -> float:
        with np.errstate(all="ignore"):
            return math.atan(function(r, side))  # Finite, for the interpolation.

    low = high = min(guess, limit)
    for _ in range(MAX_OCTAVES):
        if not value(low) < 0:
            low, high = low / 2, low
        elif high < limit and value(high) < 0:
            low, high = high, min(2 * high, limit)
        else:
            break
    else:
        raise Unmet("an exponent that rounding does not hide, and the loading is too close to 0")
    root = limit if value(high) < 0 else brentq(value, low, high, xtol=1e-300, rtol=4 * EPSILON, maxiter=500)
    width = ROUNDING * root
    while width < root:
        if value(root - width, 1) < 0 and (root + width > limit or value(root + width, -1) > 0):
            return Estimate(root, width)
        width *= 4
    return Estimate(root, math.inf)


def _as_quantity(name: str, summary: str, exponent: Callable[[Any], Estimate]) -> Quantity:
    def compute(process: Process, request: Request, options: Options) -> Answer:
        try:
            found = exponent(process)
        except Unmet as unmet:
            raise InputError(f"{name} needs {unmet.need}.") from None
        values, errors = (np.full((len(process.start.rows), 1), part) for part in found)
        stop_reason = "the root is too sensitive to rounding, or to the far tail of the claims"
        return Answer(values, errors, request.atol_or(0.0), stop_reason=stop_reason)

    return Quantity(name, summary, compute)


ADJUSTMENT_COEFFICIENT = _as_quantity(
    "adjustment-coefficient", "the rate R at which the ruin probability decays", adjustment_coefficient
)
BOUND_EXPONENT = _as_quantity("bound-exponent", "the exponent of the bound exp(−r·capital)", bound_exponent)
