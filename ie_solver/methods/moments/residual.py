"""Bounds on the residual of an expansion: in the equations at points, and in the conditions."""

from typing import NamedTuple

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.moments.basis import Basis, GaussRule
from ie_solver.methods.moments.kernels import DifferenceKernel
from ie_solver.methods.moments.problem import Problem
from ie_solver.operators import Term

TERM_ROUNDING = 4 * EPSILON  # The relative rounding of each term of a sum, which is a product of a few factors.


class _Image(NamedTuple):
    """A term, or one direction of a jump, applied to each basis function."""

    values: Array  # [point, k]
    relative_error: float


def residual_sizes(problem: Problem, basis: Basis, coefficients: Array, rule: GaussRule) -> Array:
    """Bound |operator v − forcing| at points, with the errors of computing it.

    The terms are evaluated at the points, without projection. So the residual also shows what the assembly of the
    moment equations has missed.

    Parameters
    ----------
    problem : Problem
        The equation for v = u − limit.
    basis : Basis
        The basis of the expansion.
    coefficients : ndarray, [component, k]
        The coefficients of v.
    rule : GaussRule
        Its points must resolve the basis up to twice its extent.

    Returns
    -------
    ndarray, [equation, point]
        The bound at the rule's points.
    """
    points = rule.points
    total = np.zeros((problem.components, len(points)))
    errors = np.zeros((problem.components, len(points)))
    terms_on_one = []
    for term in problem.equation.terms:
        weight = term.matrix(problem.components)
        coefficient = problem.coefficient(term, points)
        images, on_one = _apply_term(problem, term, basis, rule)
        terms_on_one.append(coefficient * on_one)
        for image in images:
            total = total + coefficient * (weight @ coefficients @ image.values.T)
            sizes = np.abs(coefficient) * (np.abs(weight) @ np.abs(coefficients) @ np.abs(image.values.T))
            errors += sizes * image.relative_error

        if term.law and term.law.lower:
            # A jump out of the domain passes the step from v(0) = Σ coefficients to the value on the left.
            exit_rates = coefficient * term.law.lower.table(points)
            step = problem.left_value - coefficients.sum(axis=1)
            step_rounding = TERM_ROUNDING * (np.abs(problem.left_value) + np.abs(coefficients).sum(axis=1))
            total = total + np.outer(weight @ step, exit_rates)
            errors += np.outer(np.abs(weight) @ step_rounding, np.abs(exit_rates))

    forcing, forcing_sizes = problem.forcing(points, terms_on_one)
    return np.abs(total - forcing) + errors + TERM_ROUNDING * forcing_sizes


def condition_residuals(problem: Problem, basis: Basis, coefficients: Array) -> Array:
    """Bound by how much the coefficients [component, k] miss each condition, rounding included."""
    matrix, values = problem.condition_equations(basis)
    flat = coefficients.ravel()
    rounding = TERM_ROUNDING * np.abs(matrix) @ np.abs(flat)
    return np.abs(matrix @ flat - values) + rounding


def _apply_term(problem: Problem, term: Term, basis: Basis, rule: GaussRule) -> tuple[list[_Image], Array | float]:
    """A term without its weight and coefficient at the rule's points: its parts on the basis, and the term on 1."""
    points = rule.points
    if term.kind == "derivative":
        on_one = 1.0 if term.order == 0 else 0.0
        return [_Image(basis(points) @ basis.derivative(term.order), TERM_ROUNDING)], on_one

    law = term.law
    if law is not None:
        derivative = basis.derivative()
        images = []
        if law.upper:  # ∫₀^∞ P(Y > s) v′(y + s) ds
            integrals = basis(points) @ DifferenceKernel.from_tail(law.upper).correlation_matrix(basis)
            images.append(_Image(integrals @ derivative, TERM_ROUNDING + law.upper.uncertainty))
        if law.lower:  # −∫₀ʸ P(Y > s) v′(y − s) ds
            integrals = DifferenceKernel.from_tail(law.lower).convolve(basis, points)[:, :-1]
            images.append(_Image(-integrals @ derivative, TERM_ROUNDING + law.lower.uncertainty))
        return images, 0.0

    if term.kind == "convolution":
        kernel = problem.convolution_kernels[term]
        integrals = kernel.convolve(basis, points)
        relative_error = TERM_ROUNDING + kernel.singularity_error(basis)
    else:
        integrals = problem.general_integral(term, basis, rule)
        relative_error = TERM_ROUNDING
    return [_Image(integrals[:, :-1], relative_error)], integrals[:, -1]
