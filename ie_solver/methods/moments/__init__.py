"""The global moment method of Bublik (2014) on a half-line.

u − limit is sought as a polynomial times exp(−x/scale), with a residual orthogonal to all such functions. The
basis is Laguerre's, since the monomials of the same space lose a digit for each term. The method is fast when
the solution is close to a few exponentials of that scale, and otherwise stalls at two or three digits.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import EquationError, UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods.moments.basis import MAX_SIZE, Basis
from ie_solver.methods.moments.lengths import profiles, small_loading_scale
from ie_solver.methods.moments.problem import CANCELLED, ROUNDING, Problem
from ie_solver.methods.moments.stability import Stability, invert
from ie_solver.methods.options import whole_number
from ie_solver.numerics import polynomials
from ie_solver.numerics.precision import decimals, many_digits

SIZES = (3, 6, 9, 12, 16, 20, 26, 34, 48, 64, 96, 128, 192, MAX_SIZE)
MAX_COMPONENTS = 32  # The error bound inverts dense matrices with 64 rows for each.
PATIENCE = 48  # Basis functions before a slow fall of the error counts as a stall.
RESIDUAL_NODES = 7  # Few, since only sizes matter, and none shared with the rule of the moments.
TRIAL_SIZE = 12  # Basis functions on which a scale is tried.
TRIALS = 9  # Scales in the first search.
LEAST_HORIZON = 32  # Scales. Data that fail nearer than this fail where the solution is.
NEAR_ROUNDING = 1e-7  # An error that stops falling below this share of the solution is rounding, magnified.
DIVERGED = 1e4  # On a plateau the bound grows with the basis while the error falls, but not by this much.
CHUNK = 2**14  # Points evaluated at once.
STALLED = "one exponential times a polynomial does not fit this solution; use galerkin, or try another scale"
SINGULAR = "its equations are singular, or their solution does not tend to its limit"
ROUNDED = "rounding sets a floor, even where the solution is small; raise atol, or use galerkin"


@dataclass(frozen=True, eq=False)
class Expansion:
    """limit + Σ coefficients·φ, with a bound on its error between each pair of `edges`.

    The error is also at most that of a `witness` plus the distance from it.
    """

    start: float
    basis: Basis
    limit: Array
    coefficients: Array
    edges: Array
    bounds: Array
    stop_reason: str = STALLED
    witness: "Expansion | None" = None

    @property
    def unknowns(self) -> int:
        return self.coefficients.size

    @cached_property
    def size(self) -> float:
        edges = self.basis.edges(self.basis.span)
        points = polynomials.spread(edges, np.linspace(0, 1, 16)).ravel()
        return float(np.abs(self.evaluate(self.start + points)[0]).max())

    @property
    def span(self) -> tuple[float, float]:
        return self.start, math.inf

    @property
    def largest_errors(self) -> Array:
        return self.bounds[:, 0] + ROUNDING * np.abs(self.coefficients).sum(axis=1) + self._limit_error

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        values, errors = [], []
        for distances in np.array_split(points - self.start, len(points) // CHUNK + 1):
            functions = self.basis(distances).T
            rounding = ROUNDING * np.abs(self.coefficients) @ np.abs(functions)
            bounds = self.bounds[:, polynomials.locate(self.edges, distances)[0]]
            values.append(self.limit[:, None] + self.coefficients @ functions)
            errors.append(bounds + rounding + self._limit_error[:, None])
        value, error = np.hstack(values), np.hstack(errors)
        if self.witness:
            other, other_error = self.witness.evaluate(points)
            error = np.minimum(error, other_error + np.abs(value - other))
        return value, error

    @property
    def _limit_error(self) -> Array:
        return 2 * CANCELLED * np.abs(self.limit)


class Moments:
    """The basis decays like exp(−x/scale). `max_unknowns` caps the coefficients of all components.

    By default a generator's scale is its small-loading one, and any other operator's is found by trial.
    """

    stated_order = None

    def __init__(self, scale: float | None = None, max_unknowns: int = 1024) -> None:
        if scale is not None and (
            isinstance(scale, bool) or not isinstance(scale, Real) or not 1e-100 <= float(scale) <= 1e100
        ):
            raise EquationError(f"scale: must be a positive length, not {scale!r:.40}.")
        self.scale, self.max_unknowns = scale, whole_number(max_unknowns, "max_unknowns", 1, 4096)

    def solve(self, equation: Equation, goal: Goal) -> Expansion:
        found: dict[Expansion, float] = {}
        largest = self._sizes(equation)[-1]
        for last in self.refinements(equation, goal):
            found[last] = excess = goal.error_ratio(last)
            if excess <= 1:
                return last
            if last.basis.size >= PATIENCE and not _promising(list(found)[-3], last, excess, largest):
                break
        surest = min(reversed(found), key=lambda expansion: expansion.largest_errors.max())
        if not np.isfinite(surest.largest_errors).all():
            return replace(last, stop_reason=SINGULAR)
        if surest is not last and surest.largest_errors.max() < NEAR_ROUNDING * surest.size:
            return replace(min(found, key=found.__getitem__), stop_reason=ROUNDED)
        if last.largest_errors.max() > DIVERGED * surest.largest_errors.max():
            return surest
        capped = f"it stopped at max_unknowns={self.max_unknowns}; raise that, or use galerkin"
        return replace(last, witness=surest, stop_reason=capped if last.basis.size == largest < MAX_SIZE else STALLED)

    def refinements(self, equation: Equation, goal: Goal) -> Iterator[Expansion]:
        sizes = self._sizes(equation)
        with np.errstate(all="ignore"):  # What overflows ends as an infinite error.
            problem = Problem(equation)
            natural = small_loading_scale(problem.structure) or _scale_by_trial(problem)
        if problem.horizon < LEAST_HORIZON * natural:
            profiles(equation, np.array([2 * problem.horizon]))  # Raises, and names the function at fault.
        stability = Stability(problem, natural)
        for size in sizes:
            with np.errstate(all="ignore"):
                expansion = _expand(problem, Basis(float(self.scale or natural), size), stability)
            yield expansion

    def _sizes(self, equation: Equation) -> list[int]:
        """The numbers of basis functions to try. Raises for an equation that the method cannot take."""
        (low, high), count = equation.domain, equation.components
        if math.isinf(low) or math.isfinite(high):
            raise UnsuitableMethod(f"moments needs a domain (a, inf), not ({low:g}, {high:g}). Use galerkin.")
        if count > MAX_COMPONENTS:
            raise UnsuitableMethod(f"moments takes {MAX_COMPONENTS} components at most, not {count}. Use galerkin.")
        largest = min(self.max_unknowns // count, MAX_SIZE)
        if largest < SIZES[0]:
            raise EquationError(f"max_unknowns: this equation needs at least {SIZES[0] * count}.")
        return [*(size for size in SIZES if size < largest), largest]


def _coefficients(problem: Problem, basis: Basis, precisely: bool = False) -> Array:
    """The solution of the moment equations, [component, k], or 0 if they have none."""
    system, shape = problem.system(basis), (problem.count, basis.size)
    inverse = invert(system.matrix())
    solution = (inverse @ system.residual(np.zeros(shape))).reshape(shape)
    if not np.isfinite(solution).all():
        return np.zeros(shape)
    if precisely and system.is_real:
        with many_digits():
            residual = problem.system(basis, decimals).residual(decimals(solution))
    else:
        residual = system.residual(solution)
    solution = solution + (inverse @ residual).reshape(shape)
    return solution if np.isfinite(solution).all() else np.zeros(shape)


def _expand(problem: Problem, basis: Basis, stability: Stability) -> Expansion:
    # At a small loading the jumps nearly cancel the drift, and rounding would leave a floor under the tail.
    coefficients = _coefficients(problem, basis, precisely=bool(problem.structure.jumps))
    rule = problem.rule(np.union1d(basis.edges(2 * basis.span), stability.edges), RESIDUAL_NODES)
    closing, targets = problem.condition_system(basis)
    flat = coefficients.ravel()
    misfits = np.abs(closing @ flat - targets) + ROUNDING * np.abs(closing) @ np.abs(flat)
    bounds = stability.bound(rule, problem.residual(basis, coefficients, rule), misfits)
    return Expansion(problem.equation.domain[0], basis, problem.limit, coefficients, stability.edges, bounds)


def _scale_by_trial(problem: Problem) -> float:
    """The scale, near the equation's lengths, at which a short expansion's coefficients fall furthest."""

    def remainder(scale: float) -> float:
        sizes = np.abs(_coefficients(problem, Basis(scale, TRIAL_SIZE)))
        return sizes[:, -TRIAL_SIZE // 3 :].max() / sizes.max() if sizes.any() else math.inf

    low, high = problem.shortest / 2, max(problem.shortest, min(64 * problem.longest, problem.horizon / 64))
    scores = {scale: remainder(scale) for scale in np.geomspace(low, high, TRIALS)}
    step = (high / low) ** (1 / (TRIALS - 1))
    while step > 1.5:
        best, step = min(scores, key=scores.__getitem__), math.sqrt(step)
        scores |= {scale: remainder(scale) for scale in (best / step, best * step)}
    return float(min(scores, key=scores.__getitem__))


def _promising(earlier: Expansion, later: Expansion, excess: float, largest: int) -> bool:
    """Whether the error, falling geometrically as it has, would meet the goal with `largest` functions."""
    before, after = float(earlier.largest_errors.max()), float(later.largest_errors.max())
    if not 0 < after < before:
        return False
    rate = math.log(before / after) / (later.basis.size - earlier.basis.size)
    return rate * (largest - later.basis.size) >= math.log(excess)
