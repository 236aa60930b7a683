"""Laws that may take negative values: the normal law, and the named laws without their bound at 0."""

from typing import Any

import numpy as np
from pydantic import Field
from scipy import special

from ie_solver.arrays import Array
from problems.distributions.base import Distribution
from problems.distributions.continuous import Uniform
from problems.distributions.discrete import Constant, Discrete, Observations
from problems.keys import Keys, List, Number, Positive


class Normal(Keys, Distribution):
    """The normal law, with the tail P(X > x) = Φ((mean − x)/sd).

    Parameters
    ----------
    mean : float
        The mean.
    sd : float
        The standard deviation.
    """

    centre: Number = Field(alias="mean")
    sd: Positive

    @property
    def lowest(self) -> float:
        """−∞."""
        return -np.inf

    @property
    def mean(self) -> float:
        """The mean as it was given."""
        return self.centre

    def upper_tail(self, size: Array) -> Array:
        """P(X > size)."""
        return special.ndtr((self.centre - size) / self.sd)

    def lower_tail(self, size: Array) -> Array:
        """P(X < −size)."""
        return special.ndtr((-size - self.centre) / self.sd)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` independent values."""
        return random.normal(self.centre, self.sd, count)


class SignedUniform(Uniform):
    """A `Uniform` law whose ends may be negative."""

    low: Number
    high: Number

    @property
    def lowest(self) -> float:
        """The lower end."""
        return self.low

    def lower_tail(self, size: Array) -> Array:
        """P(X < −size)."""
        return np.clip((-size - self.low) / (self.high - self.low), 0, 1)


class SignedConstant(Constant):
    """A `Constant` that may be negative."""

    value: Number

    @property
    def lowest(self) -> float:
        """The only value."""
        return self.value


class SignedDiscrete(Discrete):
    """A `Discrete` law whose values may be negative."""

    values: List[Number]

    @property
    def lowest(self) -> float:
        """The least value that has a positive probability."""
        sorted_values, _ = self.atoms
        return float(sorted_values[0])


class SignedObservations(Observations):
    """`Observations` that may be negative."""

    def __init__(self, values: Any) -> None:
        super().__init__(np.abs(values))  # The checks are those of sizes, but for the sign.
        self.observations = np.array(values, dtype=float)

    @property
    def lowest(self) -> float:
        """The least observation."""
        return float(self.observations.min())
