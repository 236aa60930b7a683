"""The terms of an equation. They add and scale, and a matrix couples the components."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ie_solver.arrays import Array, Function, as_numbers, sample
from ie_solver.errors import EquationError
from ie_solver.laws.conversion import as_law
from ie_solver.laws.law import Law

MAX_COMPONENTS = 2000  # Every term holds its matrix densely.
UNIT_WEIGHT = np.array(1.0)


@dataclass(frozen=True, eq=False)
class Term:
    """One summand of an operator. It adds c(x)·Σⱼ Wᵢⱼ (A uⱼ)(x) to equation i.

    W is the weight, c the product of the factors, and A a derivative, a jump or an integral.

    Attributes
    ----------
    kind : {"derivative", "jump", "convolution", "volterra", "fredholm"}
        What A is.
    weight : ndarray
        A square matrix, or a number (an array with no axes) that acts on each component alike.
    factors : tuple of callable
        Functions of x. There are none if the coefficient is constant.
    order : int
        The order of a derivative, which is 0 for u itself and for the other kinds.
    kernel : callable or None
        k(x, t) of a Volterra or Fredholm term, or k(x − t) of a convolution.
    law : Law or None
        The law of a jump.
    """

    kind: Literal["derivative", "jump", "convolution", "volterra", "fredholm"]
    weight: Array
    factors: tuple[Function, ...] = ()
    order: int = 0
    kernel: Function | None = None
    law: Law | None = None

    def matrix(self, components: int) -> Array:
        """The weight W as a square matrix, in a system with this many components."""
        if self.weight.ndim == 0 and components != 1:
            return self.weight * np.eye(components)
        return self.weight.reshape(components, components)

    def coefficient(self, points: Array) -> Array:
        """The product c of the factors, in the shape of the points."""
        values = np.ones(points.shape)
        for factor in self.factors:
            values = values * sample(factor, points, name="coefficient")
        return values

    def rates(self, components: int, points: Array) -> Array:
        """c(x)·Σⱼ Wᵢⱼ, of shape (components, points). For a jump, this is its intensity in state i."""
        row_sums = self.matrix(components).sum(axis=1)
        return np.outer(row_sums, self.coefficient(points))

    def sample_kernel(self, *points: Array) -> Array:
        """The kernel at the points, which broadcast: x and t, or x − t alone for a convolution."""
        assert self.kernel is not None
        return sample(self.kernel, *points, name=f"{self.kind.title()} kernel")


class Operator:
    """A linear operator, as a sum of terms.

    Build one from `Identity`, `Derivative`, `Multiply`, `Volterra`, `Fredholm`, `Convolution` and `Jump`. For operators
    A and B:

    - ``A + B``, ``A - B``, ``-A`` and ``sum([A, B])`` are operators;
    - ``c * A`` and ``A / c`` scale A by a real or complex number;
    - ``f * A`` is the operator u ↦ f(x)·(A u)(x), for a function f. ``A * f`` means the same, not A(f·u);
    - `kron` and `kron_sum` couple the components of a system.

    Operators do not compose, and are never changed in place.

    Parameters
    ----------
    terms : iterable of Term
        The summands.

    Attributes
    ----------
    terms : tuple of Term
        The summands.
    components : int or None
        The size of the terms' matrices, or None if every term acts on each component alike.

    Raises
    ------
    EquationError
        If terms with matrices of different sizes are added, a number is added to an operator, or an operator is
        multiplied by an operator or an array.

    Examples
    --------
    u′ + 2x·u = 0 with u(0) = 1, which is exp(−x²):

    >>> from ie_solver import Condition, Derivative, Equation, Identity, solve
    >>> operator = Derivative() + (lambda x: 2 * x) * Identity()
    >>> u = solve(Equation(operator, domain=(0, 2), conditions=[Condition(0, 1)]))
    >>> print(f"{u(1.0):.6f}")
    0.367879
    """

    __array_ufunc__ = None  # So that a numpy number times an operator comes to __rmul__.

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = tuple(terms)
        sizes = sorted({len(term.weight) for term in self.terms if term.weight.ndim})
        if len(sizes) > 1:
            raise EquationError(f"Shapes do not match: terms on {sizes[0]} and {sizes[1]} components cannot be added.")
        self.components: int | None = sizes[0] if sizes else None

    def __array__(self, *_: Any, **__: Any) -> Array:
        # Without this, a numpy Polynomial times an operator would take the operator for a polynomial's coefficient.
        raise TypeError("An operator is no array.")

    def __add__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            raise EquationError(f"Only terms can be added to a term, not {other!r:.40}. Multiply it by Identity().")
        return Operator(self.terms + other.terms)

    def __radd__(self, other: Any) -> "Operator":
        if isinstance(other, int) and other == 0:  # sum() starts from 0.
            return self
        return self + other

    def __sub__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            return self + other  # This raises, and names what was given.
        return self + (-other)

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


class Derivative(Operator):
    """The derivative u′(x), or u″(x).

    Parameters
    ----------
    order : {1, 2}, default 1
        Write an equation of a higher order as a system.

    Raises
    ------
    EquationError
        If the order is above 2, or is no whole number.

    Examples
    --------
    The boundary value problem −u″ = 2 with u(0) = u(1) = 0, whose solution is x(1 − x):

    >>> from ie_solver import Condition, Derivative, Equation, solve
    >>> u = solve(Equation(-Derivative(2), 2, (0, 1), [Condition(0, 0), Condition(1, 0)]))
    >>> print(f"{u(0.5):.6f}")
    0.250000
    """

    def __init__(self, order: int = 1) -> None:
        if order not in (0, 1, 2):
            raise EquationError(f"order: must be 1 or 2, not {order!r}. Write a higher order as a system.")
        super().__init__([Term("derivative", UNIT_WEIGHT, order=int(order))])


class Identity(Derivative):
    """The function u(x) itself.

    A number cannot be added to an operator, so write u′ + 3u as ``Derivative() + 3 * Identity()``.
    """

    def __init__(self) -> None:
        super().__init__(order=0)


class Multiply(Operator):
    """The product f(x)·u(x). It is the same as ``f * Identity()``.

    Parameters
    ----------
    f : complex or callable
        A number, or a function of x.

    Examples
    --------
    >>> from ie_solver import Equation, Multiply, solve
    >>> u = solve(Equation(Multiply(lambda x: 1 + x), forcing=1, domain=(0, 1)))
    >>> print(f"{u(0.25):.6f}")
    0.800000
    """

    def __init__(self, f: complex | Function) -> None:
        super().__init__((Identity() * f).terms)


class Jump(Operator):
    """The expected change in a jump of random size Y: E u(x + Y) − u(x).

    ``rate * Jump(law)`` is the generator of a compound Poisson process. Where x + Y lies outside the domain, u takes
    the equation's `exterior` values. The law needs no density, and its tails may be heavy.

    Parameters
    ----------
    law : scipy.stats distribution or Law
        The law of Y, which may take either sign. A scipy distribution is a frozen one, continuous or discrete, such as
        ``stats.gamma(2)``, or one of scipy's random variables, such as ``-stats.Uniform(a=0, b=1)``.

    Raises
    ------
    EquationError
        If `law` is none of these, or its parameters are invalid. A law whose tail cannot be tabulated is refused when
        the equation is solved.

    Examples
    --------
    A process rises at speed 1.25, and falls at rate 1 by exponential jumps of mean 1. The probability u(x) that it ever
    falls below 0 solves 1.25·u′ + E u(x + Y) − u = 0, with u = 1 below 0. It is 0.8·exp(−x/5).

    >>> from scipy import stats
    >>> from ie_solver import Derivative, Equation, Jump, solve
    >>> fall = stats.weibull_max(1)  # Minus an exponential variable.
    >>> u = solve(Equation(1.25 * Derivative() + Jump(fall), exterior=(1, 0)))
    >>> u([0, 5]).round(6)
    array([0.8     , 0.294304])
    """

    def __init__(self, law: Any) -> None:
        super().__init__([Term("jump", UNIT_WEIGHT, law=as_law(law))])


class _Integral(Operator):
    """An integral term of the subclass's `kind`. A constant kernel becomes the weight of the kernel 1."""

    kind: Literal["convolution", "volterra", "fredholm"]

    def __init__(self, kernel: complex | Function) -> None:
        if callable(kernel):
            super().__init__([Term(self.kind, UNIT_WEIGHT, kernel=kernel)])
        else:
            plain_integral = Operator([Term(self.kind, UNIT_WEIGHT, kernel=lambda *_: 1.0)])
            super().__init__((plain_integral * kernel).terms)


