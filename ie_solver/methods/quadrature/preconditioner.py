"""Preconditioners for one grid's system: a circulant, and a sparse model whose kernels are exponentials."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu

from ie_solver.arrays import Array
from ie_solver.methods.quadrature.actions import Difference, Toeplitz
from ie_solver.methods.quadrature.convolution import fourier_transforms
from ie_solver.methods.quadrature.system import DiscreteTerm, System

EXACT_DIAGONALS = 3  # The leading weights of a kernel, which the sparse model keeps exactly.
# The circulant's kernel is damped by e^(−DAMPING) over the grid, so that little wraps around. The same factor
# amplifies a kernel that looks to the right, so with upward jumps it is milder.
DAMPING = 5.0
TWO_SIDED_DAMPING = 1.0

LinearMap = Callable[[Array], Array]


def preconditioner(system: System) -> LinearMap:
    """Build an approximate inverse of a system that has no dense term.

    With constant coefficients a circulant solves the interior, and the sparse model then corrects the residual that
    this leaves at the ends. Otherwise the sparse model works alone.

    Returns
    -------
    callable
        A map from one load to an approximate solution, both of the system's shape.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the approximation is singular.
    """
    has_variable_coefficient = any(len(term.coefficient) > 1 for term in system.terms)
    if not system.uses_fft or has_variable_coefficient:
        return _sparse_model_inverse(system, fit_convolutions=True)
    circulant_inverse = _circulant_inverse(system)
    # An exponential in place of a convolution kernel can be unstable, and the circulant has no need of it.
    model_inverse = _sparse_model_inverse(system, fit_convolutions=False)

    def solve(load: Array) -> Array:
        interior = circulant_inverse(load)
        return interior + model_inverse(load - system(interior))

    return solve


def _circulant_inverse(system: System) -> LinearMap:
    """The inverse of the equation on the whole line, by FFT, in exponentially weighted unknowns."""
    count, length = system.shape
    size = fft.next_fast_len(2 * system.grid.cells + 2 * EXACT_DIAGONALS, real=True)
    is_two_sided = any(isinstance(term.action, Toeplitz) and term.action.upward for term in system.terms)
    damping_rate = (TWO_SIDED_DAMPING if is_two_sided else DAMPING) / length
    forward, inverse = fourier_transforms(system.is_complex)

    first_column = np.zeros((size, count, count), system.dtype)  # Negative lags wrap around to its end.
    for term in system.terms:
        lags, weights = _diagonals(term)
        first_column[lags] += np.multiply.outer(weights * np.exp(-damping_rate * lags), term.weight * term.coefficient)
    symbol = forward(first_column, axis=0)  # [frequency, equation, component]
    inverse_symbol = 1 / symbol if count == 1 else np.linalg.inv(symbol)
    damping = np.exp(-damping_rate * np.arange(length))
    window = system.equation_mask * damping

    def solve(load: Array) -> Array:
        spectrum = np.einsum("fij,jf->if", inverse_symbol, forward(load * window, size))
        return inverse(spectrum, size)[:, :length] / damping

    return solve


def _diagonals(term: DiscreteTerm) -> tuple[Array, Array]:
    """How far each diagonal of a term's matrix on the values of u lies below the main one, and its value."""
    action = term.action
    if isinstance(action, Difference):
        return np.arange(term.order + 1), action.scale * action.weights[::-1]
    assert isinstance(action, Toeplitz)
    weights = np.diff(action.weights, prepend=0)  # From weights of the increments to weights of the values.
    # A half weight ends the kernel as it begins, so that the symbol of a first-kind equation keeps its zero.
    weights = np.append(weights, weights[-1] / 2)
    lags = np.arange(len(weights))
    if action.upward:
        return term.order - lags, weights
    return lags, weights


def _sparse_model_inverse(system: System, fit_convolutions: bool) -> LinearMap:
    """The inverse of `_sparse_model` by sparse LU, with the rows scaled to size 1."""
    matrix = _sparse_model(system, fit_convolutions)
    row_scales = 1 / np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-300)
    try:
        factors = splu((sparse.diags_array(row_scales) @ matrix).tocsc().astype(system.dtype), panel_size=1, relax=1)
    except RuntimeError:
        raise np.linalg.LinAlgError from None
    unknowns = math.prod(system.shape)
    auxiliary_unknowns = len(row_scales) - unknowns

    def solve(load: Array) -> Array:
        extended_load = np.pad(load.ravel(), (0, auxiliary_unknowns)) * row_scales
        return factors.solve(extended_load)[:unknowns].reshape(system.shape)

    return solve


