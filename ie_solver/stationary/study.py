"""A convergence study of the stationary density."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.choosing import DEFAULT
from ie_solver.convergence import ROUNDING, TRUSTED, measure_levels
from ie_solver.stationary import curves
from ie_solver.stationary.adaptive import Run
from ie_solver.stationary.law import MeshLaw
from ie_solver.stationary.staircase import Staircase
from ie_solver.study import ConvergenceStudy

MODES = 5  # Few enough for an order to show before rounding does.
SAMPLES = 400


@dataclass(frozen=True)
class Level:
    law: MeshLaw
    staircase: Staircase

    @property
    def unknowns(self) -> int:
        return math.prod(self.law.system.shape)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        found = curves.density(self.law, points, self.staircase)
        return found.values, found.errors


def sample_points(at: Array) -> Array:
    """Over the range of `at`. The golden ratio keeps them off the edges, where errors are far smaller."""
    return at.min() + np.ptp(at) * (np.arange(1, SAMPLES) * (math.sqrt(5) - 1) / 2 % 1)


def study(run: Run, points: Array, tol: float) -> ConvergenceStudy:
    """`run` gives the finer solution that stands in for the exact one, and the first mesh."""
    truth = run.adapt(lambda law: curves.density(law, points, run.meshing.staircase))
    size, doubt = float(np.abs(truth.value).max()), float(truth.error.max())
    floor = max(TRUSTED * doubt, ROUNDING * size)
    levels = measure_levels(DEFAULT, _refinements(run), points, truth.value, max(tol * size, floor), floor)
    return ConvergenceStudy(tuple(levels), {DEFAULT: float(MODES)}, {}, doubt)


def _refinements(run: Run) -> Iterator[Level]:
    """Every panel but the guards, halved in turn."""
    edges, run.modes = run.edges, MODES
    while len(edges) * MODES * run.process.count <= run.budget:
        yield Level(run.law_on(edges), run.meshing.staircase)
        edges = np.union1d(edges, (edges[1:-2] + edges[2:-1]) / 2)
