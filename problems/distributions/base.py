"""What every distribution offers beyond the engine's `Law`, and the laws that its operators return."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ie_solver import Law
from ie_solver.arrays import Array
from ie_solver.mirroring import Mirrored
from problems.distributions.convolution import ConvolvedDifference
from problems.errors import InputError

PhaseForm = tuple[Array, Array]
"""The initial probabilities [phase] and the generator [phase, phase] of a phase-type law."""


class Distribution(Law):
    """The law of a random variable X of a model, such as its `claim_size`.

    A model makes one from whatever it is given as a `Size`. Beyond the tails of an `ie_solver.Law`, it has moments
    and can be drawn from. ``-X`` is the law of the negative. For two sizes, ``X - Y`` is the law of the difference of
    independent values.

    Attributes
    ----------
    mean : float
        E X, which may be infinite.
    lowest : float
        The lower end of the support. The laws that cannot be negative may give 0.
    atoms : tuple of ndarray
        The values that have a positive probability, and those probabilities.
    kinks : ndarray
        The values at which the density is not smooth.
    is_discrete : bool
        Whether X takes no values but its atoms.

    Examples
    --------
    >>> import numpy as np
    >>> import problems
    >>> claims = {"dist": "exponential", "mean": 2}
    >>> size = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.25).claim_size
    >>> print(f"{size.mean:.6f} {size.moment(2):.6f}")
    2.000000 8.000000
    >>> size.upper_tail(np.array([0.0, 2.0])).round(6).tolist()
    [1.0, 0.367879]
    >>> size.draw(np.random.default_rng(1), 3).shape
    (3,)
    """

    @property
    def lowest(self) -> float:
        """The lower end of the support. The laws that cannot be negative may give 0."""
        return 0.0

    @abstractmethod
    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw independent values, without the tables that the solver uses.

        Parameters
        ----------
        random : numpy.random.Generator
            The source of randomness.
        count : int
            How many values to draw.

        Returns
        -------
        ndarray, shape (count,)
            The values.

        Raises
        ------
        InputError
            If this is a `Law` of your own that has no method ``sample(count, rng)``.
        """

    def moment(self, order: int) -> float:
        """Compute a moment of a size, from the table of its tail.

        Parameters
        ----------
        order : int
            The power, from 1.

        Returns
        -------
        float
            E X^order, which may be infinite. Negative values of X count as 0.
        """
        return self.upper.moment(order) if self.upper else 0.0

    def phase_form(self) -> PhaseForm | None:
        """Give the law as the time until a Markov chain leaves its transient phases.

        Returns
        -------
        tuple of ndarray, or None
            The initial probabilities α, of shape (phases,), and the generator S, of shape (phases, phases), with
            P(X > x) = α·exp(Sx)·1. None unless the law is given as an exponential, Erlang or phase-type law, or as a
            mixture of those.
        """
        return None

    def __neg__(self) -> "Distribution":
        return Negated(self)

    def __sub__(self, other: "Distribution") -> "Distribution":
        return Difference(self, other)


class Delegating(Distribution):
    """A distribution whose tails, atoms and kinks are those of another law."""

    @cached_property
    def law(self) -> Law:
        """The other law, which a subclass supplies."""
        raise NotImplementedError

    def upper_tail(self, size: Array) -> Array:
        """P(X > size)."""
        return self.law.upper_tail(size)

    def lower_tail(self, size: Array) -> Array:
        """P(X < −size)."""
        return self.law.lower_tail(size)

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The other law's atoms and their masses."""
        return self.law.atoms

    @property
    def kinks(self) -> Array:
        """The other law's kinks."""
        return self.law.kinks

    @property
    def is_discrete(self) -> bool:
        """Whether the other law has only atoms."""
        return self.law.is_discrete


class Negated(Mirrored, Distribution):
    """−X, where X has the law `of`. It shares the tables of X."""

    of: Distribution

    @property
    def lowest(self) -> float:
        """Minus the end of the table of X."""
        return -self.of.upper.reach if self.of.upper else 0.0

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw values of X, and negate them."""
        return -self.of.draw(random, count)


class Difference(ConvolvedDifference, Distribution):
    """The difference of two independent sizes.

    Parameters
    ----------
    first, second : Distribution
        The laws of X and Y in X − Y.

    Raises
    ------
    InputError
        If either can be negative, or if they have too many pairs of atoms.
    """

    first: Distribution
    second: Distribution

    def __init__(self, first: Distribution, second: Distribution) -> None:
        super().__init__(require_non_negative(first), require_non_negative(second))

    @property
    def lowest(self) -> float:
        """The least X less the largest Y."""
        return self.first.lowest + (-self.second).lowest

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw values of X, then of Y, and subtract them."""
        return self.first.draw(random, count) - self.second.draw(random, count)


def require_non_negative(distribution: Distribution) -> Distribution:
    """Return the distribution, or raise an `InputError` if it can be negative."""
    if distribution.lowest < 0:
        raise InputError(
            f"can be negative (its values reach down to {distribution.lowest:g}), which a size cannot. "
            "A layer of it cuts it off at 0."
        )
    return distribution
