"""An upward jump as a passage through phases: a tail of the form outputᵀ·exp(matrix·y)·entry.

A phase-type law has this form exactly, and is found with its own number of phases. Any other is fitted, by vector
fitting (Gustavsen and Semlyen 1999) in an orthonormal basis, so that repeated poles cost no digits. Atoms, which no
rational function fits, are projected on polynomials instead.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.laws.tails import Tail
from ie_solver.numerics.integrals import Integrals
from ie_solver.numerics.laplace import transform_of

ORDERS = (1, 2, 3, 4, 5, 6, 8, 11, 15, 20, 26)  # The numbers of phases that are tried.
EXACT_MISFIT = 200 * EPSILON  # A misfit below this is rounding.
RELOCATIONS = 12  # The rounds of vector fitting.
MAX_AMPLIFICATION = 0.02  # A fit may amplify a wave at this share of the rate of jumps, at most.

FIT_ANGLE = 0.3 * math.pi  # Of the ray on which the transform is fitted. Off the imaginary axis, oscillations die out.
CHECK_ANGLE = 0.48 * math.pi  # Of a steeper ray, which shows whether a fit also has the law's oscillations.
SAMPLES_PER_OCTAVE = 6
SAMPLE_OVERHANG = 100.0  # The samples reach this factor past the reciprocals of the least and the largest size.
FAR_SHARE = 1e-12  # The largest size is where this share of the mean is left.
MAX_OCTAVES = 40  # Between a typical size and the largest.


@dataclass(frozen=True, eq=False)
class Phases:
    """The tail outputᵀ·exp(matrix·y)·entry, whose transform is outputᵀ·(s − matrix)⁻¹·entry.

    Attributes
    ----------
    matrix : ndarray
        [phase, phase], with its eigenvalues in the left half-plane.
    entry, output : ndarray
        [phase].
    misfit : float
        The largest relative error of the transform at the points where it was fitted.
    is_exact : bool
        Whether this is the law itself, up to rounding.
    """

    matrix: Array
    entry: Array
    output: Array
    misfit: float = 0.0
    is_exact: bool = False

    @property
    def order(self) -> int:
        """The number of phases."""
        return len(self.entry)

    @property
    def mean(self) -> float:
        """The integral of the tail."""
        return float(-self.output @ np.linalg.solve(self.matrix, self.entry))

    def transform_at(self, points: Array) -> Array:
        """The transform of the tail, [point]."""
        return self.states_at(points) @ self.output

    def states_at(self, points: Array) -> Array:
        """(s − matrix)⁻¹·entry at each point s, [point, phase]."""
        return _solve_shifted(self.matrix, self.entry, points)

    def outputs_at(self, points: Array) -> Array:
        """outputᵀ·(s − matrix)⁻¹ at each point s, [point, phase]."""
        return _solve_shifted(self.matrix.T, self.output, points)


def _solve_shifted(matrix: Array, vector: Array, points: Array) -> Array:
    """(s − matrix)⁻¹·vector for all points s at once, by back substitution in the Schur form: [point, phase]."""
    if len(matrix) == 1:
        return vector / (points[:, None] - matrix)
    from scipy.linalg import schur

    triangle, basis = schur(matrix, output="complex")
    solution = np.tile((basis.conj().T @ vector)[:, None], len(points))
    for row in reversed(range(len(matrix))):
        solution[row] += triangle[row, row + 1 :] @ solution[row + 1 :]
        solution[row] /= points - triangle[row, row]
    return (basis @ solution).T


def fit_phases(tail: Tail, shortest_scale: float, max_order: int) -> list[Phases]:
    """Fits of a tail with more and more phases.

    Parameters
    ----------
    tail : Tail
        The tail of an upward jump.
    shortest_scale : float
        The length of the shortest feature of the solution, which sets the highest frequency that is fitted.
    max_order : int
        The most phases that a fit may have.

    Returns
    -------
    list of Phases
        In increasing order, each an improvement on the one before. It ends at the first fit whose misfit is rounding,
        and may be empty.
    """
    radii = _sample_radii(tail, shortest_scale)
    transform = transform_of(tail.table)
    points = radii * np.exp(1j * FIT_ANGLE)
    values, _ = transform.at(points)
    if tail.mean < math.inf:  # A power tail has much of its mean beyond the samples.
        points = np.append(points, 0)
        values = np.append(values, tail.mean)
    rounding = EXACT_MISFIT + 10 * tail.uncertainty

    fits: list[Phases] = []
    for order in ORDERS:
        if order > max_order:
            break
        fit = _legendre_projection(tail, order) if tail.is_stepwise else _vector_fit(points, values, order, tail)
        fit = replace(fit, misfit=_misfit(fit, points, values))
        is_improvement = not fits or tail.is_stepwise or fit.misfit < fits[-1].misfit / 2
        if not (is_improvement and _is_passive(fit, radii, tail)):
            continue
        if fit.misfit <= rounding:
            check_points = radii * np.exp(1j * CHECK_ANGLE)
            check_values, _ = transform.at(check_points)
            is_exact = _misfit(fit, check_points, check_values) <= 10 * rounding
            return [*fits, replace(fit, is_exact=is_exact)]
        fits.append(fit)
    return fits


def _sample_radii(tail: Tail, shortest_scale: float) -> Array:
    """The moduli of the points at which the transform is fitted, in geometric progression."""
    sizes = tail.bulk * 2.0 ** np.arange(MAX_OCTAVES + 1)
    octaves = MAX_OCTAVES
    if tail.mean < math.inf:
        has_mean_beyond = tail.stop_loss(sizes) > FAR_SHARE * tail.mean
        octaves = min(int(np.count_nonzero(has_mean_beyond)), MAX_OCTAVES)
    low = 1 / (SAMPLE_OVERHANG * sizes[octaves])
    high = SAMPLE_OVERHANG / min(shortest_scale, tail.scale)
    return np.geomspace(low, high, math.ceil(SAMPLES_PER_OCTAVE * math.log2(high / low)))


def _misfit(fit: Phases, points: Array, values: Array) -> float:
    """The largest relative error of the fit's transform."""
    return float(np.abs(fit.transform_at(points) / values - 1).max())


