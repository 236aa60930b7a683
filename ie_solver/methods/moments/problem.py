"""The equation for v = u − limit on a half-line: its lengths, its conditions and its data."""

import math
from functools import partial

import numpy as np

from ie_solver.analysis.scales import find_scales
from ie_solver.analysis.structure import Structure
from ie_solver.arrays import EPSILON, Array, Function
from ie_solver.equation import LEFT, RIGHT, Condition, Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.methods.moments.basis import Basis, GaussRule, merge_edges
from ie_solver.methods.moments.kernels import DifferenceKernel, integrate_general_kernel
from ie_solver.methods.moments.lengths import find_data_range, find_lengths, points_at
from ie_solver.numerics.piecewise import Piecewise, tabulate
from ie_solver.operators import Term

SURVEY_RANGE = 2.0**10  # The data are searched for kinks and peaks up to this multiple of the longest length.
MAX_DATA_EDGES = 600  # The panels that a rule spends on those.
FREDHOLM_RANGE = 2.0**32  # A Fredholm kernel is integrated against the limit up to this multiple of the last point.
DIAGONAL_WIDTH = 8  # The panels beside a kernel's diagonal narrow to this multiple of the shortest length.
# Terms that cancel to this share of their sizes on the constant limit are meant to cancel exactly.
CANCELLATION_TOLERANCE = 32 * EPSILON


