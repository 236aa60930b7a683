"""The error estimate.

A coarse solution, two degrees lower and without the guard panels, leaves a residual in the fine system. The fine
system's response to each panel's share of it is the error that this panel causes, anywhere in the domain. The sum of
their sizes, with a margin, estimates the coarse solution's error, and so covers the fine one's.
"""

from functools import lru_cache

import numpy as np

from ie_solver.analysis.posing import RIGHT
from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from ie_solver.panels.ends import Approach, Ends
from ie_solver.panels.shape import ROUGH
from ie_solver.panels.solution import CUT_MARGIN, LEFT_CUT, ROUNDING
from ie_solver.panels.system import FEW, System

MARGIN = 16.0  # Beside a kink or a step, the modes beyond the top two add up to about ten times as much.
# The top modes of a crowd of kinks can cancel by chance. Empirical: MARGIN falls short in 1 of 30 rounded samples,
# mostly by 1 to 5 times. Held by test_panels_cover_the_error_of_a_rounded_sample.
CROWD_MARGIN = 96.0
SINGULAR_MARGIN = 300.0
QUADRATURE_MARGIN = 30.0
NOISE = 2 * EPSILON  # A residual below this share of a row's terms is rounding, which is counted apart.
RANDOM_LOADS, PATTERNS = 3, 4

Loads = tuple[Array, Array]  # [load, component, length], and the cause of each


