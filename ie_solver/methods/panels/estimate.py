"""The error estimate.

A coarse solution, two degrees lower and without the guard panels, leaves a residual in the fine system. The fine
system's response to each panel's share of it is the error that this panel causes, anywhere in the domain. The sum of
their sizes, with a margin, estimates the coarse solution's error, and so covers the fine one's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver import polynomials
from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.panels.ends import Approach, Ends
from ie_solver.methods.panels.grid import Grid
from ie_solver.methods.panels.mesh import singular_power
from ie_solver.methods.panels.system import Factors, System

MARGIN = 16.0  # Beside a kink or a step, the modes beyond the top two add up to about ten times as much.
SINGULAR_MARGIN = 300.0
QUADRATURE_MARGIN = 30.0
CUT_MARGIN = 4.0
NOISE = 2 * EPSILON  # A residual below this share of a row's terms is rounding, which is counted apart.
RANDOM_LOADS = 3
CHUNK = 4096

# Causes of error: a panel's index, or one of these.
LEFT_CUT, RIGHT_CUT, ROUNDING = -3, -2, -1


@dataclass(eq=False)
class PanelSolution:
    """u, and `responses` [load, component, length] whose sizes add up to its error; `causes` has each one's cause."""

    grid: Grid
    u: Array
    responses: Array
    causes: Array
    span: tuple[float, float]
    limits: list[Array]
    approaches: dict[int, Approach]
    unknowns: int
    obstacle: str = "the mesh was not refined further"

    @cached_property
    def sizes(self) -> Array:
        """A bound on |u| on each panel, [component, panel]."""
        return np.abs(self.grid.by_panel(self.u)).sum(-1)

    @cached_property
    def size(self) -> float:
        places = polynomials.basis(np.linspace(0, 1, 9), self.grid.modes)
        return float(np.abs(self.grid.by_panel(self.u) @ places.T).max())

    @cached_property
    def largest_errors(self) -> Array:
        return np.max([shares.sum(0).max(1) for _, shares in self.shares(None)], axis=0)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        values, errors = (
            np.empty((len(self.u), len(points)), self.u.dtype),
            np.empty((len(self.u), len(points))),
        )
        for start, (part, shares) in zip(range(0, len(points), CHUNK), self.shares(points), strict=False):
            values[:, start : start + CHUNK], errors[:, start : start + CHUNK] = part, shares.sum(0)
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
        for start in range(0, len(points), CHUNK):
            yield self._shares_at(points[start : start + CHUNK])

    def _shares_at(self, points: Array) -> tuple[Array, Array]:
        panel, place = polynomials.locate(self.grid.edges, points.clip(*self.span))
        modes = polynomials.basis(place, self.grid.modes)
        responses = np.empty((*self.responses.shape[:2], len(points)))
        for index in np.unique(panel):
            here = panel == index
            responses[..., here] = np.abs(self.grid.by_panel(self.responses)[:, :, index] @ modes[here].T)
        values = (self.grid.by_panel(self.u)[:, panel] * modes).sum(-1)
        shares = self._by_cause(responses, self.sizes[:, panel])
        for side, approach in self.approaches.items():
            beyond = points > self.span[1] if side else points < self.span[0]
            if beyond.any():
                values[:, beyond] = self.limits[side][:, None]
                shares[LEFT_CUT + side][:, beyond] += CUT_MARGIN * approach.distance[:, None]
        return values, shares

    def _by_cause(self, responses: Array, sizes: Array) -> Array:
        shares = np.tensordot(self._owners, responses, 1)
        shares[ROUNDING] += 2 * EPSILON * sizes
        return shares

    @cached_property
    def _owners(self) -> Array:
        count = self.grid.panels + 3
        return (self.causes % count == np.arange(count)[:, None]).astype(float)


def estimate(factors: Factors, u: Array, correction: Array, coarse: Array, ends: Ends) -> PanelSolution:
    """`coarse` is the coarse solution, embedded in the fine grid."""
    system, grid = factors.system, factors.system.grid
    approaches = {side: ends.approach(grid, u, side) for side in ends.infinite}
    loads = [*_residual_loads(system, u, coarse, ends, approaches), *_defect_loads(system, u)]
    for side, approach in approaches.items():
        rows = ends.guessed_rows(system, side, approach)
        guesses = np.zeros((len(rows), u.size))
        guesses[np.arange(len(rows)), rows] = CUT_MARGIN * approach.distance.max()
        loads.append((guesses.reshape(-1, *u.shape), np.full(len(rows), LEFT_CUT + side)))
    rounding = rounding_loads(system, u)
    loads.append((rounding, np.full(len(rounding), ROUNDING)))
    stacked, causes = (np.concatenate(column) for column in zip(*loads, strict=True))
    active = stacked.any(axis=(1, 2))
    responses = (
        np.concatenate([factors.respond(stacked[active]), correction[None]])
        if active.any()
        else correction[None]
    )
    span = (grid.edges[int(0 in approaches)], grid.edges[-1 - (1 in approaches)])
    return PanelSolution(
        grid, u, responses, np.append(causes[active], ROUNDING), span, ends.values, approaches, u.size
    )


