"""A convergence study of the stationary density."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.choosing import DEFAULT
from ie_solver.convergence import MEASURABLE_ERROR_RATIO, ROUNDING, measure_levels
from ie_solver.stationary import curves
from ie_solver.stationary.adaptive import LawRefinement
from ie_solver.stationary.law import MeshLaw
from ie_solver.stationary.staircase import DensitySteps
from ie_solver.study import ConvergenceStudy

STUDY_MODES = 5  # Few enough for an order to show before rounding does.
SAMPLES = 400


@dataclass(frozen=True)
class MeshDensity:
    """The density on one mesh, in the form that a study measures."""

    law: MeshLaw
    steps: DensitySteps

    @property
    def unknowns(self) -> int:
        """The size of the system."""
        return math.prod(self.law.system.shape)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and their errors, each [row, point]."""
        measurement = curves.density(self.law, points, self.steps)
        return measurement.values, measurement.errors


def sample_points(at: Array) -> Array:
    """Points over the range of `at`. The golden ratio keeps them off the edges, where errors are far smaller."""
    fractions = np.arange(1, SAMPLES) * (math.sqrt(5) - 1) / 2 % 1
    return at.min() + np.ptp(at) * fractions


def study_density(refinement: LawRefinement, points: Array, tol: float) -> ConvergenceStudy:
    """Measure the density's error as every panel is halved.

    Parameters
    ----------
    refinement : LawRefinement
        It gives the solution that stands in for the exact one. Its last mesh is the first of the study.
    points : ndarray
        Where the errors are taken.
    tol : float
        The study ends once the error is below this share of the largest density.
    """
    reference = refinement.adapt(lambda law: curves.density(law, points, refinement.meshing.density_steps))
    size = float(np.abs(reference.value).max())
    reference_error = float(reference.error.max())
    least_measurable = max(MEASURABLE_ERROR_RATIO * reference_error, ROUNDING * size)
    target = max(tol * size, least_measurable)
    levels = measure_levels(DEFAULT, _halvings(refinement), points, reference.value, target, least_measurable)
    return ConvergenceStudy(tuple(levels), {DEFAULT: float(STUDY_MODES)}, {}, reference_error)


def _halvings(refinement: LawRefinement) -> Iterator[MeshDensity]:
    """The densities at a low degree, with every panel but the buffer panels halved in turn."""
    refinement.modes = STUDY_MODES
    edges = refinement.edges
    while len(edges) * STUDY_MODES * refinement.components <= refinement.budget:
        yield MeshDensity(refinement.law_on(edges), refinement.meshing.density_steps)
        edges = np.union1d(edges, (edges[1:-2] + edges[2:-1]) / 2)
