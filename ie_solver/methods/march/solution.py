"""What a march returns."""

from dataclasses import dataclass

import numpy as np

from ie_solver import stop_reasons
from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.march.compiled import ERROR, VALUE, fill_states
from ie_solver.methods.march.renewal import Renewal
from ie_solver.numerics import polynomials


@dataclass(eq=False)
class Marched:
    """`edges` count from the start of the domain. The error of v is at least `least` on each panel."""

    renewal: Renewal
    edges: Array
    states: Array
    least: Array
    stop_reason = stop_reasons.ROUNDING

    @property
    def unknowns(self) -> int:
        return self.states[:, VALUE].size

    @property
    def size(self) -> float:
        """v falls from 1 − defect to 0."""
        renewal = self.renewal
        return max(abs(renewal.limit), abs(renewal.limit + renewal.height * (1 - renewal.defect)))

    @property
    def span(self) -> tuple[float, float]:
        return self.renewal.start, self.renewal.start + float(self.edges[-1])

    @property
    def largest_errors(self) -> Array:
        return self.evaluate(self.renewal.start + np.append(self.edges, np.inf))[1].max(axis=1)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        renewal, distances = self.renewal, points - self.renewal.start
        panels, places = polynomials.locate(self.edges, np.minimum(distances, self.edges[-1]))
        found = np.empty((2, len(points)))
        fill_states(self.states, panels, places, found)
        values, errors = found[VALUE], np.abs(found[ERROR]) + self.least[panels]
        if (beyond := points > self.span[1]).any():  # There v lies between its last value and 0.
            errors[beyond] += np.abs(values[beyond])
            values[beyond] = 0
        errors = abs(renewal.height) * errors + 2 * EPSILON * abs(renewal.limit)
        return (renewal.limit + renewal.height * values)[None], errors[None]
