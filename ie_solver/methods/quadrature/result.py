"""Values on a grid as an approximation that can be evaluated anywhere."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.methods.quadrature.grid import Grid, envelope
from ie_solver.methods.quadrature.rough import RoughPart

# Interpolation from every other node misses a fifth of a step of u at an end, and so does its error estimate.
INTERPOLATION_MARGIN = 6.0

Bound = tuple[Grid, Array]


@dataclass
class GridSolution:
    """`values` [component, node] lack the `rough` part. The errors are sizes at the nodes of various grids.

    `between` is the error of interpolation, which the nodes of the first grid, `base`, do not have.
    """

    equation: Equation
    grid: Grid
    base: Grid
    span: tuple[float, float]
    values: Array
    rough: RoughPart
    size: float
    errors: dict[str, Bound]
    between: Array
    at_ends: Array
    beyond: Array
    stop_reason: str = field(default="", init=False)

    @property
    def unknowns(self) -> int:
        return self.values.size

    @cached_property
    def largest_errors(self) -> Array:
        inside = self.grid.covering(self.span)
        nodes = np.clip(self.grid.nodes[inside], *self.span)
        total = self.grid.bound(self.between, nodes)
        total += sum(grid.bound(sizes, nodes) for grid, sizes in self.errors.values())
        total[:, [0, -1]] += self.beyond.T
        return total.max(axis=1)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        inside = np.clip(points, *self.span)
        values = self.grid.interpolate(self.values, inside) + self.rough(inside)
        places = self.base.places(inside)
        is_node = np.abs(places - places.round()) <= 2 * EPSILON * places
        errors = np.where(is_node, 0, self.grid.bound(self.between, inside))
        for cause, (grid, sizes) in self.errors.items():
            bound = grid.bound(sizes, inside)
            for side, end in enumerate((grid.low, grid.high) if cause == "grid" else ()):
                at_end = (inside == end) & np.isfinite(bound)
                bound = np.where(at_end, np.minimum(bound, self.at_ends[:, side, None]), bound)
            errors = errors + bound
        for side, outside in enumerate((points < self.span[0], points > self.span[1])):
            if outside.any():
                values[:, outside] = self.equation.boundary_value(side)[:, None]
                errors[:, outside] += self.beyond[side, :, None]
        return values, errors


def interpolation_errors(values: Array, coarse: Grid) -> Array:
    """From how well every other node predicts the rest."""
    misses = envelope(values - coarse.prolong(values[:, ::2]))
    return INTERPOLATION_MARGIN * misses


def errors_beyond(equation: Equation, grid: Grid, values: Array, span: tuple[float, float], noise: float) -> Array:
    """How far u may be from its limit past the span, [side, component]: infinite unless it settles."""
    errors, width = np.zeros((2, len(values))), span[1] - span[0]
    for side in (0, 1):
        if math.isinf(equation.domain[side]):
            depth = (span[side] - grid.nodes) * (2 * side - 1)
            distance = np.abs(values - equation.boundary_value(side)[:, None])
            outer, inner = (
                distance[:, (depth >= start * width) & (depth <= end * width)].max(axis=1, initial=0)
                for start, end in ((0, 0.2), (0.2, 0.6))
            )
            errors[side] = np.where((outer < inner) | (outer <= noise), 2 * outer + noise, np.inf)
    return errors
