"""The Laplace transform T(s) = ∫ exp(−sy) P(Y > y) dy of a tail.

The law's own transform is 1 − s·T(s), so working with T spares the cancellation at small s. The table is read once,
into a tree of exact rules. After that a transform costs the same for a million atoms as for a density:
the tail is cut into equal cells, and exp(−sy) is expanded in each by Taylor's formula.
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

TERMS = 20  # Taylor's remainder over a cell of half a wave is (π/2)²⁰/20!, which is rounding.
INVERSE_FACTORIALS = np.array([1 / math.factorial(term) for term in range(TERMS)])
WIDEST_CELL = 2.5  # In units of 1/|s|.
ATOM_COST = 16  # An atom's complex exponential takes as long as so many cells.
DECAY = 40.0  # exp(−sy) is followed until it has fallen by exp(−DECAY).
LINE_REACH = 1.5  # In periods. Beyond it the line's damping has made the tail negligible.
CHUNK = 2**16  # Cells, or pairs of a cell and a point, that are handled at once.
BATCH = 2**17  # Numbers that are Fourier transformed at once.
KEPT_BYTES = 2**24  # Of cells and lines, for each table.


@dataclass(frozen=True)
class Line:
    """The points damping + 2πik/period for k from 0 to count − 1."""

    damping: float
    period: float
    count: int

    @property
    def points(self) -> Array:
        return self.damping + 2j * np.pi / self.period * np.arange(self.count)

    @property
    def top(self) -> float:
        """The highest frequency."""
        return 2 * math.pi * self.count / self.period


class TailTransform:
    """The transform of one table, which is 0 beyond its last edge. Recent cells and lines are kept for reuse."""

    def __init__(self, table: Piecewise) -> None:
        self.reach = float(table.edges[-1])
        self._integrals = Integrals(table, math.inf)
        self._kept: dict[object, Array] = {}
        is_stepwise = table.coefficients.shape[-1] == 1
        self._atoms = (table.edges[1:], -np.diff(table.coefficients[:, 0], append=0)) if is_stepwise else None

    def integral(self, lows: Array, highs: Array | float) -> Array:
        """The integral of the table between the limits."""
        lengths = np.maximum(np.minimum(highs, self.reach) - lows, 0.0)
        return lengths * self._integrals.moments(lows, lengths, 1)[..., 0]

    def moments(self, starts: Array, width: float, count: int) -> Array:
        """The means of the table times the first Legendre polynomials, over cells from these starts: [cell, n]."""
        return self._integrals.moments(starts, np.array(width), count)

    def on_line(self, line: Line, end: float | None = None, terms: int = TERMS) -> Array:
        """T at the line's points, by one FFT for each Taylor term. The table is cut at `end`, a multiple of a cell.

        By default it is cut at LINE_REACH periods.
        """
        if (known := self._kept.get((line, end, terms))) is not None:
            return known
        size = 2 * line.count
        width = line.period / size
        count = min(round((end or LINE_REACH * line.period) / width), math.ceil(self.reach / width))
        moments = self._cells(width, count)
        damped = np.exp(-line.damping * width * np.arange(count))
        half_cell = -line.points * width / 2
        total = np.zeros(line.count, complex)
        for batch in np.array_split(np.arange(terms)[::-1], min(terms, math.ceil(terms * size / BATCH))):
            weights = moments.T[batch] * damped
            weights[:, : max(count - size, 0)] += weights[:, size:]  # Cells beyond one period wrap around.
            for term, spectrum in zip(batch, fft.rfft(weights[:, :size], size), strict=True):
                total *= half_cell
                total *= 1 / (term + 1)
                total += spectrum[:-1]
        return self._keep((line, end, terms), total * np.exp(half_cell))

    def at(self, points: Array) -> tuple[Array, Array]:
        """T and its derivative at any points but 0. Where the real part is not positive, the whole table is used."""
        flat = points.ravel().astype(complex)
        values, slopes = np.empty((2, len(flat)), complex)
        widths = np.minimum(WIDEST_CELL / np.abs(flat), 2 * self.reach)
        widths = 2.0 ** np.floor(np.log2(widths))  # Powers of 2, so that many points share their cells.
        ends = DECAY / np.maximum(flat.real, DECAY / self.reach)
        if len(flat) and len(flat) * ends.max() / widths.min() <= CHUNK:  # Then one set of cells is the quickest.
            widths[:] = widths.min()
        for width in np.unique(widths):
            members = np.flatnonzero(widths == width)
            count = math.ceil(ends[members].max() / width)
            has_few_atoms = self._atoms is not None and ATOM_COST * len(self._atoms[0]) < count
            step = max(1, CHUNK // (len(self._atoms[0]) if self._atoms and has_few_atoms else count))
            for chunk in np.split(members, range(step, len(members), step)):
                if self._atoms and has_few_atoms:
                    values[chunk], slopes[chunk] = _sum_over_atoms(*self._atoms, flat[chunk])
                else:
                    cells = self._cells(width, math.ceil(ends[chunk].max() / width))
                    values[chunk], slopes[chunk] = _sum_over_cells(cells, width, flat[chunk])
        return values.reshape(points.shape), slopes.reshape(points.shape)

    def terms_at(self, points: Array) -> Array:
        """What `at` costs for each point, in cells."""
        cells = 1.5 * np.abs(points) / WIDEST_CELL * DECAY / np.maximum(points.real, DECAY / self.reach)
        return np.minimum(cells, ATOM_COST * len(self._atoms[0])) if self._atoms else cells

    def _cells(self, width: float, count: int) -> Array:
        """∫ table·ξᵐ dy over each cell, [cell, m], where ξ runs from −1 to 1 across the cell."""
        known = self._kept.get(width, np.empty((0, TERMS)))
        if len(known) >= count:
            return known[:count]
        moments = np.empty((count, TERMS))
        moments[: len(known)] = known
        for first in range(len(known), count, CHUNK):
            starts = width * np.arange(first, min(first + CHUNK, count))
            moments[first : first + CHUNK] = width * self.moments(starts, width, TERMS) @ _powers_in_legendre()
        return self._keep(width, moments)

    def _keep(self, key: object, array: Array) -> Array:
        if array.nbytes <= KEPT_BYTES / 2:
            if array.nbytes + sum(kept.nbytes for kept in list(self._kept.values())) > KEPT_BYTES:
                self._kept = {}
            self._kept[key] = array
        return array


def _sum_over_atoms(sizes: Array, masses: Array, points: Array) -> tuple[Array, Array]:
    """T(s) = Σ mass·(1 − exp(−s·size))/s, and its derivative."""
    falls = np.expm1(-np.outer(points, sizes))
    values = -(falls @ masses) / points
    return values, ((falls + 1) @ (sizes * masses) - values) / points


def _sum_over_cells(moments: Array, width: float, points: Array) -> tuple[Array, Array]:
    """T(s) = Σ exp(−s·centre)·Σₘ (−s·width/2)ᵐ/m!·moments[cell, m], and its derivative."""
    half_cell = -points * width / 2
    at_centres = _powers(np.exp(2 * half_cell), len(moments)) * np.exp(half_cell)
    taylor = _powers(half_cell, TERMS) * INVERSE_FACTORIALS[:, None]
    # The moments are real, so the real and the imaginary parts are summed as separate columns.
    sums = (moments.T @ at_centres.view(float)).view(complex)
    at_centres *= np.arange(len(moments))[:, None] + 0.5
    weighted = (moments.T @ at_centres.view(float)).view(complex)
    weighted[:-1] += sums[1:] / 2  # y = centre + ξ·width/2
    return (sums * taylor).sum(axis=0), -width * (weighted * taylor).sum(axis=0)


def _powers(bases: Array, count: int) -> Array:
    """The powers from 0 to count − 1, [power, base], by doubling."""
    powers = np.ones((count, len(bases)), complex)
    done = 1
    while done < count:
        np.multiply(powers[: min(done, count - done)], powers[done - 1] * bases, out=powers[done : 2 * done])
        done *= 2
    return powers


@cache
def _powers_in_legendre() -> Array:
    """The matrix [n, m] with ξᵐ = Σₙ matrix[n, m]·Pₙ(ξ)."""
    matrix = np.zeros((TERMS, TERMS))
    for power in range(TERMS):
        matrix[: power + 1, power] = np.polynomial.legendre.poly2leg(np.eye(power + 1)[power])
    return matrix


_TRANSFORMS: WeakKeyDictionary[Piecewise, TailTransform] = WeakKeyDictionary()


def transform_of(table: Piecewise) -> TailTransform:
    """The table's transform. Every solve with the same law shares it, as the steps of a search do."""
    if table not in _TRANSFORMS:
        _TRANSFORMS[table] = TailTransform(table)
    return _TRANSFORMS[table]
