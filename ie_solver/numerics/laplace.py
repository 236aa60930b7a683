"""The Laplace transform T(s) = ∫ exp(−sy) P(Y > y) dy of a tail.

The law's own transform is 1 − s·T(s), so working with T avoids the cancellation at small s.

The half-line is divided into equal cells of width h, and exp(−sy) is expanded about the centre of each:

    T(s) = Σⱼ exp(−s·centreⱼ) · Σₘ (−sh/2)ᵐ/m! · momentⱼₘ,    momentⱼₘ = ∫ P(Y > y)·ξᵐ dy over cell j,

where ξ runs from −1 to 1 across the cell. The moments come from a tree of exact quadrature rules, so a transform
costs the same for a million atoms as for a density.
"""

import math
from dataclasses import dataclass
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np
from scipy import fft

from ie_solver.arrays import Array
from ie_solver.numerics.integrals import Integrals
from ie_solver.numerics.piecewise import Piecewise

TAYLOR_TERMS = 20  # The remainder over a cell of half a wave is (π/2)²⁰/20!, which is rounding.
INVERSE_FACTORIALS = np.array([1 / math.factorial(term) for term in range(TAYLOR_TERMS)])
WIDEST_CELL = 2.5  # In units of 1/|s|.
ATOM_COST = 16  # An atom's complex exponential takes as long as this many cells.
DECAY_EXPONENT = 40.0  # exp(−sy) is followed until it has fallen by exp(−DECAY_EXPONENT).
LINE_TRUNCATION = 1.5  # In periods. Beyond it the damping of a line has made the tail negligible.
CHUNK = 2**16  # Cells, or pairs of a cell and a point, that are handled at once.
FFT_BATCH = 2**17  # Numbers that are Fourier transformed at once.
CACHE_BYTES = 2**24  # For the cell moments and the lines of one table.


@dataclass(frozen=True)
class Line:
    """Equally spaced points on the upper half of a vertical line: damping + 2πik/period, for 0 ≤ k < count.

    Attributes
    ----------
    damping : float
        The real part of the points.
    period : float
        The period of the Fourier series that inverts a transform from these points.
    count : int
        The number of points.
    """

    damping: float
    period: float
    count: int

    @property
    def points(self) -> Array:
        """The complex points, [count]."""
        return self.damping + 2j * np.pi / self.period * np.arange(self.count)

    @property
    def highest_frequency(self) -> float:
        """The angular frequency at which the line ends."""
        return 2 * math.pi * self.count / self.period


