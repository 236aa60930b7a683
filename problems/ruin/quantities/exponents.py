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
from problems.ruin.quantities.between_claims import quadratic_coefficients

MAX_OCTAVES = 400  # Of the search for a bracket, either way from one over a typical claim.
LIGHT_TAIL = "claims with a light tail, and these have a heavy one: E exp(rX) is infinite for every r > 0"


class InvestedProcess(Process, Protocol):
    """What `bound_exponent` needs of a model."""

    @property
    def growth(self) -> Polynomial:
        """The drift p between claims, of degree at most 2."""

    @property
    def volatility(self) -> float:
        """The volatility b of the return on the capital."""

    @property
    def claim_intensity(self) -> float:
        """The intensity λ of the claims."""

    @property
    def claim_size(self) -> Distribution:
        """The law of a claim X."""


def require_uncertain_ruin(process: Process) -> None:
    """Raise `Unmet` if ruin is impossible or certain."""
    if process.dynamics.is_safe:
        raise Unmet("a chance of ruin, and nothing can take the capital below 0")
    if process.regime.is_certain:
        reason = process.regime.notes[0].removeprefix("Ruin is certain: ").removesuffix(".")
        raise Unmet(f"a chance of survival, and ruin is certain: {reason}")


def adjustment_coefficient(process: Process, discount: float = 0.0) -> Estimate:
    """The positive root R of Lundberg's equation.

    Applied to exp(−ru), the generator becomes a matrix over the components. R makes its largest eigenvalue equal
    to the discount. In the classical model this is λ(E exp(RX) − 1) − cR = δ.

    Parameters
    ----------
    process : Process
        With rates that do not depend on the capital.
    discount : float
        δ. If it is positive, ruin may be certain.

    Returns
    -------
    Estimate
        R, with an error that covers rounding and the error of the claims' transform.

    Raises
    ------
    Unmet
        If a rate depends on the capital, ruin is impossible or certain, the claims have a heavy tail, or their
        moment generating function ends before the equation has a root.
    """
    dynamics = process.dynamics
    if not dynamics.is_homogeneous:
        raise Unmet("rates that do not depend on the capital, and here the income or the volatility does")
    if not discount or dynamics.is_safe:
        require_uncertain_ruin(process)
    # The rates of each jump, and the transform of the loss that it brings.
    losses = [(term.matrix(dynamics.count), -transform(term.law)) for term in dynamics.jumps if term.law]
    motions = [term for term in dynamics.terms if term.kind == "derivative" and term.order]
    abscissa = min((loss.abscissa for _, loss in losses), default=math.inf)
    if not abscissa:
        raise Unmet(LIGHT_TAIL)
    rounding = ROUNDING * math.sqrt(dynamics.count)

    def lundberg_function(r: float, side: int) -> float:
        motion_matrices = [term.matrix(dynamics.count) * (-r) ** term.order for term in motions]
        change = sum(matrix + side * rounding * np.abs(matrix) for matrix in motion_matrices)
        for rates, loss in losses:
            at_r = loss(r)
            mgf_minus_one = at_r.mgf_minus_one
            if side:
                mgf_minus_one = mgf_minus_one + side * (at_r.error + rounding * abs(mgf_minus_one))
            if not np.isfinite(mgf_minus_one):
                return mgf_minus_one
            change = change + rates * mgf_minus_one
        assert isinstance(change, np.ndarray)
        # The rows of the chain's generator sum to exactly 0, so they are left out of the row sums.
        row_sums = change.sum(axis=1) - discount
        return _perron_root_sign(dynamics.switching + change, row_sums) * dynamics.duration

    root = _sign_change(lundberg_function, 1 / dynamics.length, abscissa)
    if root.value == abscissa and not lundberg_function(abscissa, 0) >= 0:
        raise Unmet(f"a root of Lundberg's equation, and there is none up to {abscissa:.6g}, where E exp(rX) ends")
    return root


def _perron_root_sign(rates: Array, row_sums: Array) -> float:
    """A number with the sign of the largest eigenvalue of a matrix whose off-diagonal entries are not negative.

    The matrix is given by those entries, in `rates`, and by its row sums. Both arrays are overwritten. States are
    eliminated as by Grassmann, Taksar and Heyman (1985), so fast switching cancels nothing.
    """
    for last in range(len(row_sums) - 1, 0, -1):
        pivot = rates[last, :last].sum() - row_sums[last]
        if not pivot > 0:
            return math.inf
        multipliers = rates[:last, last] / pivot
        rates[:last, :last] += np.outer(multipliers, rates[last, :last])
        row_sums[:last] += multipliers * row_sums[last]
    return float(row_sums[0])