class Volterra(_Integral):
    """The integral ∫ₐˣ k(x, t) u(t) dt, from the left end a of the domain.

    Write a kernel that is singular at t = x as a `Convolution`, which integrates it exactly.

    Parameters
    ----------
    kernel : complex or callable
        A constant, or the function k(x, t). One that is not vectorised works too, more slowly.

    Examples
    --------
    u(x) − ∫₀ˣ u(t) dt = 1, whose solution is exp(x):

    >>> from ie_solver import Equation, Identity, Volterra, solve
    >>> u = solve(Equation(Identity() - Volterra(1), forcing=1, domain=(0, 2)))
    >>> print(f"{u(1.0):.6f}")
    2.718282
    """

    kind = "volterra"


class Fredholm(_Integral):
    """The integral ∫ₐᵇ k(x, t) u(t) dt, over the whole domain (a, b).

    An equation with no other kind of term is of the first kind. It is ill-posed, and is refused.

    Parameters
    ----------
    kernel : complex or callable
        A constant, or the function k(x, t). It may have a kink or a jump at t = x, as a Green's function does.
        One that is not vectorised works too, more slowly.

    Examples
    --------
    u(x) − ∫₀¹ x·t·u(t) dt = x, whose solution is 1.5·x:

    >>> from ie_solver import Equation, Fredholm, Identity, solve
    >>> u = solve(Equation(Identity() - Fredholm(lambda x, t: x * t), lambda x: x, domain=(0, 1)))
    >>> print(f"{u(0.5):.6f}")
    0.750000
    """

    kind = "fredholm"


