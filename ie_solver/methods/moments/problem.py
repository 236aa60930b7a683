"""An equation for u − limit on a half-line: its moment equations in a basis, and its residual at points."""

import math
from dataclasses import replace

import numpy as np

from ie_solver.analysis.posing import LEFT, RIGHT, Structure
from ie_solver.analysis.scales import find_scales
from ie_solver.arrays import EPSILON, Array, Function, rounded
from ie_solver.equation import Condition, Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.laws.tails import Tail
from ie_solver.methods.moments.actions import NODES, Kernel, integrate
from ie_solver.methods.moments.basis import Basis, Rule, merged, upper_toeplitz
from ie_solver.methods.moments.lengths import find_horizon, find_lengths, placed
from ie_solver.methods.moments.system import MomentSystem
from ie_solver.numerics.piecewise import Piecewise, tabulate
from ie_solver.numerics.precision import Number
from ie_solver.operators import Term

FAR = 2.0**32  # Times the last point: a Fredholm kernel is integrated against the limit this far.
SURVEYED = 2.0**10  # Times the largest length: the data are searched for kinks and peaks this far.
MAX_FEATURES = 600  # Panels spent on them.
EXTRA_MOMENTS = 32  # What is dropped beyond them shows in the residual.
NEGLIGIBLE = 1e-20  # A tail that has fallen to this share needs no panels of its own.
ROUNDING = 4 * EPSILON  # Of each term in a residual.
CANCELLED = 32 * EPSILON  # Terms that cancel to this share on the constant limit are meant to cancel exactly.

Constant = Array | float  # A term applied to the function 1, at each point or at all alike.


