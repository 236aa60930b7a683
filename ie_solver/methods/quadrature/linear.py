"""Solving one grid's system: by LU if it is small or dense, else by GMRES with FFT products."""

import math

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator, gmres

from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.quadrature.actions import Dense
from ie_solver.methods.quadrature.convolution import PRECISE_ROUNDING
from ie_solver.methods.quadrature.preconditioner import LinearMap, preconditioner
from ie_solver.methods.quadrature.system import System

MAX_DIRECT_UNKNOWNS = 400  # Up to this many unknowns LU is quicker than GMRES.
MAX_DENSE_UNKNOWNS = 3000  # The most for LU, which a general kernel's full matrix needs.

GMRES_TOLERANCE = 1e-11  # What one run of GMRES leaves of the preconditioned residual.
GMRES_ERROR = 1e-5  # The relative error of such a run: its tolerance times an assumed condition number of 1e6.
# A poor preconditioner can hide a residual, so the plain relative residual gives a second estimate of the relative
# error. It lacks the condition number, for which this factor stands. Empirical.
# Held by test_the_error_of_gmres_covers_what_a_poor_preconditioner_hides.
RESIDUAL_SAFETY_FACTOR = 100.0
CANCELLATION = 1e-4  # A residual also counts as small against this share of the terms that it sums.
MAX_KRYLOV_ENTRIES = 2**25  # Bounds the memory of the basis, and the time of a run that fails.
MIN_BASIS_SIZE = 24
MAX_BASIS_SIZE = 100

MAX_REFINEMENT_STEPS = 4
MIN_CONTRACTION = 4  # Corrections that fall by less than this factor have reached the level of rounding.


