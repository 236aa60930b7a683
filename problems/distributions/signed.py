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
    """`mean` and `sd`."""

    centre: Number = Field(alias="mean")
    sd: Positive

    @property
    def lowest(self) -> float:
        return -np.inf

    @property
    def mean(self) -> float:
        return self.centre

    def upper_tail(self, size: Array) -> Array:
        return special.ndtr((self.centre - size) / self.sd)

    def lower_tail(self, size: Array) -> Array:
        return special.ndtr((-size - self.centre) / self.sd)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return random.normal(self.centre, self.sd, count)


class SignedUniform(Uniform):
    low: Number
    high: Number

    @property
    def lowest(self) -> float:
        return self.low

    def lower_tail(self, size: Array) -> Array:
        return np.clip((-size - self.low) / (self.high - self.low), 0, 1)


class SignedConstant(Constant):
    value: Number

    @property
    def lowest(self) -> float:
        return self.value


class SignedDiscrete(Discrete):
    values: List[Number]

    @property
    def lowest(self) -> float:
        return float(self.atoms[0][0])


class SignedObservations(Observations):
    def __init__(self, values: Any) -> None:
        super().__init__(np.abs(values))  # The checks are those of sizes, but for the sign.
        self.observations = np.array(values, dtype=float)

    @property
    def lowest(self) -> float:
        return float(self.observations.min())