class Problem:
    """Every point here is a distance from the left end."""

    def __init__(self, equation: Equation) -> None:
        self.equation, self.count, self.structure = equation, equation.components, Structure(equation)
        self.limit = equation.boundary_value(RIGHT)
        self.horizon = find_horizon(equation)
        self.shortest, self.longest = find_lengths(equation, self.horizon)
        self._surveyed = min(max(SURVEYED * self.longest, 4 * find_scales(equation).long), self.horizon)
        self.conditions, self._closed = self._closing()
        self._kernels = {term: self._kernel(term) for term in equation.terms_of("convolution")}
        self._features = self._find_features()
        if not self.leading(self.longest * np.array([0.21, 0.47, 0.83])).any(axis=(0, 2)).all():
            raise UnsuitableMethod("moments cannot take an equation of the first kind. Use galerkin.")

    def rule(self, edges: Array, count: int) -> Rule:
        """A rule on these panels, cut at the horizon, with further edges where the data need them."""
        edges = np.unique(np.minimum(edges, self.horizon))
        octaves = self.shortest * 2.0 ** np.arange(-4, math.log2(edges[-1] / self.shortest))
        return Rule(merged(np.union1d(edges, octaves), self._features, MAX_FEATURES), count)

    def system(self, basis: Basis, number: Number = np.asarray) -> MomentSystem:
        """The moment equations, in the kind of number that `number` makes."""
        size = basis.size
        # A coefficient brings higher moments of a convolution down among those that are kept.
        varying = any(term.factors and term.kind in ("jump", "convolution") for term in self.equation.terms)
        wide = replace(basis, size=size + EXTRA_MOMENTS * varying)
        rule = self.rule(wide.edges(wide.span), NODES)
        values = wide(rule.points)
        tests = values[:, :size].T * (2 / basis.scale * rule.weights)
        products, constants = [], []
        load = number(np.zeros((self.count, size)))
        constant: Constant
        for term in self.equation.terms:
            weight, factor = number(term.matrix(self.count)), term.coefficient(placed(self.equation, rule.points))
            if term.kind in ("volterra", "fredholm"):
                action = self._integral(term, basis, rule)
                block, constant = number((tests * factor) @ action[:, :-1]), action[:, -1]
            else:
                full, constant = self._matrix(term, wide, number), self._constant(term, wide, rule)
                kept = number((tests * factor) @ values @ rounded(full) if term.factors else full[:size])
                block, load = kept[:, :size], load - np.outer(weight @ number(self._step), kept[:, -1])
            products.append((weight, block))
            constants.append(factor * constant)
        load = load + number(self._forcing(rule.points, constants)[0] @ tests.T)
        closing, targets = map(number, self.condition_system(basis))
        return MomentSystem(products, load, self.condition_rows(size), closing, targets)

    def condition_rows(self, size: int) -> Array:
        rows = [(row + 1) * size - 1 - k for row, count in enumerate(self._closed) for k in range(count)]
        return np.array(rows, int)

    def condition_system(self, basis: Basis) -> tuple[Array, Array]:
        """The conditions as equations for the coefficients."""
        matrix, targets = np.zeros((len(self.conditions), self.count, basis.size)), []
        for row, condition in zip(matrix, self.conditions, strict=True):
            values = basis(np.array([condition.at - self.equation.domain[LEFT]]))[0]
            row[condition.component] = values @ basis.derivative(condition.derivative)
            targets.append(condition.value - self.limit[condition.component] * (not condition.derivative))
        return matrix.reshape(len(targets), self.count * basis.size), np.array(targets)

    def residual(self, basis: Basis, coefficients: Array, rule: Rule) -> Array:
        """A bound on the size of the residual at the rule's points, rounding included, [component, point]."""
        points, constants = rule.points, []
        total, noise = np.zeros((2, self.count, len(points)))
        for term in self.equation.terms:
            weight, factor = term.matrix(self.count), term.coefficient(placed(self.equation, points))
            parts, constant = self._actions(term, basis, rule)
            for action, precision in parts:
                total = total + factor * (weight @ coefficients @ action.T)
                noise += np.abs(factor) * (np.abs(weight) @ np.abs(coefficients) @ np.abs(action.T)) * precision
            constants.append(factor * constant)
            if term.law and (tail := term.law.lower):
                landing, gap = factor * tail.table(points), self._step - coefficients.sum(axis=1)
                total = total + np.outer(weight @ gap, landing)
                sizes = np.abs(self._step) + np.abs(coefficients).sum(axis=1)
                noise += np.outer(np.abs(weight) @ (ROUNDING * sizes), np.abs(landing))
        forcing, size = self._forcing(points, constants)
        return np.abs(total - forcing) + noise + ROUNDING * size

    def leading(self, points: Array) -> Array:
        """The coefficients of each component's highest derivative, [point, equation, component]."""
        total = np.zeros((len(points), self.count, self.count))
        for term in self.equation.terms_of("derivative", "jump"):
            weight = term.matrix(self.count) * (self.structure.orders == term.order) * (-1 if term.law else 1)
            total = total + np.multiply.outer(term.coefficient(placed(self.equation, points)), weight)
        return total

    @property
    def _step(self) -> Array:
        return self.equation.boundary_value(LEFT) - self.limit

    def _matrix(self, term: Term, basis: Basis, number: Number) -> Array:
        """A term that commutes with translation, without its weight and coefficient.

        One more column is for the function that is 1 left of the domain.
        """
        none = np.zeros(basis.size)
        if term.kind == "convolution":
            return np.column_stack([self._kernels[term].ahead(basis).T, none])
        if term.law is None:
            return np.column_stack([basis.derivative(term.order), none])
        # E u(y + Y) − u(y) = ∫ P(Y > s) u′(y + s) ds, and a downward jump is the adjoint.
        up, down = (
            _of_tail(tail).moments(basis, number) if tail else number(none) for tail in (term.law.upper, term.law.lower)
        )
        slope = number(basis.derivative()[0])
        ahead, behind = (upper_toeplitz(np.convolve(row, slope)[: basis.size]) for row in (up, down))
        return np.column_stack([ahead + behind.T, down.cumsum() * (-2 * slope[0])])

    def _constant(self, term: Term, basis: Basis, rule: Rule) -> Constant:
        """What a term that commutes with translation does to the function 1."""
        if term.kind == "convolution" and self.limit.any():
            return self._kernels[term].behind(Basis(basis.scale, 1), rule.points)[:, -1]
        return float(term.kind == "derivative" and term.order == 0)

    def _actions(self, term: Term, basis: Basis, rule: Rule) -> tuple[list[tuple[Array, float]], Constant]:
        """A term's parts on the basis at the points, with their relative precision; and the term on 1."""
        if term.kind == "derivative":
            return [(basis(rule.points) @ basis.derivative(term.order), ROUNDING)], float(term.order == 0)
        if term.law is not None:
            slope, parts = basis.derivative(), []
            if tail := term.law.upper:
                action = basis(rule.points) @ _of_tail(tail).ahead(basis)
                parts.append((action @ slope, ROUNDING + tail.uncertainty))
            if tail := term.law.lower:
                action = _of_tail(tail).behind(basis, rule.points)[:, :-1]
                parts.append((-action @ slope, ROUNDING + tail.uncertainty))
            return parts, 0.0
        if term.kind == "convolution":
            kernel = self._kernels[term]
            action, precision = kernel.behind(basis, rule.points), ROUNDING + kernel.unresolved(basis)
        else:
            action, precision = self._integral(term, basis, rule), ROUNDING
        return [(action[:, :-1], precision)], action[:, -1]

    def _integral(self, term: Term, basis: Basis, rule: Rule) -> Array:
        def kernel(targets: Array, sources: Array) -> Array:
            return term.sample_kernel(placed(self.equation, targets), placed(self.equation, sources))

        end = min(FAR * rule.edges[-1], self.horizon) if self.limit.any() else rule.edges[-1]
        return integrate(kernel, basis, rule, 8 * self.shortest, end if term.kind == "fredholm" else None)

    def _forcing(self, points: Array, constants: list[Array]) -> tuple[Array, Array]:
        """The forcing less the terms applied to the limit, and the size of what was summed for it."""
        parts = [self.equation.sample_forcing(placed(self.equation, points))]
        fixed = [np.zeros(self.count)]
        for term, constant in zip(self.equation.terms, constants, strict=True):
            if term.kind == "derivative" and not term.factors:
                fixed += list((term.matrix(self.count) * self.limit * (term.order == 0)).T)
            else:
                parts.append(-np.outer(term.matrix(self.count) @ self.limit, constant))
        parts.append(-np.outer(_sum(fixed, CANCELLED)[0], np.ones(len(points))))
        if not self.equation.terms_of("volterra", "fredholm"):
            return _sum(parts, CANCELLED)
        # Far out, x − t is rounded.
        return _sum(parts, CANCELLED * (1 + np.abs(placed(self.equation, points)) / self.shortest))

    def _closing(self) -> tuple[list[Condition], Array]:
        """The conditions that decay alone does not meet, and how many stand in for each equation."""
        start, structure = self.equation.domain[LEFT], self.structure
        closing = structure.closing((start, start + self._surveyed))
        counts, conditions = np.where(closing.drifting, 0, structure.orders), list(closing.conditions)
        for component, side in closing.ends:
            if side == LEFT:
                value = closing.entering.get((component, side), self.equation.boundary_value(LEFT)[component])
                conditions.append(Condition(start, value, 0, component))
            counts[component] += (side == LEFT) - (not closing.drifting[component])
        for component, _ in closing.regular:
            counts[component] -= 1
        return conditions, counts[np.argsort(structure.rows)]

    def _table(self, function: Function) -> Piecewise:
        end = self._surveyed
        count = max(1, math.ceil(2 * math.log2(16 * end / self.shortest)))
        return tabulate(function, np.append(0.0, end * 2.0 ** (np.arange(-count, 1) / 2)), EPSILON)

    def _kernel(self, term: Term) -> Kernel:
        def function(lags: Array) -> Array:
            return term.sample_kernel(np.minimum(lags, self.horizon))

        return Kernel(function, self._table(function).edges)

    def _find_features(self) -> Array:
        equation = self.equation
        functions = [term.coefficient for term in equation.terms if term.factors]
        functions += [equation.sample_forcing] if callable(equation.forcing) else []
        tables = [self._table(lambda y, f=f: f(placed(equation, y))) for f in functions]
        tails = [_of_tail(term.law.lower) for term in equation.terms if term.law and term.law.lower]
        edges = [table.edges for table in tables] + [tail.edges for tail in tails]
        return np.unique(np.concatenate([equation.breaks - equation.domain[LEFT], *edges]))


def _of_tail(tail: Tail) -> Kernel:
    heights = tail.table.coefficients[:, 0]
    return Kernel(tail.table, tail.table.edges[: 1 + np.count_nonzero(heights > NEGLIGIBLE * heights[0])])


def _sum(parts: list[Array], slack: Array | float) -> tuple[Array, Array]:
    """The sum and the size of its parts, both 0 where they cancel."""
    total, size = np.sum(parts, axis=0), np.abs(parts).sum(axis=0)
    remains = np.abs(total) > slack * size
    return total * remains, size * remains
