"""A solution on panels, which knows how much of its error each cause adds."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from ie_solver.panels.ends import Approach
from ie_solver.panels.grid import Grid

CUT_MARGIN = 4.0
LOCAL_ROUNDING = 32 * EPSILON  # Of each coefficient, which add up at a panel's edges.
CHUNK, CHUNK_VALUES = 2048, 32_768  # Points that are evaluated together, and values of all components.

# A cause of error is a panel's index, or one of these, which follow the panels in an array of causes.
TIME_STEPS, LEFT_CUT, RIGHT_CUT, ROUNDING = range(-4, 0)


@dataclass(eq=False)
class PanelSolution:
    """u, and `responses` [load, component, length] whose sizes add up to its error; `causes` has each one's cause."""

    grid: Grid
    u: Array
    responses: Array
    causes: Array
    rough: Array  # The panels at an end of the domain on which u may have a singularity or a thin layer.
    limits: list[Array]
    approaches: dict[int, Approach]
    unknowns: int
    stop_reason: str = "the mesh was not refined further"
    _last: tuple[Array, Array, Array] | None = field(default=None, init=False)

    @property
    def span(self) -> tuple[float, float]:
        """The mesh without its guards."""
        return self.grid.edges[int(0 in self.approaches)], self.grid.edges[-1 - (1 in self.approaches)]

    @property
    def _chunk(self) -> int:
        return min(CHUNK, CHUNK_VALUES // len(self.u))

    @cached_property
    def sizes(self) -> Array:
        """A bound on |u| on each panel, [component, panel]."""
        return np.abs(self.grid.by_panel(self.u)).sum(-1)

    @cached_property
    def size(self) -> float:
        return float(np.abs(self.grid.by_panel(self.u) @ polynomials.samples(self.grid.modes)).max())

    @cached_property
    def largest_errors(self) -> Array:
        return np.max([shares.sum(0).max(1) for _, shares in self.shares(None)], axis=0)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        values, errors = (
            np.empty((len(self.u), len(points)), self.u.dtype),
            np.empty((len(self.u), len(points))),
        )
        for start, (part, shares) in zip(range(0, len(points), self._chunk), self.shares(points), strict=True):
            values[:, start : start + self._chunk], errors[:, start : start + self._chunk] = part, shares.sum(0)
        return values, errors

    def shares(self, points: Array | None) -> Iterator[tuple[Array, Array]]:
        """In chunks: values [component, point], and the error that each cause adds, [cause, component, point].

        Without points, bounds over each panel and beyond each infinite end take their place.
        """
        if points is None:
            edges = self.grid.edges
            inside = (edges[:-1] >= self.span[0]) & (edges[1:] <= self.span[1])
            bounds = np.abs(self.grid.by_panel(self.responses)).sum(-1)[..., inside]
            yield self.sizes[:, inside], self._by_cause(bounds, self.sizes[:, inside])
            points = np.array([edges[-side] for side in self.approaches])
        for start in range(0, len(points), self._chunk):
            chunk = points[start : start + self._chunk]
            if not (self._last and np.array_equal(self._last[0], chunk)):  # The goal's points are asked for thrice.
                self._last = chunk.copy(), *self._shares_at(chunk)
            yield self._last[1:]

    def _shares_at(self, points: Array) -> tuple[Array, Array]:
        low, high = self.span
        panel, place = polynomials.locate(self.grid.edges, points.clip(low, high))
        # Near an edge the top two modes vanish almost together, so look a quarter of a wave further in too.
        angles = 2 * np.arcsin(np.sqrt(place))
        turn = np.minimum(np.minimum(angles, np.pi - angles), np.pi / 2 / self.grid.modes)
        modes = polynomials.basis(
            np.array([place, (1 - np.cos(angles + np.copysign(turn, 0.5 - place))) / 2]), self.grid.modes
        )
        by_panel, responses = (
            self.grid.by_panel(self.responses),
            np.empty((*self.responses.shape[:2], len(points))),
        )
        for index in set(panel.tolist()):
            here, coefficients = np.flatnonzero(panel == index), by_panel[:, :, index]
            first, second = (np.abs(coefficients @ places[here].T) for places in modes)
            if self.rough[index]:  # The error need not shrink as the edge comes near, as a polynomial's does.
                second = np.abs(coefficients).sum(-1, keepdims=True) / 4 * (turn[here] > 0)
            responses[..., here] = np.maximum(first, second)
        values = (self.grid.by_panel(self.u)[:, panel] * modes[0]).sum(-1)
        shares = self._by_cause(responses, self.sizes[:, panel])
        for side, approach in self.approaches.items():
            beyond = points > high if side else points < low
            if beyond.any():
                values[:, beyond] = self.limits[side][:, None]
                shares[LEFT_CUT + side][:, beyond] += CUT_MARGIN * approach.distance[:, None]
        return values, shares

    def _by_cause(self, responses: Array, sizes: Array) -> Array:
        count = self.grid.panels - TIME_STEPS
        owners = (self.causes % count == np.arange(count)[:, None]).astype(float)
        shares = (owners @ responses.reshape(len(responses), -1)).reshape(count, *sizes.shape)
        shares[ROUNDING] += LOCAL_ROUNDING * sizes
        return shares
