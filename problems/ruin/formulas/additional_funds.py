"""The closed forms of the model with additional funds. Mishura, Ragulina and Stroyev (2014), theorem 4.1."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.distributions.transforms import ROUNDING, recognised, transform
from problems.ruin.formulas.closed_forms import constant_claims, exponential_claims, offer_exact
from problems.ruin.formulas.inputs import constant_value, exponential_mean
from problems.ruin.quantities.exponents import adjustment_coefficient, require_uncertain_ruin

MAX_PHASES = 40
LADDER_STEPS, NEWTON_STEPS = 30, 12
DISTINCT = 1e-7  # Roots that are closer than this, relatively, count as one.
TANGLED = "distinct roots of Lundberg's equation, and they could not be told apart"

Gain = Callable[[complex], tuple[complex, complex]]


def _closed_form(model: Any, at: Array, discount: float = 0.0) -> Estimate:
    if exponential_mean(model.claim_size):
        return exponential_claims(model, at, discount)
    claim, fund = constant_value(model.claim_size), constant_value(model.fund_size)
    if claim is not None and fund is not None and not discount:
        require_uncertain_ruin(model)
        theta = model.premium_rate / (model.claim_intensity * (claim - fund)) - 1
        return constant_claims(model, at, claim - fund, theta)
    form = recognised(model.claim_size).phase_form()
    if form is None or len(form[0]) > MAX_PHASES:
        raise Unmet(f"phase-type claims of at most {MAX_PHASES} phases, or constant claims and funds and no discount")
    return _phase_type_claims(model, at, discount, *form)


def _phase_type_claims(model: Any, at: Array, discount: float, initial: Array, rates: Array) -> Estimate:
    """Σ Cⱼ·exp(−Rⱼu) over the roots of Lundberg's equation in the right half-plane."""
    slowest, fund = adjustment_coefficient(model, discount), transform(model.fund_size)

    def gain(r: complex, side: int = 0) -> tuple[complex, complex]:
        """The transform of what comes in from one claim to the next, and its derivative."""
        found, wait = fund(-r), model.claim_intensity + discount + model.premium_rate * r
        value = model.claim_intensity * (1 + found.excess + side * (found.error + ROUNDING)) / wait
        return value, -(model.claim_intensity * found.slope + model.premium_rate * value) / wait

    guesses = _ladder_roots(gain, initial, rates, slowest.value)
    sums = []
    for side in (0, 1):
        others = [_polished(partial(gain, side=side), initial, rates, root) for root in guesses]
        terms = _terms(np.array([slowest.value - side * slowest.error, *others], complex), rates, at)
        sums.append(terms.sum(axis=0).real)
    return Estimate(sums[0], 4 * np.abs(sums[1] - sums[0]) + 4 * len(rates) * ROUNDING * np.abs(terms).sum(axis=0))


def _ladder_roots(gain: Gain, initial: Array, rates: Array, slowest: float) -> Array:
    """Rough roots, but for the slowest: the eigenvalues of −(S + sβ), with β the phase at a new low."""
    exits, ladder = -rates.sum(axis=1), initial * gain(slowest)[0]
    for _ in range(LADDER_STEPS):
        roots, modes = np.linalg.eig(-rates - np.outer(exits, ladder))
        ladder = np.linalg.lstsq(modes.T, initial @ modes * [gain(root)[0] for root in roots])[0].real
    return roots[np.argsort(roots.real)[1:]]


def _polished(gain: Gain, initial: Array, rates: Array, root: complex) -> complex:
    """Newton's method on det(S + r + gain(r)·sα)."""
    restart, identity = np.outer(-rates.sum(axis=1), initial), np.eye(len(rates))
    with suppress(np.linalg.LinAlgError):  # Singular at the root itself.
        for _ in range(NEWTON_STEPS):
            value, slope = gain(root)
            step = 1 / np.trace(np.linalg.solve(rates + root * identity + value * restart, identity + slope * restart))
            root -= step
        if not abs(step) < 1e-12 * abs(root):
            raise Unmet(TANGLED)
    return root


def _terms(roots: Array, rates: Array, at: Array) -> Array:
    gaps = 1 - roots[:, None] / roots + np.eye(len(roots))
    if np.abs(gaps).min() < DISTINCT or roots.real.min() <= 0:
        raise Unmet(TANGLED)
    inverse = np.linalg.inv(rates)
    weights = [np.linalg.det(np.eye(len(rates)) + root * inverse) for root in roots] / gaps.prod(axis=1)
    return weights[:, None] * np.exp(-np.outer(roots, at))


offer_exact("additional-funds", "exact, for phase-type claims, or constant claims and funds", _closed_form)
