"""What every distribution offers, beyond the engine's `Law`."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ie_solver import Law
from ie_solver.arrays import Array
from ie_solver.mirroring import Mirrored
from problems.errors import InputError

PhaseForm = tuple[Array, Array]


class Distribution(Law):
    """A law that can be negated, subtracted from another, and drawn from."""

    @property
    def lowest(self) -> float:
        """The lower end of the support."""
        return 0.0

    @abstractmethod
    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Independent values, found without the tables that the solver uses."""

    def moment(self, order: int) -> float:
        """E X^order of a size, which may be infinite."""
        return self.upper.moment(order) if self.upper else 0.0

    def phase_form(self) -> PhaseForm | None:
        """The initial law and the generator, if this is given as a phase-type law."""
        return None

    def __neg__(self) -> "Distribution":
        return Negated(self)

    def __sub__(self, other: "Distribution") -> "Distribution":
        from problems.distributions.difference import Difference

        return Difference(self, other)


class Delegating(Distribution):
    """A distribution whose tails are those of another law."""

    @cached_property
    def law(self) -> Law:
        raise NotImplementedError

    def upper_tail(self, size: Array) -> Array:
        return self.law.upper_tail(size)

    def lower_tail(self, size: Array) -> Array:
        return self.law.lower_tail(size)

    @property
    def atoms(self) -> tuple[Array, Array]:
        return self.law.atoms

    @property
    def kinks(self) -> Array:
        return self.law.kinks

    @property
    def is_discrete(self) -> bool:
        return self.law.is_discrete


class Negated(Mirrored, Distribution):
    """−X, which shares the tables of X."""

    of: Distribution

    @property
    def lowest(self) -> float:
        return -self.of.upper.reach if self.of.upper else 0.0

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return -self.of.draw(random, count)


def require_non_negative(distribution: Distribution) -> Distribution:
    if distribution.lowest < 0:
        raise InputError(
            f"can be negative (its values reach down to {distribution.lowest:g}), which a size cannot. "
            "A layer of it cuts it off at 0."
        )
    return distribution
