"""Numbers that are measured of the stationary law."""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.panels.sources import ROUNDING
from ie_solver.stationary.law import Functional, MeshLaw

SUM_ROUNDING = 8 * EPSILON  # A rounding bound for a sum over the cells, relative to the sizes of its terms.


@dataclass
class Measurement:
    """Values on one mesh, with their errors by source.

    Attributes
    ----------
    values : ndarray [row, point]
        The values.
    contributions : ndarray [source, row, column]
        The error that each source adds.
    columns : ndarray [point] of int
        The column that holds each point's errors. Points may share one.
    """

    values: Array
    contributions: Array
    columns: Array

    @classmethod
    def of_number(cls, law: MeshLaw, functional: Functional, order: int = 0) -> "Measurement":
        """A scalar functional of the law, whose function grows like x^order far out."""
        contributions = law.contributions(functional.entries[1:], order)
        contributions[ROUNDING] += SUM_ROUNDING * abs(functional.value)
        return cls(functional.entries[:1, None], contributions[:, None, None], np.zeros(1, int))

    @classmethod
    def joined(cls, numbers: list["Measurement"]) -> "Measurement":
        """Several numbers as the points of one measurement."""
        values = np.concatenate([number.values for number in numbers], -1)
        contributions = np.concatenate([number.contributions for number in numbers], -1)
        return cls(values, contributions, np.arange(len(numbers)))

    @property
    def errors(self) -> Array:
        """The errors [row, point]."""
        return self.contributions.sum(0)[:, self.columns]


def mass(law: MeshLaw) -> Functional:
    """The law's total mass, by which every expectation is divided."""
    return law.expectation(law.system.indicator(law.system.all_cells))


def probability(law: MeshLaw, regime: int) -> Measurement:
    """The probability of the regime with this index."""
    in_regime = law.system.indicator(law.system.regime == regime)
    return Measurement.of_number(law, law.expectation(in_regime) / mass(law))


def mean(law: MeshLaw, origin: float) -> Measurement:
    """E X − origin."""
    system, grid = law.system, law.system.grid
    identity = np.zeros(system.shape)  # The function x.
    identity[..., 0] = (grid.edges[:-1] + grid.widths / 2)[system.panel]
    identity[..., 1] = system.widths / 2
    total_mass = mass(law)
    measurement = Measurement.of_number(law, law.expectation(identity, order=1) / total_mass, order=1)
    measurement.values -= origin
    # The terms have both signs, so the sum is rounded as that of their sizes.
    mean_size = np.abs(law.moments * identity).sum() / total_mass.value
    measurement.contributions[ROUNDING] += SUM_ROUNDING * mean_size + EPSILON * abs(origin)
    return measurement
