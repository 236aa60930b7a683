"""The moment method's choice of a scale, its sequence of bases, and its rule for stopping."""

import math
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real

import numpy as np

from ie_solver.equation import Equation
from ie_solver.errors import EquationError, UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods.moments.basis import MAX_SIZE, Basis
from ie_solver.methods.moments.expansion import STALLED, Expansion
from ie_solver.methods.moments.green import GreenBound
from ie_solver.methods.moments.lengths import sample_data, small_loading_scale
from ie_solver.methods.moments.problem import Problem
from ie_solver.methods.moments.residual import condition_residuals, residual_sizes
from ie_solver.methods.moments.system import solve_moment_equations
from ie_solver.methods.options import whole_number

BASIS_SIZES = (3, 6, 9, 12, 16, 20, 26, 34, 48, 64, 96, 128, 192, MAX_SIZE)
MAX_UNKNOWNS = 4096
MAX_COMPONENTS = 32  # The error bound inverts dense matrices with 64 rows for each.
# In units of the scale. Data that cannot be evaluated this far out fail where the solution is not yet negligible.
MIN_DATA_RANGE = 32
RESIDUAL_NODES = 7  # Few, since only sizes matter, and none that the rule of the moments has too.

MIN_STALL_SIZE = 48  # With fewer basis functions, a slow fall of the error does not yet count as a stall.
ROUNDING_LEVEL = 1e-7  # An error that stops falling below this share of the solution is magnified rounding.
DIVERGENCE = 1e4  # On a plateau the bound grows with the basis while the error falls, but not by this factor.

TRIAL_SIZE = 12  # The basis functions with which a scale is tried.
TRIAL_SCALES = 9  # The scales of the first, coarse search.
SCALE_RESOLUTION = 1.5  # The search ends when neighbouring scales differ by no more than this factor.

SINGULAR = "its equations are singular, or their solution does not tend to its limit"
ROUNDED = "rounding sets a floor, even where the solution is small; raise atol, or use galerkin"


