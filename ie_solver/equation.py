"""A linear equation: an operator, its forcing, its domain and its conditions."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ie_solver.arrays import Array, Function, as_numbers, sample
from ie_solver.errors import EquationError
from ie_solver.operators import Operator, Term
from ie_solver.stepwise import Stepwise

# The two sides of a domain, as indices of `domain` and `exterior`.
LEFT, RIGHT = 0, 1

# Irregular on purpose: at a round fraction of the domain a coefficient is more likely to vanish or to jump.
INTERIOR_FRACTIONS = np.array([0.21, 0.47, 0.83])


@dataclass(frozen=True)
class Condition:
    """An initial or boundary condition: u, u′ or u″ has a given value at a point.

    The `Equation` that receives a condition checks it.

    Parameters
    ----------
    at : float
        Any finite point of the domain, not only an end. Give the limit at an infinite end as the equation's `exterior`.
    value : complex or array_like
        The value. Without `component` it covers every component: one number for all, or one for each.
    derivative : {0, 1, 2}, default 0
        The order of the derivative that is fixed.
    component : int, optional
        The one component of a system that is fixed, counted from 0.

    Examples
    --------
    u″ + u = 0 with u(0) = 0 and u′(0) = 1, which is the sine:

    >>> from ie_solver import Condition, Derivative, Equation, Identity, solve
    >>> start = [Condition(at=0, value=0), Condition(at=0, value=1, derivative=1)]
    >>> u = solve(Equation(Derivative(2) + Identity(), domain=(0, 3), conditions=start))
    >>> print(f"{u(1.0):.6f}")
    0.841471
    """

    at: float
    value: Any
    derivative: int = 0
    component: int | None = None


class Equation:
    """The linear equation (operator u)(x) = forcing(x) for x in the domain, for one function u or a system.

    The derivatives need as many conditions as the sum of their highest orders over the components. Three things stand
    in for a condition that is not given:

    - an end at which the leading coefficient vanishes, where u must stay bounded;
    - an infinite end, where u tends to its exterior value;
    - in an equation with a `Jump`, the exterior value at an end through which the derivatives carry the process.

    Parameters
    ----------
    operator : Operator
        A sum of terms, such as ``Derivative() - 2 * Volterra(kernel)``.
    forcing : complex, array_like or callable, default 0
        The right-hand side: a number, one for each component, or a function of x. Given n points, the function returns
        n values, or an array of shape (components, n). One that is not vectorised works too, more slowly.
    domain : (float, float), default (0, inf)
        The interval (a, b). Either end may be infinite.
    conditions : iterable of Condition, optional
        Values of u or its derivatives at points.
    exterior : (left, right), default (0, 0)
        u to the left and to the right of the domain, where a `Jump` may land. Each is a number, one for each component,
        or a function of x. At an infinite end it is the limit of u, and so cannot be a function.
    breaks : array_like, optional
        Points where the forcing or a coefficient is known not to be smooth. A few such points are found unaided.

    Attributes
    ----------
    operator : Operator
        As given.
    terms : tuple of Term
        The operator's terms, without those of weight 0.
    forcing : ndarray or callable
        A value for each component, or the function.
    domain : (float, float)
        The two ends.
    conditions : tuple of Condition
        The conditions, split so that each fixes one component.
    exterior : tuple
        The left and the right exterior value, each in the form of `forcing`.
    breaks : ndarray
        The given breaks, and those of every `Stepwise` coefficient.
    components : int
        The number of unknown functions. It is the size of the operator's matrices, or else the length of the first
        vector among the forcing, the exterior values and the conditions, or else 1.
    is_system : bool
        Whether a matrix or a vector was given, so that the solution's values have an axis of components.

    Raises
    ------
    EquationError
        If an argument has the wrong type or shape, is not finite, or lies outside the domain. Whether the equation is
        well posed, and has the right number of conditions, is checked when it is solved.

    Examples
    --------
    The Volterra equation u(x) − ∫₀ˣ (x − t) u(t) dt = 1, whose solution is cosh x:

    >>> from ie_solver import Condition, Derivative, Equation, Identity, Volterra, kron, solve
    >>> equation = Equation(Identity() - Volterra(lambda x, t: x - t), forcing=1, domain=(0, 2))
    >>> print(f"{solve(equation)(1.0):.6f}")
    1.543081

    The system y′ = z, z′ = −y, from y(0) = 0 and z(0) = 1:

    >>> operator = Derivative() - kron([[0, 1], [-1, 0]], Identity())
    >>> system = Equation(operator, domain=(0, 2), conditions=[Condition(0, [0, 1])])
    >>> solve(system)(1.0).round(6)
    array([0.841471, 0.540302])
    """

    def __init__(
        self,
        operator: Operator,
        forcing: Any = 0.0,
        domain: Sequence[float] = (0.0, math.inf),
        conditions: Iterable[Condition] = (),
        exterior: Sequence[Any] = (0.0, 0.0),
        breaks: Any = (),
    ) -> None:
        if not isinstance(operator, Operator):
            raise EquationError(f"operator: expected a sum of terms such as Identity(), not {operator!r:.40}.")
        if not isinstance(exterior, Sequence | np.ndarray) or len(exterior) != 2:
            raise EquationError("exterior: expected a pair (left, right).")
        given: list[Condition] = [conditions] if isinstance(conditions, Condition) else list(conditions)
        if not all(isinstance(condition, Condition) for condition in given):
            raise EquationError("conditions: expected a list of Condition(at, value).")

        self.operator = operator
        self.terms: tuple[Term, ...] = tuple(term for term in operator.terms if term.weight.any())
        self.domain = _checked_domain(domain)
        self.breaks = _all_breaks(breaks, self.terms)

        components = operator.components or self._components_of_data(forcing, exterior, given)
        self.is_system = components is not None
        self.components = components or 1

        self.forcing = self._vector_or_function(forcing, "forcing")
        self.exterior = tuple(
            self._checked_exterior(value, end) for value, end in zip(exterior, self.domain, strict=True)
        )
        self.conditions = tuple(single for condition in given for single in self._split_by_component(condition))

    def with_operator(self, operator: Operator) -> "Equation":
        """A new equation with this operator, and the same forcing, domain, conditions, exterior values and breaks."""
        return Equation(operator, self.forcing, self.domain, self.conditions, self.exterior, self.breaks)

    def terms_of(self, *kinds: str) -> list[Term]:
        """The terms of the given kinds.

        Parameters
        ----------
        *kinds : {"derivative", "jump", "convolution", "volterra", "fredholm"}
            `Identity` and `Multiply` are derivatives of order 0.

        Returns
        -------
        list of Term
            In the order of the operator.
        """
        return [term for term in self.terms if term.kind in kinds]

    def interior_points(self) -> Array:
        """Three points inside the domain, at which to look at the coefficients."""
        low, high = self.domain
        if math.isfinite(low + high):
            return low + (high - low) * INTERIOR_FRACTIONS
        if math.isfinite(high):
            return high - INTERIOR_FRACTIONS
        start = low if math.isfinite(low) else 0.0
        return start + INTERIOR_FRACTIONS

    def sample_forcing(self, points: Array) -> Array:
        """Evaluate the forcing.

        Parameters
        ----------
        points : ndarray
            Of any shape.

        Returns
        -------
        ndarray
            Of shape ``(components, *points.shape)``, also for one component.

        Raises
        ------
        EquationError
            If the forcing fails, has the wrong shape, or is not finite.
        """
        return self._sample(self.forcing, points, "forcing")

    def sample_exterior(self, side: int, points: Array) -> Array:
        """Evaluate u outside the domain.

        Parameters
        ----------
        side : {0, 1}
            0 for the left, and 1 for the right.
        points : ndarray
            Points on that side, of any shape.

        Returns
        -------
        ndarray
            Of shape ``(components, *points.shape)``, also for one component.

        Raises
        ------
        EquationError
            If the exterior function fails, has the wrong shape, or is not finite.
        """
        return self._sample(self.exterior[side], points, "exterior")

    def boundary_value(self, side: int) -> Array:
        """The exterior value just outside a finite end, or the limit of u at an infinite one.

        Parameters
        ----------
        side : {0, 1}
            0 for the left end, and 1 for the right.

        Returns
        -------
        ndarray
            A value for each component.
        """
        outwards = math.inf if side == RIGHT else -math.inf
        just_outside = np.nextafter(self.domain[side], outwards)
        return self.sample_exterior(side, np.array(just_outside))

    def _sample(self, data: Array | Function, points: Array, name: str) -> Array:
        if callable(data):
            return sample(data, points, name=name, components=self.components)
        return np.multiply.outer(data, np.ones(points.shape))

    def _components_of_data(self, forcing: Any, exterior: Sequence[Any], conditions: list[Condition]) -> int | None:
        """The length of the first vector among the data, or None if there is none."""
        condition_values = [condition.value for condition in conditions if condition.component is None]
        for value in [forcing, *exterior, *condition_values]:
            if not callable(value) and as_numbers(value, "value").ndim == 1:
                return len(value) or None
        if callable(forcing):
            return _components_of_function(forcing, self.interior_points()[0])
        return None

    def _vector(self, value: Any, name: str) -> Array:
        """A number or a vector, as a value for each component."""
        vector = as_numbers(value, name)
        if vector.shape not in ((), (self.components,)):
            raise EquationError(
                f"{name}: has shape {vector.shape}, but the equation has {self.components} component(s)."
            )
        return vector * np.ones(self.components)

    def _vector_or_function(self, value: Any, name: str) -> Array | Function:
        return value if callable(value) else self._vector(value, name)

    def _checked_exterior(self, value: Any, end: float) -> Array | Function:
        if callable(value) and math.isinf(end):
            raise EquationError("exterior: at an infinite end it is the limit of u, so a number or a vector.")
        return self._vector_or_function(value, "exterior")

    def _split_by_component(self, condition: Condition) -> list[Condition]:
        """Check a condition, and give one for each component that it covers."""
        at = self._checked_point(condition)
        if condition.derivative not in (0, 1, 2):
            raise EquationError(f"conditions: derivative must be 0, 1 or 2, not {condition.derivative!r}.")
        derivative = int(condition.derivative)

        if condition.component is None:
            values = self._vector(condition.value, "conditions: value")
            return [Condition(at, value, derivative, component) for component, value in enumerate(values)]

        if condition.component not in range(self.components):
            raise EquationError(
                f"conditions: component must be from 0 to {self.components - 1}, not {condition.component!r}."
            )
        value = as_numbers(condition.value, "conditions: value")
        if value.size != 1:
            raise EquationError("conditions: with `component`, the value must be one number.")
        return [Condition(at, value.item(), derivative, int(condition.component))]

    def _checked_point(self, condition: Condition) -> float:
        if isinstance(condition.at, float) and math.isinf(condition.at):
            raise EquationError("conditions: give the limit at an infinite end as `exterior`.")
        at = as_numbers(condition.at, "conditions: at")
        low, high = self.domain
        if at.ndim != 0 or at.imag != 0 or not low <= at.real <= high:
            raise EquationError(f"conditions: at={condition.at} is not a point of the domain {self.domain}.")
        return float(at.real)


def _checked_domain(domain: Sequence[float]) -> tuple[float, float]:
    try:
        low, high = (float(end) for end in domain)
    except (TypeError, ValueError):
        raise EquationError(f"domain: expected a pair of numbers (a, b), not {domain!r:.40}.") from None
    if not low < high:
        raise EquationError(f"domain: the left end must be below the right, not ({low}, {high}).")
    return low, high


def _all_breaks(given: Any, terms: Iterable[Term]) -> Array:
    """The user's breaks, followed by those of the stepwise coefficients."""
    breaks = [as_numbers(given, "breaks").real.ravel()]
    for term in terms:
        breaks += [factor.breaks for factor in term.factors if isinstance(factor, Stepwise)]
    return np.concatenate(breaks)


def _components_of_function(function: Function, point: float) -> int | None:
    """The number of components that a function returns at a point, or None if it returns no vector."""
    with np.errstate(all="ignore"):
        # This fails if the function returns one number, or needs an array.
        with suppress(Exception):
            length = len(function(np.float64(point)))
            return length if length > 1 else None
        try:
            shape = np.shape(function(np.full(2, point)))
        except Exception:  # Sampling it will name the fault.
            return None
    return shape[0] if len(shape) == 2 else None
