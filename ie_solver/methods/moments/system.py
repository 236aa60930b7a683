"""The moment equations ⟨φₖ, residual⟩ = 0 of Bublik (2014, chapter 4), and their solution.

The inner product is ⟨f, g⟩ = (2/scale)·∫₀^∞ f g dy, in which the basis is orthonormal.
"""

from dataclasses import dataclass, replace

import numpy as np

from ie_solver.arrays import Array, as_double
from ie_solver.methods.moments.basis import GAUSS_NODES, Basis, GaussRule, upper_toeplitz
from ie_solver.methods.moments.kernels import DifferenceKernel
from ie_solver.methods.moments.problem import Problem
from ie_solver.numerics.precision import Number, decimals, many_digits
from ie_solver.operators import Term

# A variable coefficient brings higher moments of a convolution down among those that are kept, so this many more are
# computed. What is dropped beyond them shows in the residual.
EXTRA_MOMENTS = 32


@dataclass(frozen=True)
class MomentSystem:
    """The linear system Σ weight ⊗ block·c = load, in doubles or in decimals, with conditions in some of its rows.

    Attributes
    ----------
    products : list of (weight, block)
        Each term's weight [equation, component] and its block [moment, k].
    load : ndarray, [equation, moment]
        The right-hand side.
    condition_rows : ndarray of int, [condition]
        The rows of the flattened system that the conditions take over.
    condition_matrix : ndarray, [condition, component·k]
        Those rows of the matrix.
    condition_values : ndarray, [condition]
        Their right-hand sides.
    """

    products: list[tuple[Array, Array]]
    load: Array
    condition_rows: Array
    condition_matrix: Array
    condition_values: Array

    @property
    def is_real(self) -> bool:
        """Whether the system holds no complex number."""
        factors = [factor for product in self.products for factor in product]
        return not any(np.iscomplexobj(array) for array in (self.load, self.condition_values, *factors))

    def matrix(self) -> Array:
        """The dense matrix, in doubles."""
        matrix = np.asarray(sum(np.kron(as_double(weight), as_double(block)) for weight, block in self.products))
        matrix[self.condition_rows] = as_double(self.condition_matrix)
        return matrix

    def residual(self, coefficients: Array) -> Array:
        """The flattened residual of coefficients [component, k], computed in the system's numbers and then rounded."""
        image = sum(weight @ (coefficients @ block.T) for weight, block in self.products)
        residual = as_double(self.load - image).ravel()
        in_conditions = as_double(self.condition_values - self.condition_matrix @ coefficients.ravel())
        residual = residual.astype(np.result_type(residual, in_conditions))
        residual[self.condition_rows] = in_conditions
        return residual


def solve_moment_equations(problem: Problem, basis: Basis, precisely: bool = False) -> Array:
    """Solve the moment equations, with one step of iterative refinement.

    Parameters
    ----------
    problem : Problem
        The equation for u − limit.
    basis : Basis
        The trial functions, which are the test functions too.
    precisely : bool, default False
        Whether the refinement of a real system takes its residual in extended precision.

    Returns
    -------
    ndarray, [component, k]
        The coefficients, or zeros if the equations have no solution. The error bound then shows the failure.
    """
    shape = (problem.components, basis.size)
    system = assemble(problem, basis)
    inverse = equilibrated_inverse(system.matrix())
    load = system.residual(np.zeros(shape))
    coefficients = (inverse @ load).reshape(shape)
    if not np.isfinite(coefficients).all():
        return np.zeros(shape)

    if precisely and system.is_real:
        with many_digits():
            residual = assemble(problem, basis, decimals).residual(decimals(coefficients))
    else:
        residual = system.residual(coefficients)
    coefficients = coefficients + (inverse @ residual).reshape(shape)
    if not np.isfinite(coefficients).all():
        return np.zeros(shape)
    return coefficients