class Estimator:
    """The loads whose responses make up the error of u. `powers` bound that of its singularity at the left end."""

    def __init__(
        self, system: System, u: Array, ends: Ends, powers: tuple[float, float], has_crowd: bool = False
    ) -> None:
        self.system, self.u, self.ends, grid = system, u, ends, system.grid
        self.approaches: dict[int, Approach] = {side: ends.approach(grid, u, side) for side in ends.infinite}
        usual = CROWD_MARGIN if has_crowd else MARGIN
        self._margins, self._causes = np.full(grid.panels, usual), np.arange(grid.panels)
        self.rough = np.zeros(grid.panels, bool)
        for side in (0, 1):
            if side in self.approaches:
                self._margins[-side] = CUT_MARGIN / (1 - ends.error_decay(grid, side, self.approaches[side]))
                self._causes[-side] = LEFT_CUT + side
            else:  # Beside x^α the modes beyond the top two add up to degree/α times as much.
                power = system.shape(grid.by_panel(u)[:, -side]).power
                self.rough[-side] = power < ROUGH
                least, most = powers if side == 0 else (-np.inf, np.inf)
                margin = grid.modes / min(max(power, least, grid.modes / SINGULAR_MARGIN), max(most, 1e-12))
                self._margins[-side] = max(usual, margin)

    def split(self, residual: Array, sizes: Array) -> Loads:
        """The coarse residual panel by panel, with even and odd modes apart so that they cannot cancel.

        `sizes` are the sums of the sizes of each row's terms.
        """
        grid, panels = self.system.grid, np.arange(self.system.grid.panels)[:, None]
        residual = np.where(np.abs(residual) > NOISE * sizes, residual, 0)
        loads = np.zeros((2, grid.panels, *residual.shape), residual.dtype)
        loads[np.arange(grid.modes) % 2, panels, :, grid.places] = (
            residual.T[grid.places] * self._margins[:, None, None]
        )
        for side in self.approaches:  # On a guard only the sum means something: the effect of a longer domain.
            loads[0, -side] += loads[1, -side]
            loads[1, -side] = 0
            loads[0, -side, :, grid.outside(side)] = residual[:, grid.outside(side)] * self._margins[-side]
        return loads.reshape(-1, *residual.shape), np.concatenate([self._causes, self._causes])

    def others(self) -> list[Loads]:
        """The loads that do not come from the coarse solution."""
        rounding = rounding_loads(self.system, self.u)
        if self.ends.levels_off:  # A level u has no increments, but their rounding is carried all the way out.
            sizes = self.system.contributions(0 * self.u, self.system.grid.increments(self.u, sizes=True), sizes=True)
            rounding = np.concatenate([rounding, _random_roundings(self.u.shape) * 2 * sizes.sum(0)])
        rounding = np.concatenate([rounding, *map(self._extrapolation, self.approaches)])
        defects = [
            self._defect(part.weight, part.matrix, part.defect) for part in self.system.parts if part.defect is not None
        ]
        return [*defects, *map(self._guesses, self.approaches), (rounding, np.full(len(rounding), ROUNDING))]

    def undersampled(self, loads: Array, causes: Array) -> Array:
        """The panels on which a kernel's quadrature outweighs the residual, given `split` and then `others`."""
        count = self.system.grid.panels
        if all(part.defect is None for part in self.system.parts):
            return np.zeros(count, bool)
        residuals, defects = np.split(np.abs(loads).max(axis=(1, 2)) * (causes >= 0), [2 * count])
        return np.bincount(causes[2 * count :].clip(0), defects, count) > residuals.reshape(2, -1).sum(0)

    def _extrapolation(self, side: int) -> Array:
        """A power tail's ratio is read from differences of u. The slower it falls, the more they cancel, and the
        more of each panel's rounding reaches them."""
        grid, powers, loads = self.system.grid, self.ends.powers[side], np.zeros((1, *self.u.shape))
        if side == RIGHT and (self.ends.balance or self.ends.levels_off):  # These close the end without a ratio.
            return loads
        doubts = 2 * EPSILON * grid.panels * powers / (1 - powers) ** 2
        loads[0, :, grid.outside(side)] = doubts * self.approaches[side].distance
        return loads

    def _guesses(self, side: int) -> Loads:
        """Far values that nothing has settled."""
        rows = self.ends.guessed_rows(self.system, side, self.approaches[side])
        # Random signs add up like the root of their number, so a few patterns stand in for many far values.
        patterns = np.eye(len(rows))
        if len(rows) > FEW:
            patterns = np.random.default_rng(0).normal(size=(PATTERNS, len(rows))) * len(rows) ** 0.5 / PATTERNS
        loads = np.zeros((len(patterns), self.u.size))
        # A component may be as far from its limit as any that it depends on.
        doubts = self.ends.doubts(self.system.grid, self.u, side, self.approaches[side])
        doubts = (self.system.reach * doubts).max(axis=1)
        loads[:, rows] = CUT_MARGIN * patterns * doubts[rows // self.system.grid.length]
        return loads.reshape(-1, *self.u.shape), np.full(len(loads), LEFT_CUT + side)

    def _defect(self, weight: Array, matrix: Array, defect: Array) -> Loads:
        """What the quadrature of a kernel misses over each panel."""
        grid = self.system.grid
        sources = grid.by_panel(weight @ self.u).transpose(1, 0, 2)
        missed = sources @ grid.by_panel(defect).transpose(1, 2, 0)
        sizes = np.abs(sources) @ np.abs(grid.by_panel(matrix)).transpose(1, 2, 0)
        # The null rule has large weights, and so more rounding than the Gauss rule.
        noise = sizes.reshape(*sizes.shape[:2], -1, grid.modes).max(-1, keepdims=True)
        missed[
            np.abs(missed) <= 8 * NOISE * (noise * polynomials.weights_of_modes(grid.modes)).reshape(sizes.shape)
        ] = 0
        return QUADRATURE_MARGIN * np.pad(missed, ((0, 0), (0, 0), (0, 2))) * self.system.kept, np.arange(grid.panels)


def stacked(loads: list[Loads]) -> Loads:
    vectors, causes = zip(*loads, strict=True)
    return np.concatenate(vectors), np.concatenate(causes)


def rounding_loads(system: System, u: Array) -> Array:
    """Each term off by its precision as a whole, then every row off by its rounding with a random sign."""
    increments, load = system.grid.increments(u), system.load * system.kept
    precisions = np.array([part.precision for part in system.parts])[:, None, None]
    whole = precisions * system.contributions(u, increments)[:-1]
    sizes = system.contributions(u, increments, sizes=True).sum(0) + np.abs(system.load)
    far = np.zeros((1, *u.shape))
    far[0, :, -1] = 2 * system.far_precision * sizes[:, -1]
    sizes = np.maximum(sizes, system.as_integrals(np.maximum(np.abs(load), np.abs(whole).sum(0) / (3 * EPSILON))))
    return np.concatenate([whole, [system.load_precision * load], far, _random_roundings(u.shape) * sizes])


@lru_cache(maxsize=8)
def _random_roundings(shape: tuple[int, ...]) -> Array:
    """Their sizes add up to one rounding of each row."""
    return (2 * np.random.default_rng(0).integers(2, size=(RANDOM_LOADS, *shape)) - 1) * EPSILON / RANDOM_LOADS