class Convolution(_Integral):
    """The integral ∫ₐˣ k(x − t) u(t) dt, from the left end a of the domain.

    Parameters
    ----------
    kernel : complex or callable
        A constant, or the function k(y) for y > 0. It may be weakly singular at 0, like log y, or y^(−α) with α < 1.

    Examples
    --------
    Abel's equation of the second kind, u(x) − ∫₀ˣ u(t)/√(x − t) dt = √x − πx/2, whose solution is √x:

    >>> import numpy as np
    >>> from ie_solver import Convolution, Equation, Identity, solve
    >>> operator = Identity() - Convolution(lambda y: y**-0.5)
    >>> u = solve(Equation(operator, lambda x: np.sqrt(x) - np.pi * x / 2, domain=(0, 1)))
    >>> print(f"{u(0.25):.6f}")
    0.500000
    """

    kind = "convolution"


def kron(matrix: Any, operator: Operator) -> Operator:
    """The Kronecker product M ⊗ A, which couples the components of a system.

    Equation i receives Σⱼ Mᵢⱼ·(A uⱼ). If A itself acts on n components, each uⱼ is a block of n, as in `numpy.kron`.

    Parameters
    ----------
    matrix : array_like or sparse matrix
        M, of shape (m, m), real or complex.
    operator : Operator
        A, on one component or on n.

    Returns
    -------
    Operator
        On m components, or on m·n.

    Raises
    ------
    EquationError
        If the matrix is not square and finite, `operator` is no operator, or the result has over 2,000 components.

    Examples
    --------
    The backward equation u′ = Q u of a Markov chain with two states. u(x) is the probability of being in the first
    state at time x, from each starting state.

    >>> from ie_solver import Condition, Derivative, Equation, Identity, kron, solve
    >>> switching = kron([[-1, 1], [2, -2]], Identity())
    >>> u = solve(Equation(Derivative() - switching, domain=(0, 1), conditions=[Condition(0, [1, 0])]))
    >>> u(1.0).round(6)
    array([0.683262, 0.633475])
    """
    if hasattr(matrix, "toarray"):  # A sparse matrix.
        matrix = matrix.toarray()
    coupling = as_numbers(matrix, "kron")
    if coupling.ndim != 2 or coupling.shape[0] != coupling.shape[1] or not coupling.size:
        raise EquationError(f"kron: the matrix must be square, not of shape {coupling.shape}.")
    if not isinstance(operator, Operator):
        raise EquationError(f"kron: the second argument must be a term such as Identity(), not {operator!r:.40}.")
    block_size = operator.components or 1
    _check_size(len(coupling) * block_size)
    return Operator(replace(term, weight=np.kron(coupling, term.matrix(block_size))) for term in operator.terms)


def kron_sum(a: Any, b: Any) -> Operator:
    """The Kronecker sum a ⊗ I + I ⊗ b.

    If a and b are the generators of two independent Markov chains, with the jumps that each drives, this is the
    generator of the pair.

    Parameters
    ----------
    a, b : Operator or array_like
        Operators on m and on n components. A square matrix M stands for ``kron(M, Identity())``.

    Returns
    -------
    Operator
        On m·n components. Component i of a, with component j of b, has the index i·n + j.

    Raises
    ------
    EquationError
        If a matrix is not square and finite, or the result has over 2,000 components.

    Examples
    --------
    >>> import numpy as np
    >>> from ie_solver import Equation, kron_sum, solve
    >>> operator = kron_sum(np.diag([10, 20]), np.diag([1, 2, 3]))
    >>> operator.components
    6
    >>> u = solve(Equation(operator, forcing=1, domain=(0, 1)))
    >>> (1 / u(0.5)).round(6)
    array([11., 12., 13., 21., 22., 23.])
    """
    first = a if isinstance(a, Operator) else kron(a, Identity())
    second = b if isinstance(b, Operator) else kron(b, Identity())
    first_size = first.components or 1
    second_size = second.components or 1
    _check_size(first_size * second_size)
    first_times_identity = Operator(
        replace(term, weight=np.kron(term.matrix(first_size), np.eye(second_size))) for term in first.terms
    )
    identity_times_second = kron(np.eye(first_size), second)
    return first_times_identity + identity_times_second


def _check_size(components: int) -> None:
    if components > MAX_COMPONENTS:
        raise EquationError(f"The system has {components:,} components; the limit is {MAX_COMPONENTS:,}.")