def _residual_loads(
    system: System, u: Array, coarse: Array, ends: Ends, approaches: dict[int, Approach]
) -> Iterator[tuple[Array, Array]]:
    """The coarse residual, panel by panel, with even and odd modes apart so that they cannot cancel."""
    grid, panels = system.grid, np.arange(system.grid.panels)
    residual = system.residual(coarse)
    sizes = system.contributions(coarse, grid.increments(coarse, sizes=True), sizes=True).sum(0) + np.abs(
        system.load
    )
    residual[np.abs(residual) <= NOISE * sizes] = 0
    margins, causes = np.full(grid.panels, MARGIN), panels.copy()
    loads = np.zeros((2, grid.panels, *u.shape), residual.dtype)
    for parity in (0, 1):
        places = grid.places[:, parity::2]
        loads[parity, panels[:, None], :, places] = residual.T[places]
    for side in (0, 1):
        if side in approaches:  # Here only the sum means something: the whole effect of a longer domain.
            loads[0, -side] += loads[1, -side]
            loads[1, -side] = 0
            loads[0, -side, :, grid.outside(side)] = residual[:, grid.outside(side)]
            margins[-side] = CUT_MARGIN / (1 - ends.error_decay(grid, side, approaches[side]))
            causes[-side] = LEFT_CUT + side
        else:  # Beside x^α the modes beyond the top two add up to degree/α times as much.
            power = min(singular_power(coefficients) for coefficients in grid.by_panel(u)[:, -side])
            margins[-side] = max(MARGIN, min(grid.modes / max(power, 1e-9), SINGULAR_MARGIN))
    for parity in (0, 1):
        yield loads[parity] * margins[:, None, None], causes


def _defect_loads(system: System, u: Array) -> Iterator[tuple[Array, Array]]:
    """What the quadrature of a kernel misses over each panel."""
    grid = system.grid
    for part in system.parts:
        if part.defect is not None:
            missed = grid.by_panel(part.weight @ u).transpose(1, 0, 2) @ grid.by_panel(part.defect).transpose(
                1, 2, 0
            )
            sizes = np.abs(grid.by_panel(part.weight @ u)).transpose(1, 0, 2) @ np.abs(
                grid.by_panel(part.matrix)
            ).transpose(1, 2, 0)
            # The null rule has large weights, and so more rounding than the Gauss rule.
            noise = 8 * NOISE * sizes.reshape(*sizes.shape[:2], -1, grid.modes).max(-1).repeat(grid.modes, -1)
            missed[
                np.abs(missed) <= noise * np.tile(polynomials.weights_of_modes(grid.modes), grid.panels)
            ] = 0
            yield (
                QUADRATURE_MARGIN * np.pad(missed, ((0, 0), (0, 0), (0, 2))) * system.kept,
                np.arange(grid.panels),
            )


def rounding_loads(system: System, u: Array) -> Array:
    """Each term off by its precision as a whole, then every row off by its rounding with a random sign."""
    increments = system.grid.increments(u)
    precisions = np.array([part.precision for part in system.parts])[:, None, None]
    whole = precisions * system.contributions(u, increments)[:-1]
    sizes = system.contributions(u, increments, sizes=True).sum(0) + np.abs(system.load)
    far = np.zeros((1, *u.shape))
    far[0, :, -1] = 2 * system.far_precision * sizes[:, -1]
    # A load's high modes are rounded as coarsely as its mean, and more so the higher they are.
    means = np.abs(system.grid.by_panel(system.load * system.kept)).max(-1, keepdims=True)
    sizes[:, :-2] += (means * polynomials.weights_of_modes(system.grid.modes) ** 0.5).reshape(
        len(u), -1
    ) * system.kept[:, :-2]
    signs = np.random.default_rng(0).integers(2, size=(RANDOM_LOADS, *u.shape)) - 0.5
    return np.concatenate(
        [whole, [system.load_precision * system.load * system.kept], far, EPSILON * signs * sizes]
    )