class Problem:
    """What all bases share of one equation. Every point here is a distance from the left end.

    Parameters
    ----------
    equation : Equation
        An equation on a domain (a, ∞).

    Attributes
    ----------
    start : float
        The left end, a.
    limit : ndarray, [component]
        The limit of u at infinity.
    left_value : ndarray, [component]
        The value of v left of the domain.
    data_range : float
        How far the data can be evaluated.
    shortest_length, longest_length : float
        The range of the lengths in the equation.
    conditions : list of Condition
        The conditions that the decay of the basis does not meet by itself.
    convolution_kernels : dict
        The `DifferenceKernel` of each convolution term.

    Raises
    ------
    UnsuitableMethod
        If the equation is of the first kind.
    EquationError
        If it has too few or too many conditions.
    """

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.components = equation.components
        self.structure = Structure(equation)
        self.start = equation.domain[LEFT]
        self.limit = equation.boundary_value(RIGHT)
        self.left_value = equation.boundary_value(LEFT) - self.limit

        self.data_range = find_data_range(equation)
        self.shortest_length, self.longest_length = find_lengths(equation, self.data_range)
        survey_end = max(SURVEY_RANGE * self.longest_length, 4 * find_scales(equation).long)
        self._survey_end = min(survey_end, self.data_range)

        self.conditions, self._conditions_per_equation = self._find_conditions()
        self.convolution_kernels = {term: self._convolution_kernel(term) for term in equation.terms_of("convolution")}
        self._data_edges = self._find_data_edges()

        arbitrary_points = self.longest_length * np.array([0.21, 0.47, 0.83])
        has_leading_term = self.leading_coefficients(arbitrary_points).any(axis=(0, 2))
        if not has_leading_term.all():
            raise UnsuitableMethod("moments cannot take an equation of the first kind. Use galerkin.")

    def gauss_rule(self, edges: Array, nodes_per_panel: int) -> GaussRule:
        """A rule on these panels within the data's range, with more edges at each octave and where data need them."""
        edges = np.unique(np.minimum(edges, self.data_range))
        octaves = self.shortest_length * 2.0 ** np.arange(-4, math.log2(edges[-1] / self.shortest_length))
        edges = merge_edges(np.union1d(edges, octaves), self._data_edges, MAX_DATA_EDGES)
        return GaussRule(edges, nodes_per_panel)

    def coefficient(self, term: Term, points: Array) -> Array:
        """A term's coefficient at the points."""
        return term.coefficient(points_at(self.equation, points))

    def leading_coefficients(self, points: Array) -> Array:
        """The coefficients of each component's highest derivative, [point, equation, component]."""
        total = np.zeros((len(points), self.components, self.components))
        for term in self.equation.terms_of("derivative", "jump"):
            is_highest = self.structure.orders == term.order
            sign = -1 if term.law else 1  # A jump, E u(x + Y) − u(x), holds −u(x).
            weight = term.matrix(self.components) * is_highest * sign
            total = total + np.multiply.outer(self.coefficient(term, points), weight)
        return total

    def condition_rows(self, size: int) -> Array:
        """The rows that the conditions take over, with `size` moments for each equation: each one's highest moments."""
        rows: list[int] = []
        for equation_index, count in enumerate(self._conditions_per_equation):
            last_row = (equation_index + 1) * size - 1
            rows += range(last_row, last_row - count, -1)
        return np.array(rows, int)

    def condition_equations(self, basis: Basis) -> tuple[Array, Array]:
        """The conditions as a matrix [condition, component·k] on the flattened coefficients, and their values."""
        matrix = np.zeros((len(self.conditions), self.components, basis.size))
        values = []
        for row, condition in zip(matrix, self.conditions, strict=True):
            functions = basis(np.array([condition.at - self.start]))[0]
            row[condition.component] = functions @ basis.derivative(condition.derivative)
            of_limit = self.limit[condition.component] * (0 if condition.derivative else 1)
            values.append(condition.value - of_limit)
        return matrix.reshape(len(values), self.components * basis.size), np.array(values)

    def general_integral(self, term: Term, basis: Basis, rule: GaussRule) -> Array:
        """A Volterra or Fredholm integral of each basis function and of 1, at the rule's points, [point, k + 1]."""

        def kernel(targets: Array, sources: Array) -> Array:
            return term.sample_kernel(points_at(self.equation, targets), points_at(self.equation, sources))

        if term.kind == "volterra":
            end = None
        elif self.limit.any():
            end = min(FREDHOLM_RANGE * rule.edges[-1], self.data_range)
        else:
            end = rule.edges[-1]
        return integrate_general_kernel(kernel, basis, rule, DIAGONAL_WIDTH * self.shortest_length, end)

    def forcing(self, points: Array, terms_on_one: list[Array]) -> tuple[Array, Array]:
        """The forcing of v, which is that of u less the operator applied to the limit.

        Parameters
        ----------
        points : ndarray, [point]
            Where it is needed.
        terms_on_one : list of ndarray, [point]
            Each term, with its coefficient but without its weight, applied to the function 1.

        Returns
        -------
        values, sizes : ndarray, [component, point]
            The forcing, and the summed sizes of its parts. Both are 0 where the parts cancel to rounding.
        """
        equation = self.equation
        parts = [equation.sample_forcing(points_at(equation, points))]
        constant_parts = [np.zeros(self.components)]
        for term, on_one in zip(equation.terms, terms_on_one, strict=True):
            weight = term.matrix(self.components)
            if term.kind == "derivative" and not term.factors:
                # Column by column, so that the cancellation within the rows of a generator is seen.
                constant_parts += list((weight * self.limit * (term.order == 0)).T)
            else:
                parts.append(-np.outer(weight @ self.limit, on_one))
        constant, _ = _sum_with_exact_cancellation(constant_parts, CANCELLATION_TOLERANCE)
        parts.append(-np.outer(constant, np.ones(len(points))))

        tolerance: Array | float = CANCELLATION_TOLERANCE
        if equation.terms_of("volterra", "fredholm"):  # Far out, a kernel's x − t is rounded.
            tolerance = CANCELLATION_TOLERANCE * (1 + np.abs(points_at(equation, points)) / self.shortest_length)
        return _sum_with_exact_cancellation(parts, tolerance)

    def _find_conditions(self) -> tuple[list[Condition], Array]:
        """The conditions that decay alone does not meet, and how many rows of each equation they take over."""
        structure = self.structure
        closing = structure.closing((self.start, self.start + self._survey_end))
        conditions = list(closing.conditions)
        # A component has as many conditions as its order, but a drifting one has one for each end that it leaves by.
        counts = np.where(closing.drifting, 0, structure.orders)
        for component, side in closing.ends:
            if closing.drifting[component]:
                counts[component] += 1
            if side == LEFT:
                value = closing.entering.get((component, side), self.equation.boundary_value(LEFT)[component])
                conditions.append(Condition(self.start, value, 0, component))
            else:  # The basis meets a condition at infinity by itself.
                counts[component] -= 1
        for component, _ in closing.regular:  # So it does the condition of being bounded.
            counts[component] -= 1
        return conditions, counts[np.argsort(structure.rows)]

    def _tabulate(self, function: Function) -> Piecewise:
        """A function of the distance as piecewise polynomials, starting from half-octaves below the shortest length."""
        end = self._survey_end
        half_octaves = max(1, math.ceil(2 * math.log2(16 * end / self.shortest_length)))
        edges = np.append(0.0, end * 2.0 ** (np.arange(-half_octaves, 1) / 2))
        return tabulate(function, edges, EPSILON)

    def _convolution_kernel(self, term: Term) -> DifferenceKernel:
        def function(lags: Array) -> Array:
            return term.sample_kernel(np.minimum(lags, self.data_range))

        return DifferenceKernel(function, self._tabulate(function).edges)

    def _find_data_edges(self) -> Array:
        """Distances between which the coefficients, the forcing and the tails of the downward jumps are smooth."""
        equation = self.equation

        def forcing(points: Array) -> Array:
            return equation.sample_forcing(points_at(equation, points))

        functions: list[Function] = [partial(self.coefficient, term) for term in equation.terms if term.factors]
        if callable(equation.forcing):
            functions.append(forcing)
        tails = [term.law.lower for term in equation.terms if term.law and term.law.lower]

        edges = [equation.breaks - self.start]
        edges += [self._tabulate(function).edges for function in functions]
        edges += [DifferenceKernel.from_tail(tail).edges for tail in tails]
        return np.unique(np.concatenate(edges))


def _sum_with_exact_cancellation(parts: list[Array], tolerance: Array | float) -> tuple[Array, Array]:
    """The sum of the parts and the sum of their sizes, both 0 where the first is below `tolerance` times the second."""
    total = np.sum(parts, axis=0)
    size = np.abs(parts).sum(axis=0)
    remains = np.abs(total) > tolerance * size
    return total * remains, size * remains
