"""The terms of an equation. They add and scale, and a matrix couples the components."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ie_solver.arrays import Array, Function, as_numbers, sample
from ie_solver.errors import EquationError
from ie_solver.laws.conversion import as_law
from ie_solver.laws.law import Law

MAX_COMPONENTS = 2000


@dataclass(frozen=True, eq=False)
class Term:
    """weight ⊗ (the factors' product at x) × one action on u.

    The weight is a matrix, or a number that acts on each component alike.
    """

    kind: Literal["derivative", "jump", "convolution", "volterra", "fredholm"]
    weight: Array
    factors: tuple[Function, ...] = ()
    order: int = 0
    kernel: Function | None = None
    law: Law | None = None

    def matrix(self, components: int) -> Array:
        if self.weight.ndim or components == 1:
            return self.weight.reshape(components, components)
        return self.weight * np.eye(components)

    def coefficient(self, points: Array) -> Array:
        """The product of the factors."""
        values = np.ones(points.shape)
        for factor in self.factors:
            values = values * sample(factor, points, name="coefficient")
        return values

    def rates(self, components: int, points: Array) -> Array:
        """What the term's weight and factors make of a constant, [equation, point]. For a jump, its intensity."""
        return np.outer(self.matrix(components).sum(axis=1), self.coefficient(points))

    def sample_kernel(self, *points: Array) -> Array:
        assert self.kernel is not None
        return sample(self.kernel, *points, name=f"{self.kind.title()} kernel")


class Operator:
    """A sum of terms."""

    __array_ufunc__ = None  # So that a numpy number times an operator comes to __rmul__.

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = tuple(terms)
        sizes = sorted({len(term.weight) for term in self.terms if term.weight.ndim})
        if len(sizes) > 1:
            raise EquationError(f"Shapes do not match: terms on {sizes[0]} and {sizes[1]} components cannot be added.")
        self.components: int | None = sizes[0] if sizes else None

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("An operator is no array.")  # Or a numpy Polynomial would take it for a coefficient.

    def __add__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            raise EquationError(f"Only terms can be added to a term, not {other!r:.40}. Multiply it by Identity().")
        return Operator(self.terms + other.terms)

    def __radd__(self, other: Any) -> "Operator":
        return self if isinstance(other, int) and other == 0 else self + other  # sum() starts from 0.

    def __sub__(self, other: "Operator") -> "Operator":
        return self + (-other if isinstance(other, Operator) else other)

    def __neg__(self) -> "Operator":
        return -1 * self

    def __mul__(self, factor: complex | Function) -> "Operator":
        if isinstance(factor, Operator):
            raise EquationError("Terms add and scale; they do not compose.")
        if callable(factor):
            return Operator(replace(term, factors=(*term.factors, factor)) for term in self.terms)
        number = as_numbers(factor, "coefficient")
        if number.ndim:
            raise EquationError("coefficient: expected a number or a function. For a matrix use kron(matrix, term).")
        return Operator(replace(term, weight=np.asarray(number * term.weight)) for term in self.terms)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "Operator":
        return self * (1 / divisor)


ONE = np.array(1.0)


class Derivative(Operator):
    """u′, or u″ for order 2."""

    def __init__(self, order: int = 1) -> None:
        if order not in (0, 1, 2):
            raise EquationError(f"order: must be 1 or 2, not {order!r}. Write a higher order as a system.")
        super().__init__([Term("derivative", ONE, order=int(order))])


class Identity(Derivative):
    """u itself."""

    def __init__(self) -> None:
        super().__init__(0)


class Multiply(Operator):
    """f(x)·u(x)."""

    def __init__(self, f: complex | Function) -> None:
        super().__init__((Identity() * f).terms)


class Jump(Operator):
    """E u(x + Y) − u(x), for a signed Y. Outside the domain u takes the equation's exterior values."""

    def __init__(self, law: Any) -> None:
        super().__init__([Term("jump", ONE, law=as_law(law))])


class _Integral(Operator):
    kind: Literal["convolution", "volterra", "fredholm"]

    def __init__(self, kernel: complex | Function) -> None:
        if callable(kernel):
            super().__init__([Term(self.kind, ONE, kernel=kernel)])
        else:
            super().__init__((Operator([Term(self.kind, ONE, kernel=lambda *_: 1.0)]) * kernel).terms)


class Volterra(_Integral):
    """∫ₐˣ k(x, t) u(t) dt."""

    kind = "volterra"


class Fredholm(_Integral):
    """∫ₐᵇ k(x, t) u(t) dt. The kernel may have a kink or a jump on the diagonal."""

    kind = "fredholm"


class Convolution(_Integral):
    """∫ₐˣ k(x − t) u(t) dt. The kernel may be weakly singular at 0."""

    kind = "convolution"


def kron(matrix: Any, operator: Operator) -> Operator:
    """matrix ⊗ operator: component i receives Σⱼ matrix[i, j]·(operator uⱼ)."""
    coupling = as_numbers(matrix.toarray() if hasattr(matrix, "toarray") else matrix, "kron")
    if coupling.ndim != 2 or coupling.shape[0] != coupling.shape[1] or not coupling.size:
        raise EquationError(f"kron: the matrix must be square, not of shape {coupling.shape}.")
    if not isinstance(operator, Operator):
        raise EquationError(f"kron: the second argument must be a term such as Identity(), not {operator!r:.40}.")
    inner = operator.components or 1
    _check_size(len(coupling) * inner)
    return Operator(replace(term, weight=np.kron(coupling, term.matrix(inner))) for term in operator.terms)


def kron_sum(a: Any, b: Any) -> Operator:
    """a ⊗ I + I ⊗ b for operators (or matrices) on m and n components. The result has mn, a-major."""
    first, second = (part if isinstance(part, Operator) else kron(part, Identity()) for part in (a, b))
    outer, inner = first.components or 1, second.components or 1
    _check_size(outer * inner)
    widened = Operator(replace(term, weight=np.kron(term.matrix(outer), np.eye(inner))) for term in first.terms)
    return widened + kron(np.eye(outer), second)


def _check_size(components: int) -> None:
    if components > MAX_COMPONENTS:
        raise EquationError(f"The system has {components:,} components; the limit is {MAX_COMPONENTS:,}.")
