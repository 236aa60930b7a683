"""Values on a grid as an approximation that can be evaluated anywhere, with its errors."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT, RIGHT, Equation
from ie_solver.methods.quadrature.grid import Grid, envelope
from ie_solver.methods.quadrature.subtraction import NonsmoothPart

# Where u has a step beside an end, interpolation from every other node shows only a fifth of that step, while the
# error of interpolation can be all of it. Held by test_the_estimate_covers_interpolation_beside_a_steep_end.
INTERPOLATION_SAFETY_FACTOR = 6.0
# Past the span, u is only assumed to stay as near its limit as it was towards the end of the span. An
# oscillation can swing out further than that. Empirical. Held by test_the_error_beyond_the_span_covers_a_later_swing.
BEYOND_SPAN_SAFETY_FACTOR = 2
# u counts as settling if it is nearer its limit in the outer zone of the span than in the inner one. The zones reach
# these shares of the span's width from its end.
OUTER_ZONE = 0.2
INNER_ZONE = 0.6


class ErrorSource(Enum):
    """What an error at the nodes comes from. Only the discretisation error falls on finer grids."""

    DISCRETISATION = auto()
    ROUNDING = auto()  # With the error of the linear solver.
    TRUNCATION = auto()  # Of an infinite domain.


class NodalErrors(NamedTuple):
    """Absolute errors, `sizes` [component, node], at the nodes of a `grid`."""

    grid: Grid
    sizes: Array

    def at(self, points: Array) -> Array:
        """The larger of the errors at the two nodes around each point, [component, point]."""
        return self.grid.bound_at(self.sizes, points)


@dataclass
class GridSolution:
    """One entry of Romberg's table, as an `Approximation`. All errors are absolute.

    Attributes
    ----------
    equation : Equation
        The equation that was solved.
    grid : Grid
        The finest grid that went into the values.
    first_grid : Grid
        The coarsest one. At its nodes no value was ever interpolated.
    span : tuple of float
        The part of the grid that is reported. Beyond it the value is the limit of u.
    smooth_values : ndarray, [component, node]
        u less its nonsmooth part.
    nonsmooth_part : NonsmoothPart
        The rest of u.
    size : float
        The largest |u| in the span.
    errors : dict
        The errors from each `ErrorSource`, on grids of their own.
    interpolation_errors : ndarray, [component, node]
        The further error near each node, at points that are no nodes of the first grid.
    errors_at_ends : ndarray, [component, side]
        A second estimate of the discretisation error at the grid's two ends. The smaller of the two counts.
    errors_beyond : ndarray, [side, component]
        How far u may be from its limit beyond the span.
    stop_reason : str
        What keeps the error from falling further. The method sets it.
    """

    equation: Equation
    grid: Grid
    first_grid: Grid
    span: tuple[float, float]
    smooth_values: Array
    nonsmooth_part: NonsmoothPart
    size: float
    errors: dict[ErrorSource, NodalErrors]
    interpolation_errors: Array
    errors_at_ends: Array
    errors_beyond: Array
    stop_reason: str = field(default="", init=False)

    @property
    def unknowns(self) -> int:
        """The nodes times the components."""
        return self.smooth_values.size

    @cached_property
    def largest_errors(self) -> Array:
        """Each component's largest error over the whole domain."""
        nodes = np.clip(self.grid.nodes[self.grid.covering(self.span)], *self.span)
        total = self.grid.bound_at(self.interpolation_errors, nodes)
        total += sum(errors.at(nodes) for errors in self.errors.values())
        total[:, [0, -1]] += self.errors_beyond.T
        return total.max(axis=1)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and their errors, each [component, point], at any points of the domain."""
        low, high = self.span
        clipped = np.clip(points, low, high)
        values = self.grid.interpolate(self.smooth_values, clipped) + self.nonsmooth_part(clipped)

        places = self.first_grid.places(clipped)
        is_node = np.abs(places - places.round()) <= 2 * EPSILON * places
        errors = np.where(is_node, 0, self.grid.bound_at(self.interpolation_errors, clipped))
        for source in self.errors:
            errors = errors + self._errors_from(source, clipped)

        for side, is_beyond in ((LEFT, points < low), (RIGHT, points > high)):
            if is_beyond.any():
                values[:, is_beyond] = self.equation.boundary_value(side)[:, None]
                errors[:, is_beyond] += self.errors_beyond[side, :, None]
        return values, errors

    def _errors_from(self, source: ErrorSource, points: Array) -> Array:
        nodal_errors = self.errors[source]
        errors = nodal_errors.at(points)
        if source is ErrorSource.DISCRETISATION:
            for side, end in ((LEFT, nodal_errors.grid.low), (RIGHT, nodal_errors.grid.high)):
                is_at_end = (points == end) & np.isfinite(errors)
                errors = np.where(is_at_end, np.minimum(errors, self.errors_at_ends[:, side, None]), errors)
        return errors


def estimate_interpolation_errors(values: Array, coarse: Grid) -> Array:
    """The error of interpolating values [component, node], from how well every other node predicts the rest.

    `coarse` is the grid of every other node. The result is shaped like the values.
    """
    mispredictions = envelope(values - coarse.prolong(values[:, ::2]))
    return INTERPOLATION_SAFETY_FACTOR * mispredictions


def estimate_errors_beyond(
    equation: Equation, grid: Grid, values: Array, span: tuple[float, float], noise: float
) -> Array:
    """Estimate how far u may be from its limit beyond the span.

    Parameters
    ----------
    equation : Equation
        It gives the domain and the limits.
    grid : Grid
        A grid that covers the span.
    values : ndarray, [component, node]
        u on that grid.
    span : tuple of float
        The part of the domain that is reported.
    noise : float
        The absolute rounding error of the values.

    Returns
    -------
    ndarray, [side, component]
        0 at a finite end of the domain, and infinite where u does not settle towards its limit.
    """
    errors = np.zeros((2, len(values)))
    width = span[RIGHT] - span[LEFT]
    for side, outward in ((LEFT, -1), (RIGHT, 1)):
        if math.isfinite(equation.domain[side]):
            continue
        depths = (span[side] - grid.nodes) * outward
        in_outer_zone = (depths >= 0) & (depths <= OUTER_ZONE * width)
        in_inner_zone = (depths >= OUTER_ZONE * width) & (depths <= INNER_ZONE * width)
        distances = np.abs(values - equation.boundary_value(side)[:, None])
        outer_distance = distances[:, in_outer_zone].max(axis=1, initial=0)
        inner_distance = distances[:, in_inner_zone].max(axis=1, initial=0)
        is_settling = (outer_distance < inner_distance) | (outer_distance <= noise)
        errors[side] = np.where(is_settling, BEYOND_SPAN_SAFETY_FACTOR * outer_distance + noise, np.inf)
    return errors