def assemble(problem: Problem, basis: Basis, number: Number = np.asarray) -> MomentSystem:
    """Form the moment equations in a basis, in the kind of number that `number` makes.

    Derivatives, jumps and convolutions have their matrices in closed form, from the moments of their kernels.
    Variable coefficients, general kernels and the forcing are projected by Gauss quadrature.
    """
    size = basis.size
    terms = problem.equation.terms
    needs_extra_moments = any(term.factors and term.kind in ("jump", "convolution") for term in terms)
    wide_basis = replace(basis, size=size + EXTRA_MOMENTS) if needs_extra_moments else basis
    rule = problem.gauss_rule(wide_basis.panel_edges(wide_basis.extent), GAUSS_NODES)
    functions = wide_basis(rule.points)  # [point, k]
    projection = functions[:, :size].T * (2 / basis.scale * rule.weights)  # [moment, point]

    products = []
    terms_on_one = []
    load = number(np.zeros((problem.components, size)))
    on_one: Array | float
    for term in terms:
        weight = number(term.matrix(problem.components))
        coefficient = problem.coefficient(term, rule.points)
        if term.kind in ("volterra", "fredholm"):
            integrals = problem.general_integral(term, basis, rule)
            block = number((projection * coefficient) @ integrals[:, :-1])
            on_one = integrals[:, -1]
        else:
            matrix = _closed_form_matrix(problem, term, wide_basis, number)
            if term.factors:
                moments = number((projection * coefficient) @ functions @ as_double(matrix))
            else:
                moments = number(matrix[:size])
            block = moments[:, :size]
            load = load - np.outer(weight @ number(problem.left_value), moments[:, -1])
            on_one = _closed_form_on_one(problem, term, wide_basis, rule)
        products.append((weight, block))
        terms_on_one.append(coefficient * on_one)

    forcing, _ = problem.forcing(rule.points, terms_on_one)
    load = load + number(forcing @ projection.T)
    condition_matrix, condition_values = problem.condition_equations(basis)
    rows = problem.condition_rows(size)
    return MomentSystem(products, load, rows, number(condition_matrix), number(condition_values))


def equilibrated_inverse(matrices: Array) -> Array:
    """The inverses of matrices [..., n, n], or all NaN if one is singular. Rows are scaled to size 1 first."""
    row_sizes = np.abs(matrices).max(axis=-1, keepdims=True)
    try:
        return np.linalg.inv(matrices / row_sizes) / row_sizes.swapaxes(-1, -2)
    except np.linalg.LinAlgError:
        return np.full(matrices.shape, np.nan)


def _closed_form_matrix(problem: Problem, term: Term, basis: Basis, number: Number) -> Array:
    """The matrix [moment, k + 1] of a derivative, a convolution or a jump, without its weight and its coefficient.

    The last column is for the function that is 1 left of the domain and 0 in it. Only a downward jump sees that.
    """
    zeros = np.zeros(basis.size)
    if term.kind == "convolution":
        return np.column_stack([problem.convolution_kernels[term].correlation_matrix(basis).T, zeros])
    law = term.law
    if law is None:
        return np.column_stack([basis.derivative(term.order), zeros])

    # An upward jump is E u(y + Y) − u(y) = ∫ P(Y > s) u′(y + s) ds, and a downward one is the adjoint of that.
    # Both factors are upper triangular Toeplitz matrices, so their product is the convolution of their first rows.
    upward_moments = DifferenceKernel.from_tail(law.upper).moments(basis, number) if law.upper else number(zeros)
    downward_moments = DifferenceKernel.from_tail(law.lower).moments(basis, number) if law.lower else number(zeros)
    derivative_row = number(basis.derivative()[0])
    upward = upper_toeplitz(np.convolve(upward_moments, derivative_row)[: basis.size])
    downward = upper_toeplitz(np.convolve(downward_moments, derivative_row)[: basis.size]).T
    normalisation = -2 * derivative_row[0]  # 2/scale, rounded as it is in the derivative.
    leaving_domain = downward_moments.cumsum() * normalisation  # ⟨φₖ, P(Y > y)⟩
    return np.column_stack([upward + downward, leaving_domain])


def _closed_form_on_one(problem: Problem, term: Term, basis: Basis, rule: GaussRule) -> Array | float:
    """What such a term does to the function 1, at the rule's points or at all alike. It only acts on the limit."""
    if term.kind == "convolution" and problem.limit.any():
        return problem.convolution_kernels[term].convolve(Basis(basis.scale, 1), rule.points)[:, -1]
    is_identity = term.kind == "derivative" and term.order == 0
    return 1.0 if is_identity else 0.0
