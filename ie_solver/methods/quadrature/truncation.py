"""Where to truncate an infinite domain, and the error of doing so."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ie_solver.analysis.structure import Structure
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT
from ie_solver.errors import SINGULAR, EquationError
from ie_solver.goal import Goal
from ie_solver.methods.quadrature.closing import depends_on_far_value, usable_balance
from ie_solver.methods.quadrature.grid import Grid, envelope
from ie_solver.methods.quadrature.layout import Layout
from ie_solver.methods.quadrature.linear import LinearSolver
from ie_solver.methods.quadrature.refusal import unsuitable
from ie_solver.methods.quadrature.richardson import remainder_factor
from ie_solver.methods.quadrature.solution import NodalErrors, estimate_errors_beyond
from ie_solver.methods.quadrature.system import System

TRUNCATION_SHARE = 0.1  # The truncation's share of the allowed error.
MAX_DOUBLINGS = 24
TRIAL_REFINEMENT = 4  # Trial grids are this much finer than first ones, so that u decays at about its true rate.
ALWAYS_AFFORDABLE_STEPS = 400  # A domain of this many steps is not too long, even where first grids must be coarser.
ASSUMED_RATIO = 0.999  # The ratio of successive changes, until there are two of them to show it.
MAX_SECOND_DIFFERENCE = 0.01  # Once u's second differences reach this share of it, a longer grid needs more cells.
MAX_GROWTH = 1e6  # A solution that grows so much as the span widens has no limit.
TRIAL_ROUNDING = 64 * EPSILON  # What two trials differ by, as a share of u, when the truncation makes no difference.


@dataclass(frozen=True)
class TruncatedDomain:
    """The finite part of the domain on which the equation is solved.

    Attributes
    ----------
    first_grid : Grid
        The coarsest grid over it.
    span : tuple of float
        The part of the grid that is reported.
    errors : NodalErrors, optional
        The error that the truncation causes in the span. None if there is none.
    """

    first_grid: Grid
    span: tuple[float, float]
    errors: NodalErrors | None = None


class _Comparison(NamedTuple):
    """Two trial solutions with the same step, on the shorter one's `grid`. The arrays are [component, node]."""

    grid: Grid
    values: Array  # Those of the longer trial.
    change: Array  # The size of the difference, with the linear solver's errors.
    noise: Array  # How much of that may be rounding.


def truncate_domain(structure: Structure, layout: Layout, goal: Goal) -> TruncatedDomain:
    """Double the padding around the points of interest until that no longer changes the solution there.

    The changes from one doubling to the next are summed as a geometric series, which gives the truncation error.

    Parameters
    ----------
    structure : Structure
        The equation and its derivatives.
    layout : Layout
        It lays out the grids. Its `step_limit` is lowered if the trials show that u needs that.
    goal : Goal
        The points of interest and the error allowed there.

    Returns
    -------
    TruncatedDomain
        The first domain that is long enough, or else the longest that a uniform grid can afford.

    Raises
    ------
    UnsuitableMethod
        If the linear solver fails on a trial grid.
    EquationError
        If the trial grids are singular.
    """
    equation, scales = structure.equation, layout.scales
    outward = np.where(np.isinf(equation.domain), [-1, 1], 0)
    if not outward.any():
        return TruncatedDomain(layout.first_grid(equation.domain), equation.domain)

    points = np.array([scales.anchor, *(condition.at for condition in equation.conditions)])
    if goal.at is not None:
        points = np.append(points, goal.at)
    core = np.array([points.min(), points.max()])
    if goal.at is not None and math.isfinite(equation.domain[LEFT]):
        span = _with_some_length(core, scales.short)
        if _is_truncation_exact(structure, span):
            return TruncatedDomain(layout.first_grid(span), span)

    padding = max(2 * scales.long, float(np.ptp(core)) / 8)
    previous_change = 0.0
    least_size = math.inf
    for doubling in range(MAX_DOUBLINGS):
        padded = core + outward * padding
        span = tuple(padded if goal.at is None else core)
        grid = layout.first_grid(tuple(core + 2 * outward * padding))
        trial = _compare_trials(structure, layout, grid, padded)
        if not np.isfinite(trial.change).all():
            raise unsuitable("the solver fails on a grid coarse enough to span the points")

        inside = trial.grid.covering(span)
        values = trial.values[:, inside]
        size = float(np.abs(values).max())
        change = float(np.maximum(trial.change - trial.noise, 0)[:, inside].max())
        errors = NodalErrors(trial.grid, _sum_of_later_changes(trial.change, change, previous_change))
        if goal.at is None:
            beyond = estimate_errors_beyond(equation, trial.grid, trial.values, span, TRIAL_ROUNDING * size)
            largest_error = max(beyond.max(), errors.sizes[:, inside].max())
            is_long_enough = largest_error <= TRUNCATION_SHARE * smallest_allowed_error(goal, trial.grid, values)
        else:
            allowed = goal.allowed(trial.grid.interpolate(trial.values, goal.at), size)
            is_long_enough = change == 0 or (errors.at(goal.at) <= TRUNCATION_SHARE * allowed).all()

        if np.abs(np.diff(values, 2)).max(initial=0) > MAX_SECOND_DIFFERENCE * size:
            layout.step_limit = min(layout.step_limit, grid.step)
        affordable_length = max(layout.max_cells, ALWAYS_AFFORDABLE_STEPS) * layout.longest_step()
        cannot_double = doubling > 0 and 2 * (grid.high - grid.low) > affordable_length
        if size > 0:
            least_size = min(least_size, size)
        if is_long_enough or cannot_double or size > MAX_GROWTH * least_size:
            break
        previous_change = change
        padding *= 2
    return TruncatedDomain(grid, span, errors)


