"""θ·∫ exp(θy)·P(Y > y) dy from a tail's table, at any frequency."""

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from ie_solver.numerics import polynomials
from problems.distributions.transforms import ROUNDING

NODES = 32
WIDE = 30.0  # Where θ·width is larger, Gauss's rule gives way to a recurrence, which is stable there.
SHORT, TERMS = 0.5, 15  # Up to this θ·width, so many terms of the exponential's series are right to rounding.
FEW = 3 * NODES  # Fewer points than this are not worth interpolating.
FAINT = 1e-19  # Pieces that hold less than this share of the integral are left out.


class TailIntegral:
    """For Y less `bottom`, an edge of the table below which Y never is. Y never exceeds `top`."""

    def __init__(self, tail: Tail, bottom: float, top: float) -> None:
        first = int(tail.table.edges.searchsorted(bottom))
        self.edges, self.coefficients = tail.table.edges[first:] - bottom, tail.table.coefficients[first:]
        size = self.coefficients.shape[1]
        self.heights = np.abs(self.coefficients @ polynomials.signs_of_modes(size))
        self.doubts = (ROUNDING + tail.bias) * self.heights + tail.table.misfit[first:]
        self.weighted = self.coefficients @ polynomials.basis(polynomials.gauss(NODES)[0], size).T
        self.weighted *= polynomials.gauss(NODES)[1]
        powers = np.vander(polynomials.gauss(NODES)[0], TERMS) / special.factorial(np.arange(TERMS)[::-1])
        self.series = (self.weighted @ powers).T
        self.cut = abs(self.coefficients[-1].sum()) if top > tail.reach * (1 + 1e-9) else 0.0
        densities = (self.heights - self.coefficients.sum(axis=1)) / np.diff(self.edges)
        steep = densities * tail.table.edges[first:-1] > 1
        self.grain = min(tail.bulk, 1 / densities[steep].max()) if steep.any() else tail.bulk

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        """The values and their errors."""
        flat = theta.ravel()
        is_line = not np.ptp(flat.real) and np.all(np.diff(flat.imag) * np.diff(flat.imag[:2]) > 0)
        values, errors = self._along_line(flat) if is_line else self._directly(flat)
        return values.reshape(theta.shape), errors.reshape(theta.shape)

    def _along_line(self, theta: Array) -> tuple[Array, Array]:
        """By a polynomial through a few values, where one fits."""
        if len(theta) < FEW:
            return self._directly(theta)
        nodes, weights = polynomials.gauss(NODES)
        values, errors = self._directly(theta[0] + (theta[-1] - theta[0]) * nodes)
        modes = (values * weights) @ polynomials.basis(nodes, NODES) * polynomials.weights_of_modes(NODES)
        if (misfit := np.abs(modes[-4:]).max()) <= 4 * errors.max():
            places = (theta - theta[0]).imag / (theta[-1] - theta[0]).imag
            return np.polynomial.legendre.legval(2 * places - 1, modes), np.full(len(theta), errors.max() + 4 * misfit)
        return _joined([self._along_line(half) for half in np.array_split(theta, 2)])

    def _directly(self, theta: Array) -> tuple[Array, Array]:
        if len(theta) > FEW:
            return _joined([self._directly(part) for part in np.array_split(theta, 1 + len(theta) // FEW)])
        growth, widths = np.exp(theta.real[:, None] * self.edges), np.diff(self.edges)
        spans = np.abs(theta)[:, None] * widths
        shares = np.maximum(growth[:, :-1], growth[:, 1:]) * np.minimum(spans, 2)
        sizes = shares * self.heights
        row, piece = np.nonzero(sizes > FAINT * sizes.max(axis=1, keepdims=True))
        terms, kinds = np.zeros(spans.shape, complex), np.digitize(spans[row, piece], [SHORT, WIDE])
        for kind, rule in enumerate((self._short, self._narrow, self._wide)):
            chosen = kinds == kind
            terms[row[chosen], piece[chosen]] = rule(theta[row[chosen]], piece[chosen])
        magnified = 1 + np.maximum(theta.real[:, None] * self.edges[1:], 0)
        errors = (shares * magnified) @ self.doubts
        if self.cut:  # What lies past the table is unknown, unless the integrand has died by then.
            ends = self.cut * growth[:, -1]
            errors += np.where((theta.real > 0) & (ends > FAINT * sizes.max(axis=1)), np.inf, 2 * ends * (theta != 0))
        return np.where(np.isfinite(sizes).all(axis=1), terms.sum(axis=1), np.inf), errors

    def _short(self, theta: Array, piece: Array) -> Array:
        left, span = self.edges[piece], theta * (self.edges[piece + 1] - self.edges[piece])
        return span * np.exp(theta * left) * np.polyval(self.series[:, piece], span)

    def _narrow(self, theta: Array, piece: Array) -> Array:
        left, span = self.edges[piece], theta * (self.edges[piece + 1] - self.edges[piece])
        exponents = (theta * left)[:, None] + span[:, None] * polynomials.gauss(NODES)[0]
        return span * (np.exp(exponents) * self.weighted[piece]).sum(axis=1)

    def _wide(self, theta: Array, piece: Array) -> Array:
        """The moments z·∫₀¹ Pₙ(s)·exp(zs) ds follow the recurrence of Bessel's functions."""
        left, right = np.exp(theta * self.edges[piece]), np.exp(theta * self.edges[piece + 1])
        step = 2 / (theta * (self.edges[piece + 1] - self.edges[piece]))
        before, moment, total = right + left, right - left, 0 * left
        for order, coefficients in enumerate(self.coefficients.T):
            total += coefficients[piece] * moment
            before, moment = moment, before - (2 * order + 1) * step * moment
        return total


def _joined(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
