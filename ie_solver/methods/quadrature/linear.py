"""Solving one grid's system: by LU if it is small or dense, else by GMRES with FFT products."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator, gmres, splu

from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.quadrature.parts import Dense, Difference, Toeplitz
from ie_solver.methods.quadrature.system import FFT_ROUNDING, Part, System

DIRECT = 400  # Up to this many unknowns LU is the quicker.
DENSE_UNKNOWNS = 3000  # The most for LU, which a general kernel's full matrix needs.
RESIDUAL = 1e-11  # What one run of GMRES leaves of the preconditioned residual.
TRUST = 1e-5  # The error after a correction, as a share of it: RESIDUAL times an ample condition number.
RESIDUAL_MARGIN = 100.0  # The same for what it leaves of the plain residual.
CANCELLATION = 1e-4  # A residual also counts as small against this share of the terms that it sums.
KRYLOV_ENTRIES = 2**25  # Bounds the memory of the basis, and the time of a run that fails.
FEWEST_ITERATIONS, MAX_ITERATIONS = 24, 100
MAX_PASSES = 4
BAND = 3  # The weights that the sparse model keeps exactly.
# The circulant's kernel is damped by e^(−DAMPING) over the grid, so that little wraps around.
DAMPING, TWO_SIDED_DAMPING = 5.0, 1.0

Map = Callable[[Array], Array]


class Inverse:
    """Raises LinAlgError for a system that is singular as it stands."""

    def __init__(self, system: System) -> None:
        self.system, self.size = system, math.prod(system.shape)
        self.is_direct = self.size <= DIRECT or any(isinstance(part.action, Dense) for part in system.parts)
        self._approximate = _factored(system) if self.is_direct else _preconditioner(system)

    def respond(self, load: Array) -> tuple[Array, float]:
        """The solution for a load, and the share of it that may be wrong."""
        system, start = self.system, self._approximate(load.astype(self.system.dtype))
        scale = np.abs(start).max()
        if self.is_direct or not scale:
            if not np.isfinite(scale):
                raise np.linalg.LinAlgError
            return start, 1.0
        with np.errstate(all="ignore"):
            solved, share = self._iterate(start / scale, load / scale)
        if share < 1:
            return scale * solved, share
        if self.size > DENSE_UNKNOWNS:
            return np.zeros_like(start), math.inf
        self.is_direct, self._approximate = True, _factored(system)
        return self.respond(load)

    def solve(self, guess: Array, enough: float) -> tuple[Array, float]:
        """u and its error, refined with precise residuals until it is small `enough`."""
        u = guess.astype(self.system.dtype)
        error = last = math.inf
        for attempt in range(MAX_PASSES):
            correction, share = self.respond(self.system.load - self.system(u, precise=True))
            if share == math.inf:
                break
            u += correction
            change = float(np.abs(correction).max())
            if change > last / 4 and (attempt > 1 or change < EPSILON * np.abs(u).max()):  # Only rounding is left.
                return u, change
            error, last = change * (min(1, max(TRUST, change / last)) if attempt else share), change
            if error <= max(enough, FFT_ROUNDING * EPSILON * np.abs(u).max()):
                break
        return u, error

    def _iterate(self, start: Array, load: Array) -> tuple[Array, float]:
        system = self.system
        steps: list[float] = []

        def product(vector: Array) -> Array:
            return self._approximate(system(vector.reshape(system.shape))).ravel()

        operator = LinearOperator((self.size, self.size), product, dtype=system.dtype)
        basis = min(MAX_ITERATIONS, max(FEWEST_ITERATIONS, KRYLOV_ENTRIES // self.size))
        options = {"restart": basis, "maxiter": 1, "callback": steps.append, "callback_type": "pr_norm"}
        solved = gmres(operator, start.ravel(), rtol=RESIDUAL, **options)[0].reshape(system.shape)
        # A poor preconditioner can hide a residual. Its running sum leaves out rounding's harmless ripple.
        left, whole = (np.abs(np.cumsum(rows * system.kept, 1)).max() for rows in (load - system(solved), load))
        if left > TRUST * whole:  # The load may lie in the closing rows.
            whole += CANCELLATION * system.sizes(solved, load)[0].sum(axis=1).max()
        reached = max(steps[-1] / RESIDUAL * TRUST, RESIDUAL_MARGIN * float(left / whole) if whole else 0.0)
        return solved, max(reached, TRUST) if np.isfinite(left) else math.inf


def _factored(system: System) -> Map:
    count, length = system.shape
    matrix = np.zeros((count, length, count, length), system.dtype)
    for part in system.parts:
        action = part.action
        if isinstance(action, Dense):
            block = np.pad(action.matrix, ((0, 0), (1, 1)))
        else:
            block = action(np.eye(length, dtype=system.dtype)).T
        for row, column in zip(*np.nonzero(part.weight), strict=True):
            matrix[row, 1 + part.order : -1, column] += part.weight[row, column] * part.coefficient[:, None] * block
    square = matrix.reshape(count * length, -1)
    for index, closing in (system.closing | system.balance).items():
        square[index] = 0
        np.add.at(square[index], closing.columns, closing.weights.astype(float))
    scales = 1 / np.maximum(np.abs(square).max(axis=1), 1e-300)
    square *= scales[:, None]
    factor, substitute = get_lapack_funcs(("getrf", "getrs"), (square,))
    factors, pivots, failure = factor(square, overwrite_a=True)
    if failure:
        raise np.linalg.LinAlgError
    return lambda load: substitute(factors, pivots, load.ravel() * scales)[0].reshape(system.shape)


def _preconditioner(system: System) -> Map:
    """A sparse model's inverse. With constant coefficients a circulant goes first, and leaves the ends."""
    if not system.convolves or any(len(part.coefficient) > 1 for part in system.parts):
        return _sparse_model(system, True)
    # An exponential in place of a convolution kernel can be unstable, and the circulant has no need of it.
    circulant, model = _circulant(system), _sparse_model(system, False)

    def both(load: Array) -> Array:
        inner = circulant(load)
        return inner + model(load - system(inner))

    return both


