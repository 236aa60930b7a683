"""The moment generating functions of gamma, discrete and phase-type laws, with bounds on their rounding."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.distributions.transforms.base import ROUNDING, Transform, TransformValue, divergent


def gamma_transform(shape: float, scale: float) -> Transform:
    """M(r) = (1 − r·scale)^(−shape)."""
    return Transform(partial(_gamma, shape, scale), abscissa=1 / scale)


def _gamma(shape: float, scale: float, r: Any) -> TransformValue:
    log_mgf = -shape * special.log1p(-r * scale)
    base = 1 - r * scale
    mgf_minus_one = special.expm1(log_mgf)
    slope = shape * scale * np.exp(log_mgf) / base
    sensitivity = abs(r * slope) if r else 0.0  # To the rounding of r·scale.
    error = ROUNDING * (abs(mgf_minus_one) + sensitivity)
    slope_condition = 2 + abs(log_mgf) + (1 + shape) / abs(base)
    return TransformValue(mgf_minus_one, slope, error, ROUNDING * slope_condition * abs(slope))


def discrete_transform(values: Array, masses: Array) -> Transform:
    """M(r) − 1 = Σ pₖ·(exp(r·yₖ) − 1), for the `values` yₖ with the `masses` pₖ."""
    return Transform(partial(_discrete, values, masses))


def _discrete(values: Array, masses: Array, r: Any) -> TransformValue:
    exponents = r * values
    terms = masses * special.expm1(exponents)
    slope_terms = masses * values * np.exp(exponents)
    error = ROUNDING * (np.abs(terms).sum() + np.abs(r * slope_terms).sum())
    slope_error = ROUNDING * np.abs(slope_terms) @ (1 + np.abs(exponents))
    return TransformValue(terms.sum(), slope_terms.sum(), error, slope_error)


def phase_type_transform(initial: Array, generator: Array) -> Transform:
    """M(r) − 1 = r·α·(−S − rI)⁻¹·1, for the `initial` probabilities α [phase] and the `generator` S [phase, phase]."""
    slowest_decay = float(-np.linalg.eigvals(generator).real.max())
    return Transform(partial(_phase_type, initial, generator), abscissa=slowest_decay)


def _phase_type(initial: Array, generator: Array, r: Any) -> TransformValue:
    try:
        resolvent = np.linalg.inv(-generator - r * np.eye(len(generator)))
    except np.linalg.LinAlgError:
        return divergent(1)
    row = initial @ resolvent
    column = resolvent.sum(axis=1)
    if not r.imag and column.real.min() <= 0:  # Past the abscissa, which rounding has moved.
        return divergent(1)
    integral = row.sum()  # ∫ exp(ry)·P(Y > y) dy
    slope = row @ (1 + r * column)
    # A change δ of the matrix changes the integral by row·δ·column. The slope holds the resolvent twice.
    integral_error = ROUNDING * np.abs(row) @ (np.abs(generator) @ np.abs(column) + np.abs(r * column))
    slope_error = 2 * integral_error * (1 + np.abs(r * column).max())
    return TransformValue(r * integral, slope, abs(r) * integral_error, slope_error)
