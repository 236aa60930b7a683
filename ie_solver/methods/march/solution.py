"""What a march returns."""

from dataclasses import dataclass

import numpy as np

from ie_solver import stop_reasons
from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.march.compiled import ERROR, VALUE, fill_values
from ie_solver.methods.march.renewal import Renewal
from ie_solver.numerics import polynomials


@dataclass(eq=False)
class MarchSolution:
    """u = limit + amplitude·v, with v a polynomial on each panel, as an `Approximation`.

    Attributes
    ----------
    renewal : Renewal
        The equation for v.
    edges : ndarray
        The edges of the panels, counted from the start of the domain, [panel + 1].
    coefficients : ndarray
        The Legendre coefficients of v and of its propagated error, [panel, row, mode].
    local_errors : ndarray
        The error of v that arises on each panel itself, [panel].
    """

    renewal: Renewal
    edges: Array
    coefficients: Array
    local_errors: Array
    stop_reason = stop_reasons.ROUNDING

    @property
    def unknowns(self) -> int:
        """The number of coefficients of v."""
        return self.coefficients[:, VALUE].size

    @property
    def size(self) -> float:
        """The largest |u|. It lies at an end, since v falls from 1 − defect to 0."""
        renewal = self.renewal
        at_start = renewal.limit + renewal.amplitude * (1 - renewal.defect)
        return max(abs(renewal.limit), abs(at_start))

    @property
    def span(self) -> tuple[float, float]:
        """The part of the domain that the panels cover."""
        return self.renewal.start, self.renewal.start + float(self.edges[-1])

    @property
    def largest_errors(self) -> Array:
        """The largest error at the edges and at infinity, [1]."""
        _, errors = self.evaluate(self.renewal.start + np.append(self.edges, np.inf))
        return errors.max(axis=1)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values of u and their errors, each [1, point]."""
        renewal = self.renewal
        distances = np.minimum(points - renewal.start, self.edges[-1])
        panels, positions = polynomials.locate(self.edges, distances)
        series = np.empty((2, len(points)))
        fill_values(self.coefficients, panels, positions, series)
        values = series[VALUE]
        errors = np.abs(series[ERROR]) + self.local_errors[panels]

        is_beyond = points > self.span[1]
        if is_beyond.any():  # There v lies between its last value and 0.
            errors[is_beyond] += np.abs(values[is_beyond])
            values[is_beyond] = 0

        values = renewal.limit + renewal.amplitude * values
        errors = abs(renewal.amplitude) * errors + 2 * EPSILON * abs(renewal.limit)
        return values[None], errors[None]