class Moments:
    """A Galerkin method with Laguerre functions on a half-line (a, ∞), after Bublik (2014, chapter 4).

    Parameters
    ----------
    scale : float, optional
        The basis decays like exp(−x/scale). By default a generator gets the decay length that it would have at a small
        loading, and any other operator's scale is found by trial.
    max_unknowns : int, default 1024
        The most coefficients of all components together, up to 4,096. A component has at most 256.

    Attributes
    ----------
    stated_order : None
        The error falls by no fixed power of the unknowns.

    Raises
    ------
    EquationError
        If `scale` is no positive length, or `max_unknowns` no whole number in its range.
    """

    stated_order = None

    def __init__(self, scale: float | None = None, max_unknowns: int = 1024) -> None:
        if scale is not None and not _is_length(scale):
            raise EquationError(f"scale: must be a positive length, not {scale!r:.40}.")
        self.scale = scale
        self.max_unknowns = whole_number(max_unknowns, "max_unknowns", 1, MAX_UNKNOWNS)

    def solve(self, equation: Equation, goal: Goal) -> Expansion:
        """Enlarge the basis until the goal is met, or until the error falls too slowly to meet it.

        Parameters
        ----------
        equation : Equation
            The equation, as `prepare` leaves it.
        goal : Goal
            The accuracy asked for.

        Returns
        -------
        Expansion
            The first solution that meets the goal, or else the best one, with its `stop_reason`.

        Raises
        ------
        UnsuitableMethod
            If the domain is not (a, ∞), the equation is of the first kind, or it has too many components.
        EquationError
            If the conditions do not fit the equation, its data cannot be evaluated, or `max_unknowns` is too small.
        """
        max_size = self._basis_sizes(equation)[-1]
        expansions = []
        error_ratios = []
        for expansion in self.refinements(equation, goal):
            error_ratio = goal.error_ratio(expansion)
            if error_ratio <= 1:
                return expansion
            expansions.append(expansion)
            error_ratios.append(error_ratio)
            may_have_stalled = expansion.basis.size >= MIN_STALL_SIZE
            if may_have_stalled and not _is_within_reach(expansions[-3], expansion, error_ratio, max_size):
                break
        return self._best_failure(expansions, error_ratios, max_size)

    def refinements(self, equation: Equation, goal: Goal) -> Iterator[Expansion]:
        """The solutions in ever larger bases. The errors raised are those of `solve`, and the goal plays no part."""
        sizes = self._basis_sizes(equation)
        with np.errstate(all="ignore"):  # What overflows ends as an infinite error.
            problem = Problem(equation)
            natural_scale = small_loading_scale(problem.structure) or _scale_by_trial(problem)
        if problem.data_range < MIN_DATA_RANGE * natural_scale:
            sample_data(equation, np.array([2 * problem.data_range]))  # Raises, and names the function at fault.
        green_bound = GreenBound(problem, natural_scale)
        scale = float(self.scale or natural_scale)
        for size in sizes:
            with np.errstate(all="ignore"):
                expansion = _expand(problem, Basis(scale, size), green_bound)
            yield expansion

    def _basis_sizes(self, equation: Equation) -> list[int]:
        """The numbers of basis functions to try. Raises for an equation that the method cannot take."""
        low, high = equation.domain
        count = equation.components
        if math.isinf(low) or math.isfinite(high):
            raise UnsuitableMethod(f"moments needs a domain (a, inf), not ({low:g}, {high:g}). Use galerkin.")
        if count > MAX_COMPONENTS:
            raise UnsuitableMethod(f"moments takes {MAX_COMPONENTS} components at most, not {count}. Use galerkin.")
        max_size = min(self.max_unknowns // count, MAX_SIZE)
        if max_size < BASIS_SIZES[0]:
            raise EquationError(f"max_unknowns: this equation needs at least {BASIS_SIZES[0] * count}.")
        return [size for size in BASIS_SIZES if size < max_size] + [max_size]

    def _best_failure(self, expansions: list[Expansion], error_ratios: list[float], max_size: int) -> Expansion:
        """What to return, and with which reason, when no expansion has met the goal."""
        last = expansions[-1]
        best_bounded = min(reversed(expansions), key=_largest_error)  # Of equals, the one with the larger basis.
        least_error = _largest_error(best_bounded)
        if not np.isfinite(best_bounded.largest_errors).all():
            return replace(last, stop_reason=SINGULAR)
        if best_bounded is not last and least_error < ROUNDING_LEVEL * best_bounded.size:
            nearest_to_goal = expansions[np.argmin(error_ratios)]
            return replace(nearest_to_goal, stop_reason=ROUNDED)
        if _largest_error(last) > DIVERGENCE * least_error:
            return best_bounded

        # On a plateau the largest basis usually has the best values, and a smaller one the best bound.
        stop_reason = STALLED
        if last.basis.size == max_size and max_size < MAX_SIZE:
            stop_reason = f"it stopped at max_unknowns={self.max_unknowns}; raise that, or use galerkin"
        return replace(last, reference=best_bounded, stop_reason=stop_reason)


def _is_length(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return 1e-100 <= float(value) <= 1e100


def _largest_error(expansion: Expansion) -> float:
    return float(expansion.largest_errors.max())


def _expand(problem: Problem, basis: Basis, green_bound: GreenBound) -> Expansion:
    """Solve in one basis, and bound the error."""
    # At a small loading the jumps nearly cancel the drift, and rounding would swamp the tail of u.
    coefficients = solve_moment_equations(problem, basis, precisely=bool(problem.structure.jumps))
    edges = np.union1d(basis.panel_edges(2 * basis.extent), green_bound.edges)
    rule = problem.gauss_rule(edges, RESIDUAL_NODES)
    in_conditions = condition_residuals(problem, basis, coefficients)
    in_equations = residual_sizes(problem, basis, coefficients, rule)
    error_bounds = green_bound.errors(rule, in_equations, in_conditions)
    return Expansion(problem.start, basis, problem.limit, coefficients, green_bound.edges, error_bounds)


def _scale_by_trial(problem: Problem) -> float:
    """The scale, near the equation's lengths, at which a short expansion's coefficients fall furthest.

    A geometric grid of scales is searched, and then bisected around the best one.
    """
    low = problem.shortest_length / 2
    high = max(problem.shortest_length, min(64 * problem.longest_length, problem.data_range / 64))
    decays = {scale: _coefficient_decay(problem, scale) for scale in np.geomspace(low, high, TRIAL_SCALES)}
    spacing = (high / low) ** (1 / (TRIAL_SCALES - 1))
    while spacing > SCALE_RESOLUTION:
        best = min(decays, key=lambda scale: decays[scale])
        spacing = math.sqrt(spacing)
        for neighbour in (best / spacing, best * spacing):
            decays[neighbour] = _coefficient_decay(problem, neighbour)
    return float(min(decays, key=lambda scale: decays[scale]))


def _coefficient_decay(problem: Problem, scale: float) -> float:
    """The largest of the last third of a trial expansion's coefficients, over the largest of all."""
    sizes = np.abs(solve_moment_equations(problem, Basis(scale, TRIAL_SIZE)))
    if not sizes.any():
        return math.inf
    return sizes[:, -TRIAL_SIZE // 3 :].max() / sizes.max()


def _is_within_reach(earlier: Expansion, later: Expansion, error_ratio: float, max_size: int) -> bool:
    """Whether the error, falling geometrically as it has, would meet the goal with `max_size` functions."""
    earlier_error = _largest_error(earlier)
    later_error = _largest_error(later)
    if not 0 < later_error < earlier_error:
        return False
    rate = math.log(earlier_error / later_error) / (later.basis.size - earlier.basis.size)
    return rate * (max_size - later.basis.size) >= math.log(error_ratio)