class TailTransform:
    """The transform of one tail. Recent cell moments and lines are cached.

    Parameters
    ----------
    table : Piecewise
        The tail P(Y > y). It is taken as 0 beyond the last edge, which is kept as `reach`.
    """

    def __init__(self, table: Piecewise) -> None:
        self.reach = float(table.edges[-1])
        self._integrals = Integrals(table, math.inf)
        self._cache: dict[object, Array] = {}
        self._atoms: tuple[Array, Array] | None = None
        is_stepwise = table.coefficients.shape[-1] == 1
        if is_stepwise:
            masses = -np.diff(table.coefficients[:, 0], append=0)
            self._atoms = table.edges[1:], masses

    def integral(self, lows: Array, highs: Array | float) -> Array:
        """The integral of the tail from each lower limit to its upper limit, in the shape of `lows`."""
        lengths = np.maximum(np.minimum(highs, self.reach) - lows, 0.0)
        means = self._integrals.moments(lows, lengths, 1)[..., 0]
        return lengths * means

    def legendre_moments(self, starts: Array, width: float, count: int) -> Array:
        """The mean of the tail times Pₙ over each cell (start, start + width), for n < count: [cell, n]."""
        return self._integrals.moments(starts, np.array(width), count)

    def on_line(self, line: Line, truncation: float | None = None, terms: int = TAYLOR_TERMS) -> Array:
        """T at the points of a line, by one FFT for each Taylor term. This is a non-uniform FFT.

        Parameters
        ----------
        line : Line
            The points. The cells have the width period/(2·count).
        truncation : float, optional
            The size at which the tail is truncated, a multiple of a cell. By default LINE_TRUNCATION periods.
        terms : int, optional
            The number of Taylor terms. Fewer are quicker and less accurate.

        Returns
        -------
        ndarray
            Complex, [point]. It is cached, so it must not be changed.
        """
        key = line, truncation, terms
        cached = self._cache.get(key)
        if cached is not None:
            return cached

        fft_size = 2 * line.count
        width = line.period / fft_size
        end = truncation or LINE_TRUNCATION * line.period
        cells = min(round(end / width), math.ceil(self.reach / width))
        wrapped_cells = max(cells - fft_size, 0)
        moments = self._cell_moments(width, cells)
        damping_factors = np.exp(-line.damping * width * np.arange(cells))
        half_cell = -line.points * width / 2

        # The Taylor series is summed by Horner's rule, from its last term.
        total = np.zeros(line.count, complex)
        batches = min(terms, math.ceil(terms * fft_size / FFT_BATCH))
        for batch in np.array_split(np.arange(terms)[::-1], batches):
            weights = moments.T[batch] * damping_factors
            weights[:, :wrapped_cells] += weights[:, fft_size:]  # Cells beyond one period wrap around.
            for term, spectrum in zip(batch, fft.rfft(weights[:, :fft_size], fft_size), strict=True):
                total *= half_cell
                total *= 1 / (term + 1)
                total += spectrum[:-1]
        return self._store(key, total * np.exp(half_cell))

    def at(self, points: Array) -> tuple[Array, Array]:
        """T and its derivative at scattered points.

        Parameters
        ----------
        points : ndarray
            Complex points other than 0. Where the real part is not positive, the whole table is summed.

        Returns
        -------
        values, derivatives : ndarray
            Each in the shape of `points`.
        """
        flat = points.ravel().astype(complex)
        values, derivatives = np.empty((2, len(flat)), complex)
        widths = np.minimum(WIDEST_CELL / np.abs(flat), 2 * self.reach)
        widths = 2.0 ** np.floor(np.log2(widths))  # Powers of 2, so that many points share their cells.
        ends = DECAY_EXPONENT / np.maximum(flat.real, DECAY_EXPONENT / self.reach)
        if len(flat) and len(flat) * ends.max() / widths.min() <= CHUNK:  # Then one set of cells is the quickest.
            widths[:] = widths.min()

        for width in np.unique(widths):
            members = np.flatnonzero(widths == width)
            cells = math.ceil(ends[members].max() / width)
            atoms = self._atoms_if_cheaper(cells)
            terms_per_point = len(atoms[0]) if atoms else cells
            chunk_size = max(1, CHUNK // terms_per_point)
            for chunk in np.split(members, range(chunk_size, len(members), chunk_size)):
                if atoms:
                    values[chunk], derivatives[chunk] = _sum_over_atoms(*atoms, flat[chunk])
                else:
                    moments = self._cell_moments(width, math.ceil(ends[chunk].max() / width))
                    values[chunk], derivatives[chunk] = _sum_over_cells(moments, width, flat[chunk])
        return values.reshape(points.shape), derivatives.reshape(points.shape)

    def cost_at(self, points: Array) -> Array:
        """What `at` costs for each of the points, as a number of cells."""
        # Rounding a width down to a power of 2 gives 1.5 times as many cells on average.
        cells_per_length = 1.5 * np.abs(points) / WIDEST_CELL
        cells = cells_per_length * DECAY_EXPONENT / np.maximum(points.real, DECAY_EXPONENT / self.reach)
        if self._atoms:
            return np.minimum(cells, ATOM_COST * len(self._atoms[0]))
        return cells

    def _atoms_if_cheaper(self, cells: int) -> tuple[Array, Array] | None:
        """The sizes and masses of a discrete law, if a sum over them costs less than one over the cells."""
        if self._atoms and ATOM_COST * len(self._atoms[0]) < cells:
            return self._atoms
        return None

    def _cell_moments(self, width: float, count: int) -> Array:
        """∫ P(Y > y)·ξᵐ dy over each of the first cells, [cell, m]."""
        cached = self._cache.get(width, np.empty((0, TAYLOR_TERMS)))
        if len(cached) >= count:
            return cached[:count]
        moments = np.empty((count, TAYLOR_TERMS))
        moments[: len(cached)] = cached
        for first in range(len(cached), count, CHUNK):
            starts = width * np.arange(first, min(first + CHUNK, count))
            in_legendre = width * self.legendre_moments(starts, width, TAYLOR_TERMS)
            moments[first : first + CHUNK] = in_legendre @ _powers_in_legendre()
        return self._store(width, moments)

    def _store(self, key: object, array: Array) -> Array:
        """Cache the array unless it is too large, and return it. A full cache is emptied first."""
        if array.nbytes > CACHE_BYTES / 2:
            return array
        # The list is a copy, since another thread may be adding to the cache.
        used_bytes = sum(cached.nbytes for cached in list(self._cache.values()))
        if array.nbytes + used_bytes > CACHE_BYTES:
            self._cache = {}
        self._cache[key] = array
        return array


_TRANSFORMS: WeakKeyDictionary[Piecewise, TailTransform] = WeakKeyDictionary()


def transform_of(table: Piecewise) -> TailTransform:
    """The transform of a tail's table. All solves with the same law share it, as the steps of a search do."""
    if table not in _TRANSFORMS:
        _TRANSFORMS[table] = TailTransform(table)
    return _TRANSFORMS[table]


def _sum_over_atoms(sizes: Array, masses: Array, points: Array) -> tuple[Array, Array]:
    """T(s) = Σ mass·(1 − exp(−s·size))/s and its derivative, each [point]."""
    exp_minus_one = np.expm1(-np.outer(points, sizes))
    values = -(exp_minus_one @ masses) / points
    numerator_derivatives = (exp_minus_one + 1) @ (sizes * masses)
    return values, (numerator_derivatives - values) / points


def _sum_over_cells(moments: Array, width: float, points: Array) -> tuple[Array, Array]:
    """T(s) = Σ exp(−s·centre)·Σₘ (−s·width/2)ᵐ/m!·moments[cell, m] and its derivative, each [point]."""
    cells = len(moments)
    half_cell = -points * width / 2
    at_centres = _powers(np.exp(2 * half_cell), cells) * np.exp(half_cell)  # [cell, point]
    taylor_factors = _powers(half_cell, TAYLOR_TERMS) * INVERSE_FACTORIALS[:, None]  # [m, point]

    # The moments are real, so the real and the imaginary parts are summed as separate columns.
    sums = (moments.T @ at_centres.view(float)).view(complex)
    values = (sums * taylor_factors).sum(axis=0)

    # The derivative has the further factor −y = −width·(cell + 1/2 + ξ/2).
    at_centres *= np.arange(cells)[:, None] + 0.5
    weighted_sums = (moments.T @ at_centres.view(float)).view(complex)
    weighted_sums[:-1] += sums[1:] / 2
    derivatives = -width * (weighted_sums * taylor_factors).sum(axis=0)
    return values, derivatives


def _powers(bases: Array, count: int) -> Array:
    """The powers from 0 to count − 1, [power, base], by doubling."""
    powers = np.ones((count, len(bases)), complex)
    done = 1
    while done < count:
        next_power = powers[done - 1] * bases
        np.multiply(powers[: min(done, count - done)], next_power, out=powers[done : 2 * done])
        done *= 2
    return powers


@cache
def _powers_in_legendre() -> Array:
    """The matrix [n, m] with ξᵐ = Σₙ matrix[n, m]·Pₙ(ξ)."""
    matrix = np.zeros((TAYLOR_TERMS, TAYLOR_TERMS))
    for power in range(TAYLOR_TERMS):
        monomial = np.eye(power + 1)[power]
        matrix[: power + 1, power] = np.polynomial.legendre.poly2leg(monomial)
    return matrix