def _circulant(system: System) -> Map:
    """The inverse of the equation on the whole line, by FFT."""
    count, length = system.shape
    size = fft.next_fast_len(2 * system.grid.cells + 2 * BAND, real=True)
    two_sided = any(isinstance(part.action, Toeplitz) and part.action.upward for part in system.parts)
    rate = (TWO_SIDED_DAMPING if two_sided else DAMPING) / length
    forward, back = (fft.fft, fft.ifft) if system.is_complex else (fft.rfft, fft.irfft)
    columns = np.zeros((size, count, count), system.dtype)
    for part in system.parts:
        lags, weights = _diagonals(part)
        columns[lags] += np.multiply.outer(weights * np.exp(-rate * lags), part.weight * part.coefficient)
    symbol = forward(columns, axis=0)
    inverse = 1 / symbol if count == 1 else np.linalg.inv(symbol)
    damping = np.exp(-rate * np.arange(length))
    window = system.kept * damping

    def apply(load: Array) -> Array:
        spectrum = np.einsum("fij,jf->if", inverse, forward(load * window, size))
        return back(spectrum, size)[:, :length] / damping

    return apply


def _diagonals(part: Part) -> tuple[Array, Array]:
    """How far each diagonal of a part lies below the main one, and its value."""
    action = part.action
    if isinstance(action, Difference):
        return np.arange(part.order + 1), action.scale * action.weights[::-1]
    assert isinstance(action, Toeplitz)
    weights = np.diff(action.weights, prepend=0)
    # A half weight ends the kernel as it begins, so that the symbol of a first-kind equation keeps its zero.
    weights = np.append(weights, weights[-1] / 2)
    lags = np.arange(len(weights))
    return part.order - lags if action.upward else lags, weights


