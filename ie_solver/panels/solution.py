"""A solution on panels, which knows how much each source adds to its error."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.numerics import polynomials
from ie_solver.panels.ends import TRUNCATION_SAFETY_FACTOR, Approach
from ie_solver.panels.grid import Grid
from ie_solver.panels.sources import ROUNDING, source_count, truncation

LOCAL_ROUNDING = 32 * EPSILON  # A rounding bound for each coefficient. They add up at a panel's edges.
SINGULAR_PANEL_SHARE = 0.25  # On a singular panel, a response counts everywhere by this share of its bound.
# At most so many points are evaluated together, and so many values of all components.
CHUNK_POINTS = 2048
CHUNK_VALUES = 32_768


@dataclass(eq=False)
class PanelSolution:
    """A piecewise polynomial with its error estimate. It is an `Approximation`.

    Attributes
    ----------
    grid : Grid
        The mesh and the layout of the unknowns.
    u : ndarray [component, length]
        The Legendre coefficients and the far values.
    responses : ndarray [response, component, length]
        Piecewise polynomials whose sizes add up to the error of u.
    sources : ndarray [response]
        The source of error that each response belongs to.
    singular_panels : ndarray [panel] of bool
        The panels at an end of the domain on which u may have a singularity or a thin layer.
    limits : list of ndarray [component]
        The values of u beyond the left and the right end.
    approaches : dict of int to Approach
        How u nears its limit, for each infinite side.
    unknowns : int
        The size of the system that gave u.
    stop_reason : str
        What keeps the error from falling further.
    """

    grid: Grid
    u: Array
    responses: Array
    sources: Array
    singular_panels: Array
    limits: list[Array]
    approaches: dict[int, Approach]
    unknowns: int
    stop_reason: str = "the mesh was not refined further"
    # The last points, with their values and contributions. A solve asks for the goal's points three times.
    _cached: tuple[Array, Array, Array] | None = field(default=None, init=False)

    @property
    def span(self) -> tuple[float, float]:
        """The ends of the mesh without its buffer panels."""
        first = 1 if LEFT in self.approaches else 0
        last = -2 if RIGHT in self.approaches else -1
        return self.grid.edges[first], self.grid.edges[last]

    @cached_property
    def sizes(self) -> Array:
        """A bound on |u| on each panel, [component, panel]."""
        return self.grid.bounds(self.u)

    @cached_property
    def size(self) -> float:
        """The largest |u|, from a few samples on each panel."""
        samples = self.grid.by_panel(self.u) @ polynomials.samples(self.grid.modes)
        return float(np.abs(samples).max())

    @cached_property
    def largest_errors(self) -> Array:
        """Each component's largest error over the whole domain."""
        largest_by_chunk = [contributions.sum(0).max(1) for _, contributions in self.contributions(None)]
        return np.max(largest_by_chunk, axis=0)

    @property
    def largest_rounding(self) -> float:
        """The largest error of any unknown that rounding causes."""
        return float(np.abs(self.responses[self.sources == ROUNDING]).sum(0).max())

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and their errors, each [component, point], at any points of the domain."""
        shape = (len(self.u), len(points))
        values = np.empty(shape, self.u.dtype)
        errors = np.empty(shape)
        for chunk in self._chunks(len(points)):
            values[:, chunk], contributions = self._contributions_at(points[chunk])
            errors[:, chunk] = contributions.sum(0)
        return values, errors

    def contributions(self, points: Array | None) -> Iterator[tuple[Array, Array]]:
        """The values and the error that each source adds to them, for one chunk of points after another.

        Parameters
        ----------
        points : ndarray or None
            With None, bounds over each panel and beyond each infinite end take the place of the points.

        Yields
        ------
        values : ndarray [component, point]
        contributions : ndarray [source, component, point]
        """
        if points is None:
            edges = self.grid.edges
            low, high = self.span
            is_inside = (edges[:-1] >= low) & (edges[1:] <= high)
            sizes = self.sizes[:, is_inside]
            yield sizes, self._sum_by_source(self.grid.bounds(self.responses)[..., is_inside], sizes)
            points = np.array([edges[-side] for side in self.approaches])
        for chunk in self._chunks(len(points)):
            yield self._contributions_at(points[chunk])

    def _chunks(self, count: int) -> list[slice]:
        length = min(CHUNK_POINTS, CHUNK_VALUES // len(self.u))
        return [slice(start, start + length) for start in range(0, count, length)]

    def _contributions_at(self, points: Array) -> tuple[Array, Array]:
        if self._cached is None or not np.array_equal(self._cached[0], points):
            self._cached = (points.copy(), *self._compute_at(points))
        return self._cached[1:]

    def _compute_at(self, points: Array) -> tuple[Array, Array]:
        grid = self.grid
        low, high = self.span
        panel, place = polynomials.locate(grid.edges, points.clip(low, high))

        # Near an edge the top two modes vanish almost together, so look a quarter of a wave further in too.
        # The waves of a Legendre polynomial are even in the angle θ, where place = (1 − cos θ)/2.
        angle = 2 * np.arcsin(np.sqrt(place))
        angle_to_edge = np.minimum(angle, np.pi - angle)
        turn = np.minimum(angle_to_edge, np.pi / 2 / grid.modes)
        inner_place = (1 - np.cos(angle + np.copysign(turn, 0.5 - place))) / 2
        basis, inner_basis = polynomials.basis(np.array([place, inner_place]), grid.modes)

        responses_by_panel = grid.by_panel(self.responses)
        response_sizes = np.empty((*self.responses.shape[:2], len(points)))
        for index in set(panel.tolist()):
            here = np.flatnonzero(panel == index)
            coefficients = responses_by_panel[:, :, index]
            at_point = np.abs(coefficients @ basis[here].T)
            if self.singular_panels[index]:  # The error need not shrink towards the edge, as a polynomial's does.
                is_off_edge = turn[here] > 0
                nearby = np.abs(coefficients).sum(-1, keepdims=True) * SINGULAR_PANEL_SHARE * is_off_edge
            else:
                nearby = np.abs(coefficients @ inner_basis[here].T)
            response_sizes[..., here] = np.maximum(at_point, nearby)

        values = (grid.by_panel(self.u)[:, panel] * basis).sum(-1)
        contributions = self._sum_by_source(response_sizes, self.sizes[:, panel])
        for side, approach in self.approaches.items():
            is_beyond = points > high if side == RIGHT else points < low
            if is_beyond.any():
                values[:, is_beyond] = self.limits[side][:, None]
                contributions[truncation(side)][:, is_beyond] += TRUNCATION_SAFETY_FACTOR * approach.distance[:, None]
        return values, contributions

    def _sum_by_source(self, response_sizes: Array, sizes: Array) -> Array:
        """From [response, component, point] to [source, component, point], with the rounding of u of these `sizes`."""
        count = source_count(self.grid.panels)
        belongs = (self.sources % count == np.arange(count)[:, None]).astype(float)  # [source, response]
        flat_sizes = response_sizes.reshape(len(response_sizes), -1)
        contributions = (belongs @ flat_sizes).reshape(count, *sizes.shape)
        contributions[ROUNDING] += LOCAL_ROUNDING * sizes
        return contributions
