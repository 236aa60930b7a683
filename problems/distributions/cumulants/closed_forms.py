"""The cumulant generating functions of normal, uniform, gamma and discrete laws, with bounds on their rounding."""

import math
from functools import partial

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.distributions.cumulants.base import CHUNK, TINY, Cumulant, Logs
from problems.distributions.transforms import ROUNDING

SERIES_TERMS = 20  # They give exp(x) to rounding for |x| ≤ 1.
ATOMS_PER_COST = 100  # So many atoms take as long as one closed form.
# sinh(x)/x − 1 as a polynomial in x², from the highest power.
SINH_SERIES = [*(1 / math.factorial(order) for order in range(SERIES_TERMS + 1, 1, -2)), 0]


def normal_cumulant(mean: float, sd: float, mean_error: float = 0.0, sd_error: float = 0.0) -> Cumulant:
    """θ·mean + (θ·sd)²/2. The absolute errors of the two parameters are counted into its error."""

    def evaluate(theta: Array) -> Logs:
        modulus = np.abs(theta)
        linear_error = modulus * (ROUNDING * abs(mean) + mean_error)
        quadratic_error = (modulus * (sd + sd_error)) * modulus * (ROUNDING * sd + sd_error)
        return Logs(theta * mean + (theta * sd) ** 2 / 2, linear_error + quadratic_error)

    return Cumulant(evaluate, finest_width=sd or math.inf)


def uniform_cumulant(low: float, high: float) -> Cumulant:
    """log((exp(θ·high) − exp(θ·low)) / (θ·(high − low)))."""
    return Cumulant(partial(_uniform, low, high), finest_width=(high - low) / 3)


def _uniform(low: float, high: float, theta: Array) -> Logs:
    # The larger of the two exponentials is factored out, so that nothing overflows.
    is_rising = theta.real > 0
    larger_end = np.where(is_rising, high, low)
    span = np.where(is_rising, theta, -theta) * (high - low)
    ratio = np.exp(-span)
    value = theta * larger_end + np.log((1 - ratio + TINY) / span)
    cancellation = np.abs(ratio * span) / (np.abs(1 - ratio) + TINY)
    error = ROUNDING * (1 + np.abs(value) + cancellation)

    # Near 0 it is θ·mean + log(sinh(x)/x), with x = span/2.
    near = np.abs(span) < 2
    centred = special.log1p(np.polyval(SINH_SERIES, span[near] ** 2 / 4))
    value[near] = theta[near] * (low + high) / 2 + centred
    error[near] = ROUNDING * np.abs(theta[near]) * max(abs(low), abs(high))
    return Logs(value, error)


def gamma_cumulant(shape: float, scale: float) -> Cumulant:
    """−shape·log(1 − θ·scale)."""
    sd = scale * shape**0.5
    return Cumulant(partial(_gamma, shape, scale), finest_width=sd, right=np.nextafter(1 / scale, 0))


def _gamma(shape: float, scale: float, theta: Array) -> Logs:
    value = -shape * special.log1p(-theta * scale)
    sensitivity = shape * np.abs(theta * scale / (1 - theta * scale))  # To the rounding of θ·scale.
    return Logs(value, ROUNDING * (np.abs(value) + sensitivity))


def discrete_cumulant(values: Array, masses: Array) -> Cumulant:
    """Find log Σ pₖ·exp(θ·xₖ). Near θ = 0 it is summed as the series of the central moments.

    Parameters
    ----------
    values, masses : ndarray, shape (atoms,)
        The xₖ, and the pₖ, which sum to 1.

    Returns
    -------
    Cumulant
    """
    mean = values @ masses
    absolute_mean = np.abs(values) @ masses
    radius = np.abs(values - mean).max() or 1.0
    standardised = (values - mean) / radius
    # E exp(θ(X − mean)) − 1 as a polynomial in θ·radius, from the highest power.
    series = [masses @ standardised**order / math.factorial(order) for order in range(SERIES_TERMS - 1, 0, -1)]
    series.append(0)

    def evaluate(theta: Array) -> Logs:
        if len(values) == 1:
            return Logs(theta * mean, ROUNDING * np.abs(theta * mean))
        value = np.empty(theta.shape, complex)
        error = ROUNDING * np.abs(theta) * absolute_mean
        near = np.abs(theta) * radius < 1
        value[near] = theta[near] * mean + special.log1p(np.polyval(series, theta[near] * radius))
        if not near.all():
            summed = _sum_over_atoms(values, masses, theta)
            value[~near] = summed.value[~near]
            error[~near] = summed.error[~near]
        return Logs(value, error)

    gaps = np.diff(np.sort(values))
    typical_gap = float(np.median(gaps)) if len(gaps) else math.inf
    return Cumulant(evaluate, finest_width=typical_gap, cost=1 + len(values) / ATOMS_PER_COST)


def _sum_over_atoms(values: Array, masses: Array, theta: Array) -> Logs:
    """log Σ pₖ·exp(θ·xₖ), term by term. With θ = start + offset, the sums are a product of two matrices."""
    starts, offsets = _as_outer_sum(theta)
    # The atom with the largest exponential is factored out, so that nothing overflows.
    dominant = np.where(starts.real > 0, values.max(), values.min())
    dominant = np.where(starts.real != 0, dominant, 0.0)
    sums = np.zeros((len(starts), offsets.size), complex)
    absolute_sums = np.zeros((len(starts), 2))  # Of |term|, and of |term·x|.
    atoms_at_once = max(1, CHUNK // (len(starts) + offsets.size))
    for first in range(0, len(values), atoms_at_once):
        block = slice(first, first + atoms_at_once)
        atoms = values[block]
        moduli = masses[block] * np.exp(starts.real * (atoms - dominant))
        sums += (moduli * np.exp(1j * starts.imag * atoms)) @ np.exp(atoms[:, None] * offsets)
        absolute_sums += moduli @ np.column_stack([np.ones(len(atoms)), np.abs(atoms)])
    sum_errors = ROUNDING * (absolute_sums[:, :1] + np.abs(starts + offsets) * absolute_sums[:, 1:])
    errors = sum_errors / (np.abs(sums) + TINY)
    logs = starts.real * dominant + np.log(sums + TINY)
    return Logs(logs.reshape(theta.shape), errors.reshape(theta.shape))


def _as_outer_sum(theta: Array) -> tuple[Array, Array]:
    """A column of starts and a row of imaginary offsets that add up to θ, as the nodes of equal panels do.

    Any other θ gives a column of all its entries, and the single offset 0.
    """
    if theta.ndim != 2:
        return theta.reshape(-1, 1), np.zeros((1, 1))
    starts = theta[:, :1]
    offsets = theta[:1] - theta[:1, :1]
    if np.allclose(starts + offsets, theta, rtol=ROUNDING / 2, atol=0) and not offsets.real.any():
        return starts, offsets
    return theta.reshape(-1, 1), np.zeros((1, 1), theta.dtype)