def _is_passive(fit: Phases, radii: Array, tail: Tail) -> bool:
    """Whether the fit damps every wave, as a law does. One that amplifies a wave gives the equation false solutions."""
    resonances = np.linalg.eigvals(fit.matrix).imag
    points = 1j * np.append(np.geomspace(radii[0], radii[-1], 8 * len(radii)), resonances)
    attenuations = (points * fit.transform_at(points)).real  # 1 − Re f, for the characteristic function f.
    return bool(attenuations.min() > -MAX_AMPLIFICATION * tail.mass)


def _legendre_projection(tail: Tail, order: int) -> Phases:
    """The phases are the Legendre modes of u over the jump's range. For one atom this is Padé's approximant of exp."""
    modes = np.arange(order)
    norms = np.sqrt(2 * modes + 1)
    is_above_diagonal = modes[:, None] < modes
    signs = np.where(is_above_diagonal, -1.0, -((-1.0) ** (modes[:, None] + modes)))
    moments = Integrals(tail.table, math.inf).moments(np.zeros(1), np.array([tail.reach]), order)[0]
    return Phases(
        matrix=signs * np.outer(norms, norms) / tail.reach,
        entry=norms * (-1.0) ** modes,
        output=norms * moments,
    )


def _vector_fit(points: Array, values: Array, order: int, tail: Tail) -> Phases:
    """The best fit of the transform T from RELOCATIONS rounds of vector fitting.

    Each round finds the σ for which both σ − 1 and σ·T are nearest to rational functions with the present poles.
    The zeros of σ, reflected into the left half-plane, are the next poles.
    """
    low = np.abs(points[0]) * SAMPLE_OVERHANG
    high = np.abs(points).max() * (1 / SAMPLE_OVERHANG)
    poles = -np.geomspace(low, high, order + 2)[1:-1] + 0j
    fits = []
    for _ in range(RELOCATIONS):
        basis = _orthonormal_basis(poles)
        columns = basis.states_at(points)
        relative_columns = columns / values[:, None]
        fit = replace(basis, output=_least_squares(relative_columns))
        fit = replace(fit, misfit=_misfit(fit, points, values))
        fits.append(fit)
        if fit.misfit <= EXACT_MISFIT / 20:
            break
        sigma_coefficients = _least_squares(np.hstack([relative_columns, -columns]))[order:]
        zeros = np.linalg.eigvals(basis.matrix - np.outer(basis.entry, sigma_coefficients))
        poles = -np.maximum(np.abs(zeros.real), low / SAMPLE_OVERHANG) + 1j * zeros.imag

    best = min(fits, key=lambda fit: fit.misfit)
    if tail.mean == math.inf:
        return best
    # The mean is matched exactly, since a small net drift magnifies an error in it.
    return replace(best, output=best.output * tail.mean / best.mean)


def _orthonormal_basis(poles: Array) -> Phases:
    """A cascade of real all-pass sections with these poles. Its states are the Takenaka-Malmquist functions."""
    entry = []
    superdiagonal = []
    for pole in sorted(poles[poles.imag >= 0], key=abs):
        if pole.imag:  # A conjugate pair makes one section of two states.
            entry += [math.sqrt(-4 * pole.real), 0.0]
            superdiagonal += [abs(pole), 0.0]
        else:
            entry += [math.sqrt(-2 * pole.real)]
            superdiagonal += [0.0]
    coupling = np.outer(entry, entry)
    rotation = np.diag(superdiagonal[:-1], k=1)
    matrix = rotation - rotation.T - np.tril(coupling, -1) - np.diag(coupling.diagonal()) / 2
    return Phases(matrix, np.array(entry), np.zeros(len(entry)))


def _least_squares(columns: Array) -> Array:
    """The real coefficients with which the complex columns come closest to 1 in every row."""
    matrix = np.vstack([columns.real, columns.imag])
    target = np.repeat([1.0, 0.0], len(columns))
    norms = np.linalg.norm(matrix, axis=0)
    scaled_coefficients = np.linalg.lstsq(matrix / norms, target, rcond=EPSILON)[0]
    return scaled_coefficients / norms
