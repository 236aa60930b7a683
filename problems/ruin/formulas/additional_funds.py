"""The closed forms of the model with additional funds.

They extend theorem 4.1 of Mishura, Ragulina and Stroyev (2014), which has exponential claims and funds. Phase-type
claims have the initial law α, the subgenerator S and the exit rates s = −S·1.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.distributions.transforms import ROUNDING, recognised, transform
from problems.ruin.formulas.closed_forms import constant_claims, exponential_claims, register_exact
from problems.ruin.formulas.inputs import constant_value, exponential_mean
from problems.ruin.models import AdditionalFunds
from problems.ruin.quantities.exponents import adjustment_coefficient, require_uncertain_ruin

MAX_PHASES = 40
FIXED_POINT_STEPS = 30
NEWTON_STEPS = 12
NEWTON_RTOL = 1e-12  # A root whose last step is relatively longer than this has not converged.
DISTINCT_RTOL = 1e-7  # Roots that are relatively closer than this count as one.
DISTINCT_ROOTS = "distinct roots of Lundberg's equation, and they could not be told apart"


# r ↦ g(r) = E exp(−δW − r(cW + η)) and g′(r), where W is the wait for a claim and η is its fund.
GainTransform = Callable[[complex], tuple[complex, complex]]


def _closed_form(model: AdditionalFunds, at: Array, discount: float = 0.0) -> Estimate:
    if exponential_mean(model.claim_size):
        return exponential_claims(model, at, discount)
    claim = constant_value(model.claim_size)
    fund = constant_value(model.fund_size)
    if claim is not None and fund is not None and not discount:
        require_uncertain_ruin(model)
        net_claim = claim - fund
        theta = model.premium_rate / (model.claim_intensity * net_claim) - 1
        return constant_claims(model, at, net_claim, theta)
    form = recognised(model.claim_size).phase_form()
    if form is None or len(form[0]) > MAX_PHASES:
        raise Unmet(f"phase-type claims of at most {MAX_PHASES} phases, or constant claims and funds and no discount")
    return _phase_type_claims(model, at, discount, *form)


def _phase_type_claims(
    model: AdditionalFunds, at: Array, discount: float, initial: Array, subgenerator: Array
) -> Estimate:
    """Φ(u) = Σ Cⱼ·exp(−Rⱼu), over the roots Rⱼ of Lundberg's equation g(r)·E exp(rξ) = 1 with Re r > 0."""
    least_root = adjustment_coefficient(model, discount)
    fund_transform = transform(model.fund_size)

    def gain_transform(r: complex, side: int = 0) -> tuple[complex, complex]:
        """g(r) = λ·E exp(−rη)/(λ + δ + cr) and g′(r), with E exp(−rη) moved by `side` times its error."""
        fund = fund_transform(-r)
        denominator = model.claim_intensity + discount + model.premium_rate * r
        value = model.claim_intensity * (1 + fund.mgf_minus_one + side * (fund.error + ROUNDING)) / denominator
        derivative = -(model.claim_intensity * fund.slope + model.premium_rate * value) / denominator
        return value, derivative

    guesses = _guess_other_roots(gain_transform, initial, subgenerator, least_root.value)

    def series_terms(side: int) -> Array:
        gain = partial(gain_transform, side=side)
        other_roots = [_newton_root(gain, initial, subgenerator, guess) for guess in guesses]
        roots = np.array([least_root.value - side * least_root.error, *other_roots], complex)
        return _series_terms(roots, subgenerator, at)

    values = series_terms(0).sum(axis=0).real
    perturbed_terms = series_terms(1)
    change = np.abs(perturbed_terms.sum(axis=0).real - values)
    # Each coefficient is a determinant over a product, both with as many factors as there are phases.
    rounding = 4 * len(subgenerator) * ROUNDING * np.abs(perturbed_terms).sum(axis=0)
    return Estimate(values, change + rounding)


def _guess_other_roots(gain: GainTransform, initial: Array, subgenerator: Array, least_root: float) -> Array:
    """Rough values of all roots but the least.

    The roots are the eigenvalues of −(S + sβ), where β is the defective initial law of a ladder height. It is the
    fixed point of β = α·g(−S − sβ), as in the renewal model (Asmussen 1992).
    """
    exit_rates = -subgenerator.sum(axis=1)
    ladder_height_law = initial * gain(least_root)[0]
    for _ in range(FIXED_POINT_STEPS):
        roots, eigenvectors = np.linalg.eig(-subgenerator - np.outer(exit_rates, ladder_height_law))
        in_eigenbasis = initial @ eigenvectors * [gain(root)[0] for root in roots]
        ladder_height_law = np.linalg.lstsq(eigenvectors.T, in_eigenbasis)[0].real
    return roots[np.argsort(roots.real)[1:]]


def _newton_root(gain: GainTransform, initial: Array, subgenerator: Array, root: complex) -> complex:
    """Newton's method on det A(r), for A = S + r + g(r)·sα. By Jacobi's formula its step is 1/trace(A⁻¹A′)."""
    restart_rates = np.outer(-subgenerator.sum(axis=1), initial)
    identity = np.eye(len(subgenerator))
    with suppress(np.linalg.LinAlgError):  # A is singular at the root itself.
        for _ in range(NEWTON_STEPS):
            value, derivative = gain(root)
            matrix = subgenerator + root * identity + value * restart_rates
            matrix_derivative = identity + derivative * restart_rates
            step = 1 / np.trace(np.linalg.solve(matrix, matrix_derivative))
            root -= step
        if not abs(step) < NEWTON_RTOL * abs(root):
            raise Unmet(DISTINCT_ROOTS)
    return root


def _series_terms(roots: Array, subgenerator: Array, at: Array) -> Array:
    """Cⱼ·exp(−Rⱼu) as [root, capital], with Cⱼ = det(I + Rⱼ·S⁻¹) over the product of 1 − Rⱼ/Rₖ for k ≠ j."""
    separations = 1 - roots[:, None] / roots + np.eye(len(roots))
    if np.abs(separations).min() < DISTINCT_RTOL or roots.real.min() <= 0:
        raise Unmet(DISTINCT_ROOTS)
    inverse = np.linalg.inv(subgenerator)
    determinants = [np.linalg.det(np.eye(len(subgenerator)) + root * inverse) for root in roots]
    coefficients = determinants / separations.prod(axis=1)
    return coefficients[:, None] * np.exp(-np.outer(roots, at))


register_exact("additional-funds", "exact, for phase-type claims, or constant claims and funds", _closed_form)
