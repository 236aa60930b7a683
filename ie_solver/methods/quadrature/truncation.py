"""Where to cut an infinite domain, and what that costs."""

import math

import numpy as np

from ie_solver.analysis.posing import Structure
from ie_solver.arrays import EPSILON, Array
from ie_solver.errors import SINGULAR, EquationError
from ie_solver.goal import Goal
from ie_solver.methods.quadrature.grid import Grid, envelope
from ie_solver.methods.quadrature.layout import Layout
from ie_solver.methods.quadrature.linear import Inverse
from ie_solver.methods.quadrature.parts import unsuitable
from ie_solver.methods.quadrature.result import errors_beyond
from ie_solver.methods.quadrature.richardson import remainder
from ie_solver.methods.quadrature.romberg import Cut, smallest_allowed
from ie_solver.methods.quadrature.system import System, looks_right, usable_balance

CUT_SHARE = 0.1  # Of the allowed error.
MAX_DOUBLINGS = 24
TRIAL_REFINEMENT = 4  # Trial grids are this much finer than first ones, so u decays at about its true rate.
FEW_STEPS = 400  # A domain of this many steps is not too long, even where first grids must be coarser.
UNKNOWN_RATIO = 0.999  # Taken for the fall of the change, until two changes show it.
BENT = 0.01  # Once u's second differences reach this share of it, a longer grid needs more cells.
MAX_GROWTH = 1e6  # A solution that grows so much as the span widens has no limit.
NOISE = 64 * EPSILON  # What two trials differ by, as a share of u, when the cut makes no difference.


def find_cut(structure: Structure, layout: Layout, goal: Goal) -> Cut:
    """Double the margin around the points of interest until that no longer changes the solution there."""
    equation, scales = structure.equation, layout.scales
    outward = np.array([-1, 1]) * np.isinf(equation.domain)
    if not outward.any():
        return Cut(layout.grid(equation.domain), equation.domain)
    marks = np.array([scales.anchor, *(condition.at for condition in equation.conditions)])
    marks = marks if goal.at is None else np.append(marks, goal.at)
    core = np.array([marks.min(), marks.max()])
    if goal.at is not None and not outward[0]:
        span = (core[0], max(core[1], core[0] + (scales.short or (core[1] == core[0]))))
        if _is_exact(structure, span):
            return Cut(layout.grid(span), span)
    margin, last, least = max(2 * scales.long, float(np.ptp(core)) / 8), 0.0, math.inf
    for doubling in range(MAX_DOUBLINGS):
        span = tuple(core + outward * margin * (goal.at is None))
        grid = layout.grid(tuple(core + 2 * outward * margin))
        trial, values, change, noise = _compare(structure, layout, grid, core + outward * margin)
        if not np.isfinite(change).all():
            raise unsuitable("the solver fails on a grid coarse enough to span the points")
        inside = trial.covering(span)
        largest = float(np.maximum(change - noise, 0)[:, inside].max())
        factor = remainder(largest / last if last else UNKNOWN_RATIO * (largest > 0))
        error = change * factor if np.isfinite(factor) else np.full(change.shape, np.inf)
        size, last = float(np.abs(values[:, inside]).max()), largest
        if goal.at is None:
            beyond = errors_beyond(equation, trial, values, span, NOISE * size).max()
            least_allowed = smallest_allowed(goal, trial, values[:, inside])
            met = max(beyond, error[:, inside].max()) <= CUT_SHARE * least_allowed
        else:
            allowed = goal.allowed(trial.interpolate(values, goal.at), size)
            met = not largest or (trial.bound(error, goal.at) <= CUT_SHARE * allowed).all()
        if np.abs(np.diff(values[:, inside], 2)).max(initial=0) > BENT * size:
            layout.step_limit = min(layout.step_limit, grid.step)
        least = min(least, size or math.inf)
        too_long = 2 * (grid.high - grid.low) > max(layout.most, FEW_STEPS) * layout.longest_step()
        if met or (doubling and too_long) or size > MAX_GROWTH * least:
            break
        margin *= 2
    return Cut(grid, span, (trial, error))


def _is_exact(structure: Structure, span: tuple[float, float]) -> bool:
    """Whether nothing is lost by a cut at the span's right end."""
    equation = structure.equation
    if not looks_right(structure, span):
        return True
    upward = any(term.law.upper for term in equation.terms if term.law)
    return equation.components == 1 and not upward and usable_balance(structure, span) is not None


def _compare(structure: Structure, layout: Layout, grid: Grid, shorter: Array) -> tuple[Grid, Array, Array, Array]:
    """A trial grid over the shorter span, and on it: u, its change on the longer one, and their noise."""
    for factor in (TRIAL_REFINEMENT, TRIAL_REFINEMENT + 1):  # One grid can be singular by chance.
        long = grid.refined(factor)
        places = long.places(shorter)
        first, last = math.floor(places[0]), math.ceil(places[1])
        short = Grid(long.nodes[first], long.nodes[last], last - first)
        try:
            (near, residue), (far, other) = (_trial(structure, layout, each) for each in (short, long))
        except np.linalg.LinAlgError:
            continue
        far, residues = far[:, first : last + 1], residue + other
        return short, far, envelope(far - near) + residues, NOISE * envelope(far) + 2 * residues
    raise EquationError(SINGULAR)


def _trial(structure: Structure, layout: Layout, grid: Grid) -> tuple[Array, float]:
    system = System(structure, layout.tables(grid), grid)
    u, residue = Inverse(system).solve(np.zeros(system.shape), 0.0)
    return u[:, 1:-1], residue
