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

ORDERS = (1, 2, 3, 4, 5, 6, 8, 11, 15, 20, 26)
EXACT = 200 * EPSILON  # A misfit below this is rounding.
ANGLE = 0.3 * math.pi  # Of the ray on which the transform is fitted. Off the imaginary axis, atoms' waves die out.
STEEP_ANGLE = 0.48 * math.pi  # Of a second ray, which shows whether a fit also has the law's waves.
ACTIVE = 0.02  # A fit may feed a wave at this share of the rate of jumps.
SAMPLES_PER_OCTAVE = 6
RELOCATIONS = 12
BEYOND = 100.0  # The samples reach this factor past the least and the largest size.
FAR_SHARE = 1e-12  # The largest size is where so much of the mean is left.
MAX_OCTAVES = 40  # Between a typical size and the largest.


@dataclass(frozen=True, eq=False)
class Phases:
    """`misfit` is the largest relative error of the transform where it was fitted."""

    matrix: Array
    entry: Array
    output: Array
    misfit: float = 0.0
    is_exact: bool = False

    @property
    def mean(self) -> float:
        return float(-self.output @ np.linalg.solve(self.matrix, self.entry))

    def states_at(self, points: Array) -> Array:
        """(z − matrix)⁻¹·entry at each point z, [point, phase]. Times `output` it is the tail's transform."""
        return _resolved(self.matrix, self.entry, points)

    def outputs_at(self, points: Array) -> Array:
        """outputᵀ·(z − matrix)⁻¹ at each point z, [point, phase]."""
        return _resolved(self.matrix.T, self.output, points)


def _resolved(matrix: Array, vector: Array, points: Array) -> Array:
    if len(matrix) == 1:
        return vector / (points[:, None] - matrix)
    from scipy.linalg import schur

    # Back substitution in the Schur form, for all the points at once.
    triangle, basis = schur(matrix, output="complex")
    solution = np.tile((basis.conj().T @ vector)[:, None], len(points))
    for row in reversed(range(len(matrix))):
        solution[row] += triangle[row, row + 1 :] @ solution[row + 1 :]
        solution[row] /= points - triangle[row, row]
    return (basis @ solution).T


def fit_phases(tail: Tail, finest: float, most: int) -> list[Phases]:
    """Ever better fits of at most so many phases, for a solution with no feature shorter than `finest`."""
    radii = _radii(tail, finest)
    transform = transform_of(tail.table)
    points, steep_points = radii * np.exp(1j * ANGLE), radii * np.exp(1j * STEEP_ANGLE)
    values, _ = transform.at(points)
    if tail.mean < math.inf:  # A power tail has much of its mean beyond the samples.
        points, values = np.append(points, 0), np.append(values, tail.mean)
    rounding = EXACT + 10 * tail.uncertainty
    fits: list[Phases] = []
    for order in (order for order in ORDERS if order <= most):
        phases = _projection(tail, order) if tail.is_stepwise else _vector_fit(points, values, order, tail)
        phases = replace(phases, misfit=_misfit(phases, points, values))
        is_better = not fits or tail.is_stepwise or phases.misfit < fits[-1].misfit / 2
        if not (is_better and _is_passive(phases, radii, tail)):
            continue
        if phases.misfit <= rounding:
            steep_misfit = _misfit(phases, steep_points, transform.at(steep_points)[0])
            return [*fits, replace(phases, is_exact=steep_misfit <= 10 * rounding)]
        fits.append(phases)
    return fits


def _is_passive(phases: Phases, radii: Array, tail: Tail) -> bool:
    """Whether the fit damps every wave, as a law does. One that feeds a wave gives the equation false solutions."""
    waves = 1j * np.append(np.geomspace(radii[0], radii[-1], 8 * len(radii)), np.linalg.eigvals(phases.matrix).imag)
    damping = (waves * (phases.states_at(waves) @ phases.output)).real
    return bool(damping.min() > -ACTIVE * tail.mass)


def _projection(tail: Tail, order: int) -> Phases:
    """The phases are the Legendre modes of u over the jump's range. For one atom this is Padé's approximant of exp."""
    modes = np.arange(order)
    norms = np.sqrt(2 * modes + 1)
    signs = np.where(modes[:, None] < modes, -1.0, -((-1.0) ** (modes[:, None] + modes)))
    moments = Integrals(tail.table, math.inf).moments(np.zeros(1), np.array([tail.reach]), order)[0]
    return Phases(signs * np.outer(norms, norms) / tail.reach, norms * (-1.0) ** modes, norms * moments)


def _radii(tail: Tail, finest: float) -> Array:
    sizes = tail.bulk * 2.0 ** np.arange(MAX_OCTAVES + 1)
    left = tail.stop_loss(sizes) > FAR_SHARE * tail.mean if tail.mean < math.inf else sizes > 0
    largest = sizes[min(int(np.count_nonzero(left)), MAX_OCTAVES)]
    low, high = 1 / (BEYOND * largest), BEYOND / min(finest, tail.scale)
    return np.geomspace(low, high, math.ceil(SAMPLES_PER_OCTAVE * math.log2(high / low)))


def _vector_fit(points: Array, values: Array, order: int, tail: Tail) -> Phases:
    """Each relocation fits σ·T by a rational function with the present poles, and takes the zeros of σ as the next."""
    low, high = np.array([np.abs(points[0]), np.abs(points).max()]) * [BEYOND, 1 / BEYOND]
    poles = -np.geomspace(low, high, order + 2)[1:-1] + 0j
    fits = []
    for _ in range(RELOCATIONS):
        basis = _orthonormal(poles)
        columns = basis.states_at(points)
        fitted = replace(basis, output=_least_squares(columns / values[:, None]))
        fits.append(replace(fitted, misfit=_misfit(fitted, points, values)))
        if fits[-1].misfit <= EXACT / 20:
            break
        correction = _least_squares(np.hstack([columns / values[:, None], -columns]))[order:]
        zeros = np.linalg.eigvals(basis.matrix - np.outer(basis.entry, correction))
        poles = -np.maximum(np.abs(zeros.real), low / BEYOND) + 1j * zeros.imag
    best = min(fits, key=lambda fit: fit.misfit)
    if tail.mean == math.inf:
        return best
    # A small net drift magnifies an error in the mean.
    return replace(best, output=best.output * tail.mean / best.mean)


def _orthonormal(poles: Array) -> Phases:
    """A cascade of real all-pass sections, whose states are orthonormal functions (Takenaka and Malmquist)."""
    entry, turns = [], []
    for pole in sorted(poles[poles.imag >= 0], key=abs):
        if pole.imag:
            entry += [math.sqrt(-4 * pole.real), 0.0]
            turns += [abs(pole), 0.0]
        else:
            entry += [math.sqrt(-2 * pole.real)]
            turns += [0.0]
    coupling, rotation = np.outer(entry, entry), np.diag(turns[:-1], k=1)
    matrix = rotation - rotation.T - np.tril(coupling, -1) - np.diag(coupling.diagonal()) / 2
    return Phases(matrix, np.array(entry), np.zeros(len(entry)))


def _least_squares(columns: Array) -> Array:
    """The real coefficients with which the complex columns come closest to 1."""
    matrix = np.vstack([columns.real, columns.imag])
    norms = np.linalg.norm(matrix, axis=0)
    target = np.repeat([1.0, 0.0], len(columns))
    return np.linalg.lstsq(matrix / norms, target, rcond=EPSILON)[0] / norms


def _misfit(phases: Phases, points: Array, values: Array) -> float:
    return float(np.abs(phases.states_at(points) @ phases.output / values - 1).max())