def smallest_allowed_error(goal: Goal, grid: Grid, values: Array) -> float:
    """The least absolute error that the goal allows anywhere, for a solution with these values [component, node]."""
    # Without points the same error is allowed everywhere, so any one node will do.
    at_points = values[:, :1] if goal.at is None else grid.interpolate(values, goal.at)
    return float(goal.allowed(at_points, float(np.abs(values).max())).min())


def _with_some_length(core: Array, shortest_length: float | None) -> tuple[float, float]:
    """The core, extended to the equation's shortest length. If there is none, a single point gets the length 1."""
    low, high = core
    if shortest_length:
        return low, max(high, low + shortest_length)
    if high == low:
        return low, low + 1
    return low, high


def _is_truncation_exact(structure: Structure, span: tuple[float, float]) -> bool:
    """Whether nothing is lost by ending the domain at the span's right end."""
    if not depends_on_far_value(structure, span):
        return True
    equation = structure.equation
    jumps_upward = any(term.law.upper for term in equation.terms if term.law)
    return equation.components == 1 and not jumps_upward and usable_balance(structure, span) is not None


def _sum_of_later_changes(changes: Array, largest: float, previous_largest: float) -> Array:
    """What all further doublings would add to the last `changes`, from the ratio of the last two largest changes."""
    if previous_largest:
        ratio = largest / previous_largest
    elif largest > 0:
        ratio = ASSUMED_RATIO
    else:
        ratio = 0.0
    factor = remainder_factor(ratio)
    if not np.isfinite(factor):
        return np.full(changes.shape, np.inf)
    return changes * factor


def _compare_trials(structure: Structure, layout: Layout, grid: Grid, shorter_span: Array) -> _Comparison:
    """Solve on a refinement of the grid, and on the part of it that covers the shorter span."""
    for refinement in (TRIAL_REFINEMENT, TRIAL_REFINEMENT + 1):  # One grid can be singular by chance.
        long_grid = grid.refined(refinement)
        low_place, high_place = long_grid.places(shorter_span)
        first, last = math.floor(low_place), math.ceil(high_place)
        short_grid = Grid(long_grid.nodes[first], long_grid.nodes[last], last - first)
        try:
            short_values, short_error = _solve_trial(structure, layout, short_grid)
            long_values, long_error = _solve_trial(structure, layout, long_grid)
        except np.linalg.LinAlgError:
            continue
        values = long_values[:, first : last + 1]
        solver_errors = short_error + long_error
        change = envelope(values - short_values) + solver_errors
        # The solver's errors can be in the change twice: in the difference itself, and as they were just added.
        noise = TRIAL_ROUNDING * envelope(values) + 2 * solver_errors
        return _Comparison(short_grid, values, change, noise)
    raise EquationError(SINGULAR)


def _solve_trial(structure: Structure, layout: Layout, grid: Grid) -> tuple[Array, float]:
    """The solution [component, node] on one grid, and the linear solver's error."""
    system = System(structure, layout.product_rule(grid), grid)
    u, solver_error = LinearSolver(system).refine(np.zeros(system.shape), 0.0)
    return u[:, 1:-1], solver_error