def bound_exponent(model: InvestedProcess) -> Estimate:
    """The exponent of the bound ψ(u) ≤ exp(−ru) of Perestyuk, Mishura and Ragulina (2014), theorems 4 and 5.

    It is the largest r with ½r²b²u² − r·p(u) + λ(E exp(rX) − 1) ≤ 0 at every u ≥ 0. With p(u) = p₀ + p₁u + p₂u²,
    that holds if ½b²r ≤ p₂ and

        λ(E exp(rX) − 1)/r + min(p₁, 0)²/(4(p₂ − ½b²r)) ≤ p₀.

    Raises
    ------
    Unmet
        If no r > 0 does.
    """
    require_uncertain_ruin(model)
    constant, linear, quadratic = quadratic_coefficients(model.growth)
    claim_transform = transform(model.claim_size)
    half_variance = model.volatility**2 / 2
    expected_claims = model.claim_intensity * model.claim_size.mean
    if not claim_transform.abscissa:
        raise Unmet(LIGHT_TAIL)
    if constant <= expected_claims:
        raise Unmet(f"c0 above the expected claims, and c0 = {constant:g} is not above {expected_claims:g}")
    if half_variance and not quadratic:
        raise Unmet("c2 > 0 when there is volatility, since ruin otherwise has a power tail")
    if linear < 0 and linear**2 >= 4 * quadratic * (constant - expected_claims):
        raise Unmet(f"a drift above the expected claims at every capital, and c1 + drift = {linear:g} is too low")

    def violation(r: float, side: int) -> float:
        """The left side of the condition over its right side, less 1."""
        at_r = claim_transform(r)
        mgf_minus_one = at_r.mgf_minus_one
        if side:
            mgf_minus_one = mgf_minus_one + side * at_r.error
        dip = 0.0  # How far the parabola p(u) − ½b²r·u² falls below p₀.
        if linear < 0:
            curvature = quadratic - half_variance * r * (1 + side * ROUNDING)
            dip = linear**2 / (4 * curvature) if curvature > 0 else math.inf
        left_side = model.claim_intensity * mgf_minus_one / r + dip
        return left_side / constant - 1 + side * ROUNDING

    volatility_limit = quadratic / half_variance if half_variance else math.inf
    return _sign_change(violation, 1 / model.dynamics.length, min(claim_transform.abscissa, volatility_limit))


def _sign_change(function: Callable[[float, int], float], guess: float, limit: float) -> Estimate:
    """Where a function that is negative just above 0 turns positive, or `limit` if it does not before that.

    `function(r, side)` is the function plus `side` times its own error bound, for a side of −1, 0 or 1. The root is
    bracketed by octaves from `guess`, and found by Brent's method. Its error is the least distance tried at which
    the signs on both sides are beyond that error bound.
    """
    from scipy.optimize import brentq  # Slow to import.

    def bounded(r: float, side: int = 0) -> float:
        with np.errstate(all="ignore"):
            return math.atan(function(r, side))  # Finite, as Brent's interpolation needs.

    low = high = min(guess, limit)
    for _ in range(MAX_OCTAVES):
        if not bounded(low) < 0:
            high = low
            low = low / 2
        elif high < limit and bounded(high) < 0:
            low = high
            high = min(2 * high, limit)
        else:
            break
    else:
        raise Unmet("an exponent that rounding does not hide, and the loading is too close to 0")
    root = limit if bounded(high) < 0 else brentq(bounded, low, high, xtol=1e-300, rtol=4 * EPSILON, maxiter=500)

    def surely_encloses(distance: float) -> bool:
        if not bounded(root - distance, 1) < 0:
            return False
        return root + distance > limit or bounded(root + distance, -1) > 0

    error = ROUNDING * root
    while error < root:
        if surely_encloses(error):
            return Estimate(root, error)
        error *= 4
    return Estimate(root, math.inf)


def _as_quantity(name: str, summary: str, find_exponent: Callable[[Any], Estimate]) -> Quantity:
    def compute(process: Process, request: Request, options: Options) -> Answer:
        try:
            exponent = find_exponent(process)
        except Unmet as unmet:
            raise InputError(f"{name} needs {unmet.need}.") from None
        shape = (len(process.start.rows), 1)
        values = np.full(shape, exponent.value)
        errors = np.full(shape, exponent.error)
        stop_reason = "the root is too sensitive to rounding, or to the far tail of the claims"
        return Answer(values, errors, request.atol_or(0.0), stop_reason=stop_reason)

    return Quantity(name, summary, compute)


ADJUSTMENT_COEFFICIENT = _as_quantity(
    "adjustment-coefficient", "the rate R at which the ruin probability decays", adjustment_coefficient
)
BOUND_EXPONENT = _as_quantity("bound-exponent", "the exponent of the bound exp(−r·capital)", bound_exponent)