def _sparse_model(system: System, fits_kernels: bool) -> Map:
    """The system's inverse, with each tail or kernel replaced by an exponential, which is a recursion."""
    count, length = system.shape
    size, keep = count * length, sparse.diags_array(system.kept.ravel())
    rows = [(np.full(len(row.columns), i), row.columns, row.weights) for i, row in system.closing.items()]
    indices, columns, values = (np.concatenate(column) for column in zip(*rows, strict=True))
    main = sparse.csr_array((values, (indices, columns)), shape=(size, size))
    outputs, inputs, recursions = [], [], []
    for part in system.parts:
        # Row n + order of `near` and `far` is the part's row n.
        coefficient = np.zeros(length, part.coefficient.dtype)
        coefficient[1 + part.order : -1] = part.coefficient
        scaled = sparse.diags_array(coefficient)
        if not (isinstance(part.action, Toeplitz) and (part.action.is_tail or fits_kernels)):
            lags, weights = (array[: part.order + 1] for array in _diagonals(part))
            near = sparse.diags_array(list(weights), offsets=-lags, shape=(length, length))
        else:
            near, far, source, recursion = _exponential(part.action, part.order, length)
            outputs.append(keep @ sparse.kron(part.weight, scaled @ far, "csr"))
            inputs.append(-sparse.kron(sparse.eye_array(count), source, "csr"))
            recursions.append(sparse.kron(sparse.eye_array(count), recursion, "csr"))
        main = main + keep @ sparse.kron(part.weight, scaled @ near, "csr")
    if outputs:
        blocks = [[main, sparse.hstack(outputs)], [sparse.vstack(inputs), sparse.block_diag(recursions)]]
        main = sparse.block_array(blocks, format="csr")
    scales = 1 / np.maximum(abs(main).max(axis=1).toarray().ravel(), 1e-300)
    try:
        factors = splu((sparse.diags_array(scales) @ main).tocsc().astype(system.dtype), panel_size=1, relax=1)
    except RuntimeError:
        raise np.linalg.LinAlgError from None
    padding = (0, len(scales) - size)
    return lambda load: factors.solve(np.pad(load.ravel(), padding) * scales)[:size].reshape(system.shape)


def _exponential(action: Toeplitz, order: int, length: int) -> tuple[sparse.sparray, ...]:
    """near·u + far·z stands for the action, where recursion·z = source·u."""
    weights = action.weights if action.is_tail else np.diff(action.weights, prepend=0)
    height, ratio = _fit(weights[BAND:], action.is_tail)

    def band(values: Array, lag: int = 0) -> sparse.sparray:
        lags = lag + np.arange(len(values))
        return sparse.diags_array(list(values), offsets=lags if action.upward else -lags, shape=(length, length))

    source = band(np.array([1.0, -1.0]) if action.is_tail else np.ones(1)).tocsr()
    inside = np.ones(length)
    inside[-1 if action.upward else 0] = 0
    source = sparse.diags_array(inside) @ source
    shift = -order if action.upward else 0
    near, far = band(weights[:BAND], shift) @ source, band(np.array([height]), BAND + shift)
    return near, far, source, band(np.array([1, -ratio]))


def _fit(weights: Array, is_tail: bool) -> tuple[complex, float]:
    """An exponential with the weights' mass, and a tail's height or else the weights' mean lag."""
    lags = np.arange(len(weights))
    if not weights[: 1 if is_tail else None].any():
        return 0.0, 0.0
    if is_tail:
        return weights[0], 1 - weights[0] / weights.sum()
    damped = weights * np.exp(-lags / len(lags))
    lag = np.abs(damped) @ lags / np.abs(damped).sum()
    return damped.sum() / (1 + lag), min(1.0, lag / (1 + lag) * math.exp(1 / len(lags)))