class LinearSolver:
    """A system, factored or preconditioned for many solves.

    Parameters
    ----------
    system : System
        The equations on one grid.

    Attributes
    ----------
    is_direct : bool
        Whether LU is used. It also takes over from GMRES if that fails and the system is small enough.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the system is singular in floating point. The methods raise it too.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self._unknowns = math.prod(system.shape)
        has_dense_term = any(isinstance(term.action, Dense) for term in system.terms)
        self.is_direct = self._unknowns <= MAX_DIRECT_UNKNOWNS or has_dense_term
        self._approximate_inverse = _lu_inverse(system) if self.is_direct else preconditioner(system)

    def solve(self, load: Array) -> tuple[Array, float]:
        """Solve once for a load, without refinement.

        Returns
        -------
        solution : ndarray, shaped like the load
            Zeros if the iteration has failed.
        relative_error : float
            The share of it that may be wrong. It is 1 for LU, whose error is not known, and infinite after a failure.
        """
        preconditioned = self._approximate_inverse(load.astype(self.system.dtype))
        scale = np.abs(preconditioned).max()
        if self.is_direct or scale == 0:
            if not np.isfinite(scale):
                raise np.linalg.LinAlgError
            return preconditioned, 1.0

        with np.errstate(all="ignore"):
            solution, relative_error = self._run_gmres(preconditioned / scale, load / scale)
        if relative_error < 1:
            return scale * solution, relative_error
        if self._unknowns > MAX_DENSE_UNKNOWNS:
            return np.zeros_like(preconditioned), math.inf
        self.is_direct = True
        self._approximate_inverse = _lu_inverse(self.system)
        return self.solve(load)

    def refine(self, guess: Array, tolerance: float) -> tuple[Array, float]:
        """Solve for the system's own load, by iterative refinement with precise residuals.

        Parameters
        ----------
        guess : ndarray, shaped like the load
            The starting vector.
        tolerance : float
            The absolute error at which to stop. With 0, refinement goes on to the level of rounding.

        Returns
        -------
        u : ndarray, shaped like the load
            The solution.
        error : float
            An estimate of its largest absolute error as a solution of the linear system.
        """
        system = self.system
        u = guess.astype(system.dtype)
        error = math.inf
        last_change = math.inf
        for step in range(MAX_REFINEMENT_STEPS):
            correction, relative_error = self.solve(system.load - system(u, precise=True))
            if relative_error == math.inf:
                break
            u += correction
            change = float(np.abs(correction).max())
            size = np.abs(u).max()

            has_stagnated = change > last_change / MIN_CONTRACTION
            if has_stagnated and (step > 1 or change < EPSILON * size):
                return u, change
            if step > 0:  # The ratio of two corrections measures the relative error of a solve.
                relative_error = min(1, max(GMRES_ERROR, change / last_change))
            error = change * relative_error
            if error <= max(tolerance, PRECISE_ROUNDING * EPSILON * size):
                break
            last_change = change
        return u, error

    def _run_gmres(self, preconditioned_load: Array, load: Array) -> tuple[Array, float]:
        """One cycle of left-preconditioned GMRES (Saad and Schultz 1986), and the relative error of its result."""
        system = self.system
        unknowns = self._unknowns

        def preconditioned_product(vector: Array) -> Array:
            return self._approximate_inverse(system(vector.reshape(system.shape))).ravel()

        residual_norms: list[float] = []
        flat_solution, _ = gmres(
            LinearOperator((unknowns, unknowns), preconditioned_product, dtype=system.dtype),
            preconditioned_load.ravel(),
            rtol=GMRES_TOLERANCE,
            restart=min(MAX_BASIS_SIZE, max(MIN_BASIS_SIZE, MAX_KRYLOV_ENTRIES // unknowns)),
            maxiter=1,
            callback=residual_norms.append,
            callback_type="pr_norm",
        )
        solution = flat_solution.reshape(system.shape)

        residual_size = self._largest_running_sum(load - system(solution))
        if not np.isfinite(residual_size):
            return solution, math.inf
        load_size = self._largest_running_sum(load)
        if residual_size > GMRES_ERROR * load_size:  # The load may lie in the closing rows.
            load_size += CANCELLATION * system.term_sizes(solution, load)[0].sum(axis=1).max()
        by_plain_residual = RESIDUAL_SAFETY_FACTOR * float(residual_size / load_size) if load_size else 0.0
        by_preconditioned_residual = residual_norms[-1] / GMRES_TOLERANCE * GMRES_ERROR
        return solution, max(by_preconditioned_residual, by_plain_residual, GMRES_ERROR)

    def _largest_running_sum(self, rows: Array) -> float:
        """A norm of the equations' rows in which the harmless oscillation of rounding errors cancels."""
        return np.abs(np.cumsum(rows * self.system.equation_mask, 1)).max()


def _lu_inverse(system: System) -> LinearMap:
    """The inverse by dense LU, with the rows scaled to size 1."""
    matrix = _dense_matrix(system)
    row_scales = 1 / np.maximum(np.abs(matrix).max(axis=1), 1e-300)
    matrix *= row_scales[:, None]
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors, pivots, is_singular = getrf(matrix, overwrite_a=True)
    if is_singular:
        raise np.linalg.LinAlgError

    def solve(load: Array) -> Array:
        solution, _ = getrs(factors, pivots, load.ravel() * row_scales)
        return solution.reshape(system.shape)

    return solve


def _dense_matrix(system: System) -> Array:
    """The system's matrix on flattened vectors."""
    count, length = system.shape
    blocks = np.zeros((count, length, count, length), system.dtype)
    for term in system.terms:
        if isinstance(term.action, Dense):
            block = np.pad(term.action.matrix, ((0, 0), (1, 1)))  # It does not act on the outer values.
        else:
            block = term.action(np.eye(length, dtype=system.dtype)).T
        for equation, component in zip(*np.nonzero(term.weight), strict=True):
            row_factors = term.weight[equation, component] * term.coefficient[:, None]
            blocks[equation, term.rows, component] += row_factors * block

    matrix = blocks.reshape(count * length, -1)
    for index, row in system.closing_rows.items():
        matrix[index] = 0
        np.add.at(matrix[index], row.columns, row.weights.astype(float))
    return matrix