def _sparse_model(system: System, fit_convolutions: bool) -> sparse.csr_array:
    """The system's matrix with each tail replaced by an exponential, and without the balance.

    A convolution with an exponential is a two-term recursion, so auxiliary unknowns z keep the matrix sparse:

        [ main     outputs    ] [u]
        [ inputs   recursions ] [z]

    A convolution kernel is treated alike if `fit_convolutions`. Otherwise only its first diagonals are kept.
    """
    count, length = system.shape
    in_equations = sparse.diags_array(system.equation_mask.ravel())
    each_component = sparse.eye_array(count)
    main = _local_closing_matrix(system)
    outputs, inputs, recursions = [], [], []
    for term in system.terms:
        # The matrices below are square, and have the term's row n in their row n + 1 + order.
        padded_coefficient = np.zeros(length, term.coefficient.dtype)
        padded_coefficient[term.rows] = term.coefficient
        coefficient = sparse.diags_array(padded_coefficient)
        action = term.action
        if isinstance(action, Toeplitz) and (action.is_tail or fit_convolutions):
            model = _exponential_model(action, term.order, length)
            near = model.near
            outputs.append(in_equations @ sparse.kron(term.weight, coefficient @ model.far, "csr"))
            inputs.append(-sparse.kron(each_component, model.source, "csr"))
            recursions.append(sparse.kron(each_component, model.recursion, "csr"))
        else:
            lags, weights = _diagonals(term)
            kept = slice(term.order + 1)
            near = sparse.diags_array(list(weights[kept]), offsets=-lags[kept], shape=(length, length))
        main = main + in_equations @ sparse.kron(term.weight, coefficient @ near, "csr")
    if not outputs:
        return main
    blocks = [[main, sparse.hstack(outputs)], [sparse.vstack(inputs), sparse.block_diag(recursions)]]
    return sparse.block_array(blocks, format="csr")


def _local_closing_matrix(system: System) -> sparse.csr_array:
    """A square matrix that holds the system's local closing rows, and nothing else."""
    rows = system.local_rows
    row_indices = np.concatenate([np.full(len(row.columns), index) for index, row in rows.items()])
    columns = np.concatenate([row.columns for row in rows.values()])
    weights = np.concatenate([row.weights for row in rows.values()])
    unknowns = math.prod(system.shape)
    return sparse.csr_array((weights, (row_indices, columns)), shape=(unknowns, unknowns))


class _ExponentialModel(NamedTuple):
    """near·u + far·z stands for a Toeplitz action on u, where recursion·z = source·u."""

    near: sparse.sparray
    far: sparse.sparray
    source: sparse.sparray
    recursion: sparse.sparray


def _exponential_model(action: Toeplitz, order: int, length: int) -> _ExponentialModel:
    """Keep the first weights of an action, and replace the others by height·ratioⁿ."""

    def banded(diagonals: Array, first_lag: int = 0) -> sparse.sparray:
        lags = first_lag + np.arange(len(diagonals))
        return sparse.diags_array(list(diagonals), offsets=lags if action.upward else -lags, shape=(length, length))

    # The weights that decay are those of a tail on the increments of u, and those of a kernel on its values.
    if action.is_tail:
        weights = action.weights
        source = banded(np.array([1.0, -1.0]))
        height, ratio = _fit_tail(weights[EXACT_DIAGONALS:])
    else:
        weights = np.diff(action.weights, prepend=0)
        source = banded(np.ones(1))
        height, ratio = _fit_kernel(weights[EXACT_DIAGONALS:])

    is_source = np.ones(length)
    is_source[-1 if action.upward else 0] = 0  # The outer value at which the integral starts is no source.
    source = sparse.diags_array(is_source) @ source.tocsr()
    first_lag = -order if action.upward else 0
    return _ExponentialModel(
        near=banded(weights[:EXACT_DIAGONALS], first_lag) @ source,
        far=banded(np.array([height]), EXACT_DIAGONALS + first_lag),
        source=source,
        recursion=banded(np.array([1, -ratio])),
    )


def _fit_tail(weights: Array) -> tuple[complex, float]:
    """The height and the ratio of the geometric sequence with the same first weight and the same sum."""
    if not weights[:1].any():
        return 0.0, 0.0
    return weights[0], 1 - weights[0] / weights.sum()


def _fit_kernel(weights: Array) -> tuple[complex, float]:
    """The height and the ratio of the geometric sequence with the same sum and the same mean lag.

    A kernel need not decay, so the fit is made to damped weights, and the damping is then undone.
    """
    if not weights.any():
        return 0.0, 0.0
    count = len(weights)
    lags = np.arange(count)
    damped = weights * np.exp(-lags / count)
    mean_lag = np.abs(damped) @ lags / np.abs(damped).sum()
    height = damped.sum() / (1 + mean_lag)
    ratio = mean_lag / (1 + mean_lag) * math.exp(1 / count)
    return height, min(1.0, ratio)
