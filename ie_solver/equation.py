"""A linear equation: an operator, its forcing, its domain and its conditions."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ie_solver.arrays import Array, Function, as_numbers, sample
from ie_solver.errors import EquationError
from ie_solver.operators import Operator, Term
from ie_solver.stepwise import Stepwise


@dataclass(frozen=True)
class Condition:
    """u, or its derivative, equals `value` at a point. Without `component`, `value` covers every component."""

    at: float
    value: Any
    derivative: int = 0
    component: int | None = None


class Equation:
    """operator u = forcing on the domain.

    `forcing` is a number, a vector, or a function that returns [at] or [component, at].
    `exterior` holds u to the left and to the right of the domain, each a number, a vector or a function;
    at an infinite end it is the limit of u. An equation with a Jump that is given no conditions meets its
    exterior values at the ends through which its derivatives carry it.
    `breaks` lists points where the forcing is known not to be smooth; a few such points are found unaided.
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
        self.domain = _domain(domain)
        stepwise = [factor.breaks for term in self.terms for factor in term.factors if isinstance(factor, Stepwise)]
        self.breaks = np.concatenate([as_numbers(breaks, "breaks").real.ravel(), *stepwise])
        shown = self._components_shown([forcing, *exterior], given)
        self.is_system = (operator.components or shown) is not None
        self.components = operator.components or shown or 1
        self.forcing = self._data(forcing, "forcing")
        self.exterior = tuple(self._exterior(value, end) for value, end in zip(exterior, self.domain, strict=True))
        self.conditions = tuple(single for condition in given for single in self._singles(condition))

    def with_operator(self, operator: Operator) -> "Equation":
        return Equation(operator, self.forcing, self.domain, self.conditions, self.exterior, self.breaks)

    def terms_of(self, *kinds: str) -> list[Term]:
        return [term for term in self.terms if term.kind in kinds]

    def interior_points(self) -> Array:
        """A few points at which to look at the coefficients."""
        low, high = self.domain
        shares = np.array([0.21, 0.47, 0.83])
        if math.isfinite(low + high):
            return low + (high - low) * shares
        return high - shares if math.isfinite(high) else (low if math.isfinite(low) else 0.0) + shares

    def sample_forcing(self, points: Array) -> Array:
        """The forcing, [component, ...]."""
        return self._sample(self.forcing, points, "forcing")

    def sample_exterior(self, side: int, points: Array) -> Array:
        """u to the left (side 0) or the right (side 1) of the domain, [component, ...]."""
        return self._sample(self.exterior[side], points, "exterior")

    def boundary_value(self, side: int) -> Array:
        """u just outside one end, or its limit there, [component]."""
        outside = np.nextafter(self.domain[side], math.inf if side else -math.inf)
        return self.sample_exterior(side, np.array(outside))

    def _sample(self, data: Array | Function, points: Array, name: str) -> Array:
        if callable(data):
            return sample(data, points, name=name, components=self.components)
        return np.multiply.outer(data, np.ones(points.shape))

    def _components_shown(self, data: list[Any], conditions: list[Condition]) -> int | None:
        """The length of the first vector among the data, for an operator without a matrix."""
        if self.operator.components:
            return None
        for value in [*data, *(condition.value for condition in conditions if condition.component is None)]:
            if not callable(value) and as_numbers(value, "value").ndim == 1:
                return len(value) or None
        if not callable(data[0]):
            return None
        inside = self.interior_points()[0]
        try:
            with np.errstate(all="ignore"):
                value = data[0](np.float64(inside))
            return len(value) if len(value) > 1 else None
        except Exception:  # One number, or a function that needs an array.
            try:
                with np.errstate(all="ignore"):
                    shape = np.shape(data[0](np.full(2, inside)))
            except Exception:  # Sampling it will name the fault.
                return None
            return shape[0] if len(shape) == 2 else None

    def _vector(self, value: Any, name: str) -> Array:
        vector = as_numbers(value, name)
        if vector.shape not in ((), (self.components,)):
            raise EquationError(
                f"{name}: has shape {vector.shape}, but the equation has {self.components} component(s)."
            )
        return vector * np.ones(self.components)

    def _data(self, value: Any, name: str) -> Array | Function:
        return value if callable(value) else self._vector(value, name)

    def _exterior(self, value: Any, end: float) -> Array | Function:
        if callable(value) and math.isinf(end):
            raise EquationError("exterior: at an infinite end it is the limit of u, so a number or a vector.")
        return self._data(value, "exterior")

    def _singles(self, condition: Condition) -> list[Condition]:
        """One condition for each component that `condition` covers."""
        if isinstance(condition.at, float) and math.isinf(condition.at):
            raise EquationError("conditions: give the limit at an infinite end as `exterior`.")
        at = as_numbers(condition.at, "conditions: at")
        if at.ndim or at.imag or not self.domain[0] <= at.real <= self.domain[1]:
            raise EquationError(f"conditions: at={condition.at} is not a point of the domain {self.domain}.")
        if condition.derivative not in (0, 1, 2):
            raise EquationError(f"conditions: derivative must be 0, 1 or 2, not {condition.derivative!r}.")
        if condition.component is None:
            values = dict(enumerate(self._vector(condition.value, "conditions: value")))
        elif condition.component not in range(self.components):
            raise EquationError(
                f"conditions: component must be from 0 to {self.components - 1}, not {condition.component!r}."
            )
        else:
            value = as_numbers(condition.value, "conditions: value")
            if value.size != 1:
                raise EquationError("conditions: with `component`, the value must be one number.")
            values = {int(condition.component): value.item()}
        return [Condition(float(at.real), value, int(condition.derivative), index) for index, value in values.items()]


def _domain(domain: Sequence[float]) -> tuple[float, float]:
    try:
        low, high = (float(end) for end in domain)
    except (TypeError, ValueError):
        raise EquationError(f"domain: expected a pair of numbers (a, b), not {domain!r:.40}.") from None
    if not low < high:
        raise EquationError(f"domain: the left end must be below the right, not ({low}, {high}).")
    return low, high
