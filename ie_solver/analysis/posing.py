"""The checks that an equation is well posed. Every solve starts from here."""

import math

import numpy as np

from ie_solver.analysis.exterior import with_constant_exterior
from ie_solver.arrays import Array
from ie_solver.equation import LEFT, Equation
from ie_solver.errors import EquationError
from ie_solver.operators import Term

ZERO_FORCING = 1e-9  # A forcing counts as 0 at the left end if it is below this fraction of its size inside.


def prepare(equation: Equation) -> Equation:
    """Check an equation for what no method can solve, and bring it to the form that the methods take.

    Parameters
    ----------
    equation : Equation
        As the user stated it.

    Returns
    -------
    Equation
        One with the same solution, whose exterior values are constants.

    Raises
    ------
    EquationError
        If an equation or a component of a system has no term, or only Fredholm terms. Also for a Volterra equation of
        the first kind whose forcing is not 0 at the left end.
    """
    _check_rows_and_columns(equation)
    _check_volterra_of_first_kind(equation)
    return with_constant_exterior(equation)


def _sparsity(terms: list[Term], components: int) -> Array:
    """Whether any of the terms puts component j into equation i, as a matrix [i, j]."""
    pattern = np.zeros((components, components), bool)
    for term in terms:
        pattern |= term.matrix(components) != 0
    return pattern


def _check_rows_and_columns(equation: Equation) -> None:
    """Each equation and each component needs a term that is no Fredholm integral, since those are compact."""
    components = equation.components
    pattern = _sparsity([term for term in equation.terms if term.kind != "fredholm"], components)
    for axis, name in ((1, "equation"), (0, "component")):
        has_term = pattern.any(axis)
        if has_term.all():
            continue
        index = np.flatnonzero(~has_term)[0]
        where = f" in {name} {index}" if components > 1 else ""
        fredholm_pattern = _sparsity(equation.terms_of("fredholm"), components)
        if index in np.flatnonzero(fredholm_pattern.any(axis)):
            raise EquationError(
                f"The equation is ill-posed: a Fredholm equation of the first kind{where}. "
                "Regularise it, for example by adding a small multiple of Identity()."
            )
        raise EquationError(f"The equation is singular: the operator is zero{where}.")


def _check_volterra_of_first_kind(equation: Equation) -> None:
    """An integral from the left end is 0 there. In an equation with no other term, so must the forcing be."""
    other_terms = equation.terms_of("derivative", "jump", "fredholm")
    is_first_kind = ~_sparsity(other_terms, equation.components).any(axis=1)
    left_end = equation.domain[LEFT]
    if not is_first_kind.any() or math.isinf(left_end):
        return
    try:
        sizes = np.abs(equation.sample_forcing(np.append(left_end, equation.interior_points())))
    except EquationError:  # A formula that is 0/0 at the end.
        return
    is_nonzero_at_end = sizes[:, 0] > ZERO_FORCING * sizes.max(axis=1)
    if np.any(is_first_kind & is_nonzero_at_end):
        raise EquationError(
            "The equation is ill-posed: a Volterra equation of the first kind has no bounded solution "
            "unless its forcing is 0 at the left end."
        )
