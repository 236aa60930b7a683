"""The error estimate, which is hierarchical (compare Bank and Smith 1993).

A coarse solution, two degrees lower and without the buffer panels, leaves a residual in the fine system A. With rₖ the
part of it on panel k, the response A⁻¹rₖ is the error that this panel causes, anywhere in the domain. The sum Σ|A⁻¹rₖ|,
times a safety factor, estimates the coarse solution's error, and so covers the fine one's. Rounding, the quadrature of
kernels and guessed far values add loads of their own.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.numerics import polynomials
from ie_solver.panels.ends import TRUNCATION_SAFETY_FACTOR, Approach, Ends
from ie_solver.panels.regularity import ROUGH_POWER
from ie_solver.panels.sources import ROUNDING, BySource, truncation
from ie_solver.panels.system import FEW_COMPONENTS, Part, System

EXTRA_DEGREES = 2  # By so many the fine solution exceeds the coarse one.

# Beside a kink or a step, the modes beyond the top two add up to about ten times as much as those two.
# Held by test_the_estimate_covers_a_kink_inside_a_panel.
RESIDUAL_SAFETY_FACTOR = 16.0
# The top modes of many kinks in one panel can cancel by chance. Empirical: RESIDUAL_SAFETY_FACTOR falls short in 1 of
# 30 rounded samples, mostly by 1 to 5 times. Held by test_panels_cover_the_error_of_a_rounded_sample.
DENSE_KINKS_SAFETY_FACTOR = 96.0
# Beside x^α the modes beyond the top two add up to degree/α times as much. This is the most that is made of a
# measured α, which may be 0 or negative. Empirical. Held by test_the_estimate_covers_a_strong_singularity_at_an_end.
SINGULARITY_SAFETY_FACTOR = 300.0
# A null rule estimates what Gauss quadrature misses of a kernel, and reads too low at a step or a kink inside a
# panel. Empirical. Held by test_the_estimate_covers_a_step_in_a_kernel.
QUADRATURE_SAFETY_FACTOR = 30.0

NOISE = 2 * EPSILON  # A residual below this share of a row's terms is rounding, which is counted apart.
NULL_RULE_NOISE = 8 * NOISE  # The null rule has large weights, and so more rounding than the Gauss rule.
RANDOM_LOADS = 3  # The patterns of random signs that stand in for the rounding of the rows.
FAR_VALUE_PATTERNS = 4  # The random patterns that stand in for the far values of many components.


class Estimator:
    """Builds the loads [load, component, length] whose responses make up the error of u.

    Parameters
    ----------
    system : System
        The fine system.
    u : ndarray [component, length]
        Its solution.
    ends : Ends
        How the ends of the mesh are closed.
    left_power_bounds : (float, float)
        Known bounds on the power of u's singularity at the left end.
    has_dense_kinks : bool, default False
        Whether u has more strong kinks than can become edges.

    Attributes
    ----------
    approaches : dict of int to Approach
        How u nears its limit, for each infinite side.
    singular_panels : ndarray [panel] of bool
        The panels at a finite end on which u may have a singularity or a thin layer.
    """

    def __init__(
        self,
        system: System,
        u: Array,
        ends: Ends,
        left_power_bounds: tuple[float, float],
        has_dense_kinks: bool = False,
    ) -> None:
        self.system = system
        self.u = u
        self.ends = ends
        grid = system.grid
        self.approaches: dict[int, Approach] = {side: ends.approach(grid, u, side) for side in ends.infinite_sides}
        self.singular_panels = np.zeros(grid.panels, bool)

        usual_factor = DENSE_KINKS_SAFETY_FACTOR if has_dense_kinks else RESIDUAL_SAFETY_FACTOR
        self._safety_factors = np.full(grid.panels, usual_factor)
        self._sources = np.arange(grid.panels)
        for side in (LEFT, RIGHT):
            panel = -side  # The first or the last.
            if side in self.approaches:
                # The buffer panel shows what one more octave changes. The later octaves add a geometric series.
                ratio = ends.truncation_error_ratio(grid, side, self.approaches[side])
                self._safety_factors[panel] = TRUNCATION_SAFETY_FACTOR / (1 - ratio)
                self._sources[panel] = truncation(side)
            else:
                power = system.regularity(grid.by_panel(u)[:, panel]).power
                bounds = left_power_bounds if side == LEFT else (-np.inf, np.inf)
                self.singular_panels[panel] = power < ROUGH_POWER
                self._safety_factors[panel] = max(usual_factor, singularity_factor(power, grid.modes, *bounds))

    def residual_loads(self, residual: Array, sizes: Array) -> BySource:
        """The coarse residual panel by panel, with even and odd modes apart so that they cannot cancel.

        Parameters
        ----------
        residual : ndarray [component, length]
            The residual of the coarse solution in the fine system.
        sizes : ndarray [component, length]
            The sum of the sizes of each row's terms, which tells a residual from rounding.

        Returns
        -------
        loads, sources : ndarray
            The even loads of all panels, and then the odd ones.
        """
        grid = self.system.grid
        residual = np.where(np.abs(residual) > NOISE * sizes, residual, 0)
        parity = np.arange(grid.modes) % 2
        panels = np.arange(grid.panels)[:, None]
        loads = np.zeros((2, grid.panels, *residual.shape), residual.dtype)
        loads[parity, panels, :, grid.places] = residual.T[grid.places] * self._safety_factors[:, None, None]
        for side in self.approaches:  # On a buffer panel only the sum means something: the effect of a longer domain.
            buffer, far_row = -side, grid.outside(side)
            loads[0, buffer] += loads[1, buffer]
            loads[1, buffer] = 0
            loads[0, buffer, :, far_row] = residual[:, far_row] * self._safety_factors[buffer]
        return loads.reshape(-1, *residual.shape), np.concatenate([self._sources, self._sources])

    def other_loads(self) -> list[BySource]:
        """The loads that do not come from the coarse solution: of quadrature, guessed far values and rounding."""
        rounding = [_rounding_loads(self.system, self.u)]
        if self.ends.levels_off:
            rounding.append(self._level_rounding_loads())
        rounding += [self._extrapolation_load(side) for side in self.approaches]
        rounding_loads = np.concatenate(rounding)
        quadrature = [self._quadrature_loads(part) for part in self.system.parts if part.defect is not None]
        far_values = [self._far_value_loads(side) for side in self.approaches]
        return [*quadrature, *far_values, (rounding_loads, np.full(len(rounding_loads), ROUNDING))]

    def undersampled_panels(self, loads: Array, sources: Array) -> Array:
        """Where [panel] a kernel's quadrature outweighs the residual, given `residual_loads` and then `other_loads`."""
        panels = self.system.grid.panels
        if all(part.defect is None for part in self.system.parts):
            return np.zeros(panels, bool)
        sizes = np.where(sources >= 0, np.abs(loads).max(axis=(1, 2)), 0.0)
        residual_sizes, other_sizes = np.split(sizes, [2 * panels])
        quadrature_sizes = np.bincount(sources[2 * panels :].clip(0), other_sizes, panels)
        return quadrature_sizes > residual_sizes.reshape(2, -1).sum(0)

    def _level_rounding_loads(self) -> Array:
        """A level u has no increments, but their rounding is carried all the way out."""
        increment_sizes = self.system.grid.increments(self.u, sizes=True)
        sizes = self.system.images(0 * self.u, increment_sizes, sizes=True)
        return _random_roundings(self.u.shape) * 2 * sizes.sum(0)

    def _extrapolation_load(self, side: int) -> Array:
        """The rounding of a far value that continues a power tail.

        The tail's ratio is read from differences of u. The slower it falls, the more they cancel, and the more of each
        panel's rounding reaches them.
        """
        grid = self.system.grid
        load = np.zeros((1, *self.u.shape))
        if side == RIGHT and (self.ends.balance or self.ends.levels_off):  # These close the end without a ratio.
            return load
        ratios = self.ends.tail_ratios[side]
        relative_errors = 2 * EPSILON * grid.panels * ratios / (1 - ratios) ** 2
        load[0, :, grid.outside(side)] = relative_errors * self.approaches[side].distance
        return load

    def _far_value_loads(self, side: int) -> BySource:
        """The loads for the far values that are only guessed."""
        grid, approach = self.system.grid, self.approaches[side]
        rows = self.ends.guessed_rows(self.system, side, approach)
        if len(rows) <= FEW_COMPONENTS:
            patterns = np.eye(len(rows))
        else:  # Random signs add up like the root of their number, so a few patterns stand in for many far values.
            normal = np.random.default_rng(0).normal(size=(FAR_VALUE_PATTERNS, len(rows)))
            patterns = normal * len(rows) ** 0.5 / FAR_VALUE_PATTERNS
        own_bounds = self.ends.far_value_errors(grid, self.u, side, approach)
        # A component may be as far from its limit as any that it depends on.
        bounds = (self.system.depends_on * own_bounds).max(axis=1)
        loads = np.zeros((len(patterns), self.u.size))
        loads[:, rows] = TRUNCATION_SAFETY_FACTOR * patterns * bounds[rows // grid.length]
        return loads.reshape(-1, *self.u.shape), np.full(len(loads), truncation(side))

    def _quadrature_loads(self, part: Part) -> BySource:
        """What the quadrature of a kernel misses of the integral over each panel."""
        assert part.defect is not None
        grid = self.system.grid
        coefficients = grid.by_panel(part.weight @ self.u).transpose(1, 0, 2)  # [panel, component, mode]
        missed = coefficients @ grid.by_panel(part.defect).transpose(1, 2, 0)  # [panel, component, row]
        sizes = np.abs(coefficients) @ np.abs(grid.by_panel(part.matrix)).transpose(1, 2, 0)
        largest_sizes = sizes.reshape(*sizes.shape[:2], -1, grid.modes).max(-1, keepdims=True)
        noise = NULL_RULE_NOISE * (largest_sizes * polynomials.weights_of_modes(grid.modes)).reshape(sizes.shape)
        missed[np.abs(missed) <= noise] = 0
        with_far_rows = np.pad(missed, ((0, 0), (0, 0), (0, 2)))
        return QUADRATURE_SAFETY_FACTOR * with_far_rows * self.system.kept, np.arange(grid.panels)


def singularity_factor(power: float, modes: int, least: float = -np.inf, most: float = np.inf) -> float:
    """modes/α: the error beside x^α over its top two modes. α is the measured `power`, within known bounds."""
    power = max(power, least, modes / SINGULARITY_SAFETY_FACTOR)
    return modes / min(power, max(most, 1e-12))


def rounding_magnification(system: System, respond: Callable[[Array], Array]) -> float:
    """The error that rounding would cause in a solution of about size 1. `respond` solves the system for loads."""
    grid = system.grid
    probe = np.zeros(system.load.shape, system.dtype)
    probe[:, grid.places[:, 0]] = 1 + np.arange(grid.panels) % 3
    return np.abs(respond(_rounding_loads(system, probe))).sum(0).max()


def _rounding_loads(system: System, u: Array) -> Array:
    """Each term off by its precision as a whole, and then every row off by its rounding with a random sign."""
    increments = system.grid.increments(u)
    forcing = system.load * system.kept
    precisions = np.array([part.precision for part in system.parts])[:, None, None]
    term_errors = precisions * system.images(u, increments)[:-1]
    forcing_error = system.load_precision * forcing

    row_sizes = system.images(u, increments, sizes=True).sum(0) + np.abs(system.load)
    far_value_error = np.zeros((1, *u.shape))
    far_value_error[0, :, -1] = 2 * system.far_precision * row_sizes[:, -1]
    if system.shared_far_value is not None:
        far_value_error.reshape(-1)[system.shared_far_value] += system.balance_error

    # A term counts by its error over that of an accurate table, which is three roundings.
    integral_sizes = np.maximum(np.abs(forcing), np.abs(term_errors).sum(0) / (3 * EPSILON))
    row_sizes = np.maximum(row_sizes, system.rounded_as_integrals(integral_sizes))
    row_errors = _random_roundings(u.shape) * row_sizes
    return np.concatenate([term_errors, [forcing_error], far_value_error, row_errors])


@lru_cache(maxsize=8)
def _random_roundings(shape: tuple[int, ...]) -> Array:
    """Relative errors [load, *shape] with random signs, whose sizes add up to one rounding of each row."""
    signs = 2 * np.random.default_rng(0).integers(2, size=(RANDOM_LOADS, *shape)) - 1
    return signs * EPSILON / RANDOM_LOADS
